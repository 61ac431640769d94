"""Counts the events of a chunk by the measured value of each quantity."""

import numpy as np

from effcorr.basics.arrays import Floats, Ints
from effcorr.engine.planning.q_program import Charges, Q, QProgram
from effcorr.engine.planning.selection import Selection
from effcorr.errors import AnalysisError
from effcorr.expressions.evaluation.chunk import Chunk
from effcorr.expressions.evaluation.rows import Rows
from effcorr.kernels.operations.tracks import POWERS
from effcorr.tallies.distributions import MAX_STEP, CountsByQuantity, ValueCounts, added

_ROUNDING = 1e-9  # three charges of 1/3 make a whole number


class ValueCounter:
    """Makes the distributions of one selection. Threads may share one.

    The measured value is q_(1,0), the plain sum of the charges of the selected tracks. It has a
    small program of its own, so that the plan for the sums is the same with and without it.
    """

    def __init__(self, selection: Selection) -> None:
        self.selection = selection
        self._sums_of_charges = {
            name: Q.of(selection, [(charge, Charges.REAL)], selection.weight, (1,), 0)
            for name, charge in selection.masked.items()
        }
        self._program = QProgram(self._sums_of_charges.values())

    def count(self, chunk: Chunk, tracks: Rows) -> CountsByQuantity:
        """Return the distributions of a chunk. `tracks` must include all that are selected."""
        results = np.zeros((self._program.compiled.result_rows, chunk.events * POWERS))
        tracks.run(self._program.compiled, results)
        bins = chunk.floats(self.selection.fine_bin)
        event_weight = self.selection.event_weight
        counts = {}
        for name, q in self._sums_of_charges.items():
            values = results[self._program.result_of(q), q.power :: POWERS]
            # A charge that is not finite ends the run when its track is summed, which names it.
            counted = ~np.isnan(bins) & np.isfinite(values)
            steps = self._steps(name, values[counted])
            weights = chunk.floats(event_weight)[counted] if event_weight else None
            counts[name] = ValueCounts.of_events(bins[counted].astype(np.int64), steps, weights)
        return added({}, counts)

    def _steps(self, quantity: str, values: Floats) -> Ints:
        """Return the number of each value's bin, or refuse values that have none."""
        width = self.selection.spec.distribution_bin_width.get(quantity)
        steps = np.floor(values / (width or 1) + 0.5)
        if width is None and (is_off := np.abs(values - steps) > _ROUNDING).any():
            raise AnalysisError(
                f"The quantity {quantity!r} is {values[is_off][0]:.10g} in one event. That is not "
                "a whole number, so its distribution needs bins. Give their width above the first "
                f'[section], as in distribution_bin_width = {{ "{quantity}" = 0.1 }}.',
                key="distributions",
            )
        if (is_far := np.abs(steps) > MAX_STEP).any():
            raise AnalysisError(
                f"The quantity {quantity!r} is {values[is_far][0]:.10g} in one event, but its "
                f"distribution ends {MAX_STEP:,} bins from 0. Give it a distribution_bin_width "
                f"larger than {width or 1:g}.",
                key="distributions",
            )
        return steps.astype(np.int64)

"""Counts the events in each fine bin, and refuses counts that the correction cannot work from."""

from collections import Counter
from dataclasses import dataclass
from typing import NoReturn

import numpy as np

from effcorr.basics.arrays import Floats
from effcorr.errors import AnalysisError
from effcorr.schema.analysis import NOMINAL, AnalysisSpec
from effcorr.statistics.centrality.bin_weights import FineBins
from effcorr.statistics.centrality.pooling import weight_columns
from effcorr.statistics.corrections.pileup.additivity import REFUSAL
from effcorr.tallies.channels import Channel
from effcorr.tallies.totals import Totals

_SURELY_SEEN = 15  # if a bin should have this many events, it is not empty by chance


@dataclass(frozen=True)
class BinCounts:
    """The events of one point. Each array has a row for each fine bin.

    An event's weight is its `event_weight` times the weight that the report gives to its bin.
    """

    point: str
    bins: FineBins
    bin_weights: Floats
    events: Floats  # the plain number
    weights_by_subsample: Floats  # the sum of the weights, with a column for each subsample
    squared_weights: Floats  # the sum of their squares, which is the variance of that sum
    events_above_edges: int  # they have no bin, but belong to the whole that α is a share of

    @property
    def weights(self) -> Floats:
        """The sum of the events' weights in each bin."""
        summed: Floats = self.weights_by_subsample.sum(axis=1)
        return summed

    @property
    def filled_multiplicities(self) -> Floats:
        """The multiplicities of the bins that hold events."""
        multiplicities: Floats = np.ceil(self.bins.low[self.events != 0])
        return multiplicities

    @property
    def starts_abruptly(self) -> bool:
        """Whether the bin below the lowest filled one should hold events too."""
        if not self.events.any() or self.filled_multiplicities[0] <= 0:
            return False
        lowest, second = np.append(self.events[self.events != 0], 0)[:2]
        # Where the distribution rises, continue it downwards by the same factor.
        expected_below = lowest**2 / max(lowest, second, 1)
        return bool(expected_below >= _SURELY_SEEN)

    def refuse(self, reason: str) -> NoReturn:
        """Raise the error that pile-up cannot be corrected for these events."""
        where = "" if self.point == NOMINAL else f" (This is in the variation {self.point}.)"
        raise AnalysisError(REFUSAL + reason + where)


def count_events(sums: Totals, point: str, bins: FineBins, bin_weights: Floats) -> BinCounts:
    """Count the events of a point, and check that no low multiplicity is missing."""
    spec, bin_count = sums.spec, len(bin_weights)
    # All channels of a point have the same events, so any one will do.
    quantity = next(iter(spec.quantities))
    channel = Channel(point, (quantity,), "uncorrected", spec.order, spec.has_event_weights)
    cells = sums.tally.only(channel)
    bin_of_cell = np.searchsorted(bins.numbers, cells.bins)
    weights, squares = (cells.sums[:, columns][:, 0] for columns in weight_columns(channel))
    by_subsample = np.zeros((bin_count, cells.subsample_count))
    by_subsample[bin_of_cell, cells.subsamples] = weights * bin_weights[bin_of_cell]

    edges = spec.centrality and spec.centrality.edges
    without_bin = sums.counters.get(point, Counter())["events_without_bin"]
    counts = BinCounts(
        point,
        bins,
        bin_weights,
        events=np.bincount(bin_of_cell, cells.sums[:, 0], bin_count).astype(np.float64),
        weights_by_subsample=by_subsample,
        squared_weights=np.bincount(bin_of_cell, squares, bin_count) * bin_weights**2,
        events_above_edges=without_bin if edges and np.isfinite(edges[-1]) else 0,
    )
    _check(counts, spec, may_lie_below_edges=bool(without_bin and edges and edges[0] > 0))
    return counts


def _check(counts: BinCounts, spec: AnalysisSpec, *, may_lie_below_edges: bool) -> None:
    is_filled, multiplicities = counts.events != 0, counts.filled_multiplicities
    if (multiplicities < 0).any():
        counts.refuse(
            "a multiplicity cannot be negative, but there are events in the bin that starts "
            f"at {counts.bins.low[is_filled][0]:g}."
        )
    if may_lie_below_edges:
        counts.refuse("it needs all low multiplicities. Start centrality.edges at 0.")
    if (weightless := multiplicities[counts.bin_weights[is_filled] == 0]).size:
        counts.refuse(f"it needs all multiplicities, but the weight is 0 at {weightless[0]:g}.")
    if counts.events_above_edges and (spec.has_event_weights or (counts.bin_weights != 1).any()):
        counts.refuse(
            f"the weights of the {counts.events_above_edges:,} events outside centrality.edges are "
            "not known. Run without edges, or end them with inf."
        )
    # If only the multiplicity 0 is missing, the correction may still hold, and the report warns.
    if counts.starts_abruptly and multiplicities[0] > 1:
        counts.refuse(
            f"it needs all low multiplicities, but there are {counts.events[is_filled][0]:,.0f} "
            f"events at {multiplicities[0]:g} and none below, as after a trigger or a cut. A "
            "weight can restore bins that are thinned, but not empty ones."
        )

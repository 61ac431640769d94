"""The q_(r,s) of each event, for comparison with other code."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from effcorr.algebra.series import basis
from effcorr.basics.arrays import Floats
from effcorr.engine.engine import Engine
from effcorr.engine.planning.q_program import Charges, Q, QProgram
from effcorr.errors import EffcorrError
from effcorr.expressions.evaluation.chunk import Chunk
from effcorr.expressions.evaluation.rows import Rows
from effcorr.kernels.operations.tracks import POWERS
from effcorr.schema.analysis import MAX_JOINT_SIZE


def q_values(
    engine: Engine, chunks: Iterable[Chunk], quantities: Sequence[str], variation: str
) -> dict[tuple[int, ...], Floats]:
    """The q_(r,s) of each event, by (r, s); NaN for an event that does not count."""
    if not 1 <= len(quantities) <= MAX_JOINT_SIZE:
        raise EffcorrError(
            f"There are {len(quantities)} quantities; the limits are 1 and {MAX_JOINT_SIZE}."
        )
    order = engine.spec.order if len(quantities) == 1 else engine.spec.joint_order
    powers = basis(len(quantities), order).indices[1:]
    parts = {(*r, s): [np.empty(0)] for r in powers for s in range(1, sum(r) + 1)}
    for chunk in chunks:
        # A real pass first, so that a bad track is refused here as it is there.
        engine.fill(replace(chunk, again=None))
        selection = next(s for s in engine.selections(chunk) if s.name == variation)
        charges = [(selection.masked[name], Charges.REAL) for name in quantities]
        weight, *others = dict.fromkeys(selection.weights[name] for name in quantities)
        if others:
            raise EffcorrError("Quantities with different efficiencies have no joint q_(r,s).")
        wanted = {key: Q.of(selection, charges, weight, key[:-1], key[-1]) for key in parts}
        program = QProgram(list(wanted.values()))
        results = np.zeros((program.compiled.result_rows, chunk.events * POWERS))
        Rows(chunk, chunk.offsets(selection.lists)).run(program.compiled, results)
        is_cut = np.isnan(chunk.floats(selection.fine_bin))
        for key, values in parts.items():
            row, s = program.result_of(wanted[key]), wanted[key].power
            values.append(np.where(is_cut, np.nan, results[row, s::POWERS]))
    return {key: np.concatenate(values) for key, values in parts.items()}

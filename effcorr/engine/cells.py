"""The cell of each event: its fine bin and its subsample."""

from collections.abc import Sequence

import numpy as np

from effcorr.basics.arrays import Floats, Ints
from effcorr.errors import AnalysisError
from effcorr.expressions.evaluation.chunk import Chunk
from effcorr.expressions.graph import Node
from effcorr.kernels import keys
from effcorr.tallies.tally import Tally

MAX_FINE_BIN_NUMBER = 10**12  # times the subsamples, still exact in a float64


def assign_cells(
    chunk: Chunk, binnings: Sequence[tuple[Node, Node | None]], salt: int, tally: Tally
) -> Ints:
    """For each pair of a fine bin and a `subsample_by`, the events' rows in `tally`, or -1."""
    rows = []
    for fine_bin, subsample_by in binnings:
        bins = wanted = chunk.floats(fine_bin)
        if tally.groups > 1:
            wanted = bins * tally.groups + _subsamples(chunk, subsample_by, salt, tally.groups)
        rows.append(tally.cells(wanted))
        if (np.abs(tally.keys // tally.groups) > MAX_FINE_BIN_NUMBER).any():
            event = int(np.nanargmax(np.abs(bins)))
            raise AnalysisError(
                f"centrality.by is {bins[event]:g} in {chunk.place(event)}; the limit is "
                f"±{MAX_FINE_BIN_NUMBER:.0e}. Cut such events, or give centrality.edges."
            )
    return np.stack(rows) if len(rows) > 1 else rows[0][np.newaxis]


def _subsamples(chunk: Chunk, subsample_by: Node | None, salt: int, groups: int) -> Floats:
    if subsample_by is None:
        return keys.scatter(
            chunk.first_entry + np.arange(chunk.events, dtype=np.int64), salt, groups
        )
    return keys.scatter((chunk.floats(subsample_by) + 0.0).view(np.int64), 0, groups)  # -0 is 0

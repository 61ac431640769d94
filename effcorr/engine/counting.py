"""What became of each event and track of a chunk."""

from collections.abc import Mapping

import numpy as np

from effcorr.basics.arrays import Ints
from effcorr.engine.selection import Selection
from effcorr.errors import AnalysisError
from effcorr.expressions.evaluation.chunk import Chunk
from effcorr.expressions.graph import Node


def count_outcomes(
    selection: Selection,
    chunk: Chunk,
    offsets: Ints,
    cells: Ints,
    found: Mapping[tuple[Node, str], int],
) -> dict[str, int]:
    """The counts that sums keep. `found` holds the kernels' counters."""
    binned = passed = int(np.count_nonzero(cells >= 0))
    if selection.spec.centrality and binned < chunk.events:
        passed = int(np.count_nonzero(chunk.floats(selection.event_cut)))
    read = int(offsets[-1])
    passing, used, bad, above_one = (
        found[selection.weight, name] for name in ("passing", "used", "bad", "above_one")
    )
    if selection.copies:
        read, passing, used, bad, above_one = _count_copies(
            selection, selection.copies, chunk, offsets
        )
    counts = {
        "events_read": chunk.events,
        "events_cut": chunk.events - passed,
        "events_without_bin": passed - binned,
        "tracks_read": read,
        "tracks_cut": read - passing,
        "tracks_neutral": passing - used - bad,
        "tracks_skipped": bad,
        "tracks_used": used,
        "tracks_above_one": above_one,
    }
    for name, a in selection.masked.items():
        counts |= {f"{kind}:{name}": found[a, kind] for kind in ("not_binary", "not_unit")}
    return counts


def _count_copies(selection: Selection, node: Node, chunk: Chunk, offsets: Ints) -> list[int]:
    """The kernels count rows; here each row stands for some number of tracks."""
    copies = chunk.floats(node, offsets)
    passing = chunk.floats(selection.passes, offsets) != 0
    whole = (copies >= 0) & (copies < 2.0**53) & (copies == np.floor(copies))
    if (unfit := passing & ~whole).any():
        track = int(unfit.argmax())
        raise AnalysisError(
            f"A count of tracks must be a whole number, 0 or more, but track_copies is "
            f"{copies[track]:g} in {chunk.place_of_track(track, offsets)}."
        )
    charged = passing & (chunk.floats(selection.charged, offsets) != 0)
    p = chunk.floats(selection.efficiency, offsets)
    good = (p > 0) & (p <= 1)
    masks = whole, passing, charged & good, charged & ~good, charged & (p > 1)
    return [int(copies.sum(where=mask)) for mask in masks]

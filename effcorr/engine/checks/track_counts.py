"""What became of each event and track."""

from collections.abc import Mapping

import numpy as np

from effcorr.basics.arrays import Ints
from effcorr.engine.planning.selection import Selection
from effcorr.errors import AnalysisError
from effcorr.expressions.evaluation.chunk import Chunk
from effcorr.expressions.graph import Node
from effcorr.kernels.operations.tracks import TINY_COUNTERS

Found = Mapping[tuple[Node, str], int]  # the kernels' counters, by node and name


def counts_of_chunk(selection: Selection, chunk: Chunk, offsets: Ints) -> dict[str, int]:
    """The counts that need no kernel. Until `counts_of_pass` is added, all tracks count as cut."""
    passed, binned = (
        int(np.count_nonzero(chunk.floats(node)))
        for node in (selection.event_cut, selection.event_counts)
    )
    read, outcomes = int(offsets[-1]), [0] * 4
    if selection.copies:
        read, *outcomes = _count_copies(selection, selection.copies, chunk, offsets)
    counts = {
        "events_read": chunk.events,
        "events_cut": chunk.events - passed,
        "events_without_bin": passed - binned,
        "tracks_read": read,
        **_of_tracks(*outcomes),
    }
    counts["tracks_cut"] += read
    return counts


def counts_of_pass(selection: Selection, found: Found) -> dict[str, int]:
    """The counts that the kernels make."""
    counts = {
        f"{kind}:{name}": found[a, kind]
        for name, a in selection.masked.items()
        for kind in ("not_binary", "not_unit", *TINY_COUNTERS)
        if (a, kind) in found
    }
    if selection.copies:
        return counts
    outcomes = (found[selection.weight, name] for name in ("passing", "used", "bad", "above_one"))
    return counts | _of_tracks(*outcomes)


def _of_tracks(passing: int, used: int, bad: int, above_one: int) -> dict[str, int]:
    return {
        "tracks_cut": -passing,
        "tracks_neutral": passing - used - bad,
        "tracks_skipped": bad,
        "tracks_used": used,
        "tracks_above_one": above_one,
    }


def _count_copies(selection: Selection, node: Node, chunk: Chunk, offsets: Ints) -> list[int]:
    """The tracks read, and their outcomes, where each row stands for some number of them."""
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

"""Counts what became of each event and track: whether it was cut, skipped or used."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from effcorr.basics.arrays import Ints
from effcorr.engine.planning.selection import Selection
from effcorr.errors import AnalysisError
from effcorr.expressions.evaluation.chunk import Chunk
from effcorr.expressions.graph import Node
from effcorr.kernels.operations.tracks import TINY_COUNTERS

KernelCounts = Mapping[tuple[Node, str], int]  # the kernels' counters, by node and name


class _TrackOutcomes(NamedTuple):
    """How many tracks passed the cuts, and what became of those. The kernels use these names."""

    passing: int = 0
    used: int = 0
    bad: int = 0  # their efficiency is not in (0, 1]
    above_one: int = 0  # these are among the bad ones

    def as_counts(self) -> dict[str, int]:
        """Return the counts of a report. Those that pass are taken off the tracks that are cut."""
        return {
            "tracks_cut": -self.passing,
            "tracks_neutral": self.passing - self.used - self.bad,
            "tracks_skipped": self.bad,
            "tracks_used": self.used,
            "tracks_above_one": self.above_one,
        }


def counts_of_chunk(selection: Selection, chunk: Chunk, offsets: Ints) -> dict[str, int]:
    """Return the counts that need no kernel.

    All tracks count as cut until the result of `counts_of_pass` is added.
    """
    passed = int(np.count_nonzero(chunk.floats(selection.event_cut)))
    binned = int(np.count_nonzero(chunk.floats(selection.event_counts)))
    read, outcomes = chunk.original_size(offsets), _TrackOutcomes()
    if selection.copies:
        read, outcomes = _count_copies(selection, selection.copies, chunk, offsets)
    counts = {
        "events_read": chunk.events,
        "events_cut": chunk.events - passed,
        "events_without_bin": passed - binned,
        "tracks_read": read,
        **outcomes.as_counts(),
    }
    counts["tracks_cut"] += read
    return counts


def counts_of_pass(selection: Selection, kernel_counts: KernelCounts) -> dict[str, int]:
    """Return the counts that the kernels made for one selection, under the keys of the sums."""
    counts = {
        f"{kind}:{name}": kernel_counts[charge, kind]
        for name, charge in selection.masked.items()
        for kind in ("not_binary", "not_unit", *TINY_COUNTERS)
        if (charge, kind) in kernel_counts
    }
    if selection.copies:  # the kernels count rows, so `counts_of_chunk` has counted the tracks
        return counts
    outcomes = (kernel_counts[selection.weight, name] for name in _TrackOutcomes._fields)
    return counts | _TrackOutcomes(*outcomes).as_counts()


def _count_copies(
    selection: Selection, node: Node, chunk: Chunk, offsets: Ints
) -> tuple[int, _TrackOutcomes]:
    """The number of tracks read, and their outcomes, where a row stands for several tracks."""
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
    efficiency = chunk.floats(selection.efficiency, offsets)
    good = (efficiency > 0) & (efficiency <= 1)
    outcomes = _TrackOutcomes(
        passing=int(copies.sum(where=passing)),
        used=int(copies.sum(where=charged & good)),
        bad=int(copies.sum(where=charged & ~good)),
        above_one=int(copies.sum(where=charged & (efficiency > 1))),
    )
    return int(copies.sum(where=whole)), outcomes

"""Groups the rows of flat track trees by the event that an index branch gives them."""

import math
from bisect import bisect_right
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from effcorr.basics.arrays import Ints
from effcorr.kernels.grouping import list_runs, move_rows, plan_moves, survey_runs
from effcorr.reading.columns import Column, Shape
from effcorr.reading.container.scratch import scratch
from effcorr.reading.faults import Damage, Misfit
from effcorr.reading.fields import Reader
from effcorr.reading.ranges import BYTES_PER_EVENT, STRETCH
from effcorr.reading.sources.aligned import AlignedRows
from effcorr.reading.sources.runs import run_starts

# With more runs of equal indices than this, it is better to read the index again than to keep them.
_MOST_RUNS_KEPT = 1 << 16


@dataclass(frozen=True)
class TrackTable:
    """Row-aligned trees of tracks beside the event tree, and the branch that links the two."""

    trees: tuple[str, ...]
    index: str


class JoinedTrees:
    """An event tree with its track table. Tracks that lie in order are not copied."""

    def __init__(
        self,
        path: str,
        events: AlignedRows,
        per_track: Mapping[str, Reader],
        index_name: str,
        index: Reader,
        rows: int,
        chunk_bytes: int,
    ) -> None:
        _check_shapes(index, index_name, per_track)
        self._path, self._index_name = path, index_name
        self._events = events
        self._tracks = AlignedRows(per_track, rows, chunk_bytes, "tracks")
        self._index = AlignedRows({index_name: index}, rows, chunk_bytes, "track index")
        self._has_columns = bool(per_track)
        self._piece_ends = [stop for _, stop in self._tracks.ranges]
        counts, first_rows, last_rows = self._survey()
        self._offsets = np.append(0, np.cumsum(counts))
        self.unassigned = rows - int(self._offsets[-1])
        # Every range scans the rows from its first track to its last. If the index is so far from
        # sorted that this repeats much work, fewer and larger ranges are better.
        stored = sum(blocks.bytes_before[-1] for blocks in self._tracks.blocks)
        piece_bytes = (2 * stored + BYTES_PER_EVENT * rows) / max(1, len(self._piece_ends))
        for pieces in (1, max(1, int(STRETCH * chunk_bytes / max(1, piece_bytes)))):
            self.ranges = self._cut(self._piece_ends[pieces - 1 : -1 : pieces], rows)
            self._rows = {
                (start, stop): (int(first_rows[start:stop].min()), int(last_rows[start:stop].max()))
                for start, stop in self.ranges
            }
            if sum(max(0, last - first) for first, last in self._rows.values()) <= 2 * rows:
                break

    def _survey(self) -> tuple[Ints, Ints, Ints]:
        """For each event: its number of tracks, and the rows [first, last) that they lie in."""
        events = self._events.entries
        counts, last_rows = np.zeros(events, np.int64), np.zeros(events, np.int64)
        first_rows = np.full(events, np.iinfo(np.int64).max)
        kept, found, latest = [np.empty((0, 3), np.int64)], 0, 0
        self._is_sorted = True
        for start, stop in self._index.ranges:
            runs = self._read_runs(start, stop)
            survey_runs(runs, counts, first_rows, last_rows)
            if self._is_sorted:
                owners = np.append(latest, runs[:, 2])
                self._is_sorted, latest = bool(np.all(owners[1:] >= owners[:-1])), owners[-1]
            found += len(runs)
            if found <= _MOST_RUNS_KEPT:
                kept.append(runs.copy())
        self._runs = np.concatenate(kept) if found <= _MOST_RUNS_KEPT else None
        return counts, first_rows, last_rows

    def _read_runs(self, start: int, stop: int) -> Ints:
        """For each run of some rows that has an event: its rows [first, last), and the event."""
        index = self._index.read(start, stop)[self._index_name].values
        firsts = run_starts(index)
        owners = index.take(firsts).astype(index.dtype.newbyteorder("="))
        if (largest := int(owners.max())) >= self._events.entries:
            raise Misfit(
                f"{self._index_name} is {largest} in row {start + firsts[owners.argmax()]}, "
                f"but {self._path} has only {self._events.entries} entries."
            )
        runs = _table("runs", len(firsts))
        return runs[: list_runs(firsts, owners.astype(np.int64), start, stop, runs)]

    def _cut(self, piece_ends: list[int], rows: int) -> list[tuple[int, int]]:
        """Ranges of events that have about the tracks of each piece of rows."""
        tracks = np.array(piece_ends) * (self._offsets[-1] / max(1, rows))
        cuts = np.searchsorted(self._offsets, tracks).tolist()
        return list(pairwise(sorted({0, *cuts, *(stop for _, stop in self._events.ranges)})))

    def read(self, start: int, stop: int) -> dict[str, Column]:
        """The columns of one of `ranges`."""
        columns = self._events.read(start, stop)
        if not self._has_columns:
            return columns
        first, last = self._rows[start, stop]
        offsets = self._offsets[start : stop + 1] - self._offsets[start]
        if self._is_sorted and last - first == offsets[-1]:
            low, high = self._widened(first, last)
            for name, column in self._tracks.read(low, high).items():
                columns[name] = Column(column.values[first - low : last - low], offsets)
            return columns
        return columns | self._gather(first, last, start, offsets)

    def _widened(self, first: int, last: int) -> tuple[int, int]:
        """The whole piece for rows that fill most of one: a part of a basket is dearer to read."""
        low, high = self._tracks.ranges[bisect_right(self._piece_ends, first)]
        return (low, high) if last <= high and 2 * (last - first) > high - low else (first, last)

    def _gather(self, first: int, last: int, start: int, offsets: Ints) -> dict[str, Column]:
        """The tracks of the events from `start` on, which lie among the rows [first, last)."""
        tracks, next_free = int(offsets[-1]), offsets[:-1].copy()
        gathered = {name: Column(c.values, offsets) for name, c in self._tracks.empty().items()}
        if not tracks:
            return gathered
        first, last = self._widened(first, last)
        cuts = [first, *(end for end in self._piece_ends if first < end < last), last]
        for low, high in pairwise(cuts):
            runs = self._read_runs(low, high) if self._runs is None else self._runs
            moves = _table("moves", len(runs))
            moves = moves[: plan_moves(runs, low, high, start, next_free, moves)]
            if not len(moves):
                continue
            for number, (name, column) in enumerate(self._tracks.read(low, high).items()):
                source = np.require(column.values, requirements=["C", "W"])
                row_bytes = source.itemsize * math.prod(source.shape[1:])
                target = scratch(("gathered tracks", number), tracks * row_bytes)
                if not move_rows(moves, row_bytes, source.reshape(-1).view(np.uint8), target):
                    raise Damage("it changed while it was read")
                values = target.view(source.dtype).reshape(-1, *source.shape[1:])
                gathered[name] = Column(values, offsets)
        if not np.array_equal(next_free, offsets[1:]):
            raise Damage("it changed while it was read")
        return gathered


def _table(slot: str, lines: int) -> Ints:
    """Room for runs or moves, which this thread's next read uses again."""
    return scratch(slot, 24 * lines).view(np.int64).reshape(lines, 3)


def _check_shapes(index: Reader, index_name: str, per_track: Mapping[str, Reader]) -> None:
    if index.shape != Shape(False, ()) or "int" not in index.type:
        raise Misfit(f"the index {index_name!r} must hold one integer in each row.")
    for name, reader in per_track.items():
        if reader.shape.is_list:
            raise Misfit(f"the branch {name!r} cannot be used: it holds a list for each track.")

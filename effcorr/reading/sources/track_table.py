"""Groups the rows of flat track trees by the event that an index branch gives them."""

from bisect import bisect_right
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from effcorr.basics.arrays import Ints
from effcorr.kernels.reading.gathering import put_rows, put_stretches
from effcorr.kernels.reading.grouping import Owners, list_stretches, place_rows, survey_rows
from effcorr.reading.columns import Column
from effcorr.reading.container.remote.base import ByteRange
from effcorr.reading.container.scratch import scratch
from effcorr.reading.faults import Damage, UnsupportedLayout
from effcorr.reading.fields import Reader
from effcorr.reading.ranges import BYTES_PER_EVENT, STRETCH
from effcorr.reading.sources.aligned import AlignedRows
from effcorr.reading.sources.row_index import RowIndex, indexed_rows

# With more rows than this, it is better to read the index again than to keep it.
_MOST_ROWS_KEPT = 1 << 20
_PIECES_PREFETCHED = 3  # sorted tracks fill about one, and may reach into both of its neighbours
_MOST_EVENTS = np.iinfo(np.int32).max

_Put = Callable[[NDArray[Any], NDArray[Any]], None]  # copies the rows of a column to their target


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
        index: RowIndex,
        chunk_bytes: int,
    ) -> None:
        if events.entries > _MOST_EVENTS:
            raise UnsupportedLayout(f"{path} has more than {_MOST_EVENTS:,} events. Split it.")
        self._path, self._index, rows = path, index, index.rows
        self._events = events
        self._tracks = indexed_rows(per_track, index, chunk_bytes, "track")
        self._has_columns = bool(per_track)
        self._piece_ends = [stop for _, stop in self._tracks.ranges]
        counts, first_rows, last_rows = self._survey()
        self._offsets = np.append(0, np.cumsum(counts))
        self.unassigned = rows - int(self._offsets[-1])
        self.index_restarts = not self._is_sorted and index.seems_to_restart(counts > 0)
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
        """Return each event's number of tracks, and the rows [first, last) that those lie in."""
        events = self._events.entries
        counts, last_rows = np.zeros(events, np.int64), np.zeros(events, np.int64)
        first_rows = np.full(events, np.iinfo(np.int64).max)
        is_kept = self._index.rows <= _MOST_ROWS_KEPT
        kept = np.empty(self._index.rows, np.int32) if is_kept else None
        for start, stop in self._index.ranges:
            owners = self._read_owners(start, stop, None if kept is None else kept[start:stop])
            survey_rows(owners, start, counts, first_rows, last_rows)
        firsts, lasts = first_rows[counts > 0], last_rows[counts > 0]
        self._is_sorted = bool(np.all(firsts[1:] >= lasts[:-1]))
        has_gaps = len(firsts) > 0 and lasts[-1] - firsts[0] != counts.sum()
        self._owners = kept if has_gaps or not self._is_sorted else None
        return counts, first_rows, last_rows

    def _read_owners(self, start: int, stop: int, out: Owners | None = None) -> Owners:
        """Return the event of each of some rows, or a negative number."""
        index = self._index.read(start, stop)
        owners = scratch("owners", 4 * len(index)).view(np.int32) if out is None else out
        if np.can_cast(index.dtype, np.int32):
            owners[:] = index
        else:  # cut to 32 bits, an extreme value could pass for an event
            lowest = -1 if index.dtype.kind == "i" else 0
            owners[:] = index.clip(lowest, _MOST_EVENTS)
        if owners.max() >= self._events.entries:
            raise UnsupportedLayout(
                f"{self._index.name} is {index.max()} in row {start + index.argmax()}, "
                f"but {self._path} has only {self._events.entries} entries."
            )
        return owners

    def _cut(self, piece_ends: list[int], rows: int) -> list[tuple[int, int]]:
        """Cut the events into ranges, each with about the tracks of one range of rows."""
        tracks = np.array(piece_ends) * (self._offsets[-1] / max(1, rows))
        cuts = np.searchsorted(self._offsets, tracks).tolist()
        return list(pairwise(sorted({0, *cuts, *(stop for _, stop in self._events.ranges)})))

    def read(self, start: int, stop: int) -> dict[str, Column]:
        """Return the columns of one of `ranges`."""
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

    def byte_ranges(self, start: int, stop: int) -> Iterator[ByteRange]:
        """Yield the bytes of the file that `read` is expected to fetch first.

        Tracks in no order may lie all over the tree, so their later pieces are left out.
        """
        yield from self._events.byte_ranges(start, stop)
        first, last = self._rows[start, stop]
        if self._has_columns and first < last:
            first, last = self._widened(first, last)
            piece = bisect_right(self._piece_ends, first)
            ends = self._piece_ends[piece : piece + _PIECES_PREFETCHED]
            yield from self._tracks.byte_ranges(first, min(last, ends[-1]))

    def _widened(self, first: int, last: int) -> tuple[int, int]:
        """Widen rows that fill most of a range to all of it: whole baskets are read faster."""
        low, high = self._tracks.ranges[bisect_right(self._piece_ends, first)]
        return (low, high) if last <= high and 2 * (last - first) > high - low else (first, last)

    def _gather(self, first: int, last: int, start: int, offsets: Ints) -> dict[str, Column]:
        """Collect the tracks of the events from `start` on, out of the rows [first, last)."""
        tracks, filled, next_free = int(offsets[-1]), 0, offsets[:-1].copy()
        gathered = {name: Column(c.values, offsets) for name, c in self._tracks.empty().items()}
        if not tracks:
            return gathered
        first, last = self._widened(first, last)
        cuts = [first, *(end for end in self._piece_ends if first < end < last), last]
        for low, high in pairwise(cuts):
            kept = self._owners
            owners = self._read_owners(low, high) if kept is None else kept[low:high]
            if self._is_sorted:
                found, put = _by_stretches(owners, start, start + len(next_free), filled)
            else:
                found, put = _by_rows(owners, start, next_free, tracks)
            if (filled := filled + found) > tracks:
                break
            columns = self._tracks.read(low, high) if found else {}
            for number, (name, column) in enumerate(columns.items()):
                rows = column.values
                room = scratch(("gathered tracks", number), (tracks + 1) * rows[:1].nbytes)
                put(target := room.view(rows.dtype).reshape(-1, *rows.shape[1:]), rows)
                gathered[name] = Column(target[:tracks], offsets)
        if filled != tracks or not (self._is_sorted or np.array_equal(next_free, offsets[1:])):
            raise Damage("it changed while it was read")
        return gathered


def _by_stretches(owners: Owners, low: int, high: int, filled: int) -> tuple[int, _Put]:
    """Count the rows of the events [low, high), and make a function that appends them in order."""
    starts, places = scratch("places", 16 * (len(owners) + 2)).view(np.int64).reshape(2, -1)
    count = list_stretches(owners, low, high, starts, places)
    stretches = starts[:count], places[: count + 1] + filled
    return int(places[count]), lambda target, rows: put_stretches(target, *stretches, rows)


def _by_rows(owners: Owners, first_event: int, next_free: Ints, spare: int) -> tuple[int, _Put]:
    """Count the rows of some events, and make a function that puts each row in its place.

    The rows of other events go to the place `spare`.
    """
    places = scratch("places", 8 * len(owners)).view(np.int64)
    found = place_rows(owners, first_event, next_free, spare, places)
    return found, lambda target, rows: put_rows(target, places, rows)

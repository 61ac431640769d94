"""Groups the rows of flat track trees by the event that an index branch gives them."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from effcorr.basics.arrays import Ints
from effcorr.reading.columns import Column, Shape
from effcorr.reading.faults import Misfit
from effcorr.reading.fields import Field, Reader, matches, resolve
from effcorr.reading.ranges import STRETCH, Blocks, cut_ranges
from effcorr.reading.sources.aligned import Selection
from effcorr.reading.sources.trees import Tree, TreeKey

_INDEX = ""  # the index among the track columns: no branch has this name


@dataclass(frozen=True)
class TrackTable:
    """Row-aligned trees of tracks beside the event tree, and the branch that links the two."""

    trees: tuple[str, ...]
    index: str


class JoinedTrees:
    """An event tree with its track table. Only a few numbers for each range stay in memory."""

    def __init__(
        self,
        key: TreeKey,
        events: Tree,
        table: TrackTable,
        names: Collection[str],
        chunk_bytes: int,
    ) -> None:
        self._path, self._index_name = key.path, table.index
        keys = [key, *map(key.sibling, dict.fromkeys(table.trees))]
        tracks = [each.load() for each in keys[1:]]
        trees = [events, *tracks]
        if len({tree.entries for tree in tracks}) != 1:
            pairs = zip(keys[1:], tracks, strict=True)
            rows = ", ".join(f"{each.path} has {tree.entries} rows" for each, tree in pairs)
            raise Misfit(f"the track trees are not row-aligned: {rows or 'none is named'}.")

        def fields_for(name: str | None, first: int = 0) -> list[Field]:
            pairs = zip(keys[first:], trees[first:], strict=True)
            return [field.within(each.name) for each, tree in pairs for field in tree.fields(name)]

        def is_per_track(name: str) -> bool:
            (field,) = matches(name, fields := fields_for(name))
            return not any(field is other for other in fields[: len(events.fields(name))])

        paths = [repr(each.path) for each in keys]
        readers = {name: resolve(name, fields_for, " or ".join(paths)) for name in names}
        per_track = {name: readers.pop(name) for name in list(readers) if is_per_track(name)}
        index = resolve(table.index, lambda name: fields_for(name, 1), " or ".join(paths[1:]))
        _check_shapes(index, table.index, per_track)

        rows_in_all = tracks[0].entries
        self._events = Selection(readers, events.entries, chunk_bytes, "events")
        self._tracks = Selection({_INDEX: index} | per_track, rows_in_all, chunk_bytes, "tracks")
        counts, first_rows, last_rows = self._survey(
            Selection({_INDEX: index}, rows_in_all, chunk_bytes, "tracks"), events.entries
        )
        self.unassigned = rows_in_all - int(counts.sum())
        # A row is held twice while it is sorted, beside its index and its new position.
        stored = sum(blocks.bytes_before[-1] for blocks in self._tracks.blocks)
        row_bytes = 2 * stored / max(1, rows_in_all) + 16
        weights = Blocks(np.arange(events.entries + 1), np.append(0, np.cumsum(counts)) * row_bytes)
        # Every range scans the rows from its first track to its last. If the index is so far from
        # sorted that this repeats much work, fewer and larger ranges are better.
        for size in (chunk_bytes, STRETCH * chunk_bytes):
            self.ranges = cut_ranges(events.entries, [weights], size)
            self._rows = {
                (start, stop): (int(first_rows[start:stop].min()), int(last_rows[start:stop].max()))
                for start, stop in self.ranges
            }
            if sum(max(0, last - first) for first, last in self._rows.values()) <= 2 * rows_in_all:
                break

    def _survey(self, index: Selection, events: int) -> tuple[Ints, Ints, Ints]:
        """For each event: its number of tracks, and the rows [first, last) that they lie in."""
        counts, last_rows = np.zeros(events, np.int64), np.zeros(events, np.int64)
        first_rows = np.full(events, np.iinfo(np.int64).max)
        for start, stop in index.ranges:
            owners = index.read(start, stop)[_INDEX].values
            if (largest := int(owners.max())) >= events:
                raise Misfit(
                    f"{self._index_name} is {largest} in row {start + owners.argmax()}, "
                    f"but {self._path} has only {events} entries."
                )
            rows = np.flatnonzero(owners >= 0)
            owners = owners[rows].astype(np.int64)
            np.add.at(counts, owners, 1)
            np.minimum.at(first_rows, owners, start + rows)
            np.maximum.at(last_rows, owners, start + rows + 1)
        return counts, first_rows, last_rows

    def read(self, start: int, stop: int) -> dict[str, Column]:
        first, last = self._rows[start, stop]
        cuts = [first, *(end for _, end in self._tracks.ranges if first < end < last), last]
        parts = []
        for low, high in pairwise(cuts):
            columns = self._tracks.read(low, high) if low < high else self._tracks.empty()
            owners = columns[_INDEX].values.astype(np.int64)
            rows = np.flatnonzero((owners >= start) & (owners < stop))
            parts.append({name: column.values[rows] for name, column in columns.items()})
        values = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
        owners = values.pop(_INDEX).astype(np.int64)
        if np.any(owners[1:] < owners[:-1]):
            order = np.argsort(owners, kind="stable")
            values = {name: array[order] for name, array in values.items()}
        offsets = np.append(0, np.cumsum(np.bincount(owners - start, minlength=stop - start)))
        tracks = {name: Column(array, offsets) for name, array in values.items()}
        return self._events.read(start, stop) | tracks


def _check_shapes(index: Reader, index_name: str, per_track: Mapping[str, Reader]) -> None:
    if index.shape != Shape(False, ()) or "int" not in index.type:
        raise Misfit(f"the index {index_name!r} must hold one integer in each row.")
    for name, reader in per_track.items():
        if reader.shape.is_list:
            raise Misfit(f"the branch {name!r} cannot be used: it holds a list for each track.")

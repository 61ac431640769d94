"""The fields of an RNTuple."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from effcorr.basics.arrays import Ints
from effcorr.reading.columns import Column, Shape
from effcorr.reading.container.remote.base import ByteRange
from effcorr.reading.container.storage import Storage
from effcorr.reading.faults import Damage, UnsupportedLayout
from effcorr.reading.fields import TOO_DEEP, Field, Reader, group_reason
from effcorr.reading.ranges import Blocks
from effcorr.reading.rntuple.envelopes import Anchor, describe
from effcorr.reading.rntuple.pages import PagedColumn

_PLAIN, _COLLECTION, _RECORD = range(3)  # the structural roles of fields
# Pages end at different entries in every column, so any cut within a cluster is as good.
_CUTS_PER_CLUSTER = 256
_MARGIN_OF_GUESS = 0.1  # as a share of the range, since lists differ in length


@dataclass(frozen=True)
class _PageStore:
    """Numbers within a list for each of `indexes`, or without `values` the last lists' lengths."""

    storage: Storage
    cluster_starts: list[int]
    indexes: tuple[PagedColumn, ...]
    values: PagedColumn | None
    dimensions: tuple[int, ...]

    @property
    def _columns(self) -> list[PagedColumn]:
        return [column for column in (*self.indexes, self.values) if column]

    def byte_ranges(self, start: int, stop: int) -> list[ByteRange]:
        """Guess the pages of some entries. Only the index, once it is read, could tell for sure."""
        starts, ranges = self.cluster_starts, []
        for cluster in range(bisect_right(starts, start) - 1, bisect_left(starts, stop)):
            first, last = starts[cluster : cluster + 2]
            low, high = ((entry - first) / max(1, last - first) for entry in (start, stop))
            margin = _MARGIN_OF_GUESS * (min(high, 1) - max(low, 0))
            for column in self._columns:
                ranges += column.byte_ranges(cluster, low - margin, high + margin)
        return ranges

    def blocks(self) -> Blocks:
        starts, columns = self.cluster_starts, self._columns
        clusters = range(len(starts) - 1)
        sizes = [sum(c.stored(at) * c.type.itemsize for c in columns) for at in clusters]
        cuts = np.linspace(starts[:-1], starts[1:], _CUTS_PER_CLUSTER + 1)
        entries = np.union1d(cuts.astype(np.int64), starts)
        return Blocks(entries, np.interp(entries, starts, np.cumsum([0.0, *sizes])))

    def read(self, start: int, stop: int, slot: Hashable) -> Column:
        starts = self.cluster_starts
        parts = [
            self._read_cluster(at, max(start, starts[at]), min(stop, starts[at + 1]), (slot, part))
            for part, at in enumerate(
                range(bisect_right(starts, start) - 1, bisect_left(starts, stop))
            )
        ]
        if len(parts) == 1:
            return parts[0]
        values = np.concatenate([part.values for part in parts])
        return Column(
            values, _joined([p.offsets for p in parts]), _joined([p.inner for p in parts])
        )

    def _read_cluster(self, cluster: int, start: int, stop: int, slot: Hashable) -> Column:
        first, last = self.cluster_starts[cluster : cluster + 2]
        start, stop = start - first, stop - first
        total: int | None = last - first
        levels: list[Ints] = []
        for index in self.indexes:
            # An index holds where each list ends, counted from the start of the cluster.
            ends = index.read(cluster, max(0, start - 1), stop, "index", total)
            offsets = np.append(np.zeros(int(start == 0), np.int64), ends)
            if np.any(offsets[1:] < offsets[:-1]):
                raise Damage("the offsets of a collection decrease")
            start, stop, total = int(offsets[0]), int(offsets[-1]), None
            levels.append(offsets - start)
        if self.values is None:
            return Column(np.diff(levels[-1]), *levels[:-1])
        width = math.prod(self.dimensions)
        values = self.values.read(
            cluster, start * width, stop * width, slot, total and total * width
        )
        return Column(values.reshape(-1, *self.dimensions), *levels)


def _joined(parts: list[Ints | None]) -> Ints | None:
    lengths = [np.diff(offsets) for offsets in parts if offsets is not None]
    return np.cumsum(np.concatenate([[0], *lengths])) if lengths else None


class RNTupleFields:
    """The fields of one RNTuple, found by name."""

    def __init__(self, anchor: Anchor) -> None:
        self._ntuple = describe(anchor)
        self._records = self._ntuple.fields
        self._starts = [0, *(cluster.stop for cluster in self._ntuple.clusters)]
        self.entries = self._starts[-1]
        self._columns: dict[int, list[Any]] = {}
        for column in self._ntuple.columns:
            self._columns.setdefault(column.field_id, []).append(column)
        self._children: dict[int | None, list[int]] = {}
        for field, record in enumerate(self._records):
            parent = None if record.parent_field_id == field else record.parent_field_id
            self._children.setdefault(parent, []).append(field)

    def fields(self, name: str | None) -> list[Field]:
        """Return the fields that `name` may mean, or all."""
        return [
            Field({path: 0}, reader)
            for field in self._children.get(None, [])
            if name is None or self._records[field].field_name in name
            for path, reader in self._walk(field, self._records[field].field_name, (), ())
        ]

    def _walk(
        self, field: int, path: str, indexes: tuple[PagedColumn, ...], dimensions: tuple[int, ...]
    ) -> Iterator[tuple[str, Reader | str]]:
        record = self._records[field]
        children = self._children.get(field, [])
        if record.repetition:
            dimensions = (*dimensions, record.repetition)
        is_length = "RNTupleCardinality" in record.type_name
        try:
            if record.struct_role == _COLLECTION or is_length:
                if dimensions:
                    raise UnsupportedLayout(
                        "it holds lists within a fixed-size array. Use a std::vector"
                    )
                indexes = (*indexes, self._column(field, path))
            if record.type_name == "std::string":
                raise UnsupportedLayout("it holds text")
            if record.struct_role not in (_PLAIN, _COLLECTION, _RECORD):
                raise UnsupportedLayout(
                    f"it holds a {record.type_name}, which is not stored as numbers"
                )
            if record.struct_role == _PLAIN and not children:
                values = None if is_length else self._column(field, path)
                lists = len(indexes) - 1 if is_length else len(indexes)
                if lists > 2 or (lists == 2 and dimensions):
                    raise UnsupportedLayout(TOO_DEEP)
                shape = Shape(lists > 0, dimensions, lists == 2)
                store = _PageStore(self._ntuple.storage, self._starts, indexes, values, dimensions)
                type_ = values.type.name if values else "int64"
                yield path, Reader(shape, type_, store, lambda column: column)
        except UnsupportedLayout as error:
            yield path, str(error)
            return
        members: list[tuple[str, Reader | str]] = []
        declared: list[tuple[str, Reader | str]] = []
        for child in children:
            name = self._records[child].field_name
            # The item of a collection or array, and a base class, have no names of their own.
            unnamed = name.startswith(":") or (record.struct_role != _RECORD and name == "_0")
            found = self._walk(child, path if unnamed else f"{path}.{name}", indexes, dimensions)
            (members if unnamed else declared).extend(found)
        # As in C++, a class's own member hides one of its bases'.
        hidden = {name for name, _ in declared}
        members = [(name, reader) for name, reader in members if name not in hidden] + declared
        yield from members
        if members and all(name != path for name, _ in members):
            example, _ = members[0]
            yield path, group_reason(example)

    def _column(self, field: int, path: str) -> PagedColumn:
        record = self._records[field]
        source = field if record.source_field_id is None else record.source_field_id
        if source not in self._columns:
            raise UnsupportedLayout("it has no column")
        double = record.type_name == "double"
        return PagedColumn(self._ntuple, self._columns[source], path, double=double)

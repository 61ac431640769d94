"""Events that are already in memory, as a source."""

import bisect
import contextlib
import itertools
import math
import sys
from collections.abc import Collection, Hashable, Iterator, Mapping
from types import MappingProxyType
from typing import Any, NamedTuple

import awkward as ak
import numpy as np

from effcorr.basics.arrays import Ints
from effcorr.diagnostics.counts import DiagnosticCounts
from effcorr.errors import AnalysisError, MissingNameError, suggestion
from effcorr.reading.columns import Column, sharing_offsets
from effcorr.reading.container.remote.base import ByteRange
from effcorr.reading.faults import UnsupportedLayout
from effcorr.reading.fields import Reader
from effcorr.reading.ranges import Blocks
from effcorr.reading.sources.event_ids import GroupedRows

CHUNK_ITEMS = 1 << 22  # tracks and events


class MemorySource:
    """The wanted fields of an awkward record array, or of a mapping from names to arrays.

    If the field `event_id` has one number in each row, the rows are grouped by it as in a file.
    Otherwise they are taken to be events already.
    """

    path = ""
    aliases: Mapping[str, str] = MappingProxyType({})

    def __init__(self, events: Any, branches: Collection[str], event_id: str | None = None) -> None:
        fields = dict(_fields(events))
        if not fields:
            raise AnalysisError(
                "Events must be an awkward array of records, or a dict of arrays, whose fields are "
                "the names in the expressions."
            )
        self._columns = {name: as_column(name, _field(fields, name)) for name in branches}
        self._diagnostics = DiagnosticCounts()
        ids = {name: as_column(name, fields[name]) for name in fields if name == event_id}
        columns = self._columns | ids or {n: as_column(n, fields[n]) for n in [*fields][:1]}
        (first, self.events), *others = (
            (name, len(c.values) if c.offsets is None else len(c.offsets) - 1)
            for name, c in columns.items()
        )
        for name, length in others:
            if length != self.events:
                raise AnalysisError(
                    f"The lengths of {first!r} and {name!r} disagree: "
                    f"{self.events} and {length} events."
                )
        if event_id and ids and ids[event_id].offsets is None and self.events:
            self._group_by(event_id, ids[event_id])
        self.ranges = self._split()

    def _group_by(self, name: str, ids: Column) -> None:
        readers = {branch: _reader(column) for branch, column in self._columns.items()}
        try:
            grouped = GroupedRows(readers, name, _reader(ids), self.events, sys.maxsize)
        except UnsupportedLayout as error:
            raise AnalysisError(f"In the arrays, {error}") from None
        ((_, self.events),) = grouped.ranges
        self._columns, self._diagnostics = grouped.read(0, self.events), grouped.diagnostics

    def _split(self) -> list[tuple[int, int]]:
        def items_before(event: int) -> int:
            return event + max(
                (_numbers_before(event, column) for column in self._columns.values()), default=0
            )

        marks = range(CHUNK_ITEMS, items_before(self.events), CHUNK_ITEMS)
        cuts = (bisect.bisect(range(self.events), mark, key=items_before) for mark in marks)
        return list(itertools.pairwise(sorted({0, *cuts, self.events})))

    def read(self, start: int, stop: int) -> dict[str, Column]:
        return sharing_offsets({name: c.part(start, stop) for name, c in self._columns.items()})

    def prefetch(self, start: int, stop: int, *, at_most: int | None = None) -> int:
        return 0

    def unassigned_tracks(self) -> int:
        return 0

    def diagnostics(self) -> DiagnosticCounts:
        return DiagnosticCounts(self._diagnostics)


class _ColumnStore(NamedTuple):
    """A column in memory, in the guise of a branch."""

    column: Column
    storage: None = None

    def byte_ranges(self, start: int, stop: int) -> list[ByteRange]:
        return []

    def blocks(self) -> Blocks:
        return Blocks(np.zeros(1, np.int64), np.zeros(1))

    def read(self, start: int, stop: int, slot: Hashable) -> Column:
        return self.column.part(start, stop)


def _reader(column: Column) -> Reader:
    return Reader(column.shape, column.values.dtype.name, _ColumnStore(column), lambda part: part)


def _numbers_before(event: int, column: Column) -> int:
    rows = event
    for offsets in (column.offsets, column.inner):
        rows = rows if offsets is None else int(offsets[rows])
    return rows * math.prod(column.values.shape[1:])


def _fields(events: Any, prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Yield each array under its dotted name."""
    names = list(events) if isinstance(events, Mapping) else getattr(events, "fields", [])
    for name in names:
        inner = list(_fields(events[name], f"{prefix}{name}."))
        yield from inner or [(f"{prefix}{name}", events[name])]


def _field(fields: Mapping[str, Any], name: str) -> Any:
    if name not in fields:
        raise MissingNameError(
            f"The arrays have no field {name!r}.{suggestion(name, fields)}", name
        )
    return fields[name]


def as_column(name: str, given: Any) -> Column:
    """Convert an array of numbers, of lists or of lists of lists to a column.

    Nothing is copied, so offsets stay as given.
    """
    whole = as_array(name, given).layout
    layout, offsets = _items(name, _without_missing(name, whole))
    layout, inner = (layout, None) if offsets is None else _items(name, layout)
    values = None
    if layout.is_numpy or layout.is_regular or layout.is_unknown:
        with contextlib.suppress(ValueError):
            values = ak.to_numpy(layout, allow_missing=False)
    if values is None or values.dtype.kind not in "biuf" or (inner is not None and values.ndim > 1):
        raise AnalysisError(f"{name!r} holds {whole.form.type}, not numbers or lists of them.")
    is_odd_float = values.dtype.kind == "f" and values.itemsize not in (4, 8)
    return Column(values.astype(np.float64) if is_odd_float else values, offsets, inner)


def _items(name: str, layout: Any) -> tuple[Any, Ints | None]:
    """Return the items of lists of varying length and their offsets, or else `layout` as it is."""
    if not layout.is_list or layout.is_regular or layout.parameter("__array__"):
        return layout, None
    # None matters only within the lists, and not in what a slice has left behind.
    is_packed = isinstance(layout, ak.contents.ListOffsetArray) and not layout.content.is_option
    lists = layout if is_packed else layout.to_ListOffsetArray64(True)
    offsets = np.asarray(lists.offsets)
    return _without_missing(name, lists.content[: offsets[-1]]), offsets


def as_array(name: str, given: Any) -> Any:
    """Convert anything like an array to an awkward array."""
    if hasattr(given, "iloc"):  # iterating over a pandas table would give its column labels
        given = given.to_numpy()
    if isinstance(given, np.ndarray):
        if given.dtype == object:  # as uproot gives lists with library="np"
            given = given.tolist()
        elif not given.dtype.isnative:
            given = given.astype(given.dtype.newbyteorder("="))
    try:
        layout = ak.to_layout(
            given, allow_record=False, primitive_policy="error", string_policy="error"
        )
    except (TypeError, ValueError, RuntimeError) as error:
        raise AnalysisError(f"{name!r} is not an array: {error}") from None
    return ak.Array(layout)


def missing_values(name: str) -> AnalysisError:
    """Return the error for an array with gaps."""
    return AnalysisError(
        f"{name!r} has missing values (None, or masked). Drop them with ak.drop_none, "
        "or fill them with ak.fill_none."
    )


def _without_missing(name: str, layout: Any) -> Any:
    inner = layout
    while inner.is_regular:  # the mask of a NumPy array lies below all its dimensions
        inner = inner.content[: inner.length * inner.size]
    if inner.is_option and ak.any(ak.is_none(inner)):
        raise missing_values(name)
    return layout.project() if layout.is_option or layout.is_indexed else layout

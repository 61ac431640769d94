"""Makes one event of consecutive rows with equal ids."""

from collections.abc import Iterator, Mapping
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from effcorr.diagnostics.counts import DiagnosticCounts
from effcorr.diagnostics.diagnostic import Diagnostic
from effcorr.reading.columns import Column, Shape
from effcorr.reading.container.remote.base import ByteRange
from effcorr.reading.faults import UnsupportedLayout
from effcorr.reading.fields import Reader
from effcorr.reading.sources.aligned import AlignedRows
from effcorr.reading.sources.runs import run_starts

_ID = ""  # the id among the columns: no branch has this name
_IDS_SORTED_AT_ONCE = 1 << 21
_LONGEST_GAP = 20  # a longer one is the step to another job's numbers, not a row of empty events
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)  # multiplying by it spreads any ids over the high bits


class GroupedRows:
    """A tree with a row for each particle. Only two numbers for each range stay in memory.

    Every branch becomes a list. Rows that hold lists themselves give one joined list.
    """

    def __init__(
        self, readers: Mapping[str, Reader], name: str, ids: Reader, rows: int, chunk_bytes: int
    ) -> None:
        if ids.shape != Shape(False, ()):
            raise UnsupportedLayout(f"the event_id {name!r} must hold one number in each row.")
        self._name = name
        self._rows = AlignedRows({_ID: ids, **readers}, rows, chunk_bytes, "events")
        self._ids = AlignedRows({_ID: ids}, rows, chunk_bytes, "event ids")
        self.diagnostics = DiagnosticCounts()
        self._first_rows: dict[int, int] = {}  # of the events at which ranges meet
        events, steps = 0, _IdSteps()
        for first_row, new_ids in self._new_events():
            self._first_rows[events] = first_row
            events += len(new_ids)
            steps.add(new_ids)
        self._first_rows[events] = rows
        self.ranges = list(pairwise(self._first_rows))
        self._note_gaps(steps)
        if not steps.all_rise:
            self._note_returns(events)

    def read(self, start: int, stop: int) -> dict[str, Column]:
        """Return the columns of one of `ranges`."""
        columns = self._rows.read(self._first_rows[start], self._first_rows[stop])
        ids = columns.pop(_ID).values
        rows = np.append(run_starts(ids), len(ids))
        joined = {id(c.offsets): c.offsets[rows] for c in columns.values() if c.offsets is not None}
        return {
            name: Column(column.values, joined.get(id(column.offsets), rows), column.inner)
            for name, column in columns.items()
        }

    def byte_ranges(self, start: int, stop: int) -> Iterator[ByteRange]:
        """Yield the bytes of the file that `read` is expected to fetch."""
        return self._rows.byte_ranges(self._first_rows[start], self._first_rows[stop])

    def _new_events(self) -> Iterator[tuple[int, NDArray[Any]]]:
        """Yield the first row that starts an event in each range, and the new events' ids."""
        last = None
        for start, stop in self._rows.ranges:
            values = self._ids.read(start, stop)[_ID].values
            rows = run_starts(values)
            if values[0] == last:  # the last event of the range before goes on
                rows = rows[1:]
            ids = values[rows].astype(values.dtype.newbyteorder("="))
            if ids.dtype.kind == "f" and not (finite := np.isfinite(ids)).all():
                row = start + rows[finite.argmin()]
                raise UnsupportedLayout(
                    f"the event_id {self._name!r} is {ids[~finite][0]} in row {row}."
                )
            if len(ids):
                last = ids[-1]
                yield start + int(rows[0]), ids

    def _note_gaps(self, steps: "_IdSteps") -> None:
        if steps.skipped and 2 * steps.by_one > steps.count:
            text = (
                f"The event_id {self._name!r} counts up by one, but skips some numbers. An event "
                "without a row cannot be seen: if those were empty events, the results lack them."
            )
            self.diagnostics.add(Diagnostic("event-id-gaps", text), steps.skipped, "number")
        if steps.inexact:
            text = (
                f"The event_id {self._name!r} is a float too large to count by one, so "
                "neighbouring events may have been joined. Store it as an integer."
            )
            self.diagnostics.add(Diagnostic("event-id-inexact", text), steps.inexact, "event")

    def _note_returns(self, events: int) -> None:
        """Count the ids that come back. Sorting a share of them at a time bounds the memory."""
        text = (
            f"A value of the event_id {self._name!r} comes back after other rows, and is then "
            "taken for a new event. That is right for merged files whose numbers restart, and "
            "wrong if the rows of one event are not consecutive: sort those by event."
        )
        shares = -(-events // _IDS_SORTED_AT_ONCE)
        for share in range(shares):
            parts = [ids[_share_of(ids, shares) == share] for _, ids in self._new_events()]
            ids = np.concatenate(parts)
            ids.sort()
            if len(again := ids[1:][ids[1:] == ids[:-1]]):
                diagnostic = Diagnostic("event-id-repeats", text)
                self.diagnostics.add(diagnostic, len(again), "event", _extremes(again))


class _IdSteps:
    """How the id changes from each event to the next."""

    def __init__(self) -> None:
        self.count = self.by_one = self.skipped = self.inexact = 0
        self.all_rise = True
        self._last: NDArray[Any] | None = None

    def add(self, ids: NDArray[Any]) -> None:
        if ids.dtype.kind == "f":
            self.inexact += int(np.sum(np.spacing(np.abs(ids)) > 1))
        if self._last is not None:
            ids = np.concatenate([self._last, ids])
        self._last = ids[-1:]
        rises = ids[1:] > ids[:-1]
        steps = np.diff(ids.astype(np.float64))[rises]
        self.all_rise &= bool(rises.all())
        self.count += len(rises)
        self.by_one += int(np.sum(steps == 1))
        self.skipped += int(np.sum(np.floor(steps[steps <= _LONGEST_GAP + 1]).clip(1) - 1))


def _share_of(ids: NDArray[Any], shares: int) -> NDArray[np.uint64]:
    bits = (ids.astype(np.float64) + 0.0).view(np.uint64) if ids.dtype.kind == "f" else ids
    return (bits.astype(np.uint64) * _GOLDEN >> np.uint64(40)) % np.uint64(shares)


def _extremes(ids: NDArray[Any]) -> list[float]:
    """Return the lowest and the highest distinct values, more of each than a diagnostic shows."""
    distinct = np.unique(ids)
    return [float(value) for value in (*distinct[:10], *distinct[-10:])]

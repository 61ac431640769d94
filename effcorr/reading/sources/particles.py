"""Gives each event its generated particles, which are the rows of trees of their own."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np

from effcorr.basics.arrays import Ints
from effcorr.diagnostics.counts import DiagnosticCounts
from effcorr.diagnostics.diagnostic import Diagnostic
from effcorr.reading.columns import Column, Shape
from effcorr.reading.faults import UnsupportedLayout
from effcorr.reading.fields import Reader
from effcorr.reading.sources.aligned import AlignedRows
from effcorr.reading.sources.runs import run_starts


@dataclass(frozen=True)
class ParticleTable:
    """Row-aligned trees of particles. An event has those whose `index` is its `event_index`.

    Without `event_index`, that is the event's entry. Only `names` are looked for in the trees.
    """

    trees: tuple[str, ...]
    index: str
    event_index: str | None
    names: Collection[str]


class ParticleRows:
    """The particles of any range of events. They may be in any order, and some of no event."""

    def __init__(
        self,
        table: ParticleTable,
        readers: Mapping[str, Reader],
        index: Reader,
        rows: int,
        event_index: Reader | None,
        events: int,
        chunk_bytes: int,
    ) -> None:
        for name, reader in readers.items():
            if reader.shape.is_list:
                raise UnsupportedLayout(f"the branch {name!r} holds a list for each particle.")
        self._rows = AlignedRows(readers, rows, chunk_bytes, "particles")
        self._starts, self._lengths, owners = _runs(table.index, index, rows, chunk_bytes)
        self.diagnostics = DiagnosticCounts()
        if table.event_index and event_index:
            _, repeats, keys = _runs(table.event_index, event_index, events, chunk_bytes)
            keys = keys.repeat(repeats)
            self._note_shared_collisions(table.event_index, keys)
        elif (largest := owners.max(initial=-1)) >= events:
            raise UnsupportedLayout(
                f"{table.index} reaches {largest}, but there are only {events} events. If it "
                "counts generated collisions, name the events' own such number as event_index."
            )
        else:
            keys = np.arange(events, dtype=np.int64)
        order = np.argsort(owners, kind="stable")
        self._starts, self._lengths, owners = (
            self._starts[order],
            self._lengths[order],
            owners[order],
        )
        self._first_runs = np.searchsorted(owners, keys)
        self._last_runs = np.where(
            keys < 0, self._first_runs, np.searchsorted(owners, keys, "right")
        )

    def _note_shared_collisions(self, name: str, keys: Ints) -> None:
        known = keys[keys >= 0]
        if repeated := len(known) - len(np.unique(known)):
            text = (
                f"Some events have the {name} of another, as split vertices do. Each gets all "
                "particles of that collision, which lowers the efficiency."
            )
            self.diagnostics.add(Diagnostic("shared-collision", text), repeated, "event")

    def read(self, start: int, stop: int) -> dict[str, Column]:
        """The columns of the particles of some events."""
        first, counts = self._first_runs[start:stop], self._last_runs[start:stop]
        runs = _spans(first, counts := counts - first)
        lengths = self._lengths[runs]
        offsets = np.append(0, np.cumsum(lengths))[np.append(0, np.cumsum(counts))]
        rows = _spans(self._starts[runs], lengths)
        empty = self._rows.empty()
        values = {
            n: np.empty((len(rows), *c.values.shape[1:]), c.values.dtype) for n, c in empty.items()
        }
        is_sorted = bool(np.all(rows[1:] >= rows[:-1]))
        for low, high in self._rows.ranges:
            places = (
                slice(*np.searchsorted(rows, [low, high]))
                if is_sorted
                else np.flatnonzero((rows >= low) & (rows < high))
            )
            if len(wanted := rows[places]):
                low, high = int(wanted.min()), int(wanted.max()) + 1
                within = slice(None) if is_sorted and _is_whole(wanted) else wanted - low
                for name, column in self._rows.read(low, high).items():
                    values[name][places] = column.values[within]
        return {name: Column(own, offsets) for name, own in values.items()}


def _is_whole(rows: Ints) -> bool:
    """Whether rows follow one another without a gap or a repeat."""
    return bool(np.all(np.diff(rows) == 1))


def _spans(starts: Ints, lengths: Ints) -> Ints:
    """All numbers of the ranges that have these starts and lengths, one range after another."""
    shifts = starts - (np.cumsum(lengths) - lengths)
    return shifts.repeat(lengths) + np.arange(lengths.sum())


def _runs(name: str, index: Reader, rows: int, chunk_bytes: int) -> tuple[Ints, Ints, Ints]:
    """The first row, the length and the value of each run of equal values of an index."""
    if index.shape != Shape(False, ()) or "int" not in index.type:
        raise UnsupportedLayout(f"the index {name!r} must hold one integer in each row.")
    reader = AlignedRows({name: index}, rows, chunk_bytes, "particle index")
    starts, values = [np.empty(0, np.int64)], [np.empty(0, np.int64)]
    for low, high in reader.ranges:
        own = reader.read(low, high)[name].values
        starts.append((firsts := run_starts(own)) + low)
        values.append(own[firsts].astype(np.int64))
    joined = np.concatenate(starts)
    return joined, np.diff(joined, append=rows), np.concatenate(values)

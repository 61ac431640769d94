"""Gives each event its generated particles, which are the rows of trees of their own."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np

from effcorr.basics.arrays import Ints
from effcorr.diagnostics.counts import DiagnosticCounts
from effcorr.diagnostics.diagnostic import Diagnostic
from effcorr.reading.columns import Column
from effcorr.reading.faults import UnsupportedLayout
from effcorr.reading.fields import Reader
from effcorr.reading.sources.row_index import RowIndex, indexed_rows

_RARELY = 0.1  # an index that falls more often is not one of sorted files
_MOST_SPLIT_VERTICES = 0.25  # a larger share of events with another's collision has another cause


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
        readers: Mapping[str, Reader],
        index: RowIndex,
        event_index: RowIndex | None,
        events: int,
        chunk_bytes: int,
    ) -> None:
        self._rows = indexed_rows(readers, index, chunk_bytes, "particle")
        self.diagnostics = DiagnosticCounts()
        runs = index.runs()
        if event_index is not None:
            event_runs = event_index.runs()
            collisions = event_runs.values.repeat(event_runs.lengths)
            shared = self._note_shared_collisions(event_index.name, collisions)
            # Where hadd has joined files, both indexes start again.
            both_fall = 0 < runs.share_of_falls() <= _RARELY and event_runs.share_of_falls() > 0
            restarts = both_fall and shared > _MOST_SPLIT_VERTICES * events
        elif (largest := runs.values.max(initial=-1)) >= events:
            raise UnsupportedLayout(
                f"{index.name} reaches {largest}, but there are only {events} events. If it "
                "counts generated collisions, name the events' own such number as event_index."
            )
        else:
            collisions = np.arange(events, dtype=np.int64)
            restarts = index.seems_to_restart(np.isin(collisions, runs.values))
        if restarts:
            self.diagnostics.add(index.restart_warning(), 1, "tree")

        order = np.argsort(runs.values, kind="stable")
        self._starts, self._lengths = runs.starts[order], runs.lengths[order]
        sorted_values = runs.values[order]
        # An event has the runs [first, last) of that order, and none if it has no collision.
        self._first_runs = np.searchsorted(sorted_values, collisions)
        last_runs = np.searchsorted(sorted_values, collisions, "right")
        self._last_runs = np.where(collisions < 0, self._first_runs, last_runs)

    def _note_shared_collisions(self, name: str, collisions: Ints) -> int:
        """Count the events that have the collision of an earlier one, and warn of them."""
        known = collisions[collisions >= 0]
        if repeated := len(known) - len(np.unique(known)):
            text = (
                f"Some events have the {name} of another, as split vertices do. Each gets all "
                "particles of that collision, which lowers the efficiency."
            )
            self.diagnostics.add(Diagnostic("shared-collision", text), repeated, "event")
        return repeated

    def read(self, start: int, stop: int) -> dict[str, Column]:
        """Return the columns of the particles of some events."""
        first = self._first_runs[start:stop]
        counts = self._last_runs[start:stop] - first
        runs = _spans(first, counts)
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
        return {name: Column(array, offsets) for name, array in values.items()}


def _is_whole(rows: Ints) -> bool:
    """Tell whether rows follow one another without a gap or a repeat."""
    return bool(np.all(np.diff(rows) == 1))


def _spans(starts: Ints, lengths: Ints) -> Ints:
    """Return the numbers in the ranges with these starts and lengths, one range after another."""
    shifts = starts - (np.cumsum(lengths) - lengths)
    return shifts.repeat(lengths) + np.arange(lengths.sum())

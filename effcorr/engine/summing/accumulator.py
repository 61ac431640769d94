"""Collects the sums of one chunk after another."""

import contextlib
import itertools
from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

from effcorr.diagnostics.counts import DiagnosticCounts
from effcorr.engine.checks import bad_input
from effcorr.engine.checks.track_counts import KernelCounts, counts_of_pass
from effcorr.engine.summing.run_plan import BadTrack, add_events, add_excess, total_counts
from effcorr.engine.summing.selection_group import PackedEvents
from effcorr.engine.summing.sort_by_cell import SortedEvents
from effcorr.errors import AnalysisError
from effcorr.expressions.evaluation.chunk import Chunk
from effcorr.tallies.distributions import CountsByQuantity, added
from effcorr.tallies.key_matches import KeyMatches, combined
from effcorr.tallies.tally import Tally

# A function like `map`, which may use threads.
Map = Callable[[Callable[[Any], Any], Iterable[Any]], Iterable[Any]]

# A chunk is summed at once if it has this many events for each cell, and if its tally is small.
_EVENTS_PER_CELL = 16
_SMALL_TALLY_BYTES = 16 << 20

# A tally of this size is merged in less time than a file is opened.
_TINY_TALLY_BYTES = 128 << 10

# Events wait until they take as much memory as this many cells do, within the two limits.
_WAITING_CELLS = 500
_FEWEST_WAITING_BYTES = 8 << 20
_MOST_WAITING_BYTES = 64 << 20


@dataclass(eq=False)
class SumsAccumulator:
    """A tally with its counts, and the events that wait to be added to it.

    If a chunk touches many cells, with few events in each, its own tally would cost more to merge
    than to fill. So its events wait for those of other chunks. That choice depends on the data
    alone, and never on the threads.
    """

    tally: Tally
    counters: defaultdict[str, Counter[str]] = field(default_factory=lambda: defaultdict(Counter))
    diagnostics: DiagnosticCounts = field(default_factory=DiagnosticCounts)
    key_matches: KeyMatches = field(default_factory=dict)
    distributions: CountsByQuantity = field(default_factory=dict)
    excess: Tally | None = None  # see `ChannelSet.excess`
    events: int = 0
    _waiting: list[PackedEvents] = field(default_factory=list)
    _waiting_bytes: int = 0

    @property
    def is_due(self) -> bool:
        """Whether so many events wait that they should be added to the tally."""
        enough = max(self._bytes_of(_WAITING_CELLS), _FEWEST_WAITING_BYTES)
        return self._waiting_bytes >= min(enough, _MOST_WAITING_BYTES)

    @property
    def is_cheap_to_finish(self) -> bool:
        """Whether little is lost by finishing now, since the tally is tiny or already exists."""
        cells = max((packed.cell_count for packed in self._waiting), default=0)
        return self._bytes_of(cells) <= _TINY_TALLY_BYTES or len(self.tally.keys) >= cells

    def add_packed(self, packed: PackedEvents, chunk: Chunk) -> None:
        """Add the events of a chunk to the tally, or keep them for later."""
        if self._should_wait(packed, chunk):
            self._waiting.append(packed := packed.detached())
            self._waiting_bytes += packed.size_in_bytes
            return
        rows = self.tally.rows_of(packed.keys)
        try:
            counters = add_events(packed, packed.offsets, packed.columns, rows, self.tally)
        except BadTrack as stop:
            raise bad_input.bad_track(packed.group.selections, stop.found, chunk) from None
        self._count([packed], found := total_counts(counters))
        if packed.group.has_excess(found):
            excess = self._excess_tally()
            add_excess(packed, packed.offsets, packed.columns, excess.rows_of(packed.keys), excess)

    def add(self, other: "SumsAccumulator") -> None:
        """Take over all that another accumulator holds. That one must not be used afterwards."""
        if len(self.tally.keys):
            self.tally.add(other.tally)
        else:
            self.tally = other.tally
        if self.excess is None:
            self.excess = other.excess
        elif other.excess is not None:
            self.excess.add(other.excess)
        for point, counts in other.counters.items():
            self.counters[point].update(counts)
        self.diagnostics.add_all(other.diagnostics)
        self.key_matches = combined(self.key_matches, other.key_matches)
        self.distributions = added(self.distributions, other.distributions)
        self.events += other.events
        self._waiting += other._waiting
        self._waiting_bytes += other._waiting_bytes
        # Whoever still holds `other` must not keep its sums and events in memory.
        other.tally = Tally.empty(self.tally.channels, self.tally.subsample_count)
        other.excess, other._waiting = None, []

    def add_waiting_events(self, map_threads: Map, check: Callable[[Chunk], object]) -> None:
        """Add the waiting events to the tally.

        `check` must raise the error that a chunk with a bad track deserves.
        """
        waiting, self._waiting, self._waiting_bytes = self._waiting, [], 0
        batches: dict[Hashable, list[PackedEvents]] = defaultdict(list)
        for packed in waiting:
            types = frozenset((node, column.dtype) for node, column in packed.columns.items())
            batches[packed.group, packed.passed_preselection, types].append(packed)
        with contextlib.suppress(BadTrack):
            for batch in batches.values():
                self._count(batch, self._add_sorted(batch, map_threads))
            return
        for packed in waiting:  # in the order of the input, so that the first bad track is named
            assert packed.read_again is not None
            check(packed.read_again())
        raise AnalysisError("A bad track was gone when it was read again. Has an input changed?")

    def _bytes_of(self, cells: int) -> int:
        return int(8 * cells * self.tally.channels.columns)

    def _should_wait(self, packed: PackedEvents, chunk: Chunk) -> bool:
        # A bad track can only be named from its chunk, so that must be possible to read again.
        if chunk.again is None or packed.cell_count <= 1:
            return False
        is_small = self._bytes_of(packed.cell_count) <= _SMALL_TALLY_BYTES
        fills_its_cells = packed.cell_count * _EVENTS_PER_CELL <= chunk.events
        return not (is_small and fills_its_cells)

    def _add_sorted(self, batch: Sequence[PackedEvents], map_threads: Map) -> KernelCounts:
        events = SortedEvents(batch)

        def add_pieces(add: Callable[..., Any], tally: Tally) -> list[Any]:
            rows = tally.rows_of(events.keys)
            results = map_threads(
                lambda piece: add(batch[0], *events.gather(piece), rows[piece], tally),
                events.pieces(),
            )
            return list(results)

        found = total_counts(itertools.chain.from_iterable(add_pieces(add_events, self.tally)))
        if batch[0].group.has_excess(found):
            add_pieces(add_excess, self._excess_tally())
        return found

    def _excess_tally(self) -> Tally:
        if self.excess is None:
            self.excess = Tally.empty(self.tally.channels.excess, self.tally.subsample_count)
        return self.excess

    def _count(self, batch: Sequence[PackedEvents], found: KernelCounts) -> None:
        """Record what became of the events and tracks of one group. `found` is from the kernels."""
        for number, selections in enumerate(batch[0].group.with_equal_counts):
            of_chunks: Counter[str] = Counter()
            for packed in batch:
                of_chunks.update(packed.counts[number])
            for selection in selections:
                self.counters[selection.name].update(of_chunks)
                self.counters[selection.name].update(counts_of_pass(selection, found))
        for name, overlap in batch[0].plan.overlaps:
            key = f"stricter:{','.join(overlap.quantities)}"
            self.counters[name][key] += found[overlap.tracks, "not_binary"]

"""Sums that are still being added to."""

import contextlib
import functools
import itertools
from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from effcorr.diagnostics.counts import DiagnosticCounts
from effcorr.engine.checks import bad_input
from effcorr.engine.checks.track_counts import Found, counts_of_pass
from effcorr.engine.summing.folding import BadTrack, added_up, fold
from effcorr.engine.summing.group import Group, Skim
from effcorr.engine.summing.sorting import SortedEvents
from effcorr.errors import AnalysisError
from effcorr.expressions.evaluation.chunk import Chunk
from effcorr.tallies.tally import Tally

# Like `map`, but it may use threads.
Map = Callable[[Callable[[Any], Any], Iterable[Any]], Iterable[Any]]

# A chunk is folded at once if it fills its cells this well, and they take no more bytes than this.
_EVENTS_PER_CELL, _SMALL_TALLY = 16, 16 << 20
_TINY_TALLY = 128 << 10  # bytes that are merged in less time than a file is opened
# Skims wait until they have as many bytes as this many cells, within these limits.
_CELLS, _FEWEST_BYTES, _MOST_BYTES = 500, 8 << 20, 64 << 20


@dataclass(eq=False)
class Partial:
    """A tally and its counts, and the skims that wait to be folded into them.

    A chunk that touches many cells, with few events in each, would cost more to merge than to
    fill. So its skim waits for others. That depends on the data alone, and never on threads.
    """

    tally: Tally
    counters: defaultdict[str, Counter[str]] = field(default_factory=lambda: defaultdict(Counter))
    diagnostics: DiagnosticCounts = field(default_factory=DiagnosticCounts)
    events: int = 0
    _skims: list[Skim] = field(default_factory=list)
    _waiting_bytes: int = 0

    @property
    def is_due(self) -> bool:
        """Whether enough skims wait that they should be folded."""
        enough = min(max(self._bytes_of(_CELLS), _FEWEST_BYTES), _MOST_BYTES)
        return self._waiting_bytes >= enough

    @property
    def is_cheap_to_finish(self) -> bool:
        """Whether to finish these sums now wastes little: their tally is small, or already made."""
        cells = max((skim.cells for skim in self._skims), default=0)
        return self._bytes_of(cells) <= _TINY_TALLY or len(self.tally.keys) >= cells

    def _bytes_of(self, cells: int) -> int:
        return int(8 * cells * self.tally.channels.columns)

    def take(self, skim: Skim, chunk: Chunk) -> None:
        """Fold the skim of a chunk, or keep it for later."""
        self.diagnostics.add_all(
            chunk.diagnostics
        )  # none is counted, so once more for a group does no harm
        if chunk.again is not None and skim.cells > 1:
            is_small = self._bytes_of(skim.cells) <= _SMALL_TALLY
            if not (is_small and skim.cells * _EVENTS_PER_CELL <= chunk.events):
                return self._keep(skim)
        rows = self.tally.rows_of(skim.keys)
        try:
            found = fold(skim, skim.offsets, skim.columns, rows, self.tally)
        except BadTrack as stop:
            raise bad_input.bad_track(skim.group.selections, stop.found, chunk) from None
        return self._count(skim.group, [skim], added_up(found))

    def _keep(self, skim: Skim) -> None:
        """Keep a skim, with copies of views: the next read may overwrite what they show."""
        columns = {node: np.require(x, None, ["C", "O"]) for node, x in skim.columns.items()}
        self._skims.append(replace(skim, offsets=skim.offsets.copy(), columns=columns))
        self._waiting_bytes += sum(x.nbytes for x in columns.values()) + 48 * len(skim.keys)

    def add(self, other: "Partial") -> None:
        """Take over all of another, which is of no use afterwards."""
        if len(self.tally.keys):
            self.tally.add(other.tally)
        else:
            self.tally = other.tally
        # Whoever still holds `other` must not keep its sums in memory.
        other.tally = Tally.empty(self.tally.channels, self.tally.subsample_count)
        for variation, counts in other.counters.items():
            self.counters[variation].update(counts)
        self.diagnostics.add_all(other.diagnostics)
        self.events += other.events
        self._skims += other._skims
        self._waiting_bytes += other._waiting_bytes

    def fold(self, each: Map, check: Callable[[Chunk], object]) -> None:
        """Fold the skims that wait. `check` raises the error of a chunk with a bad track."""
        skims, self._skims, self._waiting_bytes = self._skims, [], 0
        alike: dict[Hashable, list[Skim]] = defaultdict(list)
        for skim in skims:
            types = frozenset((node, x.dtype) for node, x in skim.columns.items())
            alike[skim.group, skim.is_packed, types].append(skim)
        with contextlib.suppress(BadTrack):
            for own in alike.values():
                self._count(own[0].group, own, self._fold_sorted(own, each))
            return
        for skim in skims:  # in the order of the input, so that the first bad track is named
            assert skim.again is not None
            check(replace(skim.again(), again=None))
        raise AnalysisError("A bad track was gone when it was read again. Has an input changed?")

    def _fold_sorted(self, skims: Sequence[Skim], each: Map) -> Found:
        events = SortedEvents(skims)
        fold_piece = functools.partial(fold, skims[0], tally=self.tally)
        rows = self.tally.rows_of(events.keys)
        counters = each(lambda at: fold_piece(*events.gather(at), rows[at]), events.pieces())
        return added_up(itertools.chain.from_iterable(counters))

    def _count(self, group: Group, skims: Sequence[Skim], found: Found) -> None:
        for number, alike in enumerate(group.alike):
            of_chunks: Counter[str] = Counter()
            for skim in skims:
                of_chunks.update(skim.counts[number])
            for selection in alike:
                self.counters[selection.name].update(of_chunks)
                self.counters[selection.name].update(counts_of_pass(selection, found))
        for name, overlap in skims[0].plan.overlaps:
            key = f"stricter:{','.join(overlap.quantities)}"
            self.counters[name][key] += found[overlap.tracks, "not_binary"]

"""The pass over the data that collects a skim. `batch` runs it as it runs an analysis."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence, Set
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from effcorr.basics.arrays import Ints
from effcorr.diagnostics.counts import DiagnosticCounts
from effcorr.engine.bindings import Bindings
from effcorr.engine.engine import Engine, scope_of, tables_at
from effcorr.engine.summing.accumulator import Map
from effcorr.expressions.evaluation import lists
from effcorr.expressions.evaluation.chunk import Chunk
from effcorr.expressions.evaluation.rows import Rows
from effcorr.expressions.graph import Node, is_truth
from effcorr.schema.analysis import NOMINAL, Point
from effcorr.skims.node_roles import is_per_track
from effcorr.skims.pieces import SkimPiece, array_name, check_fit
from effcorr.skims.plan import SkimPlan
from effcorr.skims.record import POSITION, TRACKS_KEPT, TRACKS_READ
from effcorr.skims.spool import Spool
from effcorr.tallies.coverage import Coverage
from effcorr.tallies.pass_result import PassResult

# In a chunk with fewer tracks, another list may be as long as the tracks by chance.
_TRACKS_TO_RULE_OUT_CHANCE = 1000


@dataclass(eq=False)
class SkimAccumulator:
    """The pieces of some chunks, with their counts."""

    pieces: list[SkimPiece] = field(default_factory=list)
    counters: defaultdict[str, Counter[str]] = field(default_factory=lambda: defaultdict(Counter))
    diagnostics: DiagnosticCounts = field(default_factory=DiagnosticCounts)
    events: int = 0
    is_due: ClassVar[bool] = False  # nothing waits in memory
    is_cheap_to_finish: ClassVar[bool] = True

    def add(self, other: "SkimAccumulator") -> None:
        """Take over all that another accumulator holds."""
        check_fit(self.pieces, other.pieces)
        self.pieces += other.pieces
        self.counters[NOMINAL].update(other.counters[NOMINAL])
        self.diagnostics.add_all(other.diagnostics)
        self.events += other.events


@dataclass(frozen=True, eq=False)
class SkimmedEvents(PassResult):
    """The pieces of some files, in any order."""

    spool: Spool
    pieces: tuple[SkimPiece, ...]
    counters: Mapping[str, Counter[str]]
    coverage: Coverage
    diagnostics: DiagnosticCounts
    holds_events: ClassVar[bool] = True

    def __add__(self, other: "SkimmedEvents") -> "SkimmedEvents":
        coverage = self.coverage + other.coverage
        check_fit(self.pieces, other.pieces)
        added = tuple(
            # Pieces from another process have arrived in memory.
            piece._replace(data=self.spool.put(piece.data))
            if isinstance(piece.data, bytes)
            else piece
            for piece in other.pieces
        )
        diagnostics = DiagnosticCounts(self.diagnostics)
        diagnostics.add_all(other.diagnostics)
        return replace(
            self,
            pieces=self.pieces + added,
            counters={NOMINAL: self.counters[NOMINAL] + other.counters[NOMINAL]},
            coverage=coverage,
            diagnostics=diagnostics,
        )


class SkimPass:
    """Reduces chunks to what the analysis of `engine` could use. Threads may share one.

    `keep` are further branches or expressions to store.
    """

    generated_branches: Set[str] = frozenset()

    def __init__(self, engine: Engine, keep: Sequence[str], spool: Spool) -> None:
        self._engine, self._keep, self._spool = engine, tuple(keep), spool
        self.spec = engine.spec
        scope = scope_of(self.spec.varied(NOMINAL), tables_at(engine.tables, Point(NOMINAL)), {})
        for text in keep:
            scope.check("keep", text)
        self.branches = engine.branches | scope.branches(*keep)
        self._plans: Bindings[SkimPlan] = Bindings()

    def __reduce__(self) -> tuple[Any, ...]:
        return SkimPass, (self._engine, self._keep, self._spool)

    def branches_of_alias(self, text: str) -> set[str]:
        """Return the names that an alias of a tree needs."""
        return self._engine.branches_of_alias(text)

    def start(self) -> SkimAccumulator:
        """Return an empty accumulator, to add the results of `fill` to."""
        return SkimAccumulator()

    def empty(self) -> SkimmedEvents:
        """Return the skim of no events."""
        return self.finish(self.start(), Coverage())

    def fold(self, partial: SkimAccumulator, each: Map = map) -> None:
        """Do nothing, since `fill` has put each piece on disk."""

    def finish(
        self, partial: SkimAccumulator, coverage: Coverage, each: Map = map
    ) -> SkimmedEvents:
        """Return all that was added to `partial`."""
        counters = {NOMINAL: partial.counters[NOMINAL]}
        return SkimmedEvents(
            self._spool, tuple(partial.pieces), counters, coverage, partial.diagnostics
        )

    def fill(self, chunk: Chunk) -> SkimAccumulator:
        """Return what the skim keeps of one chunk."""
        selections = self._engine.selections(chunk)
        plan = self._plans.of(
            chunk, lambda shapes, aliases, _: SkimPlan(selections, self._keep, shapes, aliases)
        )
        arrays = _reduced(plan, chunk)
        for cast in plan.casts:  # it warns if it would have changed any value, also a dropped one
            chunk.column(cast)
        piece = SkimPiece(
            origin=chunk.origin or "",
            first_entry=chunk.first_entry,
            events=chunk.events,
            salt=chunk.salt,
            contents=plan.contents,
            types={name: (array.dtype.str, len(array)) for name, array in arrays.items()},
            data=self._spool.put(b"".join(array.tobytes() for array in arrays.values())),
        )
        tracks = int(chunk.offsets(selections[0].lists)[-1])
        filled = SkimAccumulator([piece], diagnostics=chunk.diagnostics, events=chunk.events)
        filled.counters[NOMINAL].update(
            events_read=chunk.events,
            tracks_read=tracks,
            tracks_kept=int(arrays[TRACKS_KEPT].sum()) if plan.tracks else tracks,
        )
        return filled


def _reduced(plan: SkimPlan, chunk: Chunk) -> dict[str, NDArray[Any]]:
    """Return the arrays of a chunk's piece."""
    of_events = [node for node in plan.stored if not is_per_track(node)]
    chunk.sweep((plan.preselected, *of_events) if plan.tracks else tuple(of_events))
    arrays: dict[str, NDArray[Any]] = {}
    # For each counter of the plan, the rows to store, by the counter that they have in the skim.
    versions: dict[str | None, dict[str | None, Rows]] = {None: {None: Rows(chunk)}}
    for group in plan.groups:
        offsets = chunk.offsets(group.members)
        versions[group.counter] = {group.counter: Rows(chunk, offsets)}
        arrays[group.counter] = np.diff(offsets).astype(np.int32)
    if plan.tracks:
        offsets = chunk.offsets(plan.tracks.members)
        kept_offsets, places = _kept_tracks(plan, chunk)
        kept = versions[TRACKS_KEPT][TRACKS_KEPT] = Rows(chunk, kept_offsets, places)
        arrays[TRACKS_READ] = arrays[TRACKS_KEPT]
        arrays[TRACKS_KEPT] = np.diff(kept_offsets).astype(np.int32)
        positions = places - lists.per_item(offsets[:-1], kept_offsets)
        position_type = np.int16 if (positions < 2**15).all() else np.int32
        arrays[array_name(POSITION, TRACKS_KEPT)] = positions.astype(position_type)
        for group in plan.maybe_tracks:
            if chunk.offsets(group.members) is offsets:
                if offsets[-1] >= _TRACKS_TO_RULE_OUT_CHANCE:
                    versions[group.counter].clear()
                versions[group.counter][TRACKS_KEPT] = kept
    for node, value in zip(plan.stored, plan.contents.values, strict=True):
        for counter, rows in versions[value.counter].items():
            values = _in_smallest_type(rows.values(node), node, chunk)
            arrays[array_name(value.branch, counter)] = values
    return arrays


def _kept_tracks(plan: SkimPlan, chunk: Chunk) -> tuple[Ints, Ints]:
    """Return the offsets of the tracks that are kept, and their places among all tracks."""
    candidates = chunk.rows(plan.preselected)
    assert candidates.offsets is not None
    assert candidates.places is not None
    kept = np.flatnonzero(candidates.floats(plan.is_kept))
    return np.searchsorted(kept, candidates.offsets), candidates.places[kept]


def _in_smallest_type(values: NDArray[Any], node: Node, chunk: Chunk) -> NDArray[Any]:
    """Return counts and picks in a type that holds them exactly. All else keeps its type."""
    if node.operation == "sum" and is_truth(node.arguments[0]):
        return values.astype(np.int32)
    if node.operation == "pick":
        picked_from = chunk.column(node.arguments[0]).values.dtype
        return values.astype(np.float32) if np.can_cast(picked_from, np.float32) else values
    return values

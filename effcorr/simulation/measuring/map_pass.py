"""The pass that measures maps, from the engine's own selections, gates and sweeps."""

import functools
import math
from collections import Counter, defaultdict
from collections.abc import Collection, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from effcorr.basics.arrays import Floats, Ints
from effcorr.diagnostics.counts import DiagnosticCounts
from effcorr.diagnostics.diagnostic import Diagnostic, at_points
from effcorr.engine.bindings import Bindings
from effcorr.engine.checks import bad_input
from effcorr.engine.checks.missing_values import Suspect, suspects_of, sweep_and_examine
from effcorr.engine.checks.track_counts import counts_of_chunk
from effcorr.engine.engine import scope_of, tables_at
from effcorr.engine.planning.gate import loosest, terms_of
from effcorr.engine.summing.accumulator import Map
from effcorr.errors import AnalysisError
from effcorr.expressions.axis import Axis
from effcorr.expressions.evaluation.chunk import Chunk
from effcorr.expressions.evaluation.rows import Rows
from effcorr.expressions.evaluation.sweeps import selected
from effcorr.expressions.graph import Level, Node, apply, constant
from effcorr.expressions.language.operators import conjunction
from effcorr.expressions.language.tokens import from_draw
from effcorr.kernels.sums.map_counts import ROW, SUMS, G, N, count_event_by_event
from effcorr.reading.columns import Shape
from effcorr.schema.analysis import NOMINAL, Point
from effcorr.simulation.definition.generated import Side, generated_spec, own_expressions
from effcorr.simulation.definition.setup import MapRequest, Setup
from effcorr.simulation.measuring.map_warnings import about_setup
from effcorr.simulation.measuring.measured_map import CountedMap, Measurement
from effcorr.tables.kinds.binned import cell
from effcorr.tallies.coverage import Coverage

MAX_BINS = 5_000_000  # of all maps together
_MAPS_AT_ONCE = 32  # each takes a row of memory for all tracks
_NO_COPIES = np.empty(0)
_EVENT_COUNTS = ("events_read", "events_cut")


@dataclass(eq=False)
class Counts:
    """The bins of maps that are still being added to. `batch.passes.Accumulator` describes it."""

    rows: list[Floats] = field(default_factory=list)  # of each map; none before the first chunk
    counters: defaultdict[str, Counter[str]] = field(default_factory=lambda: defaultdict(Counter))
    diagnostics: DiagnosticCounts = field(default_factory=DiagnosticCounts)
    events: int = 0
    is_due = False
    is_cheap_to_finish = True

    def add(self, other: "Counts") -> None:
        """Take over all of another, which is of no use afterwards."""
        for ours, theirs in zip(self.rows, other.rows, strict=False):
            ours += theirs
        self.rows = self.rows or other.rows
        for name, counts in other.counters.items():
            self.counters[name].update(counts)
        self.diagnostics.add_all(other.diagnostics)
        self.events += other.events


class _Items(NamedTuple):
    """The numerator or the denominator of a map, as nodes.

    After the map's own bins come one for items that are outside it, and one for those that are cut.
    """

    side: Side
    bins: Node
    weights: Node

    @classmethod
    def of(cls, side: Side, axes: Sequence[Axis]) -> "_Items":
        place, outside = cell(axes, side.values), math.prod(axis.bins for axis in axes)
        counts = conjunction(side.passes, apply("not_equal", side.charged, 0))
        bins = apply("where", apply("isnan", place), outside, place)
        # A quantity that is not finite spoils the weight, and so is found as it is in a run.
        weights = side.charged * 0 + (side.track_weight or 1)
        return cls(side, apply("where", counts, bins, outside + 1), weights)

    @property
    def nodes(self) -> Iterator[Node]:
        return filter(None, (self.bins, self.weights, self.side.copies))


class _Binding(NamedTuple):
    """The maps, once the shapes of the branches are known."""

    pairs: list[tuple[_Items, _Items]]
    packings: dict[Hashable, Node | None]  # by `_list_of`
    suspects: list[Suspect]
    diagnostics: DiagnosticCounts


class MapPass:
    """Counts chunks into the maps of some tables. Threads may share one."""

    def __init__(self, setup: Setup, tables: Collection[str]) -> None:
        self._setup, self._tables, self.spec = setup, tables, setup.spec
        alike: dict[Hashable, list[MapRequest]] = defaultdict(list)
        for need in setup.needs:
            if need.table in tables:
                alike[need.table, need.recipe.identity].append(need)
        self._needs = [own[0] for own in alike.values()]
        self._points = [tuple(need.point.name for need in own) for own in alike.values()]
        self._sizes = [math.prod(need.recipe.shape) for need in self._needs]
        if sum(self._sizes) > MAX_BINS:
            raise AnalysisError(
                f"The {len(self._needs):,} maps have {sum(self._sizes):,} bins; the limit is "
                f"{MAX_BINS:,}. Use fewer bins, variations or values of scans."
            )
        self.branches: set[str] = set()
        self.generated_branches: set[str] = set()
        for need in self._needs:
            self._add_branches(need)
        self.generated_branches -= self.branches
        self.branches |= self.generated_branches
        if all(need.keys.passing for need in self._needs):
            self.spec = self.spec.model_copy(update={"generated": None})
        ordinary = (table for own in setup.tables.values() for table in own.values())
        self._diagnostics = [d for table in ordinary for d in getattr(table, "diagnostics", ())]
        self._diagnostics += about_setup(setup, self._needs)
        self._bindings = Bindings(self._bind)

    def __reduce__(self) -> tuple[Any, ...]:
        return MapPass, (self._setup, self._tables)

    def _add_branches(self, need: MapRequest) -> None:
        tables = tables_at(self._setup.blank_tables, need.point)
        texts = tuple(need.recipe.tracks.texts.values())
        self.branches |= scope_of(need.spec, tables, {}).branches(*texts)
        if not need.keys.passing:
            true = generated_spec(need.spec)
            texts = *own_expressions(true).values(), *need.keys.measure
            self.generated_branches |= scope_of(true, tables, {}).branches(*texts)

    def branches_of_alias(self, text: str) -> set[str]:
        """The names that an alias of a tree needs."""
        tables = tables_at(self._setup.blank_tables, Point(NOMINAL))
        return scope_of(self.spec, tables, {}).branches(from_draw(text))

    def start(self) -> Counts:
        """Counts to add chunks to."""
        return Counts()

    def empty(self) -> Measurement:
        """The maps of no events."""
        return self.finish(self.start(), Coverage())

    def fold(self, partial: Counts, each: Map = map) -> None:
        """Do nothing: no counts wait to be folded."""

    def finish(self, partial: Counts, coverage: Coverage, each: Map = map) -> Measurement:
        """The maps of all that was added to `partial`, which is of no use afterwards."""
        maps = []
        for need, points, rows in zip(
            self._needs, self._points, partial.rows or self._no_rows(), strict=True
        ):
            sums = rows[:-2, :SUMS].T.reshape(SUMS, *need.recipe.shape).copy()
            maps.append(CountedMap(need.table, points, need.recipe, sums, rows[-2, [N, G]]))
        for diagnostic in self._diagnostics:
            partial.diagnostics.add(diagnostic)
        counts = Counter({key: partial.counters[NOMINAL][key] for key in _EVENT_COUNTS})
        return Measurement(maps, {NOMINAL: counts}, coverage, partial.diagnostics)

    def _no_rows(self) -> list[Floats]:
        return [np.zeros((size + 2, ROW)) for size in self._sizes]

    def fill(self, chunk: Chunk) -> Counts:
        """The counts of one chunk."""
        binding = self._bindings.of(chunk)
        counts = Counts(self._no_rows(), events=chunk.events)
        counts.diagnostics.add_all(binding.diagnostics)
        sides = [items.side for pair in binding.pairs for items in pair]
        offsets = {lists: chunk.offsets(lists) for lists in dict.fromkeys(s.lists for s in sides)}
        wanted = filter(None, binding.packings.values())
        sweep_and_examine(chunk, wanted, binding.suspects, counts.diagnostics)
        counts.counters[NOMINAL].update(counts_of_chunk(sides[0], chunk, offsets[sides[0].lists]))
        for side in (side for side in sides[1:] if side.copies):
            counts_of_chunk(side, chunk, offsets[side.lists])  # which refuses bad copies
        lists = {_list_of(side): Rows(chunk, offsets[side.lists]) for side in sides}
        lists |= {key: chunk.rows(node) for key, node in binding.packings.items() if node}
        for start in range(0, len(counts.rows), _MAPS_AT_ONCE):
            some = slice(start, start + _MAPS_AT_ONCE)
            _count(binding.pairs[some], lists, chunk, counts.rows[some])
        return counts

    def _bind(
        self, shapes: Mapping[str, Shape], aliases: Mapping[str, str], in_memory: bool
    ) -> _Binding:
        pairs, diagnostics = [], DiagnosticCounts()
        by_list: dict[Hashable, list[Side]] = defaultdict(list)
        for need in self._needs:
            sides = self._sides(need, shapes, aliases, in_memory)
            found, total = (_Items.of(side, need.recipe.axes) for side in sides)
            pairs.append((found, total))
            for side in sides:
                by_list[_list_of(side)].append(side)
            mistakes = [diagnostic for side in sides for diagnostic in side.diagnostics()]
            if found.bins == total.bins:
                mistakes.append(_same_sides(need))
            for diagnostic in mistakes:
                diagnostics.add(at_points(diagnostic, [need.point]))
        packings = {key: _packing(sides) for key, sides in by_list.items()}
        # Tables that select alike would each count the same misses.
        every = {(s.name, *s.expressions): s for sides in by_list.values() for s in sides}
        return _Binding(pairs, packings, suspects_of(list(every.values())), diagnostics)

    def _sides(
        self,
        need: MapRequest,
        shapes: Mapping[str, Shape],
        aliases: Mapping[str, str],
        in_memory: bool,
    ) -> tuple[Side, Side]:
        """The selections of a map's numerator and denominator."""
        spec, tables = need.spec, tables_at(self._setup.blank_tables, need.point)
        side = functools.partial(
            Side, need.point, shapes=shapes, in_memory=in_memory, values=[*need.keys.measure]
        )
        tracks = side(spec, scope_of(spec, tables, aliases))
        if need.keys.passing:
            cut = f"({spec.track_cut or 1}) and ({need.keys.passing})"
            passing = spec.model_copy(update={"track_cut": cut})
            return side(passing, scope_of(spec, tables, aliases)), tracks
        true = generated_spec(spec)
        return tracks, side(true, scope_of(true, tables, aliases), tracks=tracks)


def _list_of(side: Side) -> Hashable:
    """Equal for sides that pass one gate. Generated particles may share the list of the tracks."""
    return frozenset(side.lists), side.tracks is None


def _packing(sides: Sequence[Side]) -> Node | None:
    """The items of a list that any of the sides may count, if a cheap cut tells them."""
    terms = loosest(terms_of(side.event_cut, side.track_cut) for side in sides)
    if not any(term.level is Level.TRACK for term in terms):
        return None
    return selected(conjunction(*terms))


def _same_sides(need: MapRequest) -> Diagnostic:
    mend = "Check `passing`" if need.keys.passing else "Under [generated], name their own values"
    return Diagnostic(
        "map-sides-identical",
        f"Table {need.table!r}: both sides of its map are the same tracks, so it is 1. {mend}.",
    )


def _count(
    pairs: Sequence[tuple[_Items, _Items]],
    lists: Mapping[Hashable, Rows],
    chunk: Chunk,
    maps: Sequence[Floats],
) -> None:
    """Fill the rows of some maps. What they share is computed once."""
    wanted: dict[Hashable, dict[Node, None]] = defaultdict(dict)
    for items in (items for pair in pairs for items in pair):
        wanted[_list_of(items.side)].update(dict.fromkeys(items.nodes))
    values = {
        key: dict(zip(nodes, lists[key].each(list(nodes)), strict=True))
        for key, nodes in wanted.items()
    }

    def arrays(items: _Items) -> tuple[Ints, Floats, Floats, Floats, Floats]:
        side, key = items.side, _list_of(items.side)
        own, offsets = values[key], lists[key].offsets
        assert offsets is not None
        weights = np.require(chunk.floats(side.event_weight or constant(1)), None, ["C", "W"])
        if side.event_weight and not np.isfinite(weights).all():
            raise bad_input.bad_event_weight(side, side.event_weight, chunk)
        copies = own[side.copies] if side.copies else _NO_COPIES
        return offsets, own[items.bins], own[items.weights], copies, weights

    for (found, total), rows in zip(pairs, maps, strict=True):
        count_event_by_event(*arrays(found), *arrays(total), rows.reshape(-1))
        rows[-1] = 0
        if not np.isfinite(rows).all():
            raise _not_finite([found.side, total.side], chunk)


def _not_finite(sides: Sequence[Side], chunk: Chunk) -> AnalysisError:
    faults: Counter[tuple[Node, str]] = Counter()
    for node, name in (fault for side in sides for fault in side.faults):
        if name == "not_finite" and not np.isfinite(chunk.floats(node)).all():
            faults[node, name] = 1
    if not faults:
        return AnalysisError(f"The weights are too large to sum, from {chunk.place(0)} on.")
    return bad_input.bad_track(sides, faults, chunk)

"""Adds chunks of events to sums. This is the one engine behind every way of running effcorr."""

import functools
import threading
from collections import defaultdict
from collections.abc import Hashable, Iterator, Mapping, Set
from dataclasses import replace
from typing import Any, NamedTuple

from effcorr.basics.arrays import Ints
from effcorr.diagnostics.counts import DiagnosticCounts
from effcorr.diagnostics.diagnostic import Diagnostic, at_points
from effcorr.engine.bindings import Bindings
from effcorr.engine.checks.key_matches import KeySearch
from effcorr.engine.checks.missing_values import WatchedLookup, lookups_to_watch, sweep_and_watch
from effcorr.engine.planning.selection import Selection, quantities_affected
from effcorr.engine.summing.accumulator import Map, SumsAccumulator
from effcorr.engine.summing.distributions import ValueCounter
from effcorr.engine.summing.selection_group import SelectionGroup
from effcorr.errors import AnalysisError, suggestion
from effcorr.expressions.evaluation.chunk import Chunk
from effcorr.expressions.evaluation.rows import Rows
from effcorr.expressions.graph import Node
from effcorr.expressions.language.scope import Scope, blaming
from effcorr.expressions.language.tokens import from_draw
from effcorr.expressions.table import Table
from effcorr.reading.columns import Shape
from effcorr.schema.analysis import NOMINAL, AnalysisSpec, Point
from effcorr.schema.likely_slips import about_keys
from effcorr.tables.kinds.digest import digest_of
from effcorr.tallies.channels import channels_of
from effcorr.tallies.coverage import Coverage
from effcorr.tallies.tally import Tally
from effcorr.tallies.totals import Totals

Tables = Mapping[str, Mapping[str, Table]]  # by variation or point, and by name
_Grouping = list[tuple[SelectionGroup, int]]  # each group, with the number of its track list


class _BoundAnalysis(NamedTuple):
    """The analysis, once the shapes of its branches are known."""

    selections: list[Selection]
    lookups: list[WatchedLookup]
    key_search: KeySearch
    diagnostics: DiagnosticCounts
    value_counter: ValueCounter | None  # if the analysis asks for distributions
    track_lists: list[tuple[Node, ...]]  # the distinct ones of the selections
    groupings: dict[tuple[int, ...], _Grouping]  # those met so far, by which lists are alike


class Engine:
    """An analysis that is ready to run. Threads may share one.

    `tables` holds, for each variation, the tables that it defines or overrides. A point of a scan
    can override tables too; those are listed under the name of the point.
    """

    generated_branches: Set[str] = frozenset()  # those of `branches` that only [generated] needs

    def __init__(self, spec: AnalysisSpec, tables: Tables) -> None:
        # As sums record it: a table counts by its content, not by where it came from.
        recorded = spec.with_tables(_digests(spec, tables))
        self.spec = recorded.model_copy(update={"generated": None, "simulation": None})
        self.tables = tables
        self.channels = channels_of(spec)
        self.branches: set[str] = set()
        for name, point in spec.points.items():
            if name == NOMINAL:
                self._check(point)
            else:
                with blaming(f"variations.{name}"):
                    self._check(point)
        self._diagnostics = [*about_keys(spec), *self._about_tables()]
        self._lock = threading.Lock()  # so that all threads get the same groups
        self._bindings = Bindings[_BoundAnalysis]()
        self._group = functools.lru_cache(maxsize=4096)(
            functools.partial(SelectionGroup, channels=self.channels)
        )

    def __reduce__(self) -> tuple[Any, ...]:
        return Engine, (self.spec, self.tables)

    def _scope(self, point: Point, aliases: Mapping[str, str]) -> Scope:
        return scope_of(self.spec.varied(point), tables_at(self.tables, point), aliases)

    def _check(self, point: Point) -> None:
        scope, expressions = self._scope(point, {}), self.spec.varied(point).expressions()
        for key, text in expressions.items():
            scope.check(key, text)
        self.branches |= scope.branches(*expressions.values())
        if point.variation != NOMINAL and point.scan is None:
            _check_overrides_take_effect(self.spec, point.variation, scope)

    def _about_tables(self) -> Iterator[Diagnostic]:
        """Yield the warnings of the tables, each for the points and quantities that use it."""
        points: dict[Diagnostic, list[Point]] = {}
        for point in self.spec.points.values():
            for name, table in tables_at(self.tables, point).items():
                for diagnostic in table.diagnostics:
                    quantities = quantities_affected(self.spec.varied(point), name)
                    points.setdefault(replace(diagnostic, quantities=quantities), []).append(point)
        for diagnostic, concerned in points.items():
            if len(set(concerned)) == len(self.spec.points):
                yield diagnostic
            else:
                yield from (at_points(diagnostic, [point]) for point in concerned)

    def branches_of_alias(self, text: str) -> set[str]:
        """Return the names that an alias of a tree needs."""
        return self._scope(Point(NOMINAL), {}).branches(from_draw(text))

    def start(self) -> SumsAccumulator:
        """Return an empty accumulator, to add the results of `fill` to."""
        return SumsAccumulator(Tally.empty(self.channels, self.spec.subsample_count))

    def empty(self) -> Totals:
        """Return the sums of no events."""
        return self.finish(self.start(), Coverage())

    def finish(self, partial: SumsAccumulator, coverage: Coverage, each: Map = map) -> Totals:
        """Return the sums of all that was added to `partial`. It must not be used afterwards."""
        self.fold(partial, each)
        for diagnostic in self._diagnostics:
            partial.diagnostics.add(diagnostic)
        return Totals(
            spec=self.spec,
            tally=partial.tally,
            counters=dict(partial.counters),
            coverage=coverage,
            diagnostics=partial.diagnostics,
            key_matches=partial.key_matches,
            distributions=partial.distributions,
            excess=partial.excess,
        )

    def fold(self, partial: SumsAccumulator, each: Map = map) -> None:
        """Add the events that wait in `partial` to its tally, on the threads of `each`."""
        partial.add_waiting_events(each, self.dry_run)

    def selections(self, chunk: Chunk) -> list[Selection]:
        """Return the selection of each variation and scan value, bound for such a chunk."""
        return self._bindings.of(chunk, self._bind).selections

    def fill(self, chunk: Chunk) -> SumsAccumulator:
        """Return the sums of one chunk. If it can be read again, its events may still wait."""
        return self._fill(chunk, in_one_cell=False)

    def dry_run(self, chunk: Chunk) -> SumsAccumulator:
        """Do all that `fill` does, and raise the same errors, but with next to no memory.

        The counts and diagnostics are right. The sums are not, since all events share one cell.
        """
        return self._fill(chunk, in_one_cell=True)

    def _fill(self, chunk: Chunk, *, in_one_cell: bool) -> SumsAccumulator:
        bound, sums = self._bindings.of(chunk, self._bind), self.start()
        sums.events = chunk.events
        sums.diagnostics.add_all(bound.diagnostics)
        groups = self._groups(bound, chunk)
        requests = [group.sweep_request(chunk, offsets) for group, offsets in groups]
        wanted = [node for request in requests for node in request.nodes]
        sweep_and_watch(chunk, wanted, bound.lookups, sums.diagnostics)
        # Groups that differ only in their bins share the columns that are packed.
        listings = dict.fromkeys(tracks for tracks, _ in requests if tracks)
        packed_rows = {tracks: tracks.rows(chunk) for tracks in listings}
        for (group, offsets), (tracks, _) in zip(groups, requests, strict=True):
            rows = packed_rows[tracks] if tracks else Rows(chunk, offsets)
            packed = group.pack(chunk, rows, offsets, self.spec.subsample_count)
            sums.add_packed(packed.in_one_cell() if in_one_cell else packed, chunk)
            if bound.value_counter and bound.value_counter.selection in group.selections:
                sums.distributions = bound.value_counter.count(chunk, rows)
        sums.key_matches = bound.key_search.matches_in(chunk)
        sums.diagnostics.add_all(chunk.diagnostics)
        return sums

    def _bind(
        self, shapes: Mapping[str, Shape], aliases: Mapping[str, str], in_memory: bool
    ) -> _BoundAnalysis:
        selections, diagnostics = [], DiagnosticCounts()
        for point in self.spec.points.values():
            selections.append(self._selection(point, shapes, aliases, in_memory))
            for diagnostic in selections[-1].diagnostics():
                diagnostics.add(at_points(diagnostic, [point]))
        nominal = next(selection for selection in selections if selection.name == NOMINAL)
        counter = ValueCounter(nominal) if self.spec.distributions else None
        return _BoundAnalysis(
            selections,
            lookups_to_watch(selections),
            KeySearch(selections),
            diagnostics,
            counter,
            track_lists=list(dict.fromkeys(selection.lists for selection in selections)),
            groupings={},
        )

    def _selection(
        self, point: Point, shapes: Mapping[str, Shape], aliases: Mapping[str, str], in_memory: bool
    ) -> Selection:
        spec, scope = self.spec.varied(point), self._scope(point, aliases)
        return Selection(point, spec, scope, shapes, in_memory=in_memory)

    def _groups(self, bound: _BoundAnalysis, chunk: Chunk) -> list[tuple[SelectionGroup, Ints]]:
        """Group the selections that can run together. Each group comes with its tracks' offsets."""
        offsets = [chunk.offsets(lists) for lists in bound.track_lists]
        # Lists of equal lengths have the very same array of offsets.
        identities = [id(each) for each in offsets]
        first_equal = tuple(map(identities.index, identities))
        with self._lock:
            if first_equal not in bound.groupings:
                bound.groupings[first_equal] = self._grouping(bound, first_equal)
            return [(group, offsets[number]) for group, number in bound.groupings[first_equal]]

    def _grouping(self, bound: _BoundAnalysis, first_equal: tuple[int, ...]) -> _Grouping:
        """Form the groups. For each of the track lists, `first_equal` has the first like it."""
        number_of = dict(zip(bound.track_lists, first_equal, strict=True))
        members: dict[Hashable, list[Selection]] = defaultdict(list)
        for selection in bound.selections:
            tracks = number_of[selection.lists]
            members[tracks, selection.any_bin, selection.subsample_by].append(selection)
        return [
            (self._group(tuple(selections)), number_of[selections[0].lists])
            for selections in members.values()
        ]


def tables_at(tables: Tables, point: Point) -> dict[str, Table]:
    """Return the tables that hold at a point."""
    return {**tables[NOMINAL], **tables[point.variation], **tables.get(point.name, {})}


def scope_of(spec: AnalysisSpec, tables: Mapping[str, Table], aliases: Mapping[str, str]) -> Scope:
    """Return the names that expressions may use. `spec` has its overrides in place."""
    defines = {name: from_draw(text) for name, text in aliases.items()}
    return Scope({**defines, **spec.define}, tables, spec.lists)


def _digests(spec: AnalysisSpec, tables: Tables) -> dict[str, dict[str, str]]:
    """Return the digests of each variation's tables. They cover those of its scan points too."""
    digests = {
        variation: {name: table.digest for name, table in tables[variation].items()}
        for variation in spec.variation_names
    }
    for point_name, point in sorted(spec.points.items()):
        if not point.scan:
            continue
        of_variation = digests[point.variation]
        for name, table in tables.get(point_name, {}).items():
            of_variation[name] = digest_of(of_variation[name], point_name, table.digest)
    return digests


def _check_overrides_take_effect(spec: AnalysisSpec, variation: str, scope: Scope) -> None:
    """Refuse a misspelt override, which would repeat the nominal and shrink the systematics."""
    used = scope.names(*spec.varied(variation).expressions().values())
    for section in ("define", "tables"):
        nominal = getattr(spec, section)
        for name in getattr(spec.variations[variation], section).keys() - nominal.keys() - used:
            raise AnalysisError(
                f"{section}.{name} overrides nothing, and nothing uses it."
                + suggestion(name, nominal)
            )

"""The pass over the data that measures maps. It uses the selections and sweeps of a run."""

import functools
import math
from collections import Counter, defaultdict
from collections.abc import Collection, Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from effcorr.basics.arrays import Floats
from effcorr.diagnostics.counts import DiagnosticCounts
from effcorr.diagnostics.diagnostic import Diagnostic, at_points
from effcorr.engine.bindings import Bindings
from effcorr.engine.checks.missing_values import WatchedLookup, lookups_to_watch, sweep_and_watch
from effcorr.engine.checks.track_counts import counts_of_chunk
from effcorr.engine.engine import scope_of, tables_at
from effcorr.engine.planning.preselection import loosest, terms_of
from effcorr.engine.summing.accumulator import Map
from effcorr.errors import AnalysisError
from effcorr.expressions.evaluation.chunk import Chunk
from effcorr.expressions.evaluation.rows import Rows
from effcorr.expressions.evaluation.sweeps import selected
from effcorr.expressions.graph import Granularity, Node
from effcorr.expressions.language.operators import conjunction
from effcorr.expressions.language.tokens import from_draw
from effcorr.kernels.sums.map_counts import SUMS, G, N
from effcorr.reading.columns import Shape
from effcorr.schema.analysis import NOMINAL, AnalysisSpec, Point
from effcorr.simulation.definition.generated import SimulationSelection, generated_spec
from effcorr.simulation.definition.requirements import spec_of_pass
from effcorr.simulation.definition.setup import MapRequest, SimulationSetup
from effcorr.simulation.measuring.above_one import is_capped
from effcorr.simulation.measuring.map_filling import (
    OUTSIDE_ROW,
    MapEntries,
    MapRatio,
    empty_rows,
    fill_maps,
    list_key,
)
from effcorr.simulation.measuring.map_warnings import about_identical_selections, about_setup
from effcorr.simulation.measuring.measured_map import CountedMap, Measurement
from effcorr.tallies.coverage import Coverage

MAX_BINS = 5_000_000  # of all maps together
_MAPS_AT_ONCE = 32  # each takes a row of memory for all tracks
_EVENT_COUNTS = ("events_read", "events_cut")


@dataclass(eq=False)
class MapAccumulator:
    """The bins of maps that are still being filled. It is a `batch.passes.Accumulator`."""

    rows: list[Floats] = field(default_factory=list)  # of each map; none before the first chunk
    counters: defaultdict[str, Counter[str]] = field(default_factory=lambda: defaultdict(Counter))
    diagnostics: DiagnosticCounts = field(default_factory=DiagnosticCounts)
    events: int = 0
    is_due = False
    is_cheap_to_finish = True

    def add(self, other: "MapAccumulator") -> None:
        """Take over the content of another accumulator, which must not be used afterwards."""
        for rows, added in zip(self.rows, other.rows, strict=False):
            rows += added
        self.rows = self.rows or other.rows
        for name, counts in other.counters.items():
            self.counters[name].update(counts)
        self.diagnostics.add_all(other.diagnostics)
        self.events += other.events


class _BoundMaps(NamedTuple):
    """The maps of a pass as nodes of the graph, once the shapes of the branches are known."""

    ratios: list[MapRatio]
    preselections: dict[Hashable, Node | None]  # by `list_key`
    lookups: list[WatchedLookup]
    diagnostics: DiagnosticCounts


class MapPass:
    """Counts chunks of events into the maps of some tables. Threads may share one.

    It is a `batch.passes.DataPass`. Points whose maps are defined alike share one map.
    """

    def __init__(self, setup: SimulationSetup, tables: Collection[str]) -> None:
        self._setup, self._tables = setup, tables
        alike: dict[Hashable, list[MapRequest]] = defaultdict(list)
        for request in setup.requests:
            if request.table in tables:
                alike[request.table, request.definition.identity].append(request)
        self._requests = [group[0] for group in alike.values()]
        self.spec = spec_of_pass(setup, self._requests)
        self._points = [tuple(request.point.name for request in group) for group in alike.values()]
        self._sizes = [math.prod(request.definition.shape) for request in self._requests]
        if sum(self._sizes) > MAX_BINS:
            raise AnalysisError(
                f"The {len(self._requests):,} maps have {sum(self._sizes):,} bins; the limit is "
                f"{MAX_BINS:,}. Use fewer bins, variations or values of scans."
            )
        # Each map that counts its contamination has a second ratio. These follow all the maps.
        self._sizes += [
            math.prod(request.definition.shape)
            for request in self._requests
            if request.definition.matched
        ]
        self._are_capped = [
            all(is_capped(setup.spec.varied(request.point), request.table) for request in group)
            for group in alike.values()
        ]
        self.branches: set[str] = set()
        self.generated_branches: set[str] = set()
        for request in self._requests:
            self._add_branches(request)
        self.generated_branches -= self.branches
        self.branches |= self.generated_branches
        self._diagnostics = list(about_setup(setup, self._requests))
        self._bindings = Bindings[_BoundMaps]()

    def __reduce__(self) -> tuple[Any, ...]:
        return MapPass, (self._setup, self._tables)

    def _add_branches(self, request: MapRequest) -> None:
        tables = tables_at(self._setup.blank_tables, request.point)
        of_tracks = request.definition.tracks.texts.values()
        self.branches |= scope_of(request.spec, tables, {}).branches(*of_tracks)
        if request.definition.generated:
            generated = generated_spec(request.spec)
            texts = request.definition.generated.texts.values()
            self.generated_branches |= scope_of(generated, tables, {}).branches(*texts)

    def branches_of_alias(self, text: str) -> set[str]:
        """Return the names that an alias of a tree needs."""
        tables = tables_at(self._setup.blank_tables, Point(NOMINAL))
        return scope_of(self.spec, tables, {}).branches(from_draw(text))

    def start(self) -> MapAccumulator:
        """Return an empty accumulator to add chunks to."""
        return MapAccumulator()

    def empty(self) -> Measurement:
        """Return the maps of no events."""
        return self.finish(self.start(), Coverage())

    def fold(self, accumulator: MapAccumulator, each: Map = map) -> None:
        """Do nothing: `fill` adds every chunk to the maps at once."""

    def finish(
        self, accumulator: MapAccumulator, coverage: Coverage, each: Map = map
    ) -> Measurement:
        """Return the maps of all that was added. The accumulator must not be used afterwards."""
        maps = []
        all_rows = accumulator.rows or list(map(empty_rows, self._sizes))
        rows_of_matched = iter(all_rows[len(self._requests) :])
        for number, request in enumerate(self._requests):
            definition, rows = request.definition, all_rows[number]
            counted = CountedMap(
                request.table,
                self._points[number],
                definition,
                sums=_sums_in_bins(rows, definition.shape),
                outside=rows[OUTSIDE_ROW, [N, G]],
                is_capped=self._are_capped[number],
            )
            if definition.matched:
                matched_sums = _sums_in_bins(next(rows_of_matched), definition.shape)
                counted = replace(counted, matched_sums=matched_sums)
            maps.append(counted)
        for diagnostic in self._diagnostics:
            accumulator.diagnostics.add(diagnostic)
        counts = Counter({key: accumulator.counters[NOMINAL][key] for key in _EVENT_COUNTS})
        return Measurement(maps, {NOMINAL: counts}, coverage, accumulator.diagnostics)

    def fill(self, chunk: Chunk) -> MapAccumulator:
        """Return the counts of one chunk."""
        bound = self._bindings.of(chunk, self._bind)
        counts = MapAccumulator(list(map(empty_rows, self._sizes)), events=chunk.events)
        counts.diagnostics.add_all(bound.diagnostics)
        selections = [entries.selection for ratio in bound.ratios for entries in ratio]
        all_lists = dict.fromkeys(selection.lists for selection in selections)
        offsets = {lists: chunk.offsets(lists) for lists in all_lists}
        sweep_and_watch(
            chunk, filter(None, bound.preselections.values()), bound.lookups, counts.diagnostics
        )

        first, *others = selections
        counts.counters[NOMINAL].update(counts_of_chunk(first, chunk, offsets[first.lists]))
        for selection in others:
            if selection.copies:  # counting them refuses copies that are not whole numbers
                counts_of_chunk(selection, chunk, offsets[selection.lists])

        rows_by_list = {
            list_key(selection): Rows(chunk, offsets[selection.lists]) for selection in selections
        }
        rows_by_list |= {
            key: chunk.rows(preselection)
            for key, preselection in bound.preselections.items()
            if preselection
        }
        for start in range(0, len(counts.rows), _MAPS_AT_ONCE):
            some = slice(start, start + _MAPS_AT_ONCE)
            fill_maps(bound.ratios[some], rows_by_list, chunk, counts.rows[some])
        return counts

    def _bind(
        self, shapes: Mapping[str, Shape], aliases: Mapping[str, str], in_memory: bool
    ) -> _BoundMaps:
        ratios, of_matched, diagnostics = [], [], DiagnosticCounts()
        by_list: dict[Hashable, list[SimulationSelection]] = defaultdict(list)
        for request in self._requests:
            ratio, matched_share = self._ratios(request, shapes, aliases, in_memory)
            ratios.append(ratio)
            if matched_share:
                of_matched.append(matched_share)
            mistakes: list[Diagnostic] = []
            for selection in dict.fromkeys(e.selection for e in (*ratio, *(matched_share or ()))):
                by_list[list_key(selection)].append(selection)
                mistakes += selection.diagnostics()
            if ratio.numerator.bins == ratio.denominator.bins:
                mistakes.append(about_identical_selections(request))
            for diagnostic in mistakes:
                diagnostics.add(at_points(diagnostic, [request.point]))
        preselections = {key: _preselection(selections) for key, selections in by_list.items()}
        # Tables that select alike would each count the same missing values.
        distinct = {
            (selection.name, *selection.expressions): selection
            for selections in by_list.values()
            for selection in selections
        }
        lookups = lookups_to_watch(list(distinct.values()))
        return _BoundMaps(ratios + of_matched, preselections, lookups, diagnostics)

    def _ratios(
        self,
        request: MapRequest,
        shapes: Mapping[str, Shape],
        aliases: Mapping[str, str],
        in_memory: bool,
    ) -> tuple[MapRatio, MapRatio | None]:
        """The ratio that is a map and, with `matched`, that of its matched to all its tracks."""
        definition, passing = request.definition, request.table_spec.passing
        spec, tables = request.spec, tables_at(self._setup.blank_tables, request.point)
        select = functools.partial(
            SimulationSelection,
            request.point,
            shapes=shapes,
            in_memory=in_memory,
            values=list(request.table_spec.measure),
            map_weight=request.table_spec.weight,
        )

        @functools.cache
        def tracks(*further_cuts: str | None) -> MapEntries:
            selection = select(_with_cuts(spec, further_cuts), scope_of(spec, tables, aliases))
            return MapEntries.of(selection, definition.axes)

        wanted = definition.matched if definition.counts_matched_only else None
        numerator = tracks(passing, wanted)
        if passing:
            denominator = tracks(None, wanted)
        else:
            generated = generated_spec(spec)
            scope = scope_of(generated, tables, aliases)
            particles = select(generated, scope, tracks=numerator.selection)
            denominator = MapEntries.of(particles, definition.axes)
        matched_share = None
        if definition.matched:
            matched_share = MapRatio(tracks(passing, definition.matched), tracks(passing, None))
        return MapRatio(numerator, denominator), matched_share


def _with_cuts(spec: AnalysisSpec, further_cuts: Sequence[str | None]) -> AnalysisSpec:
    """Add conditions to the track_cut of an analysis. Those that are None are left out."""
    if not any(further_cuts):
        return spec
    terms = (f"({cut})" for cut in (spec.track_cut, *further_cuts) if cut)
    return spec.model_copy(update={"track_cut": " and ".join(terms)})


def _sums_in_bins(rows: Floats, shape: tuple[int, ...]) -> Floats:
    """Turn the rows that were filled into one array for each kind of sum, in the map's shape."""
    return rows[:OUTSIDE_ROW, :SUMS].T.reshape(SUMS, *shape).copy()


def _preselection(selections: Sequence[SimulationSelection]) -> Node | None:
    """The items of a list that any of the selections may count; None if no cheap cut tells them."""
    terms = loosest(terms_of(selection.event_cut, selection.track_cut) for selection in selections)
    if not any(term.granularity is Granularity.TRACK for term in terms):
        return None
    return selected(conjunction(*terms))

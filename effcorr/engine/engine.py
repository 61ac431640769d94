"""Adds chunks of events to sums. This is the one engine behind every way of running effcorr."""

import functools
import threading
from collections import defaultdict
from collections.abc import Hashable, Iterator, Mapping, Set
from typing import Any, NamedTuple

from effcorr.basics.arrays import Ints
from effcorr.diagnostics.counts import DiagnosticCounts
from effcorr.diagnostics.diagnostic import Diagnostic, at_points
from effcorr.engine.bindings import Bindings
from effcorr.engine.checks.missing_values import Suspect, suspects_of, sweep_and_examine
from effcorr.engine.planning.selection import Selection
from effcorr.engine.summing.group import Group
from effcorr.engine.summing.partial import Map, Partial
from effcorr.errors import AnalysisError, suggestion
from effcorr.expressions.evaluation.chunk import Chunk
from effcorr.expressions.evaluation.rows import Rows
from effcorr.expressions.language.scope import Scope, blaming
from effcorr.expressions.language.tokens import from_draw
from effcorr.expressions.table import Table
from effcorr.reading.columns import Shape
from effcorr.schema.analysis import NOMINAL, AnalysisSpec, Point
from effcorr.schema.unused_keys import about_keys
from effcorr.tables.kinds.digest import digest_of
from effcorr.tallies.channels import channels_of
from effcorr.tallies.coverage import Coverage
from effcorr.tallies.tally import Tally
from effcorr.tallies.totals import Totals

Tables = Mapping[str, Mapping[str, Table]]  # by variation or point, and by name


class _Binding(NamedTuple):
    """The analysis, once the shapes of its branches are known."""

    selections: list[Selection]
    suspects: list[Suspect]
    diagnostics: DiagnosticCounts


class Engine:
    """An analysis that is ready to run. Threads may share one.

    `tables` holds those that each variation defines or overrides. A point of a scan may have its
    own, under its name, in place of some of its variation's.
    """

    generated_branches: Set[str] = frozenset()  # those of `branches` that only [generated] needs

    def __init__(self, spec: AnalysisSpec, tables: Tables) -> None:
        # As sums record it: a table counts by its content, not by where it came from.
        self.spec = spec.with_tables(_digests(spec, tables)).model_copy(update={"generated": None})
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
        self._bindings = Bindings(self._bind)
        self._group = functools.lru_cache(maxsize=4096)(lambda own: Group(own, self.channels))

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
        """Yield the warnings of the tables, each for the points at which its table holds."""
        points: dict[Diagnostic, list[Point]] = {}
        for point in self.spec.points.values():
            for table in tables_at(self.tables, point).values():
                for diagnostic in table.diagnostics:
                    points.setdefault(diagnostic, []).append(point)
        for diagnostic, concerned in points.items():
            if len(set(concerned)) == len(self.spec.points):
                yield diagnostic
            else:
                yield from (at_points(diagnostic, [point]) for point in concerned)

    def branches_of_alias(self, text: str) -> set[str]:
        """The names that an alias of a tree needs."""
        return self._scope(Point(NOMINAL), {}).branches(from_draw(text))

    def start(self) -> Partial:
        """Sums to add chunks to."""
        return Partial(Tally.empty(self.channels, self.spec.subsample_count))

    def empty(self) -> Totals:
        """The sums of no events."""
        return self.finish(self.start(), Coverage())

    def finish(self, partial: Partial, coverage: Coverage, each: Map = map) -> Totals:
        """The sums of all that was added to `partial`, which is of no use afterwards."""
        self.fold(partial, each)
        for diagnostic in self._diagnostics:
            partial.diagnostics.add(diagnostic)
        return Totals(
            self.spec, partial.tally, dict(partial.counters), coverage, partial.diagnostics
        )

    def fold(self, partial: Partial, each: Map = map) -> None:
        """Fold the skims that wait in `partial`, on the threads of `each`."""
        partial.fold(each, self.fill)

    def selections(self, chunk: Chunk) -> list[Selection]:
        """Those of the nominal analysis, the variations and the scans, for such a chunk."""
        return self._bindings.of(chunk).selections

    def fill(self, chunk: Chunk) -> Partial:
        """The sums of one chunk. Unless it can be read again, they are already folded."""
        binding, partial = self._bindings.of(chunk), self.start()
        partial.events = chunk.events
        partial.diagnostics.add_all(binding.diagnostics)
        groups = self._groups(binding, chunk)
        needs = [group.needs(chunk, offsets) for group, offsets in groups]
        wanted = [node for packing, others in needs for node in (packing, *others) if node]
        sweep_and_examine(chunk, wanted, binding.suspects, partial.diagnostics)
        # Groups that differ only in their bins share the columns that are packed.
        packed = {packing: chunk.rows(packing) for packing, _ in needs if packing}
        for (group, offsets), (packing, _) in zip(groups, needs, strict=True):
            rows = packed[packing] if packing else Rows(chunk, offsets)
            partial.take(group.skim(chunk, rows, offsets, self.spec.subsample_count), chunk)
        return partial

    def _bind(
        self, shapes: Mapping[str, Shape], aliases: Mapping[str, str], in_memory: bool
    ) -> _Binding:
        selections, diagnostics = [], DiagnosticCounts()
        for point in self.spec.points.values():
            selections.append(self._selection(point, shapes, aliases, in_memory))
            for diagnostic in selections[-1].diagnostics():
                diagnostics.add(at_points(diagnostic, [point]))
        return _Binding(selections, suspects_of(selections), diagnostics)

    def _selection(
        self, point: Point, shapes: Mapping[str, Shape], aliases: Mapping[str, str], in_memory: bool
    ) -> Selection:
        spec, scope = self.spec.varied(point), self._scope(point, aliases)
        return Selection(point, spec, scope, shapes, in_memory=in_memory)

    def _groups(self, binding: _Binding, chunk: Chunk) -> list[tuple[Group, Ints]]:
        """The selections that can run together, and the offsets of their tracks."""
        distinct = dict.fromkeys(selection.lists for selection in binding.selections)
        offsets = {lists: chunk.offsets(lists) for lists in distinct}
        alike: dict[Hashable, list[Selection]] = defaultdict(list)
        for s in binding.selections:
            alike[id(offsets[s.lists]), s.any_bin, s.subsample_by].append(s)
        with self._lock:
            return [(self._group(tuple(own)), offsets[own[0].lists]) for own in alike.values()]


def tables_at(tables: Tables, point: Point) -> dict[str, Table]:
    """The tables that hold at a point."""
    return {**tables[NOMINAL], **tables[point.variation], **tables.get(point.name, {})}


def scope_of(spec: AnalysisSpec, tables: Mapping[str, Table], aliases: Mapping[str, str]) -> Scope:
    """The names of an analysis whose overrides are in place, beside the aliases of a tree."""
    defines = {name: from_draw(text) for name, text in aliases.items()}
    return Scope({**defines, **spec.define}, tables, spec.lists)


def _digests(spec: AnalysisSpec, tables: Tables) -> dict[str, dict[str, str]]:
    """The digests of each variation's tables, which cover those of its points too."""
    digests = {v: {n: table.digest for n, table in tables[v].items()} for v in spec.variation_names}
    for name, point in sorted(spec.points.items()):
        for key, table in tables.get(name, {}).items() if point.scan else ():
            own = digests[point.variation]
            own[key] = digest_of(own[key], name, table.digest)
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

"""The pass of a closure test: that of a run, with the generated particles as further variations."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from effcorr.engine.engine import Engine, Tables, scope_of, tables_at
from effcorr.engine.planning.selection import Selection
from effcorr.engine.summing.accumulator import Map, SumsAccumulator
from effcorr.reading.columns import Shape
from effcorr.schema.analysis import NOMINAL, AnalysisSpec, Point, VariationSpec
from effcorr.simulation.closure import counting
from effcorr.simulation.closure.variations import ClosureVariations, UseOfMaps
from effcorr.simulation.definition.generated import (
    SimulationSelection,
    generated_expressions,
    generated_spec,
)
from effcorr.simulation.definition.setup import SimulationSetup
from effcorr.simulation.measuring.replicas import Replicas, with_replicas
from effcorr.tallies.coverage import Coverage
from effcorr.tallies.totals import Totals

_SUBSAMPLES = 30
_FEWEST_SUBSAMPLES = 20  # with fewer, an error is too uncertain to judge a pull by


def with_subsamples(spec: AnalysisSpec) -> AnalysisSpec:
    """Give an analysis enough subsamples for the errors of differences."""
    if spec.subsamples >= _FEWEST_SUBSAMPLES:
        return spec
    return spec.model_copy(update={"subsamples": _SUBSAMPLES, "subsample_by": None})


class ClosurePass(Engine):
    """Sums the tracks and the generated particles of the same events.

    tables: the tables of the analysis, with the measured maps and those of all replicas.
    maps: what the verdict must know of the measured maps.
    systematic_replicas: the replicas that count in the systematic uncertainty, as in a run.
    """

    def __init__(
        self,
        setup: SimulationSetup,
        tables: Tables,
        maps: UseOfMaps,
        systematic_replicas: Replicas,
    ) -> None:
        self._arguments = setup, tables, maps, systematic_replicas
        self._setup = setup
        nominal = setup.spec.varied(NOMINAL)
        self._axes = counting.efficiency_axes(nominal, scope_of(nominal, tables[NOMINAL], {}))
        self._matched = (nominal.generated and nominal.generated.matched) or None
        self.variations = ClosureVariations.of(setup, maps, list(self._axes))
        assert self.variations.counts is not None
        self._counts = self.variations.counts
        self._origins = self.variations.origins
        self.generated_branches: set[str] = set()

        spec = with_replicas(with_subsamples(setup.spec), systematic_replicas, systematic=True)
        further = {
            name: replica
            for name, replica in maps.replicas.items()
            if name not in systematic_replicas
        }
        spec = with_replicas(spec, further, systematic=False)
        self._track_spec = spec = spec.model_copy(
            update={"power_sums": False, "distributions": False}
        )
        added = {name: _placeholder(spec, origin) for name, origin in self._origins.items()}
        names = counting.added_quantities(self._counts.axes, has_matched=self._counts.has_matched)
        # `CountingSelection` gives these quantities their meaning.
        counts = {"quantities": dict.fromkeys([*spec.quantities, *names], "0")}
        binomial = VariationSpec(efficiency_scatter=0, systematic=False)
        added[self._counts.tracks] = binomial.model_copy(update=counts)
        added[self._counts.generated] = _placeholder(spec, NOMINAL).model_copy(update=counts)
        super().__init__(
            spec.model_copy(update={"variations": spec.variations | added}),
            {**tables, **{name: {} for name in added}},
        )
        # An engine drops [generated], but this pass must open the trees that it names.
        self.spec = self.spec.model_copy(update={"generated": spec.generated})
        self.generated_branches -= self.branches
        self.branches |= self.generated_branches

    def __reduce__(self) -> tuple[Any, ...]:
        return ClosurePass, self._arguments

    def finish(self, partial: SumsAccumulator, coverage: Coverage, each: Map = map) -> Totals:
        """Return the sums, with the record of what their variations stand for."""
        return replace(super().finish(partial, coverage, each), closure=self.variations.as_json())

    def _origin(self, point: Point) -> Point | None:
        """The user's point whose generated particles `point` sums; None if it sums tracks."""
        if point.variation not in self._origins:
            return None
        return point._replace(variation=self._origins[point.variation])

    def _is_of_counts(self, point: Point) -> bool:
        return point.variation in (self._counts.tracks, self._counts.generated)

    def _check(self, point: Point) -> None:
        if self._is_of_counts(point):
            self._check_counts(point._replace(variation=NOMINAL))
            return
        if (origin := self._origin(point)) is None:
            super()._check(point)
            return
        generated = generated_spec(self._track_spec.varied(origin))
        scope = scope_of(generated, tables_at(self.tables, origin), {})
        texts = [*generated_expressions(generated).values(), *self._values_that_name_list(origin)]
        self.generated_branches |= scope.branches(*texts)

    def _check_counts(self, origin: Point) -> None:
        """Check `matched`, and add the branches that only the counts need."""
        spec, tables = self._track_spec.varied(origin), tables_at(self.tables, origin)
        if self._matched:
            scope = scope_of(spec, tables, {})
            scope.check("generated.matched", self._matched)
            self.generated_branches |= scope.branches(self._matched)
        self.generated_branches |= scope_of(generated_spec(spec), tables, {}).branches(*self._axes)

    def _selection(
        self, point: Point, shapes: Mapping[str, Shape], aliases: Mapping[str, str], in_memory: bool
    ) -> Selection:
        if self._is_of_counts(point):
            return self._counting_selection(point, shapes, aliases, in_memory)
        if (origin := self._origin(point)) is None:
            return super()._selection(point, shapes, aliases, in_memory)
        return self._generated_selection(point, origin, shapes, aliases, in_memory)

    def _counting_selection(
        self, point: Point, shapes: Mapping[str, Shape], aliases: Mapping[str, str], in_memory: bool
    ) -> Selection:
        origin = point._replace(variation=NOMINAL)
        generated = self._generated_selection(point, origin, shapes, aliases, in_memory)
        assert generated.tracks is not None
        of_tracks, of_generated = counting.counted_particles(generated, self._axes, self._matched)
        is_of_tracks = point.variation == self._counts.tracks
        original = generated.tracks if is_of_tracks else generated
        return counting.CountingSelection(
            point,
            original,
            of_tracks if is_of_tracks else of_generated,
            scope_of(original.spec, tables_at(self.tables, origin), aliases),
            shapes,
            in_memory=in_memory,
            values=[] if is_of_tracks else self._values_that_name_list(origin),
        )

    def _generated_selection(
        self,
        point: Point,
        origin: Point,
        shapes: Mapping[str, Shape],
        aliases: Mapping[str, str],
        in_memory: bool,
    ) -> SimulationSelection:
        generated = generated_spec(self._track_spec.varied(origin))
        return SimulationSelection(
            point,
            generated,
            scope_of(generated, tables_at(self.tables, origin), aliases),
            shapes,
            in_memory=in_memory,
            values=self._values_that_name_list(origin),
            tracks=super()._selection(origin, shapes, aliases, in_memory),
        )

    def _values_that_name_list(self, point: Point) -> list[str]:
        """Expressions that tell which list the generated particles are, if nothing else does.

        Particles that are merely counted use no branch. Their list is then that of the axes of a
        measured map, or else that of a define which [generated] overrides.
        """
        spec = self._track_spec.varied(point)
        generated, tables = generated_spec(spec), tables_at(self.tables, point)
        if scope_of(generated, tables, {}).branches(*generated_expressions(generated).values()):
            return []
        axes = [
            axis
            for table_spec in self._setup.measured[point.variation].values()
            if not table_spec.passing
            for axis in table_spec.measure
        ]
        used = scope_of(spec, tables, {}).names(*spec.expressions().values())
        overridden = [name for name in used if generated.define.get(name) != spec.define.get(name)]
        if axes or not overridden:
            return axes
        return [f"`{min(overridden)}`"]


def _placeholder(spec: AnalysisSpec, variation: str) -> VariationSpec:
    """What the sums and the report need to know of a variation's generated particles."""
    generated = generated_spec(spec.varied(variation))
    return VariationSpec(
        quantities=generated.quantities,
        event_weight=generated.event_weight,
        efficiency_scatter=0,
        systematic=False,
    )

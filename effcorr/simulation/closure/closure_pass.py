"""The pass of a closure test: the engine's own, with generated particles as further variations."""

from collections.abc import Hashable, Mapping
from typing import Any

from effcorr.engine.engine import Engine, Tables, scope_of, tables_at
from effcorr.engine.planning.selection import Selection
from effcorr.expressions.language.meanings import Meanings
from effcorr.expressions.table import Table
from effcorr.reading.columns import Shape
from effcorr.schema.analysis import NOMINAL, AnalysisSpec, Point, VariationSpec
from effcorr.simulation.definition.cut_record import Cuts
from effcorr.simulation.definition.generated import Side, generated_spec, own_expressions
from effcorr.simulation.definition.setup import Setup
from effcorr.simulation.measuring.map_lookup import Replicas, with_replicas

_SUBSAMPLES = 30
_FEWEST_SUBSAMPLES = 20  # with fewer, an error is too uncertain to judge a pull by


def with_subsamples(spec: AnalysisSpec) -> AnalysisSpec:
    """The analysis with enough subsamples for the errors of differences."""
    if spec.subsamples >= _FEWEST_SUBSAMPLES:
        return spec
    return spec.model_copy(update={"subsamples": _SUBSAMPLES, "subsample_by": None})


class ClosurePass(Engine):
    """Sums the tracks and the generated particles of the same events.

    `truths` names, for each of the analysis's variations, the one that sums its generated
    particles. `replicas` are further variations, for the maps' own statistical error. `unjudged`
    are those that change nothing but the efficiency, and so are not meant to close.
    """

    def __init__(
        self, setup: Setup, tables: Tables, replicas: Replicas, systematic_replicas: Replicas
    ) -> None:
        self._given = setup, tables, replicas, systematic_replicas
        self._setup, self.replicas = setup, replicas
        self.generated_branches: set[str] = set()
        spec = with_replicas(with_subsamples(setup.spec), systematic_replicas, systematic=True)
        further = {name: replicas[name] for name in replicas if name not in systematic_replicas}
        spec = with_replicas(spec, further, systematic=False)
        self._of_tracks = spec = spec.model_copy(update={"power_sums": False})
        self.truths = _truths(setup, spec)
        nominal = _selected(setup, NOMINAL)
        self.unjudged = [v for v in setup.spec.variations if _selected(setup, v) == nominal]
        self._origins = {truth: variation for variation, truth in reversed(self.truths.items())}
        added = {truth: _placeholder(spec, v) for truth, v in self._origins.items()}
        whole = spec.model_copy(update={"variations": spec.variations | added})
        super().__init__(whole, {**tables, **{truth: {} for truth in added}})
        self.spec = self.spec.model_copy(update={"generated": spec.generated})
        self.generated_branches -= self.branches
        self.branches |= self.generated_branches

    def __reduce__(self) -> tuple[Any, ...]:
        return ClosurePass, self._given

    def _check(self, point: Point) -> None:
        if point.variation not in self._origins:
            return super()._check(point)
        point = point._replace(variation=self._origins[point.variation])
        true = generated_spec(self._of_tracks.varied(point))
        scope = scope_of(true, tables_at(self.tables, point), {})
        texts = [*own_expressions(true).values(), *self._anchors(point)]
        self.generated_branches |= scope.branches(*texts)
        return None

    def _selection(
        self, point: Point, shapes: Mapping[str, Shape], aliases: Mapping[str, str], in_memory: bool
    ) -> Selection:
        if point.variation not in self._origins:
            return super()._selection(point, shapes, aliases, in_memory)
        origin = point._replace(variation=self._origins[point.variation])
        true = generated_spec(self._of_tracks.varied(origin))
        return Side(
            point,
            true,
            scope_of(true, tables_at(self.tables, origin), aliases),
            shapes,
            in_memory=in_memory,
            values=self._anchors(origin),
            tracks=super()._selection(origin, shapes, aliases, in_memory),
        )

    def _anchors(self, point: Point) -> list[str]:
        """Values of the generated particles that tell their list, if they are merely counted."""
        spec = self._of_tracks.varied(point)
        true, tables = generated_spec(spec), tables_at(self.tables, point)
        if scope_of(true, tables, {}).branches(*own_expressions(true).values()):
            return []
        measured = self._setup.measured[point.variation].values()
        axes = [text for keys in measured if not keys.passing for text in keys.measure]
        used = scope_of(spec, tables, {}).names(*spec.expressions().values())
        changed = (name for name in used if true.define.get(name) != spec.define.get(name))
        return axes or [f"`{name}`" for name in sorted(changed)][:1]


def _truths(setup: Setup, spec: AnalysisSpec) -> dict[str, str]:
    """The name of each variation's generated side. Those that mean the same have one."""
    names: dict[Hashable, str] = {}
    truths = {}
    for variation in setup.spec.variation_names:
        meaning = tuple(_generated(setup, point) for point in _points_of(setup, variation))
        name = "generated" if variation == NOMINAL else f"generated ({variation})"
        while name in spec.variations:
            name += "'"
        truths[variation] = names.setdefault(meaning, name)
    return truths


def _points_of(setup: Setup, variation: str) -> list[Point]:
    return [point for point in setup.spec.points.values() if point.variation == variation]


def _generated(setup: Setup, point: Point) -> Hashable:
    """What the generated side of a point means."""
    spec, tables = setup.spec.varied(point), tables_at(setup.blank_tables, point)
    true = generated_spec(spec)
    own = own_expressions(true)
    shared = {key: text for key, text in true.expressions().items() if key not in own}
    return _meanings(own, true, tables), _meanings(shared, spec, tables)


def _selected(setup: Setup, variation: str) -> Hashable:
    """What both sides of a variation mean, but for the efficiencies."""
    meanings = []
    for point in _points_of(setup, variation):
        spec, tables = setup.spec.varied(point), tables_at(setup.blank_tables, point)
        texts = {k: text for k, text in spec.expressions().items() if not k.endswith("efficiency")}
        meanings.append((_meanings(texts, spec, tables), _generated(setup, point)))
    return tuple(meanings)


def _meanings(texts: dict[str, str], spec: AnalysisSpec, tables: Mapping[str, Table]) -> Hashable:
    cuts = Cuts.of(texts, spec, tables)
    known = Meanings(cuts.define, cuts.lists, cuts.tables)
    return frozenset((key, known.of_value(text)) for key, text in texts.items())


def _placeholder(spec: AnalysisSpec, variation: str) -> VariationSpec:
    """What the layout of the sums and a report need to know of a generated side."""
    true = generated_spec(spec.varied(variation))
    return VariationSpec(
        quantities=true.quantities, event_weight=true.event_weight, systematic=False
    )

"""The two sides of a simulation, tracks and generated particles, as selections of the engine."""

from collections.abc import Mapping, Sequence

from effcorr.engine.planning.selection import Selection
from effcorr.expressions.evaluation.chunk import list_sources
from effcorr.expressions.graph import Level, Node, apply
from effcorr.expressions.language.scope import Scope
from effcorr.reading.columns import Shape
from effcorr.schema.analysis import AnalysisSpec, Point, as_section

_OF_EVENTS = ("event_cut", "event_weight", "centrality.by", "subsample_by")


def generated_spec(spec: AnalysisSpec) -> AnalysisSpec:
    """A point's analysis with the overrides of [generated] in place, and without losses."""
    overrides = spec.generated
    assert overrides is not None
    changes: dict[str, object] = {"efficiency": None, "track_weight": overrides.track_weight}
    for key in ("event_cut", "event_weight", "track_cut", "track_count", "track_copies"):
        if (text := getattr(overrides, key)) is not None:
            changes[key] = text or None
    changes["define"] = spec.define | overrides.define
    changes["quantities"] = {
        name: as_section(overrides.quantities.get(name, given)).charge or as_section(given).charge
        for name, given in spec.quantities.items()
    }
    return spec.model_copy(update=changes)


def own_expressions(true: AnalysisSpec) -> dict[str, str]:
    """Those expressions of a `generated_spec` that are evaluated with its own defines."""
    return {key: text for key, text in true.expressions().items() if not _is_shared(true, key)}


def _is_shared(true: AnalysisSpec, key: str) -> bool:
    return key in _OF_EVENTS and getattr(true.generated, key, None) is None


class Side(Selection):
    """A selection with the `values` of further expressions, such as the axes of a map.

    Given `tracks`, it is that of the generated particles. It then has the events, classes and
    multiplicities of those tracks, even where its own defines would give others.
    """

    def __init__(
        self,
        point: Point,
        spec: AnalysisSpec,
        scope: Scope,
        shapes: Mapping[str, Shape],
        *,
        in_memory: bool,
        values: Sequence[str],
        tracks: Selection | None = None,
    ) -> None:
        self._texts, self.tracks = values, tracks
        super().__init__(point, spec, scope, shapes, in_memory=in_memory)

    def _bind_event_value(self, key: str, text: str) -> Node:
        owner = self.tracks if self.tracks and _is_shared(self.spec, key) else self
        return owner.binder.bind_event_value(key, text)

    def _find_lists(self) -> None:
        self.values = list(map(self._bind_value, self._texts))
        lists = list_sources(tuple(self.values))
        if lists and not list_sources((self.passes, self.charged)):  # nothing else tells
            self.passes = apply("where", 1, self.passes, lists[0])
        super()._find_lists()
        self.lists = tuple(dict.fromkeys(self.lists + lists))

    def _bind_value(self, text: str) -> Node:
        key, overrides = f"the axis {text}", self.spec.generated
        if self.tracks and overrides and text not in overrides.define:
            seen = self.tracks.binder.bind(key, text)
            if seen.level is not Level.TRACK:
                return seen
        return self.binder.bind(key, text)

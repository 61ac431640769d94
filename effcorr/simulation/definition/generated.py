"""The generated particles of a simulation, as an analysis and a selection like those of tracks."""

from collections.abc import Mapping, Sequence

from effcorr.engine.planning.selection import Selection
from effcorr.expressions.evaluation.chunk import underlying_lists
from effcorr.expressions.graph import Granularity, Node, apply
from effcorr.expressions.language.scope import Scope
from effcorr.reading.columns import Shape
from effcorr.schema.analysis import NOMINAL, AnalysisSpec, Point, as_section

_EVENT_KEYS = ("event_cut", "event_weight", "centrality.by", "subsample_by")


def generated_spec(spec: AnalysisSpec) -> AnalysisSpec:
    """Turn the analysis of one point into that of its generated particles.

    The overrides of [generated] are put in place, and every efficiency is 1.
    """
    overrides = spec.generated
    assert overrides is not None
    changes: dict[str, object] = {"efficiency": None, "track_weight": overrides.track_weight}
    changes |= {"efficiency_scatter": None, "efficiency_moments": None}  # nothing is lost
    for key in ("event_cut", "event_weight", "track_cut", "track_count", "track_copies"):
        if (text := getattr(overrides, key)) is not None:
            changes[key] = text or None
    changes["define"] = spec.define | overrides.define
    changes["quantities"] = {
        name: as_section(overrides.quantities.get(name, given)).charge or as_section(given).charge
        for name, given in spec.quantities.items()
    }
    return spec.model_copy(update=changes)


def generated_expressions(generated: AnalysisSpec) -> dict[str, str]:
    """Return the expressions of a `generated_spec` that are evaluated with its defines.

    The others describe the event, and keep the values that the tracks give them.
    """
    return {
        key: text
        for key, text in generated.expressions().items()
        if not _is_shared_with_tracks(generated, key)
    }


def _is_shared_with_tracks(generated: AnalysisSpec, key: str) -> bool:
    return key in _EVENT_KEYS and getattr(generated.generated, key, None) is None


class SimulationSelection(Selection):
    """A selection of tracks or of generated particles, with the values of further expressions.

    values: the texts of those expressions, such as the axes of a map.
    map_weight: the text of a further weight, which a map gives each track or particle.
    tracks: given for generated particles, as the selection of the tracks at the same point. The
        particles then have the events, classes and multiplicities of the tracks, even where the
        defines of [generated] would give others.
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
        map_weight: str | None = None,
        tracks: Selection | None = None,
    ) -> None:
        self._value_texts, self._map_weight_text, self.tracks = values, map_weight, tracks
        super().__init__(point, spec, scope, shapes, in_memory=in_memory)

    @property
    def label(self) -> str:
        """What a message adds to say whose values it shows."""
        if self.tracks is None:
            return super().label
        if self.tracks.name == NOMINAL:
            return " (generated particles)"
        return f" (generated particles of the variation {self.tracks.name})"

    def _bind_event_value(self, key: str, text: str) -> Node:
        owner = self.tracks if self.tracks and _is_shared_with_tracks(self.spec, key) else self
        return owner.binder.bind_event_value(key, text)

    def _find_lists(self) -> None:
        self.values = [self._bind_value(f"the axis {text}", text) for text in self._value_texts]
        self.map_weight = None
        if self._map_weight_text:
            self.map_weight = self._bind_value("the weight of the map", self._map_weight_text)
        lists = underlying_lists(tuple(filter(None, (*self.values, self.map_weight))))
        if lists and not underlying_lists((self.passes, self.charged)):
            # No cut or quantity names a list, so the values tell how many items an event has.
            self.passes = apply("where", 1, self.passes, lists[0])
        super()._find_lists()
        self.lists = tuple(dict.fromkeys(self.lists + lists))

    def _bind_value(self, key: str, text: str) -> Node:
        """Bind one value. A value of the event is the measured one, unless [generated] names it."""
        overrides = self.spec.generated
        if self.tracks and overrides and text not in overrides.define:
            measured = self.tracks.binder.bind(key, text)
            if measured.granularity is not Granularity.TRACK:
                return measured
        return self.binder.bind(key, text)

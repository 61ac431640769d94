"""The variations that a closure test adds to an analysis, and what each of them is for.

The engine knows only variations. So the generated particles are summed as further variations, and
so are the replicas that give the maps' statistical error. Users never see their names.
"""

from collections.abc import Hashable, Mapping
from typing import Any, NamedTuple, Self

from effcorr.engine.engine import tables_at
from effcorr.expressions.language.meanings import Meanings
from effcorr.expressions.table import Table
from effcorr.schema.analysis import NOMINAL, AnalysisSpec, Point
from effcorr.simulation.definition.cut_record import CutRecord
from effcorr.simulation.definition.generated import generated_expressions, generated_spec
from effcorr.simulation.definition.setup import SimulationSetup
from effcorr.simulation.measuring.replicas import Replica, Replicas


class ClosureVariations(NamedTuple):
    """What the variations in the sums of a closure test stand for.

    generated: for the nominal analysis and each of the user's variations, the name of the added
        variation that sums its generated particles. Several may share one.
    replicas: the added variations whose scatter is the statistical error from the maps.
    unjudged: the user's variations that change only the efficiency, and so are not meant to close.
    """

    generated: dict[str, str]
    replicas: Replicas
    unjudged: list[str]

    @classmethod
    def of(cls, setup: SimulationSetup, replicas: Replicas) -> Self:
        """Choose the variations for a closure test of an analysis."""
        nominal = _meaning_without_efficiency(setup, NOMINAL)
        unjudged = [
            variation
            for variation in setup.spec.variations
            if _meaning_without_efficiency(setup, variation) == nominal
        ]
        return cls(_names_for_generated(setup), replicas, unjudged)

    @property
    def origins(self) -> dict[str, str]:
        """For each variation of generated particles, the first of the user's that it belongs to."""
        return {added: variation for variation, added in reversed(self.generated.items())}

    def generated_point(self, point: Point) -> Point:
        """Return the added point that sums the generated particles of one of the user's points."""
        return point._replace(variation=self.generated[point.variation])

    def as_state(self) -> dict[str, Any]:
        """Return plain data for a pickle. Its keys are those of release 0.2.0."""
        replicas = {name: tuple(replica) for name, replica in self.replicas.items()}
        return {"truths": self.generated, "replicas": replicas, "unjudged": self.unjudged}

    @classmethod
    def from_state(cls, state: dict[str, Any]) -> Self:
        """Read what `as_state` of this or an earlier release gave."""
        replicas = {name: Replica(*fields) for name, fields in state["replicas"].items()}
        return cls(state["truths"], replicas, state["unjudged"])


def _names_for_generated(setup: SimulationSetup) -> dict[str, str]:
    """Name the generated particles of each variation. Equal selections get one name."""
    by_meaning: dict[Hashable, str] = {}
    names = {}
    for variation in setup.spec.variation_names:
        points = _points_of(setup, variation)
        meaning = tuple(_meaning_of_generated(setup, point) for point in points)
        name = "generated" if variation == NOMINAL else f"generated ({variation})"
        while name in setup.spec.variations:
            name += "'"
        names[variation] = by_meaning.setdefault(meaning, name)
    return names


def _points_of(setup: SimulationSetup, variation: str) -> list[Point]:
    return [point for point in setup.spec.points.values() if point.variation == variation]


def _meaning_of_generated(setup: SimulationSetup, point: Point) -> Hashable:
    """A value that is equal for points that sum the same generated particles."""
    spec, tables = setup.spec.varied(point), tables_at(setup.blank_tables, point)
    generated = generated_spec(spec)
    of_particles = generated_expressions(generated)
    of_events = {
        key: text for key, text in generated.expressions().items() if key not in of_particles
    }
    return _meaning(of_particles, generated, tables), _meaning(of_events, spec, tables)


def _meaning_without_efficiency(setup: SimulationSetup, variation: str) -> Hashable:
    """A value that is equal for variations that differ in nothing but their efficiencies."""
    meanings = []
    for point in _points_of(setup, variation):
        spec, tables = setup.spec.varied(point), tables_at(setup.blank_tables, point)
        texts = {
            key: text for key, text in spec.expressions().items() if not key.endswith("efficiency")
        }
        meanings.append((_meaning(texts, spec, tables), _meaning_of_generated(setup, point)))
    return tuple(meanings)


def _meaning(texts: dict[str, str], spec: AnalysisSpec, tables: Mapping[str, Table]) -> Hashable:
    record = CutRecord.of(texts, spec, tables)
    meanings = Meanings(record.define, record.lists, record.tables)
    return frozenset((key, meanings.of_value(text)) for key, text in texts.items())

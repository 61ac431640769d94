"""The variations that a closure test adds to an analysis, and what each of them is for.

The engine knows only variations. So the generated particles are summed as further variations, and
so are the replicas that give the maps' statistical error, and the counts that show the cause of a
failure. Users never see their names.
"""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple, Self

from effcorr.engine.engine import tables_at
from effcorr.errors import SumsError
from effcorr.expressions.language.meanings import Meanings
from effcorr.expressions.table import Table
from effcorr.schema.analysis import NOMINAL, AnalysisSpec, Point
from effcorr.simulation.definition.cut_record import CutRecord
from effcorr.simulation.definition.generated import generated_expressions, generated_spec
from effcorr.simulation.definition.setup import SimulationSetup
from effcorr.simulation.measuring.replicas import Replica, Replicas
from effcorr.tallies.totals import Totals


class CountVariations(NamedTuple):
    """The two variations that count the nominal tracks and particles, as `counting.py` describes.

    axes: the arguments of the efficiency's tables by which the counts are split.
    has_matched: whether the tracks are also split by `matched`.
    """

    tracks: str
    generated: str
    axes: list[str]
    has_matched: bool


class WeightedMaps(NamedTuple):
    """The nominal tables that have a `weight`, and whether the test reads the files of any."""

    tables: list[str]
    share_files: bool


class UseOfMaps(NamedTuple):
    """What a test must know of the measured maps. `ClosureVariations` describes the fields."""

    replicas: Replicas
    error_ratios: dict[str, dict[str, float]]
    weighted_maps: WeightedMaps


class ClosureVariations(NamedTuple):
    """What the variations in the sums of a closure test stand for.

    generated: for the nominal analysis and each of the user's variations, the name of the added
        variation that sums its generated particles. Several may share one.
    replicas: the added variations whose scatter is the statistical error from the maps.
    unjudged: the user's variations that change only the efficiency, and so are not meant to close.
    counts: None in a test of release 0.2.0.
    weighted_maps: those that are made for another spectrum than that of their simulation.
    error_ratios: by point and table, the relative error of the map over that of the nominal map.
        What is absent is 1.
    reweighted: further variations that are not judged, as they weight a map to another spectrum.
    """

    generated: dict[str, str]
    replicas: Replicas
    unjudged: list[str]
    counts: CountVariations | None
    weighted_maps: WeightedMaps
    error_ratios: dict[str, dict[str, float]]
    reweighted: list[str]

    @classmethod
    def of(cls, setup: SimulationSetup, maps: UseOfMaps, axes: Sequence[str]) -> Self:
        """Choose the variations for a closure test of an analysis."""
        nominal = _meaning_without_efficiency(setup, NOMINAL)
        unjudged = [
            variation
            for variation in setup.spec.variations
            if _meaning_without_efficiency(setup, variation) == nominal
        ]
        reweighted = [
            variation
            for variation in setup.spec.variations
            if variation not in unjudged and _has_other_map_weight(setup, variation)
        ]
        counts = CountVariations(
            _unused_name(setup, "counts of tracks"),
            _unused_name(setup, "counts of generated particles"),
            list(axes),
            has_matched=bool(setup.spec.generated and setup.spec.generated.matched),
        )
        return cls(
            _names_for_generated(setup),
            unjudged=unjudged,
            counts=counts,
            reweighted=reweighted,
            **maps._asdict(),
        )

    @property
    def origins(self) -> dict[str, str]:
        """For each variation of generated particles, the first of the user's that it belongs to."""
        return {added: variation for variation, added in reversed(self.generated.items())}

    def is_judged(self, variation: str) -> bool:
        """Tell whether the pulls of one of the user's variations count for the verdict."""
        return variation not in self.unjudged and variation not in self.reweighted

    def generated_point(self, point: Point) -> Point:
        """Return the added point that sums the generated particles of one of the user's points."""
        return point._replace(variation=self.generated[point.variation])

    def without_counts(self, sums: Totals) -> Totals:
        """Return the sums without the variations of `counts`, of which a report needs nothing."""
        if self.counts is None:
            return sums
        left_out = self.counts.tracks, self.counts.generated
        kept = {name: kept for name, kept in sums.spec.variations.items() if name not in left_out}
        return replace(sums, spec=sums.spec.model_copy(update={"variations": kept}))

    def as_json(self) -> dict[str, Any]:
        """Return the plain data that the sums of a closure test hold as `closure`."""
        return {
            "generated": self.generated,
            "replicas": {name: list(replica) for name, replica in self.replicas.items()},
            "unjudged": self.unjudged,
            "counts": self.counts and self.counts._asdict(),
            "weighted_maps": self.weighted_maps._asdict(),
            "error_ratios": self.error_ratios,
            "reweighted": self.reweighted,
        }

    @classmethod
    def of_sums(cls, sums: Totals) -> Self:
        """Read what the variations stand for from the sums of a closure test."""
        if (saved := sums.closure) is None:
            raise SumsError(
                "These sums are those of a run, and hold no generated particles. Save those of a "
                "test with `effcorr closure ANALYSIS.toml FILE... -o NAME.effcorr`."
            )
        try:
            return cls(
                saved["generated"],
                {name: Replica(*fields) for name, fields in saved["replicas"].items()},
                saved["unjudged"],
                saved["counts"] and CountVariations(**saved["counts"]),
                WeightedMaps(**saved["weighted_maps"]),
                saved["error_ratios"],
                saved["reweighted"],
            )
        except (LookupError, TypeError, AttributeError) as error:
            raise SumsError("The record of the closure test in these sums is damaged.") from error

    @classmethod
    def of_released_pickle(cls, roles: dict[str, Any]) -> Self:
        """Read what a pickle of release 0.2.0 holds beside its sums."""
        replicas = {name: Replica(*fields) for name, fields in roles["replicas"].items()}
        return cls(
            roles["truths"], replicas, roles["unjudged"], None, WeightedMaps([], False), {}, []
        )


def _names_for_generated(setup: SimulationSetup) -> dict[str, str]:
    """Name the generated particles of each variation. Equal selections get one name."""
    by_meaning: dict[Hashable, str] = {}
    names = {}
    for variation in setup.spec.variation_names:
        points = _points_of(setup, variation)
        meaning = tuple(_meaning_of_generated(setup, point) for point in points)
        name = "generated" if variation == NOMINAL else f"generated ({variation})"
        names[variation] = by_meaning.setdefault(meaning, _unused_name(setup, name))
    return names


def _has_other_map_weight(setup: SimulationSetup, variation: str) -> bool:
    """Whether a variation weights a map to another spectrum than the nominal analysis does."""
    nominal = {name: table_spec.weight for name, table_spec in setup.measured[NOMINAL].items()}
    return any(
        table_spec.weight and table_spec.weight != nominal.get(name)
        for name, table_spec in setup.measured[variation].items()
    )


def _unused_name(setup: SimulationSetup, name: str) -> str:
    while name in setup.spec.variations:
        name += "'"
    return name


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

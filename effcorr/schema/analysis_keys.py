"""The top-level keys of an analysis file, and what follows from them for each variation."""

from collections.abc import Mapping
from fractions import Fraction
from typing import Annotated, Any, Literal, Self

from pydantic import Field

from effcorr.algebra.shared_factor import gamma_moments
from effcorr.schema.keys import Section, key
from effcorr.schema.lists import Lists
from effcorr.schema.scans import Point, Scans
from effcorr.schema.sections import (
    CentralitySpec,
    GeneratedSpec,
    Quantities,
    QuantitySpec,
    SimulationSpec,
    TrackTableSpec,
    VariationSpec,
    as_section,
)
from effcorr.schema.shared_factor import SHARED_FACTOR_KEYS, EfficiencyMoments, EfficiencyScatter
from effcorr.schema.values import Expression, Tables, whole_number

NOMINAL = "nominal"
MAX_ORDER = 8
MAX_JOINT_ORDER = 6
MAX_SUBSAMPLES = 1000
MAX_NAMES = 1000  # of quantities, of joint groups and of variations
_SUBSAMPLES_FOR_AVERAGED = 30
_CUTS_AND_WEIGHTS = ("event_cut", "track_cut", "event_weight", "track_weight")
_EXPRESSION_KEYS = (*_CUTS_AND_WEIGHTS, "efficiency", "track_count", "track_copies", "subsample_by")


class ExtendsKey(Section):
    """The one key that is used up while the files are read, and so is no part of the analysis."""

    extends: str | None = key(
        None,
        "Another analysis file to start from. The keys given here replace its keys, and `false` "
        "removes a variation, a scan, a table or a table's axis.",
        example="base/common.toml",
        see="analysis-file.md#extending-a-file",
    )


class AnalysisKeys(Section):
    """The keys of an analysis, each checked by itself. `AnalysisSpec` checks them together."""

    tree: str | None = key(
        None,
        "The TTree or RNTuple that holds the events. It may be a pattern that matches several, and "
        "may be left out if the file has only one.",
        example="DF_*/O2collision",
        see="trees.md",
    )
    friends: list[str] = key(
        [],
        "Further trees of the same file, whose rows are the same events.",
        see="events.md#friends",
    )
    event_id: str | None = key(
        None,
        "For a tree with a row for each particle: the branch that tells events apart. Consecutive "
        "rows with equal values are one event.",
        see="events.md#a-row-for-each-particle",
    )
    order: Annotated[int, whole_number("the order", 1, MAX_ORDER)] = key(
        6, f"The order of the highest cumulant, from 1 to {MAX_ORDER}."
    )
    event_cut: Expression | None = key(
        None,
        "The condition that an event must meet. An event without tracks still counts as an event.",
        example="abs(vz) < 30",
        see="expressions.md",
    )
    track_cut: Expression | None = key(
        None,
        "The condition that a track must meet.",
        example="0.4 <= pt < 2 and abs(eta) < 0.5",
        see="expressions.md",
    )
    efficiency: Expression | None = key(
        None,
        "The probability with which a track was detected. Without this key it is 1.",
        example="tpc(pt, eta)",
        see="tables.md",
    )
    efficiency_scatter: EfficiencyScatter | None = key(
        None,
        "Correct for a random factor that all efficiencies of an event share. This is the factor's "
        "relative standard deviation, and its distribution is taken to be a gamma distribution. It "
        "cannot be combined with `averaged` or `power_sums`.",
        example=0.02,
        see="corrections.md#losses-that-tracks-share",
    )
    efficiency_moments: EfficiencyMoments | None = key(
        None,
        "In place of `efficiency_scatter`: the moments `<x^2>`, `<x^3>`, ... of that factor x, up "
        "to the highest order, as in `[1.0004, 1.0012]` for the third order. Its mean is 1.",
        see="corrections.md#losses-that-tracks-share",
    )
    event_weight: Expression | None = key(
        None,
        "The weight of an event, such as 1 / its trigger efficiency. It cannot be combined with "
        "`averaged` or `power_sums`.",
        see="weights.md",
    )
    track_weight: Expression | None = key(
        None,
        "Any finite number that multiplies a track's 1 / efficiency. It cannot be combined with "
        "`averaged`.",
        see="weights.md",
    )
    bad_efficiency: Literal["error", "skip"] = key(
        "error",
        'What happens to a track whose efficiency is not in (0, 1]. "error" stops the run. "skip" '
        "drops the track and counts it.",
        see="analysis-file.md#bad-efficiencies",
    )
    joint: Annotated[list[list[str]], Field(max_length=MAX_NAMES)] = key(
        [],
        "The groups of two or three quantities whose mixed cumulants you want.",
        example=[["plus", "minus"]],
        see="paper-tools.md#mixed-cumulants",
    )
    joint_order: Annotated[int, whole_number("the joint order", 2, MAX_JOINT_ORDER)] = key(
        4, f"The highest total order of the mixed cumulants, from 2 to {MAX_JOINT_ORDER}."
    )
    track_count: Expression | None = key(
        None, "For tracks that sit in arrays of a fixed size: the number of slots in use."
    )
    track_copies: Expression | None = key(
        None,
        "The number of tracks that each entry stands for, as for counts in efficiency bins. "
        "Without this key it is 1.",
        see="paper-tools.md#counts-in-efficiency-bins",
    )
    subsamples: Annotated[int, whole_number("the number of subsamples", 0, MAX_SUBSAMPLES)] = key(
        0,
        "Also keep the sums of this many subsamples of the events. They give jackknife errors, and "
        "the error of the difference between a variation and the nominal result.",
        example=30,
        see="report.md#errors",
    )
    subsample_by: Expression | None = key(
        None,
        "A value that is unique to each event, and decides its subsample. Without this key, the "
        "event's file and entry number decide.",
        see="report.md#errors",
    )
    distributions: bool = key(
        False,
        "Also keep the histogram of each quantity's measured value in each fine bin, for the "
        "nominal selection.",
        example=True,
        see="distributions.md",
    )
    distribution_bin_width: dict[str, Annotated[float, Field(gt=0, allow_inf_nan=False)]] = key(
        {},
        "The width of the bins of a quantity's distribution. A quantity without one must be a "
        "whole number in every event.",
        example={"net": 3},
        see="distributions.md#quantities-that-are-not-whole-numbers",
    )
    power_sums: bool = key(
        False, "Also keep the paper's literal sums.", see="paper-tools.md#the-literal-form"
    )
    averaged: Literal["overall", "sign"] | None = key(
        None,
        'Also give the results of an averaged efficiency: one for all tracks ("overall"), or one '
        'for each sign of the charge ("sign").',
        see="paper-tools.md#averaged-efficiencies",
    )
    define: dict[str, Expression] = key(
        {},
        "Named expressions, in any order, which other expressions may use. A define hides the "
        "branch of the same name.",
        example={"pt": "hypot(px, py)"},
    )
    quantities: Annotated[Quantities, Field(max_length=MAX_NAMES)] = key(
        {},
        "What to measure: for each quantity, the charge of a track, which may be any real number. "
        "An analysis needs at least one quantity.",
        example={"net": "charge", "plus": "charge > 0"},
    )
    tables: Tables = key(
        {}, "Efficiency tables by name. An expression calls a table as a function.", see="tables.md"
    )
    lists: Lists = key(
        {},
        "Named sets of numbers, such as bad runs, for tests like `run not in bad`. Give each as "
        "numbers, or as the name of a text file.",
        example={"good": [640001, 640011]},
        see="analysis-file.md#lists",
    )
    centrality: CentralitySpec | None = key(
        None,
        "The fine bins of the events, and their centrality classes.",
        see="analysis-file.md#centrality",
    )
    variations: Annotated[dict[str, VariationSpec], Field(max_length=MAX_NAMES)] = key(
        {},
        "Changed versions of the analysis, by name. All are filled in the same read of the files.",
        see="analysis-file.md#variations",
    )
    track_table: TrackTableSpec | None = key(
        None,
        "The trees of the tracks, where each track is a row of another tree.",
        see="events.md#tracks-in-trees-of-their-own",
    )
    scans: Scans = key(
        {},
        "For a define, the values at which to repeat the analysis and all its variations.",
        example={"y_max": [0.1, 0.3, 0.5]},
        see="analysis-file.md#scans",
    )
    simulation: SimulationSpec | None = key(
        None,
        "The names of trees and branches in the simulation, where they differ from those in the "
        "data. A run on data does not use this section, and its sums do not record it.",
        see="simulation.md#when-the-simulation-has-other-names",
    )
    generated: GeneratedSpec | None = key(
        None,
        "How to select the true particles of a simulation. A run on data does not read their "
        "branches, and its sums do not record this section.",
        see="simulation.md#the-generated-particles",
    )
    # It is kept as written, and checked as the options of a report.
    report: dict[str, Any] = key(
        {},
        "Defaults for the options of a report. Sums still resume and merge after you change them.",
        see="options.md",
    )

    @property
    def subsample_count(self) -> int:
        """The number of subsamples whose sums are kept. Averaged results need some for errors."""
        return self.subsamples or (_SUBSAMPLES_FOR_AVERAGED if self.averaged else 1)

    @property
    def highest_order(self) -> int:
        """The order of the highest cumulant, single or joint."""
        return max(self.order, self.joint_order) if self.joint else self.order

    @property
    def shared_factor_moments(self) -> list[Fraction]:
        """The moments ρ_2, ρ_3, ... of the factor that the efficiencies of an event share.

        They go up to the highest order. The list is empty if there is nothing to correct.
        """
        if self.efficiency_scatter:
            return gamma_moments(self.efficiency_scatter, self.highest_order)
        moments = (self.efficiency_moments or [])[: self.highest_order - 1]
        return list(map(Fraction, moments)) if any(moment != 1 for moment in moments) else []

    @property
    def quantity_names(self) -> list[str]:
        """The names of the quantities, also of those that only a variation has."""
        added = (name for variation in self.variations.values() for name in variation.quantities)
        return list(dict.fromkeys([*self.quantities, *added]))

    @property
    def variation_names(self) -> list[str]:
        return [NOMINAL, *self.variations]

    @property
    def points(self) -> dict[str, Point]:
        """Every selection that is run, by name: the variations, then those at each scan value."""
        places = [(None, None), *((s, at) for s, values in self.scans.items() for at in values)]
        points = (Point(name, *place) for place in places for name in self.variation_names)
        return {point.name: point for point in points}

    @property
    def has_event_weights(self) -> bool:
        """Whether any variation weights its events. Then the sums of all are laid out for that."""
        return bool(self.event_weight) or any(v.event_weight for v in self.variations.values())

    def varied(self, point: Point | str) -> Self:
        """The analysis with the overrides of a point, or of the named variation, in place."""
        name, scan, at = Point(point) if isinstance(point, str) else point
        overrides = self.variations.get(name, VariationSpec())
        changes: dict[str, Any] = {"variations": {}, "scans": {}}
        for replaced in (*_CUTS_AND_WEIGHTS, "efficiency"):
            if (value := getattr(overrides, replaced)) is not None:
                changes[replaced] = value
        shared_factor = {key: getattr(overrides, key) for key in SHARED_FACTOR_KEYS}
        if any(value is not None for value in shared_factor.values()):
            changes |= shared_factor
        changes["tables"] = self.tables | overrides.tables
        changes["define"] = self.define | overrides.define | ({scan: repr(at)} if scan else {})
        changes["quantities"] = self.quantities | {
            name: _overridden(self.quantities.get(name), given)
            for name, given in overrides.quantities.items()
        }
        return self.model_copy(update=changes)

    def in_simulation(self) -> Self:
        """The analysis as it reads the simulation: with the keys of [simulation] in place."""
        overrides = self.simulation
        if overrides is None:
            return self
        changes: dict[str, Any] = {"simulation": None, "define": self.define | overrides.define}
        if overrides.tree is not None:  # these keys describe the tree of the data
            changes |= {"friends": [], "event_id": None, "track_table": None}
        if overrides.friends is not None:
            changes["friends"] = overrides.friends
        for name in ("tree", "event_id", "track_table", "track_count", "track_copies"):
            if (value := getattr(overrides, name)) is not None:
                changes[name] = value or None
        return self.model_copy(update=changes)

    @property
    def tables_by_variation(self) -> dict[str, Tables]:
        """The [tables] that the nominal analysis and each variation give themselves."""
        return {NOMINAL: self.tables} | {name: v.tables for name, v in self.variations.items()}

    def with_tables(self, tables: Mapping[str, Tables]) -> Self:
        """The analysis with other contents for the [tables] of each variation."""
        variations = {
            name: variation.model_copy(update={"tables": tables[name]})
            for name, variation in self.variations.items()
        }
        return self.model_copy(update={"tables": tables[NOMINAL], "variations": variations})

    def expressions(self) -> dict[str, str]:
        """The expressions that are evaluated, by key. Defines count only through these."""
        texts = {name: getattr(self, name) for name in _EXPRESSION_KEYS}
        for name, given in self.quantities.items():
            quantity = as_section(given)
            texts[f"quantities.{name}"] = quantity.charge
            texts[f"quantities.{name}.efficiency"] = quantity.efficiency
        texts["centrality.by"] = self.centrality and self.centrality.by
        # An empty cut or weight is none, which lets a variation lift one. All else must parse.
        return {
            name: text
            for name, text in texts.items()
            if text or (text == "" and name not in _CUTS_AND_WEIGHTS)
        }


def _overridden(
    nominal: str | QuantitySpec | None, given: str | QuantitySpec
) -> str | QuantitySpec:
    """Replace those keys of a nominal quantity that a variation gives."""
    if nominal is None or (isinstance(nominal, str) and isinstance(given, str)):
        return given
    return as_section(nominal).model_copy(update=as_section(given).model_dump(exclude_none=True))

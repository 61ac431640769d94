"""The keys of the sections of an analysis file, other than [tables] and [report]."""

import math
from typing import Annotated, Self

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field, TypeAdapter, model_validator

from effcorr.expressions.axis import checked_edges
from effcorr.schema.keys import REQUIRED, Section, key
from effcorr.schema.report import Classes
from effcorr.schema.shared_factor import EfficiencyMoments, EfficiencyScatter
from effcorr.schema.values import Expression, Tables

MAX_FINE_BINS = 100_000


class QuantitySpec(Section):
    """A quantity that has an efficiency of its own. A variation may give just one of the keys."""

    charge: Expression | None = key(
        None, "What a track adds to the quantity. It may be any real number.", example="charge"
    )
    efficiency: Expression | None = key(
        None,
        "The efficiency of a track for this quantity, in place of that of the analysis. It cannot "
        "be combined with `averaged`.",
        see="weights.md#an-efficiency-for-each-quantity",
    )


def as_section(quantity: str | QuantitySpec) -> QuantitySpec:
    """Return a quantity in its long form, also if only its charge was given."""
    return QuantitySpec.model_construct(charge=quantity) if isinstance(quantity, str) else quantity


def _quantity_name(name: str) -> str:
    if "," in name or not name.strip():
        raise ValueError("a quantity's name cannot be blank, or hold the comma of joint groups")
    return name


def _quantity(given: object) -> str | QuantitySpec:
    if isinstance(given, dict | QuantitySpec):
        return QuantitySpec.model_validate(given)
    return _EXPRESSION.validate_python(given)


_EXPRESSION: TypeAdapter[str] = TypeAdapter(Expression)
Quantities = dict[
    Annotated[str, AfterValidator(_quantity_name)],
    Annotated[str | QuantitySpec, BeforeValidator(_quantity)],
]


class CentralitySpec(Section):
    """The variable that sorts events into fine bins, and the classes that these bins form."""

    by: Expression = key(
        REQUIRED,
        "The value of an event that decides its fine bin, usually a multiplicity. Without `edges`, "
        "each whole number (the floor of the value) is a fine bin, and no range is needed.",
        example="refmult",
    )
    edges: list[float] | None = key(
        None, "The edges of fine bins [low, high) of your own.", example=[0, 10, 20, 40]
    )
    classes: Classes | None = key(
        None,
        "The range [low, high) of each centrality class, by name. Without this key, all events "
        'form the one class "all".',
        example={"0-5%": [440, 1000], "5-10%": [370, 440]},
        see="analysis-file.md#centrality",
    )

    @model_validator(mode="after")
    def _bins_fit_classes(self) -> Self:
        if self.edges is not None:
            if (bins := len(self.edges) - 1) > MAX_FINE_BINS:
                raise ValueError(f"there are {bins:,} fine bins; the limit is {MAX_FINE_BINS:,}")
            checked_edges(self.edges)
        if self.classes == {}:
            raise ValueError("classes is empty")
        for name, (low, high) in (self.classes or {}).items():
            if not low < high:
                raise ValueError(f"the class {name!r} is [{low:g}, {high:g}); write [low, high]")
            for bound in (low, high):
                if split := self._bin_split_by(bound):
                    raise ValueError(
                        f"the class {name!r} splits the fine bin [{split[0]:g}, {split[1]:g}) at "
                        f"{bound!r}. A class must end where a fine bin ends"
                    )
        return self

    def _bin_split_by(self, bound: float) -> tuple[float, float] | None:
        if self.edges is None:
            whole = math.isinf(bound) or bound.is_integer()
            return None if whole else (math.floor(bound), math.ceil(bound))
        above = int(np.searchsorted(self.edges, bound))
        inside = 0 < above < len(self.edges) and self.edges[above] != bound
        return (self.edges[above - 1], self.edges[above]) if inside else None


class TrackTableSpec(Section):
    """Where tracks are the rows of trees of their own, and not lists in the tree of events."""

    trees: Annotated[list[str], Field(min_length=1)] = key(
        REQUIRED,
        "The trees that have a row for each track.",
        see="events.md#tracks-in-trees-of-their-own",
    )
    index: str = key(REQUIRED, "The branch that tells which event a row belongs to.")


class VariationSpec(Section):
    """What one variation changes. All other keys stay as in the nominal analysis."""

    event_cut: Expression | None = key(None, 'Replaces the cut on events. "" lifts the cut.')
    track_cut: Expression | None = key(None, 'Replaces the cut on tracks. "" lifts the cut.')
    efficiency: Expression | None = key(None, "Replaces the efficiency.")
    efficiency_scatter: EfficiencyScatter | None = key(
        None,
        "Replaces the nominal `efficiency_scatter` or `efficiency_moments`. 0 lifts them.",
    )
    efficiency_moments: EfficiencyMoments | None = key(
        None, "Replaces the nominal `efficiency_scatter` or `efficiency_moments`."
    )
    event_weight: Expression | None = key(None, 'Replaces the event weight. "" lifts the weight.')
    track_weight: Expression | None = key(None, 'Replaces the track weight. "" lifts the weight.')
    define: dict[str, Expression] = key({}, "Replaces or adds the defines that it names.")
    quantities: Quantities = key({}, "Replaces or adds the quantities that it names.")
    tables: Tables = key(
        {},
        "Replaces the keys that it gives of a table, and keeps the table's other keys.",
        example={"tpc": {"object": "eff_tight"}},
    )
    source: str | None = key(
        None,
        "The source of systematic uncertainty that the variation belongs to. Without this key, "
        "the variation is a source of its own.",
        see="report.md#systematic-uncertainty",
    )
    systematic: bool = key(
        True,
        "Whether the variation enters the systematic uncertainty. Switch it off for a cross-check.",
    )


class SimulationSpec(Section):
    """Where the files of the simulation name their trees and branches otherwise than the data."""

    tree: str | None = key(
        None,
        "The tree that holds the events of the simulation. With this key, the simulation does not "
        "take over `friends`, `event_id` and `[track_table]` from the data.",
    )
    friends: list[str] | None = key(None, "Replaces `friends` for the simulation.")
    event_id: str | None = key(None, "Replaces `event_id` for the simulation.")
    track_table: TrackTableSpec | None = key(None, "Replaces `[track_table]` for the simulation.")
    track_count: Expression | None = key(
        None, 'Replaces `track_count` for the simulation. "" means that it has none.'
    )
    track_copies: Expression | None = key(
        None, 'Replaces `track_copies` for the simulation. "" means that it has none.'
    )
    define: dict[str, Expression] = key(
        {},
        "What a branch of the data, or a define, is in the simulation. Variations and scans apply "
        "on top of these defines.",
        example={"pt": "rc_pt"},
    )


class GeneratedTableSpec(TrackTableSpec):
    """Where generated particles are the rows of trees of their own."""

    trees: Annotated[list[str], Field(min_length=1)] = key(
        REQUIRED,
        "The trees that have a row for each generated particle.",
        see="simulation.md#rows-of-another-tree",
    )
    event_index: str | None = key(
        None,
        "The branch of an event that the `index` of its particles equals. Without this key, "
        "`index` is the entry number of the event.",
    )


class GeneratedSpec(Section):
    """The changes that turn the selection of tracks into that of a simulation's true particles."""

    event_cut: Expression | None = key(None, "Replaces the cut on events for the particles.")
    track_cut: Expression | None = key(
        None,
        "The acceptance of the particles, and what makes a particle a wanted one, such as being "
        'primary. "" takes all particles.',
    )
    efficiency: Expression | None = key(
        None, "Generated particles have the efficiency 1, so this key takes no other value."
    )
    event_weight: Expression | None = key(None, "Replaces the event weight for the particles.")
    track_weight: Expression | None = key(
        None, "The weight of a particle. Without this key it is 1, whatever weight the tracks have."
    )
    track_count: Expression | None = key(
        None, 'Replaces `track_count` for the particles. "" means that they have none.'
    )
    track_copies: Expression | None = key(
        None, 'Replaces `track_copies` for the particles. "" means that they have none.'
    )
    define: dict[str, Expression] = key(
        {},
        "The particles' own values of defines. Such a define may also take the place of a branch.",
        example={"pt": "mc_pt"},
    )
    matched: Expression | None = key(
        None,
        "The condition that a reconstructed track is one of the wanted particles. With it, "
        "`measure` and `closure` report the contamination, which is the share of the selected "
        "tracks that are not matched.",
        example="is_true_primary",
        see="simulation.md#contamination",
    )
    quantities: Quantities = key({}, "The particles' own charges, for the quantities it names.")
    friends: list[str] = key(
        [], "Further friend trees, which only the simulation has.", see="events.md#friends"
    )
    track_table: GeneratedTableSpec | None = key(
        None,
        "The trees of the particles, where each particle is a row of another tree.",
        see="simulation.md#rows-of-another-tree",
    )

    @model_validator(mode="after")
    def _has_no_losses(self) -> Self:
        efficiencies = {as_section(quantity).efficiency for quantity in self.quantities.values()}
        if {self.efficiency, *efficiencies} - {None, "1", "1.0"}:
            raise ValueError("generated particles have the efficiency 1, so leave that key out")
        return self

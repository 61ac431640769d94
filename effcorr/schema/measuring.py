"""The keys of a `[tables.NAME]` section whose map `effcorr measure` makes."""

import math
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, StrictBool, model_validator

from effcorr.errors import AnalysisError
from effcorr.expressions.axis import checked_edges
from effcorr.schema.keys import REQUIRED, key
from effcorr.schema.tables import OutsideRule
from effcorr.schema.values import Expression, whole_number

MAX_AXES = 8
MAX_BINS = 1_000_000
MAX_REPLICAS = 200


def _edges(given: list[float]) -> list[float]:
    try:
        edges: list[float] = checked_edges(given).tolist()
    except AnalysisError as error:
        hint = ' Put a name with a dot in quotes: "Track.pt".' if isinstance(given, dict) else ""
        raise ValueError(f"{error}{hint}") from None
    return edges


class MeasureSpec(BaseModel):
    """A table whose map `effcorr measure` makes from a simulation or from data."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    file: str | Path = key(
        REQUIRED,
        "The ROOT file that `effcorr measure` writes and a run reads. Tables may share one.",
    )
    measure: dict[str, Annotated[list[float], BeforeValidator(_edges)]] = key(
        REQUIRED,
        "Each axis and its edges, in the order of the arguments. An axis is a name or, in quotes, "
        "any expression.",
        example={"pt": [0.4, 0.8, 2.0]},
        see="simulation.md#measuring",
    )
    selected: Expression | None = key(
        None, "The cut on tracks for this map, in place of `track_cut`."
    )
    passing: Expression | None = key(
        None,
        "A further cut, which makes the map the share of the selected tracks that pass it.",
        see="simulation.md#conditional-maps",
    )
    weight: Expression | None = key(
        None,
        "The weight of each track and each generated particle in this map, such as the real "
        "spectrum for an embedding sample. It acts on nothing but this map.",
        example="exp(-true_pt / 0.3)",
        see="simulation.md#weights-for-embedding",
    )
    matched_only: StrictBool = key(
        False,
        "Whether the map counts only the tracks that `matched` under `[generated]` holds for. "
        "Otherwise it counts all selected tracks.",
        see="simulation.md#contamination",
    )
    measured_on: Literal["simulation", "data"] | None = key(
        None,
        'Whether the map is measured on "simulation" or on "data". Only on simulation do '
        "`[simulation]` and `matched` apply. Without this key, a map with `passing` is measured "
        "on data, and any other on simulation.",
        see="simulation.md#conditional-maps",
    )
    replicas: Annotated[int, whole_number("the number of replicas", 0, MAX_REPLICAS)] = key(
        0,
        "The number of replicas of the map, which carry its statistical error into the result.",
        see="simulation.md#the-maps-statistical-error",
    )
    outside: OutsideRule | list[OutsideRule] | None = key(
        None,
        "What the map gives beyond an axis, as for any table. While the map is measured, an axis "
        "may wrap, but none clamps.",
        see="tables.md#bins-and-values-outside-them",
    )
    interpolate: StrictBool | list[StrictBool] = key(
        False, "Whether to interpolate linearly. A list has an entry for each axis."
    )

    @property
    def is_from_simulation(self) -> bool:
        """Whether the map is measured on simulation, and not on data."""
        return self.measured_on == "simulation" or not self.passing

    @model_validator(mode="after")
    def _is_within_limits(self) -> Self:
        if not 1 <= len(self.measure) <= MAX_AXES:
            raise ValueError(
                f"measure takes 1 to {MAX_AXES} axes, as in measure = {{ pt = [0.4, 0.8, 2] }}"
            )
        if (bins := math.prod(len(edges) - 1 for edges in self.measure.values())) > MAX_BINS:
            raise ValueError(f"the map has {bins:,} bins; the limit is {MAX_BINS:,}")
        if Path(self.file).suffix.lower() != ".root":
            raise ValueError("a measured map is kept in a ROOT file, so end its name in .root")
        if self.passing == "":
            raise ValueError("passing is empty. Give the further cut, or leave the key out")
        if self.measured_on == "data" and not self.passing:
            raise ValueError("data have no generated particles, so a map of data needs passing")
        if self.matched_only and not self.is_from_simulation:
            raise ValueError('matched_only needs simulation, so add measured_on = "simulation"')
        return self

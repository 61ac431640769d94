"""The keys of a `[tables.NAME]` section whose map `effcorr measure` makes."""

import math
from pathlib import Path
from typing import Annotated, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, StrictBool, model_validator

from effcorr.errors import AnalysisError
from effcorr.expressions.axis import checked_edges
from effcorr.schema.analysis import Expression, whole_number
from effcorr.schema.tables import OutsideRule

MAX_AXES = 8
MAX_BINS = 1_000_000
MAX_REPLICAS = 200


def _edges(given: list[float]) -> list[float]:
    try:
        edges: list[float] = checked_edges(given).tolist()
    except AnalysisError as error:
        hint = ' Put a name with a dot in quotes: "Track.pt".' * isinstance(given, dict)
        raise ValueError(f"{error}{hint}") from None
    return edges


class MeasureSpec(BaseModel):
    """What a map is measured from, where it is kept, and how it is looked up."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    file: str | Path
    measure: dict[str, Annotated[list[float], BeforeValidator(_edges)]]  # by each axis's value
    selected: Expression | None = None  # in place of track_cut
    passing: Expression | None = None  # makes the map a conditional one
    replicas: Annotated[int, whole_number("the number of replicas", 0, MAX_REPLICAS)] = 0
    outside: OutsideRule | list[OutsideRule] | None = None
    interpolate: StrictBool | list[StrictBool] = False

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
        return self

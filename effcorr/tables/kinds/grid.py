"""Values in rectangular bins, as every histogram format is first read."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from effcorr.basics.arrays import Floats
from effcorr.errors import AnalysisError

MAX_AXES = 16
MAX_VALUES = 50_000_000


@dataclass(frozen=True, eq=False)
class GridAxis:
    """The edges of an axis as its file gives them. The key `outside` later makes it an `Axis`."""

    edges: Floats
    name: str = ""
    circular: bool = False


@dataclass(frozen=True, eq=False)
class Grid:
    """A value for each bin of some axes, without bins for underflow or overflow."""

    axes: Sequence[GridAxis]
    values: Floats

    def __post_init__(self) -> None:
        bins = tuple(len(axis.edges) - 1 for axis in self.axes)
        if self.values.shape != bins:
            hint = " The values must nest in the order of the axes."
            raise AnalysisError(
                f"The edges make {shape_text(bins)} bins, but there are "
                f"{shape_text(self.values.shape)} values."
                + (hint if self.values.size == math.prod(bins) else "")
            )

    def divided_by(self, total: "Grid") -> "Grid":
        """These counts as a fraction of `total`."""
        if self.values.shape != total.values.shape:
            raise AnalysisError(
                f"'object' has {shape_text(self.values.shape)} bins, "
                f"but 'total' has {shape_text(total.values.shape)}."
            )
        for number, (axis, total_axis) in enumerate(zip(self.axes, total.axes, strict=True), 1):
            # The same edges round differently when given as a list and as a range.
            rounding = 1e-9 * min(np.diff(axis.edges).min(), 1e9)
            same = np.isclose(axis.edges, total_axis.edges, rtol=0, atol=rounding)
            if len(apart := np.flatnonzero(~same)):
                raise AnalysisError(
                    f"Axis {number} of 'object' has an edge at {axis.edges[apart[0]]}, "
                    f"where 'total' has one at {total_axis.edges[apart[0]]}."
                )
        return replace(self, values=ratio(self.values, total.values))


def ratio(numerator: Floats, denominator: Floats) -> Floats:
    """The quotient; NaN where the denominator is 0, since such a bin knows nothing."""
    with np.errstate(all="ignore"):
        return np.where(denominator != 0, numerator / denominator, np.nan)


def check_size(shape: Sequence[int]) -> None:
    """Refuse a table of this shape if it is too large. Call it before allocating."""
    if not 1 <= len(shape) <= MAX_AXES:
        raise AnalysisError(f"It has {len(shape)} axes; a table has 1 to {MAX_AXES}.")
    if (size := math.prod(shape)) > MAX_VALUES:
        raise AnalysisError(
            f"It needs {shape_text(shape)} = {size:,} values; the limit is {MAX_VALUES:,}."
        )


def shape_text(shape: Sequence[int]) -> str:
    """A shape as messages write it, such as "6 × 4"."""
    return " × ".join(map(str, shape)) or "1"

"""A graphical cut: 1 inside a polygon, and 0 outside."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from effcorr.basics.arrays import Floats
from effcorr.errors import AnalysisError
from effcorr.expressions.axis import Axis
from effcorr.expressions.graph import Node, apply, constant, locate, take
from effcorr.tables.kinds.base import BaseTable
from effcorr.tables.kinds.digest import digest_of
from effcorr.tables.kinds.grid import check_size


@dataclass(frozen=True, eq=False)
class Polygon(BaseTable):
    """A table that is 1 at points with an odd number of sides strictly to their left, else 0.

    A side reaches from above its lower end up to its upper end. The arithmetic is in the order
    of ROOT's IsInside, so that points on the boundary fall the same way.
    """

    x: Floats
    y: Floats
    variables: Sequence[str]

    arity = 2
    axes = (None, None)

    def __post_init__(self) -> None:
        if not np.isfinite([self.x, self.y]).all():
            raise AnalysisError("The cut has a corner that is not finite.")
        if len(self.x) < 3 or not (np.ptp(self.x) and np.ptp(self.y)):
            raise AnalysisError(f"The {len(self.x)} points of the cut enclose no area.")
        check_size([len(self.x), len(self.x)])

    @property
    def argument_names(self) -> Sequence[str]:
        return self.variables

    @property
    def box(self) -> list[Axis]:
        """The range of the corners in x and in y."""
        corners = zip((self.x, self.y), self.variables, strict=True)
        return [Axis([values.min(), values.max()], "error", name) for values, name in corners]

    @property
    def digest(self) -> str:
        return digest_of("polygon", self.x, self.y)

    def at(self, arguments: Sequence[Node]) -> Node:
        x, y = arguments
        last_x, last_y = np.roll(self.x, 1), np.roll(self.y, 1)
        sides = np.array([self.x, self.y, last_x - self.x, last_y - self.y])
        # Only the few sides that cross a point's slab, between two corners' heights, are tried.
        # Slabs include their top and bins their bottom, so they are counted downwards.
        tops = np.unique(self.y)[::-1]
        slab = locate(Axis(-tops, "error"), apply("negative", y))
        crosses = (self.y < tops[:-1, None]) != (last_y < tops[:-1, None])
        crossing_first = np.argsort(~crosses, axis=1, kind="stable")
        inside = constant(0)
        for turn, side in enumerate(crossing_first.T[: crosses.sum(axis=1).max()]):
            numbers = np.where(crosses.sum(axis=1) > turn, sides[:, side], np.nan)
            start_x, start_y, width, height = (take(values, slab) for values in numbers)
            is_left = apply("less", start_x + (y - start_y) / height * width, x)
            inside = apply("not_equal", inside, is_left)
        return inside

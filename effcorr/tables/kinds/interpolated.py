"""Tables that are linear between points: interpolated histograms, graphs, sampled functions."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from effcorr.basics.arrays import Floats
from effcorr.errors import AnalysisError
from effcorr.expressions.axis import Axis
from effcorr.expressions.graph import Node, apply, locate, take
from effcorr.tables.kinds.argument_range import confine
from effcorr.tables.kinds.base import BaseTable
from effcorr.tables.kinds.binned import Binned, cell
from effcorr.tables.kinds.digest import digest_of
from effcorr.tables.kinds.grid import MAX_VALUES, Grid
from effcorr.tables.kinds.lookup_settings import Lookup

MAX_INTERPOLATED_AXES = 6
_LARGEST_SAFE_VALUE = 1e100


@dataclass(frozen=True, eq=False)
class Interpolated(BaseTable):
    """A table that is linear between knots along some axes.

    Along each axis, `values` belong to its `knots`, or to its bins where those are None.
    """

    axes: Sequence[Axis | None]
    knots: Sequence[Floats | None]
    values: Floats

    def __post_init__(self) -> None:
        count = sum(knots is not None for knots in self.knots)
        if count > MAX_INTERPOLATED_AXES:
            raise AnalysisError(
                f"It interpolates along {count} axes; the limit is {MAX_INTERPOLATED_AXES}."
            )
        if (size := self.values.size << count) > MAX_VALUES:
            raise AnalysisError(
                f"To interpolate it needs {size:,} values; the limit is {MAX_VALUES:,}."
            )

    @property
    def arity(self) -> int:
        return len(self.axes)

    @property
    def digest(self) -> str:
        return digest_of("interpolated", *self.axes, *self.knots, self.values)

    @property
    def is_complete(self) -> bool:
        # An infinite value, argument or difference would give NaN between two knots.
        has_ends = all(axis and np.isfinite(axis.edges).all() for axis in self.axes)
        return has_ends and bool((np.abs(self.values) < _LARGEST_SAFE_VALUE).all())

    def at(self, arguments: Sequence[Node]) -> Node:
        cell_axes, coordinates = [], []
        fractions: list[tuple[int, Node]] = []
        for number, (axis, knots, x) in enumerate(
            zip(self.axes, self.knots, arguments, strict=True)
        ):
            if knots is not None:
                x = confine(axis, x)
                axis = Axis(knots, "clamp")  # the outer segments also serve to extrapolate
                segment = locate(axis, x)
                fraction = (x - take(knots[:-1], segment)) / take(np.diff(knots), segment)
                fractions.append((number, fraction))
            assert axis is not None
            cell_axes.append(axis)
            coordinates.append(x)
        return _blend(self.values, cell(cell_axes, coordinates), fractions)


def _blend(values: Floats, position: Node, fractions: Sequence[tuple[int, Node]]) -> Node:
    """The value between the corners of a cell.

    Each corner of the cells is a table of its own, so that one position serves all.
    """
    if not fractions:
        return take(values, position)
    (number, fraction), *others = fractions
    low = _blend(np.delete(values, -1, number), position, others)
    high = _blend(np.delete(values, 0, number), position, others)
    between = low + fraction * (high - low)
    if np.isfinite(values).all():
        return between
    # On a knot, an empty neighbour does not count.
    off_low = apply("where", apply("equal", fraction, 1), high, between)
    return apply("where", apply("equal", fraction, 0), low, off_low)


def grid_table(grid: Grid, lookup: Lookup) -> Binned | Interpolated:
    """The table of a histogram, interpolated between bin centres where `lookup` asks."""
    axes = lookup.axes(grid.axes)
    wanted = lookup.interpolated(len(axes))
    if not any(wanted):
        return Binned(axes, grid.values)
    knots = [_knots(axis) if smooth else None for axis, smooth in zip(axes, wanted, strict=True)]
    # The outer half of each outer bin is flat.
    values = np.pad(grid.values, [(int(smooth),) * 2 for smooth in wanted], mode="edge")
    return Interpolated(axes, knots, values)


def _knots(axis: Axis) -> Floats:
    edges = axis.edges
    if not np.isfinite(edges).all():
        raise AnalysisError("A bin with an infinite edge has no centre to interpolate from.")
    return np.concatenate([edges[:1], edges[:-1] + np.diff(edges) / 2, edges[-1:]])

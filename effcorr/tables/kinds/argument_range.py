"""The range of an argument in which a table varies smoothly."""

import math
from collections.abc import Callable, Sequence

from effcorr.expressions.axis import Axis
from effcorr.expressions.graph import Node, apply, constant
from effcorr.schema.tables import OutsideRule

# Given a number for each of several tables, gives that of the table in use.
Chooser = Callable[[Sequence[float]], Node]


def domain(low: float, high: float, rule: OutsideRule | None) -> Axis | None:
    """An axis of one bin from `low` to `high`, both included; None if any value goes."""
    if rule == "extrapolate":
        return None
    axis = Axis([low, high], rule)
    if axis.outside == "error":
        return Axis([low, math.nextafter(high, math.inf)], "error")
    return axis


def confine(axis: Axis | None, x: Node) -> Node:
    """x, clamped or wrapped into the range of the axis as it asks, or NaN outside it."""
    return confine_each([axis], x, lambda numbers: constant(numbers[0]))


def confine_each(axes: Sequence[Axis | None], x: Node, choose: Chooser) -> Node:
    """x, confined to the one of several axes that `choose` picks. They share one `outside`."""
    known = [axis for axis in axes if axis is not None]
    if not known:
        return x
    low, high = (choose([axis.edges[end] for axis in known]) for end in (0, -1))
    is_inside = apply("both", apply("less_equal", low, x), apply("less", x, high))
    if known[0].outside == "error":
        return apply("where", is_inside, x, math.nan)
    if known[0].outside == "wrap":
        # Rounding in the wrap could carry a value from just below the top to the bottom.
        x = apply(
            "where", is_inside, x, apply("wrap", x, low, choose([axis.period for axis in known]))
        )
    return apply("maximum", apply("minimum", x, high), low)  # a NaN stays

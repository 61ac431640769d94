"""The range of an argument in which a table varies smoothly."""

import math

import numpy as np

from effcorr.expressions.axis import Axis
from effcorr.expressions.graph import Node, apply, locate, take
from effcorr.schema.tables import OutsideRule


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
    if axis is None:
        return x
    low, high = axis.edges[0], axis.edges[-1]
    if axis.outside == "wrap":
        return apply("wrap", x, low, axis.period)
    if axis.outside == "clamp":
        # A NaN fails both comparisons, and stays.
        below_top = apply("where", apply("less", high, x), high, x)
        return apply("where", apply("less", x, low), low, below_top)
    return x + take(np.zeros(1), locate(Axis([low, high], "error"), x))

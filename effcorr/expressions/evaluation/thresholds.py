"""Finds library functions whose value is only compared with constants, as in abs(asinh(x)) < 1.

Such a function need be computed only where its argument is very near a threshold. Anywhere else,
any value from the same side gives the same outcome. So exactly the same tracks pass.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from effcorr.basics.arrays import Floats
from effcorr.expressions.evaluation.constants import value_of_numbers
from effcorr.expressions.graph import COMPARISONS, Node

Interval = tuple[float, float]

_MARGIN = 1e-11  # relative, at each step: thousands of times the rounding of any of these functions
_TINY = 1e-290
_MOST_ZONES = 24  # more would cost as much as the function
_MOST_DEPTH = 20  # operations between a function and its comparison


class _Rising(NamedTuple):
    """A function that rises all along its domain."""

    function: Callable[[Any], Any]
    inverse: Callable[[Any], Any]
    values: Interval = (-math.inf, math.inf)
    ends: tuple[float, ...] = ()  # of its domain, beyond which it is NaN


_QUARTER_TURN = -math.pi / 2, math.pi / 2
_RISING = {
    "asinh": _Rising(np.arcsinh, np.sinh),
    "sinh": _Rising(np.sinh, np.arcsinh),
    "atanh": _Rising(np.arctanh, np.tanh, ends=(-1, 1)),
    "tanh": _Rising(np.tanh, np.arctanh, (-1, 1)),
    "asin": _Rising(np.arcsin, np.sin, _QUARTER_TURN, (-1, 1)),
    "atan": _Rising(np.arctan, np.tan, _QUARTER_TURN),
    "acosh": _Rising(np.arccosh, np.cosh, (0, math.inf), (1,)),
    "exp": _Rising(np.exp, np.log, (0, math.inf)),
    "log": _Rising(np.log, np.exp, ends=(0,)),
    "log2": _Rising(np.log2, np.exp2, ends=(0,)),
    "log10": _Rising(np.log10, lambda y: np.power(10.0, y), ends=(0,)),
}
# These round in NumPy as they do in the kernels.
_EXACT = {"add", "subtract", "multiply", "divide", "negative", "abs", "sqrt"}


def constant_value(node: Node) -> float | None:
    """Return the value of a number, or of plain arithmetic on numbers, if it is finite."""
    value = value_of_numbers(node, _EXACT, _result_in_numpy)
    return value if value is not None and math.isfinite(value) else None


def _result_in_numpy(operation: str, *operands: float) -> float:
    with np.errstate(all="ignore"):
        return float(getattr(np, operation)(*operands))


def step_functions(operands: Mapping[Node, Sequence[Node]]) -> Iterator[tuple[Node, Floats]]:
    """Yield the nodes of a program that a step function may stand for, each with its steps.

    A zone is a narrow range around a threshold, in which the true function is computed. The steps
    are the value below the first zone, and then for each zone its two ends and the value above it.
    """
    candidates = [n for n, inputs in operands.items() if inputs and n.operation in _RISING]
    readers: dict[Node, list[Node]] = defaultdict(list)
    for node, inputs in operands.items() if candidates else ():
        for operand in dict.fromkeys(inputs):
            readers[operand].append(node)
    for node in candidates:
        if (critical := _critical(node, operands, readers, 0)) is not None:
            steps = _steps(_RISING[node.operation], critical)
            if len(steps) <= 3 * _MOST_ZONES + 1:
                yield node, steps


def _critical(
    node: Node,
    operands: Mapping[Node, Sequence[Node]],
    readers: Mapping[Node, list[Node]],
    depth: int,
) -> set[Interval] | None:
    """Return the values of `node` at which an outcome may change; None if its value is needed."""
    found: set[Interval] = set()
    for reader in readers[node]:
        inputs = operands[reader]
        # A third operand is passed on as it is, as in `1 if switch else node`.
        if node in inputs[2:] or inputs.count(node) > 1 or depth > _MOST_DEPTH:
            return None
        others = [constant_value(x) for x in inputs[:2] if x != node]
        if None in others:
            return None
        if reader.operation in COMPARISONS:
            found |= {_widened(other, other) for other in others if other is not None}
        elif reader.operation != "isnan":
            undo = _undoing(reader.operation, inputs[0] == node, *others)
            if undo is None or (above := _critical(reader, operands, readers, depth + 1)) is None:
                return None
            found |= {interval for ends in above for interval in undo(*ends)}
    return found


def _undoing(
    operation: str, is_first: bool, k: float | None = None
) -> Callable[[float, float], list[Interval]] | None:
    """Return the function from an interval of an operation's result to those of its operand.

    `k` is the other operand, if there is one. None means that the operation cannot be undone.
    """
    match operation, is_first, k:
        case "abs", _, _:
            return lambda low, high: [(low, high), (-high, -low)]
        case "negative", _, _:
            return lambda low, high: [(-high, -low)]
        case "add", _, float(c):
            return lambda low, high: [_widened(low - c, high - c, c)]
        case "subtract", True, float(c):
            return lambda low, high: [_widened(low + c, high + c, c)]
        case "subtract", False, float(c):
            return lambda low, high: [_widened(c - high, c - low, c)]
        case "multiply", _, float(c) if 1e-9 < abs(c) < 1e9:
            return lambda low, high: [_widened(low / c, high / c)]
        case "divide", True, float(c) if 1e-9 < abs(c) < 1e9:
            return lambda low, high: [_widened(low * c, high * c)]
    return None


def _widened(one: float, other: float, beside: float = 0) -> Interval:
    """Return the interval between two numbers, widened by their rounding and that of `beside`."""
    low, high = sorted((one, other))
    margin = _MARGIN * abs(beside) + _TINY
    return (
        min(low * (1 - _MARGIN), low * (1 + _MARGIN)) - margin,
        max(high * (1 - _MARGIN), high * (1 + _MARGIN)) + margin,
    )


def _steps(rising: _Rising, critical: set[Interval]) -> Floats:
    """Return the steps that stand for a function, except near its `critical` values."""
    lowest, highest = rising.values
    zones = [(float(end), float(end)) for end in rising.ends]
    with np.errstate(all="ignore"):
        for low, high in (_widened(*ends) for ends in critical):
            if high >= lowest and low <= highest:
                start = rising.inverse(low) if low > lowest else -math.inf
                stop = rising.inverse(high) if high < highest else math.inf
                # A threshold beyond all finite arguments still parts those from the infinite ones.
                zones.append(_widened(min(start, 1e300), max(stop, -1e300)))
        merged: list[list[float]] = []
        for low, high in sorted(zones or [(0.0, 0.0)]):
            if merged and low <= merged[-1][1]:
                merged[-1][1] = max(merged[-1][1], high)
            else:
                merged.append([low, high])
        starts, stops = np.array(merged).T
        below = rising.function(np.nextafter(starts[0], -np.inf))
        above = rising.function(np.nextafter(stops, np.inf))
    return np.concatenate([[below], np.stack([starts, stops, above], axis=1).ravel()])

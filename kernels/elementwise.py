"""The operations that work element by element. Each loop is simple enough to be vectorised."""

import math

import numpy as np

from .jit import helper
from .program import Floats, Op


@helper
def _holds(x: float) -> bool:
    """NaN is false, or a missing entry of a list of flags would pass for a flag that is set."""
    return abs(x) > 0


@helper
def _choose(condition: bool, x: float, y: float) -> float:
    """Unlike an `if` around array reads, this leaves no branch in the loop."""
    return x if condition else y


@helper
def apply(op: int, x: Floats, y: Floats, z: Floats, size: int, out: Floats) -> None:
    if op == Op.ADD:
        for i in range(size):
            out[i] = x[i] + y[i]
    elif op == Op.SUBTRACT:
        for i in range(size):
            out[i] = x[i] - y[i]
    elif op == Op.MULTIPLY:
        for i in range(size):
            out[i] = x[i] * y[i]
    elif op == Op.DIVIDE:
        for i in range(size):
            out[i] = x[i] / y[i]
    elif op == Op.NEGATIVE:
        for i in range(size):
            out[i] = -x[i]
    elif op == Op.LESS:
        for i in range(size):
            out[i] = x[i] < y[i]
    elif op == Op.LESS_EQUAL:
        for i in range(size):
            out[i] = x[i] <= y[i]
    elif op == Op.EQUAL:
        for i in range(size):
            out[i] = x[i] == y[i]
    elif op == Op.NOT_EQUAL:
        for i in range(size):
            out[i] = x[i] != y[i]
    elif op == Op.BOTH:
        for i in range(size):
            out[i] = _holds(x[i]) & _holds(y[i])
    elif op == Op.EITHER:
        for i in range(size):
            out[i] = _holds(x[i]) | _holds(y[i])
    elif op == Op.NEGATE:
        for i in range(size):
            out[i] = not _holds(x[i])
    elif op == Op.WHERE:
        for i in range(size):
            out[i] = _choose(_holds(x[i]), y[i], z[i])
    elif op == Op.MINIMUM:
        for i in range(size):
            out[i] = _choose((x[i] < y[i]) | (x[i] != x[i]), x[i], y[i])
    elif op == Op.MAXIMUM:
        for i in range(size):
            out[i] = _choose((x[i] > y[i]) | (x[i] != x[i]), x[i], y[i])
    elif op == Op.ABS:
        for i in range(size):
            out[i] = abs(x[i])
    elif op == Op.SIGN:
        for i in range(size):
            out[i] = _choose(x[i] > 0, 1.0, _choose(x[i] < 0, -1.0, x[i]))
    elif op == Op.SQRT:
        for i in range(size):
            out[i] = math.sqrt(x[i])
    elif op == Op.FLOOR:
        for i in range(size):
            out[i] = np.floor(x[i])
    elif op == Op.CEIL:
        for i in range(size):
            out[i] = np.ceil(x[i])
    elif op == Op.ISNAN:
        for i in range(size):
            out[i] = x[i] != x[i]
    elif op == Op.WRAP:
        for i in range(size):
            out[i] = x[i] - z[i] * np.floor((x[i] - y[i]) / z[i])
    else:
        for i in range(size):
            out[i] = _library_function(op, x[i], y[i])


@helper
def _library_function(op: int, x: float, y: float) -> float:
    if op == Op.POWER:
        return math.pow(x, y)
    if op == Op.MODULO:
        return float(np.remainder(x, y))
    if op == Op.FMOD:
        return float(np.fmod(x, y))
    if op == Op.EXP:
        return math.exp(x)
    if op == Op.LOG:
        return math.log(x)
    if op == Op.LOG10:
        return math.log10(x)
    if op == Op.LOG2:
        return math.log2(x)
    if op == Op.SIN:
        return math.sin(x)
    if op == Op.COS:
        return math.cos(x)
    if op == Op.TAN:
        return math.tan(x)
    if op == Op.ASIN:
        return math.asin(x)
    if op == Op.ACOS:
        return math.acos(x)
    if op == Op.ATAN:
        return math.atan(x)
    if op == Op.ATAN2:
        return math.atan2(x, y)
    if op == Op.SINH:
        return math.sinh(x)
    if op == Op.COSH:
        return math.cosh(x)
    if op == Op.TANH:
        return math.tanh(x)
    if op == Op.ASINH:
        return math.asinh(x)
    if op == Op.ACOSH:
        return math.acosh(x)
    if op == Op.ATANH:
        return math.atanh(x)
    if op == Op.ERF:
        return math.erf(x)
    return math.erfc(x)

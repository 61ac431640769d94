"""The operations that work element by element."""

import math
from typing import Any

import numpy as np

from effcorr.kernels.jit import helper
from effcorr.kernels.program import Floats, Op
from effcorr.kernels.simd import (
    WIDTH,
    absolute,
    ceil,
    count,
    floor,
    load,
    splat,
    sqrt,
    store,
    where,
)


@helper
def _holds(x: Any) -> Any:
    """Whether x is true. NaN is not, or a missing flag would pass for one that is set."""
    return (x < 0) | (x > 0)


@helper
def _number(condition: Any) -> Any:
    return where(condition, 1, 0)


@helper
def apply(op: int, x: Floats, y: Floats, z: Floats, size: int, out: Floats) -> None:
    """Apply an operation to a block. Each has its own loop, so that it is chosen only once."""
    if op == Op.ADD:
        for i in range(0, size, WIDTH):
            store(out, i, load(x, i) + load(y, i))
    elif op == Op.SUBTRACT:
        for i in range(0, size, WIDTH):
            store(out, i, load(x, i) - load(y, i))
    elif op == Op.MULTIPLY:
        for i in range(0, size, WIDTH):
            store(out, i, load(x, i) * load(y, i))
    elif op == Op.DIVIDE:
        for i in range(0, size, WIDTH):
            store(out, i, load(x, i) / load(y, i))
    elif op == Op.NEGATIVE:
        for i in range(0, size, WIDTH):
            store(out, i, load(x, i) * -1)
    elif op == Op.LESS:
        for i in range(0, size, WIDTH):
            store(out, i, where(load(x, i) < load(y, i), load(z, i), 0))
    elif op == Op.LESS_EQUAL:
        for i in range(0, size, WIDTH):
            store(out, i, where(load(x, i) <= load(y, i), load(z, i), 0))
    elif op == Op.EQUAL:
        for i in range(0, size, WIDTH):
            store(out, i, where(load(x, i) == load(y, i), load(z, i), 0))
    elif op == Op.NOT_EQUAL:
        for i in range(0, size, WIDTH):
            store(out, i, where(load(x, i) != load(y, i), load(z, i), 0))
    elif op == Op.BOTH:
        for i in range(0, size, WIDTH):
            store(out, i, _number(_holds(load(x, i)) & _holds(load(y, i))))
    elif op == Op.EITHER:
        for i in range(0, size, WIDTH):
            store(out, i, _number(_holds(load(x, i)) | _holds(load(y, i))))
    elif op == Op.NEGATE:
        for i in range(0, size, WIDTH):
            store(out, i, where(_holds(load(x, i)), 0, 1))
    elif op == Op.WHERE:
        for i in range(0, size, WIDTH):
            store(out, i, where(_holds(load(x, i)), load(y, i), load(z, i)))
    elif op == Op.MINIMUM:
        for i in range(0, size, WIDTH):
            a, b = load(x, i), load(y, i)
            store(out, i, where((a < b) | (a != a), a, b))
    elif op == Op.MAXIMUM:
        for i in range(0, size, WIDTH):
            a, b = load(x, i), load(y, i)
            store(out, i, where((a > b) | (a != a), a, b))
    elif op == Op.ABS:
        for i in range(0, size, WIDTH):
            store(out, i, absolute(load(x, i)))
    elif op == Op.SIGN:
        for i in range(0, size, WIDTH):
            a = load(x, i)
            store(out, i, where(a > 0, 1, where(a < 0, -1, a)))
    elif op == Op.SQRT:
        for i in range(0, size, WIDTH):
            store(out, i, sqrt(load(x, i)))
    elif op == Op.FLOOR:
        for i in range(0, size, WIDTH):
            store(out, i, floor(load(x, i)))
    elif op == Op.CEIL:
        for i in range(0, size, WIDTH):
            store(out, i, ceil(load(x, i)))
    elif op == Op.ISNAN:
        for i in range(0, size, WIDTH):
            store(out, i, _number(load(x, i) != load(x, i)))
    elif op == Op.WRAP:
        for i in range(0, size, WIDTH):
            a, low, period = load(x, i), load(y, i), load(z, i)
            store(out, i, a - period * floor((a - low) / period))
    else:
        for i in range(size):
            out[i] = _library_function(op, x[i], y[i])


@helper
def apply_steps(data: Floats, x: Floats, size: int, out: Floats) -> None:
    """A library function within some narrow zones, and a constant between each two.

    `data` holds the operation, the number of zones, the value below the first zone, and then for
    each zone its two ends and the value above it.
    """
    op, end = int(data[0]), 3 + 3 * int(data[1])
    for i in range(0, size, WIDTH):
        a, value = load(x, i), splat(data[2])
        inside = a < a
        for k in range(3, end, 3):
            value = where(a > data[k + 1], data[k + 2], value)
            inside = inside | ((a >= data[k]) & (a <= data[k + 1]))
        store(out, i, where(a == a, value, a))
        if count(inside):
            for lane in range(i, min(i + WIDTH, size)):
                out[lane] = _library_function(op, x[lane], 0.0)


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

"""The operations that work element by element."""

import math
from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from effcorr.kernels.compiling.jit import helper
from effcorr.kernels.compiling.numba_internals import cgutils, data_of
from effcorr.kernels.compiling.simd import (
    WIDTH,
    count,
    load,
    splat,
    store,
    vector_at,
    where,
)
from effcorr.kernels.operations.formulas import FORMULAS, Lanes
from effcorr.kernels.program import FLOATS, Floats, Op


def _formula_loops(_: Any, op: Any, size: Any, x: Any, y: Any, z: Any, out: Any) -> Any:
    """Emit a loop for each of FORMULAS, so that the operation is chosen only once for a block."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        *operands, result = (data_of(context, builder, FLOATS, array) for array in values[2:])
        done = builder.append_basic_block()
        switch, limits = builder.switch(values[0], done), (0, values[1], WIDTH)
        for code, formula in FORMULAS.items():
            switch.add_case(int(code), case := builder.append_basic_block())
            builder.position_at_end(case)
            steps = (cgutils.intp_t(n) if isinstance(n, int) else n for n in limits)
            with cgutils.for_range_slice(builder, *steps) as (i, _):
                loaded = (builder.load(vector_at(builder, x, i), align=8) for x in operands)
                found = formula(*(Lanes(builder, lanes) for lanes in loaded))
                builder.store(found.value, vector_at(builder, result, i), align=8)
            builder.branch(done)
        builder.position_at_end(done)
        return context.get_dummy_value()

    return types.void(types.int64, types.int64, *[FLOATS] * 4), generate


_apply_formula = intrinsic(_formula_loops)


@helper
def apply(op: int, x: Floats, y: Floats, z: Floats, size: int, out: Floats) -> None:
    """Apply an operation to a block."""
    if op < Op.POWER:
        _apply_formula(op, size, x, y, z, out)
    else:
        for i in range(size):
            out[i] = _library_function(op, x[i], y[i])


@helper
def apply_steps(data: Floats, x: Floats, size: int, out: Floats) -> None:
    """Compute a library function within some narrow zones, and write a constant between them.

    `data` holds the operation, the number of zones, the value below the first zone, and then for
    each zone its two ends and the value above it.
    """
    op, zone_count, lowest_value = int(data[0]), int(data[1]), data[2]
    for i in range(0, size, WIDTH):
        a, value = load(x, i), splat(lowest_value)
        inside = a < a  # in no lane
        for k in range(3, 3 + 3 * zone_count, 3):
            low, high, above = data[k], data[k + 1], data[k + 2]
            value = where(a > high, above, value)
            inside = inside | ((a >= low) & (a <= high))
        store(out, i, where(a == a, value, a))
        if count(inside):
            for lane in range(i, min(i + WIDTH, size)):
                out[lane] = _library_function(op, x[lane], 0.0)


@helper
def _library_function(op: int, x: float, y: float) -> float:
    if op == Op.POWER:
        return math.pow(x, y)
    if op == Op.MODULO:
        # Numba's remainder has the sign of the divisor except when it is zero.
        return math.copysign(np.remainder(x, y), y)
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

"""Quick approximations of the library functions that give angles and rapidities, on eight lanes.

An approximation is within ERROR of the function, and is NaN exactly where the function is. It never
enters a sum. It only decides a cut or a bin, and only where its error cannot change the outcome
(see `error_bounds.py`).
"""

import math
import sys
from collections.abc import Callable
from typing import NamedTuple

from llvmlite import ir

from effcorr.kernels.compiling.simd import DOUBLES, WIDTH
from effcorr.kernels.operations.formulas import Lanes
from effcorr.kernels.program import Op

ERROR = 1e-9  # absolute; the first term that a series below leaves out is under 1e-10

_WORDS = ir.VectorType(ir.IntType(64), WIDTH)
_MANTISSA_BITS = sys.float_info.mant_dig - 1
_ROOT_OF_HALF = 0x3FE6A09E667F3BCD  # as a float64


class Approximation(NamedTuple):
    """The values, and the lanes for which they do not hold."""

    value: Lanes
    unsure: Lanes


def _odd_series(x: Lanes, square: Lanes, terms: int) -> Lanes:
    """Emit x (1 + square / 3 + square² / 5 + ...).

    That is atanh(x) if `square` is x², and atan(x) if it is -x².
    """
    # Pairs, then pairs of pairs (Estrin's scheme), since each step must wait for the one before.
    parts = [Lanes(x.builder, 1 / (2 * k + 1)) for k in range(terms)]
    while len(parts) > 1:
        pairs = zip(parts[::2], parts[1::2], strict=False)
        joined = [high.function("fmuladd", square, low) for low, high in pairs]
        parts, square = joined + parts[2 * len(joined) :], square * square
    return x * parts[0]


def _is_extreme(size: Lanes) -> Lanes:
    return size.compared("<", 1e-150) | size.compared(">", 1e150)


def _angle(y: Lanes, x: Lanes) -> Approximation:
    rise, run = y.function("fabs"), x.function("fabs")
    is_steep = rise.compared(">", run)
    low, high = is_steep.choose(run, rise), is_steep.choose(rise, run)
    # Beyond π/8 it is taken from the diagonal, which keeps the series short.
    is_far = low.compared(">", high * math.tan(math.pi / 8))
    tangent = is_far.choose(low - high, low) / is_far.choose(low + high, high)
    angle = _odd_series(tangent, tangent * tangent * -1, 11) + is_far.choose(math.pi / 4, 0)
    angle = is_steep.choose(angle * -1 + math.pi / 2, angle)
    angle = x.compared("<", 0).choose(angle * -1 + math.pi, angle)
    return Approximation(angle.function("copysign", y), _is_extreme(high))


def _logarithm(x: Lanes, factor: float = 1) -> Approximation:
    b, shift = x.builder, _WORDS([_MANTISSA_BITS] * WIDTH)
    # x = mantissa × 2^exponent, with a mantissa between √½ and √2.
    word = b.bitcast(x.value, _WORDS)
    exponent = b.ashr(b.sub(word, _WORDS([_ROOT_OF_HALF] * WIDTH)), shift)
    mantissa = Lanes(b, b.bitcast(b.sub(word, b.shl(exponent, shift)), DOUBLES))
    doublings = Lanes(b, b.sitofp(b.trunc(exponent, ir.VectorType(ir.IntType(32), WIDTH)), DOUBLES))
    ratio = (mantissa - 1) / (mantissa + 1)
    value = _odd_series(ratio, ratio * ratio, 6) * (2 * factor) + doublings * (math.log(2) * factor)
    return Approximation(
        x.compared(">", 0).choose(value, math.nan), _is_extreme(x.function("fabs"))
    )


def _asinh(x: Lanes) -> Approximation:
    value, unsure = _logarithm(x.function("fabs") + (x * x + 1).function("sqrt"))
    return Approximation(value.function("copysign", x), unsure)


def _other_side(x: Lanes) -> Lanes:
    """Emit √(1 - x²), without a loss of digits near ±1."""
    return ((x + 1) * (x * -1 + 1)).function("sqrt")


APPROXIMATIONS: dict[Op, Callable[[Lanes, Lanes], Approximation]] = {
    Op.ATAN2: _angle,
    Op.ATAN: lambda x, _: _angle(x, Lanes(x.builder, 1)),
    Op.ASIN: lambda x, _: _angle(x, _other_side(x)),
    Op.ACOS: lambda x, _: _angle(_other_side(x), x),
    Op.LOG: lambda x, _: _logarithm(x),
    Op.LOG2: lambda x, _: _logarithm(x, 1 / math.log(2)),
    Op.LOG10: lambda x, _: _logarithm(x, 1 / math.log(10)),
    Op.ASINH: lambda x, _: _asinh(x),
    Op.ATANH: lambda x, _: _logarithm((x + 1) / (x * -1 + 1), 0.5),
}

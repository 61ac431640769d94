"""Operations on the events' lists as a whole, and on the bits of integers."""

import operator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from effcorr.basics.arrays import Floats, Ints
from effcorr.errors import AnalysisError
from effcorr.kernels.reading.gathering import find_picks, taken
from effcorr.reading.columns import Column

_BIT_OPERATIONS = {
    "&": operator.and_,
    "|": operator.or_,
    "<<": operator.lshift,
    ">>": operator.rshift,
    "~": operator.invert,
}


def offsets_of(lengths: Ints) -> Ints:
    """Return where lists of these lengths start, and where the last ends."""
    offsets = np.zeros(len(lengths) + 1, dtype=np.int64)
    np.cumsum(lengths, out=offsets[1:])
    return offsets


def regular(rows: NDArray[Any]) -> Column:
    """Return each row as an event's list."""
    return Column(rows.reshape(-1), np.arange(len(rows) + 1, dtype=np.int64) * rows.shape[1])


def per_item(of_events: NDArray[Any], offsets: Ints) -> NDArray[Any]:
    """Return each event's value, repeated for the items of its list."""
    return np.repeat(of_events, np.diff(offsets))


def positions(offsets: Ints) -> Column:
    """Return the position of each item in its own list."""
    return Column(np.arange(offsets[-1]) - per_item(offsets[:-1], offsets), offsets)


def sums(values: Floats, offsets: Ints) -> Floats:
    """Return the sum of each list."""
    totals = np.zeros((len(offsets) - 1, *values.shape[1:]))
    filled = offsets[1:] > offsets[:-1]
    with np.errstate(invalid="ignore", over="ignore"):
        totals[filled] = np.add.reduceat(values, offsets[:-1][filled])
    return totals


def pick(values: NDArray[Any], offsets: Ints, index: Floats, index_offsets: Ints | None) -> Floats:
    """Return the entry at `index` of each event's list, or NaN.

    There is one index an event or a track.
    """
    if not len(values):
        return np.full(len(index), np.nan)
    if index_offsets is None:
        index_offsets = np.arange(len(offsets))
    places, picked = np.empty(len(index), dtype=np.int64), np.empty(len(index))
    find_picks(offsets, np.require(index, None, ["C", "W", "A"]), index_offsets, places, picked)
    picked *= taken(values, places)
    return picked


def bits(symbol: str, *operands: NDArray[Any]) -> NDArray[Any]:
    """Return a bit operation, exact on all 64 bits. A missing operand gives NaN. They broadcast."""
    missing = np.zeros(1, dtype=bool)
    integers = []
    for operand in operands:
        if operand.dtype.kind == "f":
            missing = missing | np.isnan(operand)
            operand = np.where(missing, 0, operand)
            unfit = (np.abs(operand) >= 2.0**53) | (operand != np.floor(operand))
            if unfit.any():
                raise AnalysisError(
                    f"'{symbol}' works on the bits of whole numbers below 2**53 or of integer "
                    f"branches, but met {operand[unfit][0]:.17g}. Join conditions with and, or."
                )
        integers.append(operand.astype(np.int64))
    unsigned = any(operand.dtype.str[1:] == "u8" for operand in operands)
    if unsigned:
        integers = [integer.view(np.uint64) for integer in integers]
    result: NDArray[Any] = _BIT_OPERATIONS[symbol](*integers)  # type: ignore[operator]
    return np.where(missing, np.nan, result) if missing.any() else result

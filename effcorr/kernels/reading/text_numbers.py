"""Parses lines of numbers, as C and Fortran write them. Only `effcorr to-root` calls it."""

import numpy as np
from numba import types
from numpy.typing import NDArray

from effcorr.kernels.compiling.jit import helper, kernel
from effcorr.kernels.program import Floats

Text = NDArray[np.uint8]

_TEXT = types.Array(types.uint8, 1, "C", readonly=True)
_SPACE, _TAB, _RETURN, _NEWLINE = b" \t\r\n"
_PLUS, _MINUS, _POINT, _STAR, _ZERO, _NINE = b"+-.*09"
_LOWER_D, _LOWER_E = b"de"
_LOWER_CASE_BIT = 32
_NO_NUMBER = -1
_FULL_MANTISSA = 10**17  # one more digit still fits in 64 bits
_LARGEST_POWER = 308
# Up to 1e22 these are exact, so one division or product rounds up to 15 digits correctly.
_POWERS_OF_TEN = np.array([float(f"1e{power}") for power in range(_LARGEST_POWER + 1)])


@helper
def _byte(text: Text, position: int) -> int:
    return np.int64(text[np.uintp(position)])  # type: ignore[return-value]


@helper
def _is_digit(byte: int) -> bool:
    return _ZERO <= byte <= _NINE


@helper
def _is_sign(byte: int) -> bool:
    return (byte == _PLUS) | (byte == _MINUS)


@helper
def _is_blank(byte: int) -> bool:
    return (byte == _SPACE) | (byte == _TAB) | (byte == _RETURN)


@helper
def _is_exponent_without_letter(text: Text, position: int) -> bool:
    """Whether a sign and three digits stand here, as in 0.1-100, and are no number's start."""
    if not _is_sign(_byte(text, position)):
        return False
    end = position + 1
    while _is_digit(_byte(text, end)):
        end += 1
    return end == position + 4 and _byte(text, end) != _POINT


@helper
def _exponent(text: Text, position: int) -> tuple[int, int]:
    """Parse a whole number with an optional sign. Returns it, and where it ends."""
    sign = -1 if _byte(text, position) == _MINUS else 1
    if _is_sign(_byte(text, position)):
        position += 1
    if not _is_digit(_byte(text, position)):
        return 0, _NO_NUMBER
    exponent = 0
    while _is_digit(_byte(text, position)):
        exponent = min(10 * exponent + _byte(text, position) - _ZERO, 9999)
        position += 1
    return sign * exponent, position


@helper
def _scaled(mantissa: int, power: int) -> float:
    value = float(mantissa)
    while abs(power) > _LARGEST_POWER:
        value = value * 1e308 if power > 0 else value / 1e308
        power += -_LARGEST_POWER if power > 0 else _LARGEST_POWER
    scale: float = _POWERS_OF_TEN[np.uintp(abs(power))]
    return value / scale if power < 0 else value * scale


@kernel(types.UniTuple(types.int64, 2)(_TEXT, types.int64, types.float64[:, ::1], types.int64))
def parse_rows(text: Text, start: int, rows: Floats, first_row: int) -> tuple[int, int]:
    """Fill `rows` from `first_row` on, with one line each. `text` must end with a newline.

    It stops at the end of the rows or of the text, or before a line that is not one row of numbers.
    It returns the next row to fill, and where the next line starts. Fortran's stars for a number
    that is too wide give NaN, and a minus sign needs no space before it.
    """
    for row in range(first_row, len(rows)):
        if start == len(text):
            return row, start
        position = start
        for column in range(rows.shape[1]):
            while _is_blank(_byte(text, position)):
                position += 1
            if _byte(text, position) == _STAR:
                while _byte(text, position) == _STAR:
                    position += 1
                rows[np.uintp(row), np.uintp(column)] = np.nan
                continue

            is_negative = _byte(text, position) == _MINUS
            if _is_sign(_byte(text, position)):
                position += 1
            first_digit, mantissa, power = position, 0, 0
            while _is_digit(_byte(text, position)):
                if mantissa < _FULL_MANTISSA:
                    mantissa = 10 * mantissa + _byte(text, position) - _ZERO
                else:
                    power += 1
                position += 1
            has_point = _byte(text, position) == _POINT
            if has_point:
                position += 1
                while _is_digit(_byte(text, position)):
                    if mantissa < _FULL_MANTISSA:
                        mantissa = 10 * mantissa + _byte(text, position) - _ZERO
                        power -= 1
                    position += 1
            if position - first_digit == int(has_point):  # there was no digit
                return row, start

            after = _byte(text, position)
            if after != _SPACE:
                exponent = 0
                if after | _LOWER_CASE_BIT == _LOWER_E or after | _LOWER_CASE_BIT == _LOWER_D:
                    exponent, position = _exponent(text, position + 1)
                elif has_point and _is_exponent_without_letter(text, position):
                    exponent, position = _exponent(text, position)
                if position == _NO_NUMBER or _byte(text, position) in (_POINT, _PLUS):
                    return row, start
                power += exponent
            value = _scaled(mantissa, power)
            rows[np.uintp(row), np.uintp(column)] = -value if is_negative else value
        while _is_blank(_byte(text, position)):
            position += 1
        if _byte(text, position) != _NEWLINE:
            return row, start
        start = position + 1
    return len(rows), start

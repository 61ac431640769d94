"""Numbers as text, with the digits that their errors justify."""

import math
from collections.abc import Iterable, Sequence

UNDEFINED = "n/a"
PLUS_MINUS = " ± "

_ERROR_DIGITS = 2
_DIGITS_WITHOUT_ERROR = 8
_MOST_DIGITS = 14  # beyond them, an error is only the rounding of float64
_PLAIN_EXPONENTS = range(-4, 9)


def with_error(value: float | None, error: float | None) -> str:
    """A value and its error, both down to the error's second significant digit.

    >>> with_error(24.9312, 1.287), with_error(123456, 7890), with_error(3.21e12, 4.5e10)
    ('24.9 ± 1.3', '123500 ± 7900', '3.210e+12 ± 4.5e+10')
    """
    if value is None:
        return UNDEFINED
    return rounded_by(value, error) + PLUS_MINUS + rounded_by(error, error)


def with_errors(value: float | None, errors: Sequence[float | None]) -> str:
    """A value and its errors, such as the statistical and the systematic one, rounded alike.

    >>> with_errors(24.9312, [1.287, 0.52]), with_errors(24.9312, [1.287, 0.052])
    ('24.9 ± 1.3 ± 0.5', '24.93 ± 1.29 ± 0.05')
    """
    if value is None:
        return UNDEFINED
    scale = common_scale(errors)
    return PLUS_MINUS.join(rounded_by(number, scale) for number in (value, *errors))


def common_scale(errors: Iterable[float | None]) -> float | None:
    """Return the error by which to round a value and all these errors of it.

    The largest error keeps two digits. It gets a third if another error would have none.
    """
    sizes = [error for error in errors if error]
    if not sizes:
        return None
    largest = max(sizes)
    last_digit = 10.0 ** (_exponent(largest, decimals=_ERROR_DIGITS - 1) - _ERROR_DIGITS + 1)
    return largest / 10 if min(sizes) < last_digit else largest


def rounded_by(value: float | None, error: float | None) -> str:
    """`value` down to the second significant digit of `error`."""
    if value is None:
        return UNDEFINED
    if not error:
        return f"{value + 0.0:.{_DIGITS_WITHOUT_ERROR}g}"  # adding 0 turns -0 into 0
    # Formatting rounds first, so that 0.0996 counts as 0.10.
    last = _exponent(error, decimals=_ERROR_DIGITS - 1) - _ERROR_DIGITS + 1
    if value:
        last = max(last, _exponent(value) - _MOST_DIGITS + 1)
    if math.isfinite(error * 10) and math.isfinite(value * 10):
        value = round(value, -last) + 0.0
    first = _exponent(value) if value else last + _ERROR_DIGITS - 1
    if first in _PLAIN_EXPONENTS:
        return f"{value:.{max(-last, 0)}f}"
    return f"{value:.{max(first - last, 0)}e}" if value else "0"


def _exponent(value: float, decimals: int = _MOST_DIGITS) -> int:
    """The power of ten of a number, after rounding it to so many decimals in the form 1.23e4."""
    _, exponent = f"{value:.{decimals}e}".split("e")
    return int(exponent)

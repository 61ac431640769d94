"""The values of the two keys that describe a factor which all efficiencies of an event share."""

import math
import numbers
from collections.abc import Iterable, Mapping
from typing import Annotated

from pydantic import BeforeValidator

# Each describes the whole factor, so a variation or a file that gives one replaces both.
SHARED_FACTOR_KEYS = ("efficiency_scatter", "efficiency_moments")
_SMALLEST_MOMENT = 1e-100  # the correction divides by it


def _finite_number(given: object, what: str) -> float:
    if isinstance(given, bool) or not isinstance(given, numbers.Real):
        raise ValueError(f"{what} must be a number, not {repr(given)[:60]}")
    try:
        number = float(given)
    except OverflowError:
        number = math.inf
    if not math.isfinite(number):
        raise ValueError(f"{what} must be finite, but it is {number}")
    return number


def _scatter(given: object) -> float:
    scatter = _finite_number(given, "the scatter")
    if not 0 <= scatter < 1:
        raise ValueError(
            f"the scatter must be at least 0 and below 1, but it is {scatter:g}. It is relative to "
            "the efficiency: write 0.02 for 2%"
        )
    return scatter


def _moments(given: object) -> list[float]:
    if isinstance(given, str | bytes | Mapping) or not isinstance(given, Iterable):
        raise ValueError("give the moments <x^2>, <x^3>, ... in brackets, as in [1.0004, 1.0012]")
    moments = []
    for power, item in enumerate(given, start=2):
        moment = _finite_number(item, f"the moment <x^{power}>")
        if moment < _SMALLEST_MOMENT:
            raise ValueError(
                f"the moment <x^{power}> must be positive, but it is {moment:g}. The moments of a "
                "factor that hardly scatters are near 1"
            )
        moments.append(moment)
    return moments


EfficiencyScatter = Annotated[float, BeforeValidator(_scatter)]
EfficiencyMoments = Annotated[list[float], BeforeValidator(_moments)]

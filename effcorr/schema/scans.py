"""The `[scans]` section, and the points at which an analysis is run."""

import numbers
from collections.abc import Iterable, Mapping
from typing import Annotated, NamedTuple, cast

from pydantic import BeforeValidator

MAX_POINTS = 2000  # the nominal analysis and its variations, at all values and at none
_LARGEST = 1e308


class Point(NamedTuple):
    """One selection that is run: a variation, at one value of a scan or at none."""

    variation: str
    scan: str | None = None
    at: float | None = None

    @property
    def name(self) -> str:
        """What channels, counts and messages call it."""
        return self.variation + (f" at {self.scan} = {self.at:.15g}" if self.scan else "")


def _values(given: object) -> list[float]:
    if isinstance(given, str | bytes | Mapping) or not isinstance(given, Iterable):
        raise ValueError("give the values in brackets, as in [0.1, 0.2]")
    values: dict[str, float] = {}
    for item in given:
        if isinstance(item, bool) or not isinstance(item, numbers.Real):
            raise ValueError(f"{repr(item)[:60]} is not a number")
        if not -_LARGEST < cast(float, item) < _LARGEST:
            raise ValueError(f"a scan takes finite numbers, not {item}")
        value = float(item) + 0.0  # -0 is 0
        if (shown := f"{value:.15g}") in values:
            raise ValueError(f"the value {shown} is repeated")
        values[shown] = value
    if not values:
        raise ValueError("a scan needs at least one value")
    return list(values.values())


Scans = dict[str, Annotated[list[float], BeforeValidator(_values)]]

"""A summary of values that arrive chunk by chunk."""

import math
from dataclasses import dataclass

import numpy as np

from effcorr.basics.arrays import Floats


@dataclass
class ValueSummary:
    """The range, mean and scatter of values. Only `count` includes the `missing`, which are NaN."""

    count: int = 0
    missing: int = 0
    low: float = math.inf
    high: float = -math.inf
    mean: float = 0.0
    _squares: float = 0.0  # the sum of the squared distances from the mean

    def add(self, values: Floats, copies: Floats) -> None:
        """Take in each value `copies` times, which may be 0."""
        known = (copies > 0) & ~np.isnan(values)
        before, added = self.count - self.missing, int(copies.sum(where=known))
        self.count += int(copies.sum())
        self.missing = self.count - before - added
        if not added:
            return
        values, copies = values[known], copies[known]
        self.low = min(self.low, float(values.min()))
        self.high = max(self.high, float(values.max()))
        with np.errstate(invalid="ignore", over="ignore"):
            mean = float(np.average(values, weights=copies))
            squares = float(copies @ (values - mean) ** 2)
        step, share = mean - self.mean, added / (before + added)
        self._squares += squares + step * step * before * share
        self.mean += step * share

    @property
    def deviation(self) -> float:
        return math.sqrt(self._squares / max(1, self.count - self.missing))

    def __str__(self) -> str:
        parts = []
        if self.low < self.high:
            parts.append(f"{_shown(self.low)} to {_shown(self.high)}")
        elif self.low == self.high:
            parts.append(_shown(self.low))
        if self.missing:
            parts.append(f"{self.missing:,} NaN")
        return ", ".join(parts) or "none"


def _shown(x: float) -> str:
    """Six digits, or all those of a whole number such as a run's."""
    return f"{x:.15g}" if float(x).is_integer() else f"{x:.6g}"

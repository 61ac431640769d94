"""Runs: consecutive rows with equal values."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from effcorr.basics.arrays import Ints


def run_starts(values: NDArray[Any]) -> Ints:
    """Return the first row of each run."""
    if values.dtype.kind != "f":  # equal integers have equal bytes, so none need swapping
        values = values.view(f"u{values.itemsize}")
    is_first = np.empty(len(values), bool)
    is_first[:1] = True
    np.not_equal(values[1:], values[:-1], out=is_first[1:])
    return np.flatnonzero(is_first)

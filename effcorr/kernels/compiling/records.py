"""Tables with named columns, which a kernel reads as `table[k].name`.

A NamedTuple class of `int` and `float` fields describes one line. The table is a NumPy array of
records, since a kernel cannot take a list.
"""

import functools
from collections.abc import Iterable
from typing import Any

import numba
import numpy as np

_NUMBER_TYPES = {int: np.int64, float: np.float64}


@functools.cache
def record_dtype(line_class: Any) -> np.dtype[Any]:
    """Return the NumPy type that has the fields of a NamedTuple class."""
    fields = line_class.__annotations__.items()
    return np.dtype([(name, _NUMBER_TYPES[kind]) for name, kind in fields], align=True)


def record_array(line_class: type, lines: Iterable[tuple[float, ...]]) -> Any:
    """Return the lines as a table for the kernels."""
    return np.array(list(lines), dtype=record_dtype(line_class))


def record_array_type(line_class: type) -> Any:
    """Return the type of such a table, for the signature of a kernel."""
    return numba.from_dtype(record_dtype(line_class))[::1]

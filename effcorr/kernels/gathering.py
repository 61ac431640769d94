"""Items of one list, taken in another order: by an index, or event by event."""

import numba
import numpy as np

from effcorr.kernels.jit import kernel
from effcorr.kernels.loading import copy_bytes
from effcorr.kernels.program import FLOATS, INTS, Floats, Ints


@kernel(numba.void(INTS, FLOATS, INTS, INTS, FLOATS))
def find_picks(
    offsets: Ints, index: Floats, index_offsets: Ints, places: Ints, factors: Floats
) -> None:
    """For each index, its place among all items and the factor 1; or 0 and NaN if it has none."""
    for event in range(len(offsets) - 1):
        start, length = offsets[event], offsets[event + 1] - offsets[event]
        for i in range(np.uintp(index_offsets[event]), np.uintp(index_offsets[event + 1])):
            x = index[i]
            exists = (x >= 0) & (x < length) & (x == np.floor(x))
            places[i] = start + np.int64(x) if exists else 0
            factors[i] = 1 if exists else np.nan


@kernel(numba.void(INTS, INTS, INTS, INTS, numba.int64, numba.int64))
def join_lists(
    addresses: Ints, sources: Ints, starts: Ints, offsets: Ints, itemsize: int, target: int
) -> None:
    """Copy each event's items, from its start in the array `sources` names, to its `offsets`."""
    for event, source in enumerate(sources):
        begin, size = offsets[event] * itemsize, (offsets[event + 1] - offsets[event]) * itemsize
        copy_bytes(target + begin, addresses[source] + starts[event] * itemsize, size)

"""Items of one list, taken in another order: by an index, by places, or event by event."""

from typing import Any

import numba
import numpy as np
from numpy.typing import NDArray

from effcorr.kernels.compiling.jit import inlined_helper, kernel
from effcorr.kernels.operations.loading import copy_bytes, prefetch
from effcorr.kernels.program import FLOATS, INTS, Floats, Ints

# Scattered items are asked for this far ahead, so that many are on their way at once.
_ITEMS_AHEAD, _EVENTS_AHEAD = 48, 12
_SPARSE = 8  # items of the list for each that is moved
_STRIDE = 128  # bytes


@kernel(numba.void(INTS, FLOATS, INTS, INTS, FLOATS))
def find_picks(
    offsets: Ints, index: Floats, index_offsets: Ints, places: Ints, factors: Floats
) -> None:
    """Give each index its place among all items and the factor 1, or else 0 and NaN."""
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
        later = min(event + _EVENTS_AHEAD, len(sources) - 1)
        prefetch(addresses[sources[later]] + starts[later] * itemsize)
        begin, size = offsets[event] * itemsize, (offsets[event + 1] - offsets[event]) * itemsize
        copy_bytes(target + begin, addresses[source] + starts[event] * itemsize, size)


@inlined_helper
def _move(whole: int, length: int, places: Ints, part: int, size: int, to_whole: bool) -> None:
    last = np.uintp(length - 1)
    if to_whole:
        for i, place in enumerate(places):
            copy_bytes(whole + np.intp(min(np.uintp(place), last)) * size, part + i * size, size)
        return
    fetching = len(places) - _ITEMS_AHEAD if length > _SPARSE * len(places) else 0
    for i, place in enumerate(places):
        if i < fetching:
            prefetch(whole + places[np.uintp(i + _ITEMS_AHEAD)] * size)
        copy_bytes(part + i * size, whole + np.intp(min(np.uintp(place), last)) * size, size)


@kernel(numba.void(numba.int64, numba.int64, INTS, numba.int64, numba.int64, numba.boolean))
def _move_items(
    whole: int, length: int, places: Ints, part: int, size: int, to_whole: bool
) -> None:
    """Copy items of `size` bytes between the `places` of one array, and all of another."""
    # With a constant size, a copy is one instruction.
    if size == 1:
        _move(whole, length, places, part, 1, to_whole)
    elif size == 2:
        _move(whole, length, places, part, 2, to_whole)
    elif size == 4:
        _move(whole, length, places, part, 4, to_whole)
    elif size == 8:
        _move(whole, length, places, part, 8, to_whole)
    else:
        _move(whole, length, places, part, size, to_whole)


def taken(values: NDArray[Any], places: Ints) -> NDArray[Any]:
    """Return `values[places]`, for a flat array. A place beyond its ends stands for the last."""
    if not values.flags.c_contiguous or not len(values):
        return values.take(places, mode="clip")
    part = np.empty(len(places), values.dtype)
    _move_items(values.ctypes.data, len(values), places, part.ctypes.data, part.itemsize, False)
    return part


def put_rows(target: NDArray[Any], places: Ints, rows: NDArray[Any]) -> None:
    """Set `target[places] = rows`, for rows of one type. A place outside stands for the last."""
    rows, size = np.ascontiguousarray(rows), target[:1].nbytes
    assert (len(rows), rows.dtype, rows.shape[1:]) == (len(places), target.dtype, target.shape[1:])
    _move_items(target.ctypes.data, len(target), places, rows.ctypes.data, size, True)


@kernel(numba.void(numba.int64, numba.int64, numba.int64, numba.int64, INTS, INTS, numba.int64))
def _copy_stretches(
    source: int,
    source_end: int,
    target: int,
    target_end: int,
    starts: Ints,
    offsets: Ints,
    size: int,
) -> None:
    """Copy stretches of items back to back. The bytes after the last may be overwritten."""
    for k in range(len(starts)):
        read, written = source + starts[k] * size, target + offsets[k] * size
        length = (offsets[k + 1] - offsets[k]) * size
        if length + _STRIDE > min(source_end - read, target_end - written):
            copy_bytes(written, read, length)
            continue
        # Whole strides need no branch on the length, and the next stretch covers the excess.
        for done in range(0, length, _STRIDE):
            copy_bytes(written + done, read + done, _STRIDE)


def put_stretches(target: NDArray[Any], starts: Ints, offsets: Ints, rows: NDArray[Any]) -> None:
    """Copy the rows from each start on to `target`, at the `offsets` of that stretch.

    What lies in `target` after the last stretch is lost.
    """
    rows = np.ascontiguousarray(rows)
    assert offsets[-1] <= len(target) and (rows.dtype, rows[:1].nbytes) == (
        target.dtype,
        target[:1].nbytes,
    )
    source, start = rows.ctypes.data, target.ctypes.data
    ends = source, source + rows.nbytes, start, start + target.nbytes
    _copy_stretches(*ends, starts, offsets, rows[:1].nbytes)

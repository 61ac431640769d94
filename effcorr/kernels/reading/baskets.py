"""Byte shuffling between inflated baskets or pages and plain arrays.

The bytes come from files, so every position is checked here before it is used.
"""

from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic
from numpy.typing import NDArray

from effcorr.kernels.compiling.jit import helper, inlined_helper, kernel
from effcorr.kernels.compiling.numba_internals import cgutils, data_of

Bytes = NDArray[np.uint8]
Ints = NDArray[np.int64]

BYTES = types.uint8[::1]
INTS = types.int64[::1]

# A std::vector starts with a byte count (4 bytes), a version (2) and its length (4).
VECTOR_HEADER = 10


@intrinsic  # type: ignore[untyped-decorator]
def move(_: Any, target: Any, to: Any, source: Any, start: Any, size: Any) -> Any:
    """Copy `size` bytes from `source[start:]` to `target[to:]`. The two may overlap."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        def address(array: Any, index: Any) -> Any:
            return builder.gep(data_of(context, builder, BYTES, array), [index])

        target, to, source, start, size = args
        cgutils.raw_memmove(builder, address(target, to), address(source, start), size, 1)
        return context.get_dummy_value()

    return types.void(BYTES, types.int64, BYTES, types.int64, types.int64), generate


@inlined_helper
def big_endian(data: Bytes, at: int, size: int) -> int:
    """Return the unsigned number in `size` bytes."""
    value = np.int64(0)
    for byte in range(size):
        value = value << 8 | np.int64(data[np.uint64(at + byte)])
    return int(value)


@helper
def unpack(
    data: Bytes, table: Bytes, origin: int, header: int, item_size: int, offsets: Ints
) -> bool:
    """Drop each entry's header from `data`, in place, and continue `offsets` from `offsets[0]`.

    `table` holds where each entry starts, as big-endian int32 counted from `origin` bytes before
    `data`. Returns whether the table, the headers and the sizes all agree.
    """
    entries = len(offsets) - 1
    if len(table) < 4 * entries or (entries > 0 and big_endian(table, 0, 4) != origin):
        return False
    start = kept = 0
    for entry in range(entries):
        stop = big_endian(table, 4 * entry + 4, 4) - origin if entry + 1 < entries else len(data)
        size = stop - start - header
        if size < 0 or stop > len(data):
            return False
        items = size // item_size
        if items * item_size != size:
            return False
        if header == VECTOR_HEADER and big_endian(data, start + header - 4, 4) != items:
            return False
        if header > 0:
            move(data, kept, data, start + header, size)
        offsets[entry + 1] = offsets[entry] + items
        kept += size
        start = stop
    return start == len(data)


@kernel(types.boolean(BYTES, BYTES, types.int64, types.int64, types.int64, INTS))
def unpack_entries(
    data: Bytes, table: Bytes, origin: int, header: int, item_size: int, offsets: Ints
) -> bool:
    """Call `unpack` from Python."""
    return unpack(data, table, origin, header, item_size, offsets)


@kernel(types.boolean(BYTES, INTS, INTS, BYTES))
def gather_runs(data: Bytes, starts: Ints, sizes: Ints, out: Bytes) -> bool:
    """Join the runs `data[start:start + size]` in `out`. Returns whether they fill it exactly."""
    filled = 0
    for run in range(len(starts)):
        start, size = starts[run], sizes[run]
        if start < 0 or size < 0 or start + size > len(data) or filled + size > len(out):
            return False
        move(out, filled, data, start, size)
        filled += size
    return filled == len(out)


@inlined_helper
def _interleave(planes: Bytes, width: int, out: Bytes) -> None:
    count = len(planes) // width
    for item in range(count):
        for byte in range(width):
            out[np.uint64(item * width + byte)] = planes[np.uint64(byte * count + item)]


@kernel(types.void(BYTES, types.int64, BYTES))
def interleave(planes: Bytes, width: int, out: Bytes) -> None:
    """Rebuild numbers of 2, 4 or 8 bytes from all their first bytes, all their second, ..."""
    # A constant width lets the compiler use vector shuffles.
    if width == 2:
        _interleave(planes, 2, out)
    elif width == 4:
        _interleave(planes, 4, out)
    else:
        _interleave(planes, 8, out)

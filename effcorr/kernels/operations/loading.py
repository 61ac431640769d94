"""Input columns of any number type and byte order, converted a block at a time."""

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic
from numpy.typing import NDArray

from effcorr.kernels.compiling.jit import helper
from effcorr.kernels.compiling.numba_internals import array_at, cgutils
from effcorr.kernels.compiling.simd import WIDTH, call_llvm, splat, store
from effcorr.kernels.program import FLOATS, Floats, Ints

TYPES = ("f4", "f8", "i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8")
# The table of inputs has a row for each column: its address, the position of its type in TYPES,
# whether its bytes are swapped, and the bytes to prefetch for each item (0 for a short column).
INPUT_SIZE = 4
ADDRESS, TYPE, IS_SWAPPED, PREFETCH_BYTES = range(INPUT_SIZE)
CACHE_LINE = 64  # bytes


class Inputs:
    """Columns as a table of addresses and types, which gives the kernels a single signature."""

    def __init__(self, columns: Sequence[NDArray[Any]]) -> None:
        items = max(map(len, columns), default=0)
        # Held here, so that the addresses stay valid.
        self._columns = [np.ascontiguousarray(column) for column in columns]
        rows = [
            (c.ctypes.data, *_described(c.dtype), c.itemsize if len(c) == items else 0)
            for c in self._columns
        ]
        self.table = np.array(rows, dtype=np.int64).reshape(-1, INPUT_SIZE)


def types_of(inputs: Ints) -> Ints:
    """Return the type and the byte order of each column in a table of inputs."""
    return inputs[:, [TYPE, IS_SWAPPED]]


@functools.cache
def _described(dtype: np.dtype[Any]) -> tuple[int, bool]:
    return TYPES.index(dtype.str[1:].replace("b", "u")), not dtype.isnative


def _read_at(_: Any, address: Any, position: Any, dtype: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        start = builder.inttoptr(values[0], context.get_value_type(dtype.dtype).as_pointer())
        return builder.load(builder.gep(start, [values[1]]), align=1)

    return dtype.dtype(types.int64, types.int64, dtype), generate


def _swap_bytes(_: Any, number: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        if number.bitwidth == 8:
            return values[0]
        bits = context.get_value_type(types.Integer.from_bitwidth(number.bitwidth))
        return builder.bitcast(builder.bswap(builder.bitcast(values[0], bits)), values[0].type)

    return number(number), generate


def emit_prefetch(builder: Any, pointer: Any) -> None:
    """Emit a request for the cache line at a pointer, which need not be valid."""
    options = map(cgutils.int32_t, (0, 2, 1))  # to read, into the L2 cache, as data
    call_llvm(builder, "llvm.prefetch.p0", ir.VoidType(), pointer, *options)


def _prefetch_at(_: Any, address: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        emit_prefetch(builder, builder.inttoptr(values[0], cgutils.voidptr_t))
        return context.get_dummy_value()

    return types.void(types.int64), generate


def _packed_at(_: Any, address: Any) -> Any:
    """Give the array at an address. `lookup.pack_values` made it, so it starts with its length."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data = builder.inttoptr(values[0], ir.DoubleType().as_pointer())
        size = builder.add(builder.fptosi(builder.load(data), cgutils.intp_t), cgutils.intp_t(2))
        return array_at(context, builder, FLOATS, data, size)

    return FLOATS(types.int64), generate


def _copy_bytes(_: Any, target: Any, source: Any, size: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        ends = (builder.inttoptr(address, cgutils.voidptr_t) for address in values[:2])
        cgutils.raw_memcpy(builder, *ends, values[2], 1)
        return context.get_dummy_value()

    return types.void(types.int64, types.int64, types.int64), generate


_read, _swapped, prefetch = intrinsic(_read_at), intrinsic(_swap_bytes), intrinsic(_prefetch_at)
packed_at, copy_bytes = intrinsic(_packed_at), intrinsic(_copy_bytes)


@helper
def _convert(column: Ints, dtype: Any, start: int, size: int, out: Floats) -> None:
    address = column[ADDRESS]
    if column[IS_SWAPPED]:
        for i in range(size):
            out[i] = _swapped(_read(address, start + i, dtype))
    else:
        for i in range(size):
            out[i] = _read(address, start + i, dtype)


@helper
def load_column(column: Ints, start: int, size: int, out: Floats) -> None:
    """Convert a block of an input to float64."""
    kind = column[TYPE]
    if kind == 0:
        _convert(column, np.float32, start, size, out)
    elif kind == 1:
        _convert(column, np.float64, start, size, out)
    elif kind == 2:
        _convert(column, np.int8, start, size, out)
    elif kind == 3:
        _convert(column, np.uint8, start, size, out)
    elif kind == 4:
        _convert(column, np.int16, start, size, out)
    elif kind == 5:
        _convert(column, np.uint16, start, size, out)
    elif kind == 6:
        _convert(column, np.int32, start, size, out)
    elif kind == 7:
        _convert(column, np.uint32, start, size, out)
    elif kind == 8:
        _convert(column, np.int64, start, size, out)
    else:
        _convert(column, np.uint64, start, size, out)


@helper
def prefetch_columns(inputs: Ints, start: int, size: int) -> None:
    """Ask for some items of each column of tracks, so that they arrive while other work is done."""
    for k in range(len(inputs)):
        address, itemsize = inputs[k, ADDRESS], inputs[k, PREFETCH_BYTES]
        for offset in range(start * itemsize, (start + size) * itemsize, CACHE_LINE):
            prefetch(address + offset)


@helper
def broadcast_column(
    column: Ints, offsets: Ints, event: int, start: int, size: int, out: Floats
) -> None:
    """Repeat each value of a float64 column over its event's tracks, from `event` on."""
    address = column[ADDRESS]
    done = 0
    while done < size:
        value, bits = _read(address, event, np.float64), _read(address, event, np.int64)
        event += 1
        # One loop serves a run of equal values, as the outcome of an event cut has.
        # Their bits are compared, because 0.0 == -0.0.
        while offsets[event] - start < size and _read(address, event, np.int64) == bits:
            event += 1
        end = min(offsets[event] - start, size)
        for i in range(done, end, WIDTH):
            store(out, i, splat(value))
        done = end

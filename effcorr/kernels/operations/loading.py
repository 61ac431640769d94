"""Input columns of any number type and byte order, converted a block at a time."""

import functools
import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic
from numpy.typing import NDArray

from effcorr.kernels.compiling.jit import helper
from effcorr.kernels.compiling.numba_internals import array_at, cgutils, data_of
from effcorr.kernels.compiling.simd import DOUBLES, WIDTH, call_llvm, splat, store, vector_at
from effcorr.kernels.program import FLOATS, Floats, Ints

TYPES = ("f4", "f8", "i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8")
_ITEMSIZES = tuple(np.dtype(name).itemsize for name in TYPES)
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


def emit_load(builder: Any, pointer: Any, dtype: np.dtype[Any], *, is_swapped: bool) -> Any:
    """Emit the eight numbers of some type that lie at a pointer, as float64."""
    bits = 8 * dtype.itemsize
    words = ir.VectorType(ir.IntType(bits), WIDTH)
    value = builder.load(builder.bitcast(pointer, words.as_pointer()), align=1)
    if is_swapped and bits > 8:
        value = call_llvm(builder, f"llvm.bswap.v8i{bits}", words, value)
    if dtype.kind == "i":
        return builder.sitofp(value, DOUBLES)
    if dtype.kind == "u":
        return builder.uitofp(value, DOUBLES)
    if bits == 64:
        return builder.bitcast(value, DOUBLES)
    return builder.fpext(builder.bitcast(value, ir.VectorType(ir.FloatType(), WIDTH)), DOUBLES)


def _conversion_loops(_: Any, kind: Any, is_swapped: Any, address: Any, size: Any, out: Any) -> Any:
    """Emit a loop for each type and byte order, which converts `size` items, eight at a time."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind, is_swapped, address, size, out = values
        source = builder.inttoptr(address, cgutils.voidptr_t)
        target = data_of(context, builder, FLOATS, out)
        done, integer = builder.append_basic_block(), cgutils.intp_t
        # The cases are numbered as 2 * kind + is_swapped.
        switch = builder.switch(builder.add(builder.add(kind, kind), is_swapped), done)
        cases = itertools.product(map(np.dtype, TYPES), (False, True))
        for number, (dtype, swapped) in enumerate(cases):
            switch.add_case(number, case := builder.append_basic_block())
            builder.position_at_end(case)
            with cgutils.for_range_slice(builder, integer(0), size, integer(WIDTH)) as (i, _):
                at = builder.gep(source, [builder.mul(i, integer(dtype.itemsize))])
                converted = emit_load(builder, at, dtype, is_swapped=swapped)
                builder.store(converted, vector_at(builder, target, i), align=8)
            builder.branch(done)
        builder.position_at_end(done)
        return context.get_dummy_value()

    return types.void(*[types.int64] * 4, FLOATS), generate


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


_read, _convert_vectors = intrinsic(_read_at), intrinsic(_conversion_loops)
prefetch = intrinsic(_prefetch_at)
packed_at, copy_bytes = intrinsic(_packed_at), intrinsic(_copy_bytes)


@helper
def _convert(column: Ints, address: int, size: int, out: Floats) -> None:
    """Convert items of a column's type. `size` is a multiple of eight."""
    _convert_vectors(column[TYPE], column[IS_SWAPPED], address, size, out)


@helper
def load_column(column: Ints, start: int, size: int, out: Floats) -> None:
    """Convert a block of an input to float64."""
    itemsize, whole = _ITEMSIZES[column[TYPE]], size & -WIDTH
    address = column[ADDRESS] + start * itemsize
    _convert(column, address, whole, out)
    if whole < size:
        # A vector of the last few items could reach past the end of the column. So their bytes
        # are copied to where their values belong, and converted there.
        rest = out[whole:]
        store(rest, 0, splat(0))
        copy_bytes(rest.ctypes.data, address + whole * itemsize, (size - whole) * itemsize)
        _convert(column, types.int64(rest.ctypes.data), WIDTH, rest)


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

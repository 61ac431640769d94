"""Reads, inflates and unpacks many baskets of a local file, without taking the GIL in between.

It knows only the usual basket, and stops at any other. Python reads that, or names its fault. The
bytes come from a file, so every position is checked before it is used.
"""

from typing import Any, NamedTuple

import numba
from llvmlite import ir
from numba.extending import intrinsic

from effcorr.kernels.compiling.jit import helper, kernel
from effcorr.kernels.compiling.numba_internals import array_at
from effcorr.kernels.compiling.simd import caller_of
from effcorr.kernels.program import INTS, INTS_2D, Ints
from effcorr.kernels.reading.baskets import BYTES, Bytes, big_endian, move, unpack

NO_LISTS = -1  # in place of the size of a list's header

# The columns of the table of runs. An array is given by its address and its length.
_BASKETS, _HEADER, _ITEM_SIZE, _OFFSETS, _OFFSETS_LENGTH, _OUT, _OUT_LENGTH = range(7)
BASKETS_DONE, BYTES_FILLED = 7, 8

_KEY_SIZES = 25, 1 << 15  # the least, and one past the most
_KEY_END, _BLOCK_HEADER = 9, 9
_ZSTD, _ZLIB = (int.from_bytes(name) for name in (b"ZS", b"ZL"))

_WORD = ir.IntType(64)  # which holds any of these functions' arguments
_call_pread = caller_of(ir.FunctionType(_WORD, [_WORD] * 4), numba.int64)
_call_zstd = caller_of(ir.FunctionType(_WORD, [_WORD] * 5), numba.int64)
_call_zlib = caller_of(ir.FunctionType(ir.IntType(32), [_WORD] * 6), numba.int32)


def _array_from_address(kind: Any) -> Any:
    """Make a function that gives the array of this kind at an address, given its length."""

    def typed(_: Any, address: Any, length: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            item = ir.IntType(kind.dtype.bitwidth)
            data = builder.inttoptr(values[0], item.as_pointer())
            return array_at(context, builder, kind, data, values[1])

        return kind(numba.int64, numba.int64), generate

    return intrinsic(typed)


_bytes_at, _ints_at = _array_from_address(BYTES), _array_from_address(INTS)


class Calls(NamedTuple):
    """The addresses of C functions and their contexts. A function that is absent has 0."""

    pread: int
    zstd: int  # ZSTD_decompressDCtx
    zstd_context: int
    zlib: int  # libdeflate_zlib_decompress
    zlib_context: int


class Window(NamedTuple):
    """The part of an open local file that is a ROOT file."""

    descriptor: int
    start: int
    size: int


@helper
def _at(data: Bytes, position: int) -> int:
    return int(numba.int64(data.ctypes.data) + position)


@helper
def _three_bytes(data: Bytes, at: int) -> int:
    """Return the little-endian number in three bytes, as the header of a block has its sizes."""
    low, middle, high = data[at], data[at + 1], numba.int64(data[at + 2])
    return int(low + 256 * (middle + 256 * high))


@helper
def _inflate(calls: Calls, packed: Bytes, out: Bytes) -> bool:
    """Inflate compressed blocks, and return whether they filled `out` exactly."""
    if len(packed) == len(out):
        move(out, 0, packed, 0, len(out))
        return True
    read = filled = 0
    while read + _BLOCK_HEADER <= len(packed):
        head, read = packed[read:], read + _BLOCK_HEADER
        length, size = _three_bytes(head, 3), _three_bytes(head, 6)  # packed, and inflated
        if size == 0 or read + length > len(packed) or filled + size > len(out):
            return False
        algorithm, source, target = big_endian(head, 0, 2), _at(packed, read), _at(out, filled)
        if algorithm == _ZSTD and calls.zstd:
            found = _call_zstd(calls.zstd, (), (calls.zstd_context, target, size, source, length))
            if found != size:
                return False
        elif algorithm == _ZLIB and calls.zlib:
            # Without a place for the size that it found, it fails unless that is `size`.
            if _call_zlib(calls.zlib, (), (calls.zlib_context, source, length, target, size, 0)):
                return False
        else:
            return False
        read, filled = read + length, filled + size
    return read == len(packed) and filled == len(out)


@helper
def _append(
    calls: Calls, record: Bytes, header: int, item_size: int, offsets: Ints, out: Bytes
) -> int:
    """Put a basket's items at the start of `out`. Return their bytes, or -1 on any failure."""
    entries, size = len(offsets) - 1, big_endian(record, 6, 4)
    key = big_endian(record, 14, 2)
    if big_endian(record, 0, 4) != len(record) or key > len(record) or size > len(out):
        return -1
    if not _KEY_SIZES[0] <= key < _KEY_SIZES[1] or big_endian(record, key - _KEY_END, 4) != entries:
        return -1
    border = big_endian(record, key - _KEY_END + 4, 4) - key
    if not 0 <= border <= size <= border + 8 * entries + 16:
        return -1
    if not _inflate(calls, record[key:], out[:size]):
        return -1
    if header == NO_LISTS:
        return border if border == entries * item_size else -1
    if unpack(out[:border], out[border + 4 : size], key, header, item_size, offsets):
        return border - entries * header
    return -1


@helper
def _read_run(calls: Calls, file: Window, run: Ints, baskets: Ints, fetched: Bytes) -> None:
    """Read the baskets of one branch, up to the first that is not as usual."""
    offsets = _ints_at(run[_OFFSETS], run[_OFFSETS_LENGTH])
    out = _bytes_at(run[_OUT], run[_OUT_LENGTH])
    entry = 0
    for k in range(len(baskets)):
        start, size, entries = baskets[k, 0], baskets[k, 1] - baskets[k, 0], baskets[k, 2]
        if start < 0 or not _KEY_SIZES[0] <= size <= min(len(fetched), file.size - start):
            return
        place = file.descriptor, _at(fetched, 0), size, file.start + start
        if _call_pread(calls.pread, (), place) != size:
            return
        its_offsets, room = offsets[entry : entry + entries + 1], out[run[BYTES_FILLED] :]
        added = _append(calls, fetched[:size], run[_HEADER], run[_ITEM_SIZE], its_offsets, room)
        if added < 0:
            return
        entry += entries
        run[BASKETS_DONE] += 1
        run[BYTES_FILLED] += added


@kernel(
    numba.void(
        numba.types.NamedUniTuple(numba.int64, 5, Calls),
        numba.types.NamedUniTuple(numba.int64, 3, Window),
        *(INTS_2D, INTS_2D, BYTES),
    )
)
def read_baskets(calls: Calls, file: Window, runs: Ints, baskets: Ints, fetched: Bytes) -> None:
    """Read successive baskets of each of some branches, and note in `runs` how far that went.

    `runs` has a row for each branch. `baskets` has a row for each of their baskets in turn: where
    it starts and stops in the file, and its number of entries. `fetched` is room for one basket.
    """
    first = 0
    for number in range(len(runs)):
        count = runs[number, _BASKETS]
        _read_run(calls, file, runs[number], baskets[first : first + count], fetched)
        first += count

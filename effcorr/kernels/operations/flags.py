"""Counts the tracks that meet a condition, and lists them.

The outcomes of a block are flags: a bit for each item, in the first bytes of a register.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from effcorr.kernels.compiling.jit import helper
from effcorr.kernels.compiling.numba_internals import data_of
from effcorr.kernels.compiling.simd import WIDTH, lanes, load, lowest_bit, set_bits
from effcorr.kernels.operations.formulas import Lanes
from effcorr.kernels.program import FLOATS, Floats, Ints

_WORD = 64
_BYTE, _INT = ir.IntType(8), ir.IntType(_WORD)


def store_flags(register: Any, first_item: Any, values: Lanes) -> None:
    """Emit the flags of eight items."""
    b = values.builder
    at = b.gep(b.bitcast(register, _BYTE.as_pointer()), [b.udiv(first_item, _INT(WIDTH))])
    b.store(b.bitcast(values.compared("!=", 0).value, _BYTE), at)


def _store_flags(_: Any, register: Any, first_item: Any, values: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        store_flags(data_of(context, builder, FLOATS, args[0]), args[1], Lanes(builder, args[2]))
        return context.get_dummy_value()

    return types.void(FLOATS, types.int64, lanes), generate


def _word_of(_: Any, flags: Any, first_item: Any, end: Any) -> Any:
    """Give 64 flags from `first_item`, a multiple of 64, on. Those from `end` on are 0."""

    def generate(context: Any, b: Any, signature: Any, args: Any) -> Any:
        words = b.bitcast(data_of(context, b, FLOATS, args[0]), _INT.as_pointer())
        word = b.load(b.gep(words, [b.udiv(args[1], _INT(_WORD))]))
        left = b.sub(args[2], args[1])
        some = b.and_(word, b.not_(b.shl(_INT(-1), left)))
        return b.select(b.icmp_signed("<", left, _INT(_WORD)), some, word)

    return types.int64(FLOATS, types.int64, types.int64), generate


_flag_lanes, _word = intrinsic(_store_flags), intrinsic(_word_of)


@helper
def flag(values: Floats, size: int, flags: Floats, first_item: int) -> None:
    """Flag the values that are not 0, as the items from `first_item` on."""
    for i in range(0, size, WIDTH):
        _flag_lanes(flags, first_item + i, load(values, i))


@helper
def add_counts(
    flags: Floats, offsets: Ints, event: int, start: int, size: int, counts: Floats
) -> None:
    """Add to each event's count its items that are flagged. The block begins in `event`."""
    begin = 0
    while begin < size:
        end, found = min(offsets[event + 1] - start, size), 0
        for base in range(begin & -_WORD, end, _WORD):
            found += set_bits(_word(flags, base, end) & -1 << max(begin - base, 0))
        counts[event] += found
        begin = end
        event += 1


@helper
def pack(flags: Floats, start: int, size: int, places: Ints, cursor: int) -> int:
    """List from `places[cursor]` on the items that are flagged, and return where the list ends."""
    for base in range(0, size, _WORD):
        word = _word(flags, base, size)
        while word:
            places[np.uintp(cursor)] = start + base + lowest_bit(word)
            word &= word - 1
            cursor += 1
    return cursor

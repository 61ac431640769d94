"""What a sweep over all tracks gives: the count of a condition, and the tracks where it holds."""

import numpy as np

from effcorr.kernels.jit import helper
from effcorr.kernels.program import Floats, Ints
from effcorr.kernels.simd import WIDTH, bits, count, first, load, lowest_bit

_WORD = 64


@helper
def add_counts(
    truths: Floats, offsets: Ints, event: int, start: int, size: int, counts: Floats
) -> None:
    """Add to each event's count its items that are not 0. The block begins in `event`."""
    begin = 0
    while begin < size:
        end, found = min(offsets[event + 1] - start, size), 0
        for i in range(begin, end, WIDTH):
            found += count((load(truths, i) != 0) & first(end - i))
        counts[event] += found
        begin = end
        event += 1


@helper
def pack(truths: Floats, start: int, size: int, places: Ints, cursor: int) -> int:
    """List from `places[cursor]` on the items that are not 0, and return where the list ends."""
    for base in range(0, size, _WORD):
        # A word at a time, so that the loop over the few bits that are set is rarely mispredicted.
        word = 0
        for i in range(base, min(base + _WORD, size), WIDTH):
            word |= bits((load(truths, i) != 0) & first(size - i)) << (i - base)
        while word:
            places[np.uintp(cursor)] = start + base + lowest_bit(word)
            word &= word - 1
            cursor += 1
    return cursor

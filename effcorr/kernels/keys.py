"""Dense numbers for sparse keys, and the subsample of an event."""

import numba
import numpy as np

from effcorr.kernels.jit import helper, kernel
from effcorr.kernels.program import FLOATS, INTS, Floats, Ints


@helper
def _mix(value: int) -> np.uint64:
    """The output function of SplitMix64 (Steele, Lea and Flood, 2014)."""
    z = np.uint64(value) * np.uint64(0x9E3779B97F4A7C15)
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))


@kernel(numba.void(INTS, numba.int64, numba.int64, FLOATS))
def _scatter(labels: Ints, salt: int, groups: int, out: Floats) -> None:
    for i, label in enumerate(labels):
        out[i] = _mix(np.int64(_mix(label)) ^ salt) % np.uint64(groups)  # type: ignore[arg-type]


def scatter(labels: Ints, salt: int, groups: int) -> Floats:
    """For each label one of `groups`, as if at random."""
    out = np.empty(len(labels))
    _scatter(labels, salt, groups, out)
    return out


@helper
def _slot(key: float, known: Floats, slots: Ints) -> int:
    last = len(slots) - 1
    slot = (int(key) * 0x1E3779B97F4A7C15 >> 32) & last
    while slots[slot] >= 0 and known[slots[slot]] != key:
        slot = (slot + 1) & last
    return slot


@kernel(numba.int64(FLOATS, FLOATS, numba.int64, INTS, INTS))
def _number(keys: Floats, known: Floats, count: int, slots: Ints, out: Ints) -> int:
    for number in range(count):
        slots[_slot(known[number], known, slots)] = number
    for i, key in enumerate(keys):
        if key != key:
            out[i] = -1
            continue
        slot = _slot(key, known, slots)
        if slots[slot] < 0:
            if count == len(known):
                return -1
            known[count], slots[slot] = key, count
            count += 1
        out[i] = slots[slot]
    return count


def number(keys: Floats, known: Floats) -> tuple[Ints, Floats]:
    """The position of each key among the known ones (-1 for NaN), and those with new ones added.

    Keys are whole numbers. A hash table is several times as fast here as the sort in np.unique.
    """
    out = np.empty(len(keys), dtype=np.int64)
    room = 1 << (len(known) + 1024).bit_length()
    while True:
        extended = np.empty(room)
        extended[: len(known)] = known
        count = _number(keys, extended, len(known), np.full(4 * room, -1, dtype=np.int64), out)
        if count >= 0:
            return out, extended[:count]
        room *= 8

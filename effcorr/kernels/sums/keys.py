"""Dense numbers for sparse keys, and the subsample of an event."""

from typing import Any

import numba
import numpy as np
from numpy.typing import NDArray

from effcorr.kernels.compiling.jit import helper, kernel
from effcorr.kernels.program import FLOATS, INTS, Floats, Ints


@helper
def _mix(value: int) -> np.uint64:
    """Apply the output function of SplitMix64 (Steele, Lea and Flood, 2014)."""
    z = np.uint64(value) * np.uint64(0x9E3779B97F4A7C15)
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))


@kernel(numba.void(INTS, numba.int64, numba.int64, FLOATS))
def _scatter(labels: Ints, salt: int, groups: int, out: Floats) -> None:
    for i, label in enumerate(labels):
        out[i] = _mix(np.int64(_mix(label)) ^ salt) % np.uint64(groups)  # type: ignore[arg-type]


def scatter(labels: Ints, salt: int, groups: int) -> Floats:
    """Return for each label a whole number below `groups`, as if drawn at random."""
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
    """Return the position of each key among the known ones, and those with the new keys added.

    Keys are whole numbers, or NaN, whose position is -1. A hash table is several times as fast
    here as the sort in np.unique.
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


@kernel(numba.int64(numba.uint32[::1], numba.int64, INTS, numba.int32[::1], numba.int32[::1]))
def _number_words(words: Any, width: int, known: Ints, slots: Any, out: Any) -> int:
    last, count = np.uint64(len(slots) - 1), 0
    for i in range(np.uintp(len(out))):
        if width == 1:
            key = np.uint64(words[i])
        else:
            key = np.uint64(words[2 * i]) | np.uint64(words[2 * i + 1]) << np.uint64(32)
        slot = (key ^ key >> np.uint64(32)) * np.uint64(0x9E3779B97F4A7C15) >> np.uint64(32) & last
        while slots[slot] < 0 or known[np.uint32(slots[slot])] != np.int64(key):
            if slots[slot] >= 0:
                slot = (slot + np.uint64(1)) & last
            elif count == len(known):
                return -1
            else:
                known[count], slots[slot] = key, count
                count += 1
        out[i] = slots[slot]
    return count


def number_values(values: NDArray[Any]) -> tuple[NDArray[np.int32], Floats]:
    """Return the position of each value among the distinct values, and the distinct values.

    Values are told apart by their bytes, which spares converting them.
    """
    values = np.require(
        values if values.itemsize >= 4 else values.astype(np.int32), None, ["C", "W", "A"]
    )
    out, room = np.empty(len(values), dtype=np.int32), 512
    while True:
        known, slots = np.empty(room, dtype=np.int64), np.full(8 * room, -1, dtype=np.int32)
        count = _number_words(values.view(np.uint32), values.itemsize // 4, known, slots, out)
        if count >= 0:
            distinct = known[:count].astype(f"u{values.itemsize}").view(values.dtype)
            return out, distinct.astype(np.float64)
        room *= 16

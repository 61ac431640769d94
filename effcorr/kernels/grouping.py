"""Sorts the rows of a track table by event, a run of rows with one owner at a time.

A run is a line of `runs`: its first row, the row after its last, and the event that owns it.
"""

import numpy as np
from numba import types
from numpy.typing import NDArray

from effcorr.kernels.jit import helper, kernel

Bytes = NDArray[np.uint8]
Ints = NDArray[np.int64]

_BYTES = types.uint8[::1]
_INTS = types.int64[::1]
_TABLE = types.int64[:, ::1]


@kernel(types.int64(_INTS, _INTS, types.int64, types.int64, _TABLE))
def list_runs(firsts: Ints, owners: Ints, low: int, high: int, runs: Ints) -> int:
    """List those runs of the rows [low, high) whose owner is not negative, and return how many.

    `firsts` are their first rows, counted from `low`.
    """
    count = 0
    for run in range(len(firsts)):
        runs[count, 0] = low + firsts[run]
        runs[count, 1] = low + firsts[run + 1] if run + 1 < len(firsts) else high
        runs[count, 2] = owners[run]
        count += owners[run] >= 0
    return count


@kernel(types.void(_TABLE, _INTS, _INTS, _INTS))
def survey_runs(runs: Ints, counts: Ints, first_rows: Ints, last_rows: Ints) -> None:
    """Add each run to its event's count of rows, and to the span [first, last) that they lie in.

    Runs come in the order of their rows, and each owner must be an event.
    """
    for run in range(len(runs)):
        start, stop, event = runs[run, 0], runs[run, 1], runs[run, 2]
        if counts[event] == 0:
            first_rows[event] = start
        counts[event] += stop - start
        last_rows[event] = stop


@kernel(types.int64(_TABLE, types.int64, types.int64, types.int64, _INTS, _TABLE))
def plan_moves(
    runs: Ints, low: int, high: int, first_event: int, next_free: Ints, moves: Ints
) -> int:
    """Give a place to those of the rows [low, high) whose events are in `next_free`.

    A move is the first row counted from `low`, the number of rows, and their place. Returns the
    number of moves.
    """
    count = 0
    for run in range(len(runs)):
        start, stop = max(runs[run, 0], low), min(runs[run, 1], high)
        event = runs[run, 2] - first_event
        if start < stop and 0 <= event < len(next_free):
            moves[count, 0] = start - low
            moves[count, 1] = stop - start
            moves[count, 2] = next_free[event]
            next_free[event] += stop - start
            count += 1
    return count


@helper
def _move_rows(moves: Ints, row_bytes: int, source: Bytes, target: Bytes) -> bool:
    for move in range(len(moves)):
        start, size = moves[move, 0] * row_bytes, moves[move, 1] * row_bytes
        place = moves[move, 2] * row_bytes
        if start + size > len(source) or place + size > len(target):
            return False
        if size == row_bytes:
            for byte in range(row_bytes):
                target[np.uint64(place + byte)] = source[np.uint64(start + byte)]
        else:
            for byte in range(size):
                target[np.uint64(place + byte)] = source[np.uint64(start + byte)]
    return True


@kernel(types.boolean(_TABLE, types.int64, _BYTES, _BYTES))
def move_rows(moves: Ints, row_bytes: int, source: Bytes, target: Bytes) -> bool:
    """Copy rows from `source` to `target`. Returns whether all lay within both."""
    # With a constant width, a single row needs no loop.
    if row_bytes == 1:
        return _move_rows(moves, 1, source, target)
    if row_bytes == 4:
        return _move_rows(moves, 4, source, target)
    return _move_rows(moves, row_bytes, source, target)

"""Sorts the rows of a track table by event. A row's owner is its event, or negative for none."""

import numpy as np
from numba import types
from numpy.typing import NDArray

from effcorr.kernels.compiling.jit import kernel
from effcorr.kernels.program import INTS, Ints

Owners = NDArray[np.int32]

_OWNERS = types.int32[::1]


@kernel(types.void(_OWNERS, types.int64, INTS, INTS, INTS))
def survey_rows(owners: Owners, start: int, counts: Ints, firsts: Ints, lasts: Ints) -> None:
    """Add the rows from `start` on to their event's count, and to its span of rows [first, last).

    Rows come in their order, and no owner may lie beyond the events.
    """
    row = 0
    while row < len(owners):
        begin, owner = row, owners[np.uintp(row)]
        row += 1
        while row < len(owners) and owners[np.uintp(row)] == owner:
            row += 1
        if owner >= 0:
            event = np.uintp(owner)
            if counts[event] == 0:
                firsts[event] = start + begin
            counts[event] += row - begin
            lasts[event] = start + row


@kernel(types.int64(_OWNERS, types.int64, INTS, types.int64, INTS))
def place_rows(owners: Owners, first_event: int, next_free: Ints, spare: int, places: Ints) -> int:
    """Give each row the next free place of its event, and return how many got one.

    `next_free` holds the events from `first_event` on. All other rows get the place `spare`.
    """
    placed = 0
    for row in range(np.uintp(len(owners))):
        event = np.uintp(owners[row] - first_event)
        places[row] = spare
        if event < np.uintp(len(next_free)):
            places[row] = next_free[event]
            next_free[event] += 1
            placed += 1
    return placed


@kernel(types.int64(_OWNERS, types.int64, types.int64, INTS, INTS))
def list_stretches(owners: Owners, low: int, high: int, starts: Ints, offsets: Ints) -> int:
    """List the stretches of rows whose events are in [low, high), and return their number.

    `starts` gets their first rows, and `offsets` their places when they are put back to back.
    """
    found = row = offsets[0] = 0
    events = np.uintp(high - low)
    while row < len(owners):
        begin = row
        while row < len(owners) and np.uintp(owners[np.uintp(row)] - low) < events:
            row += 1
        starts[found], offsets[found + 1] = begin, offsets[found] + row - begin
        found += row > begin
        row += 1
    return found

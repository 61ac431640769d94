"""From the q_(r,s) of a batch of events to sums over events, kept about a moving origin.

A channel is one set of sums, such as those of one quantity in one variation. A cell is a set of
events: one centrality bin of one subsample. `sums[cell]` holds all channels side by side, and
`shifts[cell]` the origins of their leading variables, which are the ones of first order.
"""

from typing import NamedTuple

import numba
import numpy as np

from .jit import helper, kernel
from .program import FLOATS, FLOATS_2D, INTS, INTS_2D, Floats, Ints
from .simd import WIDTH, load, multiply_add, store

BATCH = 128  # events
ZERO_ROW, ONE_ROW, FIRST_Q_ROW = 0, 1, 2  # of the work array


class Channels(NamedTuple):
    """How the sums of each channel move with its origins."""

    # For each channel and one past the last: its first column of sums, and its first origin.
    # The first column counts the events.
    starts: Ints
    # For each origin: the columns of Σx and Σx², and its range in `lowering`.
    origins: Ints
    # Rows (target, source, factor), by column within the channel: the derivative along x.
    lowering: Ints


class Folding(NamedTuple):
    """How the terms of each channel follow from the q_(r,s), as steps on rows of a work array."""

    # For each channel: its range in `steps`, and which row of the events' cells it uses
    # (-1 if it takes no part in this pass).
    channels: Ints
    # For each origin: the row of its variable, and the row that takes it less the origin.
    variables: Ints
    steps: Ints  # rows (out, base, x, y): out = base + factor * x * y
    factors: Floats
    first_term: int  # the row of the term that goes to a channel's first column


CHANNELS = numba.types.NamedUniTuple(INTS_2D, 3, Channels)
FOLDING = numba.types.NamedTuple([INTS_2D, INTS_2D, INTS_2D, FLOATS, numba.int64], Folding)


def new_scratch(channels: Channels) -> Floats:
    return np.zeros((2, np.diff(channels.starts[:, 0]).max()))


@helper
def _move_origin(
    sums: Floats, origin: Ints, lowering: Ints, distance: float, scratch: Floats
) -> None:
    """Taylor's series in the distance. It ends, because the sums are polynomials."""
    term, next_term = scratch[0], scratch[1]
    for column in range(len(sums)):
        term[column] = sums[column]
    order = 0
    while distance != 0:
        order += 1
        for column in range(len(sums)):
            next_term[column] = 0
        for k in range(origin[2], origin[3]):
            next_term[lowering[k, 0]] += lowering[k, 2] * term[lowering[k, 1]]
        remaining = 0
        for column in range(len(sums)):
            term[column] = next_term[column] * (-distance / order)
            sums[column] += term[column]
            remaining += abs(term[column]) > 0
        if not remaining or order > len(sums):
            break


@helper
def _follow_mean(
    channels: Channels, channel: int, sums: Floats, shifts: Floats, scratch: Floats
) -> None:
    """Move any origin that is more than two standard deviations from the mean onto it."""
    starts = channels.starts
    own = sums[starts[channel, 0] : starts[channel + 1, 0]]
    for k in range(starts[channel, 1], starts[channel + 1, 1]):
        origin = channels.origins[k]
        first, second = own[origin[0]], own[origin[1]]
        if 5 * first * first > 4 * own[0] * second:
            mean = shifts[k] + first / own[0]
            _move_origin(own, origin, channels.lowering, mean - shifts[k], scratch)
            shifts[k] = mean


@helper
def _run_steps(folding: Folding, channel: int, events: int, rows: Floats) -> None:
    steps = folding.steps
    for k in range(folding.channels[channel, 0], folding.channels[channel, 1]):
        out, base, x, y = rows[steps[k, 0]], rows[steps[k, 1]], rows[steps[k, 2]], rows[steps[k, 3]]
        factor = folding.factors[k]
        for i in range(0, events, WIDTH):
            store(out, i, multiply_add(load(x, i) * factor, load(y, i), load(base, i)))


@helper
def add_events(
    channels: Channels,
    folding: Folding,
    channel: int,
    cells: Ints,
    rows: Floats,
    sums: Floats,
    shifts: Floats,
    scratch: Floats,
) -> None:
    """Add one channel's terms for a batch of events. An event whose cell is negative is left out.

    A cell's first event sets its origin. Should that be an outlier, the origin leaves it after
    this batch, and what rounding has cost by then is small beside the outlier's own terms.
    """
    first_column, end_column = channels.starts[channel, 0], channels.starts[channel + 1, 0]
    for k in range(channels.starts[channel, 1], channels.starts[channel + 1, 1]):
        variable, shifted = rows[folding.variables[k, 0]], rows[folding.variables[k, 1]]
        for event in range(len(cells) - 1, -1, -1):
            if cells[event] >= 0 and sums[cells[event], first_column] == 0:
                shifts[cells[event], k] = variable[event]
        for event, cell in enumerate(cells):
            shifted[event] = variable[event] - shifts[max(cell, 0), k]
    _run_steps(folding, channel, len(cells), rows)
    terms = rows[folding.first_term :]
    for event, cell in enumerate(cells):
        if cell >= 0:
            own = sums[cell, first_column:end_column]
            for column in range(len(own)):
                own[column] += terms[column, event]
    for cell in cells:
        if cell >= 0:
            _follow_mean(channels, channel, sums[cell], shifts[cell], scratch)


@helper
def _move_origins(
    channels: Channels, channel: int, own: Floats, old: Floats, new: Floats, scratch: Floats
) -> None:
    for k in range(channels.starts[channel, 1], channels.starts[channel + 1, 1]):
        _move_origin(own, channels.origins[k], channels.lowering, new[k] - old[k], scratch)


@kernel(numba.void(CHANNELS, FLOATS_2D, FLOATS_2D, FLOATS_2D, FLOATS_2D))
def move_origins(
    channels: Channels, sums: Floats, old: Floats, new: Floats, scratch: Floats
) -> None:
    """Turn sums about the origins `old` into sums about `new`, in place."""
    starts = channels.starts
    for cell in range(len(sums)):
        for channel in range(len(starts) - 1):
            own = sums[cell, starts[channel, 0] : starts[channel + 1, 0]]
            _move_origins(channels, channel, own, old[cell], new[cell], scratch)


@kernel(numba.void(CHANNELS, FLOATS_2D, FLOATS_2D, INTS, FLOATS_2D, FLOATS_2D, FLOATS_2D, FLOATS))
def merge(
    channels: Channels,
    sums: Floats,
    shifts: Floats,
    cells: Ints,
    other_sums: Floats,
    other_shifts: Floats,
    scratch: Floats,
    moved: Floats,
) -> None:
    """Add each row of the other sums to the cell that `cells` names for it."""
    starts = channels.starts
    for row, cell in enumerate(cells):
        for channel in range(len(starts) - 1):
            begin, end = starts[channel, 0], starts[channel + 1, 0]
            own, other = sums[cell, begin:end], moved[: end - begin]
            for column in range(len(own)):
                other[column] = other_sums[row, begin + column]
            if other[0] == 0:
                continue
            # The side with fewer events moves, so that an outlier cannot drag the rest away.
            if other[0] <= own[0]:
                _move_origins(channels, channel, other, other_shifts[row], shifts[cell], scratch)
            else:
                _move_origins(channels, channel, own, shifts[cell], other_shifts[row], scratch)
                for k in range(starts[channel, 1], starts[channel + 1, 1]):
                    shifts[cell, k] = other_shifts[row, k]
            for column in range(len(own)):
                own[column] += other[column]
            _follow_mean(channels, channel, sums[cell], shifts[cell], scratch)

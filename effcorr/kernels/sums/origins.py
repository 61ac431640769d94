"""Sums over events, kept about origins that follow the means.

A channel is one set of sums, such as those of one quantity in one variation. A cell is a set of
events: one centrality bin of one subsample. `sums[cell]` holds all channels side by side, and
`origins[cell]` the origins of their variables of first order (see docs/method.md).
"""

from typing import NamedTuple

import numba
import numpy as np

from effcorr.kernels.compiling.jit import helper, kernel
from effcorr.kernels.program import FLOATS, FLOATS_2D, INTS, INTS_2D, Floats, Ints

_POWERS = 17  # of a distance: from 0 to twice the highest order

# The places in a row of each of the three tables of `Channels`.
FIRST_COLUMN, FIRST_ORIGIN = range(2)
TOTAL_COLUMN, SQUARES_COLUMN, _FIRST_MOVE, _END_MOVE = range(4)
_TO_COLUMN, _FROM_COLUMN, _POWER, _FACTOR = range(4)


class Channels(NamedTuple):
    """How the sums of each channel move with its origins."""

    # For each channel and one past the last: its first column of sums, and its first origin.
    # The first column counts the events. Zeros fill a channel up to whole vectors.
    starts: Ints
    # For each origin: the columns of Σx and Σx², and its range in `moves`.
    origins: Ints
    # The terms of Taylor's series. If an origin rises by d, then a column gains
    # factor × (-d)^power × another column. Columns are counted within the channel.
    moves: Ints


CHANNELS = numba.types.NamedUniTuple(INTS_2D, 3, Channels)


def new_scratch(channels: Channels) -> Floats:
    """Return room for the powers of a distance, and then for one channel's sums."""
    return np.zeros(_POWERS + np.diff(channels.starts[:, FIRST_COLUMN]).max())


@helper
def _move_origin(sums: Floats, origin: Ints, moves: Ints, distance: float, scratch: Floats) -> None:
    """Turn the sums of one channel into those about an origin that is higher by `distance`."""
    if distance == 0:
        return
    scratch[0] = 1
    for power in range(1, _POWERS):
        scratch[power] = scratch[power - 1] * -distance
    # Unsigned indices spare Numba's handling of negative ones.
    for move in moves[origin[_FIRST_MOVE] : origin[_END_MOVE]]:
        factor = move[_FACTOR] * scratch[np.uintp(move[_POWER])]
        sums[np.uintp(move[_TO_COLUMN])] += factor * sums[np.uintp(move[_FROM_COLUMN])]


@helper
def has_drifted(events: float, total: float, total_of_squares: float) -> bool:
    """Whether the mean is more than two standard deviations from the origin."""
    return 5 * total * total > 4 * events * total_of_squares


@helper
def follow_mean(
    channels: Channels, channel: int, sums: Floats, origins: Floats, scratch: Floats
) -> None:
    """Move onto the mean any origin that it has drifted from."""
    starts = channels.starts
    channel_sums = sums[starts[channel, FIRST_COLUMN] : starts[channel + 1, FIRST_COLUMN]]
    for k in range(starts[channel, FIRST_ORIGIN], starts[channel + 1, FIRST_ORIGIN]):
        origin = channels.origins[k]
        events, total = channel_sums[0], channel_sums[origin[TOTAL_COLUMN]]
        if has_drifted(events, total, channel_sums[origin[SQUARES_COLUMN]]):
            mean = origins[k] + total / events
            _move_origin(channel_sums, origin, channels.moves, mean - origins[k], scratch)
            origins[k] = mean


@helper
def _move_origins(
    channels: Channels,
    channel: int,
    channel_sums: Floats,
    old: Floats,
    new: Floats,
    scratch: Floats,
) -> None:
    for k in range(
        channels.starts[channel, FIRST_ORIGIN], channels.starts[channel + 1, FIRST_ORIGIN]
    ):
        _move_origin(channel_sums, channels.origins[k], channels.moves, new[k] - old[k], scratch)


@kernel(numba.void(CHANNELS, FLOATS_2D, FLOATS_2D, FLOATS_2D, FLOATS))
def move_origins(
    channels: Channels, sums: Floats, old: Floats, new: Floats, scratch: Floats
) -> None:
    """Turn sums about the origins `old` into sums about `new`, in place."""
    starts = channels.starts
    for cell in range(len(sums)):
        for channel in range(len(starts) - 1):
            channel_sums = sums[
                cell, starts[channel, FIRST_COLUMN] : starts[channel + 1, FIRST_COLUMN]
            ]
            _move_origins(channels, channel, channel_sums, old[cell], new[cell], scratch)


@kernel(numba.void(CHANNELS, FLOATS_2D, FLOATS_2D, INTS, FLOATS_2D, FLOATS_2D, FLOATS))
def merge(
    channels: Channels,
    sums: Floats,
    origins: Floats,
    cells: Ints,
    other_sums: Floats,
    other_origins: Floats,
    scratch: Floats,
) -> None:
    """Add each row of the other sums to the cell that `cells` names for it."""
    starts = channels.starts
    for row, cell in enumerate(cells):
        for channel in range(len(starts) - 1):
            begin, end = starts[channel, FIRST_COLUMN], starts[channel + 1, FIRST_COLUMN]
            channel_sums, other = sums[cell, begin:end], scratch[_POWERS:]
            for column in range(len(channel_sums)):
                other[column] = other_sums[row, begin + column]
            events, other_events = channel_sums[0], other[0]
            if other_events == 0:
                continue
            # The side with fewer events moves, so that an outlier cannot drag the rest away.
            if other_events <= events:
                _move_origins(channels, channel, other, other_origins[row], origins[cell], scratch)
            else:
                _move_origins(
                    channels, channel, channel_sums, origins[cell], other_origins[row], scratch
                )
                for k in range(starts[channel, FIRST_ORIGIN], starts[channel + 1, FIRST_ORIGIN]):
                    origins[cell, k] = other_origins[row, k]
            for column in range(len(channel_sums)):
                channel_sums[column] += other[column]
            follow_mean(channels, channel, sums[cell], origins[cell], scratch)

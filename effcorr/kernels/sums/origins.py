"""Sums over events, kept about origins that follow the means.

A channel is one set of sums, such as those of one quantity in one variation. A cell is a set of
events: one centrality bin of one subsample. `sums[cell]` holds all channels side by side, and
`shifts[cell]` the origins of their leading variables, which are the ones of first order.
"""

from typing import NamedTuple

import numba
import numpy as np

from effcorr.kernels.compiling.jit import helper, kernel
from effcorr.kernels.program import FLOATS, FLOATS_2D, INTS, INTS_2D, Floats, Ints

_POWERS = 17  # of a distance: from 0 to twice the highest order


class Channels(NamedTuple):
    """How the sums of each channel move with its origins."""

    # For each channel and one past the last: its first column of sums, and its first origin.
    # The first column counts the events. Zeros fill a channel up to whole vectors.
    starts: Ints
    # For each origin: the columns of Σx and Σx², and its range in `moves`.
    origins: Ints
    # Rows (target, source, power, factor) of Taylor's series, by column within the channel.
    moves: Ints


CHANNELS = numba.types.NamedUniTuple(INTS_2D, 3, Channels)


def new_scratch(channels: Channels) -> Floats:
    """Room for the powers of a distance, and then for one channel's sums."""
    return np.zeros(_POWERS + np.diff(channels.starts[:, 0]).max())


@helper
def _move_origin(sums: Floats, origin: Ints, moves: Ints, distance: float, scratch: Floats) -> None:
    if distance == 0:
        return
    scratch[0] = 1
    for power in range(1, _POWERS):
        scratch[power] = scratch[power - 1] * -distance
    # Unsigned indices spare Numba's handling of negative ones.
    for move in moves[origin[2] : origin[3]]:
        sums[np.uintp(move[0])] += move[3] * scratch[np.uintp(move[2])] * sums[np.uintp(move[1])]


@helper
def has_drifted(events: float, total: float, total_of_squares: float) -> bool:
    """Whether the mean is more than two standard deviations from the origin."""
    return 5 * total * total > 4 * events * total_of_squares


@helper
def follow_mean(
    channels: Channels, channel: int, sums: Floats, shifts: Floats, scratch: Floats
) -> None:
    """Move onto the mean any origin that it has drifted from."""
    starts = channels.starts
    own = sums[starts[channel, 0] : starts[channel + 1, 0]]
    for k in range(starts[channel, 1], starts[channel + 1, 1]):
        origin = channels.origins[k]
        if has_drifted(own[0], own[origin[0]], own[origin[1]]):
            mean = shifts[k] + own[origin[0]] / own[0]
            _move_origin(own, origin, channels.moves, mean - shifts[k], scratch)
            shifts[k] = mean


@helper
def _move_origins(
    channels: Channels, channel: int, own: Floats, old: Floats, new: Floats, scratch: Floats
) -> None:
    for k in range(channels.starts[channel, 1], channels.starts[channel + 1, 1]):
        _move_origin(own, channels.origins[k], channels.moves, new[k] - old[k], scratch)


@kernel(numba.void(CHANNELS, FLOATS_2D, FLOATS_2D, FLOATS_2D, FLOATS))
def move_origins(
    channels: Channels, sums: Floats, old: Floats, new: Floats, scratch: Floats
) -> None:
    """Turn sums about the origins `old` into sums about `new`, in place."""
    starts = channels.starts
    for cell in range(len(sums)):
        for channel in range(len(starts) - 1):
            own = sums[cell, starts[channel, 0] : starts[channel + 1, 0]]
            _move_origins(channels, channel, own, old[cell], new[cell], scratch)


@kernel(numba.void(CHANNELS, FLOATS_2D, FLOATS_2D, INTS, FLOATS_2D, FLOATS_2D, FLOATS))
def merge(
    channels: Channels,
    sums: Floats,
    shifts: Floats,
    cells: Ints,
    other_sums: Floats,
    other_shifts: Floats,
    scratch: Floats,
) -> None:
    """Add each row of the other sums to the cell that `cells` names for it."""
    starts = channels.starts
    for row, cell in enumerate(cells):
        for channel in range(len(starts) - 1):
            begin, end = starts[channel, 0], starts[channel + 1, 0]
            own, other = sums[cell, begin:end], scratch[_POWERS:]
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
            follow_mean(channels, channel, sums[cell], shifts[cell], scratch)

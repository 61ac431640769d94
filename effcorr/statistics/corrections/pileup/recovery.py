"""Decides at which multiplicities the single collisions can be told from the pile-up.

In the far tail nearly every event is pile-up, and what the subtraction leaves is noise. A
multiplicity is recovered if it has single collisions, and they are significant or dominant.
"""

import numpy as np
from numpy.typing import NDArray

from effcorr.basics.arrays import Floats

Flags = NDArray[np.bool_]

_SIGNIFICANCE = 4  # errors of the bin's count
_DOMINANT_PURITY = 2 / 3
_IMPURITY_PER_EVENT = 1 / 30  # subtracting from a handful of events makes their C6 explode
_NEIGHBOURS = 12  # events on either side


def are_significant(singles: Floats, squared_weights: Floats) -> Flags:
    """Tell in which bins the single collisions are well above the error of the bin's count."""
    flags: Flags = singles >= _SIGNIFICANCE * np.sqrt(squared_weights)
    return flags


def dominate_their_bin(singles: Floats, weights: Floats, events: Floats) -> Flags:
    """Tell in which bins most events are single collisions. A small bin has to be purer."""
    purity_needed = np.maximum(_DOMINANT_PURITY, 1 - _IMPURITY_PER_EVENT * events)
    flags: Flags = singles >= purity_needed * weights
    return flags


def dominate_their_window(single: Floats, observed: Floats, events: Floats) -> Flags:
    """Tell around which multiplicities most events are single collisions.

    A lone event in the tail looks pure, but its neighbours and the gaps between them do not. So
    the window reaches a number of events to either side. Each array has a row for each
    multiplicity: the share of single collisions, that of all events, and the plain number.
    """
    events_up_to = np.cumsum(events)
    first = np.searchsorted(events_up_to, events_up_to - events - _NEIGHBOURS, "right")
    last = np.minimum(np.searchsorted(events_up_to, events_up_to + _NEIGHBOURS), len(events) - 1)
    surplus_below = np.append(0, np.cumsum(single - _DOMINANT_PURITY * observed))
    flags: Flags = surplus_below[last + 1] >= surplus_below[first]
    return flags

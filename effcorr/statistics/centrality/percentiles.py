"""Centrality classes that hold given shares of the events, from the highest multiplicity down."""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from effcorr.basics.arrays import Floats
from effcorr.schema.analysis import Classes


def class_names(percentiles: Sequence[float]) -> list[str]:
    """The names of the classes between the percentiles.

    >>> class_names([0, 2.5, 10])
    ['0-2.5%', '2.5-10%']
    """
    return [f"{low:.15g}-{high:.15g}%" for low, high in itertools.pairwise(percentiles)]


def classes_by_percentiles(
    percentiles: Sequence[float], lower_edges: Floats, events: Floats
) -> tuple[Classes, Classes]:
    """Each class's range, and the percentiles that it reaches, from the events in rising bins.

    The ends at 0 and at 100 are open, since a variation may have events beyond the nominal ones.
    """
    filled = events != 0
    edges = np.append(math.inf, lower_edges[filled][::-1])
    above = np.append(0, np.cumsum(events[filled][::-1]))
    shares = 100 * (above / (above[-1] or 1))
    nearest = np.abs(np.subtract.outer(percentiles, shares)).argmin(axis=1)
    if percentiles[-1] == 100:
        nearest[-1] = len(edges) - 1
    nearest = np.maximum.accumulate(nearest)  # negative weights can make a share fall again
    ends, reached = edges[nearest].tolist(), shares[nearest].tolist()
    if percentiles[-1] == 100:
        ends[-1] = -math.inf
    names = class_names(percentiles)
    return (
        {name: (ends[n + 1], ends[n]) for n, name in enumerate(names)},
        {name: (reached[n], reached[n + 1]) for n, name in enumerate(names)},
    )

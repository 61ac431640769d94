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
) -> Classes:
    """The range of each class between the percentiles, from the events in rising fine bins.

    Each boundary is the edge that has the nearest share of the events above it. The ends at 0 and
    at 100 are open, since a variation may have events beyond the nominal ones.
    """
    edges, shares = _shares_above_edges(lower_edges, events)
    nearest = np.abs(np.subtract.outer(percentiles, shares)).argmin(axis=1)
    nearest = np.maximum.accumulate(nearest)  # negative weights can make a share fall again
    boundaries = edges[nearest].tolist()
    if percentiles[-1] == 100:
        boundaries[-1] = -math.inf
    ranges = [(low, high) for high, low in itertools.pairwise(boundaries)]
    return dict(zip(class_names(percentiles), ranges, strict=True))


def percentiles_reached(classes: Classes, lower_edges: Floats, events: Floats) -> Classes:
    """For each class, the percentages of the events that lie above its upper and its lower end.

    >>> percentiles_reached({"top": (2, math.inf)}, np.arange(3.0), np.array([5.0, 4.0, 1.0]))
    {'top': (0.0, 10.0)}
    """
    edges, shares = _shares_above_edges(lower_edges, events)

    def share_above(boundary: float) -> float:
        return float(shares[np.count_nonzero(edges >= boundary) - 1])

    return {name: (share_above(high), share_above(low)) for name, (low, high) in classes.items()}


def _shares_above_edges(lower_edges: Floats, events: Floats) -> tuple[Floats, Floats]:
    """The edges of the filled bins from infinity down, and the percentage of events above each."""
    filled = events != 0
    edges = np.append(math.inf, lower_edges[filled][::-1])
    above = np.append(0, np.cumsum(events[filled][::-1]))
    return edges, 100 * (above / (above[-1] or 1))

"""One axis of a table: its edges, and what happens outside them."""

import hashlib
import math
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from effcorr.basics.arrays import Floats
from effcorr.errors import AnalysisError
from effcorr.pickles import Portable

Outside = Literal["error", "clamp", "wrap"]

MAX_AXIS_BINS = 1_000_000
_FULL_TURN_TOLERANCE = 1e-6


class Axis(Portable):
    """Bins [low, high) between increasing edges, of which the outer two may be infinite.

    Without `outside`, an axis that spans 2π wraps, and any other gives no bin there.
    """

    def __init__(self, edges: ArrayLike, outside: Outside | None = None, name: str = "") -> None:
        self.edges = checked_edges(edges)
        self.name = name
        span = float(self.edges[-1] - self.edges[0])
        full_turn = abs(span - math.tau) <= _FULL_TURN_TOLERANCE
        self.outside: Outside = outside or ("wrap" if full_turn else "error")
        if self.outside == "wrap" and math.isinf(span):
            raise AnalysisError("An axis with an infinite edge cannot wrap.")
        # Edges that were rounded must not move the tracks that wrap.
        self.period = math.tau if full_turn else span
        self.identity = hashlib.blake2b(self.edges.tobytes() + self.outside.encode()).digest()

    @property
    def bins(self) -> int:
        return len(self.edges) - 1


def checked_edges(edges: ArrayLike) -> Floats:
    """`edges` as an array, if they are numbers that increase."""
    try:
        array = np.array(edges, dtype=np.float64)
    except (TypeError, ValueError):
        raise AnalysisError("The edges of an axis must be a list of numbers.") from None
    if array.ndim != 1 or len(array) < 2:
        raise AnalysisError("An axis needs a list of at least two edges.")
    if len(array) - 1 > MAX_AXIS_BINS:
        raise AnalysisError(f"An axis has {len(array) - 1:,} bins; the limit is {MAX_AXIS_BINS:,}.")
    if len(stuck := np.flatnonzero(~(array[1:] > array[:-1]))):
        low, high = array[stuck[0] : stuck[0] + 2]
        raise AnalysisError(f"Edges must increase, but {low:g} is followed by {high:g}.")
    return array

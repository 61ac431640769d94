"""How good a measured map is: its empty bins, those above 1, and its largest errors."""

from typing import Any, NamedTuple

import numpy as np

from effcorr.basics.arrays import Bools
from effcorr.simulation.measuring.contamination import contamination_of
from effcorr.simulation.measuring.measured_map import CountedMap


class BinError(NamedTuple):
    """The relative statistical error of one bin, and the bin's position in the flattened map."""

    relative: float
    position: int


def bins_by_kind(counted: CountedMap) -> dict[str, Bools]:
    """Tell which bins are empty, lack only a denominator or a numerator, or are above 1."""
    numerator, denominator = counted.numerator, counted.denominator
    return {
        "empty": (numerator == 0) & (denominator == 0),
        "without_denominator": (numerator != 0) & (denominator == 0),
        "without_numerator": (denominator != 0) & ~(counted.efficiency > 0),
        "above_one": counted.efficiency > 1,
    }


def overview(counted: CountedMap) -> dict[str, Any]:
    """Return a map's totals, its number of bins of each kind, and its largest relative error.

    A map that was measured with `matched` also has its contamination.
    """
    largest = largest_errors(counted, 1)
    row = {
        "table": counted.table,
        "points": list(counted.points),
        "numerator": float(counted.numerator.sum()),
        "denominator": float(counted.denominator.sum()),
        "numerator_outside": counted.numerator_outside,
        "denominator_outside": counted.denominator_outside,
        "bins": counted.numerator.size,
        **{kind: int(bins.sum()) for kind, bins in bins_by_kind(counted).items()},
        "largest_error": largest[0].relative if largest else None,
    }
    if counted.matched_sums is not None:
        row["contamination"], row["contamination_error"] = contamination_of(counted) or (None, None)
    return row


def largest_errors(counted: CountedMap, most: int) -> list[BinError]:
    """Return the largest relative errors among the bins that have an efficiency."""
    usable = np.flatnonzero(counted.efficiency > 0)
    relative = counted.error.flat[usable] / counted.efficiency.flat[usable]
    largest_first = np.argsort(-relative, kind="stable")[:most]
    return [BinError(float(relative[n]), int(usable[n])) for n in largest_first]

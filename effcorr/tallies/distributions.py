"""The number of events at each measured value of a quantity, in each fine bin.

Only the pairs of a fine bin and a value that occur are kept. A value is stored as its *step*: the
whole number of bin widths from 0, where the width is 1 unless the analysis gives another.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from effcorr.basics.arrays import Floats, Ints
from effcorr.errors import AnalysisError
from effcorr.schema.analysis import AnalysisSpec

MAX_ENTRIES = 2_000_000  # of all quantities together, at 24 bytes each
MAX_STEP = 1_000_000

# A key is fine bin * _STEPS_OF_A_BIN + step + MAX_STEP. It fits 64 bits for fine bins up to 10^12.
_STEPS_OF_A_BIN = 2 * MAX_STEP + 1
_CELLS, _EVENTS = "distribution_cells", "distribution_events"
ARRAY_TYPES = {_CELLS: np.int64, _EVENTS: np.float64}  # of the arrays in saved sums


@dataclass(frozen=True, eq=False)
class ValueCounts:
    """The events of one quantity, with an entry for each pair of a fine bin and a step."""

    keys: Ints  # in rising order
    events: Floats  # the sum of the events' weights; without weights, their exact number
    squares: Floats  # the sum of the squared weights

    @classmethod
    def of_events(cls, bins: Ints, steps: Ints, weights: Floats | None) -> Self:
        """Count events. No step may be larger than MAX_STEP, or smaller than its negative."""
        keys = _keys_of(bins, steps)
        if weights is None:
            distinct, counts = np.unique(keys, return_counts=True)
            return cls(distinct, counts.astype(np.float64), counts.astype(np.float64))
        distinct, entries = np.unique(keys, return_inverse=True)
        events, squares = (np.bincount(entries, w).astype(float) for w in (weights, weights**2))
        return cls(distinct, events, squares)

    @property
    def bins(self) -> Ints:
        """The fine bin of each entry."""
        return self.keys // _STEPS_OF_A_BIN

    @property
    def steps(self) -> Ints:
        """The step of each entry."""
        return self.keys % _STEPS_OF_A_BIN - MAX_STEP

    def __add__(self, other: "ValueCounts") -> "ValueCounts":
        keys = np.concatenate([self.keys, other.keys])
        order = np.argsort(keys, kind="stable")  # merges the two sorted halves in one pass
        keys = keys[order]
        starts = np.flatnonzero(np.diff(keys, prepend=keys[:1] - 1))
        events = np.add.reduceat(np.concatenate([self.events, other.events])[order], starts)
        squares = np.add.reduceat(np.concatenate([self.squares, other.squares])[order], starts)
        return ValueCounts(keys[starts], events, squares)


def _keys_of(bins: Ints, steps: Ints) -> Ints:
    return bins * _STEPS_OF_A_BIN + (steps + MAX_STEP)


CountsByQuantity = Mapping[str, ValueCounts]  # a quantity without events may be absent


def added(first: CountsByQuantity, second: CountsByQuantity) -> CountsByQuantity:
    """Return the distributions of two sets of events together."""
    total = dict(first)
    for quantity, counts in second.items():
        total[quantity] = total[quantity] + counts if quantity in total else counts
    if sum(len(counts.keys) for counts in total.values()) > MAX_ENTRIES:
        largest = max(total, key=lambda quantity: len(total[quantity].keys))
        counts = total[largest]
        raise AnalysisError(
            f"The distributions have more than {MAX_ENTRIES:,} pairs of a fine bin and a value, "
            f"which is their limit. The largest is that of {largest!r}, with "
            f"{len(np.unique(counts.steps)):,} values in {len(np.unique(counts.bins)):,} fine "
            f"bins. Give it a larger distribution_bin_width, or use wider fine bins.",
            key="distributions",
        )
    return total


def as_arrays(distributions: CountsByQuantity, spec: AnalysisSpec) -> dict[str, NDArray[Any]]:
    """Return the arrays that saved sums hold, by name. Without `distributions` there are none."""
    if not spec.distributions:
        return {}
    cells, events = [np.empty((0, 3), dtype=np.int64)], [np.empty((0, 2))]
    for number, quantity in enumerate(sorted(spec.quantities)):
        if counts := distributions.get(quantity):
            numbers = np.full(len(counts.keys), number)
            cells.append(np.stack([numbers, counts.bins, counts.steps], axis=1))
            events.append(np.stack([counts.events, counts.squares], axis=1))
    return {_CELLS: np.concatenate(cells), _EVENTS: np.concatenate(events)}


def from_arrays(arrays: Mapping[str, NDArray[Any]], spec: AnalysisSpec) -> CountsByQuantity:
    """Return the distributions that `as_arrays` was given. Damaged arrays raise a ValueError."""
    if not spec.distributions:
        return {}
    numbers, bins, steps = arrays[_CELLS].T
    events, squares = arrays[_EVENTS].T
    distributions = {}
    for number, quantity in enumerate(sorted(spec.quantities)):
        rows = numbers == number
        keys = _keys_of(bins[rows], steps[rows])
        distributions[quantity] = ValueCounts(keys, events[rows], squares[rows])
    all_keys = [counts.keys for counts in distributions.values()]
    is_complete = sum(map(len, all_keys)) == len(numbers)
    is_sorted = all((np.diff(keys) > 0).all() for keys in all_keys)
    if not (is_complete and is_sorted) or (np.abs(steps) > MAX_STEP).any():
        raise ValueError("its distributions do not fit its analysis")
    return distributions

"""Pools the cells of a channel into units: the sets of events whose cumulants are taken as one.

With the bin width correction a unit is a fine bin. Without it, a unit is a whole class. Sums are
held column by column in memory, which is how the estimators read them.
"""

import functools
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from effcorr.algebra import layouts
from effcorr.basics.arrays import Floats, Ints
from effcorr.errors import AnalysisError
from effcorr.tallies.channels import Channel
from effcorr.tallies.tally import Tally

_CANCELLED = 1e-11  # a sum of weights this far below their size is only rounding
_LARGEST_WEIGHT = 1e120

Columns = list[int] | slice


class Ranges:
    """Ranges [begin, end) of rows, which may overlap or be empty."""

    def __init__(self, limits: Ints) -> None:
        self.limits, self.lengths = limits, limits[:, 1] - limits[:, 0]
        starts = self.starts = np.cumsum(self.lengths) - self.lengths  # among the members
        self._filled = np.flatnonzero(self.lengths)
        self._starts = starts[self._filled]
        self.each_alone = bool((self.lengths <= 1).all())
        # The rows of one range after another, and the range that each is listed for.
        self.owner = np.repeat(np.arange(len(limits)), self.lengths)
        self.members = np.arange(len(self.owner)) + (limits[:, 0] - starts)[self.owner]

    def only(self, kept: NDArray[np.bool_]) -> "Ranges":
        """The same ranges, with only the rows that are kept as members."""
        among_kept = Ranges(np.append(0, np.cumsum(kept))[self.limits])
        among_kept.members = np.flatnonzero(kept)[among_kept.members]
        return among_kept

    def slices(self) -> list[slice]:
        """For each range, its place among the members."""
        return list(map(slice, self.starts.tolist(), (self.starts + self.lengths).tolist()))

    def sum(self, of_members: Floats) -> Floats:
        """The total of each range, from a row for each member."""
        of_ranges = of_members if self.each_alone else np.add.reduceat(of_members, self._starts)
        if len(self._filled) == len(self.lengths):
            return np.array(of_ranges, dtype=np.float64, order="F")
        totals = np.zeros((len(self.lengths), *of_members.shape[1:]), order="F")
        totals[self._filled] = of_ranges
        return totals

    def relative(self, weights: Floats) -> Floats:
        """The members' weights over their range's largest, so that sums and squares fit float64."""
        largest = np.full(len(self.lengths), np.finfo(np.float64).tiny)
        np.maximum.at(largest, self.owner, weights)
        return weights / largest[self.owner]


def weight_columns(channel: Channel) -> tuple[Columns, Columns]:
    """The columns that hold a channel's terms times the event weight, and times its square."""
    if channel.weighted:
        return layouts.weighted_columns(channel.base_layout)
    return slice(len(channel.layout.terms)), slice(len(channel.layout.terms))


def _check_size_of_weights(totals: Floats) -> None:
    """Refuse event weights whose squares, which the errors need, do not fit float64."""
    largest = np.abs(totals).max(initial=0)
    if largest and not 1 / _LARGEST_WEIGHT < largest < _LARGEST_WEIGHT:
        raise AnalysisError(
            f"The event weights add up to {largest:.3g} in a bin, which is too far from 1 for "
            "errors to be computed. Scale event_weight by a constant, which changes no result."
        )


class Remainders(NamedTuple):
    """What is left of a unit without one subsample, for each subsample that has events in it."""

    unit: Ints
    subsample: Ints
    events: Floats  # 0 where no weight is left
    sums: Floats


class Pool:
    """The sums of one channel in each unit, about an origin near the unit's mean.

    `units` are ranges of the rows of `cells`. An event's weight is its own times that of its cell
    in `weights`. `events` counts them, `sums` has each weight once, and `squared` twice.
    """

    def __init__(self, cells: Tally, channel: Channel, units: Ranges, weights: Floats) -> None:
        rows = units.members
        self._units, self._subsample_count = units, cells.subsample_count
        weights = units.relative(weights[rows])[:, np.newaxis]
        self._weights = weights
        listed = cells
        if not np.array_equal(rows, np.arange(len(cells.keys))):
            arrays = cells.keys[rows], cells.sums[rows], cells.origins[rows]
            listed = Tally(cells.channels, cells.subsample_count, *arrays)
        self._subsamples = listed.subsamples
        self._cell_events = listed.sums[:, 0] * (weights[:, 0] > 0)
        self.events = units.sum(self._cell_events)
        if units.each_alone:  # a cell's origin is near its mean already
            self.origins = units.sum(listed.origins)
            terms = listed.sums[:, : len(channel.layout.terms)]
        else:
            self.origins = self._means(listed)
            terms = listed.about(self.origins[units.owner])
        once, twice = weight_columns(channel)
        if channel.weighted:
            _check_size_of_weights(terms[:, once][:, 0])
        is_unweighted = not channel.weighted and (weights == 1).all()
        self._cells = terms if is_unweighted else terms[:, once] * weights
        self.sums = units.sum(self._cells)
        self.squared = self.sums if is_unweighted else units.sum(terms[:, twice] * weights**2)
        self._negligible = _CANCELLED * channel.weighted * np.sqrt(self.events * self.squared[:, 0])
        self.has_weight = np.abs(self.sums[:, 0]) > self._negligible

    def totals_of(self, of_cells: Floats) -> Floats:
        """Add up further sums of the cells in each unit, with the same weights as `sums` has."""
        return self._units.sum(of_cells[self._units.members] * self._weights)

    def _means(self, listed: Tally) -> Floats:
        """The units' unweighted means, as small steps from an origin: a constant stays exact."""
        units, dimensions = self._units, listed.origins.shape[1]
        reference = np.zeros((len(units.lengths), dimensions))
        reference[units.owner] = listed.origins
        events = listed.sums[:, :1]
        steps = listed.sums[:, 1 : 1 + dimensions] + events * (
            listed.origins - reference[units.owner]
        )
        means: Floats = reference + units.sum(steps) / np.maximum(units.sum(events), 1)
        return means

    @functools.cached_property
    def without_each_subsample(self) -> Remainders:
        """The units without each of their subsamples in turn."""
        keys = self._units.owner * self._subsample_count + self._subsamples
        order = np.argsort(keys, kind="stable")
        distinct, starts, lengths = np.unique(keys[order], return_index=True, return_counts=True)
        parts = Ranges(np.stack([starts, starts + lengths], axis=1))
        unit, subsample = np.divmod(distinct, self._subsample_count)
        events = self.events[unit] - parts.sum(self._cell_events[order])
        sums = self.sums[unit] - parts.sum(self._cells[order])
        events[np.abs(sums[:, 0]) <= self._negligible[unit]] = 0
        return Remainders(unit, subsample, events, sums)

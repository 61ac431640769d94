"""Pools the cells of a channel into units: the sets of events whose cumulants are taken as one.

With the bin width correction a unit is a fine bin. Without it, a unit is a whole class.
"""

import functools

import numpy as np

from effcorr.basics.arrays import Floats, Ints
from effcorr.expressions.evaluation import lists
from effcorr.tallies.tally import Tally


class Ranges:
    """Ranges [begin, end) of rows, which may overlap or be empty."""

    def __init__(self, limits: Ints) -> None:
        self.lengths = limits[:, 1] - limits[:, 0]
        self._offsets = lists.offsets_of(self.lengths)
        # The rows of one range after another, and the range that each is listed for.
        self.owner = np.repeat(np.arange(len(limits)), self.lengths)
        self.members = limits[self.owner, 0] + lists.positions(self._offsets).values

    def sum(self, of_members: Floats) -> Floats:
        return lists.sums(of_members, self._offsets)

    def relative(self, weights: Floats) -> Floats:
        """The members' weights over their range's largest, so that sums and squares fit float64."""
        largest = np.full(len(self.lengths), np.finfo(np.float64).tiny)
        np.maximum.at(largest, self.owner, weights)
        return weights / largest[self.owner]


class Pool:
    """`cells` is one channel, and `units` are ranges of its rows. Events count `weights` times."""

    def __init__(self, cells: Tally, units: Ranges, weights: Floats) -> None:
        rows = units.members
        self._units, self._groups = units, cells.groups
        self._weights = units.relative(weights[rows])[:, np.newaxis]
        listed = Tally(
            cells.channels, cells.groups, cells.keys[rows], cells.sums[rows], cells.origins[rows]
        )
        self._subsamples = listed.subsamples
        self.events = units.sum(listed.sums[:, 0] * (self._weights[:, 0] > 0))
        self.origins = self._means(listed)
        self._cells = listed.about(self.origins[units.owner])
        self.sums = units.sum(self._cells * self._weights)

    @property
    def squared(self) -> Floats:
        """The sums with each weight taken twice."""
        return self._units.sum(self._cells * self._weights**2)

    def _means(self, listed: Tally) -> Floats:
        """Found as a small step from one cell's origin, so that a constant stays exact."""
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
    def without_each_subsample(self) -> tuple[Ints, Ints, Floats, Floats]:
        """For each subsample in a unit: the unit, the subsample, the other events, their sums."""
        keys = self._units.owner * self._groups + self._subsamples
        order = np.argsort(keys, kind="stable")
        distinct, starts = np.unique(keys[order], return_index=True)
        offsets, (unit, subsample) = np.append(starts, len(keys)), np.divmod(distinct, self._groups)
        events = lists.sums((self._cells[:, 0] * (self._weights[:, 0] > 0))[order], offsets)
        sums = lists.sums((self._cells * self._weights)[order], offsets)
        return unit, subsample, self.events[unit] - events, self.sums[unit] - sums

"""Compares the corrected numbers of tracks, of their pairs and so on, with the generated ones.

The mean number of ordered sets of k particles in an event is the factorial moment F_k. With
binomial losses and the right efficiency, the corrected F_k equals the generated one.
"""

import math
from typing import NamedTuple

import numpy as np

from effcorr.algebra.coefficients import stirling_first
from effcorr.basics.arrays import Floats, Ints
from effcorr.schema.analysis import Point
from effcorr.simulation.closure import counting
from effcorr.simulation.closure.variations import CountVariations
from effcorr.statistics.centrality.binning import Binning
from effcorr.statistics.centrality.pooling import Ranges, weight_columns
from effcorr.tallies.channels import Channel
from effcorr.tallies.totals import Totals

_MOST_GROUPS = 100
_ROUNDING = 1e-11


class ValueWithError(NamedTuple):
    """A measured number and its statistical error. Either is NaN if it could not be measured."""

    value: float
    error: float


def jackknifed(estimates: Floats) -> ValueWithError:
    """Return the value and error of an estimate from all events, then without each subsample."""
    estimates = np.where(np.isfinite(estimates), estimates, np.nan)
    value, replicas = estimates[0], estimates[1:]
    return ValueWithError(float(value), math.sqrt(replicas.var() * (len(replicas) - 1)))


class CountRatios:
    """Corrected over generated counts at one point, for the events in the centrality classes.

    Each method returns an array for `jackknifed`, so that ratios can be combined before their
    error is taken. `name` is one of the user's quantities, or one that `counting` adds.
    """

    def __init__(
        self, sums: Totals, variations: CountVariations, point: Point, binning: Binning
    ) -> None:
        self.variations, self.order = variations, sums.spec.order
        self._sums, self._point = sums, point
        self._bins = np.unique(binning.bins[Ranges(binning.ranges).members])
        self._group_of_bin = self._groups_of_bins()
        self._group_count = int(self._group_of_bin.max(initial=0)) + 1
        self._moments: dict[str, tuple[Floats, Floats]] = {}

    def mean_ratio(self, name: str, groups: slice = slice(None)) -> Floats:
        """Return the corrected number of tracks over the number of generated particles."""
        corrected, generated = (sums[:, groups, 1].sum(axis=1) for sums in self._both(name))
        return np.where(generated != 0, corrected / generated, np.nan)

    def rho(self, name: str, k: int) -> Floats:
        """Return ρ_k: the corrected F_k over the generated one, with the mean's ratio taken out.

        That ratio is taken out in each group of neighbouring fine bins. An efficiency that changes
        with the centrality therefore does not pass for a loss that tracks share.
        """
        corrected, generated = self._both(name)
        mean_ratios = corrected[..., 1] / generated[..., 1]
        expected = np.where(generated[..., k] != 0, mean_ratios**k * generated[..., k], 0)
        ratio: Floats = corrected[..., k].sum(axis=1) / expected.sum(axis=1)
        return ratio

    def contamination(self) -> Floats:
        """Return the share of the selected tracks that are not matched."""
        unmatched, selected = (
            self._factorial_sums(self.variations.tracks, name)[..., 1].sum(axis=1)
            for name in (counting.UNMATCHED_DETECTED, counting.ALL_DETECTED)
        )
        share: Floats = unmatched / selected
        return share

    def contrast(self, split: str) -> Floats:
        """Return the mean ratio of the upper part of a split over that of the lower part."""
        lower, upper = map(self.mean_ratio, counting.parts_of(split, self.variations.axes))
        return upper / lower

    def contrast_in_centrality(self, name: str) -> Floats:
        """Return the mean ratio in the upper fine bins over that in the lower ones."""
        middle = self._group_count // 2
        return self.mean_ratio(name, slice(middle, None)) / self.mean_ratio(name, slice(middle))

    def rho_2_from_averaging(self, name: str, split: str) -> Floats:
        """Return the ρ_2 that follows if the two parts of a split merely differ in efficiency."""
        parts = counting.parts_of(split, self.variations.axes)
        in_lower, in_upper, pairs = map(self._generated_pairs, (*parts, name))
        lower, upper = (self.mean_ratio(part) / self.mean_ratio(name) for part in parts)
        across = pairs - in_lower - in_upper
        ratio: Floats = (lower**2 * in_lower + lower * upper * across + upper**2 * in_upper) / pairs
        return ratio

    def _generated_pairs(self, name: str) -> Floats:
        _, generated = self._both(name)
        pairs: Floats = generated[..., 2].sum(axis=1)
        return pairs

    def _both(self, name: str) -> tuple[Floats, Floats]:
        """The sums of F_k of the tracks and of the generated particles: (estimate, group, k)."""
        if name not in self._moments:
            corrected = self._factorial_sums(self.variations.tracks, name)
            generated = self._factorial_sums(self.variations.generated, name)
            # [generated] may cut or weight the events in its own way.
            events, generated_events = corrected[..., :1], generated[..., :1]
            scale = np.where(generated_events != 0, events / generated_events, 0)
            self._moments[name] = corrected, generated * scale
        return self._moments[name]

    def _channel(self, variation: str, name: str) -> Channel:
        point = self._point._replace(variation=variation)
        weighted = self._sums.spec.has_event_weights
        return Channel(point.name, (name,), "corrected", self.order, weighted)

    def _factorial_sums(self, variation: str, name: str) -> Floats:
        channel, orders = self._channel(variation, name), range(self.order + 1)
        cells = self._sums.tally.only(channel)
        times_weight, _ = weight_columns(channel)
        moments = cells.about(np.zeros_like(cells.origins))[:, times_weight][:, : len(orders)]

        kept = np.isin(cells.bins, self._bins)
        groups = self._group_of_bin[np.searchsorted(self._bins, cells.bins[kept])]
        by_subsample = np.zeros((cells.subsample_count, self._group_count, len(orders)))
        np.add.at(by_subsample, (cells.subsamples[kept], groups), moments[kept])
        total = by_subsample.sum(axis=0, keepdims=True)
        estimates = np.concatenate([total, total - by_subsample])

        stirling = np.array([[stirling_first(k, n) for k in orders] for n in orders], dtype=float)
        factorial = estimates @ stirling
        # Where no event has k particles, rounding must not pass for some.
        return np.where(np.abs(factorial) > _ROUNDING * np.abs(total), factorial, 0)

    def _groups_of_bins(self) -> Ints:
        """Join neighbouring fine bins into groups of about equal size.

        The noise in each group's mean ratio biases ρ_k. With √events / 4 groups, that bias stays
        well below the error.
        """
        cells = self._sums.tally.only(self._channel(self.variations.tracks, counting.ALL))
        kept = np.isin(cells.bins, self._bins)
        places = np.searchsorted(self._bins, cells.bins[kept])
        events = np.bincount(places, cells.sums[kept, 0], minlength=len(self._bins))
        total = max(events.sum(), 1)
        wanted = np.clip(math.sqrt(total) // 4, 1, _MOST_GROUPS)
        middles = (np.cumsum(events) - events / 2) / total
        _, groups = np.unique(np.minimum(middles * wanted // 1, wanted - 1), return_inverse=True)
        return groups.astype(np.int64)

"""Divides the measured multiplicity distribution into single collisions and pile-up."""

import functools
from typing import NamedTuple

import numpy as np

from effcorr.algebra import pileup
from effcorr.basics.arrays import Floats, Ints
from effcorr.schema.analysis import MAX_FINE_BINS
from effcorr.statistics.corrections.pileup import recovery
from effcorr.statistics.corrections.pileup.bin_counts import BinCounts
from effcorr.statistics.corrections.pileup.recovery import Flags

# An outlier lies far above the multiplicity that nearly all events are below.
_NEARLY_ALL = 0.999
_OUTLIER_FACTOR = 4
_OUTLIER_MARGIN = 100


class Distributions(NamedTuple):
    """The weighted events at each multiplicity from 0 on: all of them, and the two kinds."""

    multiplicity: Ints
    events: Floats
    single: Floats
    pileup: Floats
    recovered: Flags

    def by_kind(self) -> dict[str, Floats]:
        """Return the three distributions by name."""
        return {"events": self.events, "single": self.single, "pileup": self.pileup}


class TrueDistribution(NamedTuple):
    """The multiplicity distribution of single collisions, as solved from some events."""

    total: float  # the sum of the weights of these events
    shares: Floats  # T_m
    response: Floats  # a small change of the measured shares moves T by its convolution with this


class Multiplicities:
    """How the events of one point divide into single collisions and pile-up.

    The sums have a row for each fine bin that holds events, while the equation needs a row for each
    multiplicity 0, 1, ... below `size`. `by_multiplicity` turns the one into the other.

    observed: the measured share of the events at each multiplicity.
    true: the distribution of single collisions.
    multiplicity_of_bin: for each fine bin its row, or `size` for an outlier or an open bin.
    recovered: for each fine bin, whether its single collisions can be told from the pile-up.
    recovered_end: the multiplicity above the last recovered bin.
    """

    def __init__(self, counts: BinCounts, alpha: float) -> None:
        self.counts, self.alpha = counts, alpha
        self.size = _size_without_outliers(counts)
        low = np.ceil(counts.bins.low)
        has_row = (low >= 0) & (low < self.size)
        self.multiplicity_of_bin = np.where(has_row, low, self.size).astype(np.int64)

        total = float(counts.weights_by_subsample.sum() + counts.events_above_edges)
        self.observed = self.by_multiplicity(counts.weights) / (total or 1)
        if counts.events.any() and not (total > 0 and self.observed[0] >= 0):
            counts.refuse("the event weights add up to 0 or less, in all or at the multiplicity 0.")
        self.true = TrueDistribution(total, *pileup.single_shares(self.observed, alpha))

        self._singles_in_bins = self._by_bin(self.true.shares) * (1 - alpha) * total
        self.recovered = self._find_recovered_bins()
        self.recovered_end = int(self.multiplicity_of_bin[self.recovered].max(initial=-1)) + 1

    def by_multiplicity(self, of_bins: Floats) -> Floats:
        """Turn rows of fine bins into rows of multiplicities, with 0 for those without a bin."""
        rows = np.zeros((self.size + 1, *of_bins.shape[1:]))
        rows[self.multiplicity_of_bin] = of_bins
        return rows[:-1]  # the last row took the outliers

    def _by_bin(self, of_multiplicities: Floats | Flags) -> Floats:
        """Turn a value for each multiplicity into one for each fine bin, with 0 for an outlier."""
        values: Floats = np.append(of_multiplicities, 0)[self.multiplicity_of_bin]
        return values

    def usable_bins(self, *, cbwc: bool) -> Flags:
        """Tell which fine bins enter the classes.

        A pooled class is linear in its bins, so their noise averages out. It lacks only the tail.
        """
        return self.recovered if cbwc else self.multiplicity_of_bin < self.recovered_end

    def single_shares_of_bins(self) -> Floats:
        """Return the share of all single collisions from each filled bin up to the next one."""
        counts = self.counts
        share_below = np.append(0, np.cumsum(self.true.shares))
        filled = np.flatnonzero(counts.events)
        last_is_open = len(filled) and np.isinf(counts.bins.high[filled[-1]])
        shares = np.zeros(len(counts.events))
        shares[filled] = np.diff(
            share_below[self.multiplicity_of_bin[filled]],
            append=1 if last_is_open else share_below[-1],
        )
        return shares

    def singles_in(self, bins: Flags) -> tuple[float, float]:
        """Return the single collisions in these bins, and the error of that number.

        Outliers are not solved for, so all their events count.
        """
        outliers = bins & (self.multiplicity_of_bin == self.size)
        singles = self._singles_in_bins[bins].sum() + self.counts.weights[outliers].sum()
        return singles, np.sqrt(self.counts.squared_weights[bins].sum())

    def distributions(self) -> Distributions:
        """Return the distributions in weighted events."""
        events = self.observed * self.true.total
        single = self.true.shares * (1 - self.alpha) * self.true.total
        recovered = self.by_multiplicity(self.recovered.astype(np.float64)) > 0
        return Distributions(np.arange(self.size), events, single, events - single, recovered)

    @functools.cached_property
    def true_without_each_subsample(self) -> list[TrueDistribution]:
        """The distribution up to the last recovered bin, solved again without each subsample."""
        by_subsample = self.counts.weights_by_subsample
        subsamples = by_subsample.shape[1]
        remaining = by_subsample.sum(axis=1, keepdims=True) - by_subsample
        # The subsamples of the events without a bin are not known, so each gets an equal part.
        above_edges = self.counts.events_above_edges * (subsamples - 1) / subsamples
        totals = remaining.sum(axis=0) + above_edges
        observed = self.by_multiplicity(remaining)[: self.recovered_end or 1] / totals
        shares, responses = pileup.single_shares(observed.T, self.alpha)
        return list(map(TrueDistribution, totals, shares, responses))

    def _find_recovered_bins(self) -> Flags:
        counts, singles = self.counts, self._singles_in_bins
        significant = recovery.are_significant(singles, counts.squared_weights)
        in_window = recovery.dominate_their_window(
            (1 - self.alpha) * self.true.shares, self.observed, self.by_multiplicity(counts.events)
        )
        in_bin = recovery.dominate_their_bin(singles, counts.weights, counts.events)
        dominant = in_bin & (self._by_bin(in_window) > 0)
        flags: Flags = (singles > 0) & (counts.weights > 0) & (significant | dominant)
        return flags


def _size_without_outliers(counts: BinCounts) -> int:
    """Return how many multiplicities to solve for. The time goes with the square of that."""
    low, events = np.ceil(counts.bins.low), counts.events
    is_filled, events_below = events > 0, np.cumsum(events) - events
    usual = low[is_filled & (events_below < _NEARLY_ALL * events.sum())]
    limit = _OUTLIER_FACTOR * usual.max(initial=0) + _OUTLIER_MARGIN
    highest = low[is_filled & np.isfinite(counts.bins.high) & (low <= limit)].max(initial=0)
    if highest >= MAX_FINE_BINS:
        counts.refuse(f"the multiplicity reaches {highest:,.0f}; the limit is {MAX_FINE_BINS:,}.")
    return int(highest) + 1

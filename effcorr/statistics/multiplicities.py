"""The multiplicity distributions of single collisions and of pile-up, and the bins recovered."""

import functools
from collections import Counter
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from effcorr.algebra import pileup
from effcorr.basics.arrays import Floats, Ints
from effcorr.errors import AnalysisError
from effcorr.schema.analysis import MAX_FINE_BINS, NOMINAL
from effcorr.statistics.additivity import REFUSAL
from effcorr.statistics.centrality.bin_weights import FineBins
from effcorr.statistics.centrality.pooling import weight_columns
from effcorr.tallies.channels import Channel
from effcorr.tallies.totals import Totals

Flags = NDArray[np.bool_]

# A bin is recovered if its single collisions are significant, or dominate it and its neighbours.
_SIGNIFICANCE = 4
_PURITY = 2 / 3
_IMPURITY_PER_EVENT = 1 / 30  # subtracting from a handful of events makes their C6 explode
_NEIGHBOURS = 12  # events on either side
_SURELY_SEEN = 15  # expected events, of which some would be there
_OUTLIER = 4  # times the multiplicity that nearly all events are below


class Distributions(NamedTuple):
    """The events at each multiplicity from 0 on, with their weights: all, and as the two kinds."""

    multiplicity: Ints
    events: Floats
    single: Floats
    pileup: Floats
    recovered: Flags

    def by_kind(self) -> dict[str, Floats]:
        """The three distributions, by name."""
        return {"events": self.events, "single": self.single, "pileup": self.pileup}


class Multiplicities:
    """How the events of one point divide into single collisions and pile-up.

    Shares have an entry for each multiplicity below `reach`. Other arrays have one for each fine
    bin, whose multiplicity is in `of_bins`; that is `reach` for an outlier or an open bin.
    """

    def __init__(
        self, sums: Totals, point: str, bins: FineBins, weights: Floats, alpha: float
    ) -> None:
        self.point, self.bins, self.weights, self.alpha = point, bins, weights, alpha
        self._count_events(sums)
        self._check_bins(sums)
        self._set_reach()
        self.total = float(self._weighted.sum() + self.overflow)
        self.observed = self.spread(self._weighted.sum(axis=1)) / (self.total or 1)
        if self.events.any() and not (self.total > 0 and self.observed[0] >= 0):
            self._refuse("the event weights add up to 0 or less, in all or at the multiplicity 0.")
        self.single, self.response = pileup.single_shares(self.observed, alpha)
        self._singles = np.append(self.single, 0)[self.of_bins] * (1 - alpha) * self.total
        self.recovered = self._recovered()
        self.end = int(self.of_bins[self.recovered].max(initial=-1)) + 1

    def spread(self, of_bins: Floats) -> Floats:
        """Rows of the fine bins as rows of the multiplicities, with 0 for those without events."""
        result = np.zeros((self.reach + 1, *of_bins.shape[1:]))
        result[self.of_bins] = of_bins
        return result[:-1]

    def usable(self, *, cbwc: bool) -> Flags:
        """The bins to use. A pooled class is linear in its bins, so it lacks only the tail."""
        return self.recovered if cbwc else self.of_bins < self.end

    def singles_from_each_bin(self) -> Floats:
        """The single collisions from each bin with events up to the next, as a share of all."""
        below = np.append(0, np.cumsum(self.single))
        filled = np.flatnonzero(self.events)
        starts = below[self.of_bins[filled]]
        is_open = len(filled) and np.isinf(self.bins.high[filled[-1]])
        shares = np.zeros(len(self.events))
        shares[filled] = np.diff(starts, append=1 if is_open else below[-1])
        return shares

    def excess(self) -> float:
        """By how many errors, at most, the pile-up exceeds the events in a bin or above it."""
        found = self.distributions()
        expected, seen = (
            np.append(each, whole - np.append(0, np.cumsum(each)))
            for each, whole in ((found.pileup, self.alpha * self.total), (found.events, self.total))
        )
        # The weight of an event, which a trigger's makes larger in some bins than in others.
        weights = self._squared / np.abs(self._weighted.sum(axis=1))
        variance = np.maximum(expected, seen) * weights[np.isfinite(weights)].max(initial=0)
        return float(((expected - seen) / np.sqrt(variance))[variance > 0].max(initial=0))

    def singles_in(self, among: Flags) -> tuple[float, float]:
        """The single collisions in these bins, and the error of that number."""
        beyond = self._weighted[among & (self.of_bins == self.reach)].sum()
        return self._singles[among].sum() + beyond, np.sqrt(self._squared[among].sum())

    def distributions(self) -> Distributions:
        """The distributions, in events."""
        events, single = self.observed * self.total, self.single * (1 - self.alpha) * self.total
        recovered = self.spread(self.recovered.astype(np.float64)) > 0
        return Distributions(np.arange(self.reach), events, single, events - single, recovered)

    @functools.cached_property
    def without_each_subsample(self) -> tuple[Floats, Floats, Floats]:
        """`total`, `single` and `response`, with a row for each subsample that is left out."""
        groups = self._weighted.shape[1]
        left = self._weighted.sum(axis=1, keepdims=True) - self._weighted
        totals = left.sum(axis=0) + self.overflow * (groups - 1) / groups
        observed = self.spread(left)[: self.end or 1] / totals
        return totals, *pileup.single_shares(observed.T, self.alpha)

    def _count_events(self, sums: Totals) -> None:
        spec, count = sums.spec, len(self.weights)
        first = next(iter(spec.quantities))
        channel = Channel(self.point, (first,), "uncorrected", spec.order, spec.has_event_weights)
        cells = sums.tally.only(channel)
        rows = np.searchsorted(self.bins.numbers, cells.bins)
        once, twice = (cells.sums[:, columns][:, 0] for columns in weight_columns(channel))
        self.events = np.bincount(rows, cells.sums[:, 0], count).astype(np.float64)
        self._squared = np.bincount(rows, twice, count) * self.weights**2
        self._weighted = np.zeros((count, cells.subsample_count))
        self._weighted[rows, cells.subsamples] = once * self.weights[rows]
        # Events above the last edge are part of the whole that α is a share of.
        edges = spec.centrality and spec.centrality.edges
        outside = sums.counters.get(self.point, Counter())["events_without_bin"]
        self.overflow = outside if edges and np.isfinite(edges[-1]) else 0
        self._starts_late = bool(outside and edges and edges[0] > 0)

    def _check_bins(self, sums: Totals) -> None:
        filled = np.flatnonzero(self.events)
        low, events = np.ceil(self.bins.low[filled]), np.append(self.events[filled], [0, 0])
        self.lowest = low[0] if len(low) else 0
        if self.lowest < 0:
            self._refuse(
                f"a multiplicity cannot be negative, but there are events in the bin that starts "
                f"at {self.bins.low[filled[0]]:g}."
            )
        if self._starts_late:
            self._refuse("it needs all low multiplicities. Start centrality.edges at 0.")
        if (lost := low[self.weights[filled] == 0]).size:
            self._refuse(f"it needs all multiplicities, but the weight is 0 at {lost[0]:g}.")
        if self.overflow and (sums.spec.has_event_weights or (self.weights != 1).any()):
            self._refuse(
                f"the weights of the {self.overflow:,} events outside centrality.edges are not "
                "known. Run without edges, or end them with inf."
            )
        # The distribution, continued downwards by one bin.
        below = events[0] ** 2 / max(events[0], events[1], 1)
        self.starts_abruptly = self.lowest > 0 and below >= _SURELY_SEEN
        if self.starts_abruptly and self.lowest > 1:
            self._refuse(
                f"it needs all low multiplicities, but there are {events[0]:,.0f} events at "
                f"{self.lowest:g} and none below, as after a trigger or a cut. A weight can "
                "restore bins that are thinned, but not empty ones."
            )

    def _set_reach(self) -> None:
        """Stop short of outliers, since the time goes with the square of the reach."""
        low, filled = np.ceil(self.bins.low), self.events > 0
        bulk = low[filled & (np.cumsum(self.events) - self.events < 0.999 * self.events.sum())]
        limit = _OUTLIER * bulk.max(initial=0) + 100
        inside = filled & np.isfinite(self.bins.high) & (low <= limit)
        if (top := low[inside].max(initial=0)) >= MAX_FINE_BINS:
            self._refuse(f"the multiplicity reaches {top:,.0f}; the limit is {MAX_FINE_BINS:,}.")
        self.reach = int(top) + 1
        self.of_bins = np.where((low >= 0) & (low < self.reach), low, self.reach).astype(np.int64)

    def _recovered(self) -> Flags:
        singles, events = self._singles, self._weighted.sum(axis=1)
        significant = singles >= _SIGNIFICANCE * np.sqrt(self._squared)
        # A lone event in the tail looks pure, but its neighbours and the gaps between them do not.
        below = np.cumsum(self.spread(self.events))
        first = np.searchsorted(below, below - self.spread(self.events) - _NEIGHBOURS, "right")
        last = np.minimum(np.searchsorted(below, below + _NEIGHBOURS), self.reach - 1)
        surplus = np.append(0, np.cumsum((1 - self.alpha) * self.single - _PURITY * self.observed))
        around = np.append(surplus[last + 1] >= surplus[first], False)[self.of_bins]
        purity = np.maximum(_PURITY, 1 - _IMPURITY_PER_EVENT * self.events)
        dominant = around & (singles >= purity * events)
        flags: Flags = (singles > 0) & (events > 0) & (significant | dominant)
        return flags

    def _refuse(self, reason: str) -> None:
        where = "" if self.point == NOMINAL else f" (This is in the variation {self.point}.)"
        raise AnalysisError(REFUSAL + reason + where)

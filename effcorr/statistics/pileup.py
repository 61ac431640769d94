"""One channel's observables without pile-up, with errors that follow it from bin to bin."""

import functools
from dataclasses import dataclass, field, replace

import numpy as np

from effcorr.algebra import estimators, pileup
from effcorr.basics.arrays import Floats, Ints
from effcorr.statistics.binning import Binning
from effcorr.statistics.centrality.pooling import Ranges
from effcorr.statistics.estimating.estimation import ClassAverage, Estimate
from effcorr.statistics.multiplicities import Flags, Multiplicities

_STEADY = 0.8  # the part of its purity that a unit must keep without a subsample


def of_usable_bins(binning: Binning, multiplicities: Multiplicities, *, cbwc: bool) -> Binning:
    """The binning in which the bins that are not recovered have no weight."""
    return replace(binning, weights=binning.weights * multiplicities.usable(cbwc=cbwc))


@dataclass
class PileupEstimate(Estimate):
    """The plain estimate for single collisions.

    `average` is `of_usable_bins`, and `fine` has a unit for each fine bin, usable or not.
    """

    fine: ClassAverage = field(kw_only=True)
    multiplicities: Multiplicities = field(kw_only=True)

    def __post_init__(self) -> None:
        channel, known, pool = self.average.channel, self.multiplicities, self.fine.pool
        self._series = estimators.vector_series(len(channel.quantities), channel.order)
        self._observed = self._shares(self.fine.sums, known.weights, known.total)
        # Origins that add over two collisions, near the bins' own.
        counts, origins = known.spread(pool.events), known.spread(pool.origins)
        m = np.arange(known.reach, dtype=np.float64)
        self._additive = np.outer(m, (counts * m) @ origins / (float(counts @ m**2) or 1))
        own = np.where(counts[:, np.newaxis] > 0, origins, self._additive)
        self._to_additive, self._to_own = map(
            self._shift, (own - self._additive, self._additive - own)
        )
        self._spans = Ranges(self._multiplicities_of_units())
        self._unit_origins = self.average.pool.origins[self._spans.owner]
        self._to_unit = self._shift(own[self._spans.members] - self._unit_origins)
        self._single, self._sums = self._solve(self._observed, known.single, known.response)
        super().__post_init__()

    def event_counts(self) -> dict[str, int]:
        counts = super().event_counts()
        used, lost = counts.pop("events_used"), counts["events_without_weight"]
        more = {"events_without_weight": 0, "events_in_pileup_bins": lost, "events_used": used}
        return counts | more

    def _units(self) -> tuple[Flags, Floats, Floats]:
        known = self.multiplicities
        recovered = known.spread(known.recovered.astype(np.float64))[self._spans.members]
        usable = (self._spans.sum(recovered) > 0) & (self._sums[:, 0] > 0)
        return usable, self._sums, np.ones(len(usable))

    def _multiplicities_of_units(self) -> Ints:
        known = self.multiplicities
        if self.average.options.cbwc:
            return np.stack([known.of_bins, known.of_bins + known.recovered], axis=1)
        limits = np.reshape(list(self.average.binning.classes.values()), (-1, 2))
        spans: Ints = np.ceil(limits).clip(0, known.end).astype(np.int64)
        return spans

    def _shares(self, sums: Floats, weights: Floats, total: float) -> Floats:
        """Y at each multiplicity, about its own origin, from the sums of the fine bins."""
        moments = sums[:, : len(self._series)] * (weights / total)[:, np.newaxis]
        return self.multiplicities.spread(moments)

    def _shift(self, steps: Floats) -> Floats:
        """The series that takes moments to an origin that is lower by `steps`."""
        cumulants = np.zeros((len(steps), len(self._series)), order="F")
        cumulants[:, 1 : 1 + steps.shape[1]] = steps
        return self._series.exp(cumulants)

    def _solve(self, observed: Floats, shares: Floats, response: Floats) -> tuple[Floats, Floats]:
        """U about the additive origins, and its sum in each unit about that unit's origin."""
        series, alpha, end = self._series, self.multiplicities.alpha, self.multiplicities.end or 1
        additive = series.product(observed[:end], self._to_additive[:end])
        single, double = pileup.single_moments(
            series, additive, alpha, shares[:end], response[:end]
        )
        # Only the small part travels between origins, which keeps the digits of the rest.
        own = (observed[:end] - series.product(double, self._to_own[:end])) / (1 - alpha)
        return single, self._spans.sum(series.product(own[self._spans.members], self._to_unit))

    def _class_covariance(self) -> Floats:
        members, size = self._members, len(self._series) - 1
        by_ratios = self.average.options.average_ratios and self.average.options.cbwc
        if by_ratios:
            jacobians, size = self.observables.jacobian(self.unit_vectors), len(self.values.T)
        covariance = np.full((len(self.events), size, size), np.nan)
        for position, own in enumerate(members.slices()):
            units, weights = members.members[own], self._weights[own]
            if by_ratios and len(units):
                slopes = np.zeros((self._spans.limits[units[-1], 1], size, len(self._series)))
                for n, unit in enumerate(units):
                    of_unit = jacobians[unit] @ self._slopes(units[n : n + 1], weights[n : n + 1])
                    slopes[: len(of_unit)] += of_unit
                covariance[position] = self._propagated(slopes)
            elif len(units):
                covariance[position] = self._propagated(self._slopes(units, weights))
        if by_ratios:
            return covariance
        return self.observables.covariance(self.vectors, self._without_volume_in(covariance))

    def _slopes(self, units: Ints, weights: Floats) -> Floats:
        """The derivatives of a mean of units' vectors by each Y: (multiplicity, entry, moment)."""
        series, spans, (factors, response, shifts) = self._series, self._spans, self._linearised
        first, end = spans.limits[units[0], 0], spans.limits[units[-1], 1]
        rows = Ranges(
            np.stack([spans.starts[units], spans.starts[units] + spans.lengths[units]], 1)
        )
        combined = np.zeros((end - first, len(series)))
        combined[spans.members[rows.members] - first] = (
            factors[rows.members] * weights[rows.owner, np.newaxis]
        )
        influence = pileup.influence(series, response, combined, first)
        slopes: Floats = series.product_matrix(influence, len(series))[:, 1:] @ shifts[:end]
        return slopes

    @functools.cached_property
    def _linearised(self) -> tuple[Floats, Floats, Floats]:
        """What a unit's ln U gains from each δU, what U gains from δY, and Y's change of origin."""
        series, spans, known = self._series, self._spans, self.multiplicities
        inverse = series.reciprocal(self._sums / self._sums[:, :1]) / self._sums[:, :1]
        to_unit = self._shift(self._additive[spans.members] - self._unit_origins)
        response = known.response[: len(self._single)]
        return (
            series.product(inverse[spans.owner], to_unit),
            pileup.moment_response(series, self._single, known.alpha, response),
            series.product_matrix(self._to_additive, len(series)),
        )

    @functools.cached_property
    def _pairs(self) -> tuple[Floats, float]:
        """The sums of an event's share of Y times itself, by multiplicity and of 1 in all."""
        channel, known = self.average.channel, self.multiplicities
        squared = self.fine.as_folded(self.fine.pool.squared)
        pairs = estimators.pair_sums(squared, len(channel.quantities), channel.order)
        pairs *= ((known.weights / known.total) ** 2)[:, np.newaxis, np.newaxis]
        return known.spread(pairs), pairs[:, 0, 0].sum() + known.overflow / known.total**2

    def _propagated(self, slopes: Floats) -> Floats:
        """The covariance of what has these derivatives. It changes `slopes`."""
        (pairs, everywhere), end = self._pairs, len(slopes)
        # Each event also adds to the total, by which every Y is divided.
        mean = (slopes @ self._observed[:end, :, np.newaxis]).sum(axis=0)
        slopes[..., :1] -= mean
        above = everywhere - pairs[:end, 0, 0].sum()
        below = np.tensordot(slopes @ pairs[:end], slopes, ([0, 2], [0, 2]))
        result: Floats = below + max(above, 0) * mean @ mean.T
        return result

    def _units_without_each_subsample(self) -> tuple[Ints, Ints, Floats]:
        """A unit in which single collisions become too rare a part of the events stays as it is."""
        known, size = self.multiplicities, len(self._series)
        bins, subsamples, events, left = self.fine.pool.without_each_subsample
        left = self.fine.as_folded(left)[:, :size] * (events > 0)[:, np.newaxis]
        purity = self._sums[:, 0] / self._spans.sum(self._observed[self._spans.members, 0])
        found = []
        for group, (total, *solved) in enumerate(zip(*known.without_each_subsample, strict=True)):
            sums, own = self.fine.sums[:, :size].copy(), subsamples == group
            sums[bins[own]] = left[own]
            observed = self._shares(sums, known.weights, total)
            _, of_units = self._solve(observed, *solved)
            seen = self._spans.sum(observed[self._spans.members, 0])
            units = np.flatnonzero(
                self.kept & (seen > 0) & (of_units[:, 0] > _STEADY * seen * purity)
            )
            found.append((units, np.full(len(units), group), of_units[units]))
        unit, subsample, of_units = map(np.concatenate, zip(*found, strict=True))
        return unit, subsample, np.asfortranarray(of_units)

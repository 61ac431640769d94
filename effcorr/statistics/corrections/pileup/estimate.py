"""One channel's observables for single collisions, with their errors."""

from dataclasses import dataclass, field, replace

import numpy as np

from effcorr.basics.arrays import Floats, Ints
from effcorr.statistics.corrections.pileup.delta_errors import ErrorPropagation
from effcorr.statistics.corrections.pileup.moments import MomentEquation
from effcorr.statistics.corrections.pileup.multiplicities import Multiplicities
from effcorr.statistics.estimating.estimation import (
    ClassAverage,
    Estimate,
    EstimateRequest,
    UnitReplicas,
    UnitSums,
)
from effcorr.tallies.channels import Channel
from effcorr.tallies.tally import Tally

_STEADY_PURITY = 0.8  # the part of its purity that a unit must keep without a subsample


def pileup_estimate(request: EstimateRequest, multiplicities: Multiplicities) -> Estimate:
    """Make the estimate for single collisions. Bins that are not usable get no weight in it."""
    tally, channel, options = request.tally, request.channel, request.options
    usable = multiplicities.usable_bins(cbwc=options.cbwc)
    binning = replace(request.binning, weights=request.binning.weights * usable)
    average = fine = ClassAverage(tally, channel, binning, options)
    if not options.cbwc:  # the equation needs the fine bins even where the classes are pooled
        fine = ClassAverage(tally, channel, binning, options.model_copy(update={"cbwc": True}))
    return PileupEstimate(
        average,
        request.observables,
        request.estimator,
        request.fewest,
        request.correction,
        equation=MomentEquation(fine, average, multiplicities),
    )


@dataclass
class PileupEstimate(Estimate):
    """An estimate in which the sums of each unit are those of its single collisions."""

    equation: MomentEquation = field(kw_only=True)

    def __post_init__(self) -> None:
        equation = self.equation
        self._solved = equation.solve(equation.fine.sums, equation.multiplicities.true)
        super().__post_init__()

    def event_counts(self) -> dict[str, int]:
        # A weight of 0 from the user is refused, so only the unusable bins have none.
        counts = super().event_counts()
        in_pileup_bins, counts["events_without_weight"] = counts["events_without_weight"], 0
        used = counts.pop("events_used")
        return counts | {"events_in_pileup_bins": in_pileup_bins, "events_used": used}

    def for_bias_check(self) -> Estimate | None:
        # Pile-up has no unbiased estimator, so the bias is judged before this correction.
        if self.correction:
            return None
        return Estimate(self.average, self.observables, self.estimator, self.fewest)

    def unit_means(self, tally: Tally, channel: Channel) -> Floats:
        return self.equation.solve_means(self.equation.fine.totals_of(tally, channel))

    def _unit_sums(self) -> UnitSums:
        ranges, sums = self.equation.unit_ranges, self._solved.unit_sums
        recovered = self.equation.multiplicities.distributions().recovered
        has_recovered_bin = ranges.sum(recovered[ranges.members].astype(np.float64)) > 0
        # The weights of the bins went into Y, so they are in the sums already.
        return UnitSums(sums, has_recovered_bin & (sums[:, 0] > 0), weights=np.ones(len(sums)))

    def _class_covariance(self) -> Floats:
        """The bins of a class are correlated, so each class is propagated as a whole."""
        propagation = ErrorPropagation(self.equation, self._solved)
        options = self.average.options
        if options.average_ratios and options.cbwc:
            return self._covariance_of_mean_ratios(propagation)
        size = self.vectors.shape[1]
        covariance = np.full((len(self.events), size, size), np.nan)
        for position, units, weights in self._filled_classes():
            covariance[position] = propagation.covariance(propagation.slopes(units, weights))
        return self.observables.covariance(self.vectors, self._corrected_covariance(covariance))

    def _covariance_of_mean_ratios(self, propagation: ErrorPropagation) -> Floats:
        """Propagate to the observables of each bin first, and average their slopes."""
        jacobians = self.observables.jacobian(self.unit_vectors)
        size, moments = self.values.shape[1], len(self.equation.series)
        covariance = np.full((len(self.events), size, size), np.nan)
        for position, units, weights in self._filled_classes():
            _, end = self.equation.unit_ranges.limits[units[-1]]
            slopes = np.zeros((end, size, moments))
            for unit, weight in zip(units, weights, strict=True):
                of_unit = jacobians[unit] @ propagation.slopes(np.array([unit]), np.array([weight]))
                slopes[: len(of_unit)] += of_unit
            covariance[position] = propagation.covariance(slopes)
        return covariance

    def _filled_classes(self) -> list[tuple[int, Ints, Floats]]:
        """List the position of each class that keeps any units, those units, and their weights."""
        return [
            (position, self._members.members[rows], self._weights[rows])
            for position, rows in enumerate(self._members.slices())
            if rows.start < rows.stop
        ]

    def _units_without_each_subsample(self) -> UnitReplicas:
        """Solve the equation again without each subsample.

        Where few single collisions are left, a unit's cumulants would scatter wildly. Such a unit
        is not listed for that subsample, and so keeps the value from all events.
        """
        equation, fine = self.equation, self.equation.fine
        size = len(equation.series)
        remainders = fine.pool.without_each_subsample
        has_events = (remainders.events > 0)[:, np.newaxis]
        remaining_sums = fine.as_folded(remainders.sums)[:, :size] * has_events
        purity = self._solved.unit_sums[:, 0] / equation.observed_shares(self._solved)

        units, subsamples, sums = [], [], []
        for subsample, true in enumerate(equation.multiplicities.true_without_each_subsample):
            bin_sums = fine.sums[:, :size].copy()
            changed = remainders.subsample == subsample
            bin_sums[remainders.unit[changed]] = remaining_sums[changed]
            solved = equation.solve(bin_sums, true)

            observed = equation.observed_shares(solved)
            stays_pure = solved.unit_sums[:, 0] > _STEADY_PURITY * observed * purity
            steady = np.flatnonzero(self.kept & (observed > 0) & stays_pure)
            units.append(steady)
            subsamples.append(np.full(len(steady), subsample))
            sums.append(solved.unit_sums[steady])
        return UnitReplicas(
            np.concatenate(units),
            np.concatenate(subsamples),
            np.asfortranarray(np.concatenate(sums)),
        )

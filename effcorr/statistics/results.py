"""All numbers of one quantity, or joint group, at one point."""

import functools
from collections import Counter
from dataclasses import replace

import numpy as np

from effcorr.algebra import estimators
from effcorr.basics.arrays import Floats
from effcorr.statistics.binning import Binning
from effcorr.statistics.estimating.estimation import (
    ClassAverage,
    Estimate,
    errors_of,
    jackknife_covariance,
)
from effcorr.statistics.estimating.flags import ROUNDING, reliability_flags
from effcorr.statistics.multiplicities import Multiplicities
from effcorr.statistics.observables import definitions as observables
from effcorr.statistics.options import ReportOptions
from effcorr.statistics.pileup import PileupEstimate, of_usable_bins
from effcorr.tallies.channels import Channel, Kind
from effcorr.tallies.totals import Totals


class Result:
    """The numbers of one corrected channel, with a row for each class.

    `columns` holds arrays (class, observable) under the keys that rows have. Nothing is kept of
    the fine bins, which would take more memory than the sums do. Pile-up needs `multiplicities`.
    """

    def __init__(
        self,
        sums: Totals,
        channel: Channel,
        binning: Binning,
        options: ReportOptions,
        multiplicities: Multiplicities | None = None,
    ) -> None:
        self._sums, self._binning, self._options = sums, binning, options
        self.channel = channel
        self.quantity = ",".join(channel.quantities)
        self.is_single = len(channel.quantities) == 1
        self.estimator = options.estimator if self.is_single else "plain"
        counts = sums.counters.get(channel.variation, Counter())
        if self.is_single:
            is_count = not counts[f"not_binary:{self.quantity}"]
            built_in = observables.of_single(channel.order, factorial=is_count)
        else:
            built_in = observables.of_joint(len(channel.quantities), channel.order)
        self.observables = built_in.with_own(options.observables.get(self.quantity, {}))

        estimate = self._estimate("corrected", multiplicities)
        uncorrected = self._estimate("uncorrected", multiplicities)
        self.events, self.vectors = estimate.events, estimate.vectors
        self.event_counts = estimate.event_counts()
        self.covariance = self._covariance(estimate)
        is_compared = sums.spec.subsample_count > 1 and sums.spec.variations
        self.replicas = estimate.replicas if is_compared else None
        self.columns: dict[str, Floats] = {
            "value": estimate.values,
            "error": errors_of(self.covariance),
            "uncorrected": uncorrected.values,
            "uncorrected_error": errors_of(self._covariance(uncorrected)),
        }
        has_unit_charges = self.is_single and not counts[f"not_unit:{self.quantity}"]
        if has_unit_charges:
            self.columns["baseline"] = self._baseline(estimate)
        if self.is_single and sums.spec.averaged and not (options.pileup or options.volume):
            self.columns |= self._averaged(estimate)
        self.flags = reliability_flags(
            estimate, uncorrected, self.columns["error"], has_unit_charges=has_unit_charges
        )

    def rounding(self) -> Floats:
        """The differences from the values that are too small to be more than rounding."""
        size: Floats = np.abs(self.columns["value"]) + np.nan_to_num(self.columns["error"])
        return ROUNDING * size

    def compare_with(self, nominal: "Result") -> None:
        """Add the difference from `nominal`. Subsamples give its error, since both share events."""
        values = nominal.aligned_to(self, nominal.columns["value"])
        self.columns["difference"] = self.columns["value"] - values
        if self.replicas is not None and nominal.replicas is not None:
            replicas = self.replicas - nominal.aligned_to(self, nominal.replicas)
            self.columns["difference_error"] = errors_of(jackknife_covariance(replicas))

    def shift_by(self, multiplicities: Multiplicities) -> Floats:
        """How the values change with another share of pile-up."""
        return self._estimate("corrected", multiplicities).values - self.columns["value"]

    def aligned_to(self, other: "Result", values: Floats) -> Floats:
        """`values` of our observables, as those of `other`. Either may lack factorial cumulants."""
        own = self.observables.names
        padded = np.concatenate([values, np.full_like(values[..., :1], np.nan)], axis=-1)
        return padded[..., [own.index(n) if n in own else -1 for n in other.observables.names]]

    def _average(self, kind: Kind, binning: Binning, options: ReportOptions) -> ClassAverage:
        return ClassAverage(self._sums.tally, replace(self.channel, kind=kind), binning, options)

    def _estimate(self, kind: Kind, multiplicities: Multiplicities | None) -> Estimate:
        binning, options = self._binning, self._options
        order = self.channel.order
        function, fewest = (
            (estimators.plain, 1) if self.estimator == "plain" else (estimators.unbiased, order)
        )
        estimator = functools.partial(function, order=order)
        if multiplicities is None:
            average = self._average(kind, binning, options)
            return Estimate(average, self.observables, estimator, fewest)
        binning = of_usable_bins(binning, multiplicities, cbwc=options.cbwc)
        fine = average = self._average(kind, binning, options)
        if not options.cbwc:
            fine = self._average(kind, binning, options.model_copy(update={"cbwc": True}))
        return PileupEstimate(
            average, self.observables, estimator, fewest, fine=fine, multiplicities=multiplicities
        )

    def _covariance(self, estimate: Estimate) -> Floats:
        if self._options.errors == "delta":
            return estimate.delta_covariance()
        return jackknife_covariance(estimate.replicas)

    def _baseline(self, estimate: Estimate) -> Floats:
        """The values for Poisson particles: odd cumulants are C1, and even ones Skellam."""
        order = self.channel.order
        columns = [0 if n % 2 else order for n in range(1, order + 1)]
        return estimate.observe(estimate.unit_vectors[:, [*columns, order]])

    def _averaged(self, estimate: Estimate) -> dict[str, Floats]:
        """The columns for an averaged efficiency, which has only the paper's estimator."""
        each_sign, fewest = self._sums.spec.averaged == "sign", estimate.fewest
        estimator = functools.partial(
            estimators.averaged, order=self.channel.order, each_sign=each_sign
        )
        by_sign = self._average("by_sign", self._binning, self._options)
        averaged = Estimate(by_sign, self.observables, estimator, fewest)
        plain = functools.partial(estimators.plain, order=self.channel.order)
        separate = Estimate(estimate.average, self.observables, plain, fewest)
        difference = averaged.values - separate.values
        error = errors_of(jackknife_covariance(averaged.replicas - separate.replicas))
        # Where the two are equal by construction, rounding must not pass for a significant shift.
        equal = np.hypot(difference, error) < ROUNDING * np.abs(separate.values)
        return {
            "averaged": averaged.values,
            "averaged_error": errors_of(jackknife_covariance(averaged.replicas)),
            "averaged_difference": np.where(equal, 0, difference),
            "averaged_difference_error": np.where(equal, 0, error),
        }

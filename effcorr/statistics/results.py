"""All numbers of one quantity, or joint group, in one variation."""

import functools
from collections import Counter
from dataclasses import replace

import numpy as np

from effcorr.algebra import estimators
from effcorr.basics.arrays import Floats
from effcorr.statistics import observables
from effcorr.statistics.binning import Binning
from effcorr.statistics.estimation import ClassAverage, Estimate, errors_of, jackknife_covariance
from effcorr.statistics.options import ReportOptions
from effcorr.tallies.channels import Channel, Kind
from effcorr.tallies.totals import Totals

_ROUNDING = 1e-11


class Result:
    """`columns` holds arrays (class, observable) under the keys that rows have."""

    def __init__(
        self, sums: Totals, channel: Channel, binning: Binning, options: ReportOptions
    ) -> None:
        self._sums, self._binning, self._options = sums, binning, options
        self.channel = channel
        self.quantity = ",".join(channel.quantities)
        self.is_single = len(channel.quantities) == 1
        self.estimator = options.estimator if self.is_single else "plain"
        counts = sums.counters.get(channel.variation, Counter())
        if self.is_single:
            is_count = not counts[f"not_binary:{self.quantity}"]
            self.observables = observables.of_single(channel.order, factorial=is_count)
        else:
            self.observables = observables.of_joint(len(channel.quantities), channel.order)

        self._corrected = self._average("corrected")
        self.estimate = self._estimate(self._corrected, self.estimator)
        self.covariance = self._covariance(self.estimate)
        uncorrected = self._estimate(self._average("uncorrected"), self.estimator)
        self.columns: dict[str, Floats] = {
            "value": self.estimate.values,
            "error": errors_of(self.covariance),
            "uncorrected": uncorrected.values,
            "uncorrected_error": errors_of(self._covariance(uncorrected)),
        }
        if self.is_single and not counts[f"not_unit:{self.quantity}"]:
            self.columns["baseline"] = self._baseline()
        if self.is_single and sums.spec.averaged:
            self.columns |= self._averaged()

    def unbiased_values(self) -> Floats:
        return self._estimate(self._corrected, "unbiased").values

    def rounding(self) -> Floats:
        """A bound on the rounding of one quantity's values, which scales with its charges."""
        vectors = np.abs(self.estimate.vectors)
        orders = np.array([*range(1, self.channel.order + 1), 2])  # the last entry is Skellam
        sizes = vectors + vectors[:, -1:] ** (orders / 2)
        return self.observables.largest_change(self.estimate.vectors, _ROUNDING * sizes)

    def compare_with(self, nominal: "Result") -> None:
        """Add the difference from `nominal`. Subsamples give its error, since both share events."""
        values = nominal.aligned_to(self, nominal.estimate.values)
        self.columns["difference"] = self.estimate.values - values
        if self._sums.spec.groups > 1:
            replicas = self.estimate.replicas - nominal.aligned_to(self, nominal.estimate.replicas)
            self.columns["difference_error"] = errors_of(jackknife_covariance(replicas))

    def aligned_to(self, other: "Result", values: Floats) -> Floats:
        """`values` of our observables, as those of `other`. Either may lack factorial cumulants."""
        own = self.observables.names
        padded = np.concatenate([values, np.full_like(values[..., :1], np.nan)], axis=-1)
        return padded[..., [own.index(n) if n in own else -1 for n in other.observables.names]]

    def _average(self, kind: Kind) -> ClassAverage:
        return ClassAverage(
            self._sums.tally, replace(self.channel, kind=kind), self._binning, self._options
        )

    def _estimate(self, average: ClassAverage, estimator: str) -> Estimate:
        order = self.channel.order
        function, fewest = (
            (estimators.plain, 1) if estimator == "plain" else (estimators.unbiased, order)
        )
        return Estimate(average, self.observables, functools.partial(function, order=order), fewest)

    def _covariance(self, estimate: Estimate) -> Floats:
        if self._options.errors == "delta":
            return estimate.delta_covariance()
        return jackknife_covariance(estimate.replicas)

    def _baseline(self) -> Floats:
        """For Poisson particles of charge ±1, odd cumulants are C1, and even ones Skellam."""
        order = self.channel.order

        def poisson(sums: Floats, origins: Floats) -> Floats:
            columns = [0 if n % 2 else order for n in range(1, order + 1)]
            return estimators.plain(sums, origins, order)[..., [*columns, order]]

        return Estimate(self._corrected, self.observables, poisson, self.estimate.fewest).values

    def _averaged(self) -> dict[str, Floats]:
        """This has only the paper's estimator, so the difference is from that one too."""
        each_sign, fewest = self._sums.spec.averaged == "sign", self.estimate.fewest
        estimator = functools.partial(
            estimators.averaged, order=self.channel.order, each_sign=each_sign
        )
        averaged = Estimate(self._average("by_sign"), self.observables, estimator, fewest)
        plain = functools.partial(estimators.plain, order=self.channel.order)
        separate = Estimate(self._corrected, self.observables, plain, fewest)
        difference = averaged.values - separate.values
        error = errors_of(jackknife_covariance(averaged.replicas - separate.replicas))
        # Where the two are equal by construction, rounding must not pass for a significant shift.
        equal = np.hypot(difference, error) < _ROUNDING * np.abs(separate.values)
        return {
            "averaged": averaged.values,
            "averaged_error": errors_of(jackknife_covariance(averaged.replicas)),
            "averaged_difference": np.where(equal, 0, difference),
            "averaged_difference_error": np.where(equal, 0, error),
        }

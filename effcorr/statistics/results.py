"""All numbers of one quantity, or joint group, at one point."""

import functools
from collections import Counter
from dataclasses import replace

import numpy as np

from effcorr.algebra import estimators
from effcorr.basics.arrays import Floats
from effcorr.schema.report import ReportOptions
from effcorr.statistics.baselines.canonical import CanonicalBaseline
from effcorr.statistics.baselines.poisson import has_poisson_sums, poisson_vectors
from effcorr.statistics.centrality.binning import Binning
from effcorr.statistics.corrections.combined import Corrections
from effcorr.statistics.estimating.estimation import (
    Estimate,
    EstimateRequest,
    errors_of,
    jackknife_covariance,
)
from effcorr.statistics.estimating.flags import ROUNDING, reliability_flags
from effcorr.statistics.observables import definitions as observables
from effcorr.tallies.channels import Channel, Kind
from effcorr.tallies.totals import Totals


class Result:
    """The numbers of one corrected channel, with a row for each class.

    `columns` holds arrays (class, observable) under the keys that rows have. Nothing is kept of
    the fine bins, which would take more memory than the sums do.
    """

    def __init__(
        self,
        sums: Totals,
        channel: Channel,
        binning: Binning,
        options: ReportOptions,
        corrections: Corrections,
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
        self.observables = built_in.with_formulas(options.observables.get(self.quantity, {}))

        estimate = corrections.estimate(self._request("corrected"))
        uncorrected = corrections.estimate(self._request("uncorrected"))
        self.events, self.vectors = estimate.events, estimate.vectors
        self.uncorrected_vectors = uncorrected.vectors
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
        for correction in corrections:
            correction.examine(estimate, self.columns["error"])
        has_unit_charges = self.is_single and not counts[f"not_unit:{self.quantity}"]
        self.has_unit_charges = has_unit_charges
        if has_poisson_sums(sums, channel):
            self.columns["baseline"] = estimate.observe(poisson_vectors(sums, estimate))
        self.canonical = None
        if options.canonical and self.quantity in options.canonical.quantities:
            classes = list(binning.classes)
            self.canonical = CanonicalBaseline(
                options.canonical, classes, self.vectors, has_unit_charges=has_unit_charges
            )
            self.columns["canonical"] = self.observables.values(self.canonical.vectors)
        if self.is_single and sums.spec.averaged and not corrections:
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

    def shift_by(self, corrections: Corrections) -> Floats:
        """Return how the values change with other corrections in place of the report's."""
        return corrections.estimate(self._request("corrected")).values - self.columns["value"]

    def aligned_to(self, other: "Result", values: Floats) -> Floats:
        """Rearrange values of this result's observables as those of `other`, with NaN for gaps.

        Either result may lack the factorial cumulants.
        """
        names = self.observables.names
        padded = np.concatenate([values, np.full_like(values[..., :1], np.nan)], axis=-1)
        columns = [names.index(name) if name in names else -1 for name in other.observables.names]
        return padded[..., columns]

    def _request(self, kind: Kind) -> EstimateRequest:
        """Describe the estimate of this quantity from one kind of its sums."""
        order = self.channel.order
        if self.estimator == "plain":
            estimator, fewest = functools.partial(estimators.plain, order=order), 1
        else:
            estimator, fewest = functools.partial(estimators.unbiased, order=order), order
        return EstimateRequest(
            self._sums.tally,
            replace(self.channel, kind=kind),
            self._binning,
            self._options,
            self.observables,
            estimator,
            fewest,
        )

    def _covariance(self, estimate: Estimate) -> Floats:
        if self._options.errors == "delta":
            return estimate.delta_covariance()
        return jackknife_covariance(estimate.replicas)

    def _averaged(self, estimate: Estimate) -> dict[str, Floats]:
        """The columns for an averaged efficiency, which has only the paper's estimator."""
        each_sign, fewest = self._sums.spec.averaged == "sign", estimate.fewest
        estimator = functools.partial(
            estimators.averaged, order=self.channel.order, each_sign=each_sign
        )
        averaged = Estimate.of(replace(self._request("by_sign"), estimator=estimator))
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

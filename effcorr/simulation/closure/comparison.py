"""Compares corrected with generated values, and judges whether they agree."""

import math
from collections import Counter
from collections.abc import Iterator
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from effcorr.basics.arrays import Floats
from effcorr.schema.analysis import NOMINAL, Point
from effcorr.schema.report import ReportOptions
from effcorr.simulation.closure.closure_warnings import without_added_variations
from effcorr.simulation.closure.variations import ClosureVariations
from effcorr.simulation.definition.requirements import no_generated_particles
from effcorr.statistics.report_data import ReportData
from effcorr.statistics.results import Result
from effcorr.tallies.totals import Totals

FALSE_ALARMS = 0.01  # at most this share of correct analyses is said to fail


class Pull(NamedTuple):
    """One test: corrected minus generated, in units of the error of that difference.

    `centrality` is None for the test of all classes together.
    """

    point: Point
    quantity: str
    observable: str
    centrality: str | None
    size: float


class ClosureData:
    """A report whose results have their generated values and pulls, and the verdict on them.

    report: holds the results of the added variations too, but warns only of the user's.
    variation_names: the nominal analysis and the user's variations.
    pulls: all tests that the verdict rests on.
    limit: the size that no pull may pass.
    failures: the pulls beyond the limit, the largest first.
    """

    def __init__(self, sums: Totals, options: ReportOptions, variations: ClosureVariations) -> None:
        self.variations, self.variation_names = variations, list(variations.generated)
        written = without_added_variations(sums, variations)
        self.report = report = ReportData(sums, options, warn_about=written)
        if not any(report.counts[name]["tracks_used"] for name in variations.origins):
            raise no_generated_particles(report.counts[NOMINAL]["events_read"])

        self.pulls: list[Pull] = []
        for point in report.points.values():
            if point.variation not in self.variation_names:
                continue
            generated = report.results[variations.generated_point(point).name]
            for quantity, result in report.results[point.name].items():
                with np.errstate(all="ignore"):
                    pulls = self._compare(point, result, generated[quantity])
                if point.variation not in variations.unjudged:
                    self.pulls += pulls
        self.limit = _limit(len(self.pulls), sums.spec.subsample_count - 1)
        failures = (pull for pull in self.pulls if abs(pull.size) > self.limit)
        self.failures = sorted(failures, key=lambda pull: -abs(pull.size))

    @property
    def holds(self) -> bool:
        """Whether anything could be tested, and no pull is beyond the limit."""
        return bool(self.pulls) and not self.failures

    def _compare(self, point: Point, result: Result, generated: Result) -> list[Pull]:
        """Add the columns of a closure test to a result, and return its tests."""
        generated_values = generated.aligned_to(result, generated.columns["value"])
        residual = result.columns["value"] - generated_values
        # The squares of these add up to the residual's variance: (class, term, observable).
        error_terms = np.concatenate(
            [_jackknife_terms(result, generated), *self._map_terms(point, result)], axis=1
        )
        error = np.sqrt((error_terms**2).sum(axis=1))
        # Where the two are equal by construction, rounding must not pass for a difference.
        is_equal = np.hypot(residual, error) <= result.rounding()
        residual, error = np.where(is_equal, 0, residual), np.where(is_equal, 0, error)
        pulls = np.where(is_equal, 0, residual / error)
        result.columns |= {
            "generated": generated_values,
            "generated_error": generated.aligned_to(result, generated.columns["error"]),
            "residual": residual,
            "residual_error": error,
            "pull": pulls,
        }
        classes: list[str | None] = [*self.report.classes]
        if len(classes) > 1:  # a small bias that all classes share shows only in their sum
            classes.append(None)
            pulls = np.vstack([pulls, _pull_of_sum(pulls, error_terms / error[:, np.newaxis])])
        return [
            Pull(point, result.quantity, observable, centrality, size)
            for centrality, of_class in zip(classes, pulls.tolist(), strict=True)
            for observable, size in zip(result.observables.names, of_class, strict=True)
            if not math.isnan(size)
        ]

    def _map_terms(self, point: Point, result: Result) -> Iterator[Floats]:
        """The terms of the error that come from the maps, one for each replica.

        A replica's shift of the nominal values stands for its shift of every variation.
        """
        replicas = self.variations.replicas
        per_table = Counter(replica.table for replica in replicas.values())
        for variation, replica in replicas.items():
            results = self.report.results[point._replace(variation=variation).name]
            if shifted := results.get(result.quantity):
                shift = np.nan_to_num(shifted.aligned_to(result, shifted.columns["difference"]))
                yield shift[:, np.newaxis] / math.sqrt(per_table[replica.table])


def _jackknife_terms(result: Result, generated: Result) -> Floats:
    """The terms of the residual's error that come from the events, one for each subsample."""
    assert result.replicas is not None and generated.replicas is not None
    residuals = result.replicas - generated.aligned_to(result, generated.replicas)
    subsamples = residuals.shape[1]
    deviations: Floats = residuals - residuals.mean(axis=1, keepdims=True)
    return deviations * math.sqrt(1 - 1 / subsamples)


def _pull_of_sum(pulls: Floats, error_terms: Floats) -> Floats:
    """For each observable, the pull of the sum of the classes' pulls, which may be correlated."""
    known = np.isfinite(pulls) & np.isfinite(error_terms).all(axis=1)
    total = np.where(known, pulls, 0).sum(axis=0)
    terms_of_total = np.where(known[:, np.newaxis], error_terms, 0).sum(axis=0)
    error_of_total = np.sqrt((terms_of_total**2).sum(axis=0))
    return np.where(known.sum(axis=0) > 1, total / error_of_total, np.nan)


def _limit(tests: int, degrees_of_freedom: int) -> float:
    """The size that any of so many pulls passes by chance with a probability of FALSE_ALARMS.

    An error from subsamples makes a pull Student's t, whose quantile Wallace's formula gives.

    >>> round(_limit(1, 29), 2), round(_limit(100, 29), 2)
    (2.76, 4.51)
    """
    normal = -NormalDist().inv_cdf(FALSE_ALARMS / (2 * max(tests, 1)))
    scaled = normal * (8 * degrees_of_freedom + 3) / (8 * degrees_of_freedom + 1)
    return math.sqrt(degrees_of_freedom * math.expm1(scaled**2 / degrees_of_freedom))

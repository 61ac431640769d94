"""Compares corrected with generated values, and judges whether they agree."""

import math
from collections.abc import Iterator
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from effcorr.basics.arrays import Floats
from effcorr.schema.analysis import NOMINAL, Point
from effcorr.simulation.measuring.map_lookup import Replicas
from effcorr.simulation.measuring.map_store import no_generated_particles
from effcorr.statistics.options import ReportOptions
from effcorr.statistics.report_data import ReportData
from effcorr.statistics.results import Result
from effcorr.tallies.totals import Totals

FALSE_ALARMS = 0.01  # at most this share of correct analyses is said to fail


class Pull(NamedTuple):
    """One test. `centrality` is None for that of all classes together."""

    point: Point
    quantity: str
    observable: str
    centrality: str | None
    size: float


class Roles(NamedTuple):
    """What the variations of a closure's sums stand for. `ClosurePass` describes the members."""

    truths: dict[str, str]
    replicas: Replicas
    unjudged: list[str]


class ClosureData:
    """A report whose results have their generated values and pulls, and the verdict on them."""

    def __init__(self, sums: Totals, options: ReportOptions, roles: Roles) -> None:
        self.roles = truths, replicas, self.unjudged = roles
        self.report = report = ReportData(sums, options)
        self.variations, self._replicas = list(truths), replicas
        self.has_map_errors = bool(replicas)
        if not any(report.counts[truth]["tracks_used"] for truth in truths.values()):
            raise no_generated_particles(report.counts[NOMINAL]["events_read"])
        self.pulls: list[Pull] = []
        for point in (point for point in report.points.values() if point.variation in truths):
            true = report.results[point._replace(variation=truths[point.variation]).name]
            for quantity, result in report.results[point.name].items():
                with np.errstate(all="ignore"):
                    pulls = self._compare(point, result, true[quantity])
                self.pulls += [] if point.variation in self.unjudged else pulls
        self.limit = _limit(len(self.pulls), sums.spec.subsample_count - 1)
        failed = (pull for pull in self.pulls if abs(pull.size) > self.limit)
        self.failures = sorted(failed, key=lambda pull: -abs(pull.size))

    @property
    def holds(self) -> bool:
        """Whether anything could be tested, and no pull is beyond the limit."""
        return bool(self.pulls) and not self.failures

    def _compare(self, point: Point, result: Result, true: Result) -> list[Pull]:
        """Add the columns of closure to a result, and give its tests."""
        assert result.replicas is not None and true.replicas is not None
        generated = true.aligned_to(result, true.columns["value"])
        residual = result.columns["value"] - generated
        replicas = result.replicas - true.aligned_to(result, true.replicas)
        groups = replicas.shape[1]
        jackknife = (replicas - replicas.mean(axis=1, keepdims=True)) * math.sqrt(1 - 1 / groups)
        # The squares of these sum to the residual's variance: (class, part, observable).
        parts = np.concatenate([jackknife, *self._shifts_by_maps(point, result)], axis=1)
        error = np.sqrt((parts**2).sum(axis=1))
        # Where the two are equal by construction, rounding must not pass for a difference.
        is_equal = np.hypot(residual, error) <= result.rounding()
        residual, error = np.where(is_equal, 0, residual), np.where(is_equal, 0, error)
        pulls = np.where(is_equal, 0, residual / error)
        result.columns |= {
            "generated": generated,
            "generated_error": true.aligned_to(result, true.columns["error"]),
            "residual": residual,
            "residual_error": error,
            "pull": pulls,
        }
        classes: list[str | None] = [*self.report.classes]
        if len(classes) > 1:  # a small bias that all classes share shows only in their sum
            classes.append(None)
            pulls = np.vstack([pulls, _summed(pulls, parts / error[:, np.newaxis])])
        return [
            Pull(point, result.quantity, observable, centrality, size)
            for centrality, line in zip(classes, pulls.tolist(), strict=True)
            for observable, size in zip(result.observables.names, line, strict=True)
            if not math.isnan(size)
        ]

    def _shifts_by_maps(self, point: Point, result: Result) -> Iterator[Floats]:
        """How each replica of a map moves the nominal values, which stands for all variations."""
        tables = [table for table, _ in self._replicas.values()]
        for variation, (table, _) in self._replicas.items():
            moved = self.report.results[point._replace(variation=variation).name]
            if own := moved.get(result.quantity):
                shift = np.nan_to_num(own.aligned_to(result, own.columns["difference"]))
                yield shift[:, np.newaxis] / math.sqrt(tables.count(table))


def _summed(pulls: Floats, parts: Floats) -> Floats:
    """For each observable, the pull of the sum of the classes' pulls, which may be correlated."""
    known = np.isfinite(pulls) & np.isfinite(parts).all(axis=1)
    total = np.where(known, pulls, 0).sum(axis=0)
    scatter = np.where(known[:, np.newaxis], parts, 0).sum(axis=0)
    return np.where(known.sum(axis=0) > 1, total / np.sqrt((scatter**2).sum(axis=0)), np.nan)


def _limit(tests: int, freedom: int) -> float:
    """The size that any of so many pulls passes by chance with at most FALSE_ALARMS.

    An error from subsamples makes a pull Student's t, whose quantile Wallace's formula gives.

    >>> round(_limit(1, 29), 2), round(_limit(100, 29), 2)
    (2.76, 4.51)
    """
    normal = -NormalDist().inv_cdf(FALSE_ALARMS / (2 * max(tests, 1)))
    scaled = normal * (8 * freedom + 3) / (8 * freedom + 1)
    return math.sqrt(freedom * math.expm1(scaled**2 / freedom))

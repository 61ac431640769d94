"""Compares the corrected with the generated values, and gives the pulls of a closure test."""

import math
from collections import Counter
from collections.abc import Hashable, Iterator
from typing import NamedTuple

import numpy as np

from effcorr.basics.arrays import Bools, Floats
from effcorr.schema.analysis import NOMINAL, Point
from effcorr.simulation.closure import allowance
from effcorr.simulation.closure.variations import ClosureVariations
from effcorr.statistics.report_data import ReportData
from effcorr.statistics.results import Result

NOMINAL_POINT = Point(NOMINAL)
_ERRORS_FROM_REPLICAS = 10


class Pull(NamedTuple):
    """One test: corrected minus generated, in units of the error of that difference.

    centrality: None for the test of all classes together.
    unexplained: the part of the pull's size that a small sample does not explain.
    """

    point: Point
    quantity: str
    observable: str
    centrality: str | None
    size: float
    unexplained: float

    @property
    def is_nominal(self) -> bool:
        """Whether it is of the nominal analysis, at no value of a scan."""
        return self.point == NOMINAL_POINT

    @property
    def identity(self) -> Hashable:
        """A value that is equal for pulls that are the same test, such as those of C1 and FC1."""
        return self.point, self.centrality, round(self.size, 6)


class PointComparison:
    """Compares the tracks at one of the user's points with their generated particles."""

    def __init__(self, report: ReportData, variations: ClosureVariations, point: Point) -> None:
        self._report, self._replicas, self._point = report, variations.replicas, point
        self._error_ratios = variations.error_ratios.get(point.name, {})
        self._results = report.results[point.name]
        self._generated = report.results[variations.generated_point(point).name]

    def compare(self) -> list[Pull]:
        """Add the columns of a closure test to the point's results, and return their tests."""
        counts = self._report.totals.counters.get(self._point.name, Counter())
        with np.errstate(all="ignore"):
            sets = allowance.ParticleSets(self._results, self._generated, counts)
            return [
                pull
                for quantity, result in self._results.items()
                for pull in self._compare(result, self._generated[quantity], sets.behind(result))
            ]

    def map_error_of_mean(self) -> float:
        """Return the maps' relative error on the first quantity's corrected number of tracks."""
        quantity, result = next(iter(self._results.items()))
        if not (nominal := _corrected_tracks(result)):
            return 0
        replicas = self._replica_results(quantity)
        return math.hypot(
            *((_corrected_tracks(shifted) / nominal - 1) * weight for shifted, weight in replicas)
        )

    def _compare(self, result: Result, generated: Result, sets: Floats) -> Iterator[Pull]:
        assert result.replicas is not None and generated.replicas is not None
        generated_values = generated.aligned_to(result, generated.columns["value"])
        residual = result.columns["value"] - generated_values
        replicas = result.replicas - generated.aligned_to(result, generated.replicas)
        without_bias = residual - allowance.estimator_bias(residual, replicas)
        # The squares of these add up to the residual's variance: (class, term, observable).
        error_terms = np.concatenate([_jackknife_terms(replicas), *self._map_terms(result)], axis=1)
        error = np.sqrt((error_terms**2).sum(axis=1))
        # Where the two are equal by construction, rounding must not pass for a difference.
        is_equal = np.hypot(residual, error) <= result.rounding()
        residual, error = np.where(is_equal, 0, residual), np.where(is_equal, 0, error)
        # A ratio whose denominator is 0 but for rounding has an arbitrary value, and no error.
        is_arbitrary = ~is_equal & _is_far_from_replicas(residual, replicas, error)
        error = np.where(is_arbitrary, np.nan, error)
        pulls = np.where(is_equal, 0, residual / error)
        reduced = allowance.with_expected_error(np.where(is_equal, 0, without_bias / error), sets)
        result.columns |= {
            "generated": generated_values,
            "generated_error": generated.aligned_to(result, generated.columns["error"]),
            "residual": residual,
            "residual_error": error,
            "pull": pulls,
        }
        classes: list[str | None] = [*self._report.classes]
        if len(classes) > 1:  # a small bias that all classes share shows only in their sum
            classes.append(None)
            relative_terms = error_terms / error[:, np.newaxis]
            pulls = np.vstack([pulls, _pull_of_sum(pulls, relative_terms)])
            reduced = np.vstack([reduced, _pull_of_sum(reduced, relative_terms)])
        sizes = np.stack([pulls, np.fmin(np.abs(pulls), np.abs(reduced))], axis=-1).tolist()
        for centrality, of_class in zip(classes, sizes, strict=True):
            for name, (size, unexplained) in zip(result.observables.names, of_class, strict=True):
                if not math.isnan(size):
                    yield Pull(self._point, result.quantity, name, centrality, size, unexplained)

    def _replica_results(self, quantity: str) -> Iterator[tuple[Result, float]]:
        """Yield the result of each replica of the maps, and the weight of its shift in an error."""
        per_table = Counter(replica.table for replica in self._replicas.values())
        for variation, replica in self._replicas.items():
            results = self._report.results[self._point._replace(variation=variation).name]
            if shifted := results.get(quantity):
                error_ratio = self._error_ratios.get(replica.table, 1)
                yield shifted, error_ratio / math.sqrt(per_table[replica.table])

    def _map_terms(self, result: Result) -> Iterator[Floats]:
        """The terms of the error that come from the maps, one for each replica.

        Only the nominal maps have replicas. Their shifts stand for those of a variation too, once
        they are scaled to the error of that variation's own map.
        """
        for shifted, weight in self._replica_results(result.quantity):
            shift = np.nan_to_num(shifted.aligned_to(result, shifted.columns["difference"]))
            yield shift[:, np.newaxis] * weight


def _corrected_tracks(result: Result) -> float:
    """The sum of Skellam over the events, which counts the particles of unit charge."""
    return float(np.nansum(result.events * result.vectors[:, -1]))


def _is_far_from_replicas(values: Floats, replicas: Floats, errors: Floats) -> Bools:
    """Whether values lie so far from their replicas that the jackknife cannot describe them.

    A smooth function of the events differs from its replicas' mean by a small part of its error.
    """
    distances = np.abs(values - replicas.mean(axis=1))
    is_far: Bools = distances > _ERRORS_FROM_REPLICAS * errors + np.abs(values) / 2
    return is_far


def _jackknife_terms(replicas: Floats) -> Floats:
    """The terms of the residual's error that come from the events, one for each subsample."""
    subsamples = replicas.shape[1]
    deviations: Floats = replicas - replicas.mean(axis=1, keepdims=True)
    return deviations * math.sqrt(1 - 1 / subsamples)


def _pull_of_sum(pulls: Floats, error_terms: Floats) -> Floats:
    """For each observable, the pull of the sum of the classes' pulls, which may be correlated."""
    known = np.isfinite(pulls) & np.isfinite(error_terms).all(axis=1)
    total = np.where(known, pulls, 0).sum(axis=0)
    terms_of_total = np.where(known[:, np.newaxis], error_terms, 0).sum(axis=0)
    error_of_total = np.sqrt((terms_of_total**2).sum(axis=0))
    return np.where(known.sum(axis=0) > 1, total / error_of_total, np.nan)

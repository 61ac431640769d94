"""Judges whether the corrected values of a closure test agree with the generated ones."""

import functools
import math
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from effcorr.schema.analysis import NOMINAL, Point
from effcorr.schema.report import ReportOptions
from effcorr.simulation.closure import counting
from effcorr.simulation.closure.causes import CauseFinder, FailureCause
from effcorr.simulation.closure.closure_warnings import without_added_variations
from effcorr.simulation.closure.count_ratios import CountRatios, ValueWithError, jackknifed
from effcorr.simulation.closure.pulls import NOMINAL_POINT, PointComparison, Pull
from effcorr.simulation.closure.variations import ClosureVariations
from effcorr.simulation.definition.requirements import no_generated_particles
from effcorr.statistics.report_data import ReportData
from effcorr.tallies.totals import Totals

# The shares of correct analyses that may fail by the nominal pulls, and by all others. The first
# is the same with any variations, so that these never change the nominal verdict.
_NOMINAL_FALSE_ALARMS = 0.008
_OTHER_FALSE_ALARMS = 0.002
_ERRORS_OF_RHO_2 = 5  # a test that holds remarks on a ρ_2 that is off by so many errors


class Losses(NamedTuple):
    """What the counts of the nominal tracks and particles say about the losses.

    mean_ratio: the corrected number of tracks over the number of generated particles.
    rho: ρ_k by k, from 2 to the order.
    contamination: the share of the tracks that are not matched; None without `matched`.
    """

    mean_ratio: ValueWithError
    rho: dict[int, ValueWithError]
    contamination: ValueWithError | None

    @property
    def efficiency_moments(self) -> list[float] | None:
        """The ρ_k for the key of this name, or None unless all of them are positive."""
        moments = [rho.value for rho in self.rho.values()]
        return moments if moments and all(moment > 0 for moment in moments) else None


class ClosureData:
    """A report whose results have their generated values and pulls, and the verdict on them.

    sums: all sums of the test, with the record of what their variations stand for.
    report: holds the results of the generated particles too, but warns only of the user's.
    variation_names: the nominal analysis and the user's variations.
    pulls: all tests that the verdict rests on.
    nominal_limit: the size that no nominal pull may pass.
    limit: the same for the variations and scans, or `nominal_limit` if none is judged.
    failures: the pulls beyond their limit. The nominal ones come first, and then the largest.
    excused: the pulls that pass their limit only by what a small sample explains.
    """

    def __init__(self, sums: Totals, options: ReportOptions) -> None:
        self.sums = sums
        self.variations = variations = ClosureVariations.of_sums(sums)
        self.variation_names = list(variations.generated)
        written = without_added_variations(sums, variations)
        self.report = report = ReportData(
            variations.without_counts(sums), options, warn_about=written
        )
        has_particles = any(report.counts[name]["tracks_used"] for name in variations.origins)
        if not has_particles and (sums.events_read or sums.finished):  # a shard may have no file
            raise no_generated_particles(sums.events_read)

        self.pulls: list[Pull] = []
        for point in report.points.values():
            if point.variation in self.variation_names:
                pulls = PointComparison(report, variations, point).compare()
                if variations.is_judged(point.variation):
                    self.pulls += pulls
        self._judge()

    def _judge(self) -> None:
        freedom = self.sums.spec.subsample_count - 1
        nominal = len({pull.identity for pull in self.pulls if pull.is_nominal})
        self.limit = self.nominal_limit = _limit(_NOMINAL_FALSE_ALARMS, nominal, freedom)
        if others := len({pull.identity for pull in self.pulls if not pull.is_nominal}):
            self.limit = _limit(_OTHER_FALSE_ALARMS, others, freedom)
        beyond = [pull for pull in self.pulls if abs(pull.size) > self.limit_at(pull.point)]
        beyond.sort(key=lambda pull: (not pull.is_nominal, -round(abs(pull.size), 6)))
        self.failures = [pull for pull in beyond if pull.unexplained > self.limit_at(pull.point)]
        self.excused = [pull for pull in beyond if pull.unexplained <= self.limit_at(pull.point)]

    def limit_at(self, point: Point) -> float:
        """Return the size that no pull of a point may pass."""
        return self.nominal_limit if point == NOMINAL_POINT else self.limit

    @property
    def holds(self) -> bool:
        """Whether anything could be tested, and no pull fails."""
        return bool(self.pulls) and not self.failures

    @property
    def nominal_holds(self) -> bool:
        """Whether the nominal analysis could be tested, and none of its pulls fails."""
        is_tested = any(pull.is_nominal for pull in self.pulls)
        return is_tested and not any(pull.is_nominal for pull in self.failures)

    @property
    def is_unfit_sample(self) -> bool:
        """Whether the test fails on a sample for whose spectrum a weighted map is not made.

        Such a failure says nothing about the analysis.
        """
        return bool(self.failures) and self.variations.weighted_maps.share_files

    @property
    def cause_codes(self) -> list[str]:
        """The code of each kind of cause in `causes`."""
        return list(dict.fromkeys(cause.code for cause in self.causes))

    @functools.cached_property
    def losses(self) -> Losses | None:
        """What the counts say about the nominal losses; None for a test of release 0.2.0."""
        if (ratios := self._ratios_at(NOMINAL_POINT)) is None:
            return None
        with np.errstate(all="ignore"):
            orders = range(2, ratios.order + 1)
            return Losses(
                jackknifed(ratios.mean_ratio(counting.ALL)),
                {k: jackknifed(ratios.rho(counting.ALL, k)) for k in orders},
                jackknifed(ratios.contamination()) if ratios.variations.has_matched else None,
            )

    @property
    def has_uncorrected_shared_loss(self) -> bool:
        """Whether the nominal ρ_2 differs beyond doubt from what the analysis corrects for."""
        if self.losses is None or 2 not in self.losses.rho:
            return False
        rho_2, expected = self.losses.rho[2], self._expected_rho_2(NOMINAL_POINT)
        return rho_2.error > 0 and abs(rho_2.value - expected) > _ERRORS_OF_RHO_2 * rho_2.error

    def _expected_rho_2(self, point: Point) -> float:
        return float(next(iter(self.sums.spec.varied(point).shared_factor_moments), 1))

    @functools.cached_property
    def causes(self) -> list[FailureCause]:
        """The causes of the failures that the counts of the nominal analysis support.

        If that analysis fails only at values of a scan, they are the causes at the worst value.
        """
        failures = [pull for pull in self.failures if pull.point.variation == NOMINAL]
        point = failures[0].point if failures else NOMINAL_POINT
        ratios = self._ratios_at(point) if self.failures else None
        if ratios is None or self.is_unfit_sample:
            return []
        spec = self.sums.spec
        finder = CauseFinder(
            ratios,
            map_error=PointComparison(self.report, self.variations, point).map_error_of_mean(),
            expected_rho_2=self._expected_rho_2(point),
            centrality=spec.centrality.by if spec.centrality else "",
        )
        failed = {pull.quantity for pull in failures}
        return finder.causes([name for name in spec.quantities if name in failed])

    def _ratios_at(self, point: Point) -> CountRatios | None:
        if self.variations.counts is None:
            return None
        binning = self.report.binnings[point.name]
        return CountRatios(self.sums, self.variations.counts, point, binning)


def _limit(false_alarms: float, tests: int, degrees_of_freedom: int) -> float:
    """The size that any of so many pulls passes by chance, with the probability `false_alarms`.

    An error from subsamples makes a pull Student's t, whose quantile Wallace's formula gives.

    >>> round(_limit(0.01, 1, 29), 2), round(_limit(0.01, 100, 29), 2)
    (2.76, 4.51)
    """
    normal = -NormalDist().inv_cdf(false_alarms / (2 * max(tests, 1)))
    scaled = normal * (8 * degrees_of_freedom + 3) / (8 * degrees_of_freedom + 1)
    return math.sqrt(degrees_of_freedom * math.expm1(scaled**2 / degrees_of_freedom))

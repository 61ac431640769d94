"""The volume correction with sources that another count in the same events measures.

If each source gives a Poisson number of these particles with the mean λ, their corrected factorial
cumulants are FC_n = λ^n V_n. The correction depends only on V_n / V_1^n, so λ cancels.
"""

import functools
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np

from effcorr.algebra import estimators
from effcorr.basics.arrays import Floats, Ints
from effcorr.basics.plurals import counted, plural
from effcorr.diagnostics.diagnostic import Diagnostic, at_points, unique
from effcorr.errors import AnalysisError, chosen, some_of
from effcorr.schema.analysis import AnalysisSpec, Point
from effcorr.schema.report import ReportOptions
from effcorr.statistics.corrections.interface import Binnings, MakeEstimate
from effcorr.statistics.corrections.volume.correction import VolumeCorrection
from effcorr.statistics.corrections.volume.shared_tracks import about_shared_tracks
from effcorr.statistics.corrections.wording import in_points
from effcorr.statistics.estimating.estimation import (
    Estimate,
    EstimateRequest,
    errors_of,
    jackknife_covariance,
)
from effcorr.statistics.observables.definitions import of_single
from effcorr.tallies.totals import Totals

_SIGNIFICANT = 4  # errors by which the variance of the sources must be negative for a warning


class MeasuredSources:
    """The factorial cumulants of the count at one point, with all events and in the jackknife."""

    def __init__(self, count: Estimate) -> None:
        self._count = count
        orders = range(1, count.average.channel.order + 1)
        self._columns = [count.observables.names.index(f"FC{n}") for n in orders]
        self.cumulants = count.values[:, self._columns]

    def without(self, classes: Ints, subsamples: Ints) -> Floats:
        return self._count.replicas[classes, subsamples][:, self._columns]

    def errors(self) -> Floats:
        """Return the statistical errors of the `cumulants`."""
        return errors_of(jackknife_covariance(self._count.replicas[..., self._columns]))


class _Poisson:
    """Makes all cumulants equal to the mean, which is what the correction does to the count itself.

    Solving the equation would give the same, with rounding errors that look like measurements.
    """

    def corrected(self, vectors: Floats, units: Ints, left_out: Ints | None) -> Floats:
        return np.repeat(vectors[:, :1], vectors.shape[1], axis=1)

    def jacobian(self, vectors: Floats) -> Floats:
        classes, size = vectors.shape
        return np.tile(np.eye(1, size), (classes, size, 1))


class VolumeFromCount(VolumeCorrection):
    """The volume correction, with the count that the option `volume_from` names."""

    key = "volume_from"
    # The sums do not hold the covariance of two quantities, so only the jackknife has it.
    implied_options: ClassVar[Mapping[str, Any]] = {"cbwc": False, "errors": "subsample"}
    cause_of_missing_values = "the count of volume_from is 0 in a whole class"

    def __init__(self, sums: Totals, options: ReportOptions) -> None:
        super().__init__(sums, options)
        self._count = options.volume_from
        _check_is_a_count(sums, self._count)
        # All quantities of a point are estimated in a row, so the last sources are worth keeping.
        self._last: tuple[tuple[str, MakeEstimate], MeasuredSources] | None = None
        self._cumulants: dict[str, Floats] = {}  # by point
        self._classes_with_negative_variance: dict[str, list[str]] = {}  # by point

    @classmethod
    def is_wanted(cls, options: ReportOptions, spec: AnalysisSpec) -> bool:
        return bool(options.volume_from)

    @classmethod
    def dropped_defaults(
        cls, defaults: ReportOptions, changes: Mapping[str, Any]
    ) -> dict[str, Any]:
        return {"volume_from": ""} if "volume" in changes else {}  # also for --no-volume

    @classmethod
    def check_options(cls, options: ReportOptions, spec: AnalysisSpec) -> None:
        if not options.volume_from:
            return
        if options.volume:
            raise AnalysisError(
                "volume_from cannot be combined with volume: both give the cumulants of the number "
                "of sources. Choose one of them."
            )
        chosen("quantity", options.volume_from, spec.quantities)
        cls.check_classes_are_pooled(options)
        if spec.subsample_count == 1:
            raise AnalysisError(
                f"volume_from needs subsamples, from which the errors of {options.volume_from} and "
                "their correlation with the result are found. Run the analysis with "
                "subsamples = 30."
            )
        if options.errors == "delta" and "errors" in options.model_fields_set:
            raise AnalysisError(
                "volume_from cannot be combined with errors from the delta theorem, which would "
                f"leave out the errors of {options.volume_from}. Use --errors subsample."
            )
        if spec.highest_order > spec.order:
            raise AnalysisError(
                f"volume_from needs the cumulants of {options.volume_from} up to the joint_order "
                f"of {spec.joint_order}, but the order is {spec.order}. Run the analysis with "
                f"order = {spec.joint_order}, or with a lower joint_order."
            )

    def sources(self, request: EstimateRequest, before: MakeEstimate) -> MeasuredSources:
        key = request.channel.variation, before
        if self._last is None or self._last[0] != key:
            order = self.sums.spec.order
            # Uncorrected results lack only their own efficiency, so they get the same sources.
            channel = replace(
                request.channel, quantities=(self._count,), kind="corrected", order=order
            )
            of_count = replace(
                request,
                channel=channel,
                observables=of_single(order, factorial=True),
                estimator=functools.partial(estimators.plain, order=order),
            )
            self._last = key, MeasuredSources(before(of_count))
        return self._last[1]

    def estimate(self, request: EstimateRequest, before: MakeEstimate) -> Estimate:
        if request.channel.quantities == (self._count,) and request.channel.kind == "corrected":
            self.sources(request, before)  # for `examine`
            return before(replace(request, correction=_Poisson()))
        return super().estimate(request, before)

    def examine(self, estimate: Estimate, errors: Floats) -> None:
        channel = estimate.average.channel
        if channel.quantities != (self._count,):
            super().examine(estimate, errors)
            return
        # The count itself is Poisson after the correction. What matters is what it measured.
        assert self._last is not None
        _, sources = self._last
        self._cumulants[channel.variation] = sources.cumulants
        if channel.order > 1:
            is_negative = sources.cumulants[:, 1] < -_SIGNIFICANT * sources.errors()[:, 1]
            classes = zip(estimate.average.binning.classes, is_negative, strict=True)
            if names := [name for name, negative in classes if negative]:
                self._classes_with_negative_variance[channel.variation] = names

    @property
    def description(self) -> str:
        return f"volume fluctuations from {self._count}"

    def notes(self, binnings: Binnings) -> list[str]:
        return [
            f"The volume correction takes {self._count} to be Poisson for each source, so the "
            f"corrected values of {self._count} are Poisson by construction."
        ]

    def diagnostics(self, binnings: Binnings) -> Iterator[Diagnostic]:
        points = self.sums.spec.points
        yield from about_shared_tracks(self.sums, self._count, [points[name] for name in binnings])
        by_point = self._classes_with_negative_variance
        if concerned := [name for name in binnings if name in by_point]:
            classes = unique(name for point in concerned for name in by_point[point])
            where = in_points(concerned)
            diagnostic = Diagnostic(
                "volume-variance-negative",
                f"{self._count} fluctuates less than a Poisson number in the "
                f"{plural(len(classes), 'class', 'classes')} {some_of(classes)}{where}, which "
                "gives the number of sources a negative variance. The volume correction is wrong "
                f"there. Check whether the centrality variable counts the tracks of {self._count}.",
                classes=classes,
            )
            yield at_points(diagnostic, [points[name] for name in concerned])
        yield from super().diagnostics(binnings)

    def metadata(self, binnings: Binnings, points: Sequence[Point]) -> dict[str, Any]:
        by_point = {}
        for point in points:
            cumulants = self._cumulants[point.name].tolist()
            rows = [[value if np.isfinite(value) else None for value in row] for row in cumulants]
            by_point[point.name] = dict(zip(binnings[point.name].classes, rows, strict=True))
        return {"volume_sources": by_point}


def _check_is_a_count(sums: Totals, quantity: str) -> None:
    """Refuse a quantity to which any track added something else than 0 or 1."""
    for point in sums.spec.points:
        if tracks := sums.counters.get(point, Counter())[f"not_binary:{quantity}"]:
            where = in_points([point])
            raise AnalysisError(
                f"volume_from needs a count, to which each track adds 0 or 1. {quantity!r} is no "
                f"count{where}: {counted(tracks, 'track')} added another charge. Name a quantity "
                'such as pions = "abs(pdg) == 211".',
                key="volume_from",
            )

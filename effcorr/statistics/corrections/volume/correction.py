"""Takes the fluctuations of the number of sources out of each class's cumulants.

`algebra/volume.py` solves the equation, and docs/corrections-background.md explains it. The
cumulants of the number of sources come from the user (`from_model.py`) or from the events
(`from_count.py`). This module holds what the two have in common.
"""

from abc import abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar, NamedTuple, Protocol

import numpy as np

from effcorr.algebra import estimators
from effcorr.algebra.series import Basis
from effcorr.algebra.volume import without_volume
from effcorr.basics.arrays import Floats, Ints
from effcorr.diagnostics.diagnostic import Diagnostic, at_points, unique
from effcorr.errors import AnalysisError
from effcorr.schema.analysis import NOMINAL
from effcorr.schema.report import ReportOptions
from effcorr.statistics.corrections.interface import Binnings, MakeEstimate, ReportCorrection
from effcorr.statistics.estimating.estimation import Estimate, EstimateRequest
from effcorr.statistics.estimating.flags import ROUNDING
from effcorr.tallies.totals import Totals

_LARGE_SHIFT = 5  # statistical errors


class Sources(Protocol):
    """The cumulants V_1, V_2, ... of the number of sources, up to a scale."""

    @property
    def cumulants(self) -> Floats:
        """The cumulants from all events: (class, order)."""

    def without(self, classes: Ints, subsamples: Ints) -> Floats:
        """Return a row of cumulants for each class, without the subsample listed beside it."""


class _LargeShift(NamedTuple):
    """The classes in which the correction moves a result far, and an example of that in words."""

    point: str
    classes: list[str]
    example: str


class VolumeCorrection(ReportCorrection):
    """The volume correction. A subclass says where the cumulants of the sources come from."""

    # The sources describe a whole class, and narrower bins would remove their fluctuations twice.
    implied_options: ClassVar[Mapping[str, Any]] = {"cbwc": False}

    def __init__(self, sums: Totals, options: ReportOptions) -> None:
        super().__init__(sums, options)
        self._large_shifts: dict[str, list[_LargeShift]] = {}  # by quantity

    @staticmethod
    def check_classes_are_pooled(options: ReportOptions) -> None:
        """Refuse fine bins, and a bin width correction that was asked for."""
        if options.fine_bins or (options.cbwc and "cbwc" in options.model_fields_set):
            other = "fine bins" if options.fine_bins else "the bin width correction (cbwc)"
            raise AnalysisError(
                f"The volume correction cannot be combined with {other}: the cumulants of the "
                "sources describe a whole class, and narrower bins would remove the same "
                "fluctuations twice. Switch one of them off, as with --no-volume."
            )

    @abstractmethod
    def sources(self, request: EstimateRequest, before: MakeEstimate) -> Sources:
        """Return the sources of the classes at the point of a request."""

    def estimate(self, request: EstimateRequest, before: MakeEstimate) -> Estimate:
        channel = request.channel
        series = estimators.vector_series(len(channel.quantities), channel.order)
        correction = _WithoutVolume(series, channel.order, self.sources(request, before))
        return before(replace(request, correction=correction))

    def examine(self, estimate: Estimate, errors: Floats) -> None:
        before, after = estimate.observe(estimate.vectors_before_correction), estimate.values
        shifts = np.abs(after - before)
        is_large = (errors > 0) & (shifts > _LARGE_SHIFT * errors + ROUNDING * np.abs(after))
        if not is_large.any():
            return
        in_errors = np.where(is_large, shifts / errors, 0)
        largest = row, column = np.unravel_index(in_errors.argmax(), in_errors.shape)
        channel, classes = estimate.average.channel, list(estimate.average.binning.classes)
        places = [classes[row]] if len(classes) > 1 else []
        if channel.variation != NOMINAL:
            places.append(channel.variation)
        where = f" ({'; '.join(places)})" if places else ""
        example = (
            f"{estimate.observables.names[column]}{where} goes from {before[largest]:.4g} to "
            f"{after[largest]:.4g}, which is {in_errors[largest]:.0f} errors"
        )
        moved = [name for name, flags in zip(classes, is_large, strict=True) if flags.any()]
        of_quantity = self._large_shifts.setdefault(",".join(channel.quantities), [])
        of_quantity.append(_LargeShift(channel.variation, moved, example))

    def diagnostics(self, binnings: Binnings) -> Iterator[Diagnostic]:
        for quantity, at_all_points in self._large_shifts.items():
            if not (shifts := [shift for shift in at_all_points if shift.point in binnings]):
                continue
            diagnostic = Diagnostic(
                "large-volume-correction",
                f"The volume correction of {quantity} is much larger than the statistical error: "
                f"{shifts[0].example}. That error does not cover the assumption of independent, "
                "typical sources. A narrow class selects sources that are not typical, and the "
                "correction can then make the result worse. Compare with wider classes, and with "
                "the bin width correction (--no-volume).",
                quantities=(quantity,),
                classes=unique(name for shift in shifts for name in shift.classes),
            )
            yield at_points(diagnostic, [self.sums.spec.points[shift.point] for shift in shifts])


@dataclass(frozen=True)
class _WithoutVolume:
    """Corrects the cumulants of one channel. Classes are pooled, so each unit is a class."""

    series: Basis
    order: int
    sources: Sources

    def corrected(self, vectors: Floats, units: Ints, left_out: Ints | None) -> Floats:
        if left_out is None:
            sources = self.sources.cumulants[units]
        else:
            sources = self.sources.without(units, left_out)
        corrected, _ = without_volume(self.series, _as_series(vectors), sources[:, : self.order])
        return corrected[:, 1:]

    def jacobian(self, vectors: Floats) -> Floats:
        sources = self.sources.cumulants[:, : self.order]
        _, slopes = without_volume(self.series, _as_series(vectors), sources)
        return self.series.product_matrix(slopes, len(self.series))[:, 1:, 1:]


def _as_series(vectors: Floats) -> Floats:
    """Put the constant term of the cumulant function, which is 0, before each vector."""
    return np.pad(vectors, ((0, 0), (1, 0)))

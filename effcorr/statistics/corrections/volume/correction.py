"""Takes the fluctuations of the number of sources out of each class's cumulants.

`algebra/volume.py` solves the equation, and docs/corrections.md explains it.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from effcorr.algebra import estimators
from effcorr.algebra.series import Basis
from effcorr.algebra.volume import without_volume
from effcorr.basics.arrays import Floats, Ints
from effcorr.errors import AnalysisError, dotted, some_of
from effcorr.schema.analysis import AnalysisSpec
from effcorr.schema.extending import key_like
from effcorr.schema.report import ReportOptions
from effcorr.statistics.centrality.binning import planned_class_names
from effcorr.statistics.corrections.interface import MakeEstimate, ReportCorrection
from effcorr.statistics.corrections.volume.histograms import as_cumulants
from effcorr.statistics.estimating.estimation import Estimate, EstimateRequest


class VolumeCorrection(ReportCorrection):
    """The volume correction, with the cumulants of the number of sources that the user gives."""

    key = "volume"
    pools_classes = True

    @classmethod
    def is_wanted(cls, options: ReportOptions, spec: AnalysisSpec) -> bool:
        return bool(options.volume)

    @classmethod
    def with_files_read(cls, given: Mapping[str, Any], folder: Path, place: str) -> dict[str, Any]:
        if (key := key_like("volume", given)) not in given:
            return dict(given)
        return {**given, key: as_cumulants(given[key], folder, dotted(place, "volume"))}

    @classmethod
    def check_options(cls, options: ReportOptions, spec: AnalysisSpec) -> None:
        if not options.volume:
            return
        if options.fine_bins or (options.cbwc and "cbwc" in options.model_fields_set):
            other = "fine bins" if options.fine_bins else "the bin width correction (cbwc)"
            raise AnalysisError(
                f"The volume correction cannot be combined with {other}: the cumulants of the "
                "sources describe a whole class, and narrower bins would remove the same "
                "fluctuations twice. Switch one of them off, as with --no-volume."
            )
        order = max(spec.order, spec.joint_order if spec.joint else 0)
        for name in planned_class_names(options, spec):
            _check_sources(options.volume, name, order)

    def estimate(self, request: EstimateRequest, before: MakeEstimate) -> Estimate:
        channel = request.channel
        sources = [self.options.volume[name][: channel.order] for name in request.binning.classes]
        series = estimators.vector_series(len(channel.quantities), channel.order)
        return before(replace(request, correction=FixedSources(series, np.array(sources))))

    @property
    def description(self) -> str:
        return "volume fluctuations"


@dataclass(frozen=True)
class FixedSources:
    """Corrects cumulants for sources that are known exactly, and so the same in every subsample.

    Classes are pooled, so each unit is a class. `sources` has a row V_1, V_2, ... for each.
    """

    series: Basis
    sources: Floats

    def corrected(self, vectors: Floats, units: Ints, left_out: Ints | None) -> Floats:
        corrected, _ = without_volume(self.series, _as_series(vectors), self.sources[units])
        return corrected[:, 1:]

    def jacobian(self, vectors: Floats) -> Floats:
        _, slopes = without_volume(self.series, _as_series(vectors), self.sources)
        return self.series.product_matrix(slopes, len(self.series))[:, 1:, 1:]


def _as_series(vectors: Floats) -> Floats:
    """Put the constant term of the cumulant function, which is 0, before each vector."""
    return np.pad(vectors, ((0, 0), (1, 0)))


def _check_sources(volume: Mapping[str, list[float]], name: str, order: int) -> None:
    """Refuse the cumulants of the number of sources of one class, if they cannot be used."""
    if (cumulants := volume.get(name)) is None:
        raise AnalysisError(
            f"The volume correction has no sources for the class {name!r}, only for "
            f"{some_of(list(map(repr, volume)))}. Give them for each class, or use --no-volume."
        )
    if len(cumulants) < order:
        raise AnalysisError(
            f"The volume correction of the class {name!r} needs {order} cumulants of the "
            f"number of sources, but has {len(cumulants)}. Write 0 to neglect one.",
            key=f"volume.{name}",
        )
    if cumulants[0] <= 0 or min(cumulants[:2]) < 0:
        raise AnalysisError(
            f"In the volume correction of the class {name!r}, the mean number of sources "
            "must be above 0, and its variance 0 or more.",
            key=f"volume.{name}",
        )

"""The volume correction with sources that the user gives, usually from a Glauber model."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from effcorr.basics.arrays import Floats, Ints
from effcorr.errors import AnalysisError, dotted, some_of
from effcorr.schema.analysis import AnalysisSpec
from effcorr.schema.extending import key_like
from effcorr.schema.report import ReportOptions
from effcorr.statistics.centrality.binning import planned_class_names
from effcorr.statistics.corrections.interface import MakeEstimate
from effcorr.statistics.corrections.volume.correction import VolumeCorrection
from effcorr.statistics.corrections.volume.histograms import as_cumulants
from effcorr.statistics.estimating.estimation import EstimateRequest


@dataclass(frozen=True)
class GivenSources:
    """Sources that are taken as exact, and so are the same without any subsample."""

    cumulants: Floats

    def without(self, classes: Ints, subsamples: Ints) -> Floats:
        return self.cumulants[classes]


class VolumeFromModel(VolumeCorrection):
    """The volume correction, with the cumulants that the option `volume` gives."""

    key = "volume"

    @classmethod
    def is_wanted(cls, options: ReportOptions, spec: AnalysisSpec) -> bool:
        return bool(options.volume)

    @classmethod
    def with_files_read(cls, given: Mapping[str, Any], folder: Path, place: str) -> dict[str, Any]:
        if (key := key_like("volume", given)) not in given:
            return dict(given)
        return {**given, key: as_cumulants(given[key], folder, dotted(place, "volume"))}

    @classmethod
    def dropped_defaults(
        cls, defaults: ReportOptions, changes: Mapping[str, Any]
    ) -> dict[str, Any]:
        return {"volume": {}} if changes.get("volume_from") else {}

    @classmethod
    def check_options(cls, options: ReportOptions, spec: AnalysisSpec) -> None:
        if not options.volume:
            return
        cls.check_classes_are_pooled(options)
        for name in planned_class_names(options, spec):
            _check_sources(options.volume, name, spec.highest_order)

    def sources(self, request: EstimateRequest, before: MakeEstimate) -> GivenSources:
        given, order = self.options.volume, request.channel.order
        return GivenSources(np.array([given[name][:order] for name in request.binning.classes]))

    @property
    def description(self) -> str:
        return "volume fluctuations"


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

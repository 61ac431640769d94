"""The list of all corrections, and those of one report applied one after another."""

import functools
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, Self

from effcorr.basics.arrays import Floats
from effcorr.diagnostics.diagnostic import Diagnostic
from effcorr.errors import about_key
from effcorr.schema.analysis import AnalysisSpec
from effcorr.schema.report import ReportOptions
from effcorr.statistics.corrections.interface import MakeEstimate, ReportCorrection
from effcorr.statistics.corrections.pileup.correction import PileupCorrection
from effcorr.statistics.corrections.volume.from_count import VolumeFromCount
from effcorr.statistics.corrections.volume.from_model import VolumeFromModel
from effcorr.statistics.estimating.estimation import Estimate, EstimateRequest
from effcorr.tallies.totals import Totals

# In the order in which they are applied.
CORRECTIONS: tuple[type[ReportCorrection], ...] = (
    PileupCorrection,
    VolumeFromModel,
    VolumeFromCount,
)


def wanted_corrections(options: ReportOptions, spec: AnalysisSpec) -> list[type[ReportCorrection]]:
    """Return the kinds of correction that a report with these options applies."""
    return [kind for kind in CORRECTIONS if kind.is_wanted(options, spec)]


def options_that_vary_corrections() -> list[str]:
    """Return the keys of the options that give a correction a source of systematic uncertainty."""
    return [kind.varied_by for kind in CORRECTIONS if kind.varied_by]


def varies_a_correction(options: ReportOptions) -> bool:
    """Tell whether any correction adds a source of systematic uncertainty."""
    return any(getattr(options, key) for key in options_that_vary_corrections())


def check_corrections(options: ReportOptions, spec: AnalysisSpec) -> None:
    """Refuse the options of any correction that do not fit the analysis or each other."""
    for kind in CORRECTIONS:
        with about_key(kind.key):
            kind.check_options(options, spec)


def with_correction_files_read(given: Any, folder: Path, place: str = "report") -> Any:
    """Replace the files that unchecked options name by the numbers in them."""
    if not isinstance(given, Mapping):  # the check of the options says what is wrong with that
        return given
    for kind in CORRECTIONS:
        given = kind.with_files_read(given, folder, place)
    return given


class Corrections:
    """The corrections of one report, in the order in which they are applied."""

    def __init__(self, corrections: Sequence[ReportCorrection]) -> None:
        self._corrections = list(corrections)
        # The chain is built once, so a correction can tell that it is handed the same `before`.
        self._make: MakeEstimate = Estimate.of
        for correction in corrections:
            self._make = functools.partial(correction.estimate, before=self._make)

    @classmethod
    def of_report(cls, sums: Totals, options: ReportOptions) -> Self:
        """Set up the corrections that the options ask for."""
        return cls([kind(sums, options) for kind in wanted_corrections(options, sums.spec)])

    def __iter__(self) -> Iterator[ReportCorrection]:
        return iter(self._corrections)

    def __len__(self) -> int:
        return len(self._corrections)

    @property
    def events_in_fine_bins(self) -> Callable[[str], Floats] | None:
        """What gives a point's corrected multiplicity distribution, if a correction changes it."""
        changing = [correction for correction in self if correction.changes_multiplicities]
        return changing[-1].events_in_fine_bins if changing else None

    def estimate(self, request: EstimateRequest) -> Estimate:
        """Make the estimate of one channel, with all the corrections."""
        return self._make(request)

    def alternatives_by_source(self) -> dict[str, list["Corrections"]]:
        """For each source of systematic uncertainty, return these corrections with one varied."""
        by_source = {}
        for position, correction in enumerate(self):
            earlier, later = self._corrections[:position], self._corrections[position + 1 :]
            for source in correction.systematic_sources():
                by_source[source.name] = [
                    Corrections([*earlier, alternative, *later])
                    for alternative in source.alternatives
                ]
        return by_source

    def about_averaged(self, spec: AnalysisSpec) -> Iterator[Diagnostic]:
        """Warn that a corrected report has no results for an averaged efficiency."""
        if spec.averaged and self._corrections:
            yield Diagnostic(
                "averaged-left-out",
                f"averaged cannot be combined with {self._corrections[0].key}, so the results for "
                "an averaged efficiency are left out.",
            )

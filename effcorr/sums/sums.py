"""The result of a pass over the data."""

import os
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from numpy.typing import ArrayLike

from effcorr.arrays import Floats
from effcorr.config.schema import NOMINAL, AnalysisSpec
from effcorr.errors import SumsError
from effcorr.sums.coverage import Coverage
from effcorr.sums.tally import Tally

if TYPE_CHECKING:
    from effcorr.report.power_sums import PowerSums
    from effcorr.report.report import Report


@dataclass(frozen=True, eq=False, repr=False)
class Sums:
    """Sums over events, from which any report can be made without the data.

    They merge with `+` and `sum()`, in any order, if they are of the same analysis and share no
    input file. They never change, and they pickle.
    """

    spec: AnalysisSpec
    tally: Tally
    counters: Mapping[str, Counter[str]] = field(default_factory=dict)  # by variation
    coverage: Coverage = field(default_factory=Coverage)

    def __add__(self, other: "Sums") -> "Sums":
        if not isinstance(other, Sums):
            return NotImplemented
        check_same_analysis(self.spec, other.spec)
        coverage = self.coverage + other.coverage
        tally = self.tally.copy()
        tally.add(other.tally)
        counters = {
            name: self.counters.get(name, Counter()) + other.counters.get(name, Counter())
            for name in self.spec.variation_names
        }
        return Sums(self.spec, tally, counters, coverage)

    def __radd__(self, other: Literal[0]) -> "Sums":
        """`sum()` starts from 0."""
        return self if other == 0 else NotImplemented

    @property
    def files(self) -> list[str]:
        """The files that were read in full."""
        return sorted(file.name for file in self.coverage.files)

    @property
    def skipped_files(self) -> dict[str, str]:
        """The files that contribute nothing, and why."""
        return dict(sorted(self.coverage.skipped.items()))

    @property
    def finished(self) -> bool:
        """False if a run stopped before its last file, or a shard is missing."""
        return not self.coverage.pending and not any(self.coverage.missing_shards())

    def save(self, path: str | os.PathLike[str], *, overwrite: bool = True) -> None:
        """Write one file, atomically. `effcorr.load` reads it."""
        from effcorr.sums.storage import check_target, save

        check_target(Path(path), overwrite=overwrite)
        save(self, Path(path))

    def report(
        self,
        *,
        estimator: Literal["plain", "unbiased"] = "plain",
        errors: Literal["delta", "subsample"] = "delta",
        classes: Mapping[str, tuple[float, float]] | None = None,
        cbwc: bool = True,
        fine_bins: bool = False,
        average_ratios: bool = False,
        min_events: int = 1,
        weight: str | Callable[[Floats], ArrayLike] | None = None,
        systematics: bool = False,
        barlow: bool = False,
    ) -> "Report":
        """Cumulants, ratios and their errors.

        estimator: "plain" is the paper's, with a bias of order 1 / (events in a fine bin).
        errors: the delta theorem, or a jackknife over the analysis's subsamples.
        classes: centrality classes, as name: (low, high), instead of those of the analysis.
        cbwc: average the cumulants of a class's fine bins, rather than pool its events.
        fine_bins: a result for each fine bin, instead of classes.
        average_ratios: average the bins' ratios, rather than divide their averages.
        min_events: leave out, and count, bins with fewer events.
        weight: of a bin's events, as a function of, or an expression in, `multiplicity`.
        systematics: add an uncertainty from the variations to the nominal rows.
        barlow: the same, but count only the part of a difference beyond its statistical error.
        """
        from effcorr.report.options import ReportOptions
        from effcorr.report.report import Report

        options = ReportOptions.checked(
            self.spec,
            estimator=estimator,
            errors=errors,
            classes=classes,
            cbwc=cbwc,
            fine_bins=fine_bins,
            average_ratios=average_ratios,
            min_events=min_events,
            weight=weight,
            systematics=systematics or barlow,
            barlow=barlow,
        )
        return Report(self, options)

    def power_sums(
        self,
        quantity: str | None = None,
        *,
        variation: str = NOMINAL,
        within: tuple[float, float] | None = None,
    ) -> "PowerSums":
        """The paper's literal sums, if the analysis has `power_sums = true`.

        `within` is a range [low, high) of the centrality variable, whose events are pooled.
        """
        from effcorr.report.power_sums import power_sums

        return power_sums(self, quantity, variation, within)

    def summary(self) -> str:
        events = self.counters.get(NOMINAL, Counter())["events_read"]
        files, skipped = len(self.files), len(self.coverage.skipped)
        state = f", {skipped} skipped" * bool(skipped) + ", unfinished" * (not self.finished)
        return f"{events:,} events, {files:,} file{'s' * (files != 1)}{state}"

    def _repr_html_(self) -> str:
        from effcorr.output.notebook import sums_html

        return sums_html(self)

    def __repr__(self) -> str:
        return f"<Sums of {', '.join(self.spec.quantities)}: {self.summary()}>"


def check_same_analysis(first: AnalysisSpec, second: AnalysisSpec) -> None:
    """Name the first key in which they differ."""
    if first is second:
        return
    key: list[str] = []
    ours: Any = first.model_dump()
    theirs: Any = second.model_dump()
    if ours == theirs:
        return
    while isinstance(ours, dict) and isinstance(theirs, dict):
        key.append(next(k for k in (*ours, *theirs) if ours.get(k) != theirs.get(k)))
        ours, theirs = ours.get(key[-1]), theirs.get(key[-1])
    if key[-2:-1] == ["tables"] and ours and theirs:
        how = "the table's content is not the same"
    else:
        how = " against ".join("nothing" if x is None else repr(x)[:200] for x in (ours, theirs))
    raise SumsError(f"The analyses differ in {'.'.join(key)}: {how}.")

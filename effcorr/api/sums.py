"""The result of a pass over the data, and the ways to load and merge saved ones."""

import os
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, Literal

from numpy.typing import ArrayLike

from effcorr.api import first_pickles
from effcorr.api.report import Report
from effcorr.api.report_options import report_options
from effcorr.basics.arrays import Floats
from effcorr.output.text.notebook import sums_html
from effcorr.pickles import Portable
from effcorr.schema.analysis import NOMINAL
from effcorr.statistics.checks.cautions import about_coverage
from effcorr.statistics.literal import PowerSums, power_sums
from effcorr.statistics.observables.names import point_of
from effcorr.statistics.options import Combine
from effcorr.tallies import file
from effcorr.tallies.totals import Totals

Name = str | os.PathLike[str]


class Sums(Portable):
    """Sums over events, from which any report can be made without the data.

    They merge with `+` and `sum()`, in any order, if they are of the same analysis and share no
    input file. They never change, and they pickle.
    """

    def __init__(self, totals: Totals) -> None:
        self.totals = totals

    def __add__(self, other: "Sums") -> "Sums":
        return Sums(self.totals + other.totals) if isinstance(other, Sums) else NotImplemented

    def __radd__(self, other: Literal[0]) -> "Sums":
        return self if other == 0 else NotImplemented  # sum() starts from 0

    @property
    def files(self) -> list[str]:
        """The files that were read in full."""
        return self.totals.files

    @property
    def skipped_files(self) -> dict[str, str]:
        """The files that contribute nothing, and why."""
        return self.totals.skipped_files

    @property
    def finished(self) -> bool:
        """False if a run stopped before its last file, or a shard is missing."""
        return self.totals.finished

    def save(self, path: str | os.PathLike[str], *, overwrite: bool = True) -> None:
        """Write one file, atomically. `effcorr.load` reads it."""
        file.check_target(Path(path), overwrite=overwrite)
        file.save(self.totals, Path(path))

    def report(
        self,
        *,
        estimator: Literal["plain", "unbiased"] | None = None,
        errors: Literal["delta", "subsample"] | None = None,
        classes: Mapping[str, tuple[float, float]] | None = None,
        percentiles: Sequence[float] | None = None,
        cbwc: bool | None = None,
        fine_bins: bool | None = None,
        average_ratios: bool | None = None,
        min_events: int | None = None,
        weight: str | Callable[[Floats], ArrayLike] | None = None,
        pileup: float | None = None,
        vary_pileup: Sequence[float] | None = None,
        volume: Mapping[str, Sequence[float] | Mapping[str, Name]] | None = None,
        systematics: bool | None = None,
        barlow: bool | None = None,
        combine: Combine | None = None,
        by_source: bool | None = None,
        observables: Mapping[str, Mapping[str, str]] | None = None,
        axis: Mapping[str, Any] | None = None,
        energy: float | None = None,
        options_from: Name | None = None,
    ) -> Report:
        """Cumulants, ratios and their errors.

        What is not given is as under the analysis's [report]. False, an energy or pile-up of 0, or
        an empty text, list or dict switches off what stands there.

        estimator: "plain" (the default) has a bias of order 1 / (events in a fine bin).
        errors: the delta theorem (the default), or a jackknife over the analysis's subsamples.
        classes: centrality classes, as name: (low, high), instead of those of the analysis.
        percentiles: such as [0, 5, 10], for the classes 0-5% and 5-10% of the events.
        cbwc: average the cumulants of a class's fine bins (the default), or pool its events.
        fine_bins: a result for each fine bin, instead of classes.
        average_ratios: average the bins' ratios, rather than divide their averages.
        min_events: leave out, and count, bins with fewer events.
        weight: of a bin's events, as a function of, or an expression in, `multiplicity`.
        pileup: the share of events that are two collisions, to correct for.
        vary_pileup: other values of that share, as one more source of systematic uncertainty.
        volume: by class, the cumulants of its number of sources, or a histogram of that number as
            {"file": ..., "object": ...}. It pools each class and takes out volume fluctuations.
        systematics: add an uncertainty from the variations to the nominal rows.
        barlow: the same, but count only the part of a difference beyond its statistical error.
        combine: the same, with this rule for a source's variations. The default is "mean".
        by_source: the same, and the uncertainty from each source beside it.
        observables: formulas by quantity and name, as in {"net": {"mine": "C4 / C2 - 1"}}.
        axis: a number for each class, as in {"label": "N_part", "values": [338, 289]}.
        energy: the beam energy √s_NN in GeV, for plots and HEPData.
        options_from: an analysis file, whose [report] takes the place of the one in the sums.
        """
        options = report_options(
            self.totals.spec,
            options_from=options_from,
            estimator=estimator,
            errors=errors,
            classes=classes,
            percentiles=percentiles,
            cbwc=cbwc,
            fine_bins=fine_bins,
            average_ratios=average_ratios,
            min_events=min_events,
            weight=weight,
            pileup=pileup,
            vary_pileup=vary_pileup,
            volume=volume,
            systematics=systematics,
            barlow=barlow,
            combine=combine,
            by_source=by_source,
            observables=observables,
            axis=axis,
            energy=energy,
        )
        return Report(self, options)

    def power_sums(
        self,
        quantity: str | None = None,
        *,
        variation: str = NOMINAL,
        scan: str | None = None,
        at: float | None = None,
        within: tuple[float, float] | None = None,
    ) -> PowerSums:
        """The paper's literal sums, if the analysis has `power_sums = true`.

        `within` is a range [low, high) of the centrality variable, whose events are pooled.
        """
        point = point_of(self.totals.spec, variation, scan, at)
        return power_sums(self.totals, quantity, point, within)

    def _repr_html_(self) -> str:
        return sums_html(self.totals)

    def __repr__(self) -> str:
        return f"<Sums of {', '.join(self.totals.spec.quantities)}: {self.totals.summary()}>"

    def __getstate__(self) -> dict[str, Any]:
        return file.as_parts(self.totals)._asdict()

    def __setstate__(self, state: dict[str, Any]) -> None:
        parts = first_pickles.sums_parts(state) if "tally" in state else file.Parts(**state)
        self.totals = file.from_parts(parts, "The pickle")


def load(path: Name) -> Sums:
    """Read sums that `Sums.save`, `effcorr run` or `effcorr merge` wrote."""
    return Sums(file.load(path))


def merge(paths: Name | Iterable[Name], *, expected: Name | Iterable[Name] | None = None) -> Sums:
    """The sum of saved sums (paths or patterns), of which one at a time is in memory.

    With `expected`, the input files of the whole job, it is an error if any of them was neither
    read nor recorded as skipped.
    """
    from effcorr.batch.merging import merged  # brings in uproot, which a report does without

    total = merged(paths, expected)
    for warning in about_coverage(total.coverage):
        warnings.warn(warning, stacklevel=2)
    return Sums(total)

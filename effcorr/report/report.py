"""Cumulants, ratios and errors, and the counts of what went into them."""

import os
import warnings
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from effcorr.arrays import Floats
from effcorr.config.schema import NOMINAL
from effcorr.errors import chosen
from effcorr.report import cautions
from effcorr.report.binning import make_binning
from effcorr.report.options import ReportOptions
from effcorr.report.results import Result
from effcorr.report.systematics import systematic_uncertainty
from effcorr.sums.channels import Channel
from effcorr.sums.sums import Sums

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Row = dict[str, Any]

_TRACK_COUNTS = ("read", "unassigned", "cut", "neutral", "skipped", "used")


class Covariance(NamedTuple):
    observables: tuple[str, ...]
    matrix: Floats


class Report:
    """What `Sums.report` returns.

    `classes` gives the range of each centrality class. `counts` tells, for each variation, what
    became of the events and tracks. `warnings` holds the text of the warnings that it gave.
    """

    def __init__(self, sums: Sums, options: ReportOptions) -> None:
        self.sums, self.options = sums, options
        binning = make_binning(sums.spec, np.unique(sums.tally.bins), options)
        self.classes = dict(binning.classes)
        with np.errstate(all="ignore"):  # what is undefined becomes NaN, and then None
            self._results = {
                (channel.variation, ",".join(channel.quantities)): Result(
                    sums, channel, binning, options
                )
                for channel in self._channels()
            }
            self._compare_variations()
            self.counts = {name: self._counts(name) for name in sums.spec.variation_names}
            found = [
                *cautions.about_coverage(sums.coverage),
                *cautions.about_counts(self.counts),
                *cautions.about_results(list(self._results.values()), list(self.classes), options),
            ]
        self.warnings = [str(warning) for warning in found]
        for warning in found:
            warnings.warn(warning, stacklevel=3)

    def rows(self) -> list[Row]:
        """One dict for each variation, centrality class, quantity and observable."""
        tables = {key: _as_lists(result) for key, result in self._results.items()}
        rows = []
        for variation in self.sums.spec.variation_names:
            own = [(r, tables[key]) for key, r in self._results.items() if key[0] == variation]
            for position, centrality in enumerate(self.classes):
                for result, table in own:
                    labels = {
                        "variation": variation,
                        "centrality": centrality,
                        "quantity": result.quantity,
                    }
                    events = int(result.estimate.events[position])
                    for name, (value, error, *more) in zip(
                        result.observables.names, table[position], strict=True
                    ):
                        row: Row = {
                            **labels,
                            "observable": name,
                            "value": value,
                            "error": error,
                            "events": events,
                        }
                        row.update(
                            zip(list(result.columns)[2:], more, strict=True),
                            estimator=result.estimator,
                        )
                        rows.append(row)
        return rows

    def covariance(
        self,
        quantity: str | None = None,
        *,
        centrality: str | None = None,
        variation: str = NOMINAL,
    ) -> Covariance:
        """The statistical covariance of a quantity's observables, in one class.

        A name may be left out where there is only one.
        """
        variation = chosen("variation", variation, self.sums.spec.variation_names)
        quantities = [name for own, name in self._results if own == variation]
        result = self._results[variation, chosen("quantity", quantity, quantities)]
        position = list(self.classes).index(chosen("centrality class", centrality, self.classes))
        return Covariance(result.observables.names, result.covariance[position].copy())

    def to_text(
        self,
        format: str = "table",
        *,
        variations: Sequence[str] | None = None,
        covariance: bool = False,
    ) -> str:
        """The report as "table", "json", "csv" or "hepdata".

        variations: show only these.
        covariance: add the covariance matrices. In CSV, they take the place of the results.
        """
        from effcorr.output import contents, formats

        return formats.as_text(contents.Contents(self, variations, covariance), format)

    def save(
        self,
        path: str | os.PathLike[str],
        format: str | None = None,
        *,
        variations: Sequence[str] | None = None,
        covariance: bool = False,
    ) -> None:
        """Write what `to_text` gives, or the format "root", atomically.

        The name tells the format: .txt, .json, .csv, .yaml or .root. An older file is replaced,
        unless it holds sums, or ROOT objects that are not a report.
        """
        from effcorr.output import contents, formats

        formats.save(contents.Contents(self, variations, covariance), Path(path), format)

    def to_pandas(self) -> Any:
        """The rows as a DataFrame. Its `attrs` hold the counts, options and warnings."""
        from effcorr.output import contents, histograms

        return histograms.to_pandas(contents.Contents(self))

    def to_hist(
        self,
        observable: str,
        quantity: str | None = None,
        *,
        variation: str = NOMINAL,
        corrected: bool = True,
    ) -> Any:
        """One observable against centrality as a `hist.Hist`, with squared errors as variances."""
        from effcorr.output import contents, histograms

        shown = contents.Contents(self, [variation])
        return histograms.to_hist(shown, observable, quantity, corrected=corrected)

    def plot(
        self,
        path: str | os.PathLike[str] | None = None,
        *,
        quantity: str | None = None,
        observables: Sequence[str] | None = None,
        variation: str = NOMINAL,
    ) -> "Figure":
        """A panel for each observable against centrality, saved if a path is given.

        By default it shows the first quantity's cumulants and usual ratios.
        """
        from effcorr.output import contents, cumulant_plot

        shown, target = contents.Contents(self, [variation]), None if path is None else Path(path)
        return cumulant_plot.plot_cumulants(shown, target, quantity, observables)

    def _repr_html_(self) -> str:
        from effcorr.output.notebook import report_html

        return report_html(self)

    def __repr__(self) -> str:
        return f"<Report of {', '.join(self.sums.spec.quantities)}: {self.sums.summary()}>"

    def __str__(self) -> str:
        return self.to_text().rstrip("\n")

    def _channels(self) -> Iterator[Channel]:
        spec = self.sums.spec
        for variation in spec.variation_names:
            for name in spec.varied(variation).quantities:
                yield Channel(variation, (name,), "corrected", spec.order)
            for group in spec.joint:
                yield Channel(variation, tuple(group), "corrected", spec.joint_order)

    def _compare_variations(self) -> None:
        variations = self.sums.spec.variations
        for (variation, quantity), nominal in self._results.items():
            if variation != NOMINAL:
                continue
            varied = {name: self._results[name, quantity] for name in variations}
            for result in varied.values():
                result.compare_with(nominal)
            if self.options.systematics:
                nominal.columns["systematic"] = systematic_uncertainty(
                    nominal, varied, variations, barlow=self.options.barlow
                )

    def _counts(self, variation: str) -> dict[str, int]:
        """Every event read is under exactly one of the other keys, and so is every track."""
        kept = self.sums.counters.get(variation, Counter())
        estimate = self._results[variation, next(iter(self.sums.spec.quantities))].estimate
        return {
            **{key: kept[key] for key in ("events_read", "events_cut", "events_without_bin")},
            **estimate.event_counts(),
            **{f"tracks_{key}": kept[f"tracks_{key}"] for key in _TRACK_COUNTS},
        }


def _as_lists(result: Result) -> list[list[list[float | None]]]:
    """By class, observable and column, with None for what is undefined."""
    numbers = np.stack(list(result.columns.values()), axis=-1)
    table: list[list[list[float | None]]] = np.where(np.isfinite(numbers), numbers, None).tolist()  # type: ignore[call-overload]
    return table

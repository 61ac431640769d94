"""Cumulants, ratios and errors, and the ways to show and save them."""

import os
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from effcorr import pickles
from effcorr.output import formats
from effcorr.output.contents import Contents
from effcorr.output.exports import histograms
from effcorr.output.text.notebook import report_html
from effcorr.schema.analysis import NOMINAL
from effcorr.statistics.options import ReportOptions
from effcorr.statistics.report_data import Covariance, ReportData, Row

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from effcorr.api.sums import Sums


class Report(pickles.Portable):
    """Cumulants, ratios and their errors, as `Sums.report` gives them.

    `classes` gives the range of each centrality class. `counts` tells, for each variation, what
    became of the events and tracks. `warnings` holds the text of the warnings that it gave.
    """

    def __init__(self, sums: "Sums", options: ReportOptions) -> None:
        self._compute(sums, options)
        for caution in self._data.cautions:
            warnings.warn(caution, stacklevel=3)

    def _compute(self, sums: "Sums", options: ReportOptions) -> None:
        data = self._data = ReportData(sums.totals, options)
        self.sums, self.classes = sums, data.classes
        self.counts, self.warnings = data.counts, data.warnings

    def rows(self) -> list[Row]:
        """One dict for each variation, centrality class, quantity and observable."""
        return self._data.rows()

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
        return self._data.covariance(quantity, centrality, variation)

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
        return formats.as_text(Contents(self._data, variations, covariance), format)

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
        formats.save(Contents(self._data, variations, covariance), Path(path), format)

    def to_pandas(self) -> Any:
        """The rows as a DataFrame. Its `attrs` hold the counts, options and warnings."""
        return histograms.to_pandas(Contents(self._data))

    def to_hist(
        self,
        observable: str,
        quantity: str | None = None,
        *,
        variation: str = NOMINAL,
        corrected: bool = True,
    ) -> Any:
        """One observable against centrality as a `hist.Hist`, with squared errors as variances."""
        shown = Contents(self._data, [variation])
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
        from effcorr.output.plots import cumulant_plot  # needs the plot extra

        shown, target = Contents(self._data, [variation]), None if path is None else Path(path)
        return cumulant_plot.plot_cumulants(shown, target, quantity, observables)

    def _repr_html_(self) -> str:
        return report_html(self._data)

    def __repr__(self) -> str:
        totals = self._data.totals
        return f"<Report of {', '.join(totals.spec.quantities)}: {totals.summary()}>"

    def __str__(self) -> str:
        return self.to_text().rstrip("\n")

    def __getstate__(self) -> dict[str, Any]:
        return {"sums": self.sums, "options": self._data.options.model_dump()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._compute(state["sums"], ReportOptions.model_validate(pickles.plain(state["options"])))

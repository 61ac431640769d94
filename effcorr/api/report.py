"""Cumulants, ratios and errors, and the ways to show and save them."""

import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from effcorr import pickles
from effcorr.api.references import read_references
from effcorr.diagnostics.diagnostic import warn
from effcorr.output import formats
from effcorr.output.contents import Contents, as_list
from effcorr.output.distributions import as_columns
from effcorr.output.exports import histograms
from effcorr.output.row_choice import options_for_all_rows
from effcorr.output.text.notebook import report_html
from effcorr.schema.analysis import NOMINAL
from effcorr.schema.keys import describe_keys, docstring_ends_with
from effcorr.schema.report import ReportOptions, RowOptions, given_options, options_of
from effcorr.statistics.distributions import class_distribution
from effcorr.statistics.observables.names import point_of
from effcorr.statistics.report_data import Covariance, ReportData, Row

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from effcorr.api.sums import Sums

Names = str | Sequence[str] | None
Values = float | Sequence[float] | None


class Report(pickles.Portable):
    """Cumulants, ratios and their errors, as `Sums.report` gives them.

    `classes` gives the range of each centrality class, and `shares` the percentiles that it
    reaches, if it was made by them. Both are nominal: each row has those of its own variation.
    `counts` tells, for each variation and value of a scan, what became of the events and tracks.
    `warnings` holds the text of the warnings that it gave.
    `diagnostics` holds the same warnings, each with its code and the results that it is about.

    Where a method takes `scan` and `at`, they name a value of a scan. Without them it gives the
    result at the define's own value.
    """

    def __init__(self, sums: "Sums", options: ReportOptions) -> None:
        self._compute(sums, options)
        for diagnostic in self._data.diagnostics:
            warn(diagnostic, stacklevel=3)

    def _compute(self, sums: "Sums", options: ReportOptions) -> None:
        data = self._data = ReportData(sums.totals, options)
        self.sums, self.classes, self.shares = sums, data.classes, data.shares
        self.counts, self.warnings = data.counts, data.warnings
        self.diagnostics = data.diagnostics

    def rows(
        self,
        *,
        variations: Names = None,
        quantity: Names = None,
        observable: Names = None,
        centrality: Names = None,
        scan: Names = None,
        at: Values = None,
    ) -> list[Row]:
        """Return a dict for each scan value, variation, class, quantity and observable.

        Each argument keeps only the rows that it names, and takes one name or several. Without
        arguments, all rows are returned, whatever [report] chooses for tables.
        """
        return self._chosen(locals()).rows

    def covariance(
        self,
        quantity: str | None = None,
        *,
        centrality: str | None = None,
        variation: str = NOMINAL,
        scan: str | None = None,
        at: float | None = None,
    ) -> Covariance:
        """Return the statistical covariance of a quantity's observables, in one class.

        A name may be left out where there is only one.
        """
        point = point_of(self.sums.totals.spec, variation, scan, at)
        return self._data.covariance(quantity, centrality, point)

    def distribution(
        self, quantity: str | None = None, *, centrality: str | None = None
    ) -> tuple[NDArray[Any], NDArray[Any]]:
        """Return the measured values of a quantity in one class, and the events that have each.

        This needs an analysis with `distributions = true`. The values are those that occur in the
        nominal selection, in rising order and without any correction. With weights, the events are
        sums of weights. A name may be left out where there is only one.
        """
        columns = as_columns(self._data, class_distribution(self._data, quantity, centrality))
        return np.array(columns["values"]), np.array(columns["events"])

    def multiplicities(
        self, *, variation: str = NOMINAL, scan: str | None = None, at: float | None = None
    ) -> list[Row]:
        """Return one dict for each multiplicity. This needs a report with `pileup`.

        Each has the weighted `events`, their parts `single` and `pileup`, and whether the bin is
        `recovered`.
        """
        point = point_of(self.sums.totals.spec, variation, scan, at)
        return Contents(self._data).distribution_rows(point)

    @docstring_ends_with(describe_keys(options_of("to_text")))
    def to_text(
        self,
        format: str = "table",
        *,
        variations: Sequence[str] | None = None,
        quantity: Names = None,
        observable: Names = None,
        centrality: Names = None,
        scan: Names = None,
        at: Values = None,
        summary: bool | None = None,
        covariance: bool | None = None,
        multiplicities: bool | None = None,
        distribution: bool | None = None,
        reaction: Names = None,
        keywords: Mapping[str, Sequence[str]] | None = None,
        for_upload: bool | None = None,
        labels: Mapping[str, str] | None = None,
        for_terminal: bool = False,
    ) -> str:
        """Return the report as text, in the format "table", "json", "csv", "latex" or "hepdata".

        Options that you do not give are taken from the [report] section of the analysis. An empty
        list, as in `variations=[]`, shows all. `for_terminal` gives what `effcorr report` prints on
        a terminal: by default the summary, and no column that repeats another.
        """
        contents = Contents.of_arguments(self._data, given_options("to_text", locals()))
        return formats.as_text([contents], format, "terminal" if for_terminal else "pipe")

    @docstring_ends_with(describe_keys(options_of("to_text")))
    def save(
        self,
        path: str | os.PathLike[str],
        format: str | None = None,
        *,
        variations: Sequence[str] | None = None,
        quantity: Names = None,
        observable: Names = None,
        centrality: Names = None,
        scan: Names = None,
        at: Values = None,
        summary: bool | None = None,
        covariance: bool | None = None,
        multiplicities: bool | None = None,
        distribution: bool | None = None,
        reaction: Names = None,
        keywords: Mapping[str, Sequence[str]] | None = None,
        for_upload: bool | None = None,
        labels: Mapping[str, str] | None = None,
    ) -> None:
        """Write what `to_text` gives, or the format "root", atomically.

        The name tells the format: .txt, .json, .csv, .tex, .yaml or .root. An older file is
        replaced, unless it holds sums, or ROOT objects that are not a report.
        """
        contents = Contents.of_arguments(self._data, given_options("to_text", locals()))
        formats.save([contents], Path(path), format)

    def to_pandas(
        self,
        *,
        variations: Names = None,
        quantity: Names = None,
        observable: Names = None,
        centrality: Names = None,
        scan: Names = None,
        at: Values = None,
    ) -> Any:
        """Return `rows` as a DataFrame. Its `attrs` hold the counts, options and warnings."""
        return histograms.to_pandas(self._chosen(locals()))

    def _chosen(self, arguments: Mapping[str, Any]) -> Contents:
        """Return the contents that a method's own arguments choose from all rows."""
        given = {key: arguments[key] for key in RowOptions.model_fields}
        variations = as_list(given.pop("variations"))
        return Contents(self._data, variations, options_for_all_rows(self._data, given))

    def to_hist(
        self,
        observable: str,
        quantity: str | None = None,
        *,
        variation: str = NOMINAL,
        scan: str | None = None,
        at: float | None = None,
        corrected: bool = True,
    ) -> Any:
        """Return one observable against centrality as a `hist.Hist`, with its squared errors.

        Its `metadata` holds the counts, options and warnings.
        """
        point = point_of(self.sums.totals.spec, variation, scan, at)
        return histograms.to_hist(self._data, point, observable, quantity, corrected=corrected)

    @docstring_ends_with(describe_keys(options_of("plot")))
    def plot(
        self,
        path: str | os.PathLike[str] | None = None,
        *,
        quantity: Names = None,
        observables: Names = None,
        variation: Names = NOMINAL,
        scan: str | None = None,
        at: float | None = None,
        centrality: Names = None,
        labels: Mapping[str, str] | None = None,
        uncorrected: bool | None = None,
        show_warnings: bool | None = None,
        width: str | float | None = None,
        height: float | None = None,
        columns: int | None = None,
        rows: int | None = None,
        share_y: bool | None = None,
        letters: bool | None = None,
        legend: str | None = None,
        y_range: Mapping[str, tuple[float, float]] | None = None,
        log_y: Names = None,
        shift: bool | None = None,
        references: Mapping[str, Any] | None = None,
        significances: bool | None = None,
    ) -> "Figure":
        """Draw each observable against centrality or a scan, and save that if a path is given.

        quantity, variation: one or several, each a curve. By default, the first quantity.
        observables: by default, the cumulants, the usual ratios and those of one's own.
        scan: draw against this scan or, with `at`, against centrality at that value of it.
        centrality: the classes to draw against a scan, each a curve. By default, the first.

        Options that you do not give are taken from the [report] section of the analysis. Each of
        the `references` is anything that `effcorr.compare` takes: files, sums, reports or keys.
        """
        from effcorr.output.plots import cumulant_plot as plots  # needs the plot extra

        choice = plots.CurveChoice(
            as_list(quantity),
            as_list(variation),
            as_list(centrality),
            scan,
            at,
            as_list(observables),
        )
        given = given_options("plot", locals())
        drawn = read_references(given.pop("references"), [self._data])
        target = None if path is None else Path(path)
        return plots.plot_report(self._data, choice, given, target, drawn)

    def plot_distribution(
        self,
        path: str | os.PathLike[str] | None = None,
        *,
        quantity: Names = None,
        centrality: Names = None,
        **options: Any,
    ) -> "Figure":
        """Draw measured distributions on a logarithmic scale, and save that if a path is given.

        quantity: one or several, each a curve. By default, the first.
        centrality: the classes, each a curve. By default all, or three if there are more than four.

        Further options, such as `labels` and `width`, are those of `plot`.
        """
        from effcorr.output.plots.distribution_plot import plot_distributions  # needs the extra

        target = None if path is None else Path(path)
        names = as_list(quantity), as_list(centrality)
        return plot_distributions(self._data, *names, options, target)

    def plot_multiplicities(
        self,
        path: str | os.PathLike[str] | None = None,
        *,
        variation: str = NOMINAL,
        scan: str | None = None,
        at: float | None = None,
        labels: Mapping[str, str] | None = None,
        **options: Any,
    ) -> "Figure":
        """Draw the distributions of `multiplicities`, and save that if a path is given.

        Further options, such as `width`, are those of `plot`.
        """
        from effcorr.output.plots.multiplicity_plot import plot_multiplicities  # needs the extra

        point = point_of(self.sums.totals.spec, variation, scan, at)
        target = None if path is None else Path(path)
        return plot_multiplicities(self._data, point, {"labels": labels, **options}, target)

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


def plot_energies(
    reports: Iterable[Report],
    path: str | os.PathLike[str] | None = None,
    *,
    quantity: Names = None,
    observables: Names = None,
    variation: Names = NOMINAL,
    scan: str | None = None,
    at: float | None = None,
    centrality: Names = None,
    labels: Mapping[str, str] | None = None,
    uncorrected: bool | None = None,
    show_warnings: bool | None = None,
    width: str | float | None = None,
    height: float | None = None,
    columns: int | None = None,
    rows: int | None = None,
    share_y: bool | None = None,
    letters: bool | None = None,
    legend: str | None = None,
    y_range: Mapping[str, tuple[float, float]] | None = None,
    log_y: Names = None,
    shift: bool | None = None,
    references: Mapping[str, Any] | None = None,
    significances: bool | None = None,
) -> "Figure":
    """Draw each observable against the beam energy, and save that if a path is given.

    Each report needs its `energy`. The arguments are those of `Report.plot`, but a scan needs `at`.
    """
    from effcorr.output.plots import cumulant_plot as plots  # needs the plot extra

    choice = plots.CurveChoice(
        as_list(quantity), as_list(variation), as_list(centrality), scan, at, as_list(observables)
    )
    given = given_options("plot", locals())
    target = None if path is None else Path(path)
    data = [report._data for report in reports]
    drawn = read_references(given.pop("references"), data)
    return plots.plot_energies(data, choice, given, target, drawn)

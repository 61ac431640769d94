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
from effcorr.errors import EffcorrError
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
    """The results of an analysis: cumulants, their ratios and their errors.

    `Sums.report` makes a report. Print it to see its tables, use `rows` to get the numbers, and use
    `save` and `plot` to write files. A report has these attributes:

    classes: the nominal range [low, high) of each centrality class, by its name.
    shares: the percentiles that each nominal class reaches, if the classes were made from
        percentiles. Each row has those of its own variation.
    counts: how many events and tracks were read, cut and used, for each variation and scan value.
    diagnostics: the warnings about the results, each as a `Diagnostic`.
    warnings: the text of each of those warnings.
    sums: the `Sums` from which the report was made.

    >>> report = effcorr.load("sums.effcorr").report()
    >>> report.classes["10-20%"], report.counts["nominal"]["events_read"]
    ((14.0, 18.0), 400000)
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
        """Give the results as numbers, for your own code.

        Each argument keeps only the rows that it names, and takes one name or several. Without
        arguments you get all rows, whatever [report] chooses for tables.

        variations: the variations to keep. The analysis without a variation is called "nominal".
        quantity: the quantities to keep.
        observable: the observables to keep, such as "C2" or "C4/C2".
        centrality: the centrality classes to keep.
        scan, at: the scans, and the values of a scan, to keep.

        Returns a dict for each scan value, variation, class, quantity and observable. Besides those
        labels, it has the corrected `value`, its statistical `error`, the `uncorrected` value and
        more. The manual's page on output lists all keys. A number that is undefined is None.

        >>> report = effcorr.load("sums.effcorr").report()
        >>> row = report.rows(variations="nominal", quantity="net-proton", observable="C2")[0]
        >>> print(f"{row['centrality']}: {row['value']:.2f} ± {row['error']:.2f}")
        0-10%: 5.17 ± 0.06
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
        """Give the statistical covariance of a quantity's observables in one class, as for a fit.

        quantity: the name of the quantity. You may leave it out if there is only one.
        centrality: the name of the class. You may leave it out if there is only one.
        variation: the name of the variation.
        scan, at: the name of a scan and one of its values, to take the result at that value.

        Returns a named tuple of `observables` and `matrix`. The rows and columns of the matrix are
        in the order of those names.

        >>> report = effcorr.load("sums.effcorr").report()
        >>> observables, matrix = report.covariance("net-proton", centrality="0-10%")
        >>> print(observables[1], f"has the error {matrix[1, 1] ** 0.5:.2f}")
        C2 has the error 0.06
        """
        point = point_of(self.sums.totals.spec, variation, scan, at)
        return self._data.covariance(quantity, centrality, point)

    def distribution(
        self, quantity: str | None = None, *, centrality: str | None = None
    ) -> tuple[NDArray[Any], NDArray[Any]]:
        """Give the measured distribution of a quantity in one class, without any correction.

        The analysis needs `distributions = true`. The distribution is that of the nominal
        selection.

        quantity: the name of the quantity. You may leave it out if there is only one.
        centrality: the name of the class. You may leave it out if there is only one.

        Returns two arrays: the values that occur, in rising order, and the number of events that
        have each. With weights, these numbers are sums of weights.

        >>> report = effcorr.cumulants([[1, 1], [], [1, -1]], 0.5, order=2, distributions=True)
        >>> values, events = report.distribution()
        >>> values.tolist(), events.tolist()
        ([0, 2], [2, 1])
        """
        columns = as_columns(self._data, class_distribution(self._data, quantity, centrality))
        return np.array(columns["values"]), np.array(columns["events"])

    def multiplicities(
        self, *, variation: str = NOMINAL, scan: str | None = None, at: float | None = None
    ) -> list[Row]:
        """Tell how the pile-up correction splits the multiplicity distribution.

        The report must have been made with the option `pileup`.

        variation: the name of the variation.
        scan, at: the name of a scan and one of its values, to take the result at that value.

        Returns a dict for each `multiplicity`. It has the weighted `events`, their parts `single`
        and `pileup`, and whether the correction has `recovered` the bin.

        This toy has 100 events of multiplicity 0, 200 of multiplicity 1, and so on:

        >>> analysis = effcorr.Analysis(quantities={"n": "q"}, order=2, centrality={"by": "m"})
        >>> charges = [[], [1], [-1], [1, 1], [1, -1]] * 100
        >>> sums = analysis.fill({"q": charges, "m": [0, 1, 1, 2, 2] * 100})
        >>> row = sums.report(pileup=0.001).multiplicities()[1]
        >>> row["multiplicity"], round(row["single"], 1), round(row["pileup"], 1)
        (1, 199.9, 0.1)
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
        """Give the report as text. To write a file, use `save`.

        format: "table", "json", "csv", "latex" or "hepdata".
        for_terminal: give what `effcorr report` prints on a terminal. That is the summary by
            default, and has no column that repeats another.

        Returns the text.

        >>> report = effcorr.load("sums.effcorr").report()
        >>> text = report.to_text(quantity="net-proton", observable="C2", summary=True)
        >>> print(text.splitlines()[0])
        net-proton: value ± statistical ± systematic error

        The other arguments are listed below. Those that you do not give are taken from the [report]
        section of the analysis. An empty list, as in `variations=[]`, shows all.
        """
        contents = Contents.of_arguments(self._data, given_options("to_text", locals()))
        return formats.as_text([contents], format, for_terminal=for_terminal)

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
        """Write the report to a file.

        path: the file to write. An older file is replaced, unless it holds sums, or ROOT objects
            that are not a report. If writing fails, the older file stays as it was.
        format: "table", "json", "csv", "latex", "hepdata" or "root". By default, it follows from
            the file's name: .txt, .json, .csv, .tex, .yaml or .root.

        >>> report = effcorr.load("sums.effcorr").report()
        >>> report.save("table.tex", quantity="net-proton", observable=["C3/C2", "C4/C2"])

        The other arguments are listed below. Those that you do not give are taken from the [report]
        section of the analysis. An empty list, as in `variations=[]`, shows all.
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
        """Give the results as a pandas DataFrame. This needs the extra `pandas`.

        variations, quantity, observable, centrality, scan, at: these choose rows, as for `rows`.

        Returns a DataFrame with a column for each key of `rows`. Its `attrs` hold the counts,
        options and warnings.

        >>> report = effcorr.load("sums.effcorr").report()
        >>> frame = report.to_pandas(variations="nominal", quantity="net-proton", observable="C2")
        >>> frame["value"].round(1).tolist()
        [5.2, 4.1, 2.8, 1.8, 1.0]
        """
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
        """Give one observable against centrality as a histogram. This needs the extra `hist`.

        observable: the name of the observable, such as "C4/C2".
        quantity: the name of the quantity. You may leave it out if there is only one.
        variation: the name of the variation.
        scan, at: the name of a scan and one of its values, to take the result at that value.
        corrected: give False for the values without the efficiency correction.

        Returns a `hist.Hist` whose variances are the squared statistical errors. Its `metadata`
        holds the counts, options and warnings. Do not rebin it, since the cumulants of classes do
        not add.

        >>> histogram = effcorr.load("sums.effcorr").report().to_hist("C2", "net-proton")
        >>> round(histogram["0-10%"].value, 2)
        5.17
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
        """Draw observables against centrality or against a scan, each in a panel.

        path: a .png, .pdf or .svg file to write. Without it, the figure is not saved.
        quantity: one or several quantities, each drawn as a curve. By default, the first is drawn.
        observables: the observables to draw. By default, these are the cumulants, the usual ratios
            and your own observables.
        variation: one or several variations, each drawn as a curve.
        scan, at: with `scan` alone, draw against that scan. With both, draw against centrality at
            that value of the scan.
        centrality: the classes to draw against a scan, each as a curve. By default, the first.

        Returns the matplotlib figure, which you can change and save again.

        >>> report = effcorr.load("sums.effcorr").report()
        >>> figure = report.plot("figure.pdf", quantity="net-proton", observables="C4/C2")

        The other arguments are listed below. Those that you do not give are taken from the [report]
        section of the analysis. Each of the `references` may be anything that `effcorr.compare`
        takes.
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
        """Draw measured distributions on a logarithmic scale.

        The analysis needs `distributions = true`.

        path: a .png, .pdf or .svg file to write. Without it, the figure is not saved.
        quantity: one or several quantities, each drawn as a curve. By default, the first is drawn.
        centrality: the classes, each drawn as a curve. By default all are drawn, or three if there
            are more than four.
        options: further options of `plot`, such as `labels` and `width`.

        Returns the matplotlib figure.

        >>> analysis = effcorr.Analysis.from_toml("analysis.toml", distributions=True)
        >>> report = analysis.run("events.root").report()
        >>> figure = report.plot_distribution("distribution.png", centrality="0-10%")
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
        """Draw the multiplicity distributions of single collisions and of pile-up.

        The report must have been made with the option `pileup`.

        path: a .png, .pdf or .svg file to write. Without it, the figure is not saved.
        variation, scan, at: these choose the distributions, as for `multiplicities`.
        labels, options: `labels` and further options, such as `width`, are those of `plot`.

        Returns the matplotlib figure.

        >>> analysis = effcorr.Analysis(quantities={"n": "q"}, order=2, centrality={"by": "m"})
        >>> charges = [[], [1], [-1], [1, 1], [1, -1]] * 100
        >>> sums = analysis.fill({"q": charges, "m": [0, 1, 1, 2, 2] * 100})
        >>> figure = sums.report(pileup=0.001).plot_multiplicities("pileup.png")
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


@docstring_ends_with(describe_keys(options_of("plot")))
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
    """Draw observables against the beam energy, each in a panel.

    reports: a `Report` for each energy. Each must have been made with the option `energy`.
    path: a .png, .pdf or .svg file to write. Without it, the figure is not saved.
    quantity, observables, variation: these choose the curves and panels, as for `Report.plot`.
    scan, at: the name of a scan and one of its values, to draw the results at that value.
    centrality: the classes to draw, each as a curve. By default, the first is drawn.

    Returns the matplotlib figure. In this example, the demo's sums stand in for two energies:

    >>> reports = [effcorr.load("sums.effcorr").report(energy=energy) for energy in (7.7, 200)]
    >>> figure = effcorr.plot_energies(reports, "energies.pdf", observables="C4/C2")

    The other arguments are listed below. Those that you do not give are taken from [report].
    """
    from effcorr.output.plots import cumulant_plot as plots  # needs the plot extra

    choice = plots.CurveChoice(
        as_list(quantity), as_list(variation), as_list(centrality), scan, at, as_list(observables)
    )
    given = given_options("plot", locals())
    target = None if path is None else Path(path)
    data = [report._data for report in listed_reports(reports)]
    drawn = read_references(given.pop("references"), data)
    return plots.plot_energies(data, choice, given, target, drawn)


def listed_reports(given: Report | Iterable[Report]) -> list[Report]:
    """Return one report or several as a list. Anything else, such as `Sums`, is an error."""
    reports = list(given) if isinstance(given, Iterable) else [given]
    for report in reports:
        if not isinstance(report, Report):
            raise EffcorrError(
                "Give a Report, such as sums.report(), or a list of them, "
                f"not {type(report).__name__}."
            )
    return reports

"""The comparison of results with a model or with published data."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from effcorr.api.references import reference_from, references_under_report
from effcorr.api.report import Names, Report, Values, listed_reports
from effcorr.basics.atomic import is_one_of
from effcorr.diagnostics.diagnostic import warn
from effcorr.errors import EffcorrError
from effcorr.output.comparison import ComparisonText, labels_of_reference, labels_of_result
from effcorr.output.contents import Contents
from effcorr.output.energies import energies_of
from effcorr.pickles import Portable
from effcorr.references.comparison import ComparisonData
from effcorr.references.rows import Reference
from effcorr.schema.analysis import NOMINAL
from effcorr.schema.report import RowOptions
from effcorr.statistics.report_data import ReportData, Row


class Comparison(Portable):
    """Your results beside those of a model or of published data.

    `effcorr.compare` gives one. Print it to see its table. It has these attributes:

    unmatched_results: the labels of each of your rows that has no partner in the reference.
    unmatched_references: the labels of each row of the reference that has no partner.
    diagnostics: the warnings about the comparison, each as a `Diagnostic`.
    warnings: the text of each of those warnings.

    >>> data = effcorr.cumulants([[1, 1], [1], [1, 1, 1], [1, 1]] * 100, efficiency=1, order=1)
    >>> model = effcorr.cumulants([[1], [1, 1], [1], [1, 1]] * 100, efficiency=1, order=1)
    >>> effcorr.compare(data, model).unmatched_results
    []
    """

    def __init__(self, reports: list[Report], reference: Reference, choice: dict[str, Any]) -> None:
        self._compute(reports, reference, choice)

    def _compute(self, reports: list[Report], reference: Reference, choice: dict[str, Any]) -> None:
        self._reports, self._choice = reports, choice
        shown = [_chosen_rows(report._data, choice) for report in reports]
        data = ComparisonData([(contents.report, contents.rows) for contents in shown], reference)
        self._data, self._text = data, ComparisonText(data, shown)
        self.unmatched_results = list(map(labels_of_result, data.unmatched_results))
        self.unmatched_references = list(map(labels_of_reference, data.unmatched_references))
        self.diagnostics = data.diagnostics
        self.warnings = [diagnostic.message for diagnostic in data.diagnostics]

    def rows(self) -> list[Row]:
        """Give the numbers of the comparison, for your own code.

        Returns those dicts of `Report.rows` that have a partner, each with these further keys:

        reference, reference_error: the partner's value and its total error. Of an asymmetric error,
            this is the side that faces the result.
        minus_reference, minus_reference_error: the difference, and all errors in quadrature.
        significance: the difference over its error, or None if either is undefined.
        energy: the report's beam energy, if it has one.

        >>> data = effcorr.cumulants([[1, 1], [1], [1, 1, 1], [1, 1]] * 100, efficiency=1, order=1)
        >>> model = effcorr.cumulants([[1], [1, 1], [1], [1, 1]] * 100, efficiency=1, order=1)
        >>> effcorr.compare(data, model).rows()[0]["minus_reference"]
        0.5
        """
        return [dict(row) for row in self._data.rows]

    def to_text(self, format: str = "table", *, for_terminal: bool = False) -> str:
        """Give the comparison as text. To write a file, use `save`.

        format: "table", "json", "csv" or "latex".
        for_terminal: leave out the warnings under a table, since a terminal has already shown them.

        Returns the text.

        >>> data = effcorr.cumulants([[1, 1], [1], [1, 1, 1], [1, 1]] * 100, efficiency=1, order=1)
        >>> model = effcorr.cumulants([[1], [1, 1], [1], [1, 1]] * 100, efficiency=1, order=1)
        >>> latex = effcorr.compare(data, model).to_text("latex")
        """
        return self._text.as_text(format, for_terminal=for_terminal)

    def save(self, path: str | os.PathLike[str], format: str | None = None) -> None:
        """Write the comparison to a file.

        path: the file to write.
        format: "table", "json", "csv" or "latex". By default, it follows from the file's name:
            .txt, .json, .csv or .tex.

        >>> data = effcorr.cumulants([[1, 1], [1], [1, 1, 1], [1, 1]] * 100, efficiency=1, order=1)
        >>> model = effcorr.cumulants([[1], [1, 1], [1], [1, 1]] * 100, efficiency=1, order=1)
        >>> effcorr.compare(data, model).save("comparison.csv")
        """
        output = Path(path)
        if is_one_of(output, self._data.reference.files):
            raise EffcorrError(f"{output} is the reference, so it is kept. Choose another name.")
        self._text.save(output, format)

    def _repr_html_(self) -> str:
        return self._text.as_html()

    def __repr__(self) -> str:
        return f"<Comparison with {self._data.reference.name}: {len(self._data.rows):,} rows>"

    def __str__(self) -> str:
        return self.to_text().rstrip("\n")

    def __getstate__(self) -> dict[str, Any]:
        reference = self._data.reference.as_plain_data()
        return {"reports": self._reports, "reference": reference, "choice": self._choice}

    def __setstate__(self, state: dict[str, Any]) -> None:
        reference = Reference.from_plain_data(state["reference"])
        self._compute(state["reports"], reference, state["choice"])


def compare(
    reports: Report | Iterable[Report],
    reference: Any,
    *,
    name: str | None = None,
    variations: Names = None,
    quantity: Names = None,
    observable: Names = None,
    centrality: Names = None,
    scan: Names = None,
    at: Values = None,
    labels: Mapping[str, str] | None = None,
) -> Comparison:
    """Compare results with a model or with published data, and give each difference's significance.

    reports: one report, or one for each beam energy.
    reference: the name of a file, `Sums`, a `Report`, or a list of these. A file holds saved sums,
        a report in JSON or CSV, a HEPData table, or CSV of your own. A dict gives further keys, as
        in `{"file": "Table23.csv", "columns": {"C4/C2": 1}}`. The name of a reference under
        [report] stands for that reference.
    name: what tables and messages call the reference. By default, the name of its file.
    variations, quantity, observable, centrality, scan, at: compare only the rows that these name.
        By default, the [report] section chooses. If it names no variation, only the nominal one
        is compared. An empty list stands for all.
    labels: what LaTeX tables call the quantities, observables and classes.

    Returns a `Comparison`. Rows without a partner give a warning that names them, and it is
    an error if no row has one.

    >>> data = effcorr.cumulants([[1, 1], [1], [1, 1, 1], [1, 1]] * 100, efficiency=1, order=1)
    >>> model = effcorr.cumulants([[1], [1, 1], [1], [1, 1]] * 100, efficiency=1, order=1)
    >>> (row,) = effcorr.compare(data, model, observable="C1").rows()
    >>> round(row["value"], 2), round(row["reference"], 2), round(row["significance"], 1)
    (2.0, 1.5, 11.5)
    """
    choice = {key: value for key, value in locals().items() if key in RowOptions.model_fields}
    reports = _by_energy(listed_reports(reports))
    data = [report._data for report in reports]
    read = reference_from(name or _name_of(reference), _with_names_resolved(reference, data), data)
    comparison = Comparison(reports, read, choice | {"labels": labels})
    for diagnostic in comparison.diagnostics:
        warn(diagnostic, stacklevel=2)
    return comparison


def _chosen_rows(report: ReportData, choice: dict[str, Any]) -> Contents:
    if choice["variations"] is None:
        choice = choice | {"variations": report.options.variations or [NOMINAL]}
    return Contents.of_arguments(report, choice)


def _by_energy(reports: list[Report]) -> list[Report]:
    if not reports:
        raise EffcorrError("Give a Report to compare, such as sums.report(), or a list of them.")
    if len(reports) == 1:
        return reports
    energies = energies_of([report._data for report in reports])
    by_energy = dict(zip(energies, reports, strict=True))
    return [by_energy[energy] for energy in sorted(by_energy)]


def _name_of(reference: Any) -> str:
    file = reference.get("file") if isinstance(reference, Mapping) else reference
    return str(file) if isinstance(file, str | os.PathLike) else "(unnamed)"


def _with_names_resolved(reference: Any, reports: list[ReportData]) -> Any:
    """Replace the name of a reference under [report] by its keys. Given keys override them."""
    keys = dict(reference) if isinstance(reference, Mapping) else {"file": reference}
    name, known = keys.get("file"), references_under_report(reports)
    if not isinstance(name, str) or name not in known or Path(name).is_file():
        return reference
    return known[name].model_dump() | keys | {"file": known[name].file}

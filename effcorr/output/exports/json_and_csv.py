"""A report with all its digits, for programs: JSON and CSV."""

import csv
import io
import itertools
import json
import re
from collections.abc import Iterator

from effcorr.basics.escaping import printable
from effcorr.diagnostics.diagnostic import Diagnostic
from effcorr.errors import EffcorrError
from effcorr.output.contents import Contents, finite
from effcorr.output.distributions import as_columns, distribution_rows, shown_distributions
from effcorr.statistics.report_data import Row

# A spreadsheet runs these as formulas, also after blanks.
_FORMULA = re.compile(r"\s*[=+\-@＝＋－＠]")
# And it reads these as dates or times: the class 5-10 would become the 10th of May.
_DATE = re.compile(r"\s*\d+\s*([-/:]\s*\d+\s*){1,2}$")
_LONGEST_CELL = 30_000  # spreadsheets, and Python's csv module, refuse much longer ones


def json_text(contents: Contents) -> str:
    """The rows, and all about them, as strict JSON."""
    document = {"results": contents.rows, **contents.about()}
    if contents.multiplicities or contents.report.pileup:
        document["multiplicities"] = [
            contents.report.labels_of(point)
            | {key: x.tolist() for key, x in contents.report.distributions(point)._asdict().items()}
            for point in contents.points
        ]
    if distributions := shown_distributions(contents, by_default=True):
        document["distributions"] = [
            {"centrality": each.centrality, "quantity": each.quantity, "bin_width": each.bin_width}
            | as_columns(contents.report, each)
            for each in distributions
        ]
    if contents.covariance:
        document["covariances"] = [
            {
                **contents.labels_of(group),
                "observables": names,
                "matrix": [list(map(finite, line)) for line in matrix.tolist()],
            }
            for group, (names, matrix) in contents.matrices()
        ]
    return json.dumps(document, allow_nan=False) + "\n"


def csv_text(contents: Contents) -> str:
    """A line for each row, or element of the matrices, multiplicity, or value of a distribution.

    CSV has no place for a note, so last columns tell the state of the sums, the corrections and
    the warnings.
    """
    report, sums = contents.report, contents.report.totals
    state: dict[str, object] = {
        "finished": str(sums.finished).lower(),
        "skipped_files": len(sums.skipped_files),
    }
    if contents.corrections:
        state["corrections"] = csv_cell("; ".join(contents.corrections))
    if contents.covariance and contents.multiplicities:
        raise EffcorrError("A CSV file holds the covariances or the multiplicities, not both.")
    if contents.options.distribution and (contents.covariance or contents.multiplicities):
        raise EffcorrError("A CSV file that holds the distributions can hold nothing else.")
    if contents.options.distribution:
        keys = ["centrality", "quantity", "value", "events", "error"]
        rows = distribution_rows(contents)
    elif contents.multiplicities:
        rows = [row for point in contents.points for row in contents.distribution_rows(point)]
        keys = list(rows[0])
    elif contents.covariance:
        keys = [*contents.group_keys, "observable", "other_observable", "covariance"]
        rows = list(_matrix_elements(contents))
    else:
        keys, rows = contents.keys, contents.rows
        for correction in report.corrections:
            state |= correction.csv_columns(report.binnings)
        if contents.has_systematics:
            state["combine"] = report.options.combine
            state["barlow"] = str(report.options.barlow).lower()
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    header = [*map(csv_cell, keys), *state]
    if report.warnings:
        header.append("warnings")
    writer.writerow(header)
    writer.writerows(
        [*(csv_cell(row.get(key)) for key in keys), *state.values(), *warnings]
        for row, warnings in zip(rows, warning_cells(report.diagnostics, len(rows)), strict=False)
    )
    return text.getvalue()


def warning_cells(diagnostics: list[Diagnostic], lines: int) -> Iterator[list[object]]:
    """The cell of the column `warnings` for each line, as a list that is empty without warnings.

    The first lines hold the text of the warnings, and the others refer to them.
    """
    if not diagnostics:
        return itertools.repeat([])
    messages = (f"(acknowledged) {d}" if d.acknowledged else d.message for d in diagnostics)
    text = printable(" | ".join(messages))
    length = max(_LONGEST_CELL, len(text) // max(lines, 1) + 1)
    parts = ([csv_cell(text[start : start + length])] for start in range(0, len(text), length))
    return itertools.chain(parts, itertools.repeat(["see the first row"]))


def _matrix_elements(contents: Contents) -> Iterator[Row]:
    for group, (names, matrix) in contents.matrices():
        labels = contents.labels_of(group)
        for name, line in zip(names, matrix.tolist(), strict=True):
            for other, number in zip(names, line, strict=True):
                element = {"observable": name, "other_observable": other}
                yield {**labels, **element, "covariance": finite(number)}


def csv_cell(value: object) -> object:
    """Return a cell's content, guarded so that a spreadsheet keeps a text as text."""
    if not isinstance(value, str):
        return value
    label = printable(value)  # CSV too is printed on terminals
    return f"'{label}" if _FORMULA.match(label) or _DATE.match(label) else label

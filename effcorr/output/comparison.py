"""A comparison with a reference as a table, as LaTeX, as JSON and as CSV."""

import csv
import io
import json
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from effcorr.basics.plurals import counted
from effcorr.diagnostics.diagnostic import Diagnostic
from effcorr.errors import chosen, some_of
from effcorr.output.contents import Contents
from effcorr.output.exports.json_and_csv import csv_cell, warning_cells
from effcorr.output.latex.tabular import latex_tables
from effcorr.output.naming import Naming, PaperNaming
from effcorr.output.overwriting import format_by_suffix, replacing
from effcorr.output.result_tables import with_prefixes
from effcorr.output.shown_warnings import warning_lines
from effcorr.output.text.blocks import Block
from effcorr.output.text.notebook import blocks_html
from effcorr.output.text.rounding import UNDEFINED, with_error, with_errors
from effcorr.output.text.summary import WIDTH, wrapped
from effcorr.output.text.terminal import block_text
from effcorr.references.comparison import ComparisonData
from effcorr.references.rows import ReferenceRow
from effcorr.schema.analysis import NOMINAL
from effcorr.statistics.report_data import Row
from effcorr.version import __version__

_BY_SUFFIX = {".txt": "table", ".json": "json", ".csv": "csv", ".tex": "latex"}
_MOST_TABLES_NAMED = 10


class ComparisonText:
    """Words a comparison. `shown` holds the chosen rows of each report that was compared."""

    def __init__(self, data: ComparisonData, shown: Sequence[Contents]) -> None:
        self._data, self._shown = data, shown

    def as_text(self, format: str, *, for_terminal: bool = False) -> str:
        """Return the comparison in a format. A terminal has had the warnings already."""
        match chosen("format", format, _BY_SUFFIX.values()):
            case "json":
                return self._json()
            case "csv":
                return self._csv()
            case "latex":
                blocks = self.blocks(PaperNaming(self._shown[0].options.labels))
                return latex_tables(blocks, [*self.notes(), *self.warnings()])
        tables = [block_text(block, WIDTH) + "\n" for block in self.blocks(Naming())]
        sentences = self.notes() + ([] if for_terminal else self.warnings())
        return "\n".join([*tables, *(line for text in sentences for line in wrapped(text))]) + "\n"

    def as_html(self) -> str:
        """Return the view for a notebook."""
        title = f"Comparison with {self._data.reference.name}"
        return blocks_html(title, self.warnings(), list(self.blocks(Naming())), self.notes())

    def save(self, path: Path, format: str | None) -> None:
        """Write the comparison, by default in the format that the name tells."""
        with replacing(path) as partial:
            text = self.as_text(format or format_by_suffix(path, _BY_SUFFIX))
            partial.write_text(text, encoding="utf-8", newline="")

    def blocks(self, naming: Naming) -> Iterator[Block]:
        """Yield a table for each quantity and variation."""
        groups: dict[tuple[str, str], list[Row]] = {}
        for row in self._data.rows:
            groups.setdefault((row["quantity"], row["variation"]), []).append(row)
        for (quantity, variation), rows in groups.items():
            names = [self._names(row, naming, rows) for row in rows]
            # A class or an observable that all rows share stands in the title, to save a column.
            shared = [
                heading
                for heading in ("class", "observable")
                if len(rows) > 1 and heading in names[0] and len({n[heading] for n in names}) == 1
            ]
            subject = [naming.of(quantity), *(names[0][heading] for heading in shared)]
            if variation != NOMINAL:
                subject.append(f"variation {naming.of(variation)}")
            headings = [heading for heading in names[0] if heading not in shared]
            value = "value ± stat ± sys" if "systematic" in rows[0] else "value ± stat"
            yield Block(
                f"{', '.join(subject)}, against {self._data.reference.name}",
                [*headings, value, "reference", "difference", "significance"],
                [
                    [*(cells[heading] for heading in headings), *_numbers(row)]
                    for cells, row in zip(names, rows, strict=True)
                ],
                name_columns=len(headings),
            )

    def _names(self, row: Row, naming: Naming, rows: Sequence[Row]) -> dict[str, str]:
        """Return the cells that tell a row from the other `rows` of its table, by heading."""
        cells = {}
        if len(self._shown) > 1:
            cells[naming.energy] = f"{row['energy']:g}"
        if any(other.get("scan") for other in rows):
            scan = row.get("scan")
            cells["scan"] = f"{naming.of(scan)} = {row['at']:g}" if scan else "as defined"
        if self._shown[0].by:
            cells["class"] = naming.of(row["centrality"])
        return cells | {"observable": naming.of_observable(row["observable"])}

    def notes(self) -> list[str]:
        """Return sentences on what was compared, and how."""
        data = self._data
        parts = "statistical and systematic errors"
        if not any("systematic" in row for row in data.rows):
            parts = "statistical error (no systematic one)"
        notes = [
            f"{counted(len(data.rows), 'row')} compared. Without a partner: "
            f"{counted(len(data.unmatched_results), 'row')} of your results, and "
            f"{len(data.unmatched_references):,} of the reference.",
            f"The significance is the difference over its error, which adds your {parts} and the "
            "reference's total error in quadrature.",
        ]
        if tables := list(dict.fromkeys(each.table for each in data.partners if each.table)):
            notes.append(f"The partners are from {some_of(tables, _MOST_TABLES_NAMED)}.")
        if any(each.total_error.below != each.total_error.above for each in data.partners):
            notes.append("Of an asymmetric error, the side that faces your value is used.")
        energies = dict.fromkeys(
            (partner.energy, row.get("energy"))
            for row, partner in zip(data.rows, data.partners, strict=True)
            if partner.energy not in (None, row.get("energy"))
        )
        for theirs, ours in energies:
            yours = f"your {ours:g} GeV" if ours else "your report, which gives no energy"
            notes.append(f"The reference's {theirs:g} GeV is compared with {yours}.")
        return notes

    def warnings(self) -> list[str]:
        """Return the warnings about the comparison, and about the rows that it shows."""
        of_reports = [
            prefix + line
            for prefix, contents in with_prefixes(self._shown)
            for line in contents.shown_warnings()
        ]
        return [*warning_lines(self._data.diagnostics), *of_reports]

    def _all_diagnostics(self) -> list[Diagnostic]:
        of_reports = [
            replace(diagnostic, message=prefix + diagnostic.message)
            for prefix, contents in with_prefixes(self._shown)
            for diagnostic in contents.report.diagnostics
        ]
        return [*self._data.diagnostics, *of_reports]

    def _json(self) -> str:
        data, diagnostics = self._data, self._all_diagnostics()
        document = {
            "results": data.rows,
            "reference": data.reference.name,
            "unmatched_results": list(map(labels_of_result, data.unmatched_results)),
            "unmatched_references": list(map(labels_of_reference, data.unmatched_references)),
            "notes": self.notes(),
            "warnings": [diagnostic.message for diagnostic in diagnostics],
            "diagnostics": [diagnostic.to_dict() for diagnostic in diagnostics],
            "written_by": f"effcorr {__version__}",
        }
        return json.dumps(document, allow_nan=False) + "\n"

    def _csv(self) -> str:
        """Return a line for each row. As in a report, the first line holds the warnings."""
        rows, diagnostics = self._data.rows, self._all_diagnostics()
        keys = list(dict.fromkeys(key for row in rows for key in row))
        text = io.StringIO()
        writer = csv.writer(text, lineterminator="\n")
        writer.writerow([*map(csv_cell, keys), *(["warnings"] if diagnostics else [])])
        for row, warnings in zip(rows, warning_cells(diagnostics, len(rows)), strict=False):
            writer.writerow([*(csv_cell(row.get(key)) for key in keys), *warnings])
        return text.getvalue()


def labels_of_result(row: Row) -> Row:
    """Return the keys of a report's row that tell what it is about."""
    keys = ("energy", "variation", "scan", "at", "centrality", "quantity", "observable")
    return {key: row[key] for key in keys if key in row}


def labels_of_reference(row: ReferenceRow) -> Row:
    """Return the labels that a row of a reference gives, and its place in the file."""
    keys = ("energy", "scan", "at", "centrality", "quantity", "observable", "origin")
    return {key: value for key in keys if (value := getattr(row, key)) is not None}


def _numbers(row: Row) -> list[str]:
    errors = [row[key] for key in ("error", "systematic") if key in row]
    significance = row["significance"]
    return [
        with_errors(row["value"], errors),
        with_error(row["reference"], row["reference_error"]),
        with_error(row["minus_reference"], row["minus_reference_error"]),
        UNDEFINED if significance is None else f"{significance:+.2f}",
    ]

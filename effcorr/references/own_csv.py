"""Reads a reference from a CSV file with a line for each value: the user's own, or a report."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

from effcorr.errors import EffcorrError
from effcorr.references.names import gev_per_unit, names_energy, without_energy_unit
from effcorr.references.rows import FileRows, ReferenceRow, Uncertainty
from effcorr.tables.formats.csv_text import (
    Sheet,
    column_named,
    numbers,
    plain_name,
    read_sheet_with,
)

_TEXT_COLUMNS = ("observable", "quantity", "centrality", "scan", "variation")
_NUMBER_COLUMNS = ("value", "error", "systematic", "energy", "at")
COLUMNS = (*_TEXT_COLUMNS, *_NUMBER_COLUMNS)

_OTHER_HEADINGS = {
    "error": ("err", "stat", "stat err", "stat error", "statistical", "statistical error"),
    "systematic": ("sys", "syst", "sys err", "sys error", "syst error", "systematic error"),
    "centrality": ("class", "centrality class"),
}
_REMARK_HEADINGS = ("", "note", "notes", "comment", "source")
_REPORT_HEADINGS = {"variation", "events", "estimator"}  # by which a report is known
_NO_NUMBER = ("-", "–", "—", "n/a", "na", "#n/a")


def rows_of_csv(text: str, file_name: str, headings: Mapping[str, Sequence[str]]) -> FileRows:
    """Return the rows of the file. `headings` tells what it calls any of the `COLUMNS`."""
    required = [headings.get(name, [name])[0] for name in ("observable", "value")]
    sheet = read_sheet_with(text, required)
    if sheet is None:
        raise EffcorrError(
            f"no line names the columns {' and '.join(required)}. A reference is saved sums, a "
            "report in JSON or CSV, a HEPData table in YAML or CSV, or a CSV file with a header "
            "such as: observable, centrality, value, error"
        )
    is_report = _REPORT_HEADINGS.issubset(sheet.header)
    columns = _columns(sheet, headings)
    rows = [
        _row(f"{file_name}, line {line}", texts, values)
        for line, texts, values in zip(
            sheet.rows, _texts(sheet, columns), _numbers(sheet, columns), strict=True
        )
    ]
    if is_report:
        rows = [replace(row, is_outside_scans=row.at is None) for row in rows]
        return FileRows(rows, is_report=True, warnings=_warnings_of_report(sheet))
    ignored = [
        heading
        for position, heading in enumerate(sheet.header)
        if position not in columns.values() and plain_name(heading) not in _REMARK_HEADINGS
    ]
    return FileRows(rows, ignored_columns=ignored)


def _columns(sheet: Sheet, headings: Mapping[str, Sequence[str]]) -> dict[str, int]:
    """Return the position of each of the `COLUMNS` that the file has."""
    free = dict(enumerate(sheet.header))
    columns = {}
    for name in filter(headings.__contains__, COLUMNS):
        columns[name] = column_named(free, headings[name][0], f"{name} needs a column")
        del free[columns[name]]
    for name in (name for name in COLUMNS if name not in columns):
        found = [position for position, heading in free.items() if _means(heading, name)]
        if len(found) > 1:
            raise EffcorrError(
                f"the columns {' and '.join(repr(free[position]) for position in found)} could "
                f"each be the {name}. Choose one with `columns`, or change a heading."
            )
        if found:
            columns[name] = found[0]
    return columns


def _means(heading: str, name: str) -> bool:
    if name == "energy":
        return names_energy(heading)
    return plain_name(heading) in (name, *_OTHER_HEADINGS.get(name, ()))


def _texts(sheet: Sheet, columns: Mapping[str, int]) -> list[dict[str, str]]:
    """Return the labels of each line. An apostrophe in front only guards a spreadsheet's cell."""
    present = {name: columns[name] for name in _TEXT_COLUMNS if name in columns}
    return [
        {name: cell.removeprefix("'") for name, at in present.items() if (cell := _cell(cells, at))}
        for cells in sheet.rows.values()
    ]


def _cell(cells: Sequence[str], position: int) -> str:
    return cells[position] if position < len(cells) else ""


def _numbers(sheet: Sheet, columns: Mapping[str, int]) -> list[dict[str, float]]:
    """Return the numbers of each line, with energies in GeV and errors as absolute sizes."""
    present = {name: columns[name] for name in _NUMBER_COLUMNS if name in columns}
    bare = {line: list(map(_bare_number, cells)) for line, cells in sheet.rows.items()}
    parsed = numbers(replace(sheet, rows=bare), list(present.values()))
    lines = []
    for cells, found in zip(sheet.rows.values(), parsed, strict=True):
        values = {name: x for name, x in zip(present, found, strict=True) if not math.isnan(x)}
        for name in values:
            cell, heading = cells[present[name]], sheet.header[present[name]]
            if name == "energy":
                values[name] *= gev_per_unit(f"{cell} {heading}")
            elif name in ("error", "systematic") and "%" in cell + heading:
                share = values[name] if "%" in cell else values[name] / 100
                values[name] = share * abs(values.get("value", 0))
        lines.append(values)
    return lines


def _bare_number(cell: str) -> str:
    return "" if cell.casefold() in _NO_NUMBER else without_energy_unit(cell).lstrip("± ")


def _row(origin: str, texts: Mapping[str, str], values: Mapping[str, float]) -> ReferenceRow:
    if "observable" not in texts:
        raise EffcorrError(f"the observable is missing in {origin}.")
    for name, number in values.items():
        is_negative_error = number < 0 and name in ("error", "systematic")
        if math.isinf(number) or is_negative_error or (name == "energy" and number <= 0):
            raise EffcorrError(f"the {name} cannot be {number:g}, as it is in {origin}.")
    return ReferenceRow(
        origin,
        texts["observable"],
        values.get("value"),
        Uncertainty.symmetric(values.get("error")),
        Uncertainty.symmetric(values.get("systematic")),
        quantity=texts.get("quantity"),
        centrality=texts.get("centrality"),
        energy=values.get("energy"),
        scan=texts.get("scan"),
        at=values.get("at"),
        variation=texts.get("variation"),
    )


def _warnings_of_report(sheet: Sheet) -> list[str]:
    """Return the open warnings, which a report's first line holds."""
    if "warnings" not in sheet.header or not sheet.rows:
        return []
    first_line = next(iter(sheet.rows.values()))
    messages = first_line[list(sheet.header).index("warnings")].split(" | ")
    return [text for text in messages if text and not text.startswith("(acknowledged)")]

"""Reads HEPData's CSV.

Lines that start with "#:" describe the table. Then each measured column has a block of its own:
its qualifiers, a header and the rows. A header has the axes, each perhaps with "LOW" and "HIGH",
then the column itself, and then two columns for each error, such as "stat +" and "stat -".
"""

import csv
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from effcorr.errors import EffcorrError
from effcorr.references.hepdata.tables import (
    AxisValue,
    Cell,
    HepDataTable,
    LabelledError,
    MeasuredColumn,
)

# A spreadsheet that saves the file again may quote these lines, and append empty cells.
_REMARK = re.compile(r'^[ "]*#: ?(.*)', re.MULTILINE)
_ABOUT_TABLE = re.compile(r"(table_doi|name|description|data_file|data_license|keyword \w+):(.*)")
_QUALIFIER = re.compile(r'(.*?)"?[,;\t]+(.*)')
_PADDING = ' ",;\t'
_DECIMAL_COMMA = re.compile(r"[-+]?\d*,\d+([eE][-+]?\d+)? ?%?")


@dataclass
class _ColumnBlock:
    """The qualifiers of one measured column, and its header and rows by their line numbers."""

    qualifiers: dict[str, str] = field(default_factory=dict)
    lines: dict[int, str] = field(default_factory=dict)


def is_hepdata_csv(text: str) -> bool:
    """Tell whether a text has the comment lines of HEPData's CSV."""
    return any(_ABOUT_TABLE.match(remark) for remark in _REMARK.findall(text))


def tables_of_csv(text: str) -> list[HepDataTable]:
    """Return the tables of a file. It has several if downloads were joined."""
    tables = []
    for about, blocks in _split(text):
        energies = about.get("keyword cmenergies", "").split("|")
        columns = [_column(block) for block in blocks if block.lines]
        tables.append(
            HepDataTable(about.get("name", "Table"), columns, list(filter(None, energies)))
        )
    return tables


def _split(text: str) -> Iterator[tuple[dict[str, str], list[_ColumnBlock]]]:
    """Yield the description and the blocks of each table."""
    about: dict[str, str] = {}
    blocks, is_in_description = [_ColumnBlock()], False
    for number, line in enumerate(text.split("\n"), 1):
        remark = _REMARK.match(line)
        if remark and (entry := _ABOUT_TABLE.match(remark[1])):
            if any(block.lines for block in blocks):
                yield about, blocks
                about, blocks = {}, [_ColumnBlock()]
            about[entry[1]] = entry[2].strip(_PADDING)
            is_in_description = entry[1] == "description"  # its further lines have no "#:"
        elif is_in_description or not about or _is_note(line):
            continue
        elif remark or not line.strip(_PADDING):
            if blocks[-1].lines:
                blocks.append(_ColumnBlock())
            if remark and (qualifier := _QUALIFIER.match(remark[1])):
                blocks[-1].qualifiers[qualifier[1].strip()] = qualifier[2].strip(_PADDING)
        else:
            blocks[-1].lines[number] = line
    yield about, blocks


def _is_note(line: str) -> bool:
    """Tell a comment that a person added from a qualifier, and from a heading such as #eta."""
    return line.lstrip().startswith("# ")


def _column(block: _ColumnBlock) -> MeasuredColumn:
    (header_line, header), *numbered_rows = _cells(block.lines)
    first_error = len(header)
    while first_error > 2 and _is_error_pair(header[first_error - 2 : first_error]):
        first_error -= 2
    measured = first_error - 1
    has_stray_errors = any(heading.endswith((" +", " -")) for heading in header[:first_error])
    if has_stray_errors or not numbered_rows or not any(map(str.isalpha, "".join(header))):
        raise EffcorrError(
            f"line {header_line} does not begin a block as HEPData writes it: a header with the "
            "axes, one measured column and its errors, and then the rows without a gap."
        )
    rows = []
    for number, cells in numbered_rows:
        if len(cells) < len(header) or any(cells[len(header) :]):
            raise EffcorrError(
                f"line {number} has {len(cells)} cells, but its header has {len(header)}."
            )
        rows.append(cells)
    cells_of_column = [
        Cell(
            row[measured],
            [
                LabelledError(header[plus].removesuffix("+").strip(), row[plus], row[plus + 1])
                for plus in range(first_error, len(header), 2)
            ],
        )
        for row in rows
    ]
    axes = _axes(header[:measured], rows)
    return MeasuredColumn(header[measured], block.qualifiers, axes, cells_of_column)


def _is_error_pair(headings: Sequence[str]) -> bool:
    plus, minus = headings
    return plus.endswith("+") and minus == plus.removesuffix("+") + "-"


def _axes(headings: Sequence[str], rows: Sequence[Sequence[str]]) -> dict[str, list[AxisValue]]:
    axes, position = {}, 0
    while position < len(headings):
        heading = headings[position]
        ends = [each.casefold() for each in headings[position + 1 : position + 3]]
        has_bins = ends == [f"{heading} {end}".casefold() for end in ("LOW", "HIGH")]
        width = 3 if has_bins else 1
        axes[heading] = [AxisValue(*row[position : position + width]) for row in rows]
        position += width
    return axes


def _cells(lines: dict[int, str]) -> list[tuple[int, list[str]]]:
    """Split the lines of a block, with points for decimal commas and no padding in the header."""
    header = next(iter(lines.values()))
    # Older downloads put all text in single quotes.
    quote = "'" if header.startswith("'") else '"'
    delimiter = next((mark for mark in "\t;" if all(mark in x for x in lines.values())), ",")
    split: list[tuple[int, list[str]]] = []
    for number, line in lines.items():
        try:
            reader = csv.reader([line], delimiter=delimiter, quotechar=quote, skipinitialspace=True)
            cells = [cell.strip() for cell in next(reader)]
        except csv.Error as error:
            raise EffcorrError(f"line {number} is not CSV: {error}.") from None
        cells = [x.replace(",", ".") if _DECIMAL_COMMA.fullmatch(x) else x for x in cells]
        while not split and cells and not cells[-1]:
            cells.pop()
        split.append((number, cells))
    return split

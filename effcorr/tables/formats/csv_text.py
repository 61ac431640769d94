"""The header, rows and numbers of a CSV map, however a spreadsheet or a person wrote them."""

import csv
import math
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal

from effcorr.errors import AnalysisError

_DELIMITERS = ("\t", ";", ",", "|", " ")
_LOW, _HIGH = "low|lower|lo|min|from", "high|upper|hi|up|max|to"
_EDGE_COLUMNS = (
    re.compile(rf"(?P<axis>.*?) ?(?:(?P<low>{_LOW})|{_HIGH})(?: ?edge)?"),
    re.compile(rf"(?:(?P<low>{_LOW})|{_HIGH}) (?P<axis>.+)"),
)
_NOT_AN_AXIS = re.compile(r"\b(err|errors?|unc|uncertainty|stat|syst?|eff|efficiency|value)\b")
_NUMBER = re.compile(r"[-+]?((\d+\.?\d*|\.\d+)(e[-+]?\d{1,3})?|inf|infinity|nan)", re.IGNORECASE)
_ROW_OF_NUMBERS = re.compile(r"[^#]*?\d[\s\"]*[\t;,| ][-+\s\".]*\d")
# A spreadsheet's #N/A or #DIV/0! does not begin a comment.
_REMARK = re.compile(r"\s*(```|#(?!N/A|[A-Z/0]+[!?]))")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")


@dataclass(frozen=True)
class Sheet:
    """`edge_columns` has the columns of the low and high edge of each axis; `rows` is by line."""

    header: Sequence[str]
    edge_columns: dict[str, tuple[int, int]]
    rows: dict[int, list[str]]
    delimiter: str


def plain_name(heading: str) -> str:
    """A column's name without case, unit or punctuation."""
    without_unit = re.sub(r"\[.*?\]|\(.*?\)", " ", heading.casefold())
    return " ".join(re.sub(r"[-_.#]", " ", without_unit).split())


def read_sheet(text: str) -> Sheet:
    """The header is the last line above the numbers that names a low and a high edge."""
    lines = unicodedata.normalize("NFKC", text).replace("\u2212", "-").split("\n")
    found = None
    for number, line in enumerate(lines, 1):
        if found and _ROW_OF_NUMBERS.match(line):
            break
        found = _header(line, number) or found
    if found is None:
        raise AnalysisError("no line names the columns, as in: pt_low, pt_high, efficiency")
    number, header, delimiter = found
    columns = _edge_columns(header, number)
    return Sheet(header, columns, _rows(lines, number, header, delimiter), delimiter)


def _header(line: str, number: int) -> tuple[int, list[str], str] | None:
    for delimiter in _DELIMITERS:
        cells = _trimmed(_cells(line.lstrip("# "), delimiter, number))
        if any(low and high for low, high in _edge_sides(cells).values()):
            return number, cells, delimiter
    return None


def _cells(line: str, delimiter: str, number: int) -> list[str]:
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error as error:
        raise AnalysisError(f"line {number} is not CSV: {error}.") from None
    return [cell.strip() for cell in cells]


def _trimmed(cells: list[str], least: int = 0) -> list[str]:
    """Without the empty cells that a spreadsheet appends."""
    return cells[: max([least, *(number for number, cell in enumerate(cells, 1) if cell)])]


def _edge_sides(header: Sequence[str]) -> dict[str, tuple[list[int], list[int]]]:
    sides: dict[str, tuple[list[int], list[int]]] = {}
    for column, name in enumerate(map(plain_name, header)):
        found = _EDGE_COLUMNS[0].fullmatch(name) or _EDGE_COLUMNS[1].fullmatch(name)
        if found and not _NOT_AN_AXIS.search(found["axis"]):
            sides.setdefault(found["axis"], ([], []))[not found["low"]].append(column)
    return sides


def _edge_columns(header: Sequence[str], line: int) -> dict[str, tuple[int, int]]:
    columns = {}
    for axis, (low, high) in _edge_sides(header).items():
        if len(low) == len(high) == 1:
            columns[axis] = low[0], high[0]
        # A word such as "group" or "phi" only happens to end like an edge.
        elif len(found := low + high) > 1 or " " in plain_name(header[found[0]]):
            named = " and ".join(repr(header[column]) for column in low + high)
            raise AnalysisError(
                f"line {line}: an axis needs one low and one high edge, not {named}."
            )
    return columns


def _rows(
    lines: Sequence[str], start: int, header: list[str], delimiter: str
) -> dict[int, list[str]]:
    rows: dict[int, list[str]] = {}
    for number, line in enumerate(lines[start:], start + 1):
        if _REMARK.match(line):
            continue
        cells = _trimmed(_cells(line.strip(" "), delimiter, number), len(header))
        is_units = not rows and not any(_NUMBER.match(cell) for cell in cells)
        if any(cells) and cells != header and not is_units:
            rows[number] = cells
    return rows


def numbers(sheet: Sheet, columns: Sequence[int]) -> list[list[float]]:
    """Those columns of each row; NaN for an empty cell."""
    texts: dict[int, list[str]] = {}
    for line, cells in sheet.rows.items():
        if len(cells) != len(sheet.header):
            hint = " Decimal commas need semicolons between the columns."
            raise AnalysisError(
                f"line {line} has {len(cells)} cells, but the header has {len(sheet.header)}."
                + (hint if sheet.delimiter == "," and cells[len(sheet.header) :] else "")
            )
        texts[line] = [cells[column] for column in columns]
    values = [[_number(text, line) for text in row] for line, row in texts.items()]
    _check_decimal_marks(texts, sheet.delimiter)
    return values


def _number(text: str, line: int) -> float:
    digits = text.removesuffix("%").rstrip().replace(",", ".").replace("∞", "inf")
    if text and not _NUMBER.fullmatch(digits):
        raise AnalysisError(f"line {line}: {text!r} is not a number.")
    if text.endswith("%"):
        return float(Decimal(digits) / 100)
    return float(digits) if text else math.nan


def _check_decimal_marks(texts: dict[int, list[str]], delimiter: str) -> None:
    points, commas = (
        [(line, text) for line, row in texts.items() for text in row if mark in text]
        for mark in ".,"
    )
    if points and commas:
        raise AnalysisError(
            f"line {points[0][0]} has {points[0][1]!r} and line {commas[0][0]} has "
            f"{commas[0][1]!r}. Use one decimal mark, and no thousands separators."
        )
    unusual = points if delimiter == ";" else commas
    if unusual and all(_GROUPED.fullmatch(text) for _, text in unusual):
        line, text = unusual[0]
        raise AnalysisError(
            f"line {line}: {text!r} may have a decimal mark or a thousands separator. "
            "Write it without a separator, or with another number of decimals."
        )

"""The header, rows and numbers of a CSV table, however a spreadsheet or a person wrote them."""

import csv
import math
import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal

from effcorr.errors import AnalysisError, suggestion

VALUE_NAMES = ("efficiency", "eff", "value")

_DELIMITERS = ("\t", ";", ",", "|", " ")
_LOW, _HIGH = "low|lower|lo|min|from", "high|upper|hi|up|max|to"
_EDGE_COLUMNS = (
    re.compile(rf"(?P<axis>.*?) ?(?:(?P<low>{_LOW})|{_HIGH})(?: ?edge)?"),
    re.compile(rf"(?:(?P<low>{_LOW})|{_HIGH}) (?P<axis>.+)"),
)
NOT_AN_AXIS = re.compile(r"\b(err|errors?|unc|uncertainty|stat|syst?|eff|efficiency|value)\b")
_NUMBER = re.compile(r"[-+]?((\d+\.?\d*|\.\d+)(e[-+]?\d{1,3})?|inf|infinity|nan)", re.IGNORECASE)
_ROW_OF_NUMBERS = re.compile(r"[^#]*?\d[\s\"]*[\t;,| ][-+\s\".]*\d")
# A spreadsheet's #N/A or #DIV/0! does not begin a comment.
_REMARK = re.compile(r"\s*(```|#(?!N/A|[A-Z/0]+[!?]))")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_LETTER = re.compile(r"[^\W\d_eE]")  # other than that of an exponent
_MOST_TITLES = 50

_Header = tuple[int, list[str], str]  # its line, its cells and the delimiter


@dataclass(frozen=True)
class Sheet:
    """The cells of a file, by line. `edge_columns` has each axis's low and high column, if any."""

    header: Sequence[str]
    edge_columns: dict[str, tuple[int, int]]
    rows: dict[int, list[str]]
    delimiter: str


def plain_name(heading: str) -> str:
    """A column's name without case, unit or punctuation."""
    without_unit = re.sub(r"\[.*?\]|\(.*?\)", " ", heading.casefold())
    return " ".join(re.sub(r"[-_.#]", " ", without_unit).split())


def column_named(headings: Mapping[int, str], wanted: str, demand: str) -> int:
    """The one of `headings` that is called `wanted`. `demand` begins the message if none is."""
    exact = [column for column, name in headings.items() if name == wanted]
    found = exact or [c for c, name in headings.items() if plain_name(name) == plain_name(wanted)]
    if len(found) == 1:
        return found[0]
    hint = "" if found else suggestion(wanted, headings.values())
    raise AnalysisError(f"{demand}, one of {', '.join(map(repr, headings.values()))}.{hint}")


def read_sheet(text: str, expected: Sequence[str]) -> Sheet:
    """The cells of a table with edges, or else of one with keys.

    The `expected` names of columns help to tell a header without edges from titles and units.
    """
    lines = _plain_lines(text)
    found = _header_with_edges(lines) or _header_with_keys(lines, expected)
    if found is None:
        raise AnalysisError(
            "no line names the columns, as in: pt_low, pt_high, efficiency; or: run, gain"
        )
    number, header, delimiter = found
    columns = _edge_columns(header, number)
    if not (rows := _rows(lines, number, header, delimiter)):
        raise AnalysisError("no rows follow the header.")
    return Sheet(header, columns, rows, delimiter)


def read_sheet_with(text: str, required: Sequence[str]) -> Sheet | None:
    """The cells under the first line that has all the `required` headings, if there is one.

    The first of these columns names each row. Only a row without that name can hold the units.
    """
    lines, wanted = _plain_lines(text), set(map(plain_name, required))
    for number, line in enumerate(lines, 1):
        for delimiter in _DELIMITERS:
            header = _trimmed(_cells(line.lstrip("# "), delimiter, number))
            is_sentence = delimiter == " " and _REMARK.match(line)
            if wanted.issubset(map(plain_name, header)) and not is_sentence:
                names = list(map(plain_name, header)).index(plain_name(required[0]))
                lines = _with_broken_cells_joined(lines, number, delimiter)
                return Sheet(header, {}, _rows(lines, number, header, delimiter, names), delimiter)
    return None


def _with_broken_cells_joined(lines: Sequence[str], start: int, delimiter: str) -> list[str]:
    """Put each row on one line, where a spreadsheet wrote line breaks inside a quoted cell.

    The lines that are moved up become empty, so that all others keep their numbers.
    """
    joined = list(lines)
    for first in range(start, len(joined)):
        if '"' not in joined[first] or _REMARK.match(joined[first]):
            continue
        following = (joined[position] for position in range(first, len(joined)))
        reader = csv.reader(following, delimiter=delimiter, skipinitialspace=True, strict=True)
        try:
            next(reader)
        except csv.Error:  # a quote that never closes must not swallow the rows below it
            continue
        end = first + reader.line_num
        row = " ".join(line.rstrip("\r") for line in joined[first:end])
        joined[first:end] = [row, *[""] * (reader.line_num - 1)]
    return joined


def _plain_lines(text: str) -> list[str]:
    return unicodedata.normalize("NFKC", text).replace("\u2212", "-").split("\n")


def _header_with_edges(lines: Sequence[str]) -> _Header | None:
    """The last line above the numbers that names a low and a high edge."""
    found = None
    for number, line in enumerate(lines, 1):
        if found and _ROW_OF_NUMBERS.match(line):
            break
        if _LETTER.search(line):
            found = _header(line, number) or found
    return found


def _header_with_keys(lines: Sequence[str], expected: Sequence[str]) -> _Header | None:
    """Of the lines of words above the numbers, the one that is most like their header."""
    candidates: list[_Header] = []
    row = ""
    for number, line in enumerate(lines, 1):
        if _ROW_OF_NUMBERS.match(line) and (
            not _LETTER.search(line)
            or any(_fits(candidate, line) for candidate in candidates[-_MOST_TITLES:])
        ):
            row = line
            break
        for delimiter in _DELIMITERS:
            cells = _trimmed(_cells(line.lstrip("# "), delimiter, number))
            if sum(map(bool, cells)) > 1 and not any(map(_NUMBER.fullmatch, cells)):
                candidates.append((number, cells, delimiter))
    names = {plain_name(name) for name in (*expected, *VALUE_NAMES, "run")}

    def likeness(candidate: _Header) -> tuple[int, ...]:
        number, cells, delimiter = candidate
        return (
            delimiter in row and (delimiter != " " or _fits(candidate, row)),
            not names.isdisjoint(map(plain_name, cells)),
            _fits(candidate, row),
            not _REMARK.match(lines[number - 1]),
            all(cell[:1].isalpha() for cell in cells),
            number,
        )

    return max(candidates, key=likeness, default=None)


def _fits(header: _Header, row: str) -> bool:
    """Whether a row has as many cells as the header, and a number among them."""
    number, names, delimiter = header
    cells = _trimmed(_cells(row.strip(" "), delimiter, number))
    return len(cells) == len(names) and any(map(_NUMBER.fullmatch, cells))


def _header(line: str, number: int) -> _Header | None:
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
    """Drop the empty cells that a spreadsheet appends, but keep the first `least` cells."""
    return cells[: max([least, *(number for number, cell in enumerate(cells, 1) if cell)])]


def _edge_sides(header: Sequence[str]) -> dict[str, tuple[list[int], list[int]]]:
    """For each axis, the columns that are named like its low edge and like its high edge."""
    sides: dict[str, tuple[list[int], list[int]]] = {}
    for column, name in enumerate(map(plain_name, header)):
        found = _EDGE_COLUMNS[0].fullmatch(name) or _EDGE_COLUMNS[1].fullmatch(name)
        if found and not NOT_AN_AXIS.search(found["axis"]):
            lows, highs = sides.setdefault(found["axis"], ([], []))
            (lows if found["low"] else highs).append(column)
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
    lines: Sequence[str],
    start: int,
    header: list[str],
    delimiter: str,
    name_column: int | None = None,
) -> dict[int, list[str]]:
    rows: dict[int, list[str]] = {}
    for number, line in enumerate(lines[start:], start + 1):
        if _REMARK.match(line):
            continue
        cells = _trimmed(_cells(line.strip(" "), delimiter, number), len(header))
        is_named = name_column is not None and any(cells[name_column : name_column + 1])
        is_units = not rows and not is_named and not any(_NUMBER.match(cell) for cell in cells)
        if any(cells) and cells != header and not is_units:
            rows[number] = cells
    return rows


def numbers(sheet: Sheet, columns: Sequence[int]) -> list[list[float]]:
    """The numbers in some columns of each row; NaN for an empty cell."""
    texts: dict[int, list[str]] = {}
    for line, cells in sheet.rows.items():
        if len(cells) != len(sheet.header):
            hint = " Decimal commas need semicolons between the columns."
            raise AnalysisError(
                f"line {line} has {len(cells)} cells, but the header has {len(sheet.header)}."
                + (hint if sheet.delimiter == "," and len(cells) > len(sheet.header) else "")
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
    """Refuse numbers in which a point or a comma could separate thousands."""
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

"""A HEPData table, and how its columns become the rows of a reference.

HEPData calls the axes of a table its independent variables, and the measured columns its
dependent variables. A qualifier holds for a whole column, as its energy may.
"""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from effcorr.errors import EffcorrError, chosen, some_of
from effcorr.references import names
from effcorr.references.names import Vocabulary
from effcorr.references.rows import NO_ERROR, ReferenceRow, Uncertainty
from effcorr.schema.comparison import ReferenceSpec

_LABELS = ("centrality", "energy", "at", "quantity", "variation")
_NO_VALUE = ("", "-", "–", "—", ".", "nan", ".nan", "none", "null", "~")
_STATISTICAL = re.compile(r"(?!.*sys).*stat.*|(error(_\d+)?)?")  # or without a label
# What the words in the label of a total error mean. The last kind adds nothing to the meaning.
_WORDS_OF_TOTALS = {
    "total": re.compile(r"tot(al)?|combined"),
    "stat": re.compile(r"stat(istical)?"),
    "sys": re.compile(r"sys(t|tematics?)?"),
    "": re.compile(r"err(ors?)?|unc(ertaint(y|ies))?|and|o?plus|in|quadrature"),
}


class AxisValue(NamedTuple):
    """The place of a row on one axis: a value, a bin from `low` to `high`, or both."""

    value: str = ""
    low: str = ""
    high: str = ""


class LabelledError(NamedTuple):
    """The two shifts of a value by one source of error. Either may be empty, or in percent."""

    label: str
    plus: str
    minus: str


class Cell(NamedTuple):
    """A measured value and its errors, as they are written."""

    value: str
    errors: Sequence[LabelledError]


class MeasuredColumn(NamedTuple):
    """A dependent variable. Headings and the names of qualifiers end in any unit, as "[GeV]"."""

    heading: str
    qualifiers: Mapping[str, str]
    axes: Mapping[str, Sequence[AxisValue]]  # by heading
    cells: Sequence[Cell]


@dataclass
class HepDataTable:
    """A table. `energies` holds its keyword cmenergies."""

    name: str
    columns: list[MeasuredColumn] = field(default_factory=list)
    energies: list[str] = field(default_factory=list)


def rows_of_tables(
    tables: Sequence[HepDataTable], spec: ReferenceSpec, vocabulary: Vocabulary
) -> list[ReferenceRow]:
    """Return the rows of the tables and the columns that `spec` chooses."""
    if not any(table.columns for table in tables):
        raise EffcorrError("it holds no HEPData table.")
    known = [table.name for table in tables]
    wanted = [_table_named(name, known) for name in spec.table]
    tables = [table for table in tables if not wanted or table.name in wanted]
    _check_columns(tables, spec)
    rows: list[ReferenceRow] = []
    for table in tables:
        for number, column in enumerate(table.columns, 1):
            origin = f"{table.name}, column {number} ({column.heading})"
            try:
                for observable in _observables_of(column, number, spec):
                    reader = _ColumnReader(table, column, spec, vocabulary)
                    rows += reader.rows(origin, observable)
            except EffcorrError as error:
                raise EffcorrError(f"{origin}: {error}") from None
    return rows


def _table_named(name: str, known: Sequence[str]) -> str:
    """Return the table that the user means. "23" and "table23" stand for "Table 23"."""
    spellings = (names.without_markup(name), f"table{name}")
    alike = [each for each in known if names.without_markup(each) in spellings]
    return alike[0] if len(alike) == 1 else chosen("table", name, known)


def _is_called(heading: str, wanted: str) -> bool:
    """Tell whether the user means this heading, with or without its unit and its TeX."""
    spellings = (heading, re.sub(r" \[[^\[]*\]$", "", heading))
    return names.without_markup(wanted) in map(names.without_markup, spellings)


def _is_meant(column: MeasuredColumn, number: int, wanted: str) -> bool:
    return wanted == str(number) or _is_called(column.heading, wanted)


def _observables_of(column: MeasuredColumn, number: int, spec: ReferenceSpec) -> list[str]:
    """Return what a column holds. If the user names any observable, the rest are not read."""
    named = {name: wanted for name, wanted in spec.columns.items() if name not in _LABELS}
    if not named:
        return [column.heading]
    return [
        name
        for name, wanted in named.items()
        if any(_is_meant(column, number, each) for each in wanted)
    ]


def _check_columns(tables: Sequence[HepDataTable], spec: ReferenceSpec) -> None:
    """Refuse a heading or a number under `columns` that no table has."""
    numbered = [pair for table in tables for pair in enumerate(table.columns, 1)]
    axes = [heading for _, column in numbered for heading in (*column.axes, *column.qualifiers)]
    for name, headings in spec.columns.items():
        for wanted in headings:
            if name in _LABELS:
                is_there, choices = any(_is_called(axis, wanted) for axis in axes), axes
            else:
                is_there = any(_is_meant(column, number, wanted) for number, column in numbered)
                choices = [f"{number} ({column.heading})" for number, column in numbered]
            if not is_there:
                raise EffcorrError(
                    f'there is no column "{wanted}" for {name}. There are: '
                    f"{some_of(list(dict.fromkeys(choices)), 20)}."
                )


class _ColumnReader:
    """Finds the labels of one measured column among its axes and its qualifiers."""

    def __init__(
        self, table: HepDataTable, column: MeasuredColumn, spec: ReferenceSpec, known: Vocabulary
    ) -> None:
        self._table, self._column, self._spec, self._scans = table, column, spec, known.scans
        count = len(column.cells)
        if any(len(values) != count for values in column.axes.values()):
            raise EffcorrError(f"it has {count} values, but an axis has another number of them.")
        # An axis goes before a qualifier of the same meaning.
        self._places = dict(column.axes)
        for heading, text in column.qualifiers.items():
            if text.casefold() not in _NO_VALUE:
                self._places.setdefault(heading, [AxisValue(text)] * count)
        self._headings = {
            label: next((heading for heading in self._places if self._holds(heading, label)), "")
            for label in _LABELS
        }

    def rows(self, origin: str, observable: str) -> Iterator[ReferenceRow]:
        """Yield a row for each value of the column."""
        scan = self._scans.translated(self._headings["at"])
        for index, cell in enumerate(self._column.cells):
            value = None if cell.value.casefold() in _NO_VALUE else _number_or_none(cell.value)
            statistical, systematic = _errors(cell.errors if value is not None else (), value or 0)
            at = self._place("at", index)
            yield ReferenceRow(
                f"{origin}, row {index + 1}",
                observable,
                value,
                statistical,
                systematic,
                quantity=self._text("quantity", index),
                centrality=self._text("centrality", index),
                energy=self._energy(index),
                scan=scan if scan in self._scans.names else None,
                at=None if at is None else _middle(at),
                variation=self._text("variation", index),
                # Only effcorr's own tables name a variation, and they give any value of a scan.
                is_outside_scans=at is None and bool(self._headings["variation"]),
                table=self._table.name,
            )

    def _holds(self, heading: str, label: str) -> bool:
        if label in self._spec.columns:
            return any(_is_called(heading, wanted) for wanted in self._spec.columns[label])
        match label:
            case "centrality":
                return names.names_centrality(heading)
            case "energy":
                return names.names_energy(heading)
            case "at":
                return self._scans.translated(heading) in self._scans.names
        return heading == label

    def _place(self, label: str, index: int) -> AxisValue | None:
        heading = self._headings[label]
        return self._places[heading][index] if heading else None

    def _text(self, label: str, index: int) -> str | None:
        place = self._place(label, index)
        if place is None:
            return None
        if place.low == place.high:  # CSV repeats a lone value as the ends of its bin
            return place.value or place.low
        return f"{_number(place.low):g}-{_number(place.high):g}"

    def _energy(self, index: int) -> float | None:
        place = self._place("energy", index)
        if place is not None:
            factor = names.gev_per_unit(f"{place.value} {self._headings['energy']}")
            return factor * _middle(place._replace(value=names.without_energy_unit(place.value)))
        if self._spec.energy is None and len(self._table.energies) == 1:
            return _number_or_none(self._table.energies[0])
        return None


def _middle(place: AxisValue) -> float:
    return _number(place.value) if place.value else (_number(place.low) + _number(place.high)) / 2


def _number(text: str) -> float:
    try:
        return float(text.replace("\N{MINUS SIGN}", "-").replace(".inf", "inf"))
    except ValueError:
        raise EffcorrError(f"{text!r} is not a number.") from None


def _number_or_none(text: str) -> float | None:
    """Return a finite number. HEPData allows any text in place of a missing one."""
    try:
        number = _number(text)
    except EffcorrError:
        return None
    return number if math.isfinite(number) else None


def _errors(errors: Sequence[LabelledError], value: float) -> tuple[Uncertainty, Uncertainty]:
    """Return the statistical and the systematic error. A total is not added to its own parts."""
    statistical = systematic = NO_ERROR
    total = total_systematic = None
    for error in errors:
        shifts = [0.0, _shift(error.plus, value), _shift(error.minus, value)]
        size, label = Uncertainty(abs(min(shifts)), max(shifts)), error.label.casefold()
        meanings = _meanings_of_words(label)
        # In "sys,stat", what follows the comma is the name of one source.
        is_both = meanings - {"total"} == {"stat", "sys"} and not label.startswith("sys,")
        if is_both or meanings == {"total"}:
            total = size
        elif meanings == {"total", "sys"}:
            total_systematic = size
        elif _STATISTICAL.fullmatch(label):
            statistical = statistical.combined_with(size)
        else:
            systematic = systematic.combined_with(size)
    # CSV writes an error that a row lacks as 0, so a total of 0 is none.
    if total is not None and any(total):
        if not any(statistical):
            return total, NO_ERROR
        rest = (max(whole**2 - part**2, 0) for whole, part in zip(total, statistical, strict=True))
        return statistical, Uncertainty(*map(math.sqrt, rest))
    if total_systematic is not None and any(total_systematic):
        return statistical, total_systematic
    return statistical, systematic


def _meanings_of_words(label: str) -> set[str]:
    """Return the kinds of `_WORDS_OF_TOTALS` in a label, and any other word as it is."""
    meanings = set()
    for word in re.findall(r"[^\W_]+", label):
        kinds = (kind for kind, pattern in _WORDS_OF_TOTALS.items() if pattern.fullmatch(word))
        meanings.add(next(kinds, word))
    return meanings - {""}


def _shift(text: str, value: float) -> float:
    """Return by how much one side of an error moves the value."""
    if text.casefold() in _NO_VALUE:
        return 0.0
    shift = _number(text.removesuffix("%"))
    if not math.isfinite(shift):
        raise EffcorrError(f"the error {text!r} is not finite.")
    return shift * value / 100 if text.endswith("%") else shift

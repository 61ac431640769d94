"""Arranges rows as a paper does: a table for each quantity, with a column for each observable.

The summary, the LaTeX tables and HEPData all start from these tables.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from effcorr.output.contents import Contents
from effcorr.schema.analysis import NOMINAL, Point
from effcorr.statistics.report_data import Row

_MAIN_OBSERVABLES = (
    *("C1", "C2", "C3", "C4"),
    *("C2/C1", "C2/Skellam", "C3/C2", "C4/C2", "C5/C1", "C6/C2", "C7/C1", "C8/C2"),
)
_MOST_MAIN_OBSERVABLES = 8
_FIRST_TO_GO = ("C4", "C3", "C7/C1", "C2/Skellam")  # to make room for the ratios of higher orders


def main_observables(names: Sequence[str], formulas: Sequence[str] = ()) -> list[str]:
    """Return those of a quantity's observables that a summary shows.

    They are at most eight of the first cumulants and the usual ratios, and the user's own
    `formulas`. Of a joint group they are the covariances and their ratios to the variances.
    """
    is_count = "FC1" in names  # then Skellam is C1, and C2/Skellam would repeat C2/C1
    usual = [n for n in _MAIN_OBSERVABLES if n in names and not (is_count and "Skellam" in n)]
    for name in _FIRST_TO_GO:
        if len(usual) > _MOST_MAIN_OBSERVABLES and name in usual:
            usual.remove(name)
    covariances = [name for name in names if name not in formulas and _is_of_covariance(name)]
    return [*usual, *covariances, *(name for name in names if name in formulas)]


def _is_of_covariance(name: str) -> bool:
    numerator, _, _ = name.partition("/")
    return [order for order in numerator[1:].split(",") if order != "0"] == ["1", "1"]


class SummaryContents(Contents):
    """The rows that a summary shows of some contents.

    They are the main observables of the nominal result, outside any scan, unless the user has
    named other observables, variations or a scan. The variations under [report] do not count.
    """

    def __init__(self, contents: Contents) -> None:
        given, options = contents.given_variations, contents.options
        super().__init__(contents.report, [NOMINAL] if given is None else given, options)
        if not (options.scan or options.at):
            self.points = [point for point in self.points if point.scan is None]

    def observables_of(self, point: Point, quantity: str) -> list[str]:
        names = super().observables_of(point, quantity)
        if self.choice.observables:
            return names
        return main_observables(names, list(self.options.observables.get(quantity, {})))

    def rows_at(self, point: Point) -> Iterator[Row]:
        shown = {name: self.observables_of(point, name) for name in self.report.results[point.name]}
        rows = super().rows_at(point)
        return (row for row in rows if row["observable"] in shown[row["quantity"]])


class TableLine(NamedTuple):
    """The rows of one class, at one value of a scan and in one report, by observable."""

    contents: Contents
    point: Point
    centrality: str
    rows: dict[str, Row]

    @property
    def first_row(self) -> Row:
        """One of the rows, for the keys that all of them share."""
        return next(iter(self.rows.values()))


@dataclass(frozen=True)
class ResultTable:
    """The results of one quantity in one variation, either outside the scans or along one."""

    quantity: str
    variation: str
    scan: str | None
    is_against_energy: bool
    lines: list[TableLine] = field(default_factory=list)

    @property
    def observables(self) -> list[str]:
        """The observables of any line. Factorial cumulants may exist at only some scan values."""
        return list(dict.fromkeys(name for line in self.lines for name in line.rows))

    @property
    def has_systematics(self) -> bool:
        """Whether any of the rows has a systematic uncertainty."""
        return any("systematic" in line.first_row for line in self.lines)

    @property
    def has_canonical(self) -> bool:
        """Whether any of the rows has a canonical baseline."""
        rows = (row for line in self.lines for row in line.rows.values())
        return any(row.get("canonical") is not None for row in rows)

    def by_class(self) -> dict[str, "ResultTable"]:
        """Split the table into one for each class."""
        lines: dict[str, list[TableLine]] = {}
        for line in self.lines:
            lines.setdefault(line.centrality, []).append(line)
        return {name: replace(self, lines=of_class) for name, of_class in lines.items()}


def result_tables(shown: Sequence[Contents]) -> list[ResultTable]:
    """Arrange the contents of one report, or of several with rising beam energies, in tables."""
    tables: dict[tuple[str, str, str | None], ResultTable] = {}
    for contents in shown:
        for (point, centrality, quantity), rows in contents.groups.items():
            subject = quantity, point.variation, point.scan
            table = tables.setdefault(subject, ResultTable(*subject, len(shown) > 1))
            by_name = {row["observable"]: row for row in rows}
            in_order = {name: by_name[name] for name in contents.observables_of(point, quantity)}
            table.lines.append(TableLine(contents, point, centrality, in_order))
    return list(tables.values())


def with_prefixes(shown: Sequence[Contents]) -> list[tuple[str, Contents]]:
    """Pair each report with the start of a sentence about it, such as "At 200 GeV: "."""
    if len(shown) == 1:
        return [("", shown[0])]
    return [(f"At {contents.options.energy:.15g} GeV: ", contents) for contents in shown]


def notes_and_warnings(shown: Sequence[Contents]) -> list[str]:
    """Return the sentences on how the numbers were made, and every warning."""
    notes = [contents.notes() for contents in shown]
    shared = [note for note in notes[0] if all(note in of_report for of_report in notes)]
    others = [
        prefix + sentence
        for prefix, contents in with_prefixes(shown)
        for sentence in (*contents.notes(), *contents.all_warnings())
        if sentence not in shared
    ]
    return shared + others

"""A report as small titled tables of text, which a terminal and a notebook lay out."""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

from effcorr.basics.plurals import counted
from effcorr.output.contents import Contents, RowGroup, finite, source_keys
from effcorr.output.distributions import shown_distributions
from effcorr.output.text.rounding import UNDEFINED, rounded_by, with_error
from effcorr.schema.analysis import NOMINAL, Point
from effcorr.statistics.distributions import has_weights
from effcorr.statistics.estimating.flags import ROUNDING
from effcorr.statistics.report_data import ReportData, Row

COLUMN_GAP = "   "

# heading: the keys of the value and of its error
_COLUMNS = {
    "corrected": ("value", "error"),
    "systematic": ("systematic", None),
    "uncorrected": ("uncorrected", "uncorrected_error"),
    "canonical baseline": ("canonical", None),
    "minus nominal": ("difference", "difference_error"),
    "averaged": ("averaged", "averaged_error"),
    "averaged minus corrected": ("averaged_difference", "averaged_difference_error"),
}
_COUNTS_SHOWN_AT_ZERO = ("read", "cut", "skipped", "used")


class Block(NamedTuple):
    """A table of text, which a terminal, a notebook or LaTeX lays out.

    name_columns: how many of the first columns hold names. The others hold numbers.
    rules: the positions of the lines that have a rule above them in a paper.
    """

    title: str
    header: Sequence[str]
    lines: Sequence[Sequence[str]]
    name_columns: int = 1
    rules: Sequence[int] = ()


def in_bands(block: Block, width: int, width_of: Callable[[str], int] = len) -> list[Block]:
    """Split a wide block into blocks of at most `width` characters, each with the names.

    The bands get nearly equal numbers of columns. Only the first has the title.
    """
    columns = list(zip(block.header, *block.lines, strict=True))
    widths = [max(map(width_of, column)) + len(COLUMN_GAP) for column in columns]
    names, numbers = range(block.name_columns), range(block.name_columns, len(columns))
    room = width - sum(widths[position] for position in names)
    bands = [numbers]
    for count in range(1, len(numbers) + 1):
        size = math.ceil(len(numbers) / count)
        bands = [numbers[start : start + size] for start in range(0, len(numbers), size)]
        if all(sum(widths[position] for position in band) <= room for band in bands):
            break
    blocks: list[Block] = []
    for band in bands:
        header, *lines = zip(*(columns[position] for position in (*names, *band)), strict=True)
        blocks.append(
            block._replace(title="" if blocks else block.title, header=header, lines=lines)
        )
    return blocks


def group_blocks(
    contents: Contents, group: RowGroup, *, repeats_columns: bool = True
) -> Iterator[Block]:
    """A group's results and, if its rows have them, their systematic uncertainties by source.

    Without `repeats_columns`, results that no correction has changed stand in a single column.
    """
    rows = contents.groups[group]
    events, title = rows[0]["events"], _title(contents, group)
    shown = rows if events else []
    by_heading = _COLUMNS if repeats_columns else _without_repeats(rows)
    yield _block(f"{title}: {counted(events, 'event')}", by_heading.items(), shown)
    if events and (sources := source_keys(rows[0])):
        keys = [*sources.items(), ("total", "systematic")]
        columns = [(heading, (key, None)) for heading, key in keys]
        yield _block(f"{title}: systematic uncertainty by source", columns, rows)


def _without_repeats(rows: list[Row]) -> dict[str, tuple[str, str | None]]:
    """Return the columns, but for those that equal the corrected values, as at efficiency 1."""

    def repeats(key: str) -> bool:
        return all(key in row and _are_equal(row[key], row["value"], row["error"]) for row in rows)

    if not repeats("uncorrected"):
        return _COLUMNS
    repeated = ["corrected", "uncorrected"]
    if repeats("averaged"):
        repeated += ["averaged", "averaged minus corrected"]
    others = {heading: keys for heading, keys in _COLUMNS.items() if heading not in repeated}
    return {"value": _COLUMNS["corrected"], **others}


def _are_equal(first: float | None, second: float | None, error: float | None) -> bool:
    if first is None or second is None:
        return first is second
    return abs(first - second) <= ROUNDING * (abs(second) + (error or 0))


def _block(
    title: str, columns: Iterable[tuple[str, tuple[str, str | None]]], rows: list[Row]
) -> Block:
    present = [(heading, keys) for heading, keys in columns if rows and keys[0] in rows[0]]
    lines = [[row["observable"], *(_cell(row, *keys) for _, keys in present)] for row in rows]
    return Block(title, ["", *(heading for heading, _ in present)], lines)


def class_blocks(contents: Contents) -> Iterator[Block]:
    """The ranges that percentiles gave with the shares reached, and the numbers of an axis.

    The nominal table stands for all variations, except those that get a table with their name.
    """
    report = contents.report
    if not (report.shares or report.options.axis):
        return
    if not report.shares or Point(NOMINAL) in contents.points:
        yield _class_block(report, NOMINAL, title="")
    for point in _points_with_other_classes(contents):
        yield _class_block(report, point.name, title=f"classes, {point.name}")


def _points_with_other_classes(contents: Contents) -> list[Point]:
    """The points shown whose percentile classes the nominal table does not describe."""
    report = contents.report
    if not report.shares:
        return []
    others = [point for point in contents.points if point.name != NOMINAL]
    if report.options.percentiles_per_variation or others == contents.points:
        return others
    shifts = [found for found in report.diagnostics if found.code == "percentiles-shifted"]
    return [point for point in others if any(point.name in found.points for found in shifts)]


def _class_block(report: ReportData, point: str, title: str) -> Block:
    binning, axis = report.binnings[point], report.options.axis
    header = ["class", "from", "below"]
    if binning.shares:
        header.append("percentiles reached")
    if axis:
        header.append(axis.label)
    lines = []
    for name, ends in binning.classes.items():
        line = [name, *(f"{end:.15g}" for end in ends)]
        if binning.shares:
            line.append("{:.2f} to {:.2f}".format(*binning.shares[name]))
        if axis:
            line.append(f"{axis.of(name):.15g}")
        lines.append(line)
    return Block(title, header, lines)


def pileup_blocks(contents: Contents) -> Iterator[Block]:
    """The single collisions and the pile-up in each class and, if wanted, at each multiplicity."""
    report, header = contents.report, ["events", "single collisions", "pile-up", "share"]
    if report.pileup and not report.options.fine_bins:
        first = contents.points[0]
        by_class = report.pileup.events_by_class(first.name, report.binnings[first.name])
        lines = [[name, *_pileup_cells(*both)] for name, both in by_class.items()]
        yield Block(f"pile-up, {first.name}", ["class", *header], lines)
    for point in contents.points if contents.multiplicities else ():
        lines = [
            [str(m), *_pileup_cells(events, pileup), "yes" if recovered else "no"]
            for m, events, _, pileup, recovered in zip(*report.distributions(point), strict=True)
        ]
        yield Block(f"pile-up, {point.name}", [contents.by, *header, "recovered"], lines)


def _pileup_cells(events: float, pileup: float) -> list[str]:
    share = f"{pileup / events:z.3%}" if events else UNDEFINED
    return [*(f"{number:z,.1f}" for number in (events, events - pileup, pileup)), share]


def distribution_blocks(contents: Contents) -> Iterator[Block]:
    """The events at each measured value of a quantity, with a column for each class, if wanted."""
    digits = 1 if has_weights(contents.report) else 0
    by_quantity = itertools.groupby(shown_distributions(contents), lambda each: each.quantity)
    for quantity, distributions in by_quantity:
        by_class = {
            each.centrality: dict(zip(each.values.tolist(), each.events.tolist(), strict=True))
            for each in distributions
        }
        lines = [
            [
                f"{value:.15g}",
                *(f"{events.get(value, 0):z,.{digits}f}" for events in by_class.values()),
            ]
            for value in sorted(set().union(*by_class.values()))
        ]
        subject = quantity if len(contents.points) == 1 else f"{quantity}, nominal"
        yield Block(f"{subject}: events at each measured value", ["value", *by_class], lines)


def covariance_blocks(contents: Contents) -> Iterator[Block]:
    """The covariance matrix of each group, if that is wanted."""
    for group, (names, matrix) in contents.matrices():
        lines = [
            [name, *(UNDEFINED if finite(x) is None else f"{x:.5e}" for x in numbers)]
            for name, numbers in zip(names, matrix.tolist(), strict=True)
        ]
        yield Block(f"{_title(contents, group)}: covariance", ["", *names], lines)


def count_blocks(contents: Contents) -> Iterator[Block]:
    """Two tables that tell what became of the events and the tracks, with a line for each point.

    A column that is 0 on every line is left out, unless it is one of the usual four.
    """
    counts = contents.counts
    for kind in ("events", "tracks"):
        headings = [
            key.removeprefix(f"{kind}_")
            for key in next(iter(counts.values()))
            if key.startswith(kind)
            and (key.endswith(_COUNTS_SHOWN_AT_ZERO) or any(c[key] for c in counts.values()))
        ]
        keys = [f"{kind}_{heading}" for heading in headings]
        lines = [
            [name, *(f"{of_point[key]:,}" for key in keys)] for name, of_point in counts.items()
        ]
        yield Block("", [kind, *(heading.replace("_", " ") for heading in headings)], lines)


def _title(contents: Contents, group: RowGroup) -> str:
    spec = contents.report.totals.spec
    parts = [group.quantity]
    if spec.centrality:
        parts.append(f"centrality {group.centrality}")
    if spec.variations:
        parts.append(f"variation {group.point.variation}")
    if group.point.scan:
        parts.append(f"at {group.point.scan} = {group.point.at:.15g}")
    return ", ".join(parts)


def _cell(row: Row, key: str, error_key: str | None) -> str:
    if error_key in row:
        return with_error(row[key], row[error_key])
    # A small shift must not vanish in the rounding of the value that it belongs to.
    scales = [abs(scale) for scale in (row[key], row["error"]) if scale]
    return rounded_by(row[key], min(scales, default=None))

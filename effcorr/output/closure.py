"""Writes a closure test as a table, JSON, CSV or a notebook's view."""

import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from effcorr.basics.escaping import printable
from effcorr.basics.plurals import counted
from effcorr.errors import chosen, some_of
from effcorr.output.contents import Contents, RowGroup, as_list, source_keys
from effcorr.output.exports.json_and_csv import csv_text, json_text
from effcorr.output.overwriting import format_by_suffix, replacing
from effcorr.output.text.blocks import Block, class_blocks, count_blocks
from effcorr.output.text.notebook import blocks_html
from effcorr.output.text.rounding import UNDEFINED, rounded_by, with_error
from effcorr.output.text.terminal import block_text
from effcorr.simulation.closure import verdict
from effcorr.simulation.closure.comparison import ClosureData
from effcorr.statistics.report_data import Row

_BY_SUFFIX = {".txt": "table", ".json": "json", ".csv": "csv"}
_HEADER = ["", "generated", "uncorrected", "corrected", "minus generated", "pull"]


class ClosureContents(Contents):
    """What is shown of a closure test: the rows of some variations, and the verdict on all."""

    def __init__(self, data: ClosureData, variations: Sequence[str] | None = None) -> None:
        if variations is None:
            # [report] may also name the replicas of a map, which a closure test does not show.
            variations = [
                name for name in data.report.options.variations if name in data.variation_names
            ]
        names = [chosen("variation", name, data.variation_names) for name in as_list(variations)]
        super().__init__(data.report, names or data.variation_names)
        self.covariance = False
        self.data = data

    def about(self) -> dict[str, Any]:
        data = self.data
        judged = {"holds": data.holds, "limit": data.limit, "summary": verdict.summary(data)}
        return {"closure": judged | {"advice": list(verdict.advice(data))}, **super().about()}

    def notes(self) -> list[str]:
        sources = f"{self.report.totals.spec.subsample_count} subsamples"
        if self.data.variations.replicas:
            sources += " and the maps' own statistics"
        notes = [
            *super().notes(),
            f"A pull is (corrected - generated) over its error, from {sources}.",
        ]
        if unjudged := self.data.variations.unjudged:
            notes.append(f"Not judged, as they change only the efficiency: {some_of(unjudged)}.")
        return notes

    def judgement(self) -> list[str]:
        """Return the verdict, and a line for each thing to try."""
        advice = [f"- {text}" for text in verdict.advice(self.data)]
        if advice:
            advice.insert(0, "What to try:")
        return [verdict.summary(self.data), *advice]

    def blocks(self) -> Iterator[Block]:
        """Yield a table for each class, quantity and variation, and then the counts."""
        for group, rows in self.groups.items():
            events, title = rows[0]["events"], self._title(group)
            is_judged = group.point.variation not in self.data.variations.unjudged
            limit = self.data.limit if is_judged else math.inf
            header = [*_HEADER, "systematic"] if "systematic" in rows[0] else _HEADER
            lines = [_line(row, limit) for row in rows] if events else []
            yield Block(f"{title}: {counted(events, 'event')}", header, lines)
            if events and source_keys(rows[0]):
                yield _sources_block(title, rows)
        yield from class_blocks(self)
        yield from count_blocks(self)

    def _title(self, group: RowGroup) -> str:
        parts = [group.quantity]
        if self.by:
            parts.append(f"centrality {group.centrality}")
        if len(self.data.variation_names) > 1 or group.point.scan is not None:
            parts.append(f"variation {group.point.name}")
        return ", ".join(parts)


def _line(row: Row, limit: float) -> list[str]:
    cells = [
        row["observable"],
        rounded_by(row["generated"], row["error"] or row["generated_error"]),
        with_error(row["uncorrected"], row["uncorrected_error"]),
        with_error(row["value"], row["error"]),
        with_error(row["residual"], row["residual_error"]),
        _pull_text(row["pull"], limit),
    ]
    if "systematic" in row:
        cells.append(_uncertainty(row, "systematic"))
    return cells


def _pull_text(pull: float | None, limit: float) -> str:
    """A pull, marked with "!" if it is beyond the limit."""
    if pull is None:
        return UNDEFINED
    return f"{pull:+z.1f} !" if abs(pull) > limit else f"{pull:+z.1f}  "


def _sources_block(title: str, rows: list[Row]) -> Block:
    """The table of the systematic uncertainty from each source."""
    keys = source_keys(rows[0])
    lines = [
        [row["observable"], *(_uncertainty(row, key) for key in keys.values())] for row in rows
    ]
    return Block(f"{title}: systematic uncertainty by source", ["", *keys], lines)


def _uncertainty(row: Row, key: str) -> str:
    return rounded_by(row[key], row[key] or row["error"])


def closure_text(contents: ClosureContents, format: str) -> str:
    """Return the test as "table", "json" or "csv"."""
    if chosen("format", format, list(_BY_SUFFIX.values())) != "table":
        return (json_text if format == "json" else csv_text)(contents)
    ends = [*contents.notes(), *contents.shown_warnings()], contents.judgement()
    paragraphs = ("\n".join(map(printable, lines)) for lines in ends)
    return "\n\n".join([*map(block_text, contents.blocks()), *paragraphs]) + "\n"


def format_of(path: Path) -> str:
    """Return the format of a closure test that a file's name asks for."""
    return format_by_suffix(path, _BY_SUFFIX)


def save_closure(contents: ClosureContents, path: Path, format: str | None) -> None:
    """Write the test, by default in the format that the name tells."""
    with replacing(path) as partial:
        text = closure_text(contents, format or format_of(path))
        partial.write_text(text, encoding="utf-8", newline="")


def closure_html(contents: ClosureContents) -> str:
    """Return the verdict, the advice and the tables, for a notebook."""
    warnings = [*verdict.advice(contents.data), *contents.shown_warnings(with_codes=True)]
    return blocks_html(
        verdict.summary(contents.data), warnings, list(contents.blocks()), contents.notes()
    )

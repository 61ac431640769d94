"""Writes a closure test as a table, a summary, JSON, CSV, LaTeX or a notebook's view."""

from collections.abc import Iterator
from pathlib import Path

from effcorr.basics.escaping import printable
from effcorr.errors import chosen
from effcorr.output.closure.contents import ClosureContents, loss_sentences
from effcorr.output.closure.summary import summary_text
from effcorr.output.exports.json_and_csv import csv_text, json_text
from effcorr.output.latex.tabular import latex_tables
from effcorr.output.naming import PaperNaming
from effcorr.output.overwriting import format_by_suffix, replacing
from effcorr.output.result_tables import SummaryContents, result_tables
from effcorr.output.text.blocks import Block
from effcorr.output.text.notebook import blocks_html
from effcorr.output.text.terminal import block_text
from effcorr.schema.analysis import NOMINAL
from effcorr.simulation.closure import verdict

FORMATS = {".txt": "table", ".json": "json", ".csv": "csv", ".tex": "latex"}  # by suffix


def is_summary(contents: ClosureContents, *, for_terminal: bool) -> bool:
    """Tell whether the format "table" gives the summary. A terminal gets it by default."""
    return for_terminal if contents.options.summary is None else contents.options.summary


def closure_text(contents: ClosureContents, format: str, *, for_terminal: bool = False) -> str:
    """Return the test as "table", "json", "csv" or "latex"."""
    match chosen("format", format, list(FORMATS.values())):
        case "json":
            return json_text(contents)
        case "csv":
            return csv_text(contents)
        case "latex":
            comments = [*contents.judgement(), *loss_sentences(contents.data), *contents.notes()]
            return latex_tables(_paper_blocks(contents), [*comments, *contents.all_warnings()])
    if is_summary(contents, for_terminal=for_terminal):
        return summary_text(contents)
    return _full_table(contents)


def _full_table(contents: ClosureContents) -> str:
    """All tables, then the notes, and the verdict last, where programs expect it."""
    notes, data = contents.notes(), contents.data
    if data.failures or (data.losses and data.losses.contamination):
        notes += loss_sentences(data)
    ends = [*notes, *contents.shown_warnings()], contents.judgement()
    paragraphs = ("\n".join(map(printable, lines)) for lines in ends)
    return "\n\n".join([*map(block_text, contents.blocks()), *paragraphs]) + "\n"


def _paper_blocks(contents: ClosureContents) -> Iterator[Block]:
    """A table for each quantity, of the rows that a summary shows unless it is switched off."""
    naming = PaperNaming(contents.options.labels)
    shown = contents if contents.options.summary is False else SummaryContents(contents)
    for table in result_tables([shown]):
        lines, rules = list[list[str]](), []
        for line in table.lines:
            rules.append(len(lines))
            place = naming.of(line.centrality)
            if table.scan:
                place += f", {naming.of(table.scan)} = {line.point.at:.15g}"
            for name, row in line.rows.items():
                _, generated, _, corrected, residual, pull, *_ = contents.line_of(line.point, row)
                pull = pull.removesuffix("!").strip()
                lines.append(
                    [place, naming.of_observable(name), generated, corrected, residual, pull]
                )
                place = ""
        title = f"Closure test of {naming.of(table.quantity)}"
        if table.variation != NOMINAL:
            title += f", variation {naming.of(table.variation)}"
        header = ["centrality", "", "generated", "corrected", "difference", "pull"]
        yield Block(f"{title}.", header, lines, name_columns=2, rules=rules[1:])


def format_of(path: Path) -> str:
    """Return the format of a closure test that a file's name asks for."""
    return format_by_suffix(path, FORMATS)


def save_closure(contents: ClosureContents, path: Path, format: str | None) -> None:
    """Write the test, by default in the format that the name tells."""
    with replacing(path) as partial:
        text = closure_text(contents, format or format_of(path))
        partial.write_text(text, encoding="utf-8", newline="")


def closure_html(contents: ClosureContents) -> str:
    """Return the verdict, the advice and the tables, for a notebook."""
    warnings = [*verdict.advice(contents.data), *contents.shown_warnings(with_codes=True)]
    notes = [*loss_sentences(contents.data), *contents.notes()]
    return blocks_html(verdict.summary(contents.data), warnings, list(contents.blocks()), notes)

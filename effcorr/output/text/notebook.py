"""HTML views of an analysis, its sums and their report. All text passes through `escape`."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from html import escape
from typing import Any

from effcorr.basics.escaping import printable
from effcorr.basics.plurals import counted
from effcorr.output.contents import Contents, notes_on_missing_data
from effcorr.output.result_tables import SummaryContents
from effcorr.output.shown_warnings import warning_lines
from effcorr.output.text.blocks import (
    Block,
    class_blocks,
    count_blocks,
    group_blocks,
    pileup_blocks,
)
from effcorr.output.text.summary import events_sentence, summary_blocks
from effcorr.schema.analysis import NOMINAL, AnalysisSpec
from effcorr.statistics.report_data import ReportData
from effcorr.tallies.totals import Totals

_MOST_TABLES = 200  # more would slow the browser
_MOST_OPEN_TABLES = 6
_MOST_OPEN_WARNINGS = 6
_MOST_FILES = 100
_DIGEST_SHOWN = 12
# These keep MathJax from typesetting a label with dollar signs.
_NO_MATH = "tex2jax_ignore mathjax_ignore"


def analysis_html(spec: AnalysisSpec) -> str:
    """The keys of an analysis."""
    return _view(f"Analysis of {', '.join(spec.quantities)}", _settings(spec))


def sums_html(sums: Totals) -> str:
    """What the sums cover, and the diagnostics of their run."""
    diagnostics = sums.diagnostics.summarised(sums.spec.points)
    warnings = [*notes_on_missing_data(sums), *warning_lines(diagnostics, with_codes=True)]
    parts = [*map(_marked, warnings), _collapsible("analysis", _settings(sums.spec))]
    skipped = [f"{name}: {why}" for name, why in sums.skipped_files.items()]
    for title, names in (("files", sums.files), ("skipped files", skipped)):
        if names:
            shown = names[:_MOST_FILES]
            if len(names) > _MOST_FILES:
                shown.append(f"and {len(names) - _MOST_FILES:,} more")
            parts.append(_collapsible(title, "<br>".join(map(_escaped, shown))))
    return _view(f"Sums of {', '.join(sums.spec.quantities)}: {sums.summary()}", *parts)


def blocks_html(
    title: str, warnings: Sequence[str], blocks: Sequence[Block], notes: Sequence[str] = ()
) -> str:
    """The warnings, the first tables, and the notes."""
    tables = [
        _collapsible(block.title, _table(block), is_open=position < _MOST_OPEN_TABLES)
        if block.title
        else _table(block)
        for position, block in enumerate(blocks[:_MOST_TABLES])
    ]
    if more := blocks[_MOST_TABLES:]:
        notes = [f"To see {len(more):,} more tables, print it.", *notes]
    return _view(title, *map(_marked, warnings), *tables, *(f"<p>{_escaped(n)}</p>" for n in notes))


def report_html(report: ReportData) -> str:
    """The summary and the warnings and then, folded away, the first tables and the counts."""
    contents = Contents.of_arguments(report, {})
    summary = SummaryContents(contents)
    parts = [
        _collapsible(block.title, _table(block), is_open=True)
        for block in summary_blocks([summary])
    ]
    parts.append(f"<p>{_escaped(events_sentence(summary))}</p>")
    warnings = list(map(_marked, contents.shown_warnings(with_codes=True)))
    parts += warnings[:_MOST_OPEN_WARNINGS]
    if hidden := warnings[_MOST_OPEN_WARNINGS:]:
        parts.append(_collapsible(f"{len(hidden):,} more warnings", "".join(hidden)))
    method, *notes = contents.notes()
    parts += (f"<p>{_escaped(note)}</p>" for note in notes)
    is_open = contents.options.summary is False
    parts.append(_collapsible("all tables", _all_tables(contents), is_open=is_open))
    return _view(method, *parts)


def _all_tables(contents: Contents) -> str:
    shown = list(contents.groups)[:_MOST_TABLES]
    by_point: dict[str, list[Block]] = {}
    for group in shown:
        blocks = group_blocks(contents, group, repeats_columns=False)
        by_point.setdefault(group.point.name, []).extend(blocks)
    parts = []
    for name, of_point in by_point.items():
        tables = "".join(
            _collapsible(block.title, _table(block), is_open=position < _MOST_OPEN_TABLES)
            for position, block in enumerate(of_point)
        )
        parts.append(tables if name == NOMINAL else _collapsible(f"variation {name}", tables))
    if more := len(contents.groups) - len(shown):
        parts.append(f"<p>{more:,} more tables are in report.to_text(summary=False).</p>")
    parts += map(
        _table, [*class_blocks(contents), *pileup_blocks(contents), *count_blocks(contents)]
    )
    return "".join(parts)


def _settings(spec: AnalysisSpec) -> str:
    keys: dict[str, Any] = {"order": spec.order} | spec.model_dump(exclude_defaults=True)
    for section in (keys, *keys.get("variations", {}).values()):
        for name, digest in section.get("tables", {}).items():
            section["tables"][name] = f"digest {digest[:_DIGEST_SHOWN]}"
    for name, numbers in keys.get("lists", {}).items():
        keys["lists"][name] = counted(len(numbers), "number")
    lines = "".join(
        f'<tr><th style="text-align:left">{_escaped(key)}</th>'
        f'<td style="text-align:left"><code>{_escaped(value)}</code></td></tr>'
        for key, value in _flattened(keys)
    )
    return f"<table>{lines}</table>"


def _flattened(section: Mapping[str, object], prefix: str = "") -> Iterator[tuple[str, str]]:
    for key, value in section.items():
        if isinstance(value, Mapping) and value:
            yield from _flattened(value, f"{prefix}{key}.")
        else:
            yield prefix + key, str(list(value) if isinstance(value, tuple) else value)


def _table(block: Block) -> str:
    body = "".join(_line("td", line) for line in block.lines)
    return f"<table><thead>{_line('th', block.header)}</thead><tbody>{body}</tbody></table>"


def _line(tag: str, cells: Iterable[str]) -> str:
    start = f'<{tag} style="white-space:nowrap">'
    return "<tr>" + "".join(f"{start}{_escaped(cell)}</{tag}>" for cell in cells) + "</tr>"


def _collapsible(title: str, html: str, *, is_open: bool = False) -> str:
    """A part of the page that the reader can open and close by its title."""
    start = "<details open>" if is_open else "<details>"
    return f"{start}<summary>{_escaped(title)}</summary>{html}</details>"


def _marked(sentence: str) -> str:
    return f'<p style="border-left:4px solid #d55e00;padding-left:6px">{_escaped(sentence)}</p>'


def _view(title: str, *html: str) -> str:
    return f'<div class="{_NO_MATH}"><p><b>{_escaped(title)}</b></p>{"".join(html)}</div>'


def _escaped(text: str) -> str:
    return escape(printable(text))

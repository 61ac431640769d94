"""A closure test on one screen: the verdict, its causes, and the main nominal pulls."""

from collections.abc import Iterator

from effcorr.output.closure.contents import ClosureContents, PullKey, loss_sentences
from effcorr.output.contents import RowGroup, notes_on_missing_data
from effcorr.output.result_tables import ResultTable, SummaryContents, result_tables
from effcorr.output.text.blocks import Block
from effcorr.output.text.summary import HEIGHT, WIDTH, events_sentence, warning_summary, wrapped
from effcorr.output.text.terminal import block_text
from effcorr.simulation.closure.comparison import ClosureData

_MOST_FAILURES = 6
_FEWEST_WARNING_LINES = 3
_ALL_CLASSES = "all together"


def verdict_text(contents: ClosureContents) -> str:
    """Return the verdict, the advice and the measured losses, without any table."""
    sentences = [*contents.judgement(), *notes_on_missing_data(contents.report.totals)]
    lines = [line for sentence in sentences for line in wrapped(sentence)]
    if losses := loss_sentences(contents.data):
        lines.append("")
    for sentence in losses:  # TOML lets a list run over several lines
        lines += wrapped(sentence)
    return "\n".join(lines)


def summary_text(contents: ClosureContents) -> str:
    """Return the summary. Its length does not grow with the number of variations."""
    shown = SummaryContents(contents)
    blocks = [*_failures_block(contents.data)]
    for table in result_tables([shown]):
        blocks += _blocks_of(contents, table)
    paragraphs = [verdict_text(contents), *(block_text(block, WIDTH) for block in blocks)]
    lines = [*"\n\n".join(paragraphs).split("\n"), ""]
    for sentence in (events_sentence(shown), *shown.method(), *contents.notes_on_pulls()):
        lines += wrapped(sentence)
    ending = "--no-summary shows all tables, and --variation NAME those of one variation."
    room = max(HEIGHT - len(lines) - 1, _FEWEST_WARNING_LINES)
    return "\n".join([*lines, *warning_summary(contents.report.diagnostics, room), ending]) + "\n"


def _failures_block(data: ClosureData) -> Iterator[Block]:
    """The worst pull of each variation that fails. The tables of pulls show only the nominal."""
    by_point: dict[str, list[str]] = {}
    for pull in data.failures:
        cells = [pull.quantity, pull.observable, pull.centrality or _ALL_CLASSES]
        by_point.setdefault(pull.point.name, [pull.point.name, *cells, f"{pull.size:+.1f}"])
    if all(pull.is_nominal for pull in data.failures):
        return
    title = "The worst pull of each variation that fails"
    if len(by_point) > _MOST_FAILURES:
        title += f" (the first {_MOST_FAILURES} of {len(by_point):,})"
    header = ["variation", "quantity", "observable", "centrality", "pull"]
    yield Block(title, header, list(by_point.values())[:_MOST_FAILURES], name_columns=4)


def _blocks_of(contents: ClosureContents, table: ResultTable) -> Iterator[Block]:
    """The values of a table that has one line, or else only its pulls."""
    if len(table.lines) > 1:
        yield _pulls_block(contents, table)
        return
    (line,) = table.lines
    group = RowGroup(line.point, line.centrality, table.quantity)
    yield from contents.blocks_of(group, list(line.rows.values()))


def _pulls_block(contents: ClosureContents, table: ResultTable) -> Block:
    names, quantity = table.observables, table.quantity
    lines = []
    for line in table.lines:
        label = f"{line.centrality} at {line.point.at:.15g}" if table.scan else line.centrality
        pulls = (line.rows[name]["pull"] if name in line.rows else None for name in names)
        keys = ((line.point, quantity, name, line.centrality) for name in names)
        lines.append([label, *map(contents.pull_text, keys, pulls)])
    if not table.scan:
        point = table.lines[0].point
        of_sums: dict[PullKey, float] = {
            (pull.point, pull.quantity, pull.observable, None): pull.size
            for pull in contents.data.pulls
            if pull.centrality is None and pull.point == point
        }
        if of_sums:
            sum_keys: list[PullKey] = [(point, quantity, name, None) for name in names]
            lines.append([_ALL_CLASSES, *(contents.pull_text(k, of_sums.get(k)) for k in sum_keys)])
    title = f"{quantity}: pulls"
    if len(contents.data.variation_names) > 1:
        title = f"{quantity}, variation {table.variation}: pulls"
    if table.scan:
        title += f" along {table.scan}"
    return Block(title, ["centrality", *names], lines)

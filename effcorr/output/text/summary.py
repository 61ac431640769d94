"""A report on one screen: the main results, the number of events, and the warnings in short."""

import textwrap
from collections.abc import Iterator, Sequence
from dataclasses import replace

from effcorr.basics.escaping import printable
from effcorr.basics.plurals import counted
from effcorr.diagnostics.diagnostic import Diagnostic
from effcorr.output.contents import Contents, notes_on_missing_data
from effcorr.output.naming import Naming
from effcorr.output.result_tables import SummaryContents, result_tables, with_prefixes
from effcorr.output.shown_warnings import about_rows
from effcorr.output.text.blocks import Block
from effcorr.output.text.summary_blocks import (
    canonical_block,
    requested_blocks,
    results_block,
    sources_blocks,
)
from effcorr.output.text.terminal import block_text
from effcorr.statistics.systematics import sources_of

WIDTH, HEIGHT = 120, 50  # what a summary of three quantities in two classes fits in
_FEWEST_WARNING_LINES = 3
_MOST_CLASSES_COUNTED = 10


def summary_text(everything: Sequence[Contents]) -> str:
    """Return the summary of one report, or of several against their beam energies."""
    shown = [SummaryContents(contents) for contents in everything]
    lines = []
    for block in (*summary_blocks(shown), *requested_blocks(shown)):
        lines += [*block_text(block, WIDTH).split("\n"), ""]
    for prefix, contents in with_prefixes(shown):
        for sentence in (events_sentence(contents), *notes_on_missing_data(contents.report.totals)):
            lines += wrapped(prefix + sentence)
    methods = [(prefix, " ".join(contents.method())) for prefix, contents in with_prefixes(shown)]
    if len({method for _, method in methods}) == 1:
        methods = [("", " ".join(shown[0].method()))]
    for prefix, method in methods:
        lines += wrapped(prefix + method)
    about_shown, about_others = _diagnostics(shown)
    ending = []
    if about_others:
        ending += wrapped(f"Warnings about results not shown here: {_codes(about_others)}.", 1)
    ending += wrapped(_how_to_see_more(shown[0]))
    room = max(HEIGHT - len(lines) - len(ending), _FEWEST_WARNING_LINES)
    return "\n".join([*lines, *warning_summary(about_shown, room), *ending]) + "\n"


def summary_blocks(shown: Sequence[Contents]) -> Iterator[Block]:
    """Yield the table of each quantity and, if the report has them, of its sources."""
    for table in result_tables(shown):
        block = results_block(table, Naming())
        errors = "statistical ± systematic" if table.has_systematics else "statistical"
        yield block._replace(title=f"{block.title}: value ± {errors} error")
        if table.has_canonical:
            title = f"{block.title}: canonical baseline"
            yield canonical_block(table, Naming())._replace(title=title)
        yield from sources_blocks(table, Naming())


def events_sentence(contents: Contents) -> str:
    """Tell how many events were read and used, and how many are in each class that is shown."""
    point = contents.points[0]
    counts = contents.report.counts[point.name]
    sentence = f"{counted(counts['events_read'], 'event')} read, {counts['events_used']:,} used"
    if len(contents.points) > 1:
        sentence += f" ({point.name})"
    in_classes = {row["centrality"]: row["events"] for row in contents.rows_at(point)}
    has_classes = contents.by and not contents.options.fine_bins
    if has_classes and 0 < len(in_classes) <= _MOST_CLASSES_COUNTED:
        sentence += ", with " + ", ".join(f"{n:,} in {name}" for name, n in in_classes.items())
    return sentence + "."


def warning_summary(diagnostics: Sequence[Diagnostic], lines: int) -> list[str]:
    """Word the warnings in at most so many lines, which must be two or more.

    Each code shows its first warning, shortened if need be, and says how many more it has. Of
    acknowledged warnings, and of those for which there is no room, only the codes are listed.
    """
    by_code: dict[str, list[Diagnostic]] = {}
    for diagnostic in diagnostics:
        if not diagnostic.acknowledged:
            by_code.setdefault(diagnostic.code, []).append(diagnostic)
    ending = []
    if acknowledged := [diagnostic for diagnostic in diagnostics if diagnostic.acknowledged]:
        ending += wrapped(f"Acknowledged warnings: {_codes(acknowledged)}.", most_lines=1)
    kinds = list(by_code.values())
    if len(kinds) > lines - len(ending):
        fitting = lines - len(ending) - 1
        others = [diagnostic for kind in kinds[fitting:] for diagnostic in kind]
        kinds = kinds[:fitting]
        ending = wrapped(f"More warnings: {_codes(others)}.", most_lines=1) + ending
    text: list[str] = []
    for position, (first, *more) in enumerate(kinds):
        share = (lines - len(ending) - len(text)) // (len(kinds) - position)
        count = f" (first of {len(more) + 1:,})" if more else ""
        text += wrapped(f"Warning [{first.code}]{count}: {first.message}", most_lines=share)
    return text + ending


def wrapped(sentence: str, most_lines: int | None = None) -> list[str]:
    """Break a sentence into lines of a summary. Dots stand for what is beyond `most_lines`."""
    return textwrap.wrap(
        printable(sentence),
        WIDTH,
        subsequent_indent="  ",
        max_lines=most_lines,
        placeholder=" ...",
        break_on_hyphens=False,
    )


def _diagnostics(shown: Sequence[Contents]) -> tuple[list[Diagnostic], list[Diagnostic]]:
    """Return the warnings about the rows that are shown, and the other kinds of warnings."""
    about_shown = [
        replace(diagnostic, message=prefix + diagnostic.message)
        for prefix, contents in with_prefixes(shown)
        for diagnostic in about_rows(contents.report, contents.rows)
    ]
    codes = {diagnostic.code for diagnostic in about_shown}
    everything = (diagnostic for contents in shown for diagnostic in contents.report.diagnostics)
    return about_shown, [d for d in everything if d.code not in codes and not d.acknowledged]


def _codes(diagnostics: Sequence[Diagnostic]) -> str:
    return ", ".join(dict.fromkeys(diagnostic.code for diagnostic in diagnostics))


def _how_to_see_more(contents: Contents) -> str:
    spec, options = contents.report.totals.spec, contents.options
    flags = []
    if not options.observable:
        flags.append("--observable NAME")
    if sources_of(spec) and not options.by_source:
        flags.append("--by-source" if options.systematics else "--systematics")
    if spec.scans and not (options.scan or options.at):
        flags.append(f"--scan {next(iter(spec.scans))}")
    sentence = "`effcorr report` shows all tables with --no-summary"
    return f"{sentence}. Also try {', '.join(flags)}." if flags else f"{sentence}."

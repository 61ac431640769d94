"""The results of reports as the tables of a paper."""

from collections.abc import Iterator, Sequence

from effcorr.output.contents import Contents, notes_on_missing_data
from effcorr.output.latex.tabular import latex_tables
from effcorr.output.naming import PaperNaming
from effcorr.output.result_tables import (
    ResultTable,
    SummaryContents,
    notes_and_warnings,
    result_tables,
)
from effcorr.output.text.blocks import Block
from effcorr.output.text.summary_blocks import (
    canonical_block,
    requested_blocks,
    results_block,
    sources_blocks,
)


def paper_text(shown: Sequence[Contents]) -> str:
    """Return the tables of one report, or of several against their beam energies.

    They hold the rows of the summary, unless the option `summary` is switched off. The method and
    the warnings stand in comments above them.
    """
    for contents in shown:
        contents.require_results()
    options = shown[0].options
    if options.summary is not False:
        shown = [SummaryContents(contents) for contents in shown]
    naming = PaperNaming(options.labels)
    blocks = [block for table in result_tables(shown) for block in _blocks(table, naming)]
    return latex_tables([*blocks, *requested_blocks(shown)], notes_and_warnings(shown))


def _blocks(table: ResultTable, naming: PaperNaming) -> Iterator[Block]:
    setting = _setting(table, naming)
    block = results_block(table, naming)
    errors = "The uncertainties are statistical."
    if table.has_systematics:
        errors = "The first uncertainty is statistical, and the second systematic."
    yield block._replace(title=f"Efficiency-corrected results for {block.title}{setting} {errors}")
    if table.has_canonical:
        title = f"Canonical baseline for {block.title}{setting}"
        yield canonical_block(table, naming)._replace(title=title)
    explanation = "The systematic uncertainties from the sources add in quadrature to their total."
    for sources in sources_blocks(table, naming):
        yield sources._replace(title=f"{sources.title}{setting} {explanation}")


def _setting(table: ResultTable, naming: PaperNaming) -> str:
    """Return the end of a caption's first sentence, with the energy, and the user's title."""
    text = "."
    if (energy := table.lines[0].contents.options.energy) and not table.is_against_energy:
        text = rf" at $\sqrt{{s_\mathrm{{NN}}}}$ = {energy:.15g} GeV."
    if title := naming.of("title", ""):
        text += f" {title.removesuffix('.')}."
    # A comment is easily missed, and such a table must not pass for a final one.
    if any(notes_on_missing_data(line.contents.report.totals) for line in table.lines):
        text += " INCOMPLETE SUMS."
    return text

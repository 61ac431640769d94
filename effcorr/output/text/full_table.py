"""All tables of a report as plain text. Nothing wraps or is cut, since programs may read it."""

from collections.abc import Iterator

from effcorr.basics.escaping import printable
from effcorr.output.contents import Contents
from effcorr.output.naming import Naming
from effcorr.output.result_tables import result_tables
from effcorr.output.text.blocks import (
    Block,
    class_blocks,
    count_blocks,
    covariance_blocks,
    distribution_blocks,
    group_blocks,
    pileup_blocks,
)
from effcorr.output.text.summary_blocks import sources_blocks
from effcorr.output.text.terminal import block_text


def table_text(contents: Contents, *, repeats_columns: bool = True) -> str:
    """Return the results, the counts, the method and the warnings.

    Without `repeats_columns`, a table leaves out the columns that equal its corrected values.
    """
    blocks = [
        *_result_blocks(contents, repeats_columns),
        *covariance_blocks(contents),
        *distribution_blocks(contents),
        *class_blocks(contents),
        *pileup_blocks(contents),
        *count_blocks(contents),
    ]
    # Warnings come last, where a long table leaves them on the screen.
    notes = "\n".join(map(printable, [*contents.notes(), *contents.shown_warnings()]))
    return "\n\n".join([*map(block_text, blocks), notes]) + "\n"


def _result_blocks(contents: Contents, repeats_columns: bool) -> Iterator[Block]:
    """Yield the results. Observables that the user has named get their sources against classes."""
    for group in contents.groups:
        results, *sources = group_blocks(contents, group, repeats_columns=repeats_columns)
        yield results
        if not contents.choice.observables:
            yield from sources
    if contents.choice.observables:
        for table in result_tables([contents]):
            yield from sources_blocks(table, Naming())

"""A report as plain text. It is the same on any terminal and in a pipe: nothing wraps or is cut."""

from collections.abc import Sequence

from effcorr.basics.escaping import printable
from effcorr.output.contents import Contents
from effcorr.output.text.blocks import (
    Block,
    class_blocks,
    count_blocks,
    covariance_blocks,
    group_blocks,
    pileup_blocks,
)
from effcorr.output.text.rounding import PLUS_MINUS


def table_text(contents: Contents) -> str:
    """The results, the counts, the method and the warnings."""
    blocks = [
        *(block for group in contents.groups for block in group_blocks(contents, group)),
        *covariance_blocks(contents),
        *class_blocks(contents),
        *pileup_blocks(contents),
        *count_blocks(contents),
    ]
    # Warnings come last, where a long table leaves them on the screen.
    notes = "\n".join(map(printable, [*contents.notes(), *contents.shown_warnings()]))
    return "\n\n".join([*map(block_text, blocks), notes]) + "\n"


def block_text(block: Block) -> str:
    """A block in aligned columns."""
    lines = [printable(block.title)] if block.title else []
    if block.lines:
        names, *numbers = zip(block.header, *block.lines, strict=True)
        columns = [_flush_left([printable(name) for name in names]), *map(_aligned, numbers)]
        indent = "  " if block.title else ""
        lines += [(indent + "   ".join(cells)).rstrip() for cells in zip(*columns, strict=True)]
    return "\n".join(lines)


def _flush_left(cells: Sequence[str]) -> list[str]:
    width = max(map(len, cells))
    return [cell.ljust(width) for cell in cells]


def _aligned(column: Sequence[str]) -> list[str]:
    """A column with the signs ± under one another, and other numbers flush right."""
    heading, cells = printable(column[0]), list(column[1:])
    parts = [cell.partition(PLUS_MINUS) for cell in cells]
    errors = _flush_left([sign + error for _, sign, error in parts])
    cells = [value + error for (value, _, _), error in zip(parts, errors, strict=True)]
    width = max(map(len, cells))
    cells = [heading.center(width) if errors[0] else heading, *cells]
    return [cell.rjust(max(width, len(heading))) for cell in cells]

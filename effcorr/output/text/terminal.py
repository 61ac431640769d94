"""Lays a block of text out in aligned columns."""

import itertools
from collections.abc import Sequence

from effcorr.basics.escaping import printable
from effcorr.output.text.blocks import COLUMN_GAP, Block, in_bands
from effcorr.output.text.rounding import PLUS_MINUS


def block_text(block: Block, width: int | None = None) -> str:
    """Lay a block out in aligned columns. Columns beyond `width` continue below the others."""
    lines = [printable(block.title)] if block.title else []
    indent = "  " if block.title else ""
    if block.lines:
        bands = [block] if width is None else in_bands(block, width)
        lines.append("\n\n".join(_band_text(band, indent) for band in bands))
    return "\n".join(lines)


def _band_text(block: Block, indent: str) -> str:
    cells = [list(map(printable, line)) for line in (block.header, *block.lines)]
    columns = [
        _flush_left(column) if position < block.name_columns else _aligned(column)
        for position, column in enumerate(zip(*cells, strict=True))
    ]
    lines = ((indent + COLUMN_GAP.join(line)).rstrip() for line in zip(*columns, strict=True))
    return "\n".join(lines)


def _flush_left(cells: Sequence[str]) -> list[str]:
    width = max(map(len, cells))
    return [cell.ljust(width) for cell in cells]


def _aligned(column: Sequence[str]) -> list[str]:
    """A column with the signs ± under one another, and other numbers flush right."""
    heading, *cells = column
    values, *errors = itertools.zip_longest(*(c.split(PLUS_MINUS) for c in cells), fillvalue="")
    padded = [_flush_left([PLUS_MINUS + e if e else "" for e in part]) for part in errors]
    cells = ["".join(parts) for parts in zip(values, *padded, strict=True)]
    width = max(map(len, cells))
    cells = [heading.center(width) if errors else heading, *cells]
    return [cell.rjust(max(width, len(heading))) for cell in cells]

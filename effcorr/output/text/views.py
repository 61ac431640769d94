"""An HTML view of any tables of text."""

from collections.abc import Sequence

from effcorr.output.text.blocks import Block
from effcorr.output.text.notebook import (
    _MOST_OPEN_TABLES,
    _MOST_TABLES,
    _alert,
    _folded,
    _table,
    _text,
    _view,
)


def blocks_html(
    title: str, alerts: Sequence[str], blocks: Sequence[Block], notes: Sequence[str] = ()
) -> str:
    """The alerts, the first tables, and the notes."""
    tables = [
        _folded(block.title, _table(block), is_open=position < _MOST_OPEN_TABLES)
        if block.title
        else _table(block)
        for position, block in enumerate(blocks[:_MOST_TABLES])
    ]
    if more := blocks[_MOST_TABLES:]:
        notes = [f"To see {len(more):,} more tables, print it.", *notes]
    return _view(title, *map(_alert, alerts), *tables, *(f"<p>{_text(n)}</p>" for n in notes))

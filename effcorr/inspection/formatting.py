"""Writes names for expressions and for TOML, warnings, and tables with aligned columns."""

from collections.abc import Sequence

from effcorr.basics.escaping import printable
from effcorr.diagnostics.diagnostic import Diagnostic
from effcorr.errors import AnalysisError
from effcorr.expressions.language.syntax import parse


def in_expression(branch: str) -> str:
    """The name, in backticks if the parser would make anything else of it."""
    try:
        syntax = parse(branch)
    except AnalysisError:
        return f"`{branch}`"
    is_plain = syntax.kind == "name" and syntax.name == branch and syntax.number is None
    return branch if is_plain else f"`{branch}`"


def toml_string(text: str) -> str:
    """`text` in quotes, as a string of TOML."""
    # TOML cannot hold bytes that are not UTF-8. In a tree's name, the "?" for one still matches.
    text = text.encode(errors="replace").decode()
    return '"' + printable(text.replace("\\", "\\\\").replace('"', '\\"')) + '"'


def warning_text(diagnostic: Diagnostic, *, with_code: bool) -> str:
    """The message of a warning, and if wanted the code under which the manual explains it."""
    return f"{diagnostic.message} [{diagnostic.code}]" if with_code else diagnostic.message


def aligned(rows: Sequence[Sequence[str]], sides: str, indent: int = 2) -> list[str]:
    """The lines of a table. `sides` has a "<" or ">" for each column."""
    cells = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    padded = (zip(row, sides, widths, strict=True) for row in cells)
    return [
        (" " * indent + "  ".join(f"{cell:{side}{width}}" for cell, side, width in row)).rstrip()
        for row in padded
    ]

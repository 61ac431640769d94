"""Lays blocks of text out as LaTeX tables."""

import re
from collections.abc import Iterable, Iterator, Sequence

from effcorr.output.latex.escaping import latex_label, latex_text
from effcorr.output.text.blocks import Block, in_bands
from effcorr.output.text.rounding import PLUS_MINUS, UNDEFINED
from effcorr.version import __version__

_WIDTH = 90  # the characters that fit across a journal's page in a small font
_MOST_LINES = 38  # a float cannot run on, and so must fit the short page of the class `article`
_FLOATS_IN_A_ROW = 16  # LaTeX stops if too many floats wait for a page
_NUMBER = re.compile(r"([-+]?\d[\d,]*(?:\.\d+)?)(?:e([-+]\d+))?")


def latex_tables(blocks: Iterable[Block], comments: Iterable[str] = ()) -> str:
    r"""Return a float for each block, with its title as the caption, for a paper to \input.

    Any text may hold mathematics between dollar signs. The `comments` stand above the tables.
    """
    heading = [f"Tables from effcorr {__version__}. They need no package.", *comments]
    parts = ["\n".join(f"% {latex_text(line)}" for line in heading)]
    floats = (text for block in blocks if block.lines for text in _floats(block))
    for number, text in enumerate(floats):
        if number and number % _FLOATS_IN_A_ROW == 0:
            parts.append(r"\clearpage")
        parts.append(text)
    return "\n\n".join(parts) + "\n"


def _floats(block: Block) -> Iterator[str]:
    """Yield the block as one float, or as several if it is longer than a page."""
    pages: list[list[Block]] = [[]]
    for band in in_bands(block, _WIDTH, width_of=_printed_width):
        for start in range(0, len(band.lines), _MOST_LINES):
            rules = [position - start for position in band.rules if position > start]
            part = band._replace(lines=band.lines[start : start + _MOST_LINES], rules=rules)
            if sum(len(each.lines) + 1 for each in pages[-1]) + len(part.lines) > _MOST_LINES:
                pages.append([])
            pages[-1].append(part)
    for number, bands in enumerate(pages):
        caption = latex_label(block.title) + (" (continued)" if number else "")
        yield "\n".join([
            r"\begin{table*}[tp]",
            r"\centering\small",
            r"\renewcommand{\arraystretch}{1.15}",
            f"\\caption{{{caption}}}",
            r"\smallskip",
            *_tabular(bands),
            r"\end{table*}",
        ])  # fmt: skip


def _tabular(bands: Sequence[Block]) -> Iterator[str]:
    names, columns = bands[0].name_columns, max(len(band.header) for band in bands)
    yield f"\\begin{{tabular}}{{{'l' * names}{'c' * (columns - names)}}}"
    for band in bands:
        yield r"\hline\hline"
        yield _line(map(latex_label, band.header))
        yield r"\hline"
        for position, line in enumerate(band.lines):
            if position in band.rules:
                yield r"\hline"
            yield _line([*map(latex_label, line[:names]), *map(_number, line[names:])])
    yield r"\hline\hline"
    yield r"\end{tabular}"


def _line(cells: Iterable[str]) -> str:
    return " & ".join(cells) + r" \\"


def _number(cell: str) -> str:
    r"""Set a number and its errors as mathematics. Any other cell stays text.

    >>> print(_number("-3.21e+12 ± 4e+10"))
    $-3.21 \times 10^{12} \pm 4 \times 10^{10}$
    """
    if cell == UNDEFINED:
        return "--"
    parts = []
    for part in cell.strip().split(PLUS_MINUS):
        if match := _NUMBER.fullmatch(part):
            power = f" \\times 10^{{{int(match[2])}}}" if match[2] else ""
            parts.append(match[1].replace(",", "{,}") + power)
        elif part == UNDEFINED:
            parts.append(r"\mbox{--}")
        else:
            return latex_label(cell)
    return "$" + r" \pm ".join(parts) + "$"


def _printed_width(cell: str) -> int:
    """Estimate the width of a cell in characters, counting a command as one."""
    return len(re.sub(r"[${}^_]", "", re.sub(r"\\[A-Za-z]+", "x", cell)))

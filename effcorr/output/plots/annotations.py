"""Writes the letters, the description, the legend and the warnings into a figure of panels."""

import math
import re
import string
import textwrap
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.text import Text

from effcorr.output.plots.description import Texts
from effcorr.output.plots.figures import RED, StyledFigure, literal
from effcorr.output.plots.grid import PanelGrid
from effcorr.output.plots.insets import FRAME_DISTANCE_POINTS, Insets
from effcorr.output.plots.legends import LegendEntry, make_legend
from effcorr.schema.report import FigureOptions

_LETTER_SIZE_POINTS = 9
_MOST_WARNINGS = 6
_LETTERS_OF_A_WARNING = 220
_WARNING_SIZE_POINTS = 6.5
_WARNING_LETTER_WIDTH_POINTS = 3.3
# A word, in which mathematics between dollar signs counts as one letter.
_WORD = re.compile(r"(?:\\\$|\$(?:\\.|[^$\\])*\$|\S)+")


def annotate(
    figure: StyledFigure,
    grid: PanelGrid,
    texts: Texts,
    entries: Sequence[LegendEntry],
    options: FigureOptions,
    fixed: Sequence[Axes] = (),
) -> None:
    """Add all texts, once the data are drawn. The panels in `fixed` keep their vertical range.

    The description and the legend go where they cover nothing. If they fit in no panel, the
    description stands above the panels and the legend below them.
    """
    grid.execute(figure)
    panels = [panel.main for panel in grid.panels]
    insets = Insets(panels, fixed)
    _add_letters(panels, insets, with_letters=options.letters and len(panels) > 1)
    room = insets if options.legend != "outside" else None
    if texts.description:
        _add_description(figure, grid, texts.description, room)
    if entries and options.legend != "none":
        _add_legend(figure, grid, entries, room)
    if texts.warnings and options.show_warnings:
        _add_warnings(figure, grid, texts.warnings)


def _add_letters(panels: list[Axes], insets: Insets, *, with_letters: bool) -> None:
    """Write each panel's letter, and its name if it has one as its matplotlib label."""
    names = [str(axes.get_label()) for axes in panels]
    if with_letters:
        names = [f"({_letter(number)}) {name}".strip() for number, name in enumerate(names)]
    if not any(names):
        return
    letters = [
        axes.text(0, 0, name, transform=axes.transAxes, va="top", fontsize=_LETTER_SIZE_POINTS)
        for name, axes in zip(names, panels, strict=True)
    ]
    places = insets.place_letters([np.array(letter.get_window_extent().size) for letter in letters])
    for letter, place in zip(letters, places, strict=True):
        letter.set_position(place.corner)


def _letter(number: int) -> str:
    """a to z, and then aa, bb and so on."""
    repeats, position = divmod(number, len(string.ascii_lowercase))
    return string.ascii_lowercase[position] * (repeats + 1)


def _add_description(
    figure: StyledFigure, grid: PanelGrid, lines: list[str], insets: Insets | None
) -> None:
    # As the figure's title, it is where users of matplotlib look for it.
    title = figure.suptitle("", x=0, y=0, ha="left", va="top", linespacing=1.3)
    if insets is not None:
        frame = 2 * FRAME_DISTANCE_POINTS * figure.dpi / 72
        _set_wrapped(title, lines, grid.panels[0].main.bbox.width - frame)
        if place := insets.place(np.array(title.get_window_extent().size)):
            title.set(transform=place.axes.transAxes, position=place.corner)
            return
    _set_wrapped(title, lines, 0.96 * figure.bbox.width)
    grid.add_above(title)


def _set_wrapped(text: Text, lines: list[str], pixels: float) -> None:
    """Give the text these lines. One that is too wide breaks after commas, or else anywhere."""

    def fits(line: str) -> bool:
        text.set_text(line)
        return bool(text.get_window_extent().width <= pixels)

    wrapped: list[str] = []
    for line in "\n".join(lines).split("\n"):
        clauses: list[list[str]] = [[]]
        for word in _WORD.findall(line):
            clauses[-1].append(word)
            if word.endswith((",", ";")):
                clauses.append([])
        pieces = []
        for words in filter(None, clauses):
            pieces += [" ".join(words)] if fits(" ".join(words)) else words
        wrapped += pieces[:1]
        for piece in pieces[1:]:
            if fits(f"{wrapped[-1]} {piece}"):
                wrapped[-1] += f" {piece}"
            else:
                wrapped.append(piece)
    text.set_text("\n".join(wrapped))


def _add_legend(
    figure: StyledFigure, grid: PanelGrid, entries: Sequence[LegendEntry], insets: Insets | None
) -> None:
    count = len({entry.text for entry in entries})
    if insets is not None:
        for columns in (1, 2):
            legend = make_legend(figure, entries, loc="upper left", ncols=columns)
            if place := insets.place(np.array(legend.get_window_extent().size)):
                legend.set_bbox_to_anchor(place.corner, place.axes.transAxes)
                return
            legend.remove()
    for lines in range(1, count + 1):
        legend = make_legend(figure, entries, loc="lower center", ncols=math.ceil(count / lines))
        if lines == count or legend.get_window_extent().width <= figure.bbox.width:
            grid.add_below(legend)
            return
        legend.remove()


def _add_warnings(figure: StyledFigure, grid: PanelGrid, warnings: list[str]) -> None:
    """Write the start of each of the first warnings under the picture."""
    letters = int(figure.get_figwidth() * 72 / _WARNING_LETTER_WIDTH_POINTS)
    most_lines = math.ceil(_LETTERS_OF_A_WARNING / letters)
    wrapper = textwrap.TextWrapper(letters, max_lines=most_lines, placeholder=" ...")
    lines = [
        line for text in warnings[:_MOST_WARNINGS] for line in wrapper.wrap(f"Warning: {text}")
    ]
    if more := warnings[_MOST_WARNINGS:]:
        lines.append(f"The report has {len(more):,} more.")
    text = "\n".join(map(literal, lines))
    grid.add_below(figure.text(0, 0, text, color=RED, fontsize=_WARNING_SIZE_POINTS, va="bottom"))

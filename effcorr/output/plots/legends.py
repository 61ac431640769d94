"""The entries of a legend, and the legend that shows them."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from matplotlib.artist import Artist
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from matplotlib.legend_handler import HandlerBase
from matplotlib.lines import Line2D


class LegendEntry(NamedTuple):
    """A line of the legend: its text as matplotlib reads it, and the artist that it explains."""

    text: str
    artist: Any


def make_legend(figure: Figure, entries: Iterable[LegendEntry], **settings: Any) -> Legend:
    """Add a legend in which each text stands once.

    Where lines of several colours have the same text, their entry shows all these colours.
    """
    by_text: dict[str, list[Any]] = {}
    for text, artist in entries:
        by_text.setdefault(text, []).append(artist)
    handles, handlers = [], {}
    for first, *others in by_text.values():
        handles.append(first)
        if isinstance(first, Line2D):
            by_colour = {line.get_color(): line for line in (first, *others)}
            if len(by_colour) > 1:
                handlers[first] = _StackedLines(list(by_colour.values()))
    return figure.legend(handles, list(by_text), handler_map=handlers, **settings)


class _StackedLines(HandlerBase):
    """Draws several lines above each other, in the place of one."""

    def __init__(self, lines: Sequence[Line2D]) -> None:
        super().__init__()
        self._lines = lines

    def create_artists(
        self, legend: Legend, _: Any, xdescent: float, ydescent: float, *box: Any
    ) -> list[Artist]:
        width, height, _, transform = box
        copies: list[Artist] = []
        for number, line in enumerate(self._lines):
            level = height * (1 - number / (len(self._lines) - 1)) - ydescent
            copy = Line2D([-xdescent, width - xdescent], [level, level])
            self.update_prop(copy, line, legend)
            copy.set_transform(transform)
            copies.append(copy)
        return copies

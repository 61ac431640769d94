"""Arranges panels that touch and share their horizontal axis, in a figure of a given width."""

import itertools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import RendererAgg
from matplotlib.figure import Figure
from matplotlib.layout_engine import LayoutEngine
from matplotlib.legend import Legend
from matplotlib.text import Text

from effcorr.errors import EffcorrError
from effcorr.output.plots.figures import styled

# All lengths here are in inches.
_MARGIN = 0.04
_COLUMN_GAP = 0.1
_SMALLEST_PANEL = 0.25
LOWER_SHARE = 0.3  # the part of a panel's height that its lower panel takes


class Panel(NamedTuple):
    """The axes of one observable, and those of the small panel under it, if it has one."""

    main: Axes
    lower: Axes | None

    @property
    def all_axes(self) -> list[Axes]:
        """The axes from top to bottom."""
        return [self.main] if self.lower is None else [self.main, self.lower]


class PanelGrid(LayoutEngine):
    """A figure's panels, and the rule that places them whenever the figure is drawn.

    Rows always touch. Columns touch if they share their vertical axis. Matplotlib's own layouts
    open a gap between all rows as soon as one label reaches beyond its panel.
    """

    _adjust_compatible = False
    _colorbar_gridspec = False

    def __init__(
        self, figure: Figure, count: int, columns: int, *, share_y: bool, with_lower: bool
    ) -> None:
        super().__init__()
        self.columns, self.share_y = columns, share_y
        self.panels: list[Panel] = []
        self._figure = figure
        self._above: list[Text] = []
        self._below: list[Text | Legend] = []
        axes_per_panel = 2 if with_lower else 1
        cells = figure.add_gridspec(math.ceil(count / columns) * axes_per_panel, columns)
        for position in range(count):
            row, column = divmod(position, columns)
            leader = self.panels[row * columns] if share_y and column else None
            cell_row = row * axes_per_panel
            main = figure.add_subplot(cells[cell_row, column], sharey=leader and leader.main)
            lower = None
            if with_lower:
                cell = cells[cell_row + 1, column]
                lower = figure.add_subplot(cell, sharex=main, sharey=leader and leader.lower)
            self.panels.append(Panel(main, lower))
        figure.set_layout_engine(self)

    @property
    def rows(self) -> list[list[Panel]]:
        """The panels of each row. The last row may have fewer."""
        starts = range(0, len(self.panels), self.columns)
        return [self.panels[start : start + self.columns] for start in starts]

    def is_lowest(self, position: int) -> bool:
        """Whether no panel stands under this one, so that it labels the horizontal axis."""
        return position + self.columns >= len(self.panels)

    def labels_y(self, position: int) -> bool:
        """Whether this panel labels its vertical axis."""
        return not self.share_y or position % self.columns == 0

    def add_above(self, text: Text) -> None:
        """Put a text above the panels, and make the figure taller by it."""
        text.set(transform=self._figure.transFigure, ha="center", va="top")
        self._above.append(text)
        self._grow_by(text)

    def add_below(self, artist: Text | Legend) -> None:
        """Put a text or a legend under all else, and make the figure taller by it."""
        self._below.append(artist)
        self._grow_by(artist)

    def set(self) -> None:
        """Do nothing: this layout has no settings."""

    def execute(self, fig: Figure) -> None:
        """Give the panels all the room that their labels leave."""
        with styled():
            # The room for labels depends on the ticks, which depend on the size of a panel.
            for _ in range(2):
                before = self.panels[-1].main.get_position().get_points()
                self._place_panels(*self._place_outer_texts())
                if np.allclose(before, self.panels[-1].main.get_position().get_points(), atol=0.01):
                    break
            self._hide_colliding_labels()

    def _renderer(self) -> Any:
        return RendererAgg(1, 1, self._figure.dpi)  # type: ignore[no-untyped-call]

    def _height_of(self, artist: Artist) -> float:
        return float(artist.get_window_extent(self._renderer()).height / self._figure.dpi + _MARGIN)

    def _grow_by(self, artist: Artist) -> None:
        self._figure.set_figheight(self._figure.get_figheight() + self._height_of(artist))

    def _place_outer_texts(self) -> tuple[float, float]:
        """Place what stands above and below the panels. Return the heights between those."""
        width, height = self._figure.get_size_inches()
        bottom, top = _MARGIN, height - _MARGIN
        for text in self._above:
            text.set_position((0.5, top / height))
            top -= self._height_of(text)
        for artist in reversed(self._below):
            if isinstance(artist, Legend):
                artist.set_bbox_to_anchor((0.5, bottom / height), self._figure.transFigure)
            else:
                artist.set_position((_MARGIN / width, bottom / height))
            bottom += self._height_of(artist)
        return bottom, top

    def _place_panels(self, bottom: float, top: float) -> None:
        width, height = self._figure.get_size_inches()
        rows = self.rows
        columns = [self.panels[column :: self.columns] for column in range(self.columns)]
        gaps = [self._reach(column, "left") for column in columns]
        if self.share_y:
            gaps[1:] = [0.0] * len(gaps[1:])
        else:
            gaps[1:] = [gap + _COLUMN_GAP for gap in gaps[1:]]
        bottom += self._reach(rows[-1], "bottom")
        top -= self._reach(rows[0], "top")
        room = width - 2 * _MARGIN - sum(gaps) - self._reach(columns[-1], "right")
        panel_width, panel_height = room / self.columns, (top - bottom) / len(rows)
        if min(panel_width, panel_height) < _SMALLEST_PANEL:
            raise EffcorrError(
                f"There is no room for {len(rows)} by {self.columns} panels and their labels. "
                "Give a larger width or height, other columns, or fewer observables."
            )
        for position, panel in enumerate(self.panels):
            row, column = divmod(position, self.columns)
            left = _MARGIN + sum(gaps[: column + 1]) + column * panel_width
            edge = top - row * panel_height
            shares = [1.0] if panel.lower is None else [1 - LOWER_SHARE, LOWER_SHARE]
            for axes, share in zip(panel.all_axes, shares, strict=True):
                tall = share * panel_height
                edge -= tall
                axes.set_position((left / width, edge / height, panel_width / width, tall / height))
                axes.set_in_layout(True)  # or else bbox_inches="tight" would leave it out
        for column_panels in columns:
            self._figure.align_ylabels([a for panel in column_panels for a in panel.all_axes])

    def _reach(self, panels: Sequence[Panel], side: str) -> float:
        """How far the labels of these panels reach beyond their frames on one side."""
        renderer, reach = self._renderer(), 0.0
        for panel in panels:
            for axes in panel.all_axes:
                frame = axes.bbox
                both = (axes.xaxis, axes.yaxis)
                boxes = [axis.get_tightbbox(renderer, for_layout_only=True) for axis in both]
                if axes.get_title():
                    boxes.append(axes.title.get_window_extent(renderer))
                for box in filter(None, boxes):
                    beyond = {
                        "left": frame.x0 - box.x0,
                        "right": box.x1 - frame.x1,
                        "bottom": frame.y0 - box.y0,
                        "top": box.y1 - frame.y1,
                    }
                    reach = max(reach, beyond[side])
        return reach / self._figure.dpi

    def _hide_colliding_labels(self) -> None:
        """Hide a tick's label where it meets one of the panel above, or of that to the left."""
        for column in range(1 if self.share_y else self.columns):
            stack = [a for panel in self.panels[column :: self.columns] for a in panel.all_axes]
            self._keep_apart([axes.yaxis for axes in stack])
        if self.share_y:
            self._keep_apart([panel.all_axes[-1].xaxis for panel in self.rows[-1]])

    def _keep_apart(self, neighbours: list[Any]) -> None:
        renderer, padding = self._renderer(), self._figure.dpi / 72
        for earlier, later in itertools.pairwise(neighbours):
            taken = [
                label.get_window_extent(renderer).padded(padding)
                for label in _labels_in_view(earlier)
                if label.get_visible()
            ]
            for label in _labels_in_view(later):
                label.set_visible(True)
                label.set_visible(not label.get_window_extent(renderer).count_overlaps(taken))


def _labels_in_view(axis: Any) -> list[Text]:
    low, high = sorted(axis.get_view_interval())
    return [tick.label1 for tick in axis.get_major_ticks() if low <= tick.get_loc() <= high]

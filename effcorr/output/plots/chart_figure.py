"""Puts a figure together: a panel for each observable, its layers, and the texts.

To draw something more in every panel, write a `Layer`. To add a small panel under each, write a
`LowerPanel`. The legend, the vertical ranges and the places of the texts then follow by themselves.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, ScalarFormatter

from effcorr.errors import EffcorrError
from effcorr.output.plots.annotations import annotate
from effcorr.output.plots.curves import XAxis
from effcorr.output.plots.description import Texts
from effcorr.output.plots.figures import StyledFigure, new_figure
from effcorr.output.plots.grid import PanelGrid
from effcorr.output.plots.labels import Labels
from effcorr.output.plots.legends import LegendEntry
from effcorr.output.plots.settings import shape_of
from effcorr.output.plots.x_axis import mark_axis
from effcorr.schema.report import FigureOptions


class Layer(Protocol):
    """One kind of thing that the panels show, such as the points or the baselines."""

    def draw(self, axes: Axes, observable: str) -> list[LegendEntry]:
        """Draw into the panel of an observable, and return an entry for each thing drawn.

        An entry whose text another panel has given too stands in the legend once.
        """


class LowerPanel(Protocol):
    """A small panel under that of each observable, such as the pulls of a closure test."""

    @property
    def label(self) -> str:
        """The label of its vertical axis."""

    def draw(self, axes: Axes, observable: str) -> list[LegendEntry]:
        """Draw into the panel under that of an observable, as a `Layer` does."""


@dataclass
class Drawing:
    """All that a figure of observables shows. The legend follows the order of the layers."""

    axis: XAxis
    observables: list[str]
    layers: list[Layer]
    texts: Texts
    lower_panel: LowerPanel | None = None


def draw_figure(drawing: Drawing, options: FigureOptions, path: Path | None) -> StyledFigure:
    """Draw the figure, and save it if there is a `path`."""
    names, labels = drawing.observables, Labels(options.labels)
    with_lower = drawing.lower_panel is not None
    is_narrow = len(drawing.axis.places) == 1
    shape = shape_of(options, len(names), is_narrow=is_narrow, with_lower=with_lower)
    with new_figure((shape.width, shape.height), path, drawing.texts.metadata) as figure:
        grid = PanelGrid(
            figure, len(names), shape.columns, share_y=options.share_y, with_lower=with_lower
        )
        entries = []
        for layer in drawing.layers:
            for panel, name in zip(grid.panels, names, strict=True):
                entries += layer.draw(panel.main, name)
        for panel, name in zip(grid.panels, names, strict=True):
            _set_vertical_scale(panel.main, name, options)
            if drawing.lower_panel is not None and panel.lower is not None:
                entries += drawing.lower_panel.draw(panel.lower, name)
                panel.lower.set_ylabel(drawing.lower_panel.label)
        _label_observables(grid, [labels.of_observable(name) for name in names])
        _mark_horizontal_axes(figure, grid, drawing.axis)
        by_name = zip(grid.panels, names, strict=True)
        fixed = [panel.main for panel, name in by_name if name in options.y_range]
        annotate(figure, grid, drawing.texts, entries, options, fixed)
    return figure


class _WholeLabels(ScalarFormatter):
    """Writes a power of ten into each tick's label. Above the panel, the next one would hide it."""

    def __call__(self, x: float, pos: int | None = None) -> str:
        return self.fix_minus(f"{x:.6g}") if super().get_offset() else super().__call__(x, pos)

    def get_offset(self) -> str:
        return ""


def _set_vertical_scale(axes: Axes, observable: str, options: FigureOptions) -> None:
    limits = options.y_range.get(observable)
    if observable in options.log_y:
        _check_positive(axes, observable, limits)
        axes.set_yscale("log")
    elif axes.get_yscale() == "linear":
        axes.yaxis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10], min_n_ticks=3))
        axes.yaxis.set_major_formatter(_WholeLabels(useOffset=False))
    axes.margins(y=0.08)
    if limits:
        axes.set_ylim(*limits)


def _check_positive(axes: Axes, observable: str, limits: tuple[float, float] | None) -> None:
    """Refuse a logarithmic scale that would drop points without a word."""
    if limits is not None:
        if limits[0] <= 0:
            raise EffcorrError(f"The y_range of {observable} must be positive for log_y.")
    elif any((np.asarray(line.get_ydata(), dtype=float) <= 0).any() for line in axes.lines):
        raise EffcorrError(
            f"A logarithmic scale cannot show all of {observable}, since some values are not "
            "positive. Leave it out of log_y, or choose what to show with y_range."
        )


def _label_observables(grid: PanelGrid, labels: Sequence[str]) -> None:
    """Name each observable at its axis. Panels that share that axis have the name inside."""
    for position, (panel, label) in enumerate(zip(grid.panels, labels, strict=True)):
        if grid.share_y and grid.columns > 1:
            panel.main.set_label(label)
        else:
            panel.main.set_ylabel(label)
        if not grid.labels_y(position):
            for axes in panel.all_axes:
                axes.tick_params(which="both", labelleft=False)
                axes.set_ylabel("")


def _mark_horizontal_axes(figure: StyledFigure, grid: PanelGrid, axis: XAxis) -> None:
    """Give all panels one horizontal range, and label it under the lowest of each column."""
    grid.execute(figure)  # the ticks depend on the width of a panel
    all_axes = [axes for panel in grid.panels for axes in panel.all_axes]
    reach = (
        min(axes.dataLim.x0 for axes in all_axes),
        max(axes.dataLim.x1 for axes in all_axes),
    )
    for position, panel in enumerate(grid.panels):
        for axes in panel.all_axes:
            is_lowest = grid.is_lowest(position) and axes is panel.all_axes[-1]
            mark_axis(axes, axis, reach, is_lowest=is_lowest)

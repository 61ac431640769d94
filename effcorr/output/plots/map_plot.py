"""The picture of a measured map, with its errors: against one axis, for the bins of the others."""

import math
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from effcorr.basics.arrays import Floats
from effcorr.basics.extras import require
from effcorr.expressions.axis import Axis
from effcorr.output.plots.figures import BLUE, RED, StyledFigure, literal, panels
from effcorr.schema.analysis import NOMINAL
from effcorr.simulation.measuring.measured_map import CountedMap

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_PANELS = 12
_MOST_CURVES = 3  # a second axis with more bins makes a colour map
_COLOURS = (BLUE, RED, "#1b8a5a")


def plot_map(counted: CountedMap, point: str, path: Path | None) -> StyledFigure:
    """Points with error bars, or else colour maps of the values and their relative errors."""
    first, *others = counted.definition.axes
    second, further = (others[0] if others else None), others[1:]
    shape = first.bins, second.bins if second else 1, -1
    values, errors = (x.reshape(shape) for x in (counted.efficiency, counted.error))
    draws_points = shape[1] <= _MOST_CURVES
    slices = values.shape[-1]
    panels_per_slice = 1 if draws_points else 2  # a colour map's errors need a second panel
    most_slices = _MOST_PANELS // panels_per_slice
    shown = np.unique(np.linspace(0, slices - 1, most_slices).round().astype(int))
    count = len(shown) * panels_per_slice
    columns = math.ceil(count / math.ceil(count / 3)) if draws_points else 2
    with panels(count, columns, (4.4, 3.2), path) as (figure, all_axes):
        for axes, number in zip(all_axes, shown.repeat(panels_per_slice), strict=True):
            bins = np.unravel_index(number, [axis.bins for axis in further]) if further else ()
            axes.set_title(", ".join(map(_range, further, bins)))
            axes.set_xlabel(literal(first.name))
            axes.set_ylabel(literal(second.name if second and not draws_points else counted.table))
        if draws_points:
            for axes, number in zip(all_axes, shown, strict=True):
                _draw_points(axes, first, second, values[..., number], errors[..., number])
        else:
            assert second is not None
            with np.errstate(all="ignore"):
                percent = np.where(values > 0, 100 * errors / values, np.nan)
            edges = _drawn_edges(first), _drawn_edges(second)
            _draw_colours(figure, all_axes[::2], edges, values[..., shown], counted.table, top=1)
            _draw_colours(figure, all_axes[1::2], edges, percent[..., shown], "error (%)")
        notes = [] if point == NOMINAL else [point]
        if len(shown) < slices:
            notes.append(f"{len(shown)} of {slices:,} slices")
        call = f"{counted.table}({', '.join(axis.name for axis in counted.definition.axes)})"
        figure.suptitle(literal(", ".join([call, *notes])))
    return figure


def _range(axis: Axis, number: int) -> str:
    return literal(f"{axis.edges[number]:.6g} ≤ {axis.name} < {axis.edges[number + 1]:.6g}")


def _drawn_edges(axis: Axis) -> Floats:
    """The edges, where an open bin is as wide as the others are on average."""
    finite = axis.edges[np.isfinite(axis.edges)]
    finite = finite if len(finite) else np.zeros(1)
    width = np.diff(finite).mean() if len(finite) > 1 else 1
    return np.asarray(axis.edges.clip(finite[0] - width, finite[-1] + width))


def _draw_points(
    axes: "Axes", first: Axis, second: Axis | None, values: Floats, errors: Floats
) -> None:
    edges = _drawn_edges(first)
    halves = np.diff(edges) / 2
    for number, (line, bars) in enumerate(zip(values.T, errors.T, strict=True)):
        label = _range(second, number) if second else None
        style = {"fmt": "osD"[number], "color": _COLOURS[number], "ms": 3.5, "label": label}
        axes.errorbar(edges[:-1] + halves, line, bars, halves, elinewidth=1, **style)  # type: ignore[arg-type]
    axes.axhline(1, color="0.6", linewidth=0.8, linestyle=":")
    axes.set_xlim(edges[0], edges[-1])
    axes.set_ylim(np.nanmin(values, initial=0), 1.08 * np.nanmax(values, initial=1))
    if second:
        axes.legend(loc="best")


def _draw_colours(
    figure: StyledFigure,
    column: list["Axes"],
    edges: tuple[Floats, Floats],
    values: Floats,
    label: str,
    top: float = math.inf,
) -> None:
    """A colour map in each panel, on one scale. Bins above `top` are red, and empty ones grey."""
    known = values[values > 0]
    low, high = (min(known.min(), 0.9 * top), known.max()) if known.size else (0, 1)
    colours = require("matplotlib", extra="plot").colormaps["viridis"].with_extremes(over=RED)
    for axes, layer in zip(column, np.where(values > 0, values, np.nan).T, strict=True):
        axes.set_facecolor("0.85")
        mesh = axes.pcolormesh(
            *edges, layer, cmap=colours, vmin=low, vmax=min(high, top), rasterized=True
        )
    extend = "max" if high > top else "neither"
    figure.colorbar(mesh, ax=column, label=literal(label), extend=extend, aspect=20 * len(column))

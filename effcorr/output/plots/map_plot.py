"""The picture of a measured map, with its errors: against one axis, for the bins of the others."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from effcorr.basics.arrays import Floats
from effcorr.expressions.axis import Axis
from effcorr.output.plots.figures import StyledFigure, colour_of, marker_of
from effcorr.output.plots.labels import Labels
from effcorr.output.plots.map_panels import (
    MapLook,
    draw_colour_maps,
    map_look,
    map_panels,
    number_text,
    set_value_range,
)
from effcorr.schema.analysis import NOMINAL
from effcorr.simulation.measuring.measured_map import CountedMap

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_PANELS = 12
_MOST_CURVES = 3  # a second axis with more bins makes a colour map


def plot_map(
    counted: CountedMap, point: str, given: Mapping[str, Any], path: Path | None
) -> StyledFigure:
    """Points with error bars, or else colour maps of the values and their relative errors."""
    arguments = [axis.name for axis in counted.definition.axes]
    look = map_look([counted.table, *arguments], given)
    labels = look.labels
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
    with map_panels(count, columns, look, path) as (figure, all_axes):
        for axes, number in zip(all_axes, shown.repeat(panels_per_slice), strict=True):
            bins = np.unravel_index(number, [axis.bins for axis in further]) if further else ()
            ranges = (_range(axis, int(n), labels) for axis, n in zip(further, bins, strict=True))
            axes.set_title(", ".join(ranges))
            axes.set_xlabel(labels.of(first.name))
            vertical = second.name if second and not draws_points else counted.table
            axes.set_ylabel(labels.of(vertical))
        if draws_points:
            for axes, number in zip(all_axes, shown, strict=True):
                _draw_points(axes, first, second, values[..., number], errors[..., number], look)
            if second:
                all_axes[0].legend(loc="best", borderaxespad=0.8)
        else:
            assert second is not None
            edges = _drawn_edges(first), _drawn_edges(second)
            layers = np.moveaxis(np.where(values > 0, values, np.nan)[..., shown], -1, 0)
            percent = 100 * np.moveaxis(errors[..., shown], -1, 0) / layers
            label = labels.of(counted.table)
            draw_colour_maps(all_axes[::2], edges, layers, label, look.value_range, highest_valid=1)
            draw_colour_maps(all_axes[1::2], edges, percent, "error (%)")
        notes = [] if point == NOMINAL else [point]
        if len(shown) < slices:
            notes.append(f"{len(shown)} of {slices:,} slices")
        figure.suptitle(look.title(counted.table, arguments, notes))
    return figure


def _range(axis: Axis, number: int, labels: Labels) -> str:
    low, high = map(number_text, axis.edges[number : number + 2])
    return f"{low} ≤ {labels.of(axis.name)} < {high}"


def _drawn_edges(axis: Axis) -> Floats:
    """The edges, where an open bin is as wide as the others are on average."""
    finite = axis.edges[np.isfinite(axis.edges)]
    finite = finite if len(finite) else np.zeros(1)
    width = np.diff(finite).mean() if len(finite) > 1 else 1
    return np.asarray(axis.edges.clip(finite[0] - width, finite[-1] + width))


def _draw_points(
    axes: "Axes", first: Axis, second: Axis | None, values: Floats, errors: Floats, look: MapLook
) -> None:
    edges = _drawn_edges(first)
    halves = np.diff(edges) / 2
    for number, (line, bars) in enumerate(zip(values.T, errors.T, strict=True)):
        axes.errorbar(
            edges[:-1] + halves,
            line,
            bars,
            halves,
            fmt=marker_of(number),
            color=colour_of(number),
            markersize=2.5,
            elinewidth=0.7,
            label=_range(second, number, look.labels) if second else None,
        )
    axes.axhline(1, color="0.6", linewidth=0.6, linestyle=":")
    axes.set_xlim(edges[0], edges[-1])
    set_value_range(axes, np.stack([values, values - errors, values + errors]), look)

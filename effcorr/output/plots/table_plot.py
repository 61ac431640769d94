"""The picture of a table: a curve or a colour map, with a panel for each slice of further axes."""

import itertools
import math
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from effcorr.basics.arrays import Floats
from effcorr.engine.engine import Engine
from effcorr.errors import EffcorrError, chosen
from effcorr.expressions.evaluation.chunk import evaluate_table
from effcorr.output.plots.figures import BLUE, StyledFigure, mplhep
from effcorr.output.plots.map_panels import (
    MapLook,
    draw_colour_maps,
    map_look,
    map_panels,
    set_value_range,
)
from effcorr.output.plots.table_grid import (
    PlottedArgument,
    Ranges,
    arguments_of,
    centres,
    checked_range,
    labels_of,
)
from effcorr.schema.analysis import NOMINAL
from effcorr.tables.kinds.keyed import Keyed

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_PANELS = 12
_SLICES_OF_A_FUNCTION = 3
_UNUSED_MARKERS = (-999, -9999, -99999, -999999)  # would take up the whole scale


def plot_table(
    engine: Engine,
    path: Path | None,
    name: str | None,
    variation: str,
    ranges: Ranges,
    given: Mapping[str, Any],
) -> StyledFigure:
    """The figure of one table of an analysis, which is also saved if there is a `path`."""
    variation = chosen("variation", variation, engine.spec.variation_names)
    tables = {**engine.tables[NOMINAL], **engine.tables[variation]}
    if not tables:
        raise EffcorrError("The analysis has no [tables] to plot.")
    name = chosen("table", name, tables)
    table = tables[name]
    notes = [] if variation == NOMINAL else [f"variation {variation}"]
    labels = labels_of(engine.spec.varied(variation), name, table)
    look = map_look([name, *labels], given, engine.spec.report)
    if isinstance(table, Keyed):
        return _plot_keys(table, name, labels, ranges, look, path, notes)
    arguments = arguments_of(name, table, labels, ranges)
    drawn = [argument for argument in arguments if not argument.is_fixed][:2]
    if not drawn:
        raise EffcorrError(f"There is nothing to plot: no argument of {name} is left to vary.")
    edges = [argument.drawn_edges() for argument in drawn]
    mesh = np.meshgrid(*map(centres, edges), indexing="ij")
    grid = {argument.label: points for argument, points in zip(drawn, mesh, strict=True)}
    slices, possible = _slices([a for a in arguments if a.label not in grid])
    values = np.array(
        [evaluate_table(table, *((grid | at)[a.label] for a in arguments)) for at in slices]
    )
    markers = np.intersect1d(values, _UNUSED_MARKERS)
    values[np.isin(values, markers) | np.isinf(values)] = np.nan
    if np.isnan(values).all():
        raise EffcorrError(f"There is nothing to plot: {name} has no value here.")
    columns = math.ceil(len(slices) / math.ceil(len(slices) / 3))
    with map_panels(len(slices), columns, look, path) as (figure, all_axes):
        for axes, at in zip(all_axes, slices, strict=True):
            held = (f"{look.labels.of(label)} = {x:.6g}" for label, x in at.items())
            axes.set_title(", ".join(held))
            axes.set_xlabel(look.labels.of(drawn[0].label))
            axes.set_ylabel(look.labels.of(drawn[1].label if len(drawn) > 1 else name))
        if len(drawn) > 1:
            draw_colour_maps(all_axes, edges, values, look.labels.of(name), look.value_range)
        else:
            _draw_curve(all_axes[0], edges[0], values[0], is_binned=drawn[0].is_binned)
            set_value_range(all_axes[0], values[0], look)
        if len(slices) < possible:
            notes.append(f"{len(slices)} of {possible:,} slices")
        notes += [f"bins of {marker:g} left out" for marker in markers]
        figure.suptitle(look.title(name, labels, notes))
    return figure


def _plot_keys(
    table: Keyed,
    name: str,
    labels: list[str],
    ranges: Ranges,
    look: MapLook,
    path: Path | None,
    notes: list[str],
) -> StyledFigure:
    """A point for each row within the ranges, against the first key that varies among them."""
    shown = np.ones(len(table.values), dtype=bool)
    for label in ranges:
        low, high = checked_range(name, labels, label, ranges)
        keys = table.keys[:, labels.index(label)]
        shown &= (low <= keys) & (keys <= high)
    if not shown.any():
        raise EffcorrError(f"There is nothing to plot: {name} has no key here.")
    column = int((np.ptp(table.keys[shown], axis=0) > 0).argmax())
    with map_panels(1, 1, look, path) as (figure, (axes,)):
        axes.plot(table.keys[shown, column], table.values[shown], ".", color=BLUE)
        axes.set_xlabel(look.labels.of(labels[column]))
        axes.set_ylabel(look.labels.of(name))
        set_value_range(axes, table.values[shown], look)
        axes.ticklabel_format(style="plain", useOffset=False)  # run numbers are read in full
        axes.locator_params(axis="x", nbins=4)
        figure.suptitle(look.title(name, labels, notes))
    return figure


def _slices(arguments: list[PlottedArgument]) -> tuple[list[dict[str, float]], int]:
    """Choose values for the arguments that are not drawn, spread evenly over their bins.

    Returns the values for each panel, and the number of panels that all bins would take.
    """
    points = []
    for argument in arguments:
        edges = argument.edges
        if len(edges) == 2 and not (argument.is_binned or argument.is_fixed):
            edges = np.linspace(edges[0], edges[1], _SLICES_OF_A_FUNCTION + 1)
        points.append(centres(edges))
    counts = [len(values) for values in points]
    possible = math.prod(counts)
    while math.prod(counts) > _MOST_PANELS:
        counts[counts.index(max(counts))] -= 1
    picked = [
        values[((np.arange(count) + 0.5) * len(values) / count).astype(int)].tolist()
        for values, count in zip(points, counts, strict=True)
    ]
    labels = [argument.label for argument in arguments]
    return [dict(zip(labels, at, strict=True)) for at in itertools.product(*picked)], possible


def _draw_curve(axes: "Axes", edges: Floats, values: Floats, *, is_binned: bool) -> None:
    if is_binned:
        mplhep.histplot(values, edges, yerr=False, edges=False, flow="none", color=BLUE, ax=axes)
    else:
        axes.plot(centres(edges), values, color=BLUE)
    axes.set_xlim(edges[0], edges[-1])
    if np.nanmin(values) < 0:
        axes.axhline(0, color="0.6", linewidth=0.6, zorder=0)

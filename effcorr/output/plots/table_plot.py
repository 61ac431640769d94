"""The picture of a table: a curve or a colour map, with a panel for each slice of further axes."""

import itertools
import math
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from effcorr.basics.arrays import Floats
from effcorr.engine.engine import Engine
from effcorr.errors import EffcorrError, chosen
from effcorr.expressions.evaluation.chunk import evaluate_table
from effcorr.output.plots.figures import BLUE, StyledFigure, literal, mplhep, panels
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
    engine: Engine, path: Path | None, name: str | None, variation: str, ranges: Ranges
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
    if isinstance(table, Keyed):
        return _plot_keys(table, name, labels, ranges, path, notes)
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
    with panels(len(slices), columns, (4.4, 3.2), path) as (figure, all_axes):
        for axes, at in zip(all_axes, slices, strict=True):
            axes.set_title(literal(", ".join(f"{label} = {x:.6g}" for label, x in at.items())))
            axes.set_xlabel(literal(drawn[0].label))
            axes.set_ylabel(literal(drawn[1].label if len(drawn) > 1 else name))
        if len(drawn) > 1:
            _draw_maps(figure, all_axes, edges, values, name)
        else:
            _draw_curve(all_axes[0], edges[0], values[0], is_binned=drawn[0].is_binned)
        if len(slices) < possible:
            notes.append(f"{len(slices)} of {possible:,} slices")
        notes += [f"bins of {marker:g} left out" for marker in markers]
        figure.suptitle(_title(name, labels, notes))
    return figure


def _plot_keys(
    table: Keyed, name: str, labels: list[str], ranges: Ranges, path: Path | None, notes: list[str]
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
    with panels(1, 1, (4.4, 3.2), path) as (figure, (axes,)):
        axes.plot(table.keys[shown, column], table.values[shown], ".", color=BLUE)
        axes.set_xlabel(literal(labels[column]))
        axes.set_ylabel(literal(name))
        axes.ticklabel_format(style="plain", useOffset=False)  # run numbers are read in full
        axes.locator_params(axis="x", nbins=4)
        figure.suptitle(_title(name, labels, notes))
    return figure


def _title(name: str, labels: list[str], notes: list[str]) -> str:
    return literal(", ".join([f"{name}({', '.join(labels)})", *notes]))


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
    low, high = min(0, np.nanmin(values)), max(0, np.nanmax(values))
    margin = 0.1 * (high - low) or 1
    axes.set_ylim(low - margin if low < 0 else low, high + margin)
    if low < 0:
        axes.axhline(0, color="0.6", linewidth=0.8, zorder=0)


def _draw_maps(
    figure: StyledFigure, all_axes: list["Axes"], edges: list[Floats], values: Floats, name: str
) -> None:
    low, high = np.nanmin(values), np.nanmax(values)
    for axes, layer in zip(all_axes, values, strict=True):
        axes.set_facecolor("0.85")  # shows where there is no value
        mesh = axes.pcolormesh(
            *edges, layer.T, cmap="viridis", vmin=low, vmax=high, rasterized=True
        )
    figure.colorbar(mesh, ax=all_axes, label=literal(name))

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
from effcorr.output.plots.table_grid import Argument, Ranges, arguments_of, centres
from effcorr.schema.analysis import NOMINAL

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_PANELS = 12
_SLICES_OF_A_FUNCTION = 3


def plot_table(
    engine: Engine, path: Path | None, name: str | None, variation: str, ranges: Ranges
) -> StyledFigure:
    variation = chosen("variation", variation, engine.spec.variation_names)
    tables = {**engine.tables[NOMINAL], **engine.tables[variation]}
    if not tables:
        raise EffcorrError("The analysis has no [tables] to plot.")
    name = chosen("table", name, tables)
    arguments = arguments_of(engine.spec.varied(variation), name, tables[name], ranges)
    drawn = [argument for argument in arguments if not argument.is_fixed][:2]
    if not drawn:
        raise EffcorrError(f"There is nothing to plot: no argument of {name} is left to vary.")
    edges = [argument.drawn_edges() for argument in drawn]
    mesh = np.meshgrid(*map(centres, edges), indexing="ij")
    grid = {argument.label: points for argument, points in zip(drawn, mesh, strict=True)}
    slices, possible = _slices([a for a in arguments if a.label not in grid])
    values = np.array(
        [evaluate_table(tables[name], *((grid | at)[a.label] for a in arguments)) for at in slices]
    )
    # What marks an unused bin, such as 0 or -999, would take up the whole scale.
    values[~(np.isfinite(values) & (values > 0))] = np.nan
    if np.isnan(values).all():
        raise EffcorrError(f"There is nothing to plot: {name} has no value above 0 here.")
    columns = math.ceil(len(slices) / math.ceil(len(slices) / 3))
    with panels(len(slices), columns, (4.4, 3.2), path) as (figure, all_axes):
        for axes, at in zip(all_axes, slices, strict=True):
            axes.set_title(literal(", ".join(f"{label} = {x:.6g}" for label, x in at.items())))
            axes.set_xlabel(literal(drawn[0].label))
            axes.set_ylabel(literal(drawn[1].label if drawn[1:] else name))
        if drawn[1:]:
            _draw_maps(figure, all_axes, edges, values, name)
        else:
            _draw_curve(all_axes[0], edges[0], values[0], is_binned=drawn[0].is_binned)
        notes = [f"variation {variation}"] * (variation != NOMINAL)
        notes += [f"{len(slices)} of {possible:,} slices"] * (len(slices) < possible)
        call = f"{name}({', '.join(argument.label for argument in arguments)})"
        figure.suptitle(literal(", ".join([call, *notes])))
    return figure


def _slices(arguments: list[Argument]) -> tuple[list[dict[str, float]], int]:
    """Values of the arguments that are not drawn, spread over their bins; and how many exist."""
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
    axes.set_ylim(0, 1.1 * np.nanmax(values))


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

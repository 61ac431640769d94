"""The figure of the multiplicity distributions of single collisions and of pile-up."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from effcorr.output.contents import Contents
from effcorr.output.plots.annotations import annotate
from effcorr.output.plots.description import Texts, title_lines
from effcorr.output.plots.figures import BLUE, GREY, RED, StyledFigure, literal, new_figure
from effcorr.output.plots.grid import PanelGrid
from effcorr.output.plots.labels import Labels
from effcorr.output.plots.legends import LegendEntry
from effcorr.output.plots.settings import figure_options, shape_of
from effcorr.schema.analysis import NOMINAL, Point
from effcorr.statistics.report_data import ReportData


def plot_multiplicities(
    report: ReportData, point: Point, given: Mapping[str, Any], path: Path | None
) -> StyledFigure:
    """The measured distribution and its two parts, with the bins that are not recovered."""
    options = figure_options([report], given)
    labels, shape = Labels(options.labels), shape_of(options, 1)
    contents, found = Contents(report, [point.variation]), report.distributions(point)
    details = [f"pile-up share {report.options.pileup:g}"]
    if point.name != NOMINAL:
        details.append(literal(point.name))
    metadata = " ".join([*contents.notes(), *contents.all_warnings()])
    texts = Texts([line for line in title_lines(labels, "", details) if line], [], metadata)
    edges = np.arange(len(found.events) + 1) - 0.5
    with new_figure((shape.width, shape.height), path, metadata) as figure:
        grid = PanelGrid(figure, 1, 1, share_y=False, with_lower=False)
        axes = grid.panels[0].main
        filled, lost = found.events > 0, (found.events > 0) & ~found.recovered
        # Where it is not recovered, the single part is noise about 0.
        single = np.where(found.recovered, found.single, 0)
        artists: dict[str, Any] = {
            "measured": axes.stairs(found.events, edges, fill=True, color="#d9d9d9", zorder=0),
            "single collisions": axes.stairs(single, edges, color=BLUE, linewidth=0.9),
            "pile-up": axes.stairs(found.pileup.clip(min=0), edges, color=RED, linewidth=0.9),
        }
        if lost.any():
            places = found.multiplicity[lost], found.events[lost]
            (artists["not recovered"],) = axes.plot(*places, "x", color=GREY, markersize=2.5)
        lowest = found.events[filled].min() if filled.any() else 1
        highest = found.events.max(initial=lowest)
        if (most_pileup := found.pileup.max(initial=0)) > 0:
            lowest = min(lowest, most_pileup)
        axes.set(yscale="log", xlim=edges[[0, -1]], ylim=(lowest / 10, highest * 3))
        axes.set_xlabel(labels.of("centrality", literal(contents.by)))
        axes.set_ylabel(labels.of("events"))
        annotate(figure, grid, texts, [LegendEntry(*item) for item in artists.items()], options)
    return figure

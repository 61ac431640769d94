"""The figure of the multiplicity distributions of single collisions and of pile-up."""

from pathlib import Path

import numpy as np

from effcorr.output.contents import Contents
from effcorr.output.plots.figures import BLUE, GREY, RED, StyledFigure, literal, panels
from effcorr.output.plots.labels import Labels
from effcorr.schema.analysis import NOMINAL, Point
from effcorr.statistics.report_data import ReportData


def plot_multiplicities(
    report: ReportData, point: Point, labels: Labels, path: Path | None
) -> StyledFigure:
    """The measured distribution and its two parts, with the bins that are not recovered."""
    contents, found = Contents(report, [point.variation]), report.distributions(point)
    contents.require_results()
    edges = np.arange(len(found.events) + 1) - 0.5
    about = " ".join([*contents.notes(), *contents.all_warnings()])
    with panels(1, 1, (6.2, 3.8), path, about) as (figure, (axes,)):
        filled, lost = found.events > 0, (found.events > 0) & ~found.recovered
        axes.stairs(found.events, edges, fill=True, color="#d9d9d9", label="measured")
        # Where it is not recovered, the single part is noise about 0.
        single = np.where(found.recovered, found.single, 0)
        axes.stairs(single, edges, color=BLUE, linewidth=1.3, label="single collisions")
        axes.stairs(found.pileup.clip(min=0), edges, color=RED, linewidth=1.3, label="pile-up")
        if lost.any():
            places = found.multiplicity[lost], found.events[lost]
            axes.plot(*places, "x", color=GREY, markersize=3.5, label="not recovered")
        lowest = found.events[filled].min() if filled.any() else 1
        highest = found.events.max(initial=lowest)
        axes.set(yscale="log", xlim=edges[[0, -1]], ylim=(lowest / 10, highest * 3))
        axes.set_xlabel(labels.of("centrality", literal(contents.by)), loc="center")
        axes.set_ylabel("events", loc="center")
        axes.legend(loc="upper right", frameon=False)
        title = f"pile-up share {report.options.pileup:g}"
        if point.name != NOMINAL:
            title += f", {point.name}"
        figure.suptitle(labels.of("title", literal(title)))
    return figure

"""The figure of a closure test: generated, uncorrected and corrected values, above their pulls."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from effcorr.basics.arrays import Floats
from effcorr.errors import chosen
from effcorr.output.closure import ClosureContents
from effcorr.output.exports.histograms import numbers
from effcorr.output.plots.cumulant_plot import add_footer, shown_observables
from effcorr.output.plots.curves import CurveChoice, XAxis, of_report
from effcorr.output.plots.figures import BLUE, GREY, RED, StyledFigure, panels
from effcorr.output.plots.labels import Labels
from effcorr.output.plots.panel import beside, columns_for, mark_axis
from effcorr.output.shown_warnings import under_figure
from effcorr.simulation.closure.comparison import ClosureData
from effcorr.statistics.report_data import Row

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_LARGE_MARKERS = 25


def plot_closure(
    data: ClosureData, choice: CurveChoice, observables: list[str], path: Path | None
) -> StyledFigure:
    """A panel for each observable of one quantity and variation, against centrality or a scan."""
    contents, labels = ClosureContents(data), Labels(data.report.options.labels)
    contents.require_results()
    for name in choice.variations:
        chosen("variation", name, data.variation_names)
    chart = of_report(data.report, choice, labels)
    (curve,), names = chart.curves, shown_observables(chart, observables)
    is_narrow = len(chart.axis.places) == 1
    columns = columns_for(chart.axis, len(names))
    size = (1.9, 3.2) if is_narrow else (3.1, 3.3) if len(names) > 2 else (4.2, 4.2)
    about = " ".join([*contents.judgement(), *contents.notes(), *contents.all_warnings()])
    with panels(len(names), columns, size, path, about) as (figure, cells):
        for position, (cell, name) in enumerate(zip(cells, names, strict=True)):
            upper, lower = _split(figure, cell)
            entries = _draw_values(upper, chart.axis, curve.series[name])
            _draw_pulls(lower, chart.axis, numbers(curve.series[name], "pull"), data.limit)
            upper.set_ylabel(labels.of_observable(name), loc="center")
            mark_axis(lower, chart.axis, is_lowest=position + columns >= len(names))
        verdict = "closure holds" if data.holds else "closure FAILS"
        figure.suptitle(", ".join(filter(None, [*curve.label, *chart.subject])) + f": {verdict}")
        add_footer(figure, entries, under_figure(data.report, chart.rows_of(names)))
    return figure


def _split(figure: StyledFigure, cell: "Axes") -> tuple["Axes", "Axes"]:
    """Two panels in the place of one, with the same horizontal axis."""
    place: Any = cell.get_subplotspec()
    cell.remove()
    grid = place.subgridspec(2, 1, height_ratios=[2.4, 1], hspace=0)
    upper = figure.add_subplot(grid[0])
    upper.tick_params(labelbottom=False)
    return upper, figure.add_subplot(grid[1], sharex=upper)


def _draw_values(axes: "Axes", axis: XAxis, rows: list[Row]) -> list[tuple[str, Any]]:
    """Draw the three kinds of value, and give their entries for the legend."""
    look: dict[str, Any] = {"markersize": _marker_size(axis), "elinewidth": 1.2, "zorder": 4}
    ends = beside(axis, -0.4), beside(axis, 0.4)
    generated = axes.hlines(numbers(rows, "generated"), *ends, color=RED, linewidth=1.5, zorder=2)
    corrected = axes.errorbar(
        axis.places, numbers(rows, "value"), numbers(rows, "error"), fmt="o", color=BLUE, **look
    )
    look |= {"fmt": "s", "color": GREY, "markerfacecolor": "white", "zorder": 3}
    uncorrected = axes.errorbar(
        beside(axis, 0.2), numbers(rows, "uncorrected"), numbers(rows, "uncorrected_error"), **look
    )
    axes.margins(y=0.1)
    return [("generated", generated), ("corrected", corrected), ("uncorrected", uncorrected)]


def _draw_pulls(axes: "Axes", axis: XAxis, pulls: Floats, limit: float) -> None:
    """The pulls over a band of ±2. Those beyond the dotted limit are red."""
    axes.axhspan(-2, 2, color="0.9", linewidth=0)
    axes.axhline(0, color=GREY, linewidth=0.8)
    for height in (-limit, limit):
        axes.axhline(height, color=RED, linewidth=0.8, linestyle=":")
    failed = np.abs(pulls) > limit
    for among, colour in ((~failed, BLUE), (failed, RED)):
        axes.plot(axis.places[among], pulls[among], "o", color=colour, ms=_marker_size(axis) - 1)
    reach = 1.25 * np.nanmax(np.abs(pulls), initial=limit)
    axes.set_ylim(-reach, reach)
    axes.set_ylabel("pull", loc="center")


def _marker_size(axis: XAxis) -> float:
    return 2.5 if len(axis.places) > _MOST_LARGE_MARKERS else 5.5

"""The figure of a closure test: generated, uncorrected and corrected values, above their pulls."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from effcorr.errors import chosen
from effcorr.output.closure import ClosureContents
from effcorr.output.exports.histograms import numbers
from effcorr.output.plots.chart_figure import Drawing, Layer, draw_figure
from effcorr.output.plots.cumulant_plot import shown_observables
from effcorr.output.plots.curves import Chart, CurveChoice, of_report
from effcorr.output.plots.description import Texts
from effcorr.output.plots.figures import BLUE, GREY, RED, StyledFigure
from effcorr.output.plots.labels import Labels
from effcorr.output.plots.layers import Points, marker_style
from effcorr.output.plots.legends import LegendEntry
from effcorr.output.plots.settings import figure_options
from effcorr.output.plots.x_axis import beside
from effcorr.output.shown_warnings import under_figure
from effcorr.simulation.closure.comparison import ClosureData


def plot_closure(
    data: ClosureData, choice: CurveChoice, given: Mapping[str, Any], path: Path | None
) -> StyledFigure:
    """A panel for each observable of one quantity and variation, against centrality or a scan."""
    contents = ClosureContents(data)
    contents.require_results()
    for name in choice.variations:
        chosen("variation", name, data.variation_names)
    options = figure_options([data.report], given)
    labels = Labels(options.labels)
    chart = of_report(data.report, choice, labels)
    names = shown_observables(chart, choice.observables, options.panels)
    subject = ", ".join(filter(None, [chart.quantity, *chart.details]))
    texts = Texts(
        description=[subject, "closure holds" if data.holds else "closure FAILS"],
        warnings=under_figure(data.report, chart.rows_of(names)),
        metadata=" ".join([*contents.judgement(), *contents.notes(), *contents.all_warnings()]),
    )
    uncorrected = options.uncorrected is not False
    layers: list[Layer] = [
        _Generated(chart),
        Points(chart, labels, "syst. uncertainty", uncorrected, options.shift),
    ]
    drawing = Drawing(chart.axis, names, layers, texts, _Pulls(chart, data.limit))
    return draw_figure(drawing, options, path)


@dataclass(frozen=True)
class _Generated:
    """A short level line at each generated value."""

    chart: Chart

    def draw(self, axes: Axes, observable: str) -> list[LegendEntry]:
        heights = numbers(self.chart.rows_of([observable]), "generated")
        ends = beside(self.chart.axis, -0.4), beside(self.chart.axis, 0.4)
        lines = axes.hlines(heights, *ends, color=RED, linewidth=1, zorder=2.5)
        return [LegendEntry("generated", lines)]


@dataclass(frozen=True)
class _Pulls:
    """The pulls over a band of ±2. Those beyond the dotted limit are red."""

    chart: Chart
    limit: float
    label: str = "pull"

    def draw(self, axes: Axes, observable: str) -> list[LegendEntry]:
        axis, pulls = self.chart.axis, numbers(self.chart.rows_of([observable]), "pull")
        axes.axhspan(-2, 2, color="0.9", linewidth=0, zorder=0)
        axes.axhline(0, color=GREY, linewidth=0.5)
        for height in (-self.limit, self.limit):
            axes.axhline(height, color=RED, linewidth=0.6, linestyle=":")
        failed = np.abs(pulls) > self.limit
        size = 0.8 * marker_style(axis)["markersize"]
        for among, colour in ((~failed, BLUE), (failed, RED)):
            axes.plot(axis.places[among], pulls[among], "o", color=colour, markersize=size)
        reach = 1.3 * np.nanmax(np.abs(pulls), initial=self.limit)
        axes.update_datalim([(axis.places[0], -reach), (axis.places[0], reach)])
        axes.margins(y=0)
        return []

"""The figure of a closure test: generated, uncorrected and corrected values, above their pulls."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from effcorr.errors import chosen
from effcorr.output.closure.contents import ClosureContents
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
from effcorr.schema.analysis import NOMINAL
from effcorr.simulation.closure.comparison import ClosureData
from effcorr.simulation.closure.pulls import Pull
from effcorr.statistics.report_data import point_of_row

_MOST_ADDED_PANELS = 2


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
    chart = of_report(data.report, _aimed_at_failure(data, choice), labels)
    names = shown_observables(chart, choice.observables, options.panels)
    failures = _failures_in(chart, data, is_against_scan=bool(choice.scan and choice.at is None))
    if not choice.observables:
        worst = list(dict.fromkeys(pull.observable for pull in failures))[:_MOST_ADDED_PANELS]
        names += [name for name in worst if name not in names]
    failures = [pull for pull in failures if pull.observable in names]
    subject = ", ".join(filter(None, [chart.quantity, *chart.details]))
    texts = Texts(
        description=[subject, _title(data, failures)],
        warnings=under_figure(data.report, chart.rows_of(names)),
        metadata=" ".join([*contents.judgement(), *contents.notes(), *contents.all_warnings()]),
    )
    uncorrected = options.uncorrected is not False
    layers: list[Layer] = [
        _Generated(chart),
        Points(chart, labels, "syst. uncertainty", uncorrected, options.shift),
    ]
    drawing = Drawing(chart.axis, names, layers, texts, _Pulls(chart, data, failures))
    return draw_figure(drawing, options, path)


def _aimed_at_failure(data: ClosureData, choice: CurveChoice) -> CurveChoice:
    """Fill in what `choice` leaves open, so that the figure shows the worst failure that it can."""
    for pull in data.failures:
        point = pull.point
        is_allowed = (
            choice.quantities in ([], [pull.quantity])
            and choice.variations in ([], [point.variation])
            and (not choice.observables or pull.observable in choice.observables)
            and choice.scan in (None, point.scan)
            and choice.at in (None, point.at)
        )
        if not is_allowed:
            continue
        choice = replace(choice, quantities=[pull.quantity], variations=[point.variation])
        if choice.scan is None and not choice.classes:
            return replace(choice, scan=point.scan, at=point.at)
        if choice.at is None and pull.centrality and not choice.classes:  # against the scan
            return replace(choice, classes=[pull.centrality])
        return choice
    return replace(choice, variations=choice.variations or [NOMINAL])


def _failures_in(chart: Chart, data: ClosureData, *, is_against_scan: bool) -> list[Pull]:
    """The failures that a chart could show, in any of its observables."""
    (curve,) = chart.curves
    places = set()
    for row in chart.rows_of(list(curve.series)):
        # The pull of all classes together can be drawn only where all classes are.
        for centrality in [row["centrality"]] if is_against_scan else [row["centrality"], None]:
            places.add((point_of_row(row), row["quantity"], row["observable"], centrality))
    return [p for p in data.failures if (p.point, p.quantity, p.observable, p.centrality) in places]


def _title(data: ClosureData, shown_failures: Sequence[Pull]) -> str:
    if data.is_unfit_sample or not data.pulls:
        return "closure not tested"
    if data.holds:
        return "closure holds"
    return "closure FAILS" if shown_failures else "closure fails only elsewhere"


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
    """The pulls over a band of ±2. Those that fail are red.

    The limit is dotted. If the pull of all classes together fails, it is a dashed line.
    """

    chart: Chart
    data: ClosureData
    failures: Sequence[Pull]
    label: str = "pull"

    def draw(self, axes: Axes, observable: str) -> list[LegendEntry]:
        axis, rows = self.chart.axis, self.chart.rows_of([observable])
        pulls = numbers(rows, "pull")
        # Along a scan, the usual value has the nominal limit. The wider one is drawn.
        limit = max(self.data.limit_at(point_of_row(row)) for row in rows)
        axes.axhspan(-2, 2, color="0.9", linewidth=0, zorder=0)
        axes.axhline(0, color=GREY, linewidth=0.5)
        for height in (-limit, limit):
            axes.axhline(height, color=RED, linewidth=0.6, linestyle=":")

        failures = [pull for pull in self.failures if pull.observable == observable]
        entries, heights = [], [*np.abs(pulls), limit]
        for pull in failures:
            if pull.centrality is None:
                line = axes.axhline(pull.size, color=RED, linewidth=1, linestyle="--")
                entries.append(LegendEntry("pull of all classes", line))
                heights.append(abs(pull.size))
        places = {(pull.point, pull.centrality) for pull in failures}
        failed = np.array([(point_of_row(row), row["centrality"]) in places for row in rows])
        size = 0.8 * marker_style(axis)["markersize"]
        for among, colour in ((~failed, BLUE), (failed, RED)):
            axes.plot(axis.places[among], pulls[among], "o", color=colour, markersize=size)
        reach = 1.3 * max(filter(np.isfinite, heights))
        axes.update_datalim([(axis.places[0], -reach), (axis.places[0], reach)])
        axes.margins(y=0)
        return entries

"""The figure of the measured distributions of quantities, on a logarithmic scale."""

import itertools
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from effcorr.basics.plurals import counted
from effcorr.errors import EffcorrError
from effcorr.output.contents import Contents
from effcorr.output.plots.chart_figure import Drawing, draw_figure
from effcorr.output.plots.curves import XAxis, class_label, energy_of
from effcorr.output.plots.description import incomplete_sums, texts_of, title_lines
from effcorr.output.plots.figures import StyledFigure, colour_of, marker_of
from effcorr.output.plots.labels import Labels
from effcorr.output.plots.legends import LegendEntry
from effcorr.output.plots.settings import figure_options
from effcorr.schema.analysis import NOMINAL
from effcorr.statistics.distributions import ClassDistribution, class_distribution, has_weights
from effcorr.statistics.report_data import ReportData

_MOST_CLASSES = 4  # that are drawn unasked
_MOST_LARGE_MARKERS = 60


def plot_distributions(
    report: ReportData,
    quantities: list[str],
    classes: list[str],
    given: Mapping[str, Any],
    path: Path | None,
) -> StyledFigure:
    """Draw a curve for each quantity and class, in one panel."""
    options = figure_options([report], given)
    labels = Labels(options.labels)
    quantities = quantities or [_usual_quantity(report)]
    classes = classes or report.options.centrality or _spread_classes(report)
    curves = {}
    for quantity, centrality in itertools.product(quantities, classes):
        found = class_distribution(report, quantity, centrality)
        parts = [labels.of(quantity)] if len(quantities) > 1 else []
        parts += [class_label(report, centrality, labels)] if len(classes) > 1 else []
        curves[quantity, centrality] = (", ".join(parts), found)
    shown = [found for _, found in curves.values()]
    if not any((found.events > 0).any() for found in shown):
        raise EffcorrError("There is nothing to plot: these classes hold no event.")

    details = energy_of(report)
    if len(classes) == 1:
        details.append(class_label(report, classes[0], labels))
    lines = title_lines(labels, "", details)
    if lines:
        lines.append("not corrected for efficiency")
    if negative := sum(int((found.events < 0).sum()) for found in shown):
        lines.append(f"not shown: {counted(negative, 'bin')} of negative weight")
    reports = {"": Contents(report, [NOMINAL])}
    rows = [row for row in reports[""].rows if (row["quantity"], row["centrality"]) in curves]
    texts = texts_of(reports, [row for row in rows if not row.get("scan")], labels, "", [])
    texts = texts._replace(description=[*filter(None, lines), *incomplete_sums(reports)])

    title = labels.of(quantities[0]) if len(quantities) == 1 else "measured value"
    axis = XAxis(title, np.unique(np.concatenate([found.values for found in shown])))
    if has_weights(report):
        options = options.model_copy(
            update={"labels": {"events": "weighted events"} | options.labels}
        )
    return draw_figure(
        Drawing(axis, ["events"], [_Counts(list(curves.values()))], texts), options, path
    )


def _usual_quantity(report: ReportData) -> str:
    names = report.totals.spec.quantities
    return next(name for name in (*report.options.quantity, *names) if name in names)


def _spread_classes(report: ReportData) -> list[str]:
    """All classes if there are few, and else the first, the middle and the last."""
    names = list(report.classes)
    return names if len(names) <= _MOST_CLASSES else [names[0], names[len(names) // 2], names[-1]]


@dataclass(frozen=True)
class _Counts:
    """The events at each value with their errors, for each named distribution."""

    curves: list[tuple[str, ClassDistribution]]

    def draw(self, axes: Axes, observable: str) -> list[LegendEntry]:
        axes.set_yscale("log")
        is_dense = max(len(found.steps) for _, found in self.curves) > _MOST_LARGE_MARKERS
        entries = []
        for number, (name, found) in enumerate(self.curves):
            filled = found.events > 0
            points = axes.errorbar(
                found.values[filled],
                found.events[filled],
                yerr=found.errors[filled],
                marker=marker_of(number),
                color=colour_of(number),
                markersize=1.5 if is_dense else 3,
                elinewidth=0.4 if is_dense else 0.6,
                linestyle="-",
                linewidth=0.4,
            )
            if name:
                entries.append(LegendEntry(name, points))
        events = np.concatenate([found.events for _, found in self.curves])
        axes.set_ylim(events[events > 0].min() / 2.5, events.max() * 3)
        return entries

"""The figure of cumulants and their ratios, against centrality, a scan or the beam energy."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from effcorr.diagnostics.diagnostic import warn
from effcorr.errors import EffcorrError
from effcorr.output.contents import Contents
from effcorr.output.energies import energies_of, warn_if_scans_differ
from effcorr.output.exports.histograms import numbers
from effcorr.output.plots import curves
from effcorr.output.plots.chart_figure import Drawing, Layer, draw_figure
from effcorr.output.plots.curves import Chart
from effcorr.output.plots.curves import CurveChoice as CurveChoice
from effcorr.output.plots.description import texts_of, with_warnings
from effcorr.output.plots.figures import StyledFigure
from effcorr.output.plots.labels import Labels
from effcorr.output.plots.layers import Baselines, Points
from effcorr.output.plots.reference_curves import Abscissa, ChartReference
from effcorr.output.plots.reference_layers import ReferenceLayer, Significances
from effcorr.output.plots.settings import figure_options
from effcorr.references.rows import Reference
from effcorr.schema.report import FigureOptions
from effcorr.statistics.observables.named import NAMED, chosen_observable
from effcorr.statistics.observables.names import scan_of
from effcorr.statistics.report_data import ReportData

_SIGNIFICANCE = "signif."
_DASH_DOT = (0, (6, 1.5, 1, 1.5))


def plot_report(
    report: ReportData,
    choice: CurveChoice,
    given: Mapping[str, Any],
    path: Path | None,
    references: Sequence[Reference] = (),
) -> StyledFigure:
    """The figure of one report, against centrality or a scan. `given` holds figure options."""
    options = figure_options([report], given)
    chart = curves.of_report(report, choice, Labels(options.labels))
    is_against_classes = choice.scan is None or choice.at is not None
    shown = {"": Contents(report, choice.variations)}
    abscissa = Abscissa("centrality", [report])
    if not is_against_classes:
        abscissa = Abscissa("scan", [report], scan_of(report.totals.spec, choice.scan))
    in_chart = [ChartReference(reference, chart, abscissa) for reference in references]
    drawing = _drawing(
        chart, choice, shown, options, in_chart, is_against_classes=is_against_classes
    )
    return draw_figure(drawing, options, path)


def plot_energies(
    reports: Sequence[ReportData],
    choice: CurveChoice,
    given: Mapping[str, Any],
    path: Path | None,
    references: Sequence[Reference] = (),
) -> StyledFigure:
    """The figure of several reports against their beam energies."""
    energies = energies_of(reports)
    if choice.at is None:
        warn_if_scans_differ(reports)
    options = figure_options(reports, given)
    chart = curves.of_energies(reports, energies, choice, Labels(options.labels))
    shown = {f"At {r.options.energy:g} GeV: ": Contents(r, choice.variations) for r in reports}
    abscissa = Abscissa("energy", [reports[position] for position in np.argsort(energies)])
    in_chart = [ChartReference(reference, chart, abscissa) for reference in references]
    drawing = _drawing(chart, choice, shown, options, in_chart, is_against_classes=False)
    return draw_figure(drawing, options, path)


def _drawing(
    chart: Chart,
    choice: CurveChoice,
    shown: Mapping[str, Contents],
    options: FigureOptions,
    references: Sequence[ChartReference],
    *,
    is_against_classes: bool,
) -> Drawing:
    """Choose the panels, the layers and the texts of a chart.

    `shown` holds the chart's reports, each under the prefix for sentences about it.
    """
    labels = Labels(options.labels)
    first_report = next(iter(shown.values())).report
    preferred = options.panels or first_report.options.observable
    names = shown_observables(chart, choice.observables, preferred)
    uncorrected = options.uncorrected
    if uncorrected is None:
        is_alone = len(chart.curves) == 1 and not references
        uncorrected = is_against_classes and is_alone and _is_corrected(chart, names)
    points = Points(chart, labels, _systematic_text(shown), uncorrected, options.shift)
    reference_layers = [ReferenceLayer(each, n, points) for n, each in enumerate(references)]
    layers: list[Layer] = [
        points,
        *reference_layers,
        Baselines(chart, labels.of("baseline", _baseline_text(chart, shown, names))),
        Baselines(chart, labels.of("canonical", "canonical baseline"), "canonical", _DASH_DOT),
    ]
    texts = texts_of(shown, chart.rows_of(names), labels, chart.quantity, chart.details)
    found = [diagnostic for reference in references for diagnostic in reference.checked(names)]
    for diagnostic in found:
        warn(diagnostic, stacklevel=4)
    lower_panel = None
    if options.significances and references:
        lower_panel = Significances(reference_layers, labels.of("significance", _SIGNIFICANCE))
    return Drawing(chart.axis, names, layers, with_warnings(texts, found), lower_panel)


def shown_observables(chart: Chart, wanted: Sequence[str], preferred: Sequence[str]) -> list[str]:
    """The observables that get a panel.

    These are the `wanted` ones, or else the `preferred` ones that the quantities have, or else the
    usual ones.
    """
    first, *others = (curve.series for curve in chart.curves)
    shared = [name for name in first if all(name in series for series in others)]
    if not shared:
        raise EffcorrError("These quantities have no observable in common. Plot them apart.")
    names = (
        [chosen_observable(name, shared) for name in wanted]
        or [name for name in preferred if name in shared]
        or list(filter(_is_usual, shared))
    )
    if all(row["value"] is None for row in chart.rows_of(names)):
        raise EffcorrError("There is nothing to plot: no value is defined.")
    return names


def _is_usual(name: str) -> bool:
    """Whether an observable is shown unasked: of a joint group, only mixed cumulants are."""
    if name in NAMED:  # a report has these only on request
        return True
    orders = name[1:].partition("/")[0].split(",")
    is_mixed = len(orders) - orders.count("0") > 1
    return not name.startswith("FC") and name != "C3/C1" and (len(orders) == 1 or is_mixed)


def _is_corrected(chart: Chart, observables: list[str]) -> bool:
    """Whether the correction changes anything. It does not where every efficiency is 1."""
    rows = chart.rows_of(observables)
    values, uncorrected = numbers(rows, "value"), numbers(rows, "uncorrected")
    return not np.allclose(values, uncorrected, rtol=1e-9, atol=0, equal_nan=True)


def _systematic_text(shown: Mapping[str, Contents]) -> str:
    rules = sorted({contents.report.options.combine for contents in shown.values()})
    return "syst. uncertainty" if rules == ["mean"] else f"syst. ({', '.join(rules)})"


def _baseline_text(chart: Chart, shown: Mapping[str, Contents], observables: list[str]) -> str:
    """Name the baseline. Only the difference of two counts follows Skellam's distribution."""
    with_other_charges = {
        (result.quantity, point.variation)
        for contents in shown.values()
        for point in contents.points
        for result in contents.report.results[point.name].values()
        if not result.has_unit_charges
    }
    laws: dict[str, None] = {}
    for curve in chart.curves:
        row = curve.series[observables[0]][0]
        is_count = "FC1" in curve.series  # only a count has factorial cumulants
        is_poisson = is_count or (row["quantity"], row["variation"]) in with_other_charges
        laws["Poisson" if is_poisson else "Skellam"] = None
    return f"{' or '.join(laws)} baseline"

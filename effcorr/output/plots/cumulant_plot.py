"""The figure of cumulants and their ratios, with a panel for each."""

import math
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from effcorr.errors import EffcorrError, chosen
from effcorr.output.contents import Contents
from effcorr.output.plots import curves
from effcorr.output.plots.curves import Chart
from effcorr.output.plots.curves import CurveChoice as CurveChoice
from effcorr.output.plots.figures import RED, StyledFigure, literal, panels
from effcorr.output.plots.labels import Labels
from effcorr.output.plots.panel import CurveArtists, columns_for, draw_curves, mark_axis
from effcorr.output.shown_warnings import under_figure
from effcorr.statistics.checks.coverage import about_coverage
from effcorr.statistics.options import names_to_label
from effcorr.statistics.report_data import ReportData

_MOST_WARNINGS = 6
_LINES_OF_A_WARNING = 2
_LETTER_SIZE, _LETTER_WIDTH, _LINE_HEIGHT = 8, 4.0, 10.4  # of warnings, in points
_TITLE_LETTER_WIDTH = 6.5
_MARGIN, _ROOM_FOR_A_LEGEND = 0.04, 0.3  # in inches; `panels` allows for the latter


@dataclass(frozen=True)
class PlotSettings:
    """How to draw a chart."""

    observables: list[str]
    labels: Mapping[str, str]
    uncorrected: bool | None  # by default, shown for one curve against centrality
    show_warnings: bool


def plot_report(
    report: ReportData, choice: CurveChoice, settings: PlotSettings, path: Path | None
) -> StyledFigure:
    """The figure of one report, against centrality or a scan."""
    labels = labels_of([report], settings.labels)
    chart = curves.of_report(report, choice, labels)
    is_against_classes = choice.scan is None or choice.at is not None
    shown = {"": Contents(report, choice.variations)}
    return _figure(chart, shown, labels, settings, path, uncorrected=is_against_classes)


def plot_energies(
    reports: Sequence[ReportData], choice: CurveChoice, settings: PlotSettings, path: Path | None
) -> StyledFigure:
    """The figure of several reports against their beam energies."""
    energies = [energy for report in reports if (energy := report.options.energy)]
    if not reports or len(set(energies)) < len(reports):
        given = ", ".join(f"{r.options.energy:g}" if r.options.energy else "none" for r in reports)
        raise EffcorrError(
            f"Each output needs a beam energy of its own, but they have: {given or 'none'}. "
            "Give it as energy under [report], or --energy once for each."
        )
    labels = labels_of(reports, settings.labels)
    chart = curves.of_energies(reports, energies, choice, labels)
    shown = {f"At {r.options.energy:g} GeV: ": Contents(r, choice.variations) for r in reports}
    return _figure(chart, shown, labels, settings, path, uncorrected=False)


def labels_of(reports: Sequence[ReportData], given: Mapping[str, str]) -> Labels:
    """The labels under the reports' [report], and those given."""
    known: list[str] = []
    defaults: dict[str, str] = {}
    for report in reports:
        Contents(report).require_results()
        known += [*names_to_label(report.options, report.totals.spec), *report.classes]
        defaults = report.options.labels | defaults
    given = {chosen("name to label", name, known): text for name, text in given.items()}
    return Labels(defaults | given)


def _figure(
    chart: Chart,
    shown: Mapping[str, Contents],
    labels: Labels,
    settings: PlotSettings,
    path: Path | None,
    *,
    uncorrected: bool,
) -> StyledFigure:
    """Draw a chart, and save it if there is a `path`.

    `shown` holds the chart's reports, each under the prefix for sentences about it, such as
    "At 200 GeV: ". With `uncorrected`, a single curve gets its uncorrected values by default.
    """
    names = shown_observables(chart, settings.observables)
    if settings.uncorrected is not None:
        uncorrected = settings.uncorrected
    elif len(chart.curves) > 1:
        uncorrected = False
    is_narrow = len(chart.axis.places) == 1
    columns = columns_for(chart.axis, len(names))
    size = (1.9, 2.4) if is_narrow else (3.1, 2.5) if len(names) > 2 else (4.2, 3.3)
    about = [start + text for start, c in shown.items() for text in (*c.notes(), *c.all_warnings())]
    with panels(len(names), columns, size, path, " ".join(about)) as (figure, all_axes):
        drawn = []
        for position, (axes, name) in enumerate(zip(all_axes, names, strict=True)):
            rows = [curve.series[name] for curve in chart.curves]
            drawn.append(draw_curves(axes, chart.axis, rows, uncorrected=uncorrected))
            axes.set_ylabel(labels.of_observable(name), loc="center")
            mark_axis(axes, chart.axis, is_lowest=position + columns >= len(names))
        common_parts, curve_names = _split_labels(chart)
        letters = int(figure.get_figwidth() * 72 / _TITLE_LETTER_WIDTH)
        lines = [*_title_lines(chart, common_parts, labels), *_lines_on_sums(shown, letters)]
        figure.suptitle("\n".join(filter(None, lines)))
        warnings = [
            prefix + text
            for prefix, contents in shown.items()
            for text in under_figure(contents.report, chart.rows_of(names))
        ]
        entries = _legend(chart, curve_names, drawn, labels, shown.values())
        add_footer(figure, entries, warnings if settings.show_warnings else [])
    return figure


def _title_lines(chart: Chart, common_parts: list[str], labels: Labels) -> list[str]:
    """The title, which says what all curves have in common unless the user has given one."""
    parts = [*common_parts, *chart.subject]
    default_title = ", ".join(parts)
    title = labels.of("title", default_title)
    if title in (default_title, ""):
        return [title]
    # A title under [report] cannot know which class, variation or scan value a call chose.
    quantity, *_ = chart.curves[0].label
    return [title, ", ".join(part for part in parts if part != quantity)]


def _lines_on_sums(shown: Mapping[str, Contents], letters: int) -> list[str]:
    """The lines under the title, which name the corrections and any sums that are incomplete."""
    corrections = {prefix: ", ".join(contents.corrections) for prefix, contents in shown.items()}
    if len(set(corrections.values())) == 1:
        corrections = {"": next(iter(corrections.values()))}
    sentence = "; ".join(
        f"{prefix}corrections: {text}" for prefix, text in corrections.items() if text
    )
    lines = textwrap.wrap(sentence, letters)
    for prefix, contents in shown.items():
        sums = contents.report.totals
        gaps = {diagnostic.code for diagnostic in about_coverage(sums.coverage)}
        if gaps.difference(contents.report.options.acknowledge):
            lines.append(f"{prefix}INCOMPLETE SUMS: {sums.summary()}")
    return [literal(line) for line in lines]


def shown_observables(chart: Chart, wanted: list[str]) -> list[str]:
    """The observables that get a panel: those wanted, or else the usual ones."""
    first, *others = (curve.series for curve in chart.curves)
    shared = [name for name in first if all(name in series for series in others)]
    if not shared:
        raise EffcorrError("These quantities have no observable in common. Plot them apart.")
    names = [chosen("observable", name, shared) for name in wanted or filter(_is_usual, shared)]
    if all(row["value"] is None for row in chart.rows_of(names)):
        raise EffcorrError("There is nothing to plot: no value is defined.")
    return names


def _is_usual(name: str) -> bool:
    """Whether an observable is shown unasked: of a joint group, only mixed cumulants are."""
    orders = name[1:].partition("/")[0].split(",")
    is_mixed = len(orders) - orders.count("0") > 1
    return not name.startswith("FC") and name != "C3/C1" and (len(orders) == 1 or is_mixed)


def _split_labels(chart: Chart) -> tuple[list[str], list[str]]:
    """The parts of the curves' labels that they share, and what is left of each."""
    parts = list(zip(*(curve.label for curve in chart.curves), strict=True))
    common = [part[0] for part in parts if len(set(part)) == 1 and part[0]]
    differing = [part for part in parts if len(set(part)) > 1]
    return common, [", ".join(part[n] for part in differing) for n in range(len(chart.curves))]


def _legend(
    chart: Chart,
    names: list[str],
    drawn: list[list[CurveArtists]],
    labels: Labels,
    shown: Iterable[Contents],
) -> list[tuple[str, Any]]:
    """The entries: each curve, and then once each other kind of artist that any panel has."""
    entries = [
        (name or labels.of("corrected"), curve.corrected)
        for name, curve in zip(names, drawn[0], strict=True)
    ]
    rules = sorted({contents.report.options.combine for contents in shown})
    # Factorial cumulants are there only for a count, whose baseline is Poisson's.
    laws = dict.fromkeys("Poisson" if "FC1" in c.series else "Skellam" for c in chart.curves)
    systematic = "systematic uncertainty"
    if rules != ["mean"]:
        systematic += f" ({', '.join(rules)})"
    defaults = {
        "systematic": systematic,
        "uncorrected": "uncorrected",
        "baseline": f"{' or '.join(laws)} baseline",
    }
    for kind, default in defaults.items():
        artists = (getattr(curve, kind) for panel in drawn for curve in panel)
        if (artist := next((a for a in artists if a is not None), None)) is not None:
            entries.append((labels.of(kind, default), artist))
    return entries


def add_footer(figure: StyledFigure, entries: list[tuple[str, Any]], warnings: list[str]) -> None:
    """Make the figure taller by the legend, in as few lines as fit, and the warnings below it."""
    texts, artists = zip(*entries, strict=True)
    for per_line in (math.ceil(len(entries) / lines) for lines in range(1, len(entries) + 1)):
        legend = figure.legend(artists, texts, loc="lower center", ncols=per_line, borderaxespad=0)
        if per_line == 1 or legend.get_window_extent().width <= figure.bbox.width:
            break
        legend.remove()
    lines = _warning_lines(warnings, letters=int(figure.get_figwidth() * 72 / _LETTER_WIDTH))
    strip = _MARGIN + len(lines) * _LINE_HEIGHT / 72
    footer = strip + legend.get_window_extent().height / figure.dpi
    figure.set_figheight(height := figure.get_figheight() + footer - _ROOM_FOR_A_LEGEND)
    figure.set_layout_engine("constrained", rect=(0, footer / height, 1, 1 - footer / height))
    legend.set_bbox_to_anchor((0.5, strip / height))
    if lines:
        text = "\n".join(map(literal, lines))
        figure.text(0.01, _MARGIN / height, text, color=RED, fontsize=_LETTER_SIZE, va="bottom")


def _warning_lines(warnings: list[str], letters: int) -> list[str]:
    """The start of each of the first warnings."""
    wrapper = textwrap.TextWrapper(letters, max_lines=_LINES_OF_A_WARNING, placeholder=" ...")
    lines = [
        line for text in warnings[:_MOST_WARNINGS] for line in wrapper.wrap(f"Warning: {text}")
    ]
    if more := warnings[_MOST_WARNINGS:]:
        lines.append(f"The report has {len(more):,} more.")
    return lines

"""Cumulants and their ratios against centrality, a panel for each."""

import math
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from effcorr.basics.arrays import Floats
from effcorr.errors import EffcorrError, chosen
from effcorr.output.contents import Contents
from effcorr.output.exports.histograms import numbers
from effcorr.output.plots.figures import BLUE, GREY, RED, StyledFigure, literal, panels
from effcorr.schema.analysis import NOMINAL
from effcorr.statistics.report_data import ReportData, Row

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_LABELS = 12
_MOST_LARGE_MARKERS = 25


def plot_cumulants(
    contents: Contents, path: Path | None, quantity: str | None, observables: Sequence[str] | None
) -> StyledFigure:
    report, (variation,) = contents.report, contents.counts
    quantity, by_observable = contents.of_quantity(
        quantity or next(iter(report.totals.spec.quantities))
    )
    wanted = [observables] if isinstance(observables, str) else observables
    names = [chosen("observable", name, by_observable) for name in wanted or _usual(by_observable)]
    if all(row["value"] is None for name in names for row in by_observable[name]):
        raise EffcorrError(f"There is nothing to plot: no value of {quantity} is defined.")
    # Factorial cumulants are there only for a count, whose baseline is Poisson's.
    baseline = "Poisson" if "FC1" in by_observable else "Skellam"
    is_single = len(report.classes) == 1
    columns = math.ceil(len(names) / math.ceil(len(names) / (6 if is_single else 4)))
    size = (1.9, 2.4) if is_single else (3.1, 2.5)
    x, widths = _positions(report)
    with panels(len(names), columns, size, path) as (figure, all_axes):
        legend: dict[str, Any] = {}
        for position, (axes, name) in enumerate(zip(all_axes, names, strict=True)):
            legend |= _draw(axes, x, widths, by_observable[name], baseline)
            axes.set_ylabel(_as_mathematics(name), loc="center")
            _mark_centrality(axes, contents, is_lowest=position + columns >= len(names))
        per_line = len(legend) if figure.get_figwidth() > 8 else 2
        figure.legend(legend.values(), legend, loc="outside lower center", ncols=per_line)
        _add_title(figure, contents, quantity, variation)
    return figure


def _usual(names: Iterable[str]) -> list[str]:
    """Cumulants and the ratios that are usually shown; of a joint group, the mixed ones."""
    names = [name for name in names if not name.startswith("FC") and name != "C3/C1"]
    orders = {name: name[1:].partition("/")[0].split(",") for name in names}
    return [name for name, n in orders.items() if len(n) == 1 or len(n) - n.count("0") > 1]


def _positions(report: ReportData) -> tuple[Floats, Floats]:
    """The centre and the width of each class on the horizontal axis."""
    ranges = np.array(list(report.classes.values()))
    if _is_numeric(report):
        return ranges.mean(axis=1), ranges[:, 1] - ranges[:, 0]
    return np.arange(len(ranges), dtype=np.float64), np.ones(len(ranges))


def _is_numeric(report: ReportData) -> bool:
    ranges = list(report.classes.values())
    return report.options.fine_bins and len(ranges) > 1 and bool(np.isfinite(ranges).all())


def _draw(
    axes: "Axes", x: Floats, widths: Floats, rows: list[Row], baseline: str
) -> dict[str, Any]:
    """Returns what the legend shows."""
    values = numbers(rows, "value")
    is_dense = len(x) > _MOST_LARGE_MARKERS
    look: dict[str, Any] = {"markersize": 5.5, "elinewidth": 1.2, "capsize": 0}
    if is_dense:
        look |= {"markersize": 2, "elinewidth": 0.5, "markeredgewidth": 0.5}
    drawn: dict[str, Any] = {}
    drawn["corrected"] = axes.errorbar(
        x, values, yerr=numbers(rows, "error"), fmt="o", color=BLUE, zorder=4, **look
    )
    systematic = numbers(rows, "systematic")
    if np.isfinite(systematic).any():
        # One artist, with NaN between the boxes: a thousand patches take seconds to draw.
        sides = x[:, np.newaxis] + np.outer(widths * (1 if is_dense else 0.36), [-0.5, 0.5, np.nan])
        low, high = (values - systematic).repeat(3), (values + systematic).repeat(3)
        drawn["systematic uncertainty"] = axes.fill_between(
            sides.ravel(), low, high, color=BLUE, alpha=0.25, linewidth=0
        )
    drawn["uncorrected"] = axes.errorbar(
        x + (0 if is_dense else 0.2 * widths),
        numbers(rows, "uncorrected"),
        yerr=numbers(rows, "uncorrected_error"),
        fmt="s",
        color=GREY,
        markerfacecolor="white",
        zorder=3,
        **look,
    )
    if np.isfinite(expected := numbers(rows, "baseline")).any():
        if len(x) == 1:
            x, expected = x + np.array([-0.5, 0.5]), expected.repeat(2)
        (drawn[f"{baseline} baseline"],) = axes.plot(
            x, expected, "--", color=RED, linewidth=1.2, zorder=5 if is_dense else 2
        )
    axes.margins(y=0.1)
    return drawn


def _mark_centrality(axes: "Axes", contents: Contents, *, is_lowest: bool) -> None:
    report = contents.report
    title = contents.by
    if not _is_numeric(report):
        count = len(report.classes)
        ticks = range(0, count, math.ceil(count / _MOST_LABELS)) if count > 1 else range(0)
        labels = [literal(name) for i, name in enumerate(report.classes) if i in ticks]
        is_crowded = len(labels) * max(map(len, labels), default=0) > 24
        slant: dict[str, Any] = (
            {"rotation": 45, "ha": "right", "rotation_mode": "anchor"} if is_crowded else {}
        )
        axes.set_xticks(ticks, labels, **slant)
        axes.set_xticks([], minor=True)
        axes.set_xlim(-0.5, count - 0.5)
        title = "centrality" if count > 1 else ""
    axes.tick_params(labelbottom=is_lowest)
    if is_lowest:
        axes.set_xlabel(literal(title))


def _add_title(figure: StyledFigure, contents: Contents, quantity: str, variation: str) -> None:
    report = contents.report
    parts = [quantity]
    if contents.by and len(report.classes) == 1:
        parts.append(f"centrality {next(iter(report.classes))}")
    parts += [f"variation {variation}"] * (variation != NOMINAL)
    lines = [", ".join(parts)]
    if contents.gaps():
        lines.append(f"INCOMPLETE SUMS: {report.totals.summary()}")
    figure.suptitle("\n".join(map(literal, lines)))


def _as_mathematics(observable: str) -> str:
    """
    >>> _as_mathematics("C1,1/C2,0")
    '$C_{1,1}$/$C_{2,0}$'
    """
    return re.sub(r"(F?C)([\d,]+)", r"$\1_{\2}$", observable)

"""What the panels show of a report's own results: the points with their errors, and baselines."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from effcorr.basics.arrays import Floats
from effcorr.output.exports.histograms import numbers
from effcorr.output.plots.curves import Chart, XAxis
from effcorr.output.plots.figures import BLACK, GREY, colour_of, marker_of
from effcorr.output.plots.labels import Labels
from effcorr.output.plots.legends import LegendEntry
from effcorr.output.plots.x_axis import beside
from effcorr.statistics.report_data import Row

_MOST_LARGE_MARKERS = 25
_BOX_WIDTH = 0.36  # as a share of the room that a point has
_LEVEL_WIDTH = 0.8  # of a baseline at a single point, as such a share too
_BOX_OPACITY = 0.28
_UNCORRECTED_SHIFT = 0.22
_LINE_WIDTH_SHARE = 0.01  # of a panel's height: lines that are nearer cannot be told apart


def is_dense(axis: XAxis) -> bool:
    """Whether there are so many points that they need small markers."""
    return len(axis.places) > _MOST_LARGE_MARKERS


def marker_style(axis: XAxis) -> dict[str, Any]:
    """The sizes of markers and error bars, as arguments of `errorbar`."""
    if is_dense(axis):
        return {"markersize": 1.6, "elinewidth": 0.4, "markeredgewidth": 0.4}
    return {"markersize": 4, "elinewidth": 0.8, "markeredgewidth": 0.7}


@dataclass(frozen=True)
class Points:
    """The results of each curve, with bars for statistical errors and boxes for systematic ones.

    `shift` sets the curves side by side. If it is None, they are so only on an axis of named
    classes, where a place has no meaning as a number.
    """

    chart: Chart
    labels: Labels
    systematic_text: str
    uncorrected: bool
    shift: bool | None

    def places_of(self, number: int) -> Floats:
        """Where the points of a curve stand on the horizontal axis."""
        return beside(self.chart.axis, self.offset_of(number))

    def draw(self, axes: Axes, observable: str) -> list[LegendEntry]:
        """Draw all curves of one observable."""
        curve_entries, further_entries = [], []
        for number, name in enumerate(self.chart.curve_names):
            rows = self.chart.curves[number].series[observable]
            points = axes.errorbar(
                self.places_of(number),
                numbers(rows, "value"),
                yerr=numbers(rows, "error"),
                fmt=marker_of(number),
                color=colour_of(number),
                zorder=4 + 1 / (2 + number),  # the first curve lies on top
                **marker_style(self.chart.axis),
            )
            curve_entries.append(LegendEntry(name or self.labels.of("corrected"), points))
            further_entries += self._draw_boxes(axes, number, rows)
            if self.uncorrected:
                further_entries += self._draw_uncorrected(axes, number, rows)
        return curve_entries + further_entries

    @property
    def is_shifted(self) -> bool:
        """Whether curves stand side by side."""
        axis = self.chart.axis
        return bool(axis.names) and not is_dense(axis) if self.shift is None else self.shift

    @property
    def _box_width(self) -> float:
        if self.is_shifted:
            return min(_BOX_WIDTH, 2 * _BOX_WIDTH / len(self.chart.curves))
        return 1 if is_dense(self.chart.axis) else _BOX_WIDTH

    def offset_of(self, number: int) -> float:
        """How far a curve is moved, as a share of the room that a point has."""
        middle = (len(self.chart.curves) - 1) / 2
        return (number - middle) * self._box_width if self.is_shifted else 0

    def _draw_boxes(self, axes: Axes, number: int, rows: list[Row]) -> list[LegendEntry]:
        values, systematic = numbers(rows, "value"), numbers(rows, "systematic")
        if not np.isfinite(systematic).any():
            return []
        # One artist, with NaN between the boxes: a thousand patches take seconds to draw.
        offsets = (self.offset_of(number) + self._box_width * side for side in (-0.5, 0.5, np.nan))
        sides = np.stack([beside(self.chart.axis, offset) for offset in offsets], axis=1)
        low, high = (values - systematic).repeat(3), (values + systematic).repeat(3)
        look: dict[str, Any] = {"alpha": _BOX_OPACITY, "linewidth": 0}
        axes.fill_between(sides.ravel(), low, high, color=colour_of(number), zorder=2, **look)
        colour = colour_of(0) if len(self.chart.curves) == 1 else GREY
        text = self.labels.of("systematic", self.systematic_text)
        return [LegendEntry(text, Patch(color=colour, **look))]

    def _draw_uncorrected(self, axes: Axes, number: int, rows: list[Row]) -> list[LegendEntry]:
        is_alone = len(self.chart.curves) == 1
        extra = _UNCORRECTED_SHIFT if is_alone and self.is_shifted else 0
        points = axes.errorbar(
            beside(self.chart.axis, self.offset_of(number) + extra),
            numbers(rows, "uncorrected"),
            yerr=numbers(rows, "uncorrected_error"),
            fmt="s" if is_alone else marker_of(number),
            color=GREY if is_alone else colour_of(number),
            markerfacecolor="white",
            zorder=3,
            **marker_style(self.chart.axis),
        )
        return [LegendEntry(self.labels.of("uncorrected"), points)]


@dataclass(frozen=True)
class Baselines:
    """A line through the values that the rows have under `key`, for each curve that has them.

    Lines that coincide are drawn once, in black. A line of one curve among several has its colour.
    """

    chart: Chart
    text: str
    key: str = "baseline"
    linestyle: Any = (0, (4, 2))

    def draw(self, axes: Axes, observable: str) -> list[LegendEntry]:
        """Draw the baselines of one observable."""
        if _is_mean(observable):
            return []  # a baseline is made from the means, so it would only join the points
        entries = []
        for heights, curve_numbers in self._distinct_lines(observable):
            is_common = len(curve_numbers) > 1 or len(self.chart.curves) == 1
            look: dict[str, Any] = {
                "color": BLACK if is_common else colour_of(curve_numbers[0]),
                "linestyle": self.linestyle,
                "linewidth": 0.8,
                "zorder": 5 if is_dense(self.chart.axis) else 2.5,
            }
            known = heights[np.isfinite(heights)]
            # One value among gaps tells nothing of the other places.
            is_single_among_gaps = len(known) == 1 < len(heights)
            if np.allclose(known, known[0], rtol=1e-9, atol=1e-12) and not is_single_among_gaps:
                line = axes.axhline(known[0], **look)
                axes.update_datalim([(self.chart.axis.places[0], known[0])])
            else:
                (line,) = axes.plot(*_line_through(self.chart.axis, heights), **look)
            entries.append(LegendEntry(self.text, line))
        return entries

    def _distinct_lines(self, observable: str) -> list[tuple[Floats, list[int]]]:
        """The heights of each line, and the numbers of the curves that it belongs to."""
        rows = self.chart.rows_of([observable])
        shown = np.concatenate([numbers(rows, "value"), numbers(rows, self.key)])
        shown = shown[np.isfinite(shown)]
        tolerance = _LINE_WIDTH_SHARE * np.ptp(shown) if shown.size else 0
        lines: list[tuple[Floats, list[int]]] = []
        for number, curve in enumerate(self.chart.curves):
            heights = numbers(curve.series[observable], self.key)
            if not np.isfinite(heights).any():
                continue
            for other, curve_numbers in lines:
                if np.allclose(heights, other, rtol=1e-9, atol=tolerance, equal_nan=True):
                    curve_numbers.append(number)
                    break
            else:
                lines.append((heights, [number]))
        return lines


def _line_through(axis: XAxis, heights: Floats) -> tuple[Floats, Floats]:
    """Return the corners of a line with gaps. A value without a neighbour gets a short level."""
    order = np.argsort(axis.places)
    is_known = np.pad(np.isfinite(heights[order]), 1)
    is_alone = (is_known[1:-1] & ~is_known[:-2] & ~is_known[2:])[:, np.newaxis]
    ends = np.stack([beside(axis, side * _LEVEL_WIDTH)[order] for side in (-0.5, 0.5)], axis=1)
    places = np.where(is_alone, ends, axis.places[order, np.newaxis])
    is_corner = is_alone | [True, False]
    return places[is_corner], np.stack([heights[order]] * 2, axis=1)[is_corner]


def _is_mean(observable: str) -> bool:
    """Whether an observable is of the first order, as C1, FC1 and C0,1 are."""
    kind, _, orders = observable.partition("C")
    return kind in ("", "F") and [order for order in orders.split(",") if order != "0"] == ["1"]

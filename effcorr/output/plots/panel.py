"""Draws one observable of a chart: points with bars and boxes, and the baseline."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from effcorr.basics.arrays import Floats
from effcorr.output.exports.histograms import numbers
from effcorr.output.plots.curves import XAxis
from effcorr.output.plots.figures import BLUE, GREY, RED
from effcorr.statistics.report_data import Row

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_LABELS = 12
_MOST_LARGE_MARKERS = 25
# There are seven colours and six markers, so that 42 curves all style different.
_COLOURS = (BLUE, RED, "#1b8a5a", "#d98a00", "#7b4fb0", "#222222", "#2aa7c9")
_MARKERS = "osD^vP"


class CurveArtists(NamedTuple):
    """The artists of one curve, for the legend. What was not drawn is None."""

    corrected: Any
    systematic: Any
    uncorrected: Any
    baseline: Any


def draw_curves(
    axes: "Axes", axis: XAxis, curves: Sequence[list[Row]], *, uncorrected: bool
) -> list[CurveArtists]:
    """Draw each curve's rows. Several stand side by side, around their true place."""
    drawn = []
    is_dense, is_alone = len(axis.places) > _MOST_LARGE_MARKERS, len(curves) == 1
    style: dict[str, Any] = {
        "markersize": 5.5 if is_alone else 4.5,
        "elinewidth": 1.2,
        "capsize": 0,
    }
    if is_dense:
        style |= {"markersize": 2, "elinewidth": 0.5, "markeredgewidth": 0.5}
    box = 1 if is_dense else min(0.36, 0.72 / len(curves))
    for number, rows in enumerate(curves):
        colour, marker = _COLOURS[number % len(_COLOURS)], _MARKERS[number % len(_MARKERS)]
        shift = 0 if is_dense else (number - (len(curves) - 1) / 2) * box
        values, systematic, expected = (
            numbers(rows, k) for k in ("value", "systematic", "baseline")
        )
        boxes = plain = baseline = None
        points = axes.errorbar(
            beside(axis, shift),
            values,
            yerr=numbers(rows, "error"),
            fmt=marker,
            color=colour,
            zorder=4,
            **style,
        )
        if np.isfinite(systematic).any():
            # One artist, with NaN between the boxes: a thousand patches take seconds to draw.
            sides = np.stack([beside(axis, shift + box * side) for side in (-0.5, 0.5, np.nan)], 1)
            low, high = (values - systematic).repeat(3), (values + systematic).repeat(3)
            boxes = axes.fill_between(sides.ravel(), low, high, color=colour, alpha=0.25, lw=0)
        if uncorrected:
            plain = axes.errorbar(
                beside(axis, shift + (0.2 if is_alone and not is_dense else 0)),
                numbers(rows, "uncorrected"),
                yerr=numbers(rows, "uncorrected_error"),
                fmt="s" if is_alone else marker,
                color=GREY if is_alone else colour,
                markerfacecolor="white",
                zorder=3,
                **style,
            )
        if np.isfinite(expected).any():
            (baseline,) = axes.plot(
                *_line(axis, expected),
                "--",
                color=RED if is_alone else colour,
                linewidth=1.2,
                zorder=5 if is_dense else 2,
            )
        drawn.append(CurveArtists(points, boxes, plain, baseline))
    axes.margins(y=0.1)
    return drawn


def beside(axis: XAxis, share: float) -> Floats:
    """The places, moved by a share of the room that each has."""
    if axis.widths is not None:
        return axis.places + share * axis.widths
    places = np.log(axis.places) if axis.is_logarithmic else axis.places
    step = share * (np.ptp(places) or 1) / 9
    moved: Floats = axis.places * np.exp(step) if axis.is_logarithmic else axis.places + step
    return moved


def _line(axis: XAxis, heights: Floats) -> tuple[Floats, Floats]:
    if len(heights) == 1:
        return np.concatenate([beside(axis, -0.5), beside(axis, 0.5)]), heights.repeat(2)
    order = np.argsort(axis.places)
    return axis.places[order], heights[order]


def columns_for(axis: XAxis, count: int) -> int:
    """The number of columns for so many panels, which fills the rows as evenly as possible."""
    most_columns = 6 if len(axis.places) == 1 else 4
    rows = math.ceil(count / most_columns)
    return math.ceil(count / rows)


def mark_axis(axes: "Axes", axis: XAxis, *, is_lowest: bool) -> None:
    """Set the horizontal scale and ticks. Only the lowest panel of a column has their labels."""
    if axis.names:
        count = len(axis.names)
        ticks = range(0, count, math.ceil(count / _MOST_LABELS)) if count > 1 else range(0)
        labels = [axis.names[tick] for tick in ticks]
        is_crowded = len(labels) * max(map(len, labels), default=0) > 24
        slant: dict[str, Any] = (
            {"rotation": 45, "ha": "right", "rotation_mode": "anchor"} if is_crowded else {}
        )
        axes.set_xticks(ticks, labels, **slant)
        axes.set_xticks([], minor=True)
        axes.set_xlim(-0.5, count - 0.5)
    elif axis.is_logarithmic:
        low, high = beside(axis, -1)[0], beside(axis, 1)[-1]
        axes.set_xscale("log")
        energies = _round_numbers(low, high) or axis.places.tolist()
        axes.set_xticks(energies, [f"{energy:g}" for energy in energies])
        axes.tick_params(axis="x", which="minor", labelbottom=False)
        axes.set_xlim(low, high)
    axes.tick_params(labelbottom=is_lowest)
    if is_lowest:
        axes.set_xlabel(axis.title)


def _round_numbers(low: float, high: float) -> list[float]:
    """Ticks for a logarithmic axis, or none if too few round numbers lie on it."""
    decades = range(math.floor(math.log10(low)), math.ceil(math.log10(high)))
    digits = (1, 2, 5) if high / low < 200 else (1,)
    candidates = (digit * 10.0**decade for decade in decades for digit in digits)
    inside = [number for number in candidates if low <= number <= high]
    return inside if len(inside) > 1 else []

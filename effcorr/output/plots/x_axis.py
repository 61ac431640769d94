"""The horizontal axis of a panel: its range, its ticks, and the room beside each point."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from effcorr.basics.arrays import Floats
from effcorr.output.plots.curves import XAxis

_DIGIT_WIDTH_POINTS = 4.3
_SLANTED_LABEL_POINTS = 12


def beside(axis: XAxis, share: float) -> Floats:
    """The places of the points, moved by a share of the room that each has."""
    if axis.widths is not None:
        return axis.places + share * axis.widths
    places = np.log(axis.places) if axis.is_logarithmic else axis.places
    step = share * (np.ptp(places) or 1) / 9
    moved: Floats = axis.places * np.exp(step) if axis.is_logarithmic else axis.places + step
    return moved


def mark_axis(axes: Axes, axis: XAxis, reach: tuple[float, float], *, is_lowest: bool) -> None:
    """Set the scale, the range and the ticks. Only the lowest panel of a column labels them.

    `reach` is the range of all that any panel draws, which may exceed that of the points.
    """
    width_points = axes.bbox.width * 72 / axes.figure.dpi
    title = axis.title
    if axis.names:
        title = _mark_classes(axes, axis, width_points)
    else:
        ends = np.array([*axis.places, *filter(math.isfinite, reach)])
        if axis.widths is not None:
            low, high = beside(axis, -0.5).min(), beside(axis, 0.5).max()
        else:
            whole = axis._replace(places=ends[ends > 0] if axis.is_logarithmic else ends)
            low, high = beside(whole, -0.6).min(), beside(whole, 0.6).max()
        if axis.is_logarithmic:
            axes.set_xscale("log")
            energies = _round_numbers(low, high, width_points) or axis.places.tolist()
            axes.set_xticks(energies, [f"{energy:g}" for energy in energies])
            axes.tick_params(axis="x", which="minor", labelbottom=False)
        else:
            intervals = max(3, int(width_points / 24))
            is_whole = len(axis.places) > 1 and bool((axis.places % 1 == 0).all())
            ticks = MaxNLocator(intervals, steps=[1, 2, 5, 10], integer=is_whole)
            axes.xaxis.set_major_locator(ticks)
        axes.set_xlim(low, high)
    axes.tick_params(labelbottom=is_lowest)
    if is_lowest:
        axes.set_xlabel(title)


def _mark_classes(axes: Axes, axis: XAxis, width_points: float) -> str:
    """Put the names of the classes under the axis, and return its title."""
    count, names, title = len(axis.names), list(axis.names), axis.title

    def is_crowded() -> bool:
        return (max(map(len, names)) + 0.7) * _DIGIT_WIDTH_POINTS * count > width_points

    if is_crowded() and count > 1 and all(name.endswith("%") for name in names):
        names = [name.removesuffix("%") for name in names]
        title = title if "%" in title else f"{title} (%)"
    slant: dict[str, Any] = {}
    step = 1
    if is_crowded():
        slant = {"rotation": 45, "ha": "right", "rotation_mode": "anchor"}
        step = math.ceil(count * _SLANTED_LABEL_POINTS / width_points)
    ticks = range(0, count, step) if count > 1 else range(0)
    axes.set_xticks(ticks, [names[tick] for tick in ticks], **slant)
    axes.set_xticks([], minor=True)
    axes.set_xlim(-0.5, count - 0.5)
    return title


def _round_numbers(low: float, high: float, width_points: float) -> list[float]:
    """Ticks for a logarithmic axis, or none if too few round numbers lie on it."""
    decades = range(math.floor(math.log10(low)), math.ceil(math.log10(high)))
    label_points = (len(f"{high:.0f}") + 0.5) * _DIGIT_WIDTH_POINTS
    doubling_points = width_points / math.log2(high / low)
    digits = (1, 2, 5) if doubling_points > label_points else (1,)
    candidates = (digit * 10.0**decade for decade in decades for digit in digits)
    inside = [number for number in candidates if low <= number <= high]
    return inside if len(inside) > 1 else []

"""Draws references: a model as a band, published data as points, and the significances."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from effcorr.basics.arrays import Floats
from effcorr.output.plots.curves import XAxis
from effcorr.output.plots.figures import GREY, colour_of, marker_of
from effcorr.output.plots.labels import mathematics
from effcorr.output.plots.layers import Points, marker_style
from effcorr.output.plots.legends import LegendEntry
from effcorr.output.plots.reference_curves import ChartReference, ReferenceCurve
from effcorr.output.plots.x_axis import beside
from effcorr.references.matching import ENERGY_TOLERANCE
from effcorr.references.rows import Uncertainty

_LINE_STYLES = ("-", "-.", (0, (1, 1)), (0, (6, 1.5, 1, 1.5, 1, 1.5)))
_BAND_OPACITY = 0.25
# Widths and shifts, as shares of the room that a point has
_BAND_BOX_WIDTH, _SYSTEMATIC_BOX_WIDTH, _SHIFT = 0.8, 0.2, 0.18
_LEAST_SIGNIFICANCE_SHOWN = 3


@dataclass(frozen=True)
class ReferenceLayer:
    """One reference, which is the `number`-th of its figure. `points` draws the results.

    A reference has a colour of its own, unless the figure shows several quantities or classes.
    Then each part of it has the colour of the curve that it goes with, and its marker or its line
    tells the references apart.
    """

    in_chart: ChartReference
    number: int
    points: Points

    @property
    def marker(self) -> str:
        """The marker of the reference's points and of its significances."""
        return marker_of(len(self.in_chart.chart.curves) + self.number)

    @property
    def is_band(self) -> bool:
        """Whether the reference is drawn as a band."""
        return self.in_chart.reference.style == "band"

    @property
    def _has_one_colour(self) -> bool:
        """Whether all curves share the reference's values, as the variations of one result do."""
        labels = (curve.label for curve in self.in_chart.chart.curves)
        return len({(quantity, centrality) for quantity, centrality, _ in labels}) == 1

    def draw(self, axes: Axes, observable: str) -> list[LegendEntry]:
        """Draw the reference's values of one observable."""
        distinct: dict[tuple[object, ...], tuple[int, ReferenceCurve]] = {}
        for number in range(len(self.in_chart.chart.curves)):
            curve = self.in_chart.curve(number, observable)
            if curve.rows:  # the variations of a result share one reference
                distinct.setdefault(tuple(curve.rows), (number, curve))
        for number, curve in distinct.values():
            if self.is_band:
                self._draw_band(axes, curve, self.colour_beside(number))
            else:
                self._draw_points(axes, curve, number)
        if not distinct:
            return []
        return [LegendEntry(mathematics(self.in_chart.reference.name), self._legend_artist())]

    def colour_beside(self, curve_number: int) -> str:
        """The colour of what belongs to the reference and to one curve of the results."""
        after_curves = len(self.in_chart.chart.curves) + self.number
        return colour_of(after_curves if self._has_one_colour else curve_number)

    def _line_look(self, colour: str) -> dict[str, Any]:
        style = _LINE_STYLES[0 if self._has_one_colour else self.number % len(_LINE_STYLES)]
        return {"color": colour, "linewidth": 0.7, "linestyle": style}

    def _draw_band(self, axes: Axes, curve: ReferenceCurve, colour: str) -> None:
        axis, places = self.in_chart.chart.axis, curve.places
        values = np.array([row.value for row in curve.rows])
        below, above = _sides([row.total_error for row in curve.rows])
        # Between named classes there is nothing to join, and a lone value has no neighbour.
        if axis.names or len(places) == 1:
            places = _box_sides(axis, places, _BAND_BOX_WIDTH)
            values, below, above = (each.repeat(3) for each in (values, below, above))
        fill = to_rgba(colour, _BAND_OPACITY)
        axes.fill_between(places, values - below, values + above, color=fill, linewidth=0, zorder=1)
        axes.plot(places, values, zorder=1.5, **self._line_look(colour))

    def _draw_points(self, axes: Axes, curve: ReferenceCurve, curve_number: int) -> None:
        axis, colour = self.in_chart.chart.axis, self.colour_beside(curve_number)
        # A point leaves its true place only where it would cover a result.
        is_at_result = np.isclose(curve.places[:, None], axis.places, ENERGY_TOLERANCE).any(axis=1)
        shifted = _moved(axis, curve.places, self.points.offset_of(curve_number) + self._shift())
        places = np.where(is_at_result, shifted, curve.places)
        values = np.array([row.value for row in curve.rows])
        axes.errorbar(
            places,
            values,
            yerr=_sides([row.statistical for row in curve.rows]),
            fmt=self.marker,
            color=colour,
            markerfacecolor="white",
            zorder=3.5,
            **marker_style(axis),
        )
        below, above = _sides([row.systematic for row in curve.rows])
        if below.any() or above.any():
            axes.fill_between(
                _box_sides(axis, places, _SYSTEMATIC_BOX_WIDTH),
                (values - below).repeat(3),
                (values + above).repeat(3),
                color=to_rgba(colour, _BAND_OPACITY),
                linewidth=0,
                zorder=2,
            )

    def _shift(self) -> float:
        """Set the points to the left of the results, if curves stand side by side."""
        if not self.points.is_shifted:
            return 0
        return -_SHIFT * (1 + self.number / 2) / len(self.in_chart.chart.curves)

    def _legend_artist(self) -> Any:
        colour = self.colour_beside(0) if self._has_one_colour else GREY
        if self.is_band:
            band = Patch(color=to_rgba(colour, _BAND_OPACITY), linewidth=0)
            return band, Line2D([], [], **self._line_look(colour))
        look: dict[str, Any] = {"markerfacecolor": "white", "markeredgewidth": 0.7, "markersize": 4}
        return Line2D([], [], linestyle="", marker=self.marker, color=colour, **look)


@dataclass(frozen=True)
class Significances:
    """The significance of each result's difference from each reference, over a band of ±2."""

    references: Sequence[ReferenceLayer]
    label: str

    def draw(self, axes: Axes, observable: str) -> list[LegendEntry]:
        """Draw the significances of one observable. Those of several curves have their colours."""
        axis = self.references[0].in_chart.chart.axis
        axes.axhspan(-2, 2, color="0.9", linewidth=0, zorder=0)
        axes.axhline(0, color=GREY, linewidth=0.5)
        largest: float = _LEAST_SIGNIFICANCE_SHOWN
        for layer in self.references:
            curve_count = len(layer.in_chart.chart.curves)
            for number in range(curve_count):
                values = layer.in_chart.significances(number, observable)
                colour = layer.colour_beside(0) if curve_count == 1 else colour_of(number)
                axes.plot(
                    layer.points.places_of(number),
                    values,
                    layer.marker,
                    color=colour,
                    markerfacecolor=colour if layer.is_band else "white",
                    markersize=0.8 * marker_style(axis)["markersize"],
                    markeredgewidth=0.7,
                )
                largest = np.nanmax(np.abs(values), initial=largest)
        axes.update_datalim([(axis.places[0], -1.3 * largest), (axis.places[0], 1.3 * largest)])
        axes.margins(y=0)
        axes.yaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10], symmetric=True))
        return []


def _sides(errors: Sequence[Uncertainty]) -> Floats:
    """Return the lower sides of the errors, and the upper sides, as two rows."""
    return np.array(errors, dtype=np.float64).T


def _moved(axis: XAxis, places: Floats, share: float) -> Floats:
    """Move any places on the axis as far as `beside` moves those of the results."""
    if axis.is_logarithmic:
        return places * float(beside(axis, share)[0] / axis.places[0])
    order = np.argsort(axis.places)
    steps = (beside(axis, share) - axis.places)[order]
    moved: Floats = places + np.interp(places, axis.places[order], steps)
    return moved


def _box_sides(axis: XAxis, places: Floats, width: float) -> Floats:
    """Return the left and the right side of a box at each place, and a NaN that ends the box."""
    sides = [_moved(axis, places, side * width) for side in (-0.5, 0.5, np.nan)]
    return np.stack(sides, axis=1).ravel()

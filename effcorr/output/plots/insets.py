"""Finds a place inside the panels for letters, the description and the legend.

A place must not cover anything that is drawn. Where none is free, the vertical range of a panel
grows until one is. The search sees every line, collection and patch of a panel, whoever drew it.
Lengths are shares of a panel's width and height, unless a name says otherwise.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.transforms import Bbox

from effcorr.basics.arrays import Floats

FRAME_DISTANCE_POINTS = 6.0  # clears the ticks
_CLEARANCE_POINTS = 4.0  # more than a marker's radius
_RASTER = 200  # what is drawn is rounded to so many steps along each side
_SAMPLES_OF_A_LINE = 40

# The costs by which places are compared. Squeezing the data into half of a panel costs 0.5.
_COST_OF_A_LATER_PANEL = 0.04
_COST_OF_CROSSING_ZERO = 0.3  # the axis of a variance should not show negative numbers
_COST_OFF_THE_TOP = 0.03
_COST_OFF_THE_FRAME = 0.25  # among the points, the markers of a legend look like more of them


class _Squeeze(NamedTuple):
    """The part of a panel's height into which its first vertical range goes."""

    start: float
    share: float


_UNCHANGED = _Squeeze(0, 1)
_SQUEEZES = [
    _UNCHANGED,
    *(
        _Squeeze(below * (1 - share), share)
        for share in np.arange(0.95, 0.39, -0.05).tolist()
        for below in (0, 1, 0.5, 0.25, 0.75)
    ),
]


@dataclass
class _Scale:
    """A vertical range, and the panels that share it."""

    limits: tuple[float, float]
    is_fixed: bool
    squeeze: _Squeeze = _UNCHANGED
    panels: list["_Occupied"] = field(default_factory=list)


@dataclass
class _Occupied:
    """What a panel holds: points along all that is drawn, and the insets placed so far."""

    axes: Axes
    scale: _Scale
    points: Floats
    insets: list[Bbox] = field(default_factory=list)

    def share_of(self, points: float) -> Floats:
        """A length in points as shares of the panel's width and height."""
        return np.asarray(points * self.axes.figure.dpi / 72 / np.array(self.axes.bbox.size))

    def is_clear(self, box: Bbox, squeeze: _Squeeze) -> bool:
        """Whether the box would cover nothing that is drawn."""
        beside, above = self.share_of(_CLEARANCE_POINTS)
        x, y = self.points[:, 0], squeeze.start + squeeze.share * self.points[:, 1]
        (left, bottom), (right, top) = box.get_points()
        inside = (x > left - beside) & (x < right + beside)
        return not (inside & (y > bottom - above) & (y < top + above)).any()


class InsetPlace(NamedTuple):
    """The panel of an inset, and its upper left corner there."""

    axes: Axes
    corner: tuple[float, float]


class Insets:
    """The free room in a figure's panels. Make it when all data are drawn and the panels placed.

    The panels in `fixed` keep their vertical range.
    """

    def __init__(self, panels: Sequence[Axes], fixed: Sequence[Axes] = ()) -> None:
        self._panels: list[_Occupied] = []
        for axes in panels:
            siblings = axes.get_shared_y_axes().get_siblings(axes)
            scale = next((p.scale for p in self._panels if p.axes in siblings), None)
            scale = scale or _Scale(axes.get_ylim(), any(other in fixed for other in siblings))
            occupied = _Occupied(axes, scale, _drawn_points(axes))
            scale.panels.append(occupied)
            self._panels.append(occupied)

    def place_letters(self, sizes: Sequence[Floats]) -> list[InsetPlace]:
        """Reserve the same upper corner of every panel. The sizes are in pixels."""

        def corner(panel: _Occupied, pixels: Floats, is_left: bool) -> Bbox:
            width, height = pixels / panel.axes.bbox.size
            beside, above = panel.share_of(FRAME_DISTANCE_POINTS)
            left = beside if is_left else 1 - beside - width
            return Bbox.from_bounds(left, 1 - above - height, width, height)

        def room_left(boxes: list[Bbox]) -> float:
            squeezes = (_least_squeeze(p, box) for p, box in zip(self._panels, boxes, strict=True))
            return sum(squeeze.share for squeeze in squeezes if squeeze)

        left, right = (
            [corner(panel, size, is_left) for panel, size in zip(self._panels, sizes, strict=True)]
            for is_left in (True, False)
        )
        boxes = max(left, right, key=room_left)
        return [
            _reserve(panel, box, _least_squeeze(panel, box) or panel.scale.squeeze)
            for panel, box in zip(self._panels, boxes, strict=True)
        ]

    def place(self, pixels: Floats) -> InsetPlace | None:
        """Reserve the best place for an inset of this size. Return None if it fits nowhere."""
        best: tuple[float, _Occupied, Bbox, _Squeeze] | None = None
        for position, panel in enumerate(self._panels):
            for box, cost in _candidates(panel, pixels):
                cost += _COST_OF_A_LATER_PANEL * position
                if best is not None and cost >= best[0]:
                    continue
                if squeeze := _least_squeeze(panel, box):
                    cost += panel.scale.squeeze.share / squeeze.share - 1
                    if _crosses_zero(panel, squeeze):
                        cost += _COST_OF_CROSSING_ZERO
                    if best is None or cost < best[0]:
                        best = cost, panel, box, squeeze
        return None if best is None else _reserve(*best[1:])


def _candidates(panel: _Occupied, pixels: Floats) -> Iterator[tuple[Bbox, float]]:
    """The boxes along the frame and beside other insets that are still free, with their costs."""
    width, height = pixels / panel.axes.bbox.size
    beside, above = panel.share_of(FRAME_DISTANCE_POINTS)
    last_left, highest = 1 - beside - width, 1 - above - height
    lefts = [beside, last_left, *(other.x1 + beside for other in panel.insets)]
    lefts += [other.x0 - beside - width for other in panel.insets]
    bottoms = {highest: 0.0, above: _COST_OFF_THE_TOP}
    bottoms |= {other.y0 - above / 2 - height: _COST_OFF_THE_TOP for other in panel.insets}
    bottoms = dict.fromkeys(np.linspace(highest, above, 9).tolist(), _COST_OFF_THE_FRAME) | bottoms
    for bottom, cost in sorted(bottoms.items(), key=lambda item: item[1]):
        for left in lefts:
            if beside <= left <= last_left and above <= bottom <= highest:
                box = Bbox.from_bounds(left, bottom, width, height)
                if not box.padded(beside / 2, above / 4).count_overlaps(panel.insets):
                    yield box, cost


def _least_squeeze(panel: _Occupied, box: Bbox) -> _Squeeze | None:
    """The least change of the range that clears the box, and keeps the earlier insets clear."""
    scale = panel.scale
    if panel.is_clear(box, scale.squeeze):
        return scale.squeeze
    earlier = [(other, inset) for other in scale.panels for inset in other.insets]
    for squeeze in () if scale.is_fixed else _SQUEEZES:
        if panel.is_clear(box, squeeze) and all(p.is_clear(b, squeeze) for p, b in earlier):
            return squeeze
    return None


def _crosses_zero(panel: _Occupied, squeeze: _Squeeze) -> bool:
    """Whether a panel of positive values would get a range that starts well below 0."""
    low, high = panel.scale.limits
    if panel.axes.get_yscale() != "linear" or panel.axes.dataLim.y0 < 0:
        return False
    return low - squeeze.start * (high - low) / squeeze.share < min(low, 0) - 0.05 * (high - low)


def _reserve(panel: _Occupied, box: Bbox, squeeze: _Squeeze) -> InsetPlace:
    panel.insets.append(box)
    if squeeze != panel.scale.squeeze:
        panel.scale.squeeze = squeeze
        to_linear = panel.axes.yaxis.get_transform()  # the logarithm, on such a scale
        low, high = to_linear.transform(np.array(panel.scale.limits))
        span = (high - low) / squeeze.share
        start = low - squeeze.start * span
        panel.axes.set_ylim(*to_linear.inverted().transform(np.array([start, start + span])))
    return InsetPlace(panel.axes, (box.x0, box.y1))


def _drawn_points(axes: Axes) -> Floats:
    """Points along everything that the panel shows."""
    axes.get_xlim(), axes.get_ylim()  # matplotlib works out its ranges only when asked
    steps = np.linspace(0, 1, _SAMPLES_OF_A_LINE)[:, None, None]
    gap = np.full((1, 2), np.nan)
    outlines = [(line, [line.get_path()], line.get_linestyle() != "None") for line in axes.lines]
    found = [np.empty((0, 2))]
    for artist, paths, is_joined in [
        *outlines,
        *((collection, collection.get_paths(), True) for collection in axes.collections),
        *((patch, [patch.get_path()], True) for patch in axes.patches),
    ]:
        vertices = np.concatenate([gap, *(part for p in paths for part in (p.vertices, gap))])
        with np.errstate(all="ignore"):
            points = axes.transAxes.inverted().transform(artist.get_transform().transform(vertices))
            points = points.clip(-2, 3)  # a logarithmic scale sends 0 far away
            found.append(points)
            if is_joined:
                found.append((points[:-1] + steps * np.diff(points, axis=0)).reshape(-1, 2))
    points = np.concatenate(found)
    points = points[((points >= 0) & (points <= 1)).all(axis=1)]
    raster = np.zeros((_RASTER + 1, _RASTER + 1), dtype=bool)
    raster[tuple(np.rint(points * _RASTER).astype(int).T)] = True
    return np.argwhere(raster) / _RASTER

"""Table look-ups: a value's bin, exactly as comparing it with the edges gives, and a bin's content.

Arithmetic finds a position whose whole part is the bin. That can be wrong only very near an edge,
and only there is the edge itself read and compared. For variable edges the position comes from a
fine grid, each cell of which holds at most one edge.
"""

from typing import Any, NamedTuple, Self

import numpy as np

from effcorr.kernels.compiling.jit import helper
from effcorr.kernels.compiling.simd import (
    WIDTH,
    count,
    floor,
    gather,
    load,
    multiply_add,
    splat,
    store,
    where,
)
from effcorr.kernels.program import Floats

MARGIN = 2.0**-15  # of a bin or cell: what counts as near an edge
_MOST_CELLS = 1 << 16
# The places in the head of a packed axis, which are the first fields of `PackedAxis`.
_HEADER_SIZE = 9
_BINS, _PERIOD, _LOWEST, _HIGHEST, _LOW, _HIGH, _SCALE, _SHIFT, _CELLS = range(_HEADER_SIZE)


class _BinFinder(NamedTuple):
    """The numbers with which arithmetic finds a bin."""

    low: float  # values are first held between `low` and `high`
    high: float
    scale: float  # the position of a value is value * scale + shift
    shift: float
    cells: int  # 0 for uniform edges, and -1 if no grid will do
    offsets: Floats = np.empty(0)  # what each cell adds to a position


_NO_GRID = _BinFinder(low=0, high=0, scale=0, shift=0, cells=-1)


class PackedAxis(NamedTuple):
    """The head of what `pack_axis` gives, and where in the data its two arrays start."""

    bins: float
    period: float
    lowest: float  # of the values that have a bin
    highest: float
    low: float  # this and the next four are those of `_BinFinder`
    high: float
    scale: float
    shift: float
    cells: float
    edges: int
    offsets: int

    @classmethod
    def at(cls, data: Floats, start: int) -> Self:
        """Return the axis that is packed from `data[start]` on."""
        edges = start + _HEADER_SIZE
        return cls._make([*data[start:edges].tolist(), edges, edges + int(data[start + _BINS]) + 1])

    def tolerates(self, error: float, rounding: float) -> bool:
        """Whether a value that is this far off, and not near an edge, is in the right bin."""
        largest = max(abs(self.low), abs(self.high)) + self.period
        return (error + rounding * largest) * self.scale < MARGIN / 8


def pack_axis(edges: Floats, *, clamp: bool, period: float) -> Floats:
    """Return what `locate` needs of an axis, as one array. A period of 0 means no wrapping."""
    covered = (-np.inf, np.inf) if clamp else (edges[0], np.nextafter(edges[-1], -np.inf))
    with np.errstate(all="ignore"):
        grid = _grid(edges)
    of_grid = grid.low, grid.high, grid.scale, grid.shift, grid.cells
    return np.concatenate([[len(edges) - 1, period, *covered, *of_grid], edges, grid.offsets])


def _grid(edges: Floats) -> _BinFinder:
    """Return the grid for some edges."""
    finite = edges[np.isfinite(edges)]
    if len(finite) < 2:
        return _NO_GRID
    gap, span, largest = np.diff(finite).min(), finite[-1] - finite[0], np.abs(finite).max()
    # A point well inside the first bin, and one inside the last.
    low = finite[0] + gap * (0.37 if finite[0] == edges[0] else -0.37)
    high = finite[-1] - gap * (0.37 if finite[-1] == edges[-1] else -0.37)
    is_precise_enough = gap > 1e-300 and span < 1e300 and largest < 1e9 * gap
    if not is_precise_enough:  # rounding could exceed the margin
        return _NO_GRID
    scale, first = (len(finite) - 1) / span, int(finite[0] != edges[0])
    if np.abs((finite - finite[0]) * scale - np.arange(len(finite))).max() < MARGIN / 2:
        return _BinFinder(low, high, scale, shift=first - finite[0] * scale + MARGIN, cells=0)
    scale = 2.1 / gap  # so that the cells beside an edge's own are empty
    if span * scale > _MOST_CELLS + 8 * len(edges):
        return _NO_GRID
    shift = 1.5 - finite[0] * scale
    positions, cells = finite * scale + shift, np.arange(int(span * scale) + 4)
    offsets = np.searchsorted(positions, cells) + (first - 1.0) - cells
    offsets[positions.astype(np.int64)] = first + np.arange(len(finite)) - positions
    return _BinFinder(low, high, scale, shift, len(cells), offsets + MARGIN)


def pack_values(values: Floats) -> Floats:
    """Return what `take` needs of a table, as one array: its length, its values and NaN."""
    return np.concatenate([[len(values)], values, [np.nan]])


@helper
def _wrapped(x: Any, low: float, last: float, period: float) -> Any:
    moved = where(x < low, x + period, where(x > last, x - period, x))
    astray = (moved < low) | (moved > last)
    if count(astray):  # rare, which spares most values the division
        return where(astray, x - floor((x - low) / period) * period, moved)
    return moved


@helper
def _search(edges: Floats, bins: float, x: Any) -> Any:
    """Find the bin by bisection, for edges that no grid can separate."""
    found, width = splat(0), bins
    while width > 1:
        half = np.floor(width / 2)
        found = where(x >= gather(edges, found + half), found + half, found)
        width -= half
    return found


@helper
def locate(axis: Floats, x: Floats, outer: Floats, size: int, out: Floats) -> None:
    """Write outer * bins + the bin of x, or NaN. `axis` starts with the fields of `PackedAxis`."""
    bins, period, lowest, highest = axis[_BINS], axis[_PERIOD], axis[_LOWEST], axis[_HIGHEST]
    low, high, scale, shift = axis[_LOW], axis[_HIGH], axis[_SCALE], axis[_SHIFT]
    # These are integers, because testing a float would compete with the vector instructions.
    wraps, cells = int(np.ceil(min(period, 1))), int(axis[_CELLS])
    edges = axis[_HEADER_SIZE:]
    offsets = edges[int(bins) + 1 :]
    for i in range(0, size, WIDTH):
        value = load(x, i)
        valid = (value >= lowest) & (value <= highest)
        if wraps and count(valid) < WIDTH:
            value = _wrapped(value, lowest, highest, period)
            valid = value == value
        if cells >= 0:
            value = where(value > low, value, low)
            value = where(value < high, value, high)
            position = multiply_add(value, scale, shift)
            if cells:
                position = position + gather(offsets, position)
            found = floor(position)
            if count(position - found < 2 * MARGIN):
                found = where(value < gather(edges, found), found - 1, found)
        else:
            found = _search(edges, bins, value)
        store(out, i, where(valid, multiply_add(load(outer, i), bins, found), np.nan))


@helper
def take(table: Floats, positions: Floats, size: int, out: Floats) -> None:
    """Write the table's value at each position, or NaN."""
    length, values = table[0], table[1:]  # as `pack_values` lays them out
    for i in range(0, size, WIDTH):
        position = load(positions, i)
        inside = (position >= 0) & (position < length)
        store(out, i, gather(values, where(inside, position, length)))

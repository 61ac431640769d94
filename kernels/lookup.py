"""Table look-ups: a value's bin by comparison with the edges, and a bin's content.

A grid of equal cells narrows the search, usually to one edge. The cell of a value never falls as
the value rises, rounding included, and the edges are put in their cells by the same formula. So
edges in earlier cells lie below the value, those in later cells above it, and the result is exact.
"""

import numpy as np

from .jit import helper
from .program import Floats
from .simd import WIDTH, count, floor, gather, load, store, where

_MAX_EXTRA_CELLS = 4096
_HEADER_SIZE = 8


def pack_axis(edges: Floats, *, clamp: bool, period: float) -> Floats:
    """What `locate` needs of an axis, as one array. A period of 0 means that it does not wrap."""
    finite = edges[np.abs(edges) < 1e300]
    origin, scale, cells = 0.0, 0.0, 1
    if len(finite) > 1:
        span = finite[-1] - finite[0]
        width = max(np.diff(finite).min(), span / (len(edges) + _MAX_EXTRA_CELLS), 1e-300)
        origin, scale, cells = finite[0] - width / 2, 1 / width, int(span / width + 0.5) + 1
    with np.errstate(invalid="ignore", over="ignore"):
        cell_of_edge = np.nan_to_num((edges - origin) * scale).clip(0, cells - 1).astype(np.int64)
    edges_in_cell = np.bincount(cell_of_edge, minlength=cells)
    edges_before_cell = np.cumsum(edges_in_cell) - edges_in_cell
    if (edges_in_cell == 1).all():  # a uniform axis needs no list: it would be 0, 1, 2, ...
        edges_before_cell = edges_before_cell[:0]
    first_step = 1 << (int(edges_in_cell.max()).bit_length() - 1)
    header = [len(edges) - 1, clamp, period, origin, scale, cells, first_step]
    beyond = np.full(2 * first_step, np.nan)  # no value counts as being at or above these
    return np.concatenate([header, [len(edges_before_cell)], edges_before_cell, edges, beyond])


def pack_values(values: Floats) -> Floats:
    return np.concatenate([[len(values)], values, [np.nan]])


@helper
def _wrap(x: Floats, low: float, high: float, period: float, size: int, out: Floats) -> None:
    for i in range(0, size, WIDTH):
        value = load(x, i)
        moved = where(value < low, value + period, where(value >= high, value - period, value))
        astray = (moved < low) | (moved >= high)
        if count(astray):  # rare, which spares most blocks the division
            moved = where(astray, value - floor((value - low) / period) * period, moved)
        store(out, i, moved)


@helper
def locate(axis: Floats, x: Floats, outer: Floats, size: int, out: Floats) -> None:
    """out = outer * bins + the bin of x, or NaN."""
    bins, clamp, period, origin, scale = axis[0], axis[1] != 0, axis[2], axis[3], axis[4]
    last_cell, first_step, listed_cells = axis[5] - 1, axis[6], int(axis[7])
    edges_before_cell = axis[_HEADER_SIZE:]
    edges = edges_before_cell[listed_cells:]
    if period:
        _wrap(x, edges[0], edges[int(bins)], period, size, out)
        x, clamp = out, True  # rounding may leave a wrapped value on the top edge
    for i in range(0, size, WIDTH):
        value = load(x, i)
        cell = (value - origin) * scale
        cell = where(cell > 0, cell, 0)
        cell = where(cell < last_cell, cell, last_cell)
        passed = gather(edges_before_cell, cell) if listed_cells else floor(cell)
        step = first_step
        while step > 1:
            passed = where(value >= gather(edges, passed + (step - 1)), passed + step, passed)
            step /= 2
        found = where(value >= gather(edges, passed), passed, passed - 1)
        if clamp:
            found = where(found > 0, found, 0)
            found = where(found < bins - 1, found, bins - 1)
            valid = value == value
        else:
            valid = (found >= 0) & (found < bins)
        store(out, i, where(valid, load(outer, i) * bins + found, np.nan))


@helper
def take(table: Floats, positions: Floats, size: int, out: Floats) -> None:
    length, values = table[0], table[1:]
    for i in range(0, size, WIDTH):
        position = load(positions, i)
        inside = (position >= 0) & (position < length)
        store(out, i, gather(values, where(inside, position, length)))

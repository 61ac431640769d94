"""Tables that are written inline or given as Python objects."""

from collections.abc import Sequence
from numbers import Integral, Real
from typing import Any

import numpy as np

from effcorr.basics.arrays import Floats, Ints
from effcorr.errors import AnalysisError
from effcorr.expressions.axis import checked_edges
from effcorr.tables.kinds.grid import Grid, GridAxis, check_size, shape_text
from effcorr.tables.kinds.keyed import Keyed, keyed_table
from effcorr.tables.kinds.lookup_settings import Lookup


def inline_grid(edges: Any, values: Any) -> Grid:
    """The grid of a list of edges for each axis, and of values that nest in that order."""
    if not isinstance(edges, list | tuple | np.ndarray) or not np.iterable(edges):
        raise AnalysisError("'edges' must hold a list of edges for each axis, as in [[0, 1, 2]].")
    if len(edges) and isinstance(edges[0], Real):
        edges = [edges]
    grid_axes = []
    for number, axis_edges in enumerate(edges, 1):
        try:
            grid_axes.append(GridAxis(checked_edges(axis_edges)))
        except AnalysisError as error:
            raise AnalysisError(f"Axis {number}: {error}") from None
    bins = [len(grid_axis.edges) - 1 for grid_axis in grid_axes]
    check_size(bins)
    return Grid(grid_axes, _numbers(values, bins))


def inline_keyed(keys: Any, values: Any, lookup: Lookup) -> Keyed:
    """The table of a list of keys, each a number or a list of numbers, and a value for each."""
    arrays = []
    for name, given, most_dimensions in (("keys", keys, 2), ("values", values, 1)):
        cells = np.array(given, dtype=object)
        if not 1 <= cells.ndim <= most_dimensions or not cells.size:
            lists = ", or of equally long lists of numbers" if name == "keys" else ""
            raise AnalysisError(f"'{name}' must be a list of numbers{lists}.")
        for place, cell in np.ndenumerate(cells):
            if isinstance(cell, bool) or not isinstance(cell, Real):
                raise AnalysisError(f"entry {place[0] + 1} of '{name}': {cell!r} is not a number.")
        arrays.append(cells.astype(np.float64).reshape(len(cells), -1))
    if (count := len(arrays[0])) != len(arrays[1]):
        raise AnalysisError(f"'keys' has {count:,} entries, but 'values' has {len(arrays[1]):,}.")
    places = [f"entry {number}" for number in range(1, count + 1)]
    return keyed_table(np.hstack(arrays), [""] * arrays[0].shape[1], places, lookup)


def numpy_grid(histogram: tuple[Any, ...]) -> Grid:
    """The grid of what np.histogram, np.histogram2d or np.histogramdd returns."""
    if len(histogram) < 2:
        raise AnalysisError("A tuple must hold the values and then the edges, as np.histogram's.")
    values, *edges = histogram
    return inline_grid(edges[0] if len(edges) == 1 else edges, values)


def is_plottable(source: object) -> bool:
    """Whether an object follows the UHI protocol, as those of hist and boost-histogram do."""
    return all(hasattr(source, name) for name in ("axes", "values", "kind"))


def plottable_grid(histogram: Any) -> Grid:
    """The grid of a histogram that follows the UHI protocol."""
    check_size([len(axis) for axis in histogram.axes])
    grid_axes, orders = zip(*map(_grid_axis_and_order, histogram.axes), strict=True)
    check_size([len(order) for order in orders])
    values = np.array(histogram.values(), dtype=np.float64)
    if histogram.kind == "MEAN" and (counts := histogram.counts()) is not None:
        values[np.asarray(counts) == 0] = np.nan
    with_gap = np.pad(values, (0, 1), constant_values=np.nan)
    return Grid(grid_axes, with_gap[np.ix_(*orders)])


def _grid_axis_and_order(axis: Any) -> tuple[GridAxis, Ints]:
    """The edges of a histogram's axis, and for each of their bins its place in the histogram.

    Whole numbers as categories get a bin each. The gaps between them have the place -1.
    """
    bins = list(axis)
    order = np.arange(len(bins))
    if not axis.traits.discrete:
        edges = [low for low, _ in bins] + [high for _, high in bins[-1:]]
    elif all(isinstance(category, Integral) for category in bins):
        edges = sorted({int(category) + step for category in bins for step in (0, 1)})
        numbers = {int(category): number for number, category in enumerate(bins)}
        order = np.array([numbers.get(low, -1) for low in edges[:-1]])
    else:
        edges = list(range(len(bins) + 1))
    name = str(getattr(axis, "name", ""))
    return GridAxis(checked_edges(edges), name, bool(axis.traits.circular)), order


def _numbers(values: Any, bins: Sequence[int]) -> Floats:
    try:
        array = np.ma.asarray(values) if np.ma.isMaskedArray(values) else np.asarray(values)
    except ValueError:
        raise AnalysisError(
            f"The lists in 'values' differ in length; the edges make {shape_text(bins)} bins."
        ) from None
    if array.dtype.kind not in "biuf":
        raise AnalysisError("'values' must hold numbers only, without quotes.")
    return np.asarray(np.ma.filled(array.astype(np.float64), np.nan))

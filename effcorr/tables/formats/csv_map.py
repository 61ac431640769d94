"""A CSV map: a row for each bin, with its low and high edge on each axis and its value."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from effcorr.basics.arrays import Floats, Ints
from effcorr.errors import AnalysisError
from effcorr.expressions.axis import checked_edges
from effcorr.tables.formats.csv_text import VALUE_NAMES, Sheet, column_named, numbers, plain_name
from effcorr.tables.kinds.grid import Grid, GridAxis, check_size


def csv_grid(sheet: Sheet, column: str | None, axes: Sequence[str]) -> Grid:
    """The grid of the values in `column`, with its axes in the order of `axes` if there are any."""
    if axes:
        sheet = replace(sheet, edge_columns=_in_order(sheet, axes))
    edge_columns = [column for pair in sheet.edge_columns.values() for column in pair]
    value_column = _value_column(sheet, column)
    cells = np.array(numbers(sheet, [*edge_columns, value_column]))
    if np.isnan(cells[:, -1]).all():
        raise AnalysisError(f"the column {sheet.header[value_column]!r} holds no values.")
    return _assemble(sheet, cells[:, 0:-1:2], cells[:, 1:-1:2], cells[:, -1])


def _in_order(sheet: Sheet, axes: Sequence[str]) -> dict[str, tuple[int, int]]:
    """The columns of each axis, in the order of `axes`, which must name each once."""
    names = list(sheet.edge_columns)
    demand = "each of 'axes' must name a pair of columns with edges"
    chosen = [names[column_named(dict(enumerate(names)), axis, demand)] for axis in axes]
    if sorted(chosen) != sorted(names):
        raise AnalysisError(f"'axes' must list each of {', '.join(map(repr, names))} once.")
    return {name: sheet.edge_columns[name] for name in chosen}


def _value_column(sheet: Sheet, wanted: str | None) -> int:
    """The column of values: the one named, else one with a usual name, else the only one."""
    taken = {column for pair in sheet.edge_columns.values() for column in pair}
    others = {
        column: name for column, name in enumerate(sheet.header) if name and column not in taken
    }
    if not others:
        raise AnalysisError("there is no column of values beside the edges.")
    demand = "'object' must name the column of values"
    if wanted is not None:
        return column_named(others, wanted, demand)
    usual = [column for column, name in others.items() if plain_name(name) in VALUE_NAMES]
    if len(found := usual or list(others)) > 1:
        raise AnalysisError(f"{demand}, one of {', '.join(map(repr, others.values()))}.")
    return found[0]


def _assemble(sheet: Sheet, lows: Floats, highs: Floats, values: Floats) -> Grid:
    """Build the grid from the rows, which must cover a box without gaps or overlaps.

    One row may cover several bins, where other rows divide that range more finely.
    """
    lines, names = list(sheet.rows), list(sheet.edge_columns)
    for row, axis in np.argwhere(~(lows < highs))[:1]:
        low, high = (sheet.header[column] for column in sheet.edge_columns[names[axis]])
        raise AnalysisError(
            f"line {lines[row]}: {low} ({lows[row, axis]}) must be a number below "
            f"{high} ({highs[row, axis]})."
        )
    grid_axes = [
        GridAxis(checked_edges(np.union1d(low, high)), name)
        for name, low, high in zip(names, lows.T, highs.T, strict=True)
    ]
    check_size(shape := [len(grid_axis.edges) - 1 for grid_axis in grid_axes])
    starts, stops = (
        np.transpose(
            [
                np.searchsorted(axis.edges, column)
                for axis, column in zip(grid_axes, ends.T, strict=True)
            ]
        )
        for ends in (lows, highs)
    )
    owner = np.full(shape, -1)
    for row, (start, stop) in enumerate(zip(starts, stops, strict=True)):
        box = owner[tuple(map(slice, start, stop))]
        if (other := box.max()) >= 0:
            if (starts[other] == start).all() and (stops[other] == stop).all():
                raise AnalysisError(
                    f"line {lines[row]} repeats the bin of line {lines[other]} "
                    f"({_box_text(grid_axes, start, stop)}). "
                    "Every axis needs a low and a high column."
                )
            raise AnalysisError(
                f"line {lines[row]} ({_box_text(grid_axes, start, stop)}) overlaps line "
                f"{lines[other]} ({_box_text(grid_axes, starts[other], stops[other])})."
            )
        box[...] = row
    if owner.min() < 0:
        gap = np.array(np.unravel_index(owner.argmin(), shape))
        nearest = np.abs(starts - gap).sum(axis=1).argmin()
        raise AnalysisError(
            f"there is a gap near line {lines[nearest]}: no row covers "
            f"{_box_text(grid_axes, gap, gap + 1)}. A bin without a value needs a row with nan."
        )
    return Grid(grid_axes, values[owner])


def _box_text(grid_axes: Sequence[GridAxis], start: Ints, stop: Ints) -> str:
    return ", ".join(
        f"{grid_axis.name} from {grid_axis.edges[low]} to {grid_axis.edges[high]}".strip()
        for grid_axis, low, high in zip(grid_axes, start, stop, strict=True)
    )

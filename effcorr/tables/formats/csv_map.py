"""A CSV map: a row for each bin, with its low and high edge on each axis and its value."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from effcorr.basics.arrays import Floats, Ints
from effcorr.basics.text import read_text
from effcorr.errors import AnalysisError, suggestion
from effcorr.expressions.axis import checked_edges
from effcorr.tables.formats.csv_text import Sheet, numbers, plain_name, read_sheet
from effcorr.tables.kinds.grid import Grid, Span, check_size

_VALUE_NAMES = ("efficiency", "eff", "value")


def csv_grid(path: Path, column: str | None) -> Grid:
    """The values in `column`, which may go unnamed where it is plain which that is."""
    text = read_text(path, "file", any_code_page=True)
    try:
        sheet = read_sheet(text)
        if not sheet.rows:
            raise AnalysisError("no rows follow the header.")
        edge_columns = [column for pair in sheet.edge_columns.values() for column in pair]
        value_column = _value_column(sheet, column)
        cells = np.array(numbers(sheet, [*edge_columns, value_column]))
        if np.isnan(cells[:, -1]).all():
            raise AnalysisError(f"the column {sheet.header[value_column]!r} holds no values.")
        return _assemble(sheet, cells[:, 0:-1:2], cells[:, 1:-1:2], cells[:, -1])
    except AnalysisError as error:
        raise AnalysisError(f"In {path}, {error}") from None


def _value_column(sheet: Sheet, wanted: str | None) -> int:
    taken = {column for pair in sheet.edge_columns.values() for column in pair}
    others = {
        column: name for column, name in enumerate(sheet.header) if name and column not in taken
    }
    if wanted is None:
        usual = [column for column, name in others.items() if plain_name(name) in _VALUE_NAMES]
        found = usual or list(others)
    else:
        exact = [column for column, name in others.items() if name == wanted]
        found = exact or [c for c, name in others.items() if plain_name(name) == plain_name(wanted)]
    if len(found) == 1:
        return found[0]
    if not others:
        raise AnalysisError("there is no column of values beside the edges.")
    hint = suggestion(wanted, others.values()) if wanted and not found else ""
    listed = ", ".join(map(repr, others.values()))
    raise AnalysisError(f"'object' must name the column of values, one of {listed}.{hint}")


def _assemble(sheet: Sheet, lows: Floats, highs: Floats, values: Floats) -> Grid:
    """The rows must tile a box. One may span several bins that other rows set apart."""
    lines, names = list(sheet.rows), list(sheet.edge_columns)
    for row, axis in np.argwhere(~(lows < highs))[:1]:
        low, high = (sheet.header[column] for column in sheet.edge_columns[names[axis]])
        raise AnalysisError(
            f"line {lines[row]}: {low} ({lows[row, axis]}) must be a number below "
            f"{high} ({highs[row, axis]})."
        )
    spans = [
        Span(checked_edges(np.union1d(low, high)), name)
        for name, low, high in zip(names, lows.T, highs.T, strict=True)
    ]
    check_size(shape := [len(span.edges) - 1 for span in spans])
    starts, stops = (
        np.transpose([np.searchsorted(s.edges, e) for s, e in zip(spans, ends.T, strict=True)])
        for ends in (lows, highs)
    )
    owner = np.full(shape, -1)
    for row, (start, stop) in enumerate(zip(starts, stops, strict=True)):
        box = owner[tuple(map(slice, start, stop))]
        if (other := box.max()) >= 0:
            if (starts[other] == start).all() and (stops[other] == stop).all():
                raise AnalysisError(
                    f"line {lines[row]} repeats the bin of line {lines[other]} "
                    f"({_box_text(spans, start, stop)}). Every axis needs a low and a high column."
                )
            raise AnalysisError(
                f"line {lines[row]} ({_box_text(spans, start, stop)}) overlaps line "
                f"{lines[other]} ({_box_text(spans, starts[other], stops[other])})."
            )
        box[...] = row
    if owner.min() < 0:
        gap = np.array(np.unravel_index(owner.argmin(), shape))
        nearest = np.abs(starts - gap).sum(axis=1).argmin()
        raise AnalysisError(
            f"there is a gap near line {lines[nearest]}: no row covers "
            f"{_box_text(spans, gap, gap + 1)}. A bin without a value needs a row with nan."
        )
    return Grid(spans, values[owner])


def _box_text(spans: Sequence[Span], start: Ints, stop: Ints) -> str:
    return ", ".join(
        f"{span.name} from {span.edges[low]} to {span.edges[high]}".strip()
        for span, low, high in zip(spans, start, stop, strict=True)
    )

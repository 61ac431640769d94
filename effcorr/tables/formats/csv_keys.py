"""A CSV file without edges: a row for each key, such as a run, with its value."""

from collections.abc import Sequence

import numpy as np

from effcorr.errors import AnalysisError
from effcorr.tables.formats.csv_text import (
    NOT_AN_AXIS,
    VALUE_NAMES,
    Sheet,
    column_named,
    numbers,
    plain_name,
)
from effcorr.tables.kinds.keyed import Keyed, keyed_table
from effcorr.tables.kinds.lookup_settings import Lookup


def csv_keyed(
    sheet: Sheet, table: str, columns: Sequence[str | None], axes: Sequence[str], lookup: Lookup
) -> Keyed:
    """The table called `table`. `columns` are its `object` and `total`, and `axes` its keys."""
    headings = {column: name for column, name in enumerate(sheet.header) if name}
    keys = [column_named(headings, name, "each of 'axes' must name a column") for name in axes]
    others = {column: name for column, name in headings.items() if column not in keys}
    values = [_value_column(sheet, others, table, columns[0])]
    if columns[1] is not None:
        values.append(column_named(others, columns[1], "'total' must name a column"))
    keys = keys or _key_columns(sheet, [column for column in others if column not in values])
    rows = np.array(numbers(sheet, [*keys, *values]))
    if len(values) > 1:  # the values are `object` divided by `total`
        with np.errstate(all="ignore"):
            rows = np.column_stack([rows[:, :-2], rows[:, -2] / rows[:, -1]])
    places = [f"line {line}" for line in sheet.rows]
    return keyed_table(rows, [headings[column] for column in keys], places, lookup)


def _value_column(sheet: Sheet, others: dict[int, str], table: str, wanted: str | None) -> int:
    """The column of values: by its name, else the only one with fractions, else the last."""
    demand = "'object' must name the column of values"
    if wanted is not None:
        return column_named(others, wanted, demand)
    for names in ([plain_name(table)], VALUE_NAMES):
        if len(found := [c for c, name in others.items() if plain_name(name) in names]) == 1:
            return found[0]
    found = [column for column in _plausible(sheet, list(others)) if not _is_run(others[column])]
    fractional = [column for column in found if _has_fractions(sheet, column)]
    if not found or (len(fractional) > 1 and len(others) > 2):
        raise AnalysisError(f"{demand}, one of {', '.join(map(repr, others.values()))}.")
    return (fractional or found)[-1]


def _key_columns(sheet: Sheet, columns: list[int]) -> list[int]:
    """The columns beside the values, if they can pass for keys."""
    keys = _plausible(sheet, columns)
    if not keys:
        raise AnalysisError("there is no column of keys or edges beside the values.")
    if len(keys) > 1:
        names = ", ".join(repr(sheet.header[column]) for column in keys)
        advice = f'which of {names} are keys? List them, as in: axes = ["{sheet.header[keys[0]]}"].'
        try:
            has_fractions = any(_has_fractions(sheet, column) for column in keys)
        except AnalysisError as error:
            raise AnalysisError(f"{error} And {advice}") from None
        if has_fractions:
            raise AnalysisError(advice)
    return keys


def _plausible(sheet: Sheet, columns: list[int]) -> list[int]:
    """The columns that are neither uncertainties nor remarks, which hold no digit."""
    return [
        column
        for column in columns
        if not NOT_AN_AXIS.search(plain_name(sheet.header[column]))
        and any(
            any(map(str.isdigit, "".join(row[column : column + 1]))) for row in sheet.rows.values()
        )
    ]


def _is_run(heading: str) -> bool:
    return plain_name(heading).replace(" ", "") in ("run", "runid", "runno", "runnumber")


def _has_fractions(sheet: Sheet, column: int) -> bool:
    values = np.array(numbers(sheet, [column]))
    return bool((values > np.floor(values)).any())

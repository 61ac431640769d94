"""A table that is looked up by exact keys, such as a gain for each run."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from effcorr.basics.arrays import Floats
from effcorr.errors import AnalysisError
from effcorr.expressions.axis import MAX_AXIS_BINS, Axis
from effcorr.expressions.graph import Node, apply, locate, take
from effcorr.tables.kinds.base import BaseTable
from effcorr.tables.kinds.digest import digest_of
from effcorr.tables.kinds.grid import check_size
from effcorr.tables.kinds.lookup_settings import Lookup

_EXACT_BELOW = 2**53


@dataclass(frozen=True, eq=False)
class Keyed(BaseTable):
    """A value for each row of `keys`, which are sorted. Other keys give `default`, or else NaN."""

    keys: Floats
    values: Floats
    default: float | None
    columns: Sequence[str]

    @property
    def stops_at_miss(self) -> bool:
        return True

    @property
    def arity(self) -> int:
        return len(self.columns)

    @property
    def axes(self) -> list[None]:
        return [None] * self.arity

    @property
    def argument_names(self) -> Sequence[str]:
        return self.columns

    @property
    def digest(self) -> str:
        return digest_of("keyed", *self.keys.T, self.values, repr(self.default))

    def at(self, arguments: Sequence[Node]) -> Node:
        # Ranking again after each column keeps the table as small as its rows, however sparse.
        row, ranks = _rank(self.keys[:, 0], arguments[0])
        for column, x in zip(self.keys.T[1:], arguments[1:], strict=True):
            place, column_ranks = _rank(column, x)
            count = float(column_ranks.max() + 1)
            row, ranks = _rank(ranks * count + column_ranks, row * count + place)
        value = take(self.values, row)
        if self.default is None:
            return value
        value = apply("where", apply("isnan", value), self.default, value)
        for x in arguments:  # NaN is not a key that is missing, but a fault elsewhere
            value = apply("where", apply("isnan", x), x, value)
        return value


def _rank(keys: Floats, x: Node) -> tuple[Node, Floats]:
    """The place of x among the distinct keys, or NaN; and the place of each key."""
    distinct, ranks = np.unique(keys, return_inverse=True)
    place = locate(Axis([*distinct, distinct[-1] + 1], "error"), x)
    is_there = apply("equal", take(distinct, place), x)
    return apply("where", is_there, place, math.nan), ranks.astype(np.float64)


def keyed_table(
    rows: Floats, columns: Sequence[str], places: Sequence[str], lookup: Lookup
) -> Keyed:
    """The table of rows that hold the keys and then the value. `places` says where each stands."""
    if lookup.outside is not None or np.any(lookup.interpolate):
        raise AnalysisError(
            "'outside' and 'interpolate' need bins, but this table has exact keys and no edges. "
            "'default' gives the value for other keys."
        )
    if len(rows) > MAX_AXIS_BINS:
        raise AnalysisError(f"there are {len(rows):,} keys; the limit is {MAX_AXIS_BINS:,}.")
    check_size([1] * len(columns))
    for row, column in np.argwhere(~np.isfinite(rows))[:1]:
        what = "value" if column == len(columns) else f"key {columns[column]}".strip()
        found = "empty or NaN" if np.isnan(rows[row, column]) else "infinite"
        raise AnalysisError(f"{places[row]}: the {what} is {found}, but must be a finite number.")
    keys = rows[:, :-1] + 0.0  # -0 is the key 0
    for row, column in np.argwhere(np.abs(keys) >= _EXACT_BELOW)[:1]:
        raise AnalysisError(
            f"{places[row]}: the key {keys[row, column]:g} is too large to be told from its "
            "neighbours. Keys must be below 2^53."
        )
    order = np.lexsort(keys.T[::-1])
    for repeat in np.flatnonzero((np.diff(keys[order], axis=0) == 0).all(axis=1))[:1]:
        first, second = order[repeat : repeat + 2]
        shown = ", ".join(
            f"{n} {x:.16g}".strip() for n, x in zip(columns, keys[first], strict=True)
        )
        raise AnalysisError(f"{places[second]} repeats the key of {places[first]} ({shown}).")
    return Keyed(keys[order], rows[order, -1], lookup.default, tuple(columns))

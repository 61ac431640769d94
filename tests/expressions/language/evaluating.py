"""Evaluates an expression on columns that are written by hand."""

import numpy as np

from effcorr.expressions.evaluation.chunk import Chunk
from effcorr.expressions.language.binding import Binder
from effcorr.expressions.language.scope import Scope
from effcorr.reading.columns import Column


def _offsets(lists):
    return np.cumsum([0, *map(len, lists)])


def jagged(events):
    return Column(np.array([x for items in events for x in items], dtype=float), _offsets(events))


def nested(events):
    inner = jagged([items for lists in events for items in lists])
    return Column(inner.values, _offsets(events), inner.offsets)


def evaluated(text, columns, scope=None, key="test", **of_chunk):
    """The column of an expression. A plain sequence among `columns` has a row for each event."""
    columns = {n: c if isinstance(c, Column) else Column(np.array(c)) for n, c in columns.items()}
    first = next(iter(columns.values()))
    events = len(first.values) if first.offsets is None else len(first.offsets) - 1
    scope = scope or Scope()
    scope.check(key, text)
    node = Binder(scope, {name: c.shape for name, c in columns.items()}).bind(key, text)
    return Chunk(columns, events, **of_chunk).column(node)


def listed(text, columns, scope=None, **of_chunk):
    """A number or a list for each event."""
    column = evaluated(text, columns, scope, **of_chunk)
    if column.offsets is None:
        return column.values.tolist()
    return [part.tolist() for part in np.split(column.values, column.offsets[1:-1])]

"""`x in [...]` and `x in name`, at a cost that hardly grows with the list."""

import functools
import math
from collections.abc import Sequence

import numpy as np

from effcorr.expressions.axis import Axis
from effcorr.expressions.graph import Node, apply, constant, locate, take

_MOST_COMPARED = 8  # up to here, a comparison with each is as fast as a look-up
_WIDEST_TABLE = 1 << 18


def among_items(x: Node, items: Sequence[Node]) -> Node:
    """Return a node that is 1 where x equals one of the items, else 0."""
    numbers = {i.payload for i in items if i.operation == "constant" and abs(i.payload) < 2**53}
    if len(numbers) <= _MOST_COMPARED:
        numbers = set()
    others = [i for i in items if i.operation != "constant" or i.payload not in numbers]
    matches = [apply("equal", x, item) for item in others]
    if numbers:
        matches.append(among_numbers(x, list(numbers)))
    never = apply("equal", x, math.nan)  # unlike a plain 0, it has the length of x
    return functools.reduce(functools.partial(apply, "either"), matches or [never])


def among_numbers(x: Node, numbers: Sequence[float]) -> Node:
    """Return a node that is 1 where x equals one of the finite numbers, else 0."""
    values = np.unique(np.asarray(numbers, dtype=np.float64))
    if len(values) <= _MOST_COMPARED:
        return among_items(x, [constant(value) for value in values])
    # Both ways find the one number that x may equal.
    places = values - values[0]
    if places[-1] < _WIDEST_TABLE and (values == np.floor(values)).all():
        table = np.full(int(places[-1]) + 1, math.nan)
        table[places.astype(np.int64)] = values
        return apply("equal", x, take(table, x - values[0]))
    return apply("equal", x, take(values, locate(Axis(np.append(values, math.inf), "error"), x)))

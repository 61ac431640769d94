"""The functions of `TTree::Draw` that end in `$`.

ROOT passes over what does not exist, such as `pt[3]` in an event of two tracks. So these tell a
missing entry from a NaN that was stored, which other expressions do not.
"""

import functools

import numpy as np

from effcorr.expressions.graph import (
    ChunkValues,
    Granularity,
    Node,
    apply,
    computed,
    constant,
    in_order,
)
from effcorr.expressions.language.operators import conjunction, pick, total
from effcorr.reading.columns import Column

REDUCTIONS = {"Sum$": 1, "Length$": 1, "Max$": 1, "Min$": 1, "MaxIf$": 2, "MinIf$": 2}
ARITIES = REDUCTIONS | {"Alt$": 2, "Entry$": 0, "LocalEntry$": 0, "Iteration$": 0}
_ALWAYS = constant(1)


def _entries(chunk: ChunkValues, _: Node) -> Column:
    return Column(np.concatenate([span.entries for span in chunk.entry_spans()]))


ENTRY = computed(_entries, "Entry$", [], Granularity.EVENT)


class Draw:
    """Builds these functions, and remembers which of its nodes have a value in every event."""

    def __init__(self) -> None:
        self._complete: set[Node] = set()

    def reduced(self, name: str, x: Node, condition: Node | None = None) -> Node:
        """Return the node of one of REDUCTIONS. An event's value is a list of one; none give 0."""
        counts = self._exists(x)
        if condition is not None:  # in ROOT, NaN is true
            counts = conjunction(counts, self._exists(condition), apply("not_equal", condition, 0))
        if name == "Length$":
            x = apply("where", 1, 1, x) if x.granularity is Granularity.TRACK else _ALWAYS
        if max(x.granularity, counts.granularity) is not Granularity.TRACK:
            result = _or_else(counts, x, constant(0))
        elif name in ("Sum$", "Length$"):
            result = total(_or_else(counts, x, constant(0)))
        else:
            compute = functools.partial(_extreme, np.fmax if "Max" in name else np.fmin)
            result = computed(compute, f"{name[:3]}$", [x, counts], Granularity.EVENT)
        self._complete.add(result)
        return result

    def alternative(self, x: Node, otherwise: Node) -> Node:
        """Return the node of `Alt$`: x where it exists, and `otherwise` elsewhere."""
        result = _or_else(self._exists(x), x, otherwise)
        self._complete.add(result)
        return result

    def _exists(self, x: Node) -> Node:
        def is_leaf(node: Node) -> bool:
            return node.operation in ("pick", "sum") or node in self._complete

        picks = (node.arguments for node in in_order([x], is_leaf) if node.operation == "pick")
        return conjunction(
            *(pick(apply("where", 1, self._exists(items), items), i) for items, i in picks)
        )


def _or_else(condition: Node, x: Node, otherwise: Node) -> Node:
    return x if condition == _ALWAYS else apply("where", condition, x, otherwise)


def _extreme(choose: np.ufunc, chunk: ChunkValues, node: Node) -> Column:
    offsets = chunk.offsets(n for n in node.arguments if n.granularity is Granularity.TRACK)
    x, counts = node.arguments
    values = chunk.floats(x, offsets)
    if counts != _ALWAYS:
        kept = np.flatnonzero(chunk.floats(counts, offsets) > 0)
        values, offsets = values[kept], np.searchsorted(kept, offsets)
    filled = offsets[1:] > offsets[:-1]
    starts, result = offsets[:-1][filled], np.zeros(chunk.events)
    # ROOT starts from the first entry, which nothing replaces if it is NaN.
    result[filled] = np.where(np.isnan(values[starts]), np.nan, choose.reduceat(values, starts))
    return Column(result)

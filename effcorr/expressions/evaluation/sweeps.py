"""A sweep is one pass over all tracks, which counts or lists those that meet some conditions.

It stores no value for each track, and computes only once what several conditions share. Any other
list of an event is swept in the same way.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from effcorr.expressions.evaluation import lists
from effcorr.expressions.evaluation.compiler import Compiled, compile_graph
from effcorr.expressions.evaluation.rows import Rows
from effcorr.expressions.graph import Granularity, Node, in_order, is_truth
from effcorr.reading.columns import Column


def selected(condition: Node) -> Node:
    """Return the places, in their whole list, of the items where a condition is not 0."""
    return Node("select", [condition])


def is_swept(node: Node) -> bool:
    """Whether a sweep gives this node. Only a count is exact in whatever order it is summed."""
    return node.operation == "select" or (node.operation == "sum" and is_truth(node.arguments[0]))


def in_rounds(roots: tuple[Node, ...], given: frozenset[Node] = frozenset()) -> list[list[Node]]:
    """Return the swept nodes under `roots`, in rounds of which each needs only those before it.

    The nodes that are `given` need no sweep, and neither does anything under them.
    """
    depth: dict[Node, int] = dict.fromkeys(given, 0)
    rounds: dict[int, list[Node]] = defaultdict(list)
    for node in in_order(roots, given.__contains__):
        if node in given:
            continue
        depth[node] = max(map(depth.__getitem__, node.arguments), default=0) + is_swept(node)
        if is_swept(node):
            rounds[depth[node]].append(node)
    return [rounds[number] for number in sorted(rounds)]


def sweep(rows: Rows, nodes: Sequence[Node]) -> Iterator[tuple[Node, Column]]:
    """Yield the columns of swept nodes that all run over `rows`, from one pass."""
    compiled, steps = rows.chunk.cache.get(_program_of, tuple(nodes))
    # The program's counters are its cursors into the lists of places, which follow them.
    cursors = compiled.counters
    places = np.empty(cursors * (rows.size + 1), dtype=np.int64)
    places[:cursors] = starts = cursors + rows.size * np.arange(cursors)
    counts = rows.run(compiled, np.zeros((compiled.result_rows, rows.chunk.events)), places)
    for node, (count, pack) in zip(nodes, steps, strict=True):
        per_event = counts[compiled.positions[count]]
        if pack is None:
            yield node, Column(per_event)
        else:
            cursor, offsets = compiled.positions[pack], lists.offsets_of(per_event.astype(np.int64))
            yield node, Column(places[starts[cursor] : places[cursor]], offsets)


def _program_of(nodes: tuple[Node, ...]) -> tuple[Compiled, list[tuple[Node, Node | None]]]:
    flags = ([Node("flag", node.arguments)] for node in nodes)
    steps = [
        (Node("count", flag), Node("pack", flag) if node.operation == "select" else None)
        for node, flag in zip(nodes, flags, strict=True)
    ]
    roots = [step for pair in steps for step in pair if step]
    return compile_graph(roots, Granularity.TRACK, fetch=True), steps

"""One graph that computes whichever of many graphs a track selects.

Evaluating them all and picking one would cost as much as their number. Instead they are laid over
each other, and only what differs is looked up: a parameter, an axis, or the values in the bins.
"""

import math
from collections.abc import Hashable, Mapping, Sequence

import numpy as np

from effcorr.expressions.axis import Axis
from effcorr.expressions.graph import Node, apply, constant, locate, take
from effcorr.tables.kinds.grid import check_size

# The node that each member has at one place in the graph, if it has that place.
Layer = Mapping[int, Node]
_START = constant(0)


def select(member: Node, graphs: Sequence[Node], arguments: Sequence[Node]) -> Node:
    """`graphs[member]`, or NaN where `member` is. The graphs are functions of `arguments`."""
    merged = _Overlay(member, len(graphs), arguments).merge(dict(enumerate(graphs)))
    if merged.operation == "take" and _chain(merged.arguments[0], member) is not None:
        return merged
    return apply("where", apply("isnan", member), member, merged)


def _chain(position: Node, start: Node) -> list[Node] | None:
    """The `locate` nodes that lead from `start` to `position`, if nothing else does."""
    steps: list[Node] = []
    while position != start:
        if position.operation != "locate":
            return None
        steps.insert(0, position)
        position = position.arguments[1]
    return steps


class _Overlay:
    """Merges the graphs of `count` members, of which the node `member` chooses one."""

    def __init__(self, member: Node, count: int, arguments: Sequence[Node]) -> None:
        self._member = member
        self._count = count
        self._arguments = set(arguments)
        self._merged: dict[Hashable, Node] = {}

    def merge(self, layer: Layer) -> Node:
        """The one node that computes a layer.

        The layers below come first, from a stack, since a long sum is a deep graph.
        """
        stack = [layer]
        while stack:
            top = stack[-1]
            if _key(top) in self._merged:
                stack.pop()
                continue
            groups = self._groups(top)
            below = [part for group in groups for part in _below(group)]
            if pending := [part for part in below if _key(part) not in self._merged]:
                stack.extend(pending)
                continue
            result = self._alike(groups[0])
            for group in groups[1:]:
                is_in_group = self._by_member(dict.fromkeys(group, 1))
                result = apply("where", is_in_group, self._alike(group), result)
            self._merged[_key(top)] = result
        return self._merged[_key(layer)]

    def _groups(self, layer: Layer) -> list[Layer]:
        groups: dict[Hashable, dict[int, Node]] = {}
        for number, node in layer.items():
            groups.setdefault(self._kind(node), {})[number] = node
        return list(groups.values())

    def _kind(self, node: Node) -> Hashable:
        """A key that is equal for nodes that one operation can compute."""
        if node.operation == "constant":
            return node.operation
        if node in self._arguments or node.operation == "call":
            return node
        if node.operation == "locate":
            axis = node.payload
            return axis.outside, (axis.edges[0], axis.edges[-1]) if axis.outside == "wrap" else ()
        return node.operation

    def _alike(self, group: Layer) -> Node:
        first = next(iter(group.values()))
        if len(set(group.values())) == 1:
            return first
        if first.operation == "constant":
            return self._by_member({number: node.payload for number, node in group.items()})
        arguments = [self._merged[_key(part)] for part in _below(group)]
        if first.operation == "take":
            return self._take(group, *arguments)
        if first.operation == "locate":
            return self._locate(group, *arguments)
        return apply(first.operation, *arguments)

    def _by_member(self, numbers: Mapping[int, float]) -> Node:
        if len(numbers) == self._count and len(distinct := set(numbers.values())) == 1:
            return constant(distinct.pop())
        return take([numbers.get(number, 0) for number in range(self._count)], self._member)

    def _take(self, group: Layer, position: Node) -> Node:
        """One look-up in the members' arrays, which are laid end to end."""
        arrays = [node.payload for node in group.values()]
        if all(np.array_equal(array, arrays[0], equal_nan=True) for array in arrays):
            return take(arrays[0], position)
        sizes = [len(array) for array in arrays]
        check_size([sum(sizes)])
        steps = _chain(position, _START)
        cells = math.prod(step.payload.bins for step in steps or ())
        if steps and sizes == [cells] * self._count:
            position = self._member  # the same bins in all: one table with more axes
            for step in steps:
                position = locate(step.payload, step.arguments[0], position)
        else:
            starts = np.cumsum([0, *sizes[:-1]])
            position = position + self._by_member(dict(zip(group, starts, strict=True)))
        return take(np.concatenate(arrays), position)

    def _locate(self, group: Layer, x: Node, outer: Node) -> Node:
        """The bin on each member's own axis, from one search on the union of their edges."""
        axes: dict[bytes, Axis] = {node.payload.identity: node.payload for node in group.values()}
        first = next(iter(axes.values()))
        if len(axes) == 1:
            return locate(first, x, outer)
        union = Axis(np.unique(np.concatenate([a.edges for a in axes.values()])), first.outside)
        check_size([len(axes), union.bins])
        member_bins = []
        for axis in axes.values():
            bins = np.searchsorted(axis.edges, union.edges[:-1], side="right") - 1
            nearest = bins.clip(0, axis.bins - 1)
            member_bins.append(
                np.where((bins == nearest) | (axis.outside == "clamp"), nearest, np.nan)
            )
        rows = {identity: row for row, identity in enumerate(axes)}
        row = self._by_member({n: rows[node.payload.identity] for n, node in group.items()})
        member_bin = take(member_bins, locate(union, x, row))
        if outer == _START:
            return member_bin
        bin_counts = self._by_member({n: node.payload.bins for n, node in group.items()})
        return outer * bin_counts + member_bin


def _below(group: Layer) -> list[Layer]:
    """A layer for each argument of nodes of one kind; none if they are all the same node."""
    if len(set(group.values())) == 1:
        return []
    columns = zip(*(node.arguments for node in group.values()), strict=True)
    return [dict(zip(group, column, strict=True)) for column in columns]


def _key(layer: Layer) -> Hashable:
    return tuple(layer), b"".join(node.key for node in layer.values())

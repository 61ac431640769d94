"""Finds the tracks and events that use each table, so that `check` can compare them with its axes.

An expression is read from left to right, as Python would run it. A track does not use a table that
stands on the untaken side of an `if`, or after an `and` or an `or` that is already decided.

`engine/checks/dependence.py` asks a different question: whether a missing value changes a result.
That does not depend on the order of an `and`, and only concerns tracks whose value is missing.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from effcorr.basics.arrays import Bools, Ints
from effcorr.expressions.evaluation import lists
from effcorr.expressions.evaluation.chunk import Chunk
from effcorr.expressions.graph import Granularity, Node, in_order
from effcorr.expressions.language.binding import TableCall


class Users(NamedTuple):
    """Those that use a value: some events of a chunk or, with `offsets`, some items of a list."""

    mask: Bools
    offsets: Ints | None = None

    def among(self, offsets: Ints | None) -> "Users":
        """Return the items of another list, or the events, that share an event with these users."""
        if offsets is self.offsets:
            return self
        events = self.mask
        if self.offsets is not None:
            events = lists.sums(self.mask.astype(np.float64), self.offsets) > 0
        return Users(events if offsets is None else lists.per_item(events, offsets), offsets)


def users_of_tables(
    chunk: Chunk, calls: Mapping[Node, TableCall], roots: Sequence[tuple[Node, Users]]
) -> dict[Node, Users]:
    """Return the users of each call of a table. `roots` are the expressions, with their users."""
    leads_to_table = set(calls)
    for node in in_order(root for root, _ in roots):
        if leads_to_table.intersection(node.arguments):
            leads_to_table.add(node)
    known: dict[Node, Users] = {}
    pending = list(roots)
    while pending:
        node, users = pending.pop()
        if node not in leads_to_table:
            continue
        call = calls.get(node)
        users = users.among(_offsets(chunk, call.arguments if call else [node]))
        if node in known:
            if not (users.mask & ~known[node].mask).any():
                continue
            users = Users(users.mask | known[node].mask, users.offsets)
        known[node] = users
        if call:
            pending += [(argument, users) for argument in call.arguments]
        else:
            pending += _users_of_arguments(chunk, node, users)
    return {node: known[node] for node in calls if node in known}


def _offsets(chunk: Chunk, nodes: Sequence[Node]) -> Ints | None:
    per_track = [node for node in nodes if node.granularity is Granularity.TRACK]
    return chunk.offsets(per_track) if per_track else None


def _users_of_arguments(chunk: Chunk, node: Node, users: Users) -> Iterator[tuple[Node, Users]]:
    """Yield the arguments of a node, each with those of the node's users that need it."""
    mask, offsets = users
    if node.operation in ("where", "both", "either"):
        condition, *alternatives = node.arguments
        holds = np.abs(chunk.floats(condition, offsets)) > 0
        where_taken = [~holds] if node.operation == "either" else [holds, ~holds]
        yield condition, users
        for alternative, is_taken in zip(alternatives, where_taken, strict=False):
            yield alternative, Users(mask & is_taken, offsets)
    elif node.operation == "pick":
        items, index = node.arguments
        item_offsets = chunk.offsets([items])
        positions = np.arange(item_offsets[-1])
        picked = lists.pick(positions, item_offsets, chunk.floats(index, offsets), offsets)
        yield items, Users(np.isin(positions, picked[mask]), item_offsets)
        yield index, users
    elif node.operation != "position":  # a position needs only the length of its list
        yield from ((argument, users) for argument in node.arguments)

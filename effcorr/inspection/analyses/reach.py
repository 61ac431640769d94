"""Which tracks really use each table: not those on the untaken side of an `if`, `and` or `or`."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from effcorr.basics.arrays import Bools, Ints
from effcorr.expressions.evaluation import lists
from effcorr.expressions.evaluation.chunk import Chunk
from effcorr.expressions.graph import Level, Node, in_order
from effcorr.expressions.language.binding import TableCall


class Users(NamedTuple):
    """Some of a chunk's events or, with `offsets`, of the items of one of its lists."""

    mask: Bools
    offsets: Ints | None = None

    def among(self, offsets: Ints | None) -> "Users":
        """These users in another list: all that belongs to the same events."""
        if offsets is self.offsets:
            return self
        events = self.mask
        if self.offsets is not None:
            events = lists.sums(self.mask.astype(np.float64), self.offsets) > 0
        return Users(events if offsets is None else lists.per_item(events, offsets), offsets)


def users_of_tables(
    chunk: Chunk, calls: Mapping[Node, TableCall], roots: Sequence[tuple[Node, Users]]
) -> dict[Node, Users]:
    """For each call of a table, those whose value of some root depends on it."""
    leads_to_table = set(calls)
    for node in in_order(root for root, _ in roots):
        if leads_to_table.intersection(node.arguments):
            leads_to_table.add(node)
    reached: dict[Node, Users] = {}
    pending = list(roots)
    while pending:
        node, users = pending.pop()
        if node not in leads_to_table:
            continue
        call = calls.get(node)
        users = users.among(_offsets(chunk, call.arguments if call else [node]))
        if node in reached:
            if not (users.mask & ~reached[node].mask).any():
                continue
            users = Users(users.mask | reached[node].mask, users.offsets)
        reached[node] = users
        pending += [(x, users) for x in call.arguments] if call else _steps(chunk, node, users)
    return {node: reached[node] for node in calls if node in reached}


def _offsets(chunk: Chunk, nodes: Sequence[Node]) -> Ints | None:
    per_track = [node for node in nodes if node.level is Level.TRACK]
    return chunk.offsets(per_track) if per_track else None


def _steps(chunk: Chunk, node: Node, users: Users) -> Iterator[tuple[Node, Users]]:
    """The arguments of `node`, each with the users that need it."""
    mask, offsets = users
    if node.operation in ("where", "both", "either"):
        condition, *sides = node.arguments
        holds = np.abs(chunk.floats(condition, offsets)) > 0
        taken = [~holds] if node.operation == "either" else [holds, ~holds]
        yield condition, users
        for side, is_taken in zip(sides, taken, strict=False):
            yield side, Users(mask & is_taken, offsets)
    elif node.operation == "pick":
        items, index = node.arguments
        theirs = chunk.offsets([items])
        places = np.arange(theirs[-1])
        picked = lists.pick(places, theirs, chunk.floats(index, offsets), offsets)
        yield items, Users(np.isin(places, picked[mask]), theirs)
        yield index, users
    elif node.operation != "position":  # which needs only the length of its list
        yield from ((argument, users) for argument in node.arguments)

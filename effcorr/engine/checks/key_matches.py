"""Finds out whether the keyed tables that have a default meet any of their keys.

Such a table never stops a run. If it is called with the wrong branch, or holds the runs of another
year, every event gets the default.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from effcorr.engine.planning.selection import Selection
from effcorr.expressions.evaluation.chunk import Chunk
from effcorr.expressions.evaluation.rows import Rows
from effcorr.expressions.graph import Granularity, Node, apply, in_order
from effcorr.tables.kinds.base import BaseTable
from effcorr.tables.kinds.family import Family
from effcorr.tables.kinds.keyed import Keyed
from effcorr.tallies.key_matches import KeyMatches, TableAtPoint


class KeySearch:
    """The calls of keyed tables with a default in some selections."""

    def __init__(self, selections: Sequence[Selection]) -> None:
        # For each table, a condition for each of its calls: the arguments are one of its keys.
        self._conditions: dict[TableAtPoint, list[Node]] = defaultdict(list)
        of_call: dict[Node, Node] = {}
        for selection in selections:
            for node, call in selection.binder.table_calls.items():
                table = _without_default(call.table)
                if table is None or _calls_python_for_tracks(call.arguments):
                    continue
                if node not in of_call:
                    of_call[node] = apply("negate", apply("isnan", table.at(call.arguments)))
                self._conditions[TableAtPoint(call.name, selection.name)].append(of_call[node])
        self._distinct = list(dict.fromkeys(of_call.values()))

    def matches_in(self, chunk: Chunk) -> KeyMatches:
        """Tell for each table whether any event or track of the chunk has one of its keys."""
        met = {condition for condition in self._distinct if _holds_anywhere(condition, chunk)}
        return {table: not met.isdisjoint(calls) for table, calls in self._conditions.items()}


def _without_default(table: object) -> BaseTable | None:
    """Return a keyed table as it would be without its default, or None for any other table."""
    if isinstance(table, Keyed) and table.default is not None:
        return replace(table, default=None)
    if isinstance(table, Family):
        members = [found for member in table.members if (found := _without_default(member))]
        if len(members) == len(table.members):
            return Family(members, table.choosers)
    return None


def _calls_python_for_tracks(arguments: Sequence[Node]) -> bool:
    """The search ignores the cuts, and a user's function must not be given tracks that are cut."""
    nodes = in_order(arguments)
    return any(node.operation == "call" and node.granularity is Granularity.TRACK for node in nodes)


def _holds_anywhere(condition: Node, chunk: Chunk) -> bool:
    if condition.granularity is not Granularity.TRACK:
        return bool(chunk.floats(condition).any())
    offsets = chunk.offsets([condition])
    if offsets[-1] == 0:
        return False
    # A few tracks usually settle it, which spares a look-up for all of them.
    if Rows.sample_of(chunk, offsets).floats(condition).any():
        return True
    return bool(np.any(chunk.floats(Node("sum", [condition], granularity=Granularity.EVENT))))

"""The values of nodes on one chunk of events."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from effcorr.basics.arrays import Floats, Ints
from effcorr.diagnostics.counts import DiagnosticCounts
from effcorr.errors import AnalysisError, ListLengthError
from effcorr.expressions.cache import GraphCache
from effcorr.expressions.evaluation import lists, sweeps
from effcorr.expressions.evaluation.compiler import COLUMN_OPERATIONS
from effcorr.expressions.evaluation.rows import Rows
from effcorr.expressions.graph import EntrySpan, Granularity, Node, in_order
from effcorr.expressions.table import Table
from effcorr.kernels.sums.keys import number_values
from effcorr.reading.columns import Column, Shape

# These give a list of their own, whose length does not follow from that of an argument.
_LIST_OPERATIONS = frozenset({"branch", "slots", "position", "list", "range", "computed"})
_LENGTH_ADVICE = " Take one value for the event with x[0], or pick from another list with x[i]."


@dataclass(eq=False)
class Chunk:
    """Successive events. Each node is computed at most once, however many variations use it."""

    columns: Mapping[str, Column]
    events: int
    origin: str | None = None  # the file and tree, if the events are from one
    first_entry: int = 0
    salt: int = 0
    # Reads the same events anew: the arrays of a file's chunk last only until the next is read.
    again: "Callable[[], Chunk] | None" = None
    aliases: Mapping[str, str] = field(default_factory=dict)  # of the tree, as further defines
    # The analysis that evaluates the chunk puts its cache here, to share it among its chunks.
    cache: GraphCache = field(default_factory=GraphCache)
    diagnostics: DiagnosticCounts = field(default_factory=DiagnosticCounts, init=False)
    # The nodes whose columns come with the chunk, as a skim's do. What lies under them may not.
    given: frozenset[Node] = field(default=frozenset(), init=False)
    _computed: dict[Node, Column] = field(default_factory=dict, init=False)
    _distinct_values: dict[Node, Floats] = field(default_factory=dict, init=False)
    _distinct_offsets: list[Ints] = field(default_factory=list, init=False)

    def shapes(self) -> Mapping[str, Shape]:
        """Return the shapes of the branches that expressions may name."""
        return {name: column.shape for name, column in self.columns.items()}

    def entry_spans(self) -> Sequence[EntrySpan]:
        """Return the entries that the events have in their original trees."""
        return [EntrySpan(self.first_entry, self.events, self.salt)]

    def positions(self, offsets: Ints) -> Ints:
        """Return the position that each item of a list has in its event's original list."""
        return lists.positions(offsets).values

    def original_size(self, offsets: Ints) -> int:
        """Return how many items a list has in the original trees, in all events together."""
        return int(offsets[-1])

    def place(self, event: int) -> str:
        """Return where an event is, for messages."""
        return f"entry {self.first_entry + event} of {self.origin or 'the arrays'}"

    def place_of_track(self, position: int, offsets: Ints) -> str:
        """Return where a track is, for messages."""
        event = int(np.searchsorted(offsets, position, side="right")) - 1
        return f"track {self.positions(offsets)[position]} in {self.place(event)}"

    def column(self, node: Node) -> Column:
        """Return a node's value for each track, or else for each event (for a constant too)."""
        if node not in self._computed:
            self.sweep((node,))
            # Bottom up, so that a deep expression does not recurse.
            for needed in self.cache.get(_columns_under, node, self.given):
                if needed not in self._computed:
                    self._computed[needed] = self._with_shared_offsets(self._compute(needed))
        return self._computed[node]

    def floats(self, node: Node, offsets: Ints | None = None) -> Floats:
        """Return a node's values. With `offsets`, an event's value is repeated for its tracks."""
        return self._values(node, offsets).astype(np.float64, copy=False)

    def offsets(self, nodes: Iterable[Node]) -> Ints:
        """Return the offsets of the per-track `nodes`, which must all belong to one list."""
        first, *others = self.cache.get(underlying_lists, tuple(nodes))
        offsets = self._offsets_of(first)
        for other in others:
            if (theirs := self._offsets_of(other)) is not offsets:
                event = int(np.flatnonzero(np.diff(offsets) != np.diff(theirs))[0])
                lengths = [int(o[event + 1] - o[event]) for o in (offsets, theirs)]
                advice = "" if "list" in (first.operation, other.operation) else _LENGTH_ADVICE
                raise ListLengthError(
                    f"The lengths of {describe(first)} and {describe(other)} disagree: "
                    f"{lengths[0]} and {lengths[1]} in {self.place(event)}.",
                    _branches_behind(first, other),
                    advice,
                )
        return offsets

    def sweep(self, nodes: tuple[Node, ...]) -> None:
        """Compute all counts and selections that the nodes need, in as few passes as possible."""
        for swept in self.cache.get(sweeps.in_rounds, nodes, self.given):
            by_list: dict[int, tuple[Ints, list[Node]]] = {}
            for node in swept:
                if node not in self._computed:
                    offsets = self.offsets(node.arguments)
                    by_list.setdefault(id(offsets), (offsets, []))[1].append(node)
            for offsets, of_list in by_list.values():
                self._computed.update(sweeps.sweep(Rows(self, offsets), of_list))

    def rows(self, selection: Node) -> Rows:
        """Return the items that a `sweeps.selected` node picks out."""
        column = self.column(selection)
        return Rows(self, column.offsets, column.values)

    def by_value(self, node: Node) -> Floats:
        """Return what the function of a `by_value` node gives for each distinct argument."""
        if node not in self._distinct_values:
            self.column(numbered := node.arguments[0])
            self._distinct_values[node] = node.payload[0](self._distinct_values[numbered])
        return self._distinct_values[node]

    def _values(self, node: Node, offsets: Ints | None) -> NDArray[Any]:
        values = self.column(node).values
        if offsets is None or node.granularity is Granularity.TRACK:
            return values
        return lists.per_item(values, offsets)

    def _offsets_of(self, node: Node) -> Ints:
        offsets = self.column(node).offsets
        assert offsets is not None
        return offsets

    def _with_shared_offsets(self, column: Column) -> Column:
        """Return the column with equal offsets as one object, so that they compare by identity."""
        if column.offsets is None:
            return column
        for known in self._distinct_offsets:
            if known is column.offsets or np.array_equal(known, column.offsets):
                return replace(column, offsets=known)
        self._distinct_offsets.append(np.require(column.offsets, np.int64, ["C", "W", "A"]))
        return replace(column, offsets=self._distinct_offsets[-1])

    def _compute(self, node: Node) -> Column:
        match node.operation, node.arguments:
            case "branch", _:
                name, components = node.payload
                column = self.columns[name]
                values = column.values[:, *(slice(None) if c is None else c for c in components)]
                return lists.regular(values) if values.ndim > 1 else Column(values, column.offsets)
            case "computed", _:
                made: Column = node.payload[0](self, node)
                return made
            case "integer", _:
                return Column(np.full(self.events, node.payload))
            case "range", (count,):
                return lists.positions(lists.offsets_of(self._lengths(count, node, 2**24)))
            case "slots", (array, count):
                rows = self.column(array).values.reshape(self.events, -1)
                lengths = self._lengths(count, array, rows.shape[1])
                in_use = np.arange(rows.shape[1]) < lengths[:, np.newaxis]
                return Column(rows[in_use], lists.offsets_of(lengths))
            case "list", items:
                return lists.regular(np.stack([self.floats(item) for item in items], axis=1))
            case "position", (items,):
                of_items = self.offsets([items])
                return Column(self.positions(of_items), of_items)
            case "sum", (items,):
                return Column(lists.sums(self.floats(items), self._offsets_of(items)))
            case "numbered", (x,):
                column = self.column(x)
                numbers, self._distinct_values[node] = number_values(column.values)
                return Column(numbers, column.offsets)
        offsets = self.offsets([node]) if node.granularity is Granularity.TRACK else None
        if node.operation == "bits":
            operands = (
                self.column(x).values[:1]
                if x.granularity is Granularity.CONSTANT < node.granularity
                else self._values(x, offsets)
                for x in node.arguments
            )
            return Column(lists.bits(node.payload, *operands), offsets)
        return Column(Rows(self, offsets).compute(node), offsets)

    def _lengths(self, count: Node, array: Node, size: int) -> Ints:
        lengths = self.floats(count)
        unfit = ~((lengths >= 0) & (lengths <= size) & (lengths == np.floor(lengths)))
        if unfit.any():
            event = int(unfit.argmax())
            raise AnalysisError(
                f"The counter (track_count) is {lengths[event]:g} in {self.place(event)}, but "
                f"must be a whole number from 0 to {size}, the size of {describe(array)}."
            )
        return lengths.astype(np.int64)


def describe(node: Node) -> str:
    """Return what a list is called in messages."""
    if node.operation == "branch":
        return repr(node.payload[0])
    if node.operation == "computed" and underlying_list(node) == node:
        return str(node.payload[1])
    if node.operation == "list":
        return f"a list of {len(node.arguments)} values"
    return (
        "the tracks of track_count"
        if node.operation == "range"
        else describe(underlying_list(node))
    )


def _branches_behind(*per_track: Node) -> list[str]:
    """Return the names of the branches whose lengths these nodes have."""
    found_lists = map(underlying_list, per_track)
    return [node.payload[0] for node in found_lists if node.operation == "branch"]


def underlying_list(node: Node) -> Node:
    """Return the branch or list whose length a per-track node has."""
    while lists := [a for a in node.arguments if a.granularity is Granularity.TRACK]:
        node = lists[-1]
    return node


def underlying_lists(nodes: tuple[Node, ...]) -> tuple[Node, ...]:
    """Return the lists under `nodes` that must be equally long, without computing anything."""
    found_lists, seen, pending = [], set(), list(reversed(nodes))
    while pending:
        if (node := pending.pop()) in seen or node.granularity is not Granularity.TRACK:
            continue
        seen.add(node)
        if node.operation in _LIST_OPERATIONS:
            found_lists.append(node)
        else:
            pending += node.arguments[1:] if node.operation == "pick" else node.arguments[::-1]
    return tuple(found_lists)


def _columns_under(root: Node, given: frozenset[Node]) -> list[Node]:
    """Return the columns to compute for `root`, in their order, and `root`.

    The columns under a swept node are left out, since the sweep computes those itself.
    """
    nodes = in_order([root], lambda node: node in given or sweeps.is_swept(node))
    return [node for node in nodes if node.operation in COLUMN_OPERATIONS or node == root]


def evaluate_table(table: Table, *arguments: ArrayLike) -> Floats:
    """Return a table's values at the given points. These broadcast."""
    return evaluate_at(table.at, *arguments)


def evaluate_at(build: Callable[[list[Node]], Node], *arguments: ArrayLike) -> Floats:
    """Return the node that `build` makes of its arguments, at the given points. These broadcast."""
    arrays = np.broadcast_arrays(*(np.asarray(a, dtype=np.float64) for a in arguments))
    columns = {str(i): Column(array.reshape(-1)) for i, array in enumerate(arrays)}
    node = build(argument_nodes(len(arrays)))
    return Chunk(columns, arrays[0].size).floats(node).reshape(arrays[0].shape)


def argument_nodes(count: int) -> list[Node]:
    """Return the nodes that stand for the arguments of `evaluate_at`."""
    return [
        Node("branch", payload=(str(i), ()), granularity=Granularity.EVENT) for i in range(count)
    ]

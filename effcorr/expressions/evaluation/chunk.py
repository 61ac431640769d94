"""The values of nodes on one chunk of events."""

import functools
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from effcorr.basics.arrays import Floats, Ints
from effcorr.errors import AnalysisError
from effcorr.expressions.evaluation import lists
from effcorr.expressions.evaluation.compiler import COLUMN_OPERATIONS, Compiled, compile_graph
from effcorr.expressions.graph import Level, Node, in_order
from effcorr.expressions.table import Table
from effcorr.kernels import interpreter
from effcorr.kernels.loading import Inputs
from effcorr.kernels.program import new_registers
from effcorr.reading.columns import Column

_LENGTH_ADVICE = " Take one value for the event with x[0], or pick from another list with x[i]."


@dataclass(eq=False)
class Chunk:
    """A run of events. Each node is computed at most once, however many variations use it."""

    columns: Mapping[str, Column]
    events: int
    origin: str | None = None  # the file and tree, if the events are from one
    first_entry: int = 0
    salt: int = 0
    _computed: dict[Node, Column] = field(default_factory=dict, init=False)
    _distinct_offsets: list[Ints] = field(default_factory=list, init=False)

    def place(self, event: int) -> str:
        return f"entry {self.first_entry + event} of {self.origin or 'the arrays'}"

    def place_of_track(self, position: int, offsets: Ints) -> str:
        event = int(np.searchsorted(offsets, position, side="right")) - 1
        return f"track {position - offsets[event]} in {self.place(event)}"

    def column(self, node: Node) -> Column:
        """One value for each track, or else for each event (for a constant too)."""
        if node not in self._computed:
            # Bottom up, so that a deep expression does not recurse.
            for needed in in_order([node], self._computed.__contains__):
                is_column = needed.operation in COLUMN_OPERATIONS or needed == node
                if is_column and needed not in self._computed:
                    self._computed[needed] = self._canonical(self._compute(needed))
        return self._computed[node]

    def floats(self, node: Node, offsets: Ints | None = None) -> Floats:
        """The values of `node`. With `offsets`, an event's value is repeated for its tracks."""
        return self._values(node, offsets).astype(np.float64, copy=False)

    def offsets(self, nodes: Iterable[Node]) -> Ints:
        """The offsets of the per-track `nodes`, which must all belong to one list."""
        first, *others = _list_sources(tuple(nodes))
        offsets = self._own_offsets(first)
        for other in others:
            if (theirs := self._own_offsets(other)) is not offsets:
                event = int(np.flatnonzero(np.diff(offsets) != np.diff(theirs))[0])
                lengths = [int(o[event + 1] - o[event]) for o in (offsets, theirs)]
                advice = "" if "list" in (first.operation, other.operation) else _LENGTH_ADVICE
                raise AnalysisError(
                    f"The lengths of {describe(first)} and {describe(other)} disagree: "
                    f"{lengths[0]} and {lengths[1]} in {self.place(event)}.{advice}"
                )
        return offsets

    def inputs(self, compiled: Compiled) -> Inputs:
        return Inputs(
            [
                self.floats(node) if node in compiled.broadcast else self.column(node).values
                for node in compiled.inputs
            ]
        )

    def run(self, compiled: Compiled, offsets: Ints, size: int) -> Floats:
        """The program's result rows, each of `size` values."""
        inputs, results = self.inputs(compiled), np.zeros((compiled.result_rows, size))
        counters = np.zeros(compiled.counters, dtype=np.int64)
        registers = new_registers(compiled.program)
        interpreter.evaluate(compiled.program, inputs.table, offsets, registers, results, counters)
        return results

    def _values(self, node: Node, offsets: Ints | None) -> NDArray[Any]:
        values = self.column(node).values
        if offsets is None or node.level is Level.TRACK:
            return values
        return lists.per_item(values, offsets)

    def _own_offsets(self, node: Node) -> Ints:
        offsets = self.column(node).offsets
        assert offsets is not None
        return offsets

    def _canonical(self, column: Column) -> Column:
        """Equal offsets become one object, so that later comparisons are by identity."""
        if column.offsets is None:
            return column
        for known in self._distinct_offsets:
            if known is column.offsets or np.array_equal(known, column.offsets):
                return Column(column.values, known)
        self._distinct_offsets.append(np.require(column.offsets, np.int64, ["C", "W", "A"]))
        return Column(column.values, self._distinct_offsets[-1])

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
                return lists.positions(self.offsets([items]))
            case "sum", (items,):
                return Column(lists.sums(self.floats(items), self._own_offsets(items)))
            case "pick", (items, index):
                source, where = self.column(items).values, self.column(index).offsets
                picked = lists.pick(source, self._own_offsets(items), self.floats(index), where)
                return Column(picked, where)
        return self._compute_elementwise(node)

    def _compute_elementwise(self, node: Node) -> Column:
        offsets = self.offsets(node.arguments) if node.level is Level.TRACK else None
        size = self.events if offsets is None else int(offsets[-1])
        if node.operation == "bits":
            operands = (self._values(argument, offsets) for argument in node.arguments)
            return Column(lists.bits(node.payload, *operands), offsets)
        if node.operation == "call":
            arguments = [self.floats(argument, offsets) for argument in node.arguments]
            return Column(_call(node, arguments, size), offsets)
        spans = np.array([0, size], dtype=np.int64) if offsets is None else offsets
        return Column(self.run(_program_of(node), spans, size)[0], offsets)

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
    """What a list is called in messages."""
    if node.operation == "branch":
        return repr(node.payload[0])
    if node.operation == "computed" and list_source(node) == node:
        return str(node.payload[1])
    if node.operation == "list":
        return f"a list of {len(node.arguments)} values"
    return "the tracks of track_count" if node.operation == "range" else describe(list_source(node))


def list_source(node: Node) -> Node:
    """The branch or list whose length a per-track node has."""
    while lists := [a for a in node.arguments if a.level is Level.TRACK]:
        node = lists[-1]
    return node


@functools.lru_cache(maxsize=256)
def _list_sources(nodes: tuple[Node, ...]) -> list[Node]:
    def is_leaf(node: Node) -> bool:
        return node.level is not Level.TRACK or node.operation in COLUMN_OPERATIONS

    return [n for n in in_order(nodes, is_leaf) if n.level is Level.TRACK and is_leaf(n)]


@functools.lru_cache(maxsize=256)
def _program_of(node: Node) -> Compiled:
    return compile_graph([Node("store", [node])], max(node.level, Level.EVENT))


def _call(node: Node, arguments: list[Floats], size: int) -> Floats:
    function, name = node.payload
    if size == 0:
        return np.empty(0)
    # Copies, because the function may change its arguments, and other nodes read them.
    result = np.asarray(function(*(argument.copy() for argument in arguments)), dtype=np.float64)
    if result.shape not in ((), (size,)):
        raise AnalysisError(
            f"The function {name} was given {size} values, and returned the shape {result.shape}."
        )
    return np.broadcast_to(result, size)


def evaluate_table(table: Table, *arguments: ArrayLike) -> Floats:
    return evaluate_at(table.at, *arguments)


def evaluate_at(build: Callable[[list[Node]], Node], *arguments: ArrayLike) -> Floats:
    """The node that `build` makes of its arguments, at the given points. These broadcast."""
    arrays = np.broadcast_arrays(*(np.asarray(a, dtype=np.float64) for a in arguments))
    columns = {str(i): Column(array.reshape(-1)) for i, array in enumerate(arrays)}
    nodes = [Node("branch", payload=(name, ()), level=Level.EVENT) for name in columns]
    return Chunk(columns, arrays[0].size).floats(build(nodes)).reshape(arrays[0].shape)

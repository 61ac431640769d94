"""The values of nodes on a chunk's events, or on all or some of the items of one of its lists."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from effcorr.basics.arrays import Floats, Ints
from effcorr.errors import AnalysisError
from effcorr.expressions.evaluation import lists
from effcorr.expressions.evaluation.compiler import COLUMN_OPERATIONS, Compiled, compile_graph
from effcorr.expressions.graph import ChunkValues, Granularity, Node
from effcorr.kernels import interpreter
from effcorr.kernels.operations.loading import Inputs
from effcorr.kernels.operations.lookup import pack_values
from effcorr.kernels.program import new_registers
from effcorr.kernels.reading.gathering import taken

# Column operations that need nothing of the other items, and so can be done on a few.
ITEM_OPERATIONS = frozenset({"pick", "call", "by_value"})

_SAMPLE_SIZE = 256


@dataclass(eq=False)
class Rows:
    """The events of a chunk or, with `offsets`, the items of one of its lists, such as the tracks.

    With `places`, the rows are only the items at those places in the whole list, and nothing is
    computed for the other items. `offsets` then tells how many of those each event has.
    """

    chunk: ChunkValues
    offsets: Ints | None = None
    places: Ints | None = None
    _computed: dict[Node, NDArray[Any]] = field(default_factory=dict, init=False)

    @classmethod
    def sample_of(cls, chunk: ChunkValues, offsets: Ints) -> "Rows":
        """Return a few evenly spaced items of a list that is not empty."""
        places = np.arange(_SAMPLE_SIZE) * offsets[-1] // _SAMPLE_SIZE
        return cls(chunk, -(offsets * -_SAMPLE_SIZE // offsets[-1]), places)  # rounded up

    @property
    def size(self) -> int:
        return self.chunk.events if self.offsets is None else int(self.offsets[-1])

    def values(self, node: Node) -> NDArray[Any]:
        """Return a node's values in their stored type, for each of these rows or for each event."""
        if self.places is None or node.granularity is not Granularity.TRACK:
            return self.chunk.column(node).values
        if node not in self._computed:
            if node.operation in COLUMN_OPERATIONS - ITEM_OPERATIONS or node in self.chunk.given:
                self._computed[node] = taken(self.chunk.column(node).values, self.places)
            else:
                self._computed[node] = self.compute(node)
        return self._computed[node]

    def floats(self, node: Node) -> Floats:
        """Return a value for each of these rows. That of an event is repeated for its items."""
        values = self.values(node).astype(np.float64, copy=False)
        if self.offsets is None or node.granularity is Granularity.TRACK:
            return values
        return lists.per_item(values, self.offsets)

    def each(self, nodes: Sequence[Node]) -> Floats:
        """Return the floats of several different nodes, from one program."""
        granularity = Granularity.EVENT if self.offsets is None else Granularity.TRACK
        compiled = self.chunk.cache.get(_program_of, tuple(nodes), granularity)
        return self.run(compiled, np.empty((len(nodes), self.size)))

    def compute(self, node: Node) -> Floats:
        """Return the values of an element-wise operation, or of one of ITEM_OPERATIONS."""
        match node.operation, node.arguments:
            case "pick", (items, index):
                values, offsets = self.chunk.column(items).values, self.chunk.offsets([items])
                return lists.pick(values, offsets, self.floats(index), self.offsets)
            case "by_value", (numbered,):
                return self.chunk.by_value(node).take(self.values(numbered), mode="clip")
            case "call", arguments:
                return _call(node, [self.floats(argument) for argument in arguments], self.size)
        found: Floats = self.each([node])[0]
        return found

    def columns(self, compiled: Compiled) -> list[NDArray[Any]]:
        """Return the inputs of a program."""
        columns = []
        for node in compiled.inputs:
            if node in compiled.fetched:
                columns.append(pack_values(self.chunk.by_value(node)))
            elif node in compiled.broadcast:
                columns.append(self.chunk.floats(node))
            else:
                columns.append(self.values(node))
        return columns

    def run(self, compiled: Compiled, results: Floats, counters: Ints | None = None) -> Floats:
        """Run a program on these rows, and return the `results` that it wrote or added to."""
        offsets = np.array([0, self.size]) if self.offsets is None else self.offsets
        counters = np.zeros(compiled.counters, dtype=np.int64) if counters is None else counters
        inputs, registers = Inputs(self.columns(compiled)), new_registers(compiled.program)
        program = compiled.fuser.program(inputs.table, self.size)
        interpreter.evaluate(program, inputs.table, offsets, registers, results, counters)
        return results


def _program_of(nodes: tuple[Node, ...], granularity: Granularity) -> Compiled:
    return compile_graph([Node("store", [node]) for node in nodes], granularity)


def _call(node: Node, arguments: list[Floats], size: int) -> Floats:
    function, name = node.payload
    if size == 0:
        return np.empty(0)
    # Copies, because the function may change its arguments, and other nodes read them.
    returned = function(*(argument.copy() for argument in arguments))
    if isinstance(returned, np.ma.MaskedArray):
        returned = np.ma.filled(returned.astype(np.float64), np.nan)
    result = np.array(returned, dtype=np.float64)  # a copy too, as it may reuse its own array
    if result.shape not in ((), (size,)):
        raise AnalysisError(
            f"The function {name} was given {size} values, and returned the shape {result.shape}."
        )
    return np.broadcast_to(result, size)

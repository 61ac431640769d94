"""Turns a graph into a program for the kernels."""

import functools
from collections.abc import Iterable, Mapping, Sequence, Set
from dataclasses import dataclass

import numpy as np

from effcorr.basics.arrays import Floats
from effcorr.errors import AnalysisError
from effcorr.expressions.evaluation.constants import ELEMENTWISE_OPERATIONS, folded
from effcorr.expressions.evaluation.thresholds import step_functions
from effcorr.expressions.graph import (
    COMPARISONS,
    Granularity,
    Node,
    apply,
    constant,
    in_order,
    is_truth,
)
from effcorr.kernels.fused.fusion import Fuser
from effcorr.kernels.operations import lookup, tracks
from effcorr.kernels.program import ARGUMENT, INSTRUCTION_SIZE, OPERATION, OUT, Op, Program

MAX_OPERATIONS = 200_000

# These need more than one element at a time, or Python. They are computed ahead, as columns.
COLUMN_OPERATIONS = frozenset({
    "branch", "slots", "pick", "sum", "position", "list", "range", "call", "bits", "integer",
    "computed", "numbered", "by_value", "select",
})  # fmt: skip
_VALUE_OPERATIONS = ELEMENTWISE_OPERATIONS | {"locate", "take"}  # which neither count nor store
_RESULT_ROWS = {"store": 1, "power_sums": 2, "count": 1}
_ONE = constant(1)


@dataclass(frozen=True)
class Compiled:
    """A program, and the nodes that its inputs, counters and results stand for."""

    program: Program
    fuser: Fuser
    inputs: list[Node]
    broadcast: set[Node]  # the inputs that must be float64, with a value for each event
    fetched: set[Node]  # the `by_value` inputs that are given as their short table
    # The first counter or result row of each node that has some.
    positions: dict[Node, int]
    counters: int
    result_rows: int


def compile_graph(
    roots: Sequence[Node],
    granularity: Granularity,
    *,
    fetch: bool = False,
    holding: Iterable[Node] = (),
) -> Compiled:
    """Return a program that runs each node under `roots` once for each track, or each event.

    With `fetch` it looks `by_value` nodes up itself, rather than read them as columns.
    The conditions `holding` are known to hold for all items, and are not computed.
    """
    known = set(filter(is_truth, holding))
    fold = functools.cache(folded)

    def operands_of(node: Node) -> Sequence[Node]:
        return [fold(_without(known, x) if known else x) for x in node.arguments]

    def is_input(node: Node) -> bool:
        if fetch and node.operation == "by_value" and node.granularity is granularity:
            return False
        if node.operation in COLUMN_OPERATIONS:
            return True
        if node.granularity is Granularity.CONSTANT:
            # What could not be folded, such as a table's value, is computed only for each event.
            return granularity is Granularity.TRACK and node.operation in _VALUE_OPERATIONS
        return node.granularity < granularity

    def place_in_program(node: Node) -> int:
        """Put what cannot be fused first or last, where it does not break up a loop."""
        if is_input(node) and node.granularity < granularity:
            return -1
        return 1 if node.operation in ("count", "pack") else 0

    nodes = list(in_order(roots, is_input, operands_of))
    if len(nodes) > MAX_OPERATIONS:
        raise AnalysisError(
            f"The expressions take {len(nodes):,} operations; the limit is {MAX_OPERATIONS:,}."
        )
    constants = list(dict.fromkeys([_ONE, *(n for n in nodes if n.operation == "constant")]))
    steps = [node for node in nodes if node.operation != "constant"]
    steps.sort(key=place_in_program)
    operands = {node: () if is_input(node) else operands_of(node) for node in steps}
    last_reader = {operand: node for node in steps for operand in operands[node]}
    register = {node: number for number, node in enumerate(constants)}
    registers, free = len(constants), list[int]()
    arguments = _Arguments(dict(step_functions(operands)))
    instructions = np.zeros((len(steps), INSTRUCTION_SIZE), dtype=np.int64)
    for instruction, node in zip(instructions, steps, strict=True):
        # Never a register that it reads: loops over overlapping arrays are not vectorised.
        if not free:
            free.append(registers)
            registers += 1
        register[node] = free.pop()
        instruction[OPERATION], instruction[ARGUMENT] = (
            arguments.load(node, granularity) if is_input(node) else arguments.assign(node)
        )
        used = [register[node], *(register[operand] for operand in operands[node])]
        instruction[OUT : OUT + len(used)] = used
        free += [
            register[finished]
            for finished in dict.fromkeys((*operands[node], node))
            if last_reader.get(finished, node) == node and finished.operation != "constant"
        ]
    values = np.array([node.payload for node in constants], dtype=np.float64)
    program = Program(instructions, values, np.concatenate(arguments.data), registers)
    return Compiled(
        program,
        Fuser(program),
        arguments.inputs,
        arguments.broadcast,
        arguments.fetched,
        arguments.positions,
        arguments.counters,
        arguments.result_rows,
    )


def _without(known: Set[Node], node: Node) -> Node:
    """Return what is left of a node where the conditions `known` hold."""
    while node not in known:
        if node.operation not in COMPARISONS or len(node.arguments) < 3:
            return node
        *sides, rest = node.arguments  # as `conjunction` chains them
        if not is_truth(rest) or apply(node.operation, *sides) not in known:
            return node
        node = rest
    return _ONE


class _Arguments:
    """Hands out the inputs, data, counters and result rows that instructions refer to."""

    def __init__(self, steps: Mapping[Node, Floats]) -> None:
        self._steps = steps
        self.fetched: set[Node] = set()
        self.inputs: list[Node] = []
        self.broadcast: set[Node] = set()
        self.data: list[Floats] = [np.empty(0)]
        self.positions: dict[Node, int] = {}
        self.counters = self.result_rows = 0
        self._data_size = 0
        self._data_starts: dict[bytes, int] = {}

    def load(self, node: Node, granularity: Granularity) -> tuple[Op, int]:
        """Return the operation and the argument that read a column."""
        self.inputs.append(node)
        if granularity is Granularity.TRACK and node.granularity is not Granularity.TRACK:
            self.broadcast.add(node)
        return Op.BROADCAST if node in self.broadcast else Op.LOAD, len(self.inputs) - 1

    def assign(self, node: Node) -> tuple[Op, int]:
        """Return the operation and the argument that compute a node."""
        if node.operation == "by_value":
            self.inputs.append(node)
            self.fetched.add(node)
            return Op.FETCH, len(self.inputs) - 1
        op = Op[node.operation.upper()]
        if (steps := self._steps.get(node)) is not None:
            return Op.STEPS, self._append(np.concatenate([[op, len(steps) // 3], steps]))
        if op in (Op.LOCATE, Op.TAKE):
            return op, self._place_data(node)
        if node.operation in tracks.COUNTERS:
            self.positions[node] = self.counters
            self.counters += len(tracks.COUNTERS[node.operation])
        elif node.operation in _RESULT_ROWS:
            self.positions[node] = self.result_rows
            self.result_rows += _RESULT_ROWS[node.operation]
        return op, self.positions.get(node, 0)

    def _place_data(self, node: Node) -> int:
        if node.identity not in self._data_starts:
            if node.operation == "take":
                packed = lookup.pack_values(node.payload)
            else:
                axis = node.payload
                period = axis.period if axis.outside == "wrap" else 0
                packed = lookup.pack_axis(axis.edges, clamp=axis.outside == "clamp", period=period)
            self._data_starts[node.identity] = self._append(packed)
        return self._data_starts[node.identity]

    def _append(self, data: Floats) -> int:
        self.data.append(data)
        self._data_size += len(data)
        return self._data_size - len(data)

"""Turns a graph into a program for the kernels."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from effcorr.basics.arrays import Floats
from effcorr.errors import AnalysisError
from effcorr.expressions.graph import Level, Node, constant, in_order
from effcorr.kernels import lookup, tracks
from effcorr.kernels.program import INSTRUCTION_SIZE, Op, Program

MAX_OPERATIONS = 200_000

# These need more than one element at a time, or Python. They are computed ahead, as columns.
COLUMN_OPERATIONS = frozenset(
    {
        "branch",
        "slots",
        "pick",
        "sum",
        "position",
        "list",
        "range",
        "call",
        "bits",
        "integer",
        "computed",
    }
)
_RESULT_ROWS = {"store": 1, "power_sums": 2}


@dataclass(frozen=True)
class Compiled:
    program: Program
    inputs: list[Node]
    broadcast: set[Node]  # the inputs that must be float64, with a value for each event
    # The first counter or result row of each node that has some.
    positions: dict[Node, int]
    counters: int
    result_rows: int


def is_input(node: Node, level: Level) -> bool:
    """Whether a program at `level` reads `node` as a column."""
    return node.operation in COLUMN_OPERATIONS or Level.CONSTANT < node.level < level


def compile_graph(roots: Sequence[Node], level: Level) -> Compiled:
    """A program that runs each node under `roots` once for each track, or each event."""
    nodes = list(in_order(roots, lambda node: is_input(node, level)))
    if len(nodes) > MAX_OPERATIONS:
        raise AnalysisError(
            f"The expressions take {len(nodes):,} operations; the limit is {MAX_OPERATIONS:,}."
        )
    constants = list(dict.fromkeys([constant(1), *(n for n in nodes if n.operation == "constant")]))
    steps = [node for node in nodes if node.operation != "constant"]
    operands = {node: () if is_input(node, level) else node.arguments for node in steps}
    last_reader = {operand: node for node in steps for operand in operands[node]}
    register = {node: number for number, node in enumerate(constants)}
    registers, free = len(constants), list[int]()
    arguments = _Arguments()
    instructions = np.zeros((len(steps), INSTRUCTION_SIZE), dtype=np.int64)
    for instruction, node in zip(instructions, steps, strict=True):
        # Never a register that it reads: loops over overlapping arrays are not vectorised.
        if not free:
            free.append(registers)
            registers += 1
        register[node] = free.pop()
        instruction[0], instruction[-1] = arguments.assign(node, level)
        used = [register[node], *(register[operand] for operand in operands[node])]
        instruction[1 : 1 + len(used)] = used
        free += [
            register[finished]
            for finished in dict.fromkeys((*operands[node], node))
            if last_reader.get(finished, node) == node and finished.operation != "constant"
        ]
    values = np.array([node.payload for node in constants], dtype=np.float64)
    program = Program(instructions, values, np.concatenate(arguments.data), registers)
    return Compiled(
        program,
        arguments.inputs,
        arguments.broadcast,
        arguments.positions,
        arguments.counters,
        arguments.result_rows,
    )


class _Arguments:
    """Hands out the inputs, data, counters and result rows that instructions refer to."""

    def __init__(self) -> None:
        self.inputs: list[Node] = []
        self.broadcast: set[Node] = set()
        self.data: list[Floats] = [np.empty(0)]
        self.positions: dict[Node, int] = {}
        self.counters = self.result_rows = 0
        self._data_size = 0
        self._data_starts: dict[bytes, int] = {}

    def assign(self, node: Node, level: Level) -> tuple[Op, int]:
        if is_input(node, level):
            self.inputs.append(node)
            if level is Level.TRACK and node.level is not Level.TRACK:
                self.broadcast.add(node)
            return Op.BROADCAST if node in self.broadcast else Op.LOAD, len(self.inputs) - 1
        op = Op[node.operation.upper()]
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
            self._data_starts[node.identity] = self._data_size
            self._data_size += len(packed)
            self.data.append(packed)
        return self._data_starts[node.identity]

"""Computes a function of constants, such as sinh(0.5), once instead of for each track."""

import numpy as np

from effcorr.expressions.graph import Granularity, Node, constant, in_order
from effcorr.kernels import interpreter
from effcorr.kernels.operations.loading import Inputs
from effcorr.kernels.program import ELEMENTWISE, Op, Program, new_registers

ELEMENTWISE_OPERATIONS = frozenset(op.name.lower() for op in ELEMENTWISE)


def folded(node: Node) -> Node:
    """Return the value of a function of numbers, as a node. Return any other node as it is."""
    if node.granularity is not Granularity.CONSTANT or node.operation == "constant":
        return node
    values: dict[Node, float] = {}
    for part in in_order([node]):
        if part.operation == "constant":
            values[part] = part.payload
        elif part.operation in ELEMENTWISE_OPERATIONS:
            operands = [values[argument] for argument in part.arguments]
            values[part] = _result_of(Op[part.operation.upper()], *operands)
        else:
            return node
    return constant(values[node])


def _result_of(op: Op, x: float, y: float = 1, z: float = 1) -> float:
    """Let the interpreter do one operation, since NumPy's functions may differ in the last bit."""
    x_register, y_register, z_register, out_register = range(4)
    instructions = [
        [op, out_register, x_register, y_register, z_register, 0],
        [Op.STORE, out_register, out_register, out_register, out_register, 0],
    ]
    program = Program(
        instructions=np.array(instructions, dtype=np.int64),
        constants=np.array([x, y, z], dtype=np.float64),
        data=np.empty(0),
        registers=4,
    )
    one_item, no_counters = np.array([0, 1], dtype=np.int64), np.empty(0, dtype=np.int64)
    result = np.empty((1, 1))
    registers = new_registers(program)
    interpreter.evaluate(program, Inputs([]).table, one_item, registers, result, no_counters)
    return float(result.item())

"""Computes a function of constants, such as sinh(0.5), once instead of for each track."""

from collections.abc import Callable, Container

import numpy as np

from effcorr.expressions.graph import Granularity, Node, constant, in_order
from effcorr.kernels import interpreter
from effcorr.kernels.operations.loading import Inputs
from effcorr.kernels.program import ELEMENTWISE, Op, Program, new_registers

ELEMENTWISE_OPERATIONS = frozenset(op.name.lower() for op in ELEMENTWISE)


def folded(node: Node) -> Node:
    """Return the value of a function of numbers, as a node. Return any other node as it is."""
    if node.operation == "constant":
        return node
    value = value_of_numbers(node, ELEMENTWISE_OPERATIONS, _result_of)
    return node if value is None else constant(value)


def value_of_numbers(
    node: Node, operations: Container[str], result_of: Callable[..., float]
) -> float | None:
    """Compute a node that is made of numbers and these operations alone. Any other gives None.

    `result_of` is called with the name of each operation, and then the values of its operands.
    """
    if node.granularity is not Granularity.CONSTANT:
        return None
    values: dict[Node, float] = {}
    for part in in_order([node]):
        if part.operation == "constant":
            values[part] = part.payload
        elif part.operation in operations:
            operands = [values[argument] for argument in part.arguments]
            values[part] = result_of(part.operation, *operands)
        else:
            return None
    return values[node]


def _result_of(operation: str, x: float, y: float = 1, z: float = 1) -> float:
    """Let the interpreter do one operation, since NumPy's functions may differ in the last bit."""
    x_register, y_register, z_register, out_register = range(4)
    instructions = [
        [Op[operation.upper()], out_register, x_register, y_register, z_register, 0],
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

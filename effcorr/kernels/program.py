"""The instruction set of the kernels. An analysis is data in this form, so nothing is recompiled.

A register is a row of BLOCK float64 values: one value of an expression for a block of tracks (or
events). An instruction is a row of integers: the operation, the register written, three registers
read, and one more argument. Register 0, which stands for an operand that is not given, holds 1.
"""

from collections.abc import Sequence
from enum import IntEnum, auto
from typing import NamedTuple

import numba
import numpy as np
from llvmlite import ir
from numpy.typing import NDArray

from effcorr.kernels.compiling.simd import WIDTH

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Instruction = Sequence[int]

BLOCK = 512  # a dozen registers fit the first-level cache
REGISTER_SIZE = BLOCK + WIDTH  # the last lanes of a block may reach past its end
INSTRUCTION_SIZE = 6
OPERATION, OUT, X, Y, Z, ARGUMENT = range(INSTRUCTION_SIZE)  # the places in an instruction


class Op(IntEnum):
    """The operations of an instruction."""

    # The argument is an input column.
    LOAD = 0
    BROADCAST = auto()  # an event's value, for each of its tracks
    FETCH = auto()  # as TAKE, from a table that differs from chunk to chunk
    # The argument is the address of a fused loop. In place of the register written stands the
    # number of instructions that it does, which follow.
    CALL = auto()
    # The argument is a position in the program's data.
    LOCATE = auto()
    TAKE = auto()
    STEPS = auto()  # a library function, computed only near the thresholds that it is held against
    FLAG = auto()  # a bit for each item, which is set where its operand is not 0
    # Element by element.
    ADD = auto()
    SUBTRACT = auto()
    MULTIPLY = auto()
    DIVIDE = auto()
    NEGATIVE = auto()
    LESS = auto()  # where it holds, a comparison gives its third operand, which spares an `and`
    LESS_EQUAL = auto()
    EQUAL = auto()
    NOT_EQUAL = auto()
    BOTH = auto()
    EITHER = auto()
    NEGATE = auto()
    WHERE = auto()
    MINIMUM = auto()
    MAXIMUM = auto()
    ABS = auto()
    SIGN = auto()
    SQRT = auto()
    FLOOR = auto()
    CEIL = auto()
    ISNAN = auto()
    WRAP = auto()
    # Element by element, through the C library.
    POWER = auto()
    MODULO = auto()
    FMOD = auto()
    EXP = auto()
    LOG = auto()
    LOG10 = auto()
    LOG2 = auto()
    SIN = auto()
    COS = auto()
    TAN = auto()
    ASIN = auto()
    ACOS = auto()
    ATAN = auto()
    ATAN2 = auto()
    SINH = auto()
    COSH = auto()
    TANH = auto()
    ASINH = auto()
    ACOSH = auto()
    ATANH = auto()
    ERF = auto()
    ERFC = auto()
    # The argument is the first of the counters that it adds to.
    WEIGH = auto()
    CHARGE = auto()
    PACK = auto()  # lists the flagged items after the counters; its counter is the list's end
    # The argument is the first of the result rows that it writes.
    STORE = auto()
    POWER_SUMS = auto()
    COUNT = auto()


ELEMENTWISE = frozenset(op for op in Op if Op.ADD <= op <= Op.ERFC)
LIBRARY_FUNCTIONS = frozenset(op for op in ELEMENTWISE if op >= Op.POWER)


class Program(NamedTuple):
    """Instructions, and what they need beside the input columns."""

    instructions: Ints
    constants: Floats  # the first registers, which nothing writes to
    data: Floats  # tables and their axes
    registers: int


FLOATS, FLOATS_2D = numba.float64[::1], numba.float64[:, ::1]
INTS, INTS_2D = numba.int64[::1], numba.int64[:, ::1]
PROGRAM = numba.types.NamedTuple([INTS_2D, FLOATS, FLOATS, numba.int64], Program)
# A fused loop takes the inputs' table, the data, the registers, the start of a block, the item of
# it to begin at, and its size. It returns the first item that it has not done.
_INT, _FLOATS = ir.IntType(64), ir.DoubleType().as_pointer()
FUSED_LOOP = ir.FunctionType(_INT, [_INT.as_pointer(), _FLOATS, _FLOATS, _INT, _INT, _INT])


def aligned_rows(rows: int, size: int) -> Floats:
    """Return zeroed scratch space that starts on a cache line."""
    raw = np.zeros(rows * size + WIDTH)
    skip = -raw.ctypes.data // 8 % WIDTH
    return raw[skip : skip + rows * size].reshape(rows, size)


def new_registers(program: Program) -> Floats:
    """Return the registers of one thread, with the constants in place."""
    registers = aligned_rows(program.registers, REGISTER_SIZE)
    registers[: len(program.constants)] = program.constants[:, np.newaxis]
    return registers

"""Emits a run of instructions as one loop, in LLVM's language.

The loop knows only the usual case. It stops at eight items of which one is very near a threshold,
or otherwise unusual, and leaves those to the interpreter.
"""

import functools
import operator
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir

from effcorr.kernels.compiling.numba_internals import cgutils
from effcorr.kernels.compiling.simd import WIDTH, gathered, repeated, vector_at
from effcorr.kernels.fused.approximations import APPROXIMATIONS
from effcorr.kernels.fused.error_bounds import COMPARISONS, ROUNDING
from effcorr.kernels.operations.flags import store_flags
from effcorr.kernels.operations.formulas import FORMULAS, Lanes
from effcorr.kernels.operations.loading import INPUT_SIZE, TYPES, emit_load, emit_prefetch, types_of
from effcorr.kernels.operations.lookup import MARGIN, PackedAxis
from effcorr.kernels.program import (
    ARGUMENT,
    BLOCK,
    OPERATION,
    REGISTER_SIZE,
    Floats,
    Instruction,
    Ints,
    Op,
    Program,
)

_EMITTED = {*FORMULAS, *APPROXIMATIONS, Op.LOAD, Op.TAKE, Op.FETCH, Op.STEPS, Op.FLAG}
_ITEMS_AHEAD = 2 * BLOCK  # to prefetch
_INT, _BYTE, _DOUBLE = ir.IntType(64), ir.IntType(8), ir.DoubleType()


class FusedRun(NamedTuple):
    """Successive instructions that become one loop."""

    numbers: range  # of the instructions in their program
    results: set[int]  # the registers that later instructions read
    errors: Mapping[int, float]  # see `ErrorBounds.errors`


def can_emit(instruction: Instruction, program: Program) -> bool:
    """Whether a loop can hold this instruction, or an approximation of it."""
    if instruction[OPERATION] == Op.LOCATE:
        return PackedAxis.at(program.data, instruction[ARGUMENT]).cells >= 0
    return instruction[OPERATION] in _EMITTED


def emit_loop(program: Program, inputs: Ints, run: FusedRun, function: Any) -> None:
    """Fill a function of the type FUSED_LOOP, for inputs of the types that their table gives."""
    _LoopWriter(function, program, inputs, run).emit()


class _LoopWriter:
    """Writes the body of one fused loop. Each method emits instructions through the builder."""

    def __init__(self, function: Any, program: Program, inputs: Ints, run: FusedRun) -> None:
        self._program, self._types, self._run = program, types_of(inputs).tolist(), run
        self._instructions: list[Instruction] = program.instructions[run.numbers].tolist()
        self._builder = ir.IRBuilder(function.append_basic_block())
        self._inputs, self._data, self._registers, self._start, self._begin, self._size = (
            function.args
        )
        self._whole = self._builder.and_(self._size, _INT(-WIDTH))
        self._addresses: dict[int, Any] = {}  # by input
        self._unsure: list[Lanes] = []  # conditions under which the loop must stop

    def emit(self) -> None:
        b, columns = self._builder, {}
        for op, *_, number in self._instructions:
            if op == Op.LOAD:
                columns[number] = self._column(number)
            elif op == Op.FETCH:
                self._addresses[number] = self._address(number, _DOUBLE)
        # First the whole vectors, and then the rest from its copies.
        with cgutils.for_range(b, _INT(2)) as turn:
            is_rest = cgutils.is_true(b, turn.index)
            self._addresses |= {k: b.select(is_rest, *pair) for k, pair in columns.items()}
            begin = b.select(is_rest, self._whole, self._begin)
            end = b.select(is_rest, self._size, self._whole)
            with cgutils.for_range_slice(b, begin, end, _INT(WIDTH)) as (i, _):
                self._vector(i)
        b.ret(self._size)

    def _vector(self, i: Any) -> None:
        """Emit the run for the eight items from `i` on."""
        b, flags = self._builder, set[int]()
        values = {k: Lanes(b, x) for k, x in enumerate(self._program.constants.tolist())}
        for number, (op, out, *operands, argument) in zip(
            self._run.numbers, self._instructions, strict=True
        ):
            for k in set(operands) - values.keys():
                values[k] = Lanes(b, b.load(self._register(k, i), align=8))
            operand_values, error = [values[k] for k in operands], self._run.errors.get(number, 0)
            values[out] = self._value(Op(op), argument, operand_values, error, i)
            if op == Op.FLAG:
                flags.add(out)
            else:
                flags.discard(out)
        if self._unsure:
            with cgutils.if_unlikely(b, functools.reduce(operator.or_, self._unsure).in_any_lane):
                b.ret(i)
        for k in sorted(self._run.results):
            if k in flags:
                store_flags(self._register(k, _INT(0)), i, values[k])
            else:
                b.store(values[k].value, self._register(k, i), align=8)

    def _value(self, op: Op, argument: int, operands: list[Lanes], error: float, i: Any) -> Lanes:
        """Emit one instruction, whose operand may be off by `error`."""
        x, y, z = operands
        match op:
            case Op.LOAD:
                return self._load(argument, i)
            case Op.STEPS:
                return self._steps(self._program.data[argument:], x)
            case Op.LOCATE:
                return self._locate(PackedAxis.at(self._program.data, argument), x, y, error)
            case Op.FETCH:
                return self._take(self._addresses[argument], x)
            case Op.TAKE:
                return self._take(self._in_data(argument), x)
            case Op.FLAG:
                return x
        if op in APPROXIMATIONS:
            value, unsure = APPROXIMATIONS[op](x, y)
            self._unsure.append(unsure)
            return value
        if error and op in COMPARISONS:
            self._unsure.append(_is_near(x, y, error))
        return FORMULAS[op](x, y, z)

    def _register(self, number: int, i: Any) -> Any:
        place = self._builder.add(i, _INT(number * REGISTER_SIZE))
        return vector_at(self._builder, self._registers, place)

    def _in_data(self, position: int) -> Any:
        return self._builder.gep(self._data, [_INT(position)])

    def _address(self, number: int, kind: Any) -> Any:
        b = self._builder
        return b.inttoptr(
            b.load(b.gep(self._inputs, [_INT(number * INPUT_SIZE)])), kind.as_pointer()
        )

    def _column(self, number: int) -> tuple[Any, Any]:
        """Emit two addresses of an input's block: one for its last few items, and the true one.

        A whole vector of the last items could reach past the end of the column. So they are copied
        to the stack, and the first address is where the block would start if it ended in that copy.
        """
        kind, _ = self._types[number]
        b, size = self._builder, np.dtype(TYPES[kind]).itemsize
        block = b.gep(self._address(number, _BYTE), [b.mul(self._start, _INT(size))])
        copy, before = b.alloca(_BYTE, WIDTH * size), b.mul(self._whole, _INT(size))
        left = b.sub(self._size, self._whole)
        with cgutils.if_unlikely(b, cgutils.is_true(b, left)):
            cgutils.memset(b, copy, _INT(WIDTH * size), 0)
            cgutils.raw_memcpy(b, copy, b.gep(block, [before]), left, size)
        return b.gep(copy, [b.neg(before)]), block

    def _load(self, number: int, i: Any) -> Lanes:
        b, (kind, is_swapped) = self._builder, self._types[number]
        dtype = np.dtype(TYPES[kind])
        at = b.gep(self._addresses[number], [b.mul(i, _INT(dtype.itemsize))])
        emit_prefetch(b, b.gep(at, [_INT(_ITEMS_AHEAD * dtype.itemsize)]))
        return Lanes(b, emit_load(b, at, dtype, is_swapped=is_swapped))

    def _gather(self, array: Any, position: Lanes) -> Lanes:
        return Lanes(self._builder, gathered(self._builder, array, position.value))

    def _take(self, packed: Any, position: Lanes) -> Lanes:
        """Emit what `lookup.take` does."""
        b = self._builder
        length = Lanes(b, repeated(b, b.load(packed)))
        inside = position.compared(">=", 0) & position.compared("<", length)
        return self._gather(b.gep(packed, [_INT(1)]), inside.choose(position, length))

    def _locate(self, axis: PackedAxis, x: Lanes, outer: Lanes, error: float) -> Lanes:
        """Emit what `lookup.locate` does, for values that wrap by at most one period."""
        b, ends = self._builder, (axis.lowest, axis.highest)
        if error:
            self._unsure += [_is_near(x, Lanes(b, end), error) for end in ends]
        if axis.period:
            below, above = x.compared("<", axis.lowest), x.compared(">", axis.highest)
            x = below.choose(x + axis.period, above.choose(x - axis.period, x))
            room = 2 * (error + ROUNDING * max(map(abs, ends))) if error else 0
            self._unsure += [x.compared("<", ends[0] + room), x.compared(">", ends[1] - room)]
        is_valid = x.compared(">=", axis.lowest) & x.compared("<=", axis.highest)
        x = x.compared(">", axis.low).choose(x, axis.low)
        x = x.compared("<", axis.high).choose(x, axis.high)
        position = x.function("fmuladd", axis.scale, axis.shift)
        if axis.cells:
            position += self._gather(self._in_data(axis.offsets), position)
        found = position.function("floor")
        is_near = (position - found).compared("<", 2 * MARGIN)
        if error:
            self._unsure.append(is_near)
        else:  # whole numbers often lie on edges, so this is not left to the interpreter
            settled = cgutils.alloca_once_value(b, found.value)
            with b.if_then(is_near.in_any_lane):
                is_below = x.compared("<", self._gather(self._in_data(axis.edges), found))
                b.store(is_below.choose(found - 1, found).value, settled)
            found = Lanes(b, b.load(settled))
        return is_valid.choose(outer.function("fmuladd", axis.bins, found), np.nan)

    def _steps(self, data: Floats, x: Lanes) -> Lanes:
        """Emit what `elementwise.apply_steps` does outside the zones."""
        _, zone_count, lowest_value = data[:3].tolist()
        steps = data[3 : 3 + 3 * int(zone_count)].reshape(-1, 3).tolist()
        value = x.is_nan.choose(x, lowest_value)
        for _, high, above in steps:
            value = x.compared(">", high).choose(above, value)
        zones = [(low, high) for low, high, _ in steps]
        for low, high in zones:
            is_mirrored = (-high, -low) in zones  # then one test serves both
            if high >= 0 or not is_mirrored:
                tested = x.function("fabs") if is_mirrored else x
                self._unsure.append(tested.compared(">=", low) & tested.compared("<=", high))
        return value


def _is_near(x: Lanes, y: Lanes, error: float) -> Lanes:
    """Emit the lanes where an error in either could change how the two compare."""
    return (x - y).function("fabs").compared("<", y.function("fabs") * (2 * ROUNDING) + error)

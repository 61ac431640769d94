"""Fuses runs of a program's instructions into loops of machine code, once it has earned that.

A fused loop keeps its values in the processor's registers, and overlaps its divisions with other
work. It gives the bits that the interpreter gives, so it does not matter when it takes over.
"""

import itertools
import threading
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, registry
from numba.core.compiler_lock import global_compiler_lock

from effcorr.kernels.formulas import FORMULAS, Lanes
from effcorr.kernels.loading import INPUT_SIZE, TYPES
from effcorr.kernels.program import LOOP, REGISTER_SIZE, Ints, Op, Program
from effcorr.kernels.simd import DOUBLES, WIDTH, call_llvm, gathered, repeated, vector_at

# By this many items, and these more for each instruction, fusing would have paid for itself.
_ITEMS, _ITEMS_PER_INSTRUCTION = 1_000_000, 3000
_SHORTEST_RUN = 3
_FUSED = {*FORMULAS, Op.LOAD, Op.TAKE, Op.FETCH, Op.STEPS}
_INT, _BYTE, _DOUBLE = ir.IntType(64), ir.IntType(8), ir.DoubleType()
_names = (f"effcorr_fused_{number}" for number in itertools.count())

Instruction = Sequence[int]


class Fuser:
    """Gives a program as it is at first, and fused once it has run on many items."""

    def __init__(self, program: Program) -> None:
        self._program, self._lock = program, threading.Lock()
        self._items_left = _ITEMS + _ITEMS_PER_INSTRUCTION * len(program.instructions)
        self._fused: dict[bytes, Program] = {}

    def program(self, inputs: Ints, items: int) -> Program:
        """The program to run on this many items of inputs, which `Inputs.table` describes."""
        types = inputs[:, 1:3].tobytes()
        with self._lock:
            self._items_left -= items
            if self._items_left > 0 or types in self._fused:
                return self._fused.get(types, self._program)
            self._fused[types] = self._program  # for other threads, meanwhile
        self._fused[types] = fused(self._program, inputs)
        return self._fused[types]


def fused(program: Program, inputs: Ints) -> Program:
    """The program with a call in place of each run of instructions that can be fused."""
    instructions, loops = list[Instruction](), dict[int, str]()
    with global_compiler_lock:
        library = registry.cpu_target.target_context.codegen().create_library("fused")
        module = library.create_ir_module("fused")
        for run, results in _runs(program.instructions.tolist()):
            if run[0][0] in _FUSED and len(run) >= _SHORTEST_RUN:
                name = loops[len(instructions)] = next(_names)
                _Loop(ir.Function(module, LOOP, name), program, inputs).emit(run, results)
                run = [[Op.CALL, 0, 0, 0, 0, 0]]
            instructions += run
        library.add_ir_module(module)
        table = np.array(instructions, dtype=np.int64)
        for row, name in loops.items():
            table[row, -1] = library.get_pointer_to_function(name)  # Numba never unloads it
    return program._replace(instructions=table)


def _runs(instructions: list[Instruction]) -> Iterator[tuple[list[Instruction], set[int]]]:
    """Runs that can be fused, or cannot, each with the registers that later ones read of it."""
    runs = [list(run) for _, run in itertools.groupby(instructions, lambda i: i[0] in _FUSED)]
    results, needed = [], set[int]()
    for run in reversed(runs):
        results.append(needed & {instruction[1] for instruction in run})
        for _, out, *operands, _ in reversed(run):
            needed = needed - {out} | set(operands)
    return zip(runs, reversed(results), strict=True)


class _Loop:
    """Emits one function, whose type is LOOP."""

    def __init__(self, function: Any, program: Program, inputs: Ints) -> None:
        self._program, self._types = program, inputs[:, 1:3].tolist()
        self._builder = ir.IRBuilder(function.append_basic_block())
        self._inputs, self._data, self._registers, self._start, self._size = function.args

    def emit(self, run: list[Instruction], results: set[int]) -> None:
        b = self._builder
        columns = {i[-1]: self._column(i[-1]) for i in run if i[0] == Op.LOAD}
        tables = {i[-1]: self._address(i[-1], _DOUBLE) for i in run if i[0] == Op.FETCH}
        with cgutils.for_range_slice(b, _INT(0), self._size, _INT(WIDTH)) as (i, _):
            values = {k: Lanes(b, x) for k, x in enumerate(self._program.constants.tolist())}
            for op, out, *operands, argument in run:
                for k in set(operands) - values.keys():
                    values[k] = Lanes(b, b.load(self._register(k, i), align=8))
                x, y, z = (values[k] for k in operands)
                if op == Op.LOAD:
                    values[out] = self._load(argument, *columns[argument], i)
                elif op == Op.STEPS:
                    values[out] = self._steps(self._program.data[argument:], x)
                elif op in (Op.TAKE, Op.FETCH):
                    own = (
                        tables[argument] if op == Op.FETCH else b.gep(self._data, [_INT(argument)])
                    )
                    values[out] = self._take(own, x)
                else:
                    values[out] = FORMULAS[Op(op)](x, y, z)
            for k in sorted(results):
                b.store(values[k].value, self._register(k, i), align=8)
        b.ret_void()

    def _register(self, number: int, i: Any) -> Any:
        place = self._builder.add(i, _INT(number * REGISTER_SIZE))
        return vector_at(self._builder, self._registers, place)

    def _address(self, number: int, kind: Any) -> Any:
        b = self._builder
        return b.inttoptr(
            b.load(b.gep(self._inputs, [_INT(number * INPUT_SIZE)])), kind.as_pointer()
        )

    def _column(self, number: int) -> tuple[Any, Any]:
        """Where an input's block starts, and a copy of its last items, with room to read on."""
        b, size = self._builder, np.dtype(TYPES[self._types[number][0]]).itemsize
        block = b.gep(self._address(number, _BYTE), [b.mul(self._start, _INT(size))])
        tail, left = b.alloca(_BYTE, WIDTH * size), b.and_(self._size, _INT(WIDTH - 1))
        with cgutils.if_unlikely(b, b.icmp_signed("!=", left, _INT(0))):
            last = b.gep(block, [b.mul(b.sub(self._size, left), _INT(size))])
            cgutils.memset(b, tail, _INT(WIDTH * size), 0)
            cgutils.raw_memcpy(b, tail, last, left, size)
        return block, tail

    def _load(self, number: int, block: Any, tail: Any, i: Any) -> Lanes:
        b, (kind, is_swapped) = self._builder, self._types[number]
        dtype = np.dtype(TYPES[kind])
        words = ir.VectorType(ir.IntType(8 * dtype.itemsize), WIDTH)
        is_whole = b.icmp_signed("<=", b.add(i, _INT(WIDTH)), self._size)
        at = b.select(is_whole, b.gep(block, [b.mul(i, _INT(dtype.itemsize))]), tail)
        value = b.load(b.bitcast(at, words.as_pointer()), align=1)
        if is_swapped and dtype.itemsize > 1:
            value = call_llvm(b, f"llvm.bswap.v8i{8 * dtype.itemsize}", words, value)
        if dtype.kind != "f":
            return Lanes(b, (b.sitofp if dtype.kind == "i" else b.uitofp)(value, DOUBLES))
        if dtype.itemsize == 8:
            return Lanes(b, b.bitcast(value, DOUBLES))
        return Lanes(b, b.fpext(b.bitcast(value, ir.VectorType(ir.FloatType(), WIDTH)), DOUBLES))

    def _take(self, packed: Any, position: Lanes) -> Lanes:
        """As `lookup.take`."""
        b = self._builder
        length = Lanes(b, repeated(b, b.load(packed)))
        inside = position.compared(">=", 0) & position.compared("<", length)
        return Lanes(
            b, gathered(b, b.gep(packed, [_INT(1)]), inside.choose(position, length).value)
        )

    def _steps(self, data: Any, x: Lanes) -> Lanes:
        """As `elementwise.apply_steps`."""
        b, zones = self._builder, data[3 : 3 + 3 * int(data[1])].reshape(-1, 3).tolist()
        value, inside = x.is_nan.choose(x, float(data[2])), x.compared("<", x)
        for low, high, above in zones:
            is_above = x.compared(">", high)
            value = is_above.choose(above, value)
            inside |= x.compared(">=", low) & x.compared("<=", high)
        result = cgutils.alloca_once_value(b, value.value)
        with cgutils.if_unlikely(b, cgutils.is_true(b, b.bitcast(inside.value, _BYTE))):
            # Through memory and a loop, which keeps this rare path from costing registers.
            b.store(x.value, result)
            with cgutils.for_range(b, _INT(WIDTH)) as lane:
                at = b.gep(b.bitcast(result, _DOUBLE.as_pointer()), [lane.index])
                b.store(call_llvm(b, Op(int(data[0])).name.lower(), _DOUBLE, b.load(at)), at)
        return Lanes(b, b.load(result))

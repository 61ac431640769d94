"""Fuses runs of a program's instructions into loops of machine code, once it has earned that.

A fused loop keeps its values in the processor's registers, and overlaps its divisions with other
work. It gives the bits that the interpreter gives, so it does not matter when it takes over.
"""

import itertools
import threading
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import registry
from numba.core.compiler_lock import global_compiler_lock

from effcorr.kernels.fused.loops import Run, can_emit, emit_loop
from effcorr.kernels.fused.margins import margins_of
from effcorr.kernels.program import LOOP, Instruction, Ints, Op, Program

# By this many items, and these more for each instruction, fusing would have paid for itself.
_ITEMS, _ITEMS_PER_INSTRUCTION = 1_000_000, 3000
_SHORTEST_RUN = 3
_names = (f"effcorr_fused_{number}" for number in itertools.count())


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
    """The program with a call before each run of instructions that can be fused."""
    runs = _runs(program)
    emitters = [lambda function, run=run: emit_loop(function, program, inputs, run) for run in runs]
    calls = [
        [Op.CALL, len(run.numbers), 0, 0, 0, address]
        for run, address in zip(runs, machine_code(LOOP, emitters), strict=True)
    ]
    starts = [run.numbers.start for run in runs]
    table = np.insert(program.instructions, starts, calls, axis=0) if runs else program.instructions
    return program._replace(instructions=table)


def machine_code(kind: Any, emitters: Sequence[Callable[[Any], None]]) -> list[int]:
    """The addresses of functions of one LLVM type, each of which an emitter fills."""
    if not emitters:
        return []
    with global_compiler_lock:
        library = registry.cpu_target.target_context.codegen().create_library("fused")
        module, names = library.create_ir_module("fused"), [next(_names) for _ in emitters]
        for name, emit in zip(names, emitters, strict=True):
            emit(ir.Function(module, kind, name))
        library.add_ir_module(module)
        return [library.get_pointer_to_function(name) for name in names]  # Numba never unloads it


def _runs(program: Program) -> list[Run]:
    """The runs to fuse. A function whose very value is needed is left to the interpreter."""
    instructions = program.instructions.tolist()
    fusable = [can_emit(instruction, program) for instruction in instructions]
    while True:
        runs, needed_exactly = [], set[int]()
        for numbers, results in _stretches(instructions, fusable):
            if fusable[numbers.start] and len(numbers) >= _SHORTEST_RUN:
                margins = margins_of(numbers, results, program)
                runs.append(Run(numbers, results, margins.errors))
                needed_exactly |= margins.needed_exactly
        if not needed_exactly:
            return runs
        for number in needed_exactly:
            fusable[number] = False


def _stretches(
    instructions: list[Instruction], fusable: list[bool]
) -> Iterator[tuple[range, set[int]]]:
    """Instructions that can be fused, or cannot, each with the registers that later ones read."""
    needed = set[int]()
    for _, group in itertools.groupby(reversed(range(len(instructions))), fusable.__getitem__):
        numbers = list(group)
        yield range(numbers[-1], numbers[0] + 1), needed & {instructions[k][1] for k in numbers}
        for _, out, *operands, _ in (instructions[k] for k in numbers):
            needed = needed - {out} | set(operands)

"""Fuses runs of a program's instructions into loops of machine code, once it has run for long.

A fused loop keeps its values in the processor's registers, and overlaps its divisions with other
work. It gives the bits that the interpreter gives, so it does not matter when it takes over.
"""

import functools
import hashlib
import itertools
import threading
from collections.abc import Iterator

import numpy as np

from effcorr.kernels.compiling.numba_internals import machine_code
from effcorr.kernels.fused.error_bounds import error_bounds
from effcorr.kernels.fused.loops import FusedRun, can_emit, emit_loop
from effcorr.kernels.operations.loading import types_of
from effcorr.kernels.program import FUSED_LOOP, OUT, Instruction, Ints, Op, Program

# By this many items, and these more for each instruction, fusing would have paid for itself.
_ITEMS, _ITEMS_PER_INSTRUCTION = 1_000_000, 3000
_SHORTEST_RUN = 3
# Machine code is never unloaded, so analyses share it. The key is a digest of all it depends on.
_compiled_loops: dict[bytes, list[int] | None] = {}


class Fuser:
    """Gives a program as it is at first, and fused once it has run on many items."""

    def __init__(self, program: Program) -> None:
        self._program, self._lock = program, threading.Lock()
        self._items_left = _ITEMS + _ITEMS_PER_INSTRUCTION * len(program.instructions)
        self._fused: dict[bytes, Program] = {}

    def program(self, inputs: Ints, items: int) -> Program:
        """Return the program to run on this many items. `inputs` is the table of `Inputs`."""
        types = types_of(inputs).tobytes()
        with self._lock:
            self._items_left -= items
            if self._items_left > 0 or types in self._fused:
                return self._fused.get(types, self._program)
            self._fused[types] = self._program  # for other threads, meanwhile
        self._fused[types] = fused(self._program, inputs)
        return self._fused[types]


def fused(program: Program, inputs: Ints) -> Program:
    """Return the program with a call before each run of instructions that can be fused."""
    runs = _runs(program)
    addresses = _loop_addresses(program, inputs, runs) if runs else None
    if addresses is None:
        return program
    calls = [
        [Op.CALL, len(run.numbers), 0, 0, 0, address]
        for run, address in zip(runs, addresses, strict=True)
    ]
    starts = [run.numbers.start for run in runs]
    return program._replace(instructions=np.insert(program.instructions, starts, calls, axis=0))


def _loop_addresses(program: Program, inputs: Ints, runs: list[FusedRun]) -> list[int] | None:
    """Compile the loops of a program, unless an equal one has been compiled before."""
    arrays = program.instructions, program.constants, program.data, types_of(inputs)
    digest = hashlib.blake2b(repr(([len(array) for array in arrays], runs)).encode())
    for array in arrays:
        digest.update(array.tobytes())
    if (key := digest.digest()) not in _compiled_loops:
        emitters = [functools.partial(emit_loop, program, inputs, run) for run in runs]
        _compiled_loops[key] = machine_code(FUSED_LOOP, emitters)
    return _compiled_loops[key]


def _runs(program: Program) -> list[FusedRun]:
    """Return the runs to fuse. They leave out each function whose exact value is needed."""
    instructions = program.instructions.tolist()
    fusable = [can_emit(instruction, program) for instruction in instructions]
    while True:
        runs, needed_exactly = [], set[int]()
        for numbers, results in _stretches(instructions, fusable):
            if fusable[numbers.start] and len(numbers) >= _SHORTEST_RUN:
                bounds = error_bounds(numbers, results, program)
                runs.append(FusedRun(numbers, results, bounds.errors))
                needed_exactly |= bounds.needed_exactly
        if not needed_exactly:
            return runs
        for number in needed_exactly:
            fusable[number] = False


def _stretches(
    instructions: list[Instruction], fusable: list[bool]
) -> Iterator[tuple[range, set[int]]]:
    """Split the instructions into stretches that can be fused or cannot, from the last one back.

    Each stretch comes with those of its registers that later instructions read.
    """
    needed = set[int]()
    for _, group in itertools.groupby(reversed(range(len(instructions))), fusable.__getitem__):
        numbers = list(group)
        yield range(numbers[-1], numbers[0] + 1), needed & {instructions[k][OUT] for k in numbers}
        for _, out, *operands, _ in (instructions[k] for k in numbers):
            needed = needed - {out} | set(operands)

"""Runs a program over columns, in blocks that stay in the cache from input to sums."""

from typing import NamedTuple

import numba

from effcorr.kernels.compiling.jit import helper, kernel
from effcorr.kernels.compiling.simd import caller_of
from effcorr.kernels.operations.elementwise import apply, apply_steps
from effcorr.kernels.operations.loading import (
    broadcast_column,
    load_column,
    packed_at,
    prefetch_columns,
)
from effcorr.kernels.operations.lookup import locate, take
from effcorr.kernels.operations.sweeping import add_counts, flag, pack
from effcorr.kernels.operations.tracks import add_power_sums, mask_charge, weigh
from effcorr.kernels.program import (
    BLOCK,
    FLOATS,
    FLOATS_2D,
    INTS,
    INTS_2D,
    LOOP,
    PROGRAM,
    Floats,
    Ints,
    Op,
    Program,
)
from effcorr.kernels.sums.folding import (
    BATCH,
    FIRST_EVENT_ROW,
    FOLDING,
    Folding,
    add_events,
    find_runs,
    move_to_rows,
    run_steps,
)
from effcorr.kernels.sums.origins import CHANNELS, Channels

_UNUSUAL_ITEMS = 64  # that are interpreted where a fused loop has stopped
_call = caller_of(LOOP, numba.int64)


@helper
def _compute(
    instruction: Ints,
    inputs: Ints,
    data: Floats,
    registers: Floats,
    start: int,
    begin: int,
    end: int,
) -> None:
    """Do an instruction that works item by item, for [begin, end) of the block at `start`."""
    op, argument, size = instruction[0], instruction[5], end - begin
    out, x = registers[instruction[1], begin:], registers[instruction[2], begin:]
    y, z = registers[instruction[3], begin:], registers[instruction[4], begin:]
    if op == Op.LOAD:
        load_column(inputs[argument], start + begin, size, out)
    elif op == Op.LOCATE:
        locate(data[argument:], x, y, size, out)
    elif op == Op.TAKE:
        take(data[argument:], x, size, out)
    elif op == Op.FETCH:
        take(packed_at(inputs[argument, 0]), x, size, out)
    elif op == Op.STEPS:
        apply_steps(data[argument:], x, size, out)
    elif op == Op.FLAG:
        flag(x, size, registers[instruction[1]], begin)
    else:
        apply(op, x, y, z, size, out)


@helper
def _run_fused(
    address: int,
    instructions: Ints,
    inputs: Ints,
    data: Floats,
    registers: Floats,
    start: int,
    size: int,
) -> None:
    """Do some instructions by their fused loop, and one by one wherever that stops."""
    done = 0
    while done < size:
        stop = _call(address, (inputs, data, registers), (start, done, size))
        done = min(stop + _UNUSUAL_ITEMS, size)
        if stop < size:
            for k in range(len(instructions)):
                _compute(instructions[k], inputs, data, registers, start, stop, done)


@helper
def _run(
    program: Program,
    inputs: Ints,
    offsets: Ints,
    first_event: int,
    events: int,
    registers: Floats,
    results: Floats,
    counters: Ints,
) -> None:
    """Run the program on the items of `events` events.

    STORE writes to the item's column of `results`. POWER_SUMS and COUNT add to the event's place,
    counted from `first_event`. Values of events are computed as the items of one long list.
    """
    own_offsets = offsets[first_event : first_event + events + 1]
    event = 0
    # Each instruction fetches its share of the next block, in whole cache lines.
    ahead = (BLOCK // 64 + len(program.instructions) - 1) // len(program.instructions) * 64
    for start in range(own_offsets[0], own_offsets[events], BLOCK):
        size = min(BLOCK, own_offsets[events] - start)
        while own_offsets[event + 1] <= start:
            event += 1
        k = 0
        while k < len(program.instructions):
            if k * ahead < BLOCK:
                prefetch_columns(inputs, start + BLOCK + k * ahead, ahead)
            instruction = program.instructions[k]
            op, argument = instruction[0], instruction[5]
            k += 1
            if op == Op.CALL:
                own = program.instructions[k : k + instruction[1]]
                _run_fused(argument, own, inputs, program.data, registers, start, size)
                k += len(own)
                continue
            out, x = registers[instruction[1]], registers[instruction[2]]
            y, z = registers[instruction[3]], registers[instruction[4]]
            if op == Op.BROADCAST:
                broadcast_column(inputs[argument], offsets, first_event + event, start, size, out)
            elif op == Op.COUNT:
                add_counts(x, own_offsets, event, start, size, results[argument])
            elif op == Op.PACK:
                counters[argument] = pack(x, start, size, counters, counters[argument])
            elif op == Op.WEIGH:
                weigh(x, y, z, size, out, counters[argument:])
            elif op == Op.CHARGE:
                mask_charge(x, y, size, out, counters[argument:])
            elif op == Op.POWER_SUMS:
                add_power_sums(
                    x,
                    y,
                    z,
                    own_offsets,
                    event,
                    start,
                    size,
                    results[argument],
                    results[argument + 1],
                )
            elif op == Op.STORE:
                stored = results[argument, start : start + size]
                for i in range(size):
                    stored[i] = x[i]
            else:
                _compute(instruction, inputs, program.data, registers, start, min(size, 0), size)


class Pass(NamedTuple):
    """The arrays of one pass over a chunk of events."""

    inputs: Ints
    offsets: Ints
    cells: Ints  # of each event, or -1
    of_events: Floats  # masks and weights
    runs: Ints
    guards: Ints  # counters that must stay 0
    counters: Ints  # two rows: the running totals, and the counts of the current batch
    registers: Floats
    rows: Floats  # the work array of `Folding`
    q: Floats  # the results of the program
    sums: Floats
    shifts: Floats
    scratch: Floats


_PASS = numba.types.NamedTuple(
    [INTS_2D, INTS, INTS, FLOATS_2D, INTS_2D, INTS, INTS_2D, *[FLOATS_2D] * 5, FLOATS],
    Pass,
)


@kernel(numba.void(PROGRAM, INTS_2D, INTS, FLOATS_2D, FLOATS_2D, INTS))
def evaluate(
    program: Program,
    inputs: Ints,
    offsets: Ints,
    registers: Floats,
    results: Floats,
    counters: Ints,
) -> None:
    """Run the program on all items, for its results alone."""
    first_event = min(len(offsets), 0)  # a literal 0 would compile `_run` a second time
    _run(program, inputs, offsets, first_event, len(offsets) - 1, registers, results, counters)


@kernel(numba.int64(PROGRAM, CHANNELS, FOLDING, _PASS, numba.int64))
def accumulate(
    program: Program, channels: Channels, folding: Folding, state: Pass, resume_at: int
) -> int:
    """Add the events from `resume_at` on to the sums, and return the first that was not added.

    A batch that trips a guard ends the pass, and leaves its counts for the caller to read.
    """
    end = len(state.offsets) - 1
    totals, counts = state.counters[0], state.counters[1]
    for first in range(resume_at, end, BATCH):
        events = min(BATCH, end - first)
        for k in range(len(counts)):
            counts[k] = 0
        _run(program, state.inputs, state.offsets, first, events, state.registers, state.q, counts)
        for guard in state.guards:
            if counts[guard]:
                return first
        for k in range(len(counts)):
            totals[k] += counts[k]
        for k, values in enumerate(state.of_events):
            row = state.rows[FIRST_EVENT_ROW + k]
            for event in range(events):
                row[event] = values[first + event]
        cells = state.cells[first : first + events]
        runs = state.runs[: find_runs(cells, state.runs)]
        rows, sums, shifts = state.rows, state.sums, state.shifts
        for k in range(len(folding.stages) - 1):
            begin, stop = folding.stages[k], folding.stages[k + 1]
            for move in folding.moves[begin[0] : stop[0]]:
                move_to_rows(state.q, move, events, rows)
            run_steps(folding, begin[1], stop[1], events, rows)
            for part in folding.channels[begin[2] : stop[2]]:
                add_events(channels, folding, part, cells, runs, rows, sums, shifts, state.scratch)
    return end

"""Runs a program over columns, in blocks that stay in the cache from input to sums."""

from typing import Any, NamedTuple

import numba

from effcorr.kernels.compiling.jit import helper, kernel
from effcorr.kernels.compiling.simd import caller_of
from effcorr.kernels.operations.elementwise import apply, apply_steps
from effcorr.kernels.operations.flags import add_counts, flag, pack
from effcorr.kernels.operations.loading import (
    ADDRESS,
    CACHE_LINE,
    broadcast_column,
    load_column,
    packed_at,
    prefetch_columns,
)
from effcorr.kernels.operations.lookup import locate, take
from effcorr.kernels.operations.tracks import add_power_sums, mask_charge, weigh
from effcorr.kernels.program import (
    ARGUMENT,
    BLOCK,
    FLOATS,
    FLOATS_2D,
    FUSED_LOOP,
    INTS,
    INTS_2D,
    OPERATION,
    OUT,
    PROGRAM,
    Floats,
    Ints,
    Op,
    Program,
    X,
    Y,
    Z,
)
from effcorr.kernels.sums.event_terms import (
    BATCH,
    EVENT_RUNS,
    FIRST_EVENT_ROW,
    TERM_PLAN,
    TermPlan,
    add_batch,
    find_runs,
)
from effcorr.kernels.sums.origins import CHANNELS, Channels

_UNUSUAL_ITEMS = 64  # that are interpreted where a fused loop has stopped
_call_fused_loop = caller_of(FUSED_LOOP, numba.int64)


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
    op, argument, size = instruction[OPERATION], instruction[ARGUMENT], end - begin
    out, x = registers[instruction[OUT], begin:], registers[instruction[X], begin:]
    y, z = registers[instruction[Y], begin:], registers[instruction[Z], begin:]
    if op == Op.LOAD:
        load_column(inputs[argument], start + begin, size, out)
    elif op == Op.LOCATE:
        locate(data[argument:], x, y, size, out)
    elif op == Op.TAKE:
        take(data[argument:], x, size, out)
    elif op == Op.FETCH:
        take(packed_at(inputs[argument, ADDRESS]), x, size, out)
    elif op == Op.STEPS:
        apply_steps(data[argument:], x, size, out)
    elif op == Op.FLAG:
        flag(x, size, registers[instruction[OUT]], begin)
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
        stop = _call_fused_loop(address, (inputs, data, registers), (start, done, size))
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
    event_offsets = offsets[first_event : first_event + events + 1]
    event = 0
    # Each instruction fetches its share of the next block, in whole cache lines.
    ahead = -(-BLOCK // (CACHE_LINE * len(program.instructions))) * CACHE_LINE  # rounded up
    for start in range(event_offsets[0], event_offsets[events], BLOCK):
        size = min(BLOCK, event_offsets[events] - start)
        while event_offsets[event + 1] <= start:
            event += 1
        k = 0
        while k < len(program.instructions):
            if k * ahead < BLOCK:
                prefetch_columns(inputs, start + BLOCK + k * ahead, ahead)
            instruction = program.instructions[k]
            op, argument = instruction[OPERATION], instruction[ARGUMENT]
            k += 1
            if op == Op.CALL:
                fused_part = program.instructions[k : k + instruction[OUT]]
                _run_fused(argument, fused_part, inputs, program.data, registers, start, size)
                k += len(fused_part)
                continue
            out, x = registers[instruction[OUT]], registers[instruction[X]]
            y, z = registers[instruction[Y]], registers[instruction[Z]]
            if op == Op.BROADCAST:
                broadcast_column(inputs[argument], offsets, first_event + event, start, size, out)
            elif op == Op.COUNT:
                add_counts(x, event_offsets, event, start, size, results[argument])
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
                    event_offsets,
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
                _compute(instruction, inputs, program.data, registers, start, 0, size)


class SummingArrays(NamedTuple):
    """The arrays that `accumulate` reads, works in and adds to."""

    inputs: Ints  # the table of `Inputs`
    offsets: Ints  # of the events' tracks
    cells: Ints  # of each event, or -1
    of_events: Floats  # masks and weights
    runs: Any  # room for the `EventRun`s of a batch
    guards: Ints  # counters that must stay 0
    counters: Ints  # two rows: the running totals, and the counts of the current batch
    registers: Floats
    rows: Floats  # the work array of the `TermPlan`
    q: Floats  # the results of the program
    sums: Floats
    origins: Floats
    scratch: Floats  # for moving an origin


_SUMMING_ARRAYS = numba.types.NamedTuple(
    [INTS_2D, INTS, INTS, FLOATS_2D, EVENT_RUNS, INTS, INTS_2D, *[FLOATS_2D] * 5, FLOATS],
    SummingArrays,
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
    _run(program, inputs, offsets, 0, len(offsets) - 1, registers, results, counters)


@kernel(numba.int64(PROGRAM, CHANNELS, TERM_PLAN, _SUMMING_ARRAYS, numba.int64))
def accumulate(
    program: Program, channels: Channels, plan: TermPlan, arrays: SummingArrays, resume_at: int
) -> int:
    """Add the events from `resume_at` on to the sums, and return the first that was not added.

    It stops before a batch in which a guard counts anything, and leaves that batch's counts for
    the caller to read.
    """
    end = len(arrays.offsets) - 1
    totals, counts = arrays.counters[0], arrays.counters[1]
    for first in range(resume_at, end, BATCH):
        events = min(BATCH, end - first)
        for k in range(len(counts)):
            counts[k] = 0
        _run(
            program,
            arrays.inputs,
            arrays.offsets,
            first,
            events,
            arrays.registers,
            arrays.q,
            counts,
        )
        for guard in arrays.guards:
            if counts[guard]:
                return first
        for k in range(len(counts)):
            totals[k] += counts[k]
        for k, values in enumerate(arrays.of_events):
            row = arrays.rows[FIRST_EVENT_ROW + k]
            for event in range(events):
                row[event] = values[first + event]
        cells = arrays.cells[first : first + events]
        runs = arrays.runs[: find_runs(cells, arrays.runs)]
        add_batch(
            plan,
            channels,
            arrays.q,
            cells,
            runs,
            arrays.rows,
            arrays.sums,
            arrays.origins,
            arrays.scratch,
        )
    return end

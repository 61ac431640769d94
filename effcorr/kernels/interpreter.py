"""Runs a program over columns, in blocks that stay in the cache from input to sums."""

from typing import Any, NamedTuple

import numba
from numba.extending import intrinsic

from effcorr.kernels.elementwise import apply, apply_steps
from effcorr.kernels.folding import (
    BATCH,
    FOLDING,
    Folding,
    add_events,
    find_runs,
    move_to_rows,
    run_steps,
)
from effcorr.kernels.jit import helper, kernel
from effcorr.kernels.loading import broadcast_column, load_column, packed_at, prefetch_columns
from effcorr.kernels.lookup import locate, take
from effcorr.kernels.origins import CHANNELS, Channels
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
from effcorr.kernels.simd import data_of
from effcorr.kernels.sweeping import add_counts, pack
from effcorr.kernels.tracks import add_power_sums, mask_charge, weigh


def _call_at(
    _: Any, address: Any, inputs: Any, data: Any, registers: Any, start: Any, size: Any
) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        arrays = (data_of(context, builder, signature.args[k], values[k]) for k in (1, 2, 3))
        builder.call(builder.inttoptr(values[0], LOOP.as_pointer()), [*arrays, *values[4:]])
        return context.get_dummy_value()

    return numba.void(numba.int64, inputs, data, registers, numba.int64, numba.int64), generate


_call = intrinsic(_call_at)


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
        for k, instruction in enumerate(program.instructions):
            prefetch_columns(inputs, start + BLOCK + k * ahead, ahead if k * ahead < BLOCK else 0)
            op, argument = instruction[0], instruction[5]
            out = registers[instruction[1]]
            x, y, z = (
                registers[instruction[2]],
                registers[instruction[3]],
                registers[instruction[4]],
            )
            if op == Op.LOAD:
                load_column(inputs[argument], start, size, out)
            elif op == Op.CALL:
                _call(argument, inputs, program.data, registers, start, size)
            elif op == Op.BROADCAST:
                broadcast_column(inputs[argument], offsets, first_event + event, start, size, out)
            elif op == Op.LOCATE:
                locate(program.data[argument:], x, y, size, out)
            elif op == Op.TAKE:
                take(program.data[argument:], x, size, out)
            elif op == Op.FETCH:
                take(packed_at(inputs[argument, 0]), x, size, out)
            elif op == Op.STEPS:
                apply_steps(program.data[argument:], x, size, out)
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
                apply(op, x, y, z, size, out)


class Pass(NamedTuple):
    """The arrays of one pass over a chunk of events."""

    inputs: Ints
    offsets: Ints
    cells: Ints  # of each event, or -1
    of_events: Floats  # masks and weights, which go to the rows after those of the q_(r,s)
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
        move_to_rows(state.q, events, state.rows)
        for guard in state.guards:
            if counts[guard]:
                return first
        for k in range(len(counts)):
            totals[k] += counts[k]
        for k, values in enumerate(state.of_events):
            row = state.rows[folding.of_events + k]
            for event in range(events):
                row[event] = values[first + event]
        cells = state.cells[first : first + events]
        runs = state.runs[: find_runs(cells, state.runs)]
        rows, sums, shifts = state.rows, state.sums, state.shifts
        run_steps(folding, 0, folding.channels[0, 1], events, rows)
        for part in folding.channels:
            add_events(channels, folding, part, cells, runs, rows, sums, shifts, state.scratch)
    return end

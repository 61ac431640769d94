"""From the q_(r,s) of a batch of events to the terms of a channel, added to each event's cell.

The work is done on rows that hold one value for each event of the batch. An event that a channel
does not count has q = 0 and a mask of 0 there, which makes all its terms 0.
"""

from typing import Any, NamedTuple

import numba
import numpy as np
from llvmlite import ir

from effcorr.kernels.compiling.jit import helper
from effcorr.kernels.compiling.simd import (
    WIDTH,
    caller_of,
    first,
    load,
    multiply_add,
    splat,
    store,
    totals,
    transpose,
    where,
)
from effcorr.kernels.operations.loading import prefetch
from effcorr.kernels.program import FLOATS, INTS, INTS_2D, Floats, Ints
from effcorr.kernels.sums.origins import Channels, follow_mean, has_drifted

BATCH = 128  # events
ROW_SIZE = BATCH + WIDTH  # not a power of two, at which rows would compete for places in the cache
ZERO_ROW, ONE_ROW, FIRST_EVENT_ROW = 0, 1, 2  # from the last on: the events' masks and weights
_MANY_COLUMNS, _LINES_AHEAD = 2000, 7
LONG_RUN = 6  # events; from here on it pays to sum a run before adding it to its cell

# A fused loop takes the rows, a channel's part of `Folding.given`, its origins and its sums in one
# cell, and the range of the events that it is to add there.
_INT, _FLOATS = ir.IntType(64), ir.DoubleType().as_pointer()
TERM_LOOP = ir.FunctionType(
    ir.VoidType(), [_FLOATS, _INT.as_pointer(), _FLOATS, _FLOATS, _INT, _INT]
)
_call = caller_of(TERM_LOOP, numba.void)


class Folding(NamedTuple):
    """How the terms of each channel follow from the q_(r,s)."""

    # A stage is the work of one selection. For each, and one past the last: its first row of
    # `moves`, its first step that combines q, and its first row of `channels`.
    stages: Ints
    # For a result of the program: its number, its first row, and whether this is its last use.
    moves: Ints
    # For each channel that takes part: its number, its range in `steps`, its first row of `terms`,
    # its first row of `variables`, the row of its mask, its start in `given`, and its loop.
    channels: Ints
    # For each origin: the row of its variable, and the row that takes it less the origin.
    variables: Ints
    # Below, a row is named by its start: its number times ROW_SIZE.
    steps: Ints  # (out, base, x, y): out = base + factor * x * y
    factors: Floats
    # For each eight columns of sums: the eight pairs of rows whose products are their terms.
    terms: Ints
    given: Ints  # the rows that each channel only reads
    loops: Ints  # the address of each layout's fused loop, or 0


FOLDING = numba.types.NamedTuple([*[INTS_2D] * 5, FLOATS, INTS_2D, INTS, INTS], Folding)


@helper
def move_to_rows(q: Floats, move: Ints, events: int, rows: Floats) -> None:
    """Turn a vector of powers for each event into a row for each power. The last use clears q."""
    own, first_row, is_last = q[move[0]], move[1], move[2]
    for event in range(0, events, WIDTH):
        at = event * WIDTH
        square = transpose((
            load(own, at), load(own, at + 8), load(own, at + 16), load(own, at + 24),
            load(own, at + 32), load(own, at + 40), load(own, at + 48), load(own, at + 56),
        ))  # fmt: skip
        for s in range(WIDTH):
            store(rows, (first_row + s) * ROW_SIZE + event, square[s])
            if is_last:
                store(own, at + s * WIDTH, splat(0))


@helper
def find_runs(cells: Ints, runs: Ints) -> int:
    """Fill `runs` with rows (begin, end, cell) of events in one cell, and return their number.

    An event without a cell adds nothing, so it need not end a run.
    """
    found = 0
    for event, cell in enumerate(cells):
        if cell >= 0 and (found == 0 or cell != runs[found - 1, 2]):
            runs[found, 0], runs[found, 2] = event, cell
            found += 1
        if found:
            runs[found - 1, 1] = event + 1
    return found


@helper
def run_steps(folding: Folding, begin: int, end: int, events: int, rows: Floats) -> None:
    """Run some of the steps."""
    for k in range(np.uintp(begin), np.uintp(end)):
        step, factor = folding.steps[k], folding.factors[k]
        out, base, x, y = step[0], step[1], step[2], step[3]
        for i in range(0, events, WIDTH):
            scaled = load(rows, x + i) * factor
            store(rows, out + i, multiply_add(scaled, load(rows, y + i), load(rows, base + i)))


@helper
def _term(rows: Floats, pairs: Ints, k: int, event: int) -> Any:
    return load(rows, pairs[2 * k] + event) * load(rows, pairs[2 * k + 1] + event)


@helper
def _terms(rows: Floats, t: Ints, event: int) -> Any:
    """Eight terms of eight events."""
    return (
        _term(rows, t, 0, event), _term(rows, t, 1, event), _term(rows, t, 2, event),
        _term(rows, t, 3, event), _term(rows, t, 4, event), _term(rows, t, 5, event),
        _term(rows, t, 6, event), _term(rows, t, 7, event),
    )  # fmt: skip


@helper
def _start(cells: Ints, event: int, columns: int) -> int:
    """Where the event's sums start, or a negative number."""
    return cells[event] * columns if event < len(cells) else -1


@helper
def _add_each_event(rows: Floats, terms: Ints, begin: int, cells: Ints, sums: Floats) -> None:
    """Add the terms of eight events at a time, turned so that an event's terms are one vector."""
    n = sums.shape[1]
    for event in range(0, len(cells), WIDTH):
        c = cells[event:]
        starts = (
            _start(c, 0, n), _start(c, 1, n), _start(c, 2, n), _start(c, 3, n),
            _start(c, 4, n), _start(c, 5, n), _start(c, 6, n), _start(c, 7, n),
        )  # fmt: skip
        for group in range(len(terms)):
            of_events, column = transpose(_terms(rows, terms[group], event)), begin + group * WIDTH
            for k in range(WIDTH):
                if starts[k] >= 0:
                    store(sums, starts[k] + column, load(sums, starts[k] + column) + of_events[k])


@helper
def _add_each_run(rows: Floats, terms: Ints, begin: int, runs: Ints, sums: Floats) -> None:
    """Sum the terms of a run's events in the processor's registers, and add that to their cell."""
    zero = splat(0)
    for group in range(len(terms)):
        pairs = terms[group]
        for run in runs:
            s = (zero, zero, zero, zero, zero, zero, zero, zero)
            for event in range(run[0] & -WIDTH, run[1], WIDTH):  # on whole cache lines
                t = _terms(rows, pairs, event)
                own = first(run[1] - event) ^ first(run[0] - event)
                s = (
                    where(own, s[0] + t[0], s[0]), where(own, s[1] + t[1], s[1]),
                    where(own, s[2] + t[2], s[2]), where(own, s[3] + t[3], s[3]),
                    where(own, s[4] + t[4], s[4]), where(own, s[5] + t[5], s[5]),
                    where(own, s[6] + t[6], s[6]), where(own, s[7] + t[7], s[7]),
                )  # fmt: skip
            at = run[2] * sums.shape[1] + begin + group * WIDTH
            store(sums, at, load(sums, at) + totals(s))


@helper
def _set_origins(variables: Ints, mask: Floats, run: Ints, rows: Floats, origins: Floats) -> None:
    """Take the origins from the last event of a run that counts, if there is one."""
    for event in range(run[1] - 1, run[0] - 1, -1):
        if mask[event]:
            for k in range(len(variables)):
                origins[k] = rows[variables[k, 0], event]
            return


@helper
def add_events(
    channels: Channels,
    folding: Folding,
    part: Ints,
    cells: Ints,
    runs: Ints,
    rows: Floats,
    sums: Floats,
    shifts: Floats,
    scratch: Floats,
) -> None:
    """Add the terms of one channel, which `part` describes, for a batch of events.

    One of a cell's first events sets its origin. Should that be an outlier, the origin leaves it
    after this batch, and what rounding has cost by then is small beside the outlier's own terms.
    """
    channel, mask = part[0], rows[part[5]]
    start, end = channels.starts[channel], channels.starts[channel + 1]
    counted = np.uintp(start[0])  # unsigned indices spare Numba's handling of negative ones
    for run in runs:  # the next channel's sums, which lie beyond the cache if there are many
        at = sums.ctypes.data + 8 * (run[2] * sums.shape[1] + end[0])
        for line in range(_LINES_AHEAD if sums.shape[1] > _MANY_COLUMNS else 0):
            prefetch(at + 64 * line)
    variables = folding.variables[part[4] : part[4] + end[1] - start[1]]
    for run in runs:
        if sums[np.uintp(run[2]), counted] == 0:
            _set_origins(variables, mask, run, rows, shifts[run[2], start[1] :])
    are_long, loop = len(runs) * LONG_RUN <= len(cells), folding.loops[part[7]]
    if are_long and loop:
        for run in runs:
            own = shifts[run[2], start[1] :], sums[run[2], start[0] :]
            _call(loop, (rows, folding.given[part[6] :], own[0], own[1]), (run[0], run[1]))
    else:
        for k in range(len(variables)):
            variable, shifted = rows[variables[k, 0]], rows[variables[k, 1]]
            for run in runs:
                origin = shifts[np.uintp(run[2]), np.uintp(start[1] + k)]
                for event in range(np.uintp(run[0]), np.uintp(run[1])):
                    shifted[event] = variable[event] - origin if mask[event] else 0
        run_steps(folding, part[1], part[2], len(cells), rows)
        terms = folding.terms[part[3] : part[3] + (end[0] - start[0]) // WIDTH]
        if are_long:
            _add_each_run(rows, terms, start[0], runs, sums)
        else:
            _add_each_event(rows, terms, start[0], cells, sums)
    for k in range(start[1], end[1]):
        x, xx = (
            counted + np.uintp(channels.origins[k, 0]),
            counted + np.uintp(channels.origins[k, 1]),
        )
        for run in runs:
            cell = np.uintp(run[2])
            if has_drifted(sums[cell, counted], sums[cell, x], sums[cell, xx]):
                follow_mean(channels, channel, sums[cell], shifts[cell], scratch)

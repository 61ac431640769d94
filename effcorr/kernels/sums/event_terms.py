"""Turns the q_(r,s) of a batch of events into terms, and adds those to the sums.

In the words of docs/method.md, a *term* is one of the products that are summed over events, such
as m_2 m_3. A *channel* is one set of such sums, for example that of one quantity in one variation.
A *cell* is one fine centrality bin of one subsample. For each channel, a batch goes these steps:

1. Subtract the origin c of each event's cell from u_1 = q_(1,1).
2. Compute the u_r and the m_n from the q_(r,s), by a list of multiplications and additions.
3. Multiply those into the terms, and add each event's terms to the sums of its cell.
4. Move an origin onto the mean, if the mean has drifted away from it.

All this happens in one work array. Each of its *rows* holds one quantity, such as q_(2,1) or m_3,
for all events of the batch, so that the processor computes eight events at once. An event that a
channel does not count has q = 0 and a mask of 0, which makes all its terms 0.

The kernel knows no formula. `engine/planning/term_plan.py` writes them into a `TermPlan`.
Indices are made unsigned (`np.uintp`) in hot loops, which spares Numba's test for negative ones.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numba
import numpy as np

from effcorr.kernels.compiling.jit import helper, inlined_helper
from effcorr.kernels.compiling.records import record_array_type, record_dtype
from effcorr.kernels.compiling.simd import (
    WIDTH,
    first,
    load,
    multiply_add,
    splat,
    store,
    totals,
    transpose,
    where,
)
from effcorr.kernels.operations.loading import CACHE_LINE, prefetch
from effcorr.kernels.program import INTS_2D, Floats, Ints, aligned_rows
from effcorr.kernels.sums.origins import (
    FIRST_COLUMN,
    FIRST_ORIGIN,
    SQUARES_COLUMN,
    TOTAL_COLUMN,
    Channels,
    follow_mean,
    has_drifted,
)

BATCH = 128  # events
ROW_SIZE = BATCH + WIDTH  # not a power of two, at which rows would compete for places in the cache
# The first rows hold zeros and ones. The events' masks and weights follow them.
ZERO_ROW, ONE_ROW, FIRST_EVENT_ROW = 0, 1, 2

_LONG_RUN = 6  # events; from here on it pays to sum a run before adding it to its cell
_MANY_COLUMNS = 2000  # of sums in a cell; with more, the sums are unlikely to be in the cache
_LINES_AHEAD = 7  # of the cache, which hold the sums of a usual channel

# Each of the next five classes describes one line of a table (see `compiling/records.py`).


class CopyOfQ(NamedTuple):
    """Copies q_(r,0), q_(r,1), ... from one result of the tracks' program into successive rows."""

    result: int
    first_row: int
    is_last_use: int  # if so, the result is cleared for the next batch


class MultiplyAdd(NamedTuple):
    """Computes out = base + factor * x * y. A row is named by its start, its number × ROW_SIZE."""

    out: int
    base: int
    x: int
    y: int
    factor: float


class OriginShift(NamedTuple):
    """Subtracts the origin of each event's cell from one row, and writes that to another."""

    row: int
    shifted_row: int


class ChannelWork(NamedTuple):
    """Says where in a `TermPlan` the work of one channel stands."""

    channel: int  # its number among all channels of the analysis
    mask_row: int  # holds 1 for the events that it counts, and 0 for the others
    first_shift: int
    first_step: int
    end_step: int
    first_term_group: int


class Stage(NamedTuple):
    """Says where in a `TermPlan` the work of one selection stands."""

    first_copy: int
    end_copy: int
    first_step: int  # these steps make the q_(r,s) that follow from others
    end_step: int
    first_channel: int
    end_channel: int


class TermPlan(NamedTuple):
    """The tables that say how the terms of each channel follow from the q_(r,s)."""

    stages: Sequence[Stage]
    copies: Sequence[CopyOfQ]
    channels: Sequence[ChannelWork]
    shifts: Sequence[OriginShift]
    steps: Sequence[MultiplyAdd]
    # Each line holds eight terms, for eight columns of sums. A term is the product of two rows,
    # which are named by their starts.
    term_groups: Ints
    rows: int  # that the work array needs


class EventRun(NamedTuple):
    """Successive events of a batch that belong to one cell, or to none."""

    begin: int
    end: int
    cell: int


EVENT_RUNS = record_array_type(EventRun)
_TABLES = map(record_array_type, (Stage, CopyOfQ, ChannelWork, OriginShift, MultiplyAdd))
TERM_PLAN = numba.types.NamedTuple([*_TABLES, INTS_2D, numba.int64], TermPlan)


def new_rows(plan: TermPlan) -> Floats:
    """Return a work array for one thread."""
    rows = aligned_rows(plan.rows, ROW_SIZE)
    rows[ONE_ROW] = 1
    return rows


def new_runs() -> Any:
    """Return room for the `EventRun`s of one batch."""
    return np.zeros(BATCH, dtype=record_dtype(EventRun))


@helper
def find_runs(cells: Ints, runs: Any) -> int:
    """Split a batch into runs of events that share a cell, and return the number of runs.

    An event without a cell (-1) adds nothing, so it need not end a run.
    """
    found = 0
    for event, cell in enumerate(cells):
        if cell >= 0 and (found == 0 or cell != runs[found - 1].cell):
            runs[found].begin = event
            runs[found].cell = cell
            found += 1
        if found:
            runs[found - 1].end = event + 1
    return found


@helper
def add_batch(
    plan: TermPlan,
    channels: Channels,
    q: Floats,
    cells: Ints,
    runs: Sequence[EventRun],
    rows: Floats,
    sums: Floats,
    origins: Floats,
    scratch: Floats,
) -> None:
    """Add a batch of events, whose q_(r,s) and cells are given, to the sums of all channels."""
    events = len(cells)
    for stage in plan.stages:
        for copy in plan.copies[stage.first_copy : stage.end_copy]:
            _copy_to_rows(q[copy.result], copy, events, rows)
        _run_steps(plan.steps[stage.first_step : stage.end_step], events, rows)
        for work in plan.channels[stage.first_channel : stage.end_channel]:
            _add_to_channel(plan, channels, work, cells, runs, rows, sums, origins, scratch)


@inlined_helper
def _add_to_channel(
    plan: TermPlan,
    channels: Channels,
    work: ChannelWork,
    cells: Ints,
    runs: Sequence[EventRun],
    rows: Floats,
    sums: Floats,
    origins: Floats,
    scratch: Floats,
) -> None:
    """Go the four steps of this module's description for one channel."""
    start, end = channels.starts[work.channel], channels.starts[work.channel + 1]
    first_column, end_column = start[FIRST_COLUMN], end[FIRST_COLUMN]
    first_origin, end_origin = start[FIRST_ORIGIN], end[FIRST_ORIGIN]
    if sums.shape[1] > _MANY_COLUMNS:
        _prefetch_sums(sums, runs, end_column)  # those of the next channel

    mask = rows[work.mask_row]
    shifts = plan.shifts[work.first_shift : work.first_shift + end_origin - first_origin]
    for run in runs:
        if sums[np.uintp(run.cell), np.uintp(first_column)] == 0:  # the cell's number of events
            _set_first_origins(shifts, mask, run, rows, origins[run.cell, first_origin:])
    _subtract_origins(shifts, mask, runs, rows, origins, first_origin)

    _run_steps(plan.steps[work.first_step : work.end_step], len(cells), rows)

    end_group = work.first_term_group + (end_column - first_column) // WIDTH
    term_groups = plan.term_groups[work.first_term_group : end_group]
    if len(runs) * _LONG_RUN <= len(cells):
        _add_run_by_run(rows, term_groups, first_column, runs, sums)
    else:
        _add_event_by_event(rows, term_groups, first_column, cells, sums)

    _keep_origins_near_means(channels, work.channel, runs, sums, origins, scratch)


@helper
def _copy_to_rows(q: Floats, copy: CopyOfQ, events: int, rows: Floats) -> None:
    """Turn q, which has eight powers s for each event, into one row for each power."""
    first_row, is_last_use = copy.first_row, copy.is_last_use
    for event in range(0, events, WIDTH):
        at = event * WIDTH
        by_power = transpose((
            load(q, at), load(q, at + 8), load(q, at + 16), load(q, at + 24),
            load(q, at + 32), load(q, at + 40), load(q, at + 48), load(q, at + 56),
        ))  # fmt: skip
        for s in range(WIDTH):
            store(rows, (first_row + s) * ROW_SIZE + event, by_power[s])
            if is_last_use:
                store(q, at + s * WIDTH, splat(0))


@inlined_helper
def _prefetch_sums(sums: Floats, runs: Sequence[EventRun], first_column: int) -> None:
    """Ask the processor to fetch the sums of the runs' cells, from one column on."""
    for run in runs:
        address = sums.ctypes.data + sums.itemsize * (run.cell * sums.shape[1] + first_column)
        for line in range(_LINES_AHEAD):
            prefetch(address + CACHE_LINE * line)


@inlined_helper
def _set_first_origins(
    shifts: Sequence[OriginShift], mask: Floats, run: EventRun, rows: Floats, origins: Floats
) -> None:
    """Take the origins of an empty cell from the last event of a run that counts.

    If that event is an outlier, the origin leaves it after this batch. What rounding has cost by
    then is small beside the outlier's own terms.
    """
    for event in range(run.end - 1, run.begin - 1, -1):
        if mask[event]:
            for k in range(len(shifts)):
                origins[k] = rows[shifts[k].row, event]
            return


@inlined_helper
def _subtract_origins(
    shifts: Sequence[OriginShift],
    mask: Floats,
    runs: Sequence[EventRun],
    rows: Floats,
    origins: Floats,
    first_origin: int,
) -> None:
    """Write each first-order variable less its origin, or 0 for an event that does not count."""
    for k in range(len(shifts)):
        variable, shifted = rows[shifts[k].row], rows[shifts[k].shifted_row]
        for run in runs:
            origin = origins[np.uintp(run.cell), np.uintp(first_origin + k)]
            for event in range(np.uintp(run.begin), np.uintp(run.end)):
                shifted[event] = variable[event] - origin if mask[event] else 0


@helper
def _run_steps(steps: Sequence[MultiplyAdd], events: int, rows: Floats) -> None:
    """Do each multiplication and addition for all events of the batch."""
    for step in steps:
        out, base, x, y, factor = step.out, step.base, step.x, step.y, step.factor
        for i in range(0, events, WIDTH):
            scaled = load(rows, x + i) * factor
            store(rows, out + i, multiply_add(scaled, load(rows, y + i), load(rows, base + i)))


# Below, eight values are written out as a tuple, since a tuple stays in the processor's registers.


@inlined_helper
def _term(rows: Floats, group: Ints, k: int, event: int) -> Any:
    """Return the k-th term of a group, for the eight events from `event` on."""
    return load(rows, group[2 * k] + event) * load(rows, group[2 * k + 1] + event)


@inlined_helper
def _eight_terms(rows: Floats, group: Ints, event: int) -> Any:
    """Return all terms of a group, each for the eight events from `event` on."""
    return (
        _term(rows, group, 0, event), _term(rows, group, 1, event),
        _term(rows, group, 2, event), _term(rows, group, 3, event),
        _term(rows, group, 4, event), _term(rows, group, 5, event),
        _term(rows, group, 6, event), _term(rows, group, 7, event),
    )  # fmt: skip


@inlined_helper
def _cell_start(cells: Ints, event: int, columns: int) -> int:
    """Return where the sums of an event's cell start, or a negative number if it has no cell."""
    return cells[event] * columns if event < len(cells) else -1


@helper
def _add_event_by_event(
    rows: Floats, term_groups: Ints, first_column: int, cells: Ints, sums: Floats
) -> None:
    """Add each event's terms to its cell. This suits a batch in which the cell changes often."""
    columns = sums.shape[1]
    for event in range(0, len(cells), WIDTH):
        rest = cells[event:]
        starts = (
            _cell_start(rest, 0, columns), _cell_start(rest, 1, columns),
            _cell_start(rest, 2, columns), _cell_start(rest, 3, columns),
            _cell_start(rest, 4, columns), _cell_start(rest, 5, columns),
            _cell_start(rest, 6, columns), _cell_start(rest, 7, columns),
        )  # fmt: skip
        for number in range(len(term_groups)):
            by_event = transpose(_eight_terms(rows, term_groups[number], event))
            column = first_column + number * WIDTH
            for k in range(WIDTH):
                if starts[k] >= 0:
                    store(sums, starts[k] + column, load(sums, starts[k] + column) + by_event[k])


@inlined_helper
def _plus_terms(partial: Any, terms: Any, in_run: Any) -> Any:
    """Return the partial sums of eight terms, with the terms of the events `in_run` added."""
    return (
        where(in_run, partial[0] + terms[0], partial[0]),
        where(in_run, partial[1] + terms[1], partial[1]),
        where(in_run, partial[2] + terms[2], partial[2]),
        where(in_run, partial[3] + terms[3], partial[3]),
        where(in_run, partial[4] + terms[4], partial[4]),
        where(in_run, partial[5] + terms[5], partial[5]),
        where(in_run, partial[6] + terms[6], partial[6]),
        where(in_run, partial[7] + terms[7], partial[7]),
    )


@helper
def _add_run_by_run(
    rows: Floats, term_groups: Ints, first_column: int, runs: Sequence[EventRun], sums: Floats
) -> None:
    """Sum the terms of each run first, and add that to its cell. This suits long runs."""
    zero = splat(0)
    for number in range(len(term_groups)):
        group = term_groups[number]
        for run in runs:
            begin, end = run.begin, run.end
            partial = (zero, zero, zero, zero, zero, zero, zero, zero)
            # The loop starts at a multiple of eight, so that it reads whole cache lines.
            for event in range(begin & -WIDTH, end, WIDTH):
                in_run = first(end - event) ^ first(begin - event)
                partial = _plus_terms(partial, _eight_terms(rows, group, event), in_run)
            at = run.cell * sums.shape[1] + first_column + number * WIDTH
            store(sums, at, load(sums, at) + totals(partial))


@inlined_helper
def _keep_origins_near_means(
    channels: Channels,
    channel: int,
    runs: Sequence[EventRun],
    sums: Floats,
    origins: Floats,
    scratch: Floats,
) -> None:
    """Move the origins of the runs' cells wherever the mean has drifted away from one."""
    start, end = channels.starts[channel], channels.starts[channel + 1]
    events_column = np.uintp(start[FIRST_COLUMN])
    for k in range(start[FIRST_ORIGIN], end[FIRST_ORIGIN]):
        total_column = events_column + np.uintp(channels.origins[k, TOTAL_COLUMN])
        squares_column = events_column + np.uintp(channels.origins[k, SQUARES_COLUMN])
        for run in runs:
            cell = np.uintp(run.cell)
            events = sums[cell, events_column]
            if has_drifted(events, sums[cell, total_column], sums[cell, squares_column]):
                follow_mean(channels, channel, sums[cell], origins[cell], scratch)

"""From the q_(r,s) of a batch of events to the terms of a channel, added to each event's cell.

The work is done on rows that hold one value for each event of the batch.
"""

from typing import Any, NamedTuple

import numba
import numpy as np

from effcorr.kernels.jit import helper
from effcorr.kernels.origins import Channels, follow_mean, has_drifted
from effcorr.kernels.program import FLOATS, INTS_2D, Floats, Ints
from effcorr.kernels.simd import WIDTH, load, multiply_add, splat, store, transpose

BATCH = 128  # events
ROW_SIZE = BATCH + WIDTH  # not a power of two, at which rows would compete for places in the cache
ZERO_ROW, ONE_ROW, FIRST_Q_ROW = 0, 1, 2


class Folding(NamedTuple):
    """How the terms of each channel follow from the q_(r,s)."""

    # For each channel: its range in `steps`, and which row of the events' cells it uses
    # (-1 if it takes no part in this pass).
    channels: Ints
    # For each origin: the row of its variable, and the row that takes it less the origin.
    variables: Ints
    # Below, a row is named by its start: its number times ROW_SIZE.
    steps: Ints  # (out, base, x, y): out = base + factor * x * y
    factors: Floats
    # For each eight columns of sums: the eight pairs of rows whose products are their terms.
    terms: Ints


FOLDING = numba.types.NamedTuple([INTS_2D, INTS_2D, INTS_2D, FLOATS, INTS_2D], Folding)


@helper
def move_to_rows(q: Floats, events: int, rows: Floats) -> None:
    """Turn a vector of powers for each event into a row for each power, and leave zeros in q."""
    for k in range(len(q)):
        own = q[k]
        for event in range(0, events, WIDTH):
            at = event * WIDTH
            square = transpose((
                load(own, at), load(own, at + 8), load(own, at + 16), load(own, at + 24),
                load(own, at + 32), load(own, at + 40), load(own, at + 48), load(own, at + 56),
            ))  # fmt: skip
            for s in range(WIDTH):
                store(rows, (FIRST_Q_ROW + k * WIDTH + s) * ROW_SIZE + event, square[s])
                store(own, at + s * WIDTH, splat(0))


@helper
def _run_steps(folding: Folding, channel: int, events: int, rows: Floats) -> None:
    for k in range(folding.channels[channel, 0], folding.channels[channel, 1]):
        step, factor = folding.steps[k], folding.factors[k]
        out, base, x, y = step[0], step[1], step[2], step[3]
        for i in range(0, events, WIDTH):
            scaled = load(rows, x + i) * factor
            store(rows, out + i, multiply_add(scaled, load(rows, y + i), load(rows, base + i)))


@helper
def _term(rows: Floats, pairs: Ints, k: int, event: int) -> Any:
    return load(rows, pairs[2 * k] + event) * load(rows, pairs[2 * k + 1] + event)


@helper
def _start(cells: Ints, event: int, columns: int) -> int:
    """Where the event's sums start, or a negative number."""
    return cells[event] * columns if event < len(cells) else -1


@helper
def _add_terms(rows: Floats, terms: Ints, begin: int, end: int, cells: Ints, sums: Floats) -> None:
    """Eight terms of eight events at a time, turned so that an event's terms are one vector."""
    n = sums.shape[1]
    for event in range(0, len(cells), WIDTH):
        c = cells[event:]
        starts = (
            _start(c, 0, n), _start(c, 1, n), _start(c, 2, n), _start(c, 3, n),
            _start(c, 4, n), _start(c, 5, n), _start(c, 6, n), _start(c, 7, n),
        )  # fmt: skip
        for column in range(begin, end, WIDTH):
            t = terms[np.uintp(column // WIDTH)]
            of_events = transpose((
                _term(rows, t, 0, event), _term(rows, t, 1, event), _term(rows, t, 2, event),
                _term(rows, t, 3, event), _term(rows, t, 4, event), _term(rows, t, 5, event),
                _term(rows, t, 6, event), _term(rows, t, 7, event),
            ))  # fmt: skip
            for k in range(WIDTH):
                if starts[k] >= 0:
                    store(sums, starts[k] + column, load(sums, starts[k] + column) + of_events[k])


@helper
def add_events(
    channels: Channels,
    folding: Folding,
    channel: int,
    cells: Ints,
    rows: Floats,
    sums: Floats,
    shifts: Floats,
    scratch: Floats,
) -> None:
    """Add one channel's terms for a batch of events. An event whose cell is negative is left out.

    One of a cell's first events sets its origin. Should that be an outlier, the origin leaves it
    after this batch, and what rounding has cost by then is small beside the outlier's own terms.
    """
    start, end = channels.starts[channel], channels.starts[channel + 1]
    counted = np.uintp(start[0])  # unsigned indices spare Numba's handling of negative ones
    for k in range(start[1], end[1]):
        variable, shifted = rows[folding.variables[k, 0]], rows[folding.variables[k, 1]]
        for event in range(len(cells)):
            if cells[event] >= 0 and sums[np.uintp(cells[event]), counted] == 0:
                shifts[cells[event], k] = variable[event]
        for event in range(len(cells)):
            shifted[event] = variable[event] - shifts[np.uintp(max(cells[event], 0)), np.uintp(k)]
    _run_steps(folding, channel, len(cells), rows)
    _add_terms(rows, folding.terms, start[0], end[0], cells, sums)
    for k in range(start[1], end[1]):
        x, xx = (
            np.uintp(start[0] + channels.origins[k, 0]),
            np.uintp(start[0] + channels.origins[k, 1]),
        )
        for event in range(len(cells)):
            cell = np.uintp(cells[event])
            if cells[event] >= 0 and has_drifted(
                sums[cell, counted], sums[cell, x], sums[cell, xx]
            ):
                follow_mean(channels, channel, sums[cell], shifts[cell], scratch)

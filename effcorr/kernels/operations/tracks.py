"""From a block of tracks to the q_(r,s) of their events (Nonaka, Kitazawa, Esumi)."""

from typing import Any

import numpy as np

from effcorr.kernels.compiling.jit import helper
from effcorr.kernels.compiling.simd import (
    WIDTH,
    absolute,
    count,
    first,
    load,
    multiply_add,
    splat,
    store,
    totals,
    where,
)
from effcorr.kernels.program import Floats, Ints

POWERS = WIDTH  # of w = 1/p, from 0 on: one vector for each event
HIGHEST_POWER = 6  # the last lane stays 0: a seventh power would slow the usual order down

# Tracks with an efficiency below each of these limits are counted, for a warning of the report.
# The counts are saved under these names, so the limits are part of the format of the sums.
TINY_EFFICIENCIES = (0.03, 0.01, 3e-3, 1e-3, 3e-4, 1e-4, 3e-5, 1e-5, 3e-6, 1e-6)
TINY_COUNTERS = tuple(f"efficiency_below_{limit:g}" for limit in TINY_EFFICIENCIES)
_HUGE_WEIGHTS = tuple(1 / limit for limit in TINY_EFFICIENCIES)

# What each operation counts, in the order of its counters.
COUNTERS = {
    "weigh": ("passing", "used", "bad", "above_one"),
    "charge": ("not_binary", "not_unit", "not_finite", *TINY_COUNTERS),
    "pack": ("cursor",),
}


@helper
def weigh(
    passes: Floats, charged: Floats, weight: Floats, size: int, out: Floats, counters: Ints
) -> None:
    """Write 1/p for a track that enters the sums, and 0 for any other."""
    passing_tracks = used_tracks = bad_tracks = above_one = 0
    for i in range(0, size, WIDTH):
        w, passing = load(weight, i), load(passes, i) != 0
        if i + WIDTH > size:
            passing = passing & first(size - i)
        wanted = passing & (load(charged, i) != 0)
        used = wanted & (w >= 1) & (w < np.inf)  # 0 < p <= 1
        store(out, i, where(used, w, 0))
        passing_tracks += count(passing)
        used_tracks += count(used)
        if count(wanted) > count(used):
            bad_tracks += count(wanted) - count(used)
            above_one += count(wanted & (w > 0) & (w < 1))
    for k, tracks in enumerate((passing_tracks, used_tracks, bad_tracks, above_one)):
        counters[k] += tracks


@helper
def _count_tiny_efficiencies(weights: Any, counters: Ints) -> None:
    """Add eight tracks to the TINY_COUNTERS, which follow the three other counters of a charge."""
    for k in range(len(_HUGE_WEIGHTS)):
        tracks = count(weights > _HUGE_WEIGHTS[k])
        if tracks == 0:
            return
        counters[3 + k] += tracks


@helper
def mask_charge(charge: Floats, weight: Floats, size: int, out: Floats, counters: Ints) -> None:
    """Write the charge a for a track that enters the sums, and 0 for any other."""
    not_binary = not_unit = not_finite = 0
    for i in range(0, size, WIDTH):
        w = load(weight, i)
        a = where(w != 0, load(charge, i), 0)
        store(out, i, a)
        if count(w > _HUGE_WEIGHTS[0]):
            _count_tiny_efficiencies(where(a != 0, w, 0), counters)
        other = (a != 0) & (a != 1)
        not_binary += count(other)
        real = count(other & (a != -1))
        if real:
            not_unit += real
            not_finite += WIDTH - count(absolute(a) < np.inf)
    for k, tracks in enumerate((not_binary, not_unit, not_finite)):
        counters[k] += tracks


@helper
def _plus_powers(sums: Any, a: Any, w: Any) -> Any:
    """Return sums[s] + a w^s. Unlike an array, a tuple stays in the processor's registers."""
    w2 = w * w
    w3 = w2 * w
    aw3 = a * w3
    return (
        sums[0] + a,
        multiply_add(a, w, sums[1]),
        multiply_add(a, w2, sums[2]),
        sums[3] + aw3,
        multiply_add(aw3, w, sums[4]),
        multiply_add(aw3, w2, sums[5]),
        multiply_add(aw3, w3, sums[6]),
        sums[7],
    )


@helper
def add_power_sums(
    x: Floats,
    y: Floats,
    weight: Floats,
    offsets: Ints,
    event: int,
    start: int,
    size: int,
    q_x: Floats,
    q_y: Floats,
) -> None:
    """Add each event's Σ x w^s to q_x[event * POWERS + s], and the same for y.

    Two rows of charges share the powers of w and the cost of the loop. The block holds the tracks
    from `start` on, and begins in `event`.
    """
    zero = splat(0)
    begin = 0
    while begin < size:
        end = min(offsets[event + 1] - start, size)
        of_x = of_y = (zero, zero, zero, zero, zero, zero, zero, zero)
        for i in range(begin, end, WIDTH):
            inside = first(end - i)
            w = where(inside, load(weight, i), 0)
            of_x = _plus_powers(of_x, where(inside, load(x, i), 0), w)
            of_y = _plus_powers(of_y, where(inside, load(y, i), 0), w)
        store(q_x, event * POWERS, load(q_x, event * POWERS) + totals(of_x))
        store(q_y, event * POWERS, load(q_y, event * POWERS) + totals(of_y))
        begin = end
        event += 1

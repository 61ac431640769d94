"""The kernel that counts the two sides of a map into its bins."""

import numba
import numpy as np

from effcorr.kernels.compiling.jit import kernel
from effcorr.kernels.program import FLOATS, INTS, Floats, Ints

# What a bin holds. With n and g an event's sums of weights there, on the two sides: Σ n, Σ g, the
# sums of each side's squared weights, Σ n², Σ g² and Σ n g.
N, G, N_SQUARES, G_SQUARES, NN, GG, NG = range(SUMS := 7)
ROW = SUMS + 2  # and the current event's n and g

_SIDE = (INTS, FLOATS, FLOATS, FLOATS, FLOATS)


@kernel(numba.void(*_SIDE, *_SIDE, FLOATS))
def count_event_by_event(
    n_offsets: Ints, n_bins: Floats, n_weights: Floats, n_copies: Floats, n_events: Floats,
    g_offsets: Ints, g_bins: Floats, g_weights: Floats, g_copies: Floats, g_events: Floats,
    rows: Floats,
) -> None:  # fmt: skip
    """Add the items of a numerator and of a denominator to `rows`, which has ROW for each bin.

    Each side gives its items' bins, weights and copies (or no copies), and the events' weights.
    """
    for event in range(len(n_events)):
        n_items = range(np.uintp(n_offsets[event]), np.uintp(n_offsets[event + 1]))
        g_items = range(np.uintp(g_offsets[event]), np.uintp(g_offsets[event + 1]))
        for i in g_items:
            row = rows[np.intp(g_bins[i]) * ROW :]
            one = g_weights[i] * g_events[event]
            w = one * g_copies[i] if len(g_copies) else one
            row[G] += w
            row[G_SQUARES] += w * one
            row[GG] += w * (2 * row[SUMS + G] + w)
            row[SUMS + G] += w
        for i in n_items:
            row = rows[np.intp(n_bins[i]) * ROW :]
            one = n_weights[i] * n_events[event]
            w = one * n_copies[i] if len(n_copies) else one
            row[N] += w
            row[N_SQUARES] += w * one
            row[NN] += w * (2 * row[SUMS + N] + w)
            row[NG] += w * row[SUMS + G]
            row[SUMS + N] += w
        for i in g_items:
            rows[np.uintp(np.intp(g_bins[i]) * ROW + SUMS + G)] = 0
        for i in n_items:
            rows[np.uintp(np.intp(n_bins[i]) * ROW + SUMS + N)] = 0

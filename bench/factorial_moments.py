"""The conventional correction: every mixed factorial moment of the M efficiency bins.

It shares no code with effcorr, and serves as a check and as the other side of the cost table. It is
meant to be quick: a moment costs one multiplication and one addition for each event, in a
vectorised loop over a block of events that stays in the cache. It gives no errors.
"""

import math

import numba
import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]

BLOCK = 256


def number_of_moments(bins: int, order: int) -> int:
    return math.comb(order + bins, order) - 1


def corrected_cumulants(
    counts: ArrayLike, charge: ArrayLike, efficiency: ArrayLike, order: int
) -> list[float]:
    """C_1..C_order from `counts` (events, M), with one charge and efficiency for each bin."""
    detected = np.asarray(counts, dtype=np.int64)
    events, bins = detected.shape
    tree = np.empty((number_of_moments(bins, order), 3), dtype=np.int64)
    _list_moments(tree, bins, order)
    means = _factorial_sums(detected, tree, order) / events
    # The Taylor coefficients of (exp(aθ) − 1) / p in each bin.
    factorials = np.array([math.factorial(n) for n in range(order + 1)], dtype=np.float64)
    steps = np.power.outer(np.asarray(charge, dtype=np.float64), np.arange(order + 1)) / factorials
    steps /= np.asarray(efficiency)[:, np.newaxis]
    moments = _generating_function(means, tree, steps) * factorials
    cumulants: list[float] = []
    for n in range(1, order + 1):
        lower = (math.comb(n - 1, k - 1) * cumulants[k - 1] * moments[n - k] for k in range(1, n))
        cumulants.append(float(moments[n] - sum(lower)))
    return cumulants


@numba.njit  # type: ignore[untyped-decorator]
def _list_moments(tree: Ints, bins: int, order: int) -> None:
    """Rows (order, bin, earlier factors of that bin), depth first: each extends its parent."""
    path, repeats = np.full(order + 1, -1), np.zeros(order + 1, dtype=np.int64)
    depth, path[1] = 1, 0
    for row in range(len(tree)):
        while path[depth] == bins:
            depth -= 1
            path[depth] += 1
        repeats[depth] = repeats[depth - 1] + 1 if path[depth] == path[depth - 1] else 0
        tree[row, 0], tree[row, 1], tree[row, 2] = depth, path[depth], repeats[depth]
        if depth < order:
            depth += 1
            path[depth] = path[depth - 1]
        else:
            path[depth] += 1


@numba.njit(fastmath={"reassoc", "contract"})  # type: ignore[untyped-decorator]
def _factorial_sums(counts: Ints, tree: Ints, order: int) -> Floats:
    events, bins = counts.shape
    sums, products = np.zeros(len(tree)), np.ones((order + 1, BLOCK))
    block = np.empty((bins, BLOCK))
    for start in range(0, events, BLOCK):
        size = min(BLOCK, events - start)
        for event in range(size):
            for i in range(bins):
                block[i, event] = counts[start + event, i]
        for row in range(len(tree)):
            depth, i, earlier = tree[row, 0], tree[row, 1], float(tree[row, 2])
            total = 0.0
            if depth == order:  # most moments have no children, so need not be stored
                for event in range(size):
                    total += products[depth - 1, event] * (block[i, event] - earlier)
            else:
                for event in range(size):
                    product = products[depth - 1, event] * (block[i, event] - earlier)
                    products[depth, event] = product
                    total += product
            sums[row] += total
    return sums


@numba.njit  # type: ignore[untyped-decorator]
def _generating_function(means: Floats, tree: Ints, steps: Floats) -> Floats:
    """⟨exp(θQ)⟩ = Σ_k F_k Π_i [(exp(a_i θ) − 1) / p_i]^k_i / k_i!, as Taylor coefficients."""
    size = steps.shape[1]
    series, total = np.zeros((size, size)), np.zeros(size)
    series[0, 0] = total[0] = 1
    for row in range(len(tree)):
        depth, i, earlier = tree[row, 0], tree[row, 1], tree[row, 2]
        for n in range(depth, size):
            product = 0.0
            for k in range(depth - 1, n):
                product += series[depth - 1, k] * steps[i, n - k]
            series[depth, n] = product / (earlier + 1)
            total[n] += means[row] * series[depth, n]
    return total

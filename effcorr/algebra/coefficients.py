"""The integers of the efficiency correction, for any order."""

import functools
import math
from collections.abc import Sequence

from effcorr.algebra.series import Index


@functools.cache
def stirling_first(n: int, k: int) -> int:
    """The coefficient of x^k in x (x − 1) ... (x − n + 1)."""
    if n == 0 or k == 0:
        return int(n == k)
    return stirling_first(n - 1, k - 1) - (n - 1) * stirling_first(n - 1, k)


@functools.cache
def stirling_second(n: int, k: int) -> int:
    """The number of ways to split n things into k groups."""
    if n == 0 or k == 0:
        return int(n == k)
    return stirling_second(n - 1, k - 1) + k * stirling_second(n - 1, k)


def q_coefficient(r: int, s: int) -> int:
    """The coefficient of q_(r,s) in u_r, where ln Π[1 + (exp(aθ) − 1) / p] = Σ u_r θ^r / r!."""
    return stirling_first(s, 1) * stirling_second(r, s)


def groupings(powers: Index, orders: Sequence[Index]) -> int:
    """The ways to split labelled things into powers[i] groups of the size orders[i], for each i.

    Sizes are multi-indices: they count the things of each kind. This is the coefficient of the
    monomial in Faà di Bruno's formula.
    """
    totals = (sum(map(int.__mul__, powers, sizes)) for sizes in zip(*orders, strict=True))
    repeats = (
        math.factorial(power) * math.prod(map(math.factorial, size)) ** power
        for power, size in zip(powers, orders, strict=True)
    )
    return math.prod(map(math.factorial, totals)) // math.prod(repeats)

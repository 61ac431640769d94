"""The cumulants of the accepted net baryons, if the net baryon number B is conserved.

An event has n antibaryons and n + B baryons, with P(n) ∝ x^n / (n! Γ(n + B + 1)) and x = z²
(arXiv:2007.02463). Each of them is accepted by chance.

The cumulants of n are small differences of large numbers: with 10,000 antibaryons, the eighth would
lose all the digits of a float. They are therefore worked out in decimals of many digits.
"""

import decimal
import functools
import math
from decimal import Decimal
from typing import NamedTuple

import numpy as np

from effcorr.algebra.series import basis
from effcorr.basics.arrays import Floats

# Each order costs as many digits as the yields have. The schema allows yields of seven digits.
_DIGITS = 90
_TOLERANCE = Decimal("1e-20")  # of the mean, in the search for x


class Pairs(NamedTuple):
    """The distribution of n, which is the number of baryon-antibaryon pairs in an event."""

    z: float
    cumulants: tuple[float, ...]


def canonical_cumulants(
    yields: tuple[float, float], acceptances: tuple[float, float], order: int
) -> Floats:
    """Return C_1 to C_order of the accepted baryons less the accepted antibaryons.

    `yields` are the mean numbers of the two in full phase space, and `acceptances` their chances.

    >>> canonical_cumulants((370, 20), (0.068, 0.106), 4).round(6).tolist()
    [23.04, 25.371806, 18.423465, 16.854977]
    """
    series, (baryons, antibaryons) = basis(1, order), yields
    # The cumulant functions of one baryon and of one antibaryon.
    powers = np.arange(order + 1)
    of_baryon = series.log(acceptances[0] * 1.0**powers)
    of_antibaryon = series.log(acceptances[1] * (-1.0) ** powers)
    excess = abs(baryons - antibaryons)
    unpaired = of_baryon if baryons >= antibaryons else of_antibaryon
    cumulants = pairs(min(yields), excess, order).cumulants
    coefficients = [cumulant / math.factorial(n) for n, cumulant in enumerate(cumulants, start=1)]
    return (excess * unpaired + series.polynomial(of_baryon + of_antibaryon, coefficients))[1:]


@functools.lru_cache(maxsize=256)
def pairs(mean: float, excess: float, order: int) -> Pairs:
    """Return the distribution of n that has this mean, for the net baryon number `excess` ≥ 0."""
    if mean == 0:
        return Pairs(0.0, (0.0,) * order)
    with decimal.localcontext(decimal.Context(prec=_DIGITS)):
        net = Decimal(excess)
        x, first = _solve_for_mean(Decimal(mean), net)
        # ⟨n (n + B)⟩ = x, so κ_2 = x − B κ_1 − κ_1². Each derivative by ln x raises the orders.
        cumulants = [first]
        for k in range(order - 1):
            square = sum(math.comb(k, j) * cumulants[j] * cumulants[k - j] for j in range(k + 1))
            cumulants.append(x - net * cumulants[k] - square)
        return Pairs(float(x.sqrt()), tuple(map(float, cumulants)))


def _solve_for_mean(wanted: Decimal, net: Decimal) -> tuple[Decimal, Decimal]:
    """Find the x at which n has the wanted mean, by Newton's method. Return x and that mean."""
    x = wanted * (wanted + net + 1)  # as if the variance were Poisson's
    while True:
        mean = _mean_at(x, net)
        if abs(mean - wanted) <= _TOLERANCE * wanted:
            return x, mean
        variance = x - mean * (mean + net)
        x *= 1 + (wanted - mean) / variance


def _mean_at(x: Decimal, net: Decimal) -> Decimal:
    """Return ⟨n⟩ = z I_(B+1)(2z) / I_B(2z), from its continued fraction."""
    # An error at the depth k is damped by exp(−k² / 2z), or more.
    depth = 100 + 25 * math.ceil(float(x) ** 0.25)
    mean = Decimal(0)
    for k in range(depth, 0, -1):
        mean = x / (net + k + mean)
    return mean

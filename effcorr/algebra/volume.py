"""Takes the fluctuations of the number of sources out of cumulants.

With W independent sources that each have the cumulant function k(θ), the measured one is
K(θ) = K_W(k(θ)) (arXiv:1205.4756). The corrected one is ⟨W⟩ k(θ), a power series in K(θ).
"""

import math

from effcorr.algebra.series import Basis
from effcorr.basics.arrays import Floats


def without_volume(series: Basis, measured: Floats, sources: Floats) -> tuple[Floats, Floats]:
    """The corrected cumulants, and the series that a small change of `measured` is multiplied by.

    `sources` has the cumulants V_1, V_2, ... of W along its last axis, as many as the order.
    """
    # With c = V_1 k, the equation is K = c + Σ_{n>1} a_n c^n.
    orders = range(2, sources.shape[-1] + 1)
    coefficients = [sources[..., n - 1] / sources[..., 0] ** n / math.factorial(n) for n in orders]
    corrected = measured
    for _ in orders:  # each round settles one more order
        corrected = measured - series.polynomial(corrected, [0, *coefficients])
    slope = series.polynomial(corrected, [n * a for n, a in enumerate(coefficients, start=2)])
    slope[..., 0] = 1
    return corrected, series.reciprocal(slope)

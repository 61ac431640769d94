"""The correction for a random factor x that all efficiencies of an event share.

With the moments ρ_k = ⟨x^k⟩, the part of an event's generating function that holds k tracks is too
large by ρ_k, and must be divided by it. Those parts are huge at a large mean, and nearly cancel.
So the division is done in another form, which docs/method.md derives: every weight 1/p is
multiplied by 1 + δ, the moments m_n become polynomials in δ, and each power δ^j is replaced by a
small number d_j.
"""

import math
from collections.abc import Sequence
from fractions import Fraction


def gamma_moments(scatter: float, order: int) -> list[Fraction]:
    """Return ρ_2, ..., ρ_order of a gamma distribution with the mean 1 and the width `scatter`.

    They are exact fractions, since only their small differences matter.
    """
    variance = Fraction(scatter) ** 2
    return [
        math.prod((1 + j * variance for j in range(k)), start=Fraction(1))
        for k in range(2, order + 1)
    ]


def power_replacements(moments: Sequence[Fraction]) -> tuple[float, ...]:
    """Return the numbers d_0, d_1, ... that replace the powers of δ, given ρ_2, ρ_3, ...

    They turn (1 + δ)^k into 1 / ρ_k, so d_j is the j-th difference of the sequence 1 / ρ_k.

    >>> power_replacements([Fraction(5, 4)])
    (1.0, 0.0, -0.2)
    """
    inverses = [Fraction(1), Fraction(1), *(1 / moment for moment in moments)]
    return tuple(
        float(sum((-1) ** (j - k) * math.comb(j, k) * inverses[k] for k in range(j + 1)))
        for j in range(len(inverses))
    )

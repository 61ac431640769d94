"""What an averaged efficiency does in the paper's two-distribution model."""

from collections.abc import Sequence

import numpy as np

from effcorr.algebra.conversions import convert
from effcorr.errors import EffcorrError


def averaging_bias(cumulants: Sequence[float], efficiencies: Sequence[float]) -> list[float]:
    """ΔK_m = K_m(averaged) − K_m for m = 1, 2, ..., as many as there are `cumulants`.

    There is one independent source for each of the `efficiencies`. Every source has the
    `cumulants` C_1, C_2, ..., and their total is corrected with the mean efficiency.

    >>> [round(bias, 3) for bias in averaging_bias([20, 25, 0, 0], [0.3, 0.7])]
    [0.0, 1.6, -28.8, 115.136]

    This is the sign of the paper's formulas and table; its definition has the other. On real data,
    use the key `averaged` of an analysis, which assumes nothing about the sources.
    """
    try:
        of_sources = np.array(efficiencies, dtype=np.float64, ndmin=1)
    except (TypeError, ValueError):
        of_sources = np.zeros(0)
    if of_sources.ndim > 1 or len(of_sources) < 2 or not all(0 < p <= 1 for p in of_sources):
        raise EffcorrError(f"Give two or more efficiencies in (0, 1], not {efficiencies!r}.")
    relative = of_sources / of_sources.mean()
    factorial = convert(cumulants, source="cumulants", target="factorial_cumulants")
    # Detection scales the m-th factorial cumulant by p^m, and the correction divides by mean(p)^m.
    changes = [fc * (relative**m - 1).sum() if m > 1 else 0 for m, fc in enumerate(factorial, 1)]
    return convert(changes, source="factorial_cumulants", target="cumulants")

"""What an averaged efficiency does in the paper's two-distribution model."""

from collections.abc import Sequence

import numpy as np

from effcorr.algebra.conversions import convert
from effcorr.errors import EffcorrError


def averaging_bias(cumulants: Sequence[float], efficiencies: Sequence[float]) -> list[float]:
    """Predict the bias from correcting with one mean efficiency in place of the true ones.

    The model has one independent source of particles for each efficiency. On real data, use the key
    `averaged` of an analysis instead, which assumes nothing about the sources.

    cumulants: the true cumulants C1, C2, ... that each of the sources has.
    efficiencies: the efficiency of each source. Give two or more.

    Returns the bias ΔK_m = K_m(averaged) − K_m of the sources' total, for each of the given orders.
    This is the sign of the paper's formulas and table, although its definition has the other sign.

    >>> [round(bias, 3) for bias in effcorr.averaging_bias([20, 25, 0, 0], [0.3, 0.7])]
    [0.0, 1.6, -28.8, 115.136]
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

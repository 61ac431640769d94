"""Finds the errors that rest on events which the sample hardly has, as for a rare species.

For Poisson particles of charge ±1, the variance of the cumulant function K(θ) is a sum over
tuples of j positive and k negative particles in one event. With y± = ⟨N±⟩ / efficiency, each adds

    y₊^j y₋^k / (j! k!) × [(exp(θ) − 1)^j (exp(−θ) − 1)^k]².

A sample that holds next to none of some tuples cannot measure their part, by any method.
"""

import functools
import math

import numpy as np
from numpy.typing import NDArray

from effcorr.basics.arrays import Floats, Ints
from effcorr.schema.analysis import MAX_ORDER
from effcorr.statistics.observables.definitions import Observables

# Both were chosen on seeded toys (docs/estimators.md).
_FEWEST_TUPLES = 3
_UNMEASURED_SHARE = 0.5
_RARE_KURTOSIS = 5
_FACTORIALS = np.array([math.factorial(n) for n in range(MAX_ORDER + 1)])


def unmeasured_errors(
    observables: Observables, corrected: Floats, detected: Floats, events: Floats, *, unit: bool
) -> NDArray[np.bool_]:
    """Whether most of each variance, by class and observable, is from tuples too rare to be seen.

    `corrected` and `detected` are the classes' vectors, and `unit` tells that charges are 0 or ±1.
    """
    order = corrected.shape[1] - 1
    size = np.ones((len(events), 1)) if unit else _size_of_rare_charges(detected)
    signs, coefficients = _tuples(order)
    yields, seen = (
        (x[:, -1:] / size**2 + np.array([1, -1]) * x[:, :1] / size).clip(min=0) / 2
        for x in (corrected, detected)
    )
    is_rare = events[:, np.newaxis] * _tuples_in_an_event(seen, signs) < _FEWEST_TUPLES
    if not is_rare.any():
        return np.zeros((len(events), len(observables.names)), dtype=bool)
    poisson = np.empty_like(corrected)
    scales = size ** np.array([*range(1, order + 1), 2])
    poisson[:] = corrected[:, -1:] / size**2
    poisson[:, :order:2] = corrected[:, :1] / size
    slopes = observables.jacobian(poisson * scales) * scales[:, np.newaxis]
    weights = _tuples_in_an_event(yields * corrected[:, -1:] / detected[:, -1:], signs)
    parts = (slopes @ coefficients.T) ** 2 * weights[:, np.newaxis]
    unmeasured = (parts * is_rare[:, np.newaxis]).sum(axis=-1)
    flags: NDArray[np.bool_] = unmeasured > _UNMEASURED_SHARE * parts.sum(axis=-1)
    return flags


def _size_of_rare_charges(detected: Floats) -> Floats:
    """The size of other charges than ±1, where the kurtosis shows them to be rare; else NaN."""
    if detected.shape[1] <= 4:
        return np.full((len(detected), 1), np.nan)
    second, fourth = detected[:, 1:2], detected[:, 3:4]
    return np.where(fourth > _RARE_KURTOSIS * second**2, np.sqrt(fourth / second), np.nan)


def _tuples_in_an_event(means: Floats, signs: Ints) -> Floats:
    orderings = _FACTORIALS[signs].prod(axis=-1)
    expected: Floats = (means[:, np.newaxis] ** signs).prod(axis=-1) / orderings
    return expected


@functools.cache
def _tuples(order: int) -> tuple[Ints, Floats]:
    """Each (j, k), and what one such tuple adds to C_1, ..., C_order and Skellam."""
    signs = [(j, k) for j in range(order + 1) for k in range(order + 1 - j) if j + k]
    coefficients = [[*(_power(j, k, n) for n in range(1, order + 1)), j + k == 1] for j, k in signs]
    return np.array(signs), np.array(coefficients, dtype=np.float64)


def _power(j: int, k: int, n: int) -> int:
    """The n-th derivative of (exp(θ) − 1)^j (exp(−θ) − 1)^k at 0."""
    terms = (math.comb(j + k, m) * (-1) ** (j + m) * (m - k) ** n for m in range(j + k + 1))
    return int(sum(terms))

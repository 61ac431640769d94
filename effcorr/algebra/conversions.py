"""Converts between moments, cumulants, factorial moments and factorial cumulants."""

import math
import numbers
import sys
from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from typing import Any, Literal, get_args, overload

import numpy as np
from numpy.typing import NDArray

from effcorr.algebra.coefficients import stirling_first, stirling_second
from effcorr.algebra.series import Basis, Index, plus, splits
from effcorr.basics.arrays import Floats
from effcorr.errors import EffcorrError, chosen

Kind = Literal["moments", "cumulants", "factorial_moments", "factorial_cumulants"]

MAX_CONVERTED_ORDER = 20


@overload
def convert(values: Mapping[Index, float], *, source: Kind, target: Kind) -> dict[Index, float]: ...
@overload
def convert(values: Sequence[float] | Floats, *, source: Kind, target: Kind) -> list[float]: ...
def convert(values: Any, *, source: Kind, target: Kind) -> Any:
    """Convert between moments, cumulants and their factorial kinds.

    values: for one variable, a list of the orders 1, 2, ... For several variables, a dict from
        their orders to the values, which must also hold all lower orders of each key.
    source, target: the kind of the values, and the kind that you want. Each is "moments",
        "cumulants", "factorial_moments" or "factorial_cumulants".

    Returns the converted values, as a list or a dict like `values`. Errors are not propagated.

    Here are the moments of a Poisson distribution, and then the covariance of two variables:

    >>> effcorr.convert([2, 2, 2], source="cumulants", target="moments")
    [2.0, 6.0, 22.0]
    >>> effcorr.convert({(1, 0): 2, (0, 1): 3, (1, 1): 7}, source="moments", target="cumulants")
    {(1, 0): 2.0, (0, 1): 3.0, (1, 1): 1.0}

    Moments are about 0, so a large mean costs digits unless you subtract it first. The factorial
    kinds take each variable as a count of its own particles. They have no such meaning for a net
    number, or for counts that share particles.
    """
    source_kind, target_kind = (chosen("kind", kind, get_args(Kind)) for kind in (source, target))
    given = _by_index(values)
    series = Basis([(0,) * len(next(iter(given))), *given])
    # In exact fractions, since large terms cancel.
    vector: NDArray[Any] = np.array([Fraction(1), *(given[n] for n in series.indices[1:])])
    if source_kind.startswith("factorial") != target_kind.startswith("factorial"):
        stirling = stirling_first if target_kind.startswith("factorial") else stirling_second
        vector = _with_stirling_numbers(series, vector, stirling)
    if source_kind.endswith("moments") != target_kind.endswith("moments"):
        vector = series.exp(vector) if target_kind.endswith("moments") else series.log(vector)
    if np.abs(vector).max() > sys.float_info.max:
        raise EffcorrError("The result is too large for a float.")
    result = {n: float(vector[series.position[n]]) for n in given}
    return result if isinstance(values, Mapping) else list(result.values())


def _with_stirling_numbers(
    series: Basis, vector: NDArray[Any], stirling: Callable[[int, int], int]
) -> NDArray[Any]:
    """The change of variables s = exp(θ), which is the same for a series and its logarithm."""

    def coefficient(n: Index) -> Any:
        factors = ((k, math.prod(map(stirling, n, k))) for k, _, _ in splits(n))
        return sum(factor * vector[series.position[k]] for k, factor in factors)

    return np.array([coefficient(n) for n in series.indices])


def _by_index(values: Any) -> dict[Index, Fraction]:
    """Check the values given to `convert`, and return them as fractions by their orders."""
    try:
        if isinstance(values, Mapping):
            given = {n: Fraction(float(value)) for n, value in values.items()}
        else:
            given = {(n,): Fraction(float(value)) for n, value in enumerate(values, start=1)}
    except (TypeError, ValueError, OverflowError):
        given = {}
    if not given or isinstance(values, str):
        raise EffcorrError("Give finite numbers, in a list or as in {(1, 0): 2.5, (0, 1): 3.1}.")
    first = next(iter(given))
    for n in given:
        if not _is_index(n) or len(n) != len(first):
            raise EffcorrError(
                f"The key {n!r} must be a tuple with an order for each variable, not all of them 0."
            )
        if sum(n) > MAX_CONVERTED_ORDER:
            raise EffcorrError(f"The order {sum(n)} is above the limit of {MAX_CONVERTED_ORDER}.")
        for lower in (plus(n, axis, -1) for axis, power in enumerate(n) if power):
            if any(lower) and lower not in given:
                raise EffcorrError(f"The order {n} needs the lower order {lower}, which is absent.")
    return given


def _is_index(n: object) -> bool:
    return (
        isinstance(n, tuple)
        and all(isinstance(power, numbers.Integral) and int(power) >= 0 for power in n)
        and any(n)
    )

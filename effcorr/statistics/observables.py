"""The reported numbers, each a linear form of the cumulants or a ratio of two."""

import functools
import itertools
from dataclasses import dataclass

import numpy as np

from effcorr.algebra.coefficients import stirling_first
from effcorr.algebra.series import Index, basis
from effcorr.basics.arrays import Floats

_RATIOS = ("C2/C1", "C3/C1", "C3/C2", "C4/C2", "C5/C1", "C6/C2", "C7/C1", "C8/C2", "C2/Skellam")
_EPSILON = np.finfo(np.float64).eps


@dataclass(frozen=True)
class Observables:
    """They take vectors as the estimators give them, along the last axis."""

    names: tuple[str, ...]
    numerators: Floats
    denominators: Floats  # a row of zeros where there is none

    def values(self, vectors: Floats) -> Floats:
        return (vectors @ self.numerators.T) / self._divisors(vectors)

    def covariance(self, vectors: Floats, covariance: Floats) -> Floats:
        """No variance is below one unit of rounding: at 0, any value would look significant.

        That matters for a rare species, whose high factorial cumulants cancel almost entirely.
        """
        jacobian = self._jacobian(vectors)
        result = jacobian @ covariance @ jacobian.swapaxes(-1, -2)
        errors = np.sqrt(np.abs(np.diagonal(covariance, axis1=-2, axis2=-1)))
        rounding = _EPSILON * _largest_effect(jacobian, errors) ** 2
        each = np.arange(len(self.names))
        result[..., each, each] = np.maximum(result[..., each, each], rounding)
        return result

    def largest_change(self, vectors: Floats, changes: Floats) -> Floats:
        """How far the values can move if each entry of the vectors moves by a small amount."""
        return _largest_effect(self._jacobian(vectors), changes)

    def _jacobian(self, vectors: Floats) -> Floats:
        values, divisors = self.values(vectors)[..., np.newaxis], self._divisors(vectors)
        return (self.numerators - values * self.denominators) / divisors[..., np.newaxis]

    def _divisors(self, vectors: Floats) -> Floats:
        divisors = vectors @ self.denominators.T + ~self.denominators.any(axis=1)
        return np.where(divisors == 0, np.nan, divisors)


def _largest_effect(jacobian: Floats, changes: Floats) -> Floats:
    return (np.abs(jacobian) @ changes[..., np.newaxis])[..., 0]


def _from_forms(forms: dict[str, Floats], names: list[str]) -> Observables:
    parts = [name.partition("/") for name in names]
    nothing = np.zeros_like(next(iter(forms.values())))
    return Observables(
        tuple(names),
        np.array([forms[numerator] for numerator, _, _ in parts]),
        np.array([forms[denominator] if denominator else nothing for _, _, denominator in parts]),
    )


@functools.cache
def of_single(order: int, *, factorial: bool) -> Observables:
    """Factorial cumulants are those of a count, so they need every charge to be 0 or 1."""
    orders, unit = range(1, order + 1), np.eye(order + 1)
    forms = {f"C{n}": unit[n - 1] for n in orders}
    names = [*forms]
    forms["Skellam"] = unit[order]
    names += [ratio for ratio in _RATIOS if set(ratio.split("/")) <= forms.keys()]
    if factorial:
        forms |= {
            f"FC{n}": np.array([*(stirling_first(n, k) for k in orders), 0.0]) for n in orders
        }
        names += [f"FC{n}" for n in orders] + [f"FC{n}/FC1" for n in orders[1:]]
    return _from_forms(forms, names)


@functools.cache
def of_joint(dimensions: int, order: int) -> Observables:
    """All cumulants of a group, and each covariance over its two variances."""
    indices = basis(dimensions, order).indices[1:]
    forms = dict(zip(map(_joint_name, indices), np.eye(len(indices)), strict=True))
    names, axes = [*forms], np.eye(dimensions, dtype=int)
    for first, second in itertools.combinations(axes, 2):
        mixed = _joint_name(tuple(first + second))
        names += [f"{mixed}/{_joint_name(tuple(2 * axis))}" for axis in (first, second)]
    return _from_forms(forms, names)


def _joint_name(n: Index) -> str:
    return "C" + ",".join(map(str, n))

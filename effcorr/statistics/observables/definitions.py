"""The reported numbers: linear forms of the cumulants, ratios of two, and users' formulas."""

import functools
import itertools
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from effcorr.algebra.coefficients import stirling_first
from effcorr.algebra.series import Index, basis
from effcorr.basics.arrays import Floats
from effcorr.statistics.observables.user_formulas import ObservableFormula

_RATIOS = ("C2/C1", "C3/C1", "C3/C2", "C4/C2", "C5/C1", "C6/C2", "C7/C1", "C8/C2", "C2/Skellam")
_EPSILON = np.finfo(np.float64).eps


@dataclass(frozen=True)
class Observables:
    """Named functions of the estimators' vectors, which lie along the last axis."""

    names: tuple[str, ...]  # the built-in ones, then the user's
    symbols: Mapping[str, Floats]  # the linear forms, under the names that a formula uses
    numerators: Floats
    denominators: Floats  # a row of zeros where there is none
    formulas: tuple[ObservableFormula, ...] = ()

    def with_formulas(self, texts: Mapping[str, str]) -> "Observables":
        """These and the user's, given as formulas by name."""
        formulas = tuple(map(ObservableFormula, texts.values()))
        return replace(self, names=(*self.names, *texts), formulas=formulas)

    def values(self, vectors: Floats) -> Floats:
        """The observables, along the last axis."""
        ratios = (vectors @ self.numerators.T) / self._divisors(vectors)
        of_formulas = (f.value(vectors, self.symbols)[..., np.newaxis] for f in self.formulas)
        return np.concatenate([ratios, *of_formulas], axis=-1)

    def covariance(self, vectors: Floats, covariance: Floats) -> Floats:
        """The observables' covariance, from that of the vectors.

        No variance is below one unit of rounding: at 0, any value would look significant.
        That matters for a rare species, whose high factorial cumulants cancel almost entirely.
        """
        jacobian = self.jacobian(vectors)
        result = jacobian @ covariance @ jacobian.swapaxes(-1, -2)
        errors = np.sqrt(np.abs(np.diagonal(covariance, axis1=-2, axis2=-1)))
        rounding = _EPSILON * _largest_effect(jacobian, errors) ** 2
        each = np.arange(len(self.names))
        result[..., each, each] = np.maximum(result[..., each, each], rounding)
        return result

    def largest_change(self, vectors: Floats, changes: Floats) -> Floats:
        """How far the values can move if each entry of the vectors moves by a small amount."""
        return _largest_effect(self.jacobian(vectors), changes)

    def jacobian(self, vectors: Floats) -> Floats:
        """The derivatives, with the last two axes for the observable and the vector's entry."""
        divisors = self._divisors(vectors)[..., np.newaxis]
        ratios = (vectors @ self.numerators.T)[..., np.newaxis] / divisors
        of_formulas = (f.gradient(vectors, self.symbols)[..., np.newaxis, :] for f in self.formulas)
        return np.concatenate(
            [(self.numerators - ratios * self.denominators) / divisors, *of_formulas], -2
        )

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
        {name.replace(",", "_"): form for name, form in forms.items()},
        np.array([forms[numerator] for numerator, _, _ in parts]),
        np.array([forms[denominator] if denominator else nothing for _, _, denominator in parts]),
    )


@functools.cache
def of_single(order: int, *, factorial: bool) -> Observables:
    """The cumulants of one quantity and their usual ratios.

    Factorial cumulants are those of a count, so they need every charge to be 0 or 1.
    """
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

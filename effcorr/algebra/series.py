"""Truncated series Σ x_n θ^n / n! in one or several variables.

Moments are the coefficients of such a series, and cumulants those of its logarithm. Coefficients
lie along the last axis of an array, in the order of a `Basis`.
"""

import functools
import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from effcorr.basics.arrays import Floats, Ints

Index = tuple[int, ...]


class RecurrenceTerm(NamedTuple):
    """One term of the recurrence m[target] = u[target] + Σ factor × u[cumulant] × m[moment]."""

    target: int
    factor: int
    cumulant: int
    moment: int


class Basis:
    """The multi-indices of a series, sorted by their total order, and the arithmetic of series.

    With each index, `indices` must hold all lower ones. The indices in `last` are put at the end,
    whatever their order.
    """

    def __init__(self, indices: Iterable[Index], last: Iterable[Index] = ()) -> None:
        self.indices = [*sorted(indices, key=lambda n: (sum(n), [-power for power in n])), *last]
        self.position = {n: position for position, n in enumerate(self.indices)}

    def __len__(self) -> int:
        return len(self.indices)

    @functools.cached_property
    def recurrence(self) -> list[RecurrenceTerm]:
        """The terms that turn cumulants into moments. They come from differentiating exp(U)."""
        terms = []
        for target, n in enumerate(self.indices[1:], start=1):
            axis = next(axis for axis, power in enumerate(n) if power)
            for k, rest, factor in splits(plus(n, axis, -1)):
                if any(rest):
                    cumulant, moment = self.position[plus(k, axis, 1)], self.position[rest]
                    terms.append(RecurrenceTerm(target, factor, cumulant, moment))
        return terms

    def exp(self, cumulants: Floats) -> Floats:
        """The moments that have these cumulants."""
        moments = cumulants.copy(order="K")
        moments[..., 0] = 1
        for target, factor, cumulant, moment in self.recurrence:
            moments[..., target] += factor * cumulants[..., cumulant] * moments[..., moment]
        return moments

    def log(self, moments: Floats) -> Floats:
        """The cumulants that have these moments."""
        cumulants = moments.copy(order="K")
        cumulants[..., 0] = 0
        for target, factor, cumulant, moment in self.recurrence:
            cumulants[..., target] -= factor * cumulants[..., cumulant] * moments[..., moment]
        return cumulants

    def product_matrix(self, series: Floats, size: int) -> Floats:
        """The matrix that multiplies another series by this one, filled up to `size` with 0."""
        rows, columns, sources, factors = self._entries
        matrix = np.zeros((*series.shape[:-1], size, size))
        matrix[..., rows, columns] = series[..., sources] * factors
        return matrix

    def product(self, first: Floats, second: Floats) -> Floats:
        """The product of two series."""
        result = np.zeros(np.broadcast_shapes(first.shape, second.shape), order="F")
        for n, products in enumerate(self.products):
            for k, rest, factor in products:
                result[..., n] += factor * first[..., k] * second[..., rest]
        return result

    def polynomial(self, x: Floats, coefficients: Sequence[Floats | float]) -> Floats:
        """The series coefficients[0] x + coefficients[1] x² + ..., by Horner's rule."""
        result = np.zeros_like(x)
        for coefficient in reversed(coefficients):
            result[..., 0] += coefficient
            result = self.product(result, x)
        return result

    def reciprocal(self, series: Floats) -> Floats:
        """One over a series whose first coefficient is 1."""
        result = np.zeros(series.shape, order="F")
        result[..., 0] = 1
        for n, products in enumerate(self.products[1:], start=1):  # their product has none
            for k, rest, factor in products[1:]:
                result[..., n] -= factor * series[..., k] * result[..., rest]
        return result

    @functools.cached_property
    def products(self) -> list[list[tuple[int, int, int]]]:
        """For each coefficient of a product its terms: two positions, and a binomial factor."""
        return [
            [(self.position[k], self.position[rest], factor) for k, rest, factor in splits(n)]
            for n in self.indices
        ]

    @functools.cached_property
    def _entries(self) -> list[Ints]:
        entries = [(row, *term) for row, terms in enumerate(self.products) for term in terms]
        return list(np.array(entries).T)


@functools.cache
def basis(dimensions: int, order: int) -> Basis:
    """All multi-indices up to a total order."""
    return Basis(weighted_indices((1,) * dimensions, order))


def weighted_indices(weights: tuple[int, ...], order: int) -> Iterator[Index]:
    """All multi-indices n with Σ n_i weights_i ≤ order."""
    if not weights:
        yield ()
        return
    for power in range(order // weights[0] + 1):
        for rest in weighted_indices(weights[1:], order - power * weights[0]):
            yield (power, *rest)


def splits(n: Index) -> Iterator[tuple[Index, Index, int]]:
    """Each k ≤ n, with n − k and the binomial coefficient."""
    for k in itertools.product(*(range(power + 1) for power in n)):
        rest = tuple(whole - part for whole, part in zip(n, k, strict=True))
        yield k, rest, math.prod(map(math.comb, n, k))


def plus(n: Index, axis: int, amount: int) -> Index:
    """The index with `amount` added along one axis."""
    return (*n[:axis], n[axis] + amount, *n[axis + 1 :])


def factors_of(n: Index) -> tuple[int, ...]:
    """The monomial with the powers n, as its factors' positions: (2, 0, 1) gives (0, 0, 2)."""
    return tuple(axis for axis, power in enumerate(n) for _ in range(power))

"""From sums over events to cumulants and their covariance.

Sums lie along the last axis, in the order of a layout; any axes before it are carried along.
A result is a vector: the cumulants in the order of their basis (the empty index left out) and,
for a single quantity, Skellam.
"""

import functools
from collections import Counter

import numpy as np

from effcorr.algebra import layouts
from effcorr.algebra.coefficients import groupings, q_coefficient, stirling_first
from effcorr.algebra.layouts import Layout, Term
from effcorr.algebra.series import Basis, basis, factors_of, weighted_indices
from effcorr.basics.arrays import Floats, Ints

_Product = tuple[Term, ...]  # its factors are taken from distinct events


def plain(sums: Floats, origin: Floats, order: int) -> Floats:
    """The paper's estimator, which takes the cumulants of the mean moments.

    `sums` has the layout `layouts.folded`.
    """
    dimensions = origin.shape[-1]
    series = basis(dimensions, order)
    means = sums[..., : len(layouts.folded(dimensions, order).variables) + 1] / sums[..., :1]
    means[..., : len(series)] = series.log(means[..., : len(series)])
    means[..., 1 : 1 + dimensions] += origin
    return means[..., 1:]


def unbiased(sums: Floats, origin: Floats, order: int) -> Floats:
    """The cumulants of one quantity without a bias, for at least `order` events.

    Each product of moments comes from distinct events, which at p = 1 gives the k-statistics.
    """
    layout, events = layouts.folded(1, order), sums[..., 0]
    steps, summands = _unbiased_plan(order)
    products: dict[_Product, Floats] = {}
    for product, coinciding in steps.items():
        total = sums[..., layout.column[product[0]]]
        if product[1:]:
            total = total * products[product[1:]]
            for other, times in coinciding.items():
                total -= products[other] if times == 1 else times * products[other]
        products[product] = total
    choices = [events]  # the ways to pick 1, 2, ... distinct events in order
    for taken in range(1, order):
        choices.append(choices[-1] * (events - taken))
    result = sums[..., 1 : order + 2] / sums[..., :1]
    result[..., :1] += origin
    result[..., 1:order] = 0
    for n, coefficient, product in summands:
        result[..., n - 1] += coefficient * products[product] / choices[len(product) - 1]
    return result


@functools.cache
def _unbiased_plan(
    order: int,
) -> tuple[dict[_Product, Counter[_Product]], list[tuple[int, int, _Product]]]:
    """The products in the order to work them out, and the terms (n, coefficient, product) of C_n.

    The sum of a product over distinct events is the sum of its first factor times that of the rest,
    minus the cases in which the first factor's event coincides with that of another factor.
    """
    steps: dict[_Product, Counter[_Product]] = {}

    def plan(product: _Product) -> None:
        if product and product not in steps:
            first, rest = product[0], product[1:]
            coinciding = Counter(
                tuple(sorted((*rest[:k], tuple(sorted(first + other)), *rest[k + 1 :])))
                for k, other in enumerate(rest)
            )
            for needed in (rest, *coinciding):
                plan(needed)
            steps[product] = coinciding

    summands: list[tuple[int, int, _Product]] = []
    orders = [(n,) for n in range(1, order + 1)]
    for powers in weighted_indices(tuple(range(1, order + 1)), order):
        factors = factors_of(powers)
        if (n := sum(factors) + len(factors)) > 1:
            plan(product := tuple((factor,) for factor in factors))
            summands.append(
                (n, stirling_first(len(factors), 1) * groupings(powers, orders), product)
            )
    return steps, summands


def covariance(sums: Floats, squared: Floats, dimensions: int, order: int) -> Floats:
    """The covariance of `plain`, by the delta theorem.

    An event moves ln M by G/M − 1, so the Jacobian is 1/M.
    `sums` holds each event times its weight, and `squared` times the square of its weight. Without
    event weights, the two are the same array.
    """
    series, size = basis(dimensions, order), len(layouts.folded(dimensions, order).variables) + 1
    means = sums[..., :size] / sums[..., :1]
    inverse = series.reciprocal(means[..., : len(series)])
    influence = series.product_matrix(inverse / sums[..., :1], size)
    if size > len(series):  # Skellam is a plain mean, which the constant m_0 = 1 takes off
        influence[..., -1, -1] = 1 / sums[..., 0]
        influence[..., -1, 0] = -means[..., -1] / sums[..., 0]
    influence = influence[..., 1:, :]
    result: Floats = influence @ pair_sums(squared, dimensions, order) @ influence.swapaxes(-1, -2)
    return result


def pair_sums(squared: Floats, dimensions: int, order: int) -> Floats:
    """The matrix of the sums of m_i m_j, with m_0 = 1. `squared` has the layout `folded`."""
    return np.ascontiguousarray(squared[..., _pair_columns(dimensions, order)])


@functools.cache
def vector_series(dimensions: int, order: int) -> Basis:
    """The series whose logarithm is a result's vector, after a leading 0.

    Skellam is a mean that adds over tracks, so it is the first order of one more variable.
    """
    if dimensions > 1:
        return basis(dimensions, order)
    return Basis([(n, 0) for n in range(order + 1)], last=[(0, 1)])


@functools.cache
def _pair_columns(dimensions: int, order: int) -> Ints:
    layout = layouts.folded(dimensions, order)
    singles = layout.terms[: len(layout.variables) + 1]
    return np.array([[layout.column[tuple(sorted(a + b))] for b in singles] for a in singles])


def literal(sums: Floats, origin: Floats, order: int) -> Floats:
    """C_1..C_order by the paper's route, from the mixed cumulants of the q_(r,s)."""
    layout = layouts.literal(order)
    factors = np.array([q_coefficient(r, s or 0) for (r,), s in layout.variables], dtype=float)
    return _from_mixed_cumulants(layout, sums, origin, factors, order)


def averaged(sums: Floats, origin: Floats, order: int, *, each_sign: bool) -> Floats:
    """The result with one efficiency for all tracks, or for each sign.

    That efficiency is the detected yield over the corrected one, as the paper weights it.
    `sums` has the layout `layouts.by_sign`.
    """
    layout = layouts.by_sign(order)
    count = len(layout.variables) - 4
    detected, corrected = sums[..., count + 1 : count + 3], sums[..., count + 3 : count + 5]
    if not each_sign:
        detected, corrected = (x + x[..., ::-1] for x in (detected, corrected))
    # Without tracks there is nothing to correct.
    weight = np.divide(corrected, detected, out=np.ones_like(corrected), where=detected > 0)
    factors = np.concatenate(
        [
            sum(q_coefficient(r, s) * weight**s for s in range(1, r + 1))
            for r in range(1, count // 2 + 1)
        ],
        axis=-1,
    )
    skellam = (weight * sums[..., 3:5]).sum(axis=-1, keepdims=True) / sums[..., :1]
    cumulants = _from_mixed_cumulants(layout, sums, origin, factors, order)
    return np.concatenate([cumulants, skellam], axis=-1)


def _from_mixed_cumulants(
    layout: Layout, sums: Floats, origin: Floats, factors: Floats, order: int
) -> Floats:
    """Expands ln⟨exp Σ_v factors_v × v × θ^r / r!⟩ in θ, where r is the order of the variable v."""
    series, columns = layouts.monomials(layout, factors.shape[-1], order)
    mixed = series.log(sums[..., columns] / sums[..., :1])
    mixed[..., 1 : 1 + layout.origins] += origin
    orders = [(sum(variable.r),) for variable in layout.variables[: factors.shape[-1]]]
    result = np.zeros((*sums.shape[:-1], order))
    for position, powers in enumerate(series.indices[1:], start=1):
        members = list(factors_of(powers))
        coefficient = groupings(powers, orders) * factors[..., members].prod(axis=-1)
        result[..., sum(orders[v][0] for v in members) - 1] += coefficient * mixed[..., position]
    return result

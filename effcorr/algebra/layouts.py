"""Which products are summed over events, for each kind of result.

A layout lists variables, which have a value in each event, and terms, which are products of
variables. The variables of first order come first, and are taken about a moving origin.
"""

import functools
import itertools
import math
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

from effcorr.algebra.series import Basis, Index, basis, factors_of, plus, weighted_indices

Term = tuple[int, ...]  # the positions of its factors among the variables, in order


class Variable(NamedTuple):
    """q = Σ a^r / p^s over an event's tracks or, without s, the folded moment m_r."""

    r: Index
    s: int | None = None

    def __str__(self) -> str:
        if not self.r:
            return "v"
        numbers = self.r if self.s is None else (*self.r, self.s)
        return f"{'m' if self.s is None else 'q'}({','.join(map(str, numbers))})"


EVENT_WEIGHT = Variable((), 0)


class TaylorTerm(NamedTuple):
    """One step in moving an origin.

    If the origin rises by d, the sum in the column `target` gains factor × (−d)^power times the sum
    in the column `source`.
    """

    target: int
    source: int
    power: int
    factor: int


@dataclass(frozen=True, eq=False)
class Layout:
    """The variables of a channel, how many of them have an origin, and the terms that it sums."""

    variables: tuple[Variable, ...]
    origins: int
    terms: tuple[Term, ...]  # shortest first, so the empty one, which counts events, leads

    @functools.cached_property
    def column(self) -> dict[Term, int]:
        """The position of each term among the sums."""
        return {term: column for column, term in enumerate(self.terms)}

    @functools.cached_property
    def moves(self) -> list[list[TaylorTerm]]:
        """For each origin, the terms of Taylor's series that move the sums to another value of it.

        They can be applied in place in this order, because no source has been a target before.
        """
        return [self._taylor_terms(origin) for origin in range(self.origins)]

    def _taylor_terms(self, origin: int) -> list[TaylorTerm]:
        first_derivatives = [list(self._derivative(term, origin)) for term in self.terms]
        series: list[TaylorTerm] = []
        degree = [0] * len(self.terms)  # of each term, in the variable of this origin
        for target in range(len(self.terms)):
            derivative = Counter({target: 1})  # as the coefficient of each column
            for power in itertools.count(1):
                previous, derivative = derivative, Counter()
                for column, coefficient in previous.items():
                    for source, factor in first_derivatives[column]:
                        derivative[source] += coefficient * factor
                if not derivative:
                    break
                degree[target] = power
                for source, coefficient in derivative.items():
                    factor = coefficient // math.factorial(power)
                    series.append(TaylorTerm(target, source, power, factor))
        return sorted(series, key=lambda term: (-degree[term.source], term.source))

    @functools.cached_property
    def names(self) -> list[str]:
        """The terms as text, such as q(1,1)^2*q(2,1)."""
        return [self._name(term) for term in self.terms]

    def _name(self, term: Term) -> str:
        runs = ((self.variables[v], len(list(run))) for v, run in itertools.groupby(term))
        return "*".join(f"{v}^{power}" if power > 1 else str(v) for v, power in runs) or "1"

    def _derivative(self, term: Term, origin: int) -> Iterator[tuple[int, int]]:
        """Yield the derivative of a term by the variable of an origin, as (column, factor)."""
        for at, v in enumerate(term):
            r, s = self.variables[v]
            if v == origin:
                factor, lower = 1, []
            elif s is None and r[origin]:  # m_r behaves as x^r
                factor, lower = r[origin], [self.variables.index(Variable(plus(r, origin, -1)))]
            else:
                continue
            yield self.column[tuple(sorted((*term[:at], *lower, *term[at + 1 :])))], factor


def _layout(variables: Iterable[Variable], origins: int, terms: Iterable[Term]) -> Layout:
    # An origin is kept near the mean by comparing Σx with Σx².
    every = {*terms, *((origin, origin) for origin in range(origins))}
    return Layout(tuple(variables), origins, tuple(sorted(every, key=lambda t: (len(t), t))))


def _up_to_order(weights: Iterable[int], order: int) -> list[Term]:
    return [factors_of(n) for n in weighted_indices(tuple(weights), order)]


@functools.cache
def folded(dimensions: int, order: int) -> Layout:
    """Return the layout of corrected sums: the folded moments m_n, and their products in pairs.

    The pairs give the errors. A single quantity also has q(2,1), for the Skellam baseline, and the
    longer products that the unbiased estimator needs.
    """
    variables = [Variable(n) for n in basis(dimensions, order).indices[1:]]
    terms: list[Term] = []
    if dimensions == 1:
        variables.append(Variable((2,), 1))
        terms += _up_to_order(range(1, order + 1), order)
    for size in range(3):
        terms += itertools.combinations_with_replacement(range(len(variables)), size)
    return _layout(variables, dimensions, terms)


@functools.cache
def uncorrected(dimensions: int, order: int) -> Layout:
    """Return the layout of uncorrected sums.

    It is `folded` for an efficiency of 1. There m_n is a plain power, so many products coincide.
    """
    variables = [Variable(n, 0) for n in basis(dimensions, 1).indices[1:]]
    if dimensions == 1:
        variables.append(Variable((2,), 0))
    return _layout(variables, dimensions, _folded_terms_as_powers(dimensions, order))


@functools.cache
def uncorrected_as_folded(dimensions: int, order: int) -> list[int]:
    """Return, for each column of `folded`, the column of `uncorrected` that stands for it."""
    column = uncorrected(dimensions, order).column
    return [column[term] for term in _folded_terms_as_powers(dimensions, order)]


def _folded_terms_as_powers(dimensions: int, order: int) -> list[Term]:
    layout = folded(dimensions, order)
    powers = [factors_of(r) if s is None else (dimensions,) for r, s in layout.variables]
    return [tuple(sorted(f for v in term for f in powers[v])) for term in layout.terms]


@functools.cache
def literal(order: int) -> Layout:
    """Return the layout of the paper: all products of q_(r,s) whose r add up to at most `order`."""
    variables = [Variable((r,), s) for r in range(1, order + 1) for s in range(1, r + 1)]
    return _layout(variables, 1, _up_to_order((v.r[0] for v in variables), order))


@functools.cache
def by_sign(order: int) -> Layout:
    """Return the layout for an efficiency that is averaged over the tracks of each sign.

    Its terms are products of Σa^r over the tracks of each sign. Its four charges are a where a > 0,
    a where a < 0, and 1 for the tracks of each sign. The last four variables count those tracks as
    detected, and as corrected.
    """
    order = max(order, 2)  # Skellam needs Σa²
    nothing = (0, 0, 0, 0)
    powers = [Variable(plus(nothing, sign, r), 0) for r in range(1, order + 1) for sign in (0, 1)]
    yields = [Variable(plus(nothing, sign, 1), s) for s in (0, 1) for sign in (2, 3)]
    terms = _up_to_order((sum(v.r) for v in powers), order)
    terms += [(len(powers) + k,) for k in range(len(yields))]
    return _layout([*powers, *yields], 2, terms)


@functools.cache
def track_sums(dimensions: int, lowest: int, order: int) -> Layout:
    """Return the layout of the Poisson baseline: each q_(n,1) from the order `lowest` upwards."""
    variables = [Variable(n, 1) for n in basis(dimensions, order).indices if sum(n) >= lowest]
    return _layout(variables, 0, [(), *((number,) for number in range(len(variables)))])


@functools.cache
def weighted(base: Layout) -> Layout:
    """Return the layout with event weights: the terms of `base` times the weight v, and times v².

    The count of events and the origins go by unweighted terms, since weights may cancel.
    """
    v = len(base.variables)
    terms = [(), *((origin,) for origin in range(base.origins))]
    terms += [term + (v,) * power for term in base.terms for power in (1, 2)]
    return _layout([*base.variables, EVENT_WEIGHT], base.origins, terms)


@functools.cache
def weighted_columns(base: Layout) -> tuple[list[int], list[int]]:
    """Return the columns of `weighted(base)` with the terms of `base` times v, and times v²."""
    column, v = weighted(base).column, len(base.variables)
    return [column[*term, v] for term in base.terms], [column[*term, v, v] for term in base.terms]


@functools.cache
def monomials(layout: Layout, variables: int, order: int) -> tuple[Basis, list[int]]:
    """Return the products of the first `variables` up to `order` as a series, and their columns."""
    weights = tuple(sum(variable.r) for variable in layout.variables[:variables])
    series = Basis(weighted_indices(weights, order))
    return series, [layout.column[factors_of(n)] for n in series.indices]

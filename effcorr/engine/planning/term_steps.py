"""The formulas of docs/method.md, from q_(r,s) to u_r, m_n and their products, as lists of steps.

Each step has the one form that the kernels know, out = base + factor * x * y, where out, base, x
and y are rows that hold one value for each event.
"""

import functools
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from effcorr.algebra.coefficients import q_coefficient
from effcorr.algebra.layouts import EVENT_WEIGHT, Layout, Term, Variable
from effcorr.algebra.series import Basis, basis
from effcorr.basics.arrays import Ints
from effcorr.kernels.compiling.records import record_array
from effcorr.kernels.compiling.simd import WIDTH
from effcorr.kernels.sums.event_terms import ONE_ROW, ZERO_ROW, MultiplyAdd, OriginShift

_MASK_ROW = ONE_ROW + 1


class PlacedSteps(NamedTuple):
    """The `TermSteps` of one channel, on the rows that a plan has given them."""

    shifts: list[OriginShift]
    steps: Any  # a table of `MultiplyAdd`, with rows named by their numbers
    term_groups: Ints  # as in `TermPlan`, but also with the numbers of rows
    end_row: int  # the first row that they do not use


class TermSteps:
    """The multiplications and additions that give the terms of a layout.

    They are written once for each layout, on rows with provisional numbers: 0 and 1, the mask, the
    event weight, each of `needed_q`, and then the rows that the steps write. The mask and the
    weight are 0 for events that do not count.

    `replacements` are given if the efficiencies of an event share a factor. They are the numbers
    d_j of `algebra/shared_factor.py`.
    """

    def __init__(self, layout: Layout, base: Layout, replacements: Sequence[float]) -> None:
        self.needed_q = list(dict.fromkeys(_needed_q(base)))
        given = [EVENT_WEIGHT, *self.needed_q]
        q_rows = {q: row for row, q in enumerate(given, start=_MASK_ROW + 1)}
        self._row_count = _MASK_ROW + 1 + len(q_rows)
        self._steps: list[MultiplyAdd] = []

        # The row of each product of variables. The empty product counts events, so it is the mask.
        self._row_of: dict[Term, int] = {(): _MASK_ROW}
        for number, variable in enumerate(layout.variables):
            if variable in q_rows:
                self._row_of[number,] = q_rows[variable]
        # The variables of first order are taken about an origin. Among them, m_1 is q_(1,1).
        self._shifts: list[OriginShift] = []
        for number, (r, s) in enumerate(layout.variables[: layout.origins]):
            self._row_of[number,] = self._new_row()
            unshifted = q_rows[Variable(r, 1 if s is None else s)]
            self._shifts.append(OriginShift(unshifted, self._row_of[number,]))
        if moments := [variable for variable in layout.variables if variable.s is None]:
            # The series starts with m_0, which is no variable. So position k is the variable k - 1.
            series = basis(len(moments[0].r), sum(moments[-1].r))
            if replacements:
                self._add_moments_with_shared_factor(series, q_rows, replacements)
            else:
                self._add_moments(series, q_rows)

        # The last multiplication of a term is left to the kernel that adds the terms up.
        pairs = [(self._product(term[:-1]), self._row_of[term[-1:]]) for term in layout.terms]
        pairs += [(ZERO_ROW, ZERO_ROW)] * (-len(pairs) % WIDTH)  # up to a whole group
        self._term_groups = np.array(pairs, dtype=np.int64).reshape(-1, 2 * WIDTH)
        self._step_table = record_array(MultiplyAdd, self._steps)

    def on_rows(
        self, mask_row: int, weight_row: int, q_rows: Sequence[int], first_free_row: int
    ) -> PlacedSteps:
        """Return these steps with the rows of a plan in place of the provisional ones."""
        given = [ZERO_ROW, ONE_ROW, mask_row, weight_row, *q_rows]
        end_row = first_free_row + self._row_count - len(given)
        actual = np.append(given, np.arange(first_free_row, end_row))
        steps = self._step_table.copy()
        for operand in ("out", "base", "x", "y"):
            steps[operand] = actual[steps[operand]]
        shifts = [OriginShift(actual[row], actual[shifted]) for row, shifted in self._shifts]
        return PlacedSteps(shifts, steps, actual[self._term_groups], end_row)

    def _new_row(self) -> int:
        self._row_count += 1
        return self._row_count - 1

    def _sum(self, base: int, products: Sequence[tuple[int, int, float]]) -> int:
        """Add steps for base + Σ x * y * factor, over the (x, y, factor), and return its row."""
        out = self._new_row()
        for x, y, factor in products:
            self._steps.append(MultiplyAdd(out, base, x, y, factor))
            base = out
        return out

    def _add_moments(self, series: Basis, q_rows: Mapping[Variable, int]) -> None:
        """Add steps for each u_n from the q_(n,s), and for m_n from the u_k and lower moments."""
        u_rows = {}
        for position, n in enumerate(series.indices[1:], start=1):
            order = sum(n)
            if order == 1:  # u_1 = m_1
                u_rows[position] = self._row_of[position - 1,]
                continue
            higher_powers = [
                (q_rows[Variable(n, s)], ONE_ROW, q_coefficient(order, s))
                for s in range(2, order + 1)
            ]
            # The coefficient of q_(n,1) is 1.
            u_rows[position] = self._sum(q_rows[Variable(n, 1)], higher_powers)
            lower_orders = [
                (u_rows[cumulant], self._row_of[moment - 1,], factor)
                for target, factor, cumulant, moment in series.recurrence
                if target == position
            ]
            self._row_of[position - 1,] = self._sum(u_rows[position], lower_orders)

    def _add_moments_with_shared_factor(
        self, series: Basis, q_rows: Mapping[Variable, int], replacements: Sequence[float]
    ) -> None:
        """Add the steps of `_add_moments` for polynomials in δ, and then replace the powers of δ.

        Each q_(n,s) is multiplied by (1 + δ)^s. A polynomial is the list of the rows that hold its
        coefficients, from that of δ^0 upwards.
        """
        u: dict[int, list[int]] = {}
        m: dict[int, list[int]] = {}
        for position, n in enumerate(series.indices[1:], start=1):
            order = sum(n)
            if order == 1:  # u_1 = m_1 = (q_(1,1) − origin) + δ q_(1,1), and δ is replaced by 0
                u[position] = m[position] = [self._row_of[position - 1,], q_rows[Variable(n, 1)]]
                continue
            recurrence = [term for term in series.recurrence if term.target == position]
            u[position], m[position] = [], []
            for power in range(order + 1):
                from_q = [
                    (q_rows[Variable(n, s)], ONE_ROW, math.comb(s, power) * q_coefficient(order, s))
                    for s in range(max(power, 1), order + 1)
                ]
                u[position].append(self._sum(ZERO_ROW, from_q))
                lower_orders = [
                    (u_row, m[term.moment][power - u_power], term.factor)
                    for term in recurrence
                    for u_power, u_row in enumerate(u[term.cumulant])
                    if 0 <= power - u_power < len(m[term.moment])
                ]
                m[position].append(self._sum(u[position][power], lower_orders))
            # The first two replacements are always 1 and 0.
            changes = [(m[position][j], ONE_ROW, replacements[j]) for j in range(2, order + 1)]
            self._row_of[position - 1,] = self._sum(m[position][0], changes)

    def _product(self, term: Term) -> int:
        """Return the row of a product of variables, and add steps for it if it is new."""
        if term not in self._row_of:
            all_but_last, last = self._product(term[:-1]), self._row_of[term[-1:]]
            self._row_of[term] = self._sum(ZERO_ROW, [(all_but_last, last, 1)])
        return self._row_of[term]


def _needed_q(layout: Layout) -> Iterator[Variable]:
    """Yield the q_(r,s) that a layout's variables are made of. An m_r needs s = 1, ..., r."""
    for r, s in layout.variables:
        powers = range(1, sum(r) + 1) if s is None else [s]
        yield from (Variable(r, power) for power in powers)


@functools.lru_cache(maxsize=256)  # bounded, since a program may try many shared factors
def term_steps(layout: Layout, base: Layout, replacements: tuple[float, ...] = ()) -> TermSteps:
    """Return the steps of a layout. `base` is the same layout without event weights."""
    return TermSteps(layout, base, replacements)

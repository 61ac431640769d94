"""The steps from an event's q_(r,s) to the terms of a layout."""

import functools
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from effcorr.algebra.coefficients import q_coefficient
from effcorr.algebra.layouts import EVENT_WEIGHT, Layout, Term, Variable
from effcorr.algebra.series import basis
from effcorr.basics.arrays import Ints
from effcorr.kernels.compiling.simd import WIDTH
from effcorr.kernels.fused.term_loops import Recipe, TermLoop
from effcorr.kernels.sums.folding import ONE_ROW, ZERO_ROW


def _needed_q(layout: Layout) -> Iterator[Variable]:
    """The q_(r,s) that a layout's variables are made of."""
    for r, s in layout.variables:
        yield from (Variable(r, power) for power in (range(1, sum(r) + 1) if s is None else [s]))


class Placed(NamedTuple):
    """The `Steps` of one channel, with the rows that they have in a plan."""

    steps: Ints  # (out, base, x, y)
    factors: Ints
    shifts: Ints
    terms: Ints  # filled up with zeros to whole vectors
    given: Ints  # the mask first
    rows: int  # that the plan needs for it
    loop: TermLoop


class Steps:
    """The multiplications and additions that give a layout's terms, on rows of events.

    Its rows are numbered for itself: those of 0 and 1, the mask, the weight, each q of `needed`,
    and then those that it writes. The mask and the weight are 0 for events that do not count.
    """

    def __init__(self, layout: Layout, base: Layout) -> None:
        self.needed = list(dict.fromkeys(_needed_q(base)))
        mask = ONE_ROW + 1
        q_rows = {q: row for row, q in enumerate([EVENT_WEIGHT, *self.needed], start=mask + 1)}
        self.rows = mask + 1 + len(q_rows)
        given = range(mask, self.rows)
        # out = base + factor * x * y, as (out, base, x, y, factor).
        self._steps: list[tuple[int, int, int, int, int]] = []
        # The row of each leading variable, and that of the same less its origin.
        shifts = [
            (q_rows[Variable(r, 1 if s is None else s)], self._new_row())
            for r, s in layout.variables[: layout.origins]
        ]
        self._row_of: dict[Term, int] = {(): mask}
        self._row_of |= {(v,): q_rows[q] for v, q in enumerate(layout.variables) if q in q_rows}
        self._row_of |= {(v,): shifted for v, (_, shifted) in enumerate(shifts)}
        if moments := [variable for variable in layout.variables if variable.s is None]:
            self._fold(moments, q_rows)
        # The last multiplication is left to the kernel that adds the terms up.
        terms = [(self._product(t[:-1]), self._row_of[t[-1:]]) for t in layout.terms]
        terms += [(ZERO_ROW, ZERO_ROW)] * (-len(terms) % WIDTH)
        tables = [
            np.array(table, dtype=np.int64).reshape(-1, size)
            for table, size in ((self._steps, 5), (shifts, 2), (terms, 2))
        ]
        self._recipe = Recipe(given, *tables)
        self.loop = TermLoop(self._recipe)

    def placed(self, mask: int, weight: int, q_rows: Sequence[int], first_free: int) -> Placed:
        """These steps among the rows of a plan, of which those from `first_free` on are free."""
        given = [ZERO_ROW, ONE_ROW, mask, weight, *q_rows]
        end = first_free + self.rows - len(given)
        row = np.append(given, np.arange(first_free, end))
        read, steps, shifts, terms = self._recipe
        placed = row[steps[:, :4]], steps[:, 4], row[shifts], row[terms]
        return Placed(*placed, row[read.start : read.stop], end, self.loop)

    def _new_row(self) -> int:
        self.rows += 1
        return self.rows - 1

    def _sum(self, base: int, products: list[tuple[int, int, int]]) -> int:
        """A row of base + Σ x * y * factor."""
        out = self._new_row()
        for product in products:
            self._steps.append((out, base, *product))
            base = out
        return out

    def _fold(self, moments: list[Variable], q_rows: Mapping[Variable, int]) -> None:
        """u_n from the q_(n,s), then m_n from the u_n and the lower moments."""
        series = basis(len(moments[0].r), sum(moments[-1].r))
        u = {}
        for position, n in enumerate(series.indices[1:], start=1):
            if sum(n) == 1:
                u[position] = self._row_of[position - 1,]
                continue
            q = [
                (q_rows[Variable(n, s)], ONE_ROW, q_coefficient(sum(n), s))
                for s in range(1, sum(n) + 1)
            ]
            u[position] = self._sum(q[0][0], q[1:])  # the first coefficient is 1
            lower = [
                (u[cumulant], self._row_of[moment - 1,], factor)
                for target, factor, cumulant, moment in series.recurrence
                if target == position
            ]
            self._row_of[position - 1,] = self._sum(u[position], lower)

    def _product(self, term: Term) -> int:
        if term not in self._row_of:
            factors = self._product(term[:-1]), self._row_of[term[-1:]]
            self._row_of[term] = self._sum(ZERO_ROW, [(*factors, 1)])
        return self._row_of[term]


@functools.cache
def steps_of(layout: Layout, base: Layout) -> Steps:
    """The steps of a layout, whose `base` is the same without event weights."""
    return Steps(layout, base)

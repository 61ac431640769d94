"""The steps from an event's q_(r,s) to the terms of a layout."""

from collections.abc import Iterator, Mapping

from effcorr.algebra.coefficients import q_coefficient
from effcorr.algebra.layouts import EVENT_WEIGHT, Layout, Term, Variable
from effcorr.algebra.series import basis
from effcorr.kernels.folding import ONE_ROW, ZERO_ROW


def needed_q(layout: Layout) -> Iterator[Variable]:
    """The q_(r,s) that a layout's variables are made of."""
    for r, s in layout.variables:
        yield from (Variable(r, power) for power in (range(1, sum(r) + 1) if s is None else [s]))


class Steps:
    """The multiplications and additions that give one channel's terms, on rows of events.

    `q_rows` tells where each q is. The rows `mask` and `weight` are 0 for the events that do not
    count. The rows from `first_free` on may be written.
    """

    def __init__(
        self,
        layout: Layout,
        q_rows: Mapping[Variable, int],
        mask: int,
        weight: int,
        first_free: int,
    ) -> None:
        self.mask, self.rows = mask, first_free
        q_rows = {**q_rows, EVENT_WEIGHT: weight}
        # out = base + factor * x * y, as (out, base, x, y, factor).
        self.steps: list[tuple[int, int, int, int, int]] = []
        # The row of each leading variable, and that of the same less its origin.
        self.shifts = [
            (q_rows[Variable(r, 1 if s is None else s)], self._new_row())
            for r, s in layout.variables[: layout.origins]
        ]
        self._row_of: dict[Term, int] = {(): mask}
        self._row_of |= {(v,): q_rows[q] for v, q in enumerate(layout.variables) if q in q_rows}
        self._row_of |= {(v,): shifted for v, (_, shifted) in enumerate(self.shifts)}
        if moments := [variable for variable in layout.variables if variable.s is None]:
            self._fold(moments, q_rows)
        # The last multiplication is left to the kernel that adds the terms up.
        self.terms = [(self._product(t[:-1]), self._row_of[t[-1:]]) for t in layout.terms]

    def _new_row(self) -> int:
        self.rows += 1
        return self.rows - 1

    def _sum(self, base: int, products: list[tuple[int, int, int]]) -> int:
        """A row of base + Σ x * y * factor."""
        out = self._new_row()
        for product in products:
            self.steps.append((out, base, *product))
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

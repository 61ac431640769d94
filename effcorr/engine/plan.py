"""What the kernels do for a set of variations on the same tracks. Equal work is done once."""

import functools
import itertools
from collections.abc import Mapping, Sequence
from enum import IntEnum

import numpy as np

from effcorr.algebra.coefficients import q_coefficient
from effcorr.algebra.layouts import Layout, Variable
from effcorr.algebra.series import Index, basis
from effcorr.arrays import Ints
from effcorr.engine.selection import Selection
from effcorr.expressions.compiler import compile_graph
from effcorr.expressions.graph import Level, Node, apply
from effcorr.kernels.events import FIRST_Q_ROW, ONE_ROW, ZERO_ROW, Folding
from effcorr.kernels.tracks import COUNTERS, POWERS
from effcorr.sums.channels import Channel, ChannelSet

Step = tuple[int, int, int, int, int]  # out = base + factor * x * y, as (out, base, x, y, factor)


class Charges(IntEnum):
    """What a quantity's charges are assumed to be. The fewer values, the fewer distinct a^r."""

    BINARY = 0
    UNIT = 1
    REAL = 2

    def power(self, r: int) -> int:
        """The lowest power of such a charge that equals its r-th."""
        if self is Charges.BINARY:
            return min(r, 1)
        return 2 - r % 2 if self is Charges.UNIT and r else r


_REFUTED_BY = {Charges.BINARY: "not_binary", Charges.UNIT: "not_unit", Charges.REAL: "not_finite"}


class QProgram:
    """The program that forms the q_(r,s) of `wanted`, a list of (Σ's summand at s = 0, weight)."""

    def __init__(self, wanted: Sequence[tuple[Node, Node]]) -> None:
        by_weight: dict[Node, list[Node]] = {}
        for summand, weight in dict.fromkeys(wanted):
            by_weight.setdefault(weight, []).append(summand)
        pairs = [
            Node("power_sums", [x, y, weight])
            for weight, summands in by_weight.items()
            for x, y in itertools.zip_longest(summands[::2], summands[1::2], fillvalue=summands[-1])
        ]
        self.compiled = compile_graph(pairs, Level.TRACK)
        # The row of s = 0.
        self.row = {
            (pair.arguments[side], pair.arguments[2]): self.compiled.positions[pair] + side * POWERS
            for pair in pairs
            for side in (0, 1)
        }


def summand(selection: Selection, charges: Sequence[tuple[Node, Charges]], r: Index) -> Node:
    """Π a_i^r_i, times the copies of the track."""
    factors = [selection.copies] if selection.copies else []
    factors += [
        a for (a, kind), power in zip(charges, r, strict=True) for _ in range(kind.power(power))
    ]
    if selection.copies:  # outside the selection they may be NaN, which no zero charge would mask
        factors[0] = apply("where", selection.weight, factors[0], 0)
    return functools.reduce(Node.__mul__, factors)


class Plan:
    """`assumed` gives the kind of charge of each masked quantity. The guards catch a wrong one."""

    def __init__(
        self, selections: Sequence[Selection], channels: ChannelSet, assumed: Mapping[Node, Charges]
    ) -> None:
        self.selections, self.assumed = selections, assumed
        self.binnings = list(dict.fromkeys((s.fine_bin, s.subsample_by) for s in selections))
        by_name = {selection.name: selection for selection in selections}
        own = {c: by_name[c.variation] for c in channels.channels if c.variation in by_name}
        wanted = {channel: self._summands(channel, selection) for channel, selection in own.items()}
        q = QProgram([key for keys in wanted.values() for key in keys.values()])
        self.compiled = q.compiled
        self.guards = np.array(
            [self._counter(masked, _REFUTED_BY[kind]) for masked, kind in assumed.items()]
            + [
                self._counter(s.weight, "bad")
                for s in selections
                if s.spec.bad_efficiency == "error"
            ],
            dtype=np.int64,
        )

        first_term = FIRST_Q_ROW + q.compiled.result_rows
        self.rows = first_term + max(len(c.layout.terms) + len(c.layout.variables) for c in own)
        spans, variables, steps = [], [], list[Step]()
        for channel in channels.channels:
            if channel not in own:
                spans.append((0, 0, -1))
                variables += [(0, 0)] * channel.layout.origins
                continue
            q_rows = {r: FIRST_Q_ROW + q.row[key] for r, key in wanted[channel].items()}
            begin = len(steps)
            steps += _steps(channel.layout, q_rows, first_term)
            spans.append((begin, len(steps), self.binning_of(own[channel])))
            for x, (r, s) in enumerate(channel.layout.variables[: channel.layout.origins]):
                variables.append((q_rows[r] + (1 if s is None else s), first_term + 1 + x))
        table = np.array(steps, dtype=np.int64)
        self.folding = Folding(
            np.array(spans, dtype=np.int64),
            np.array(variables, dtype=np.int64),
            table[:, :4].copy(),
            table[:, 4].astype(np.float64),
            first_term,
        )

    def binning_of(self, selection: Selection) -> int:
        return self.binnings.index((selection.fine_bin, selection.subsample_by))

    def counts(self, counters: Ints) -> dict[tuple[Node, str], int]:
        """The kernels' counters, by node and name."""
        return {
            (node, name): int(counters[self._counter(node, name)])
            for node in self.compiled.positions
            for name in COUNTERS.get(node.operation, ())
        }

    def _counter(self, node: Node, name: str) -> int:
        return self.compiled.positions[node] + COUNTERS[node.operation].index(name)

    def _summands(self, channel: Channel, selection: Selection) -> dict[Index, tuple[Node, Node]]:
        masked = [selection.masked[name] for name in channel.quantities]
        charges = [(a, self.assumed[a]) for a in masked]
        if channel.kind == "by_sign":
            ((a, kind),) = charges
            signs = apply("less", 0, a), apply("less", a, 0)
            charges = [(a * sign, kind) for sign in signs] + [
                (sign, Charges.BINARY) for sign in signs
            ]
        return {
            r: (summand(selection, charges, r), selection.weight)
            for r, _ in channel.layout.variables
        }


def _steps(layout: Layout, q_rows: Mapping[Index, int], first_term: int) -> list[Step]:
    """From the q_(r,s), and the first variables less their origins, to every term of the layout."""
    row = {term: first_term + column for term, column in layout.column.items()}
    steps: list[Step] = []
    for v, (r, s) in enumerate(layout.variables[layout.origins :], start=layout.origins):
        if s is not None:
            steps.append((row[v,], ZERO_ROW, q_rows[r] + s, ONE_ROW, 1))
    if moments := [variable for variable in layout.variables if variable.s is None]:
        steps += _fold(moments, q_rows, first_term, first_term + len(layout.terms))
    products = (term for term in layout.terms if len(term) > 1)
    return steps + [(row[term], ZERO_ROW, row[term[:-1]], row[term[-1:]], 1) for term in products]


def _fold(
    moments: list[Variable], q_rows: Mapping[Index, int], first_term: int, spare: int
) -> list[Step]:
    """u_n from the q_(n,s), then m_n from the u_n. The n-th moment is the n-th term."""
    series = basis(len(moments[0].r), sum(moments[-1].r))
    steps: list[Step] = []
    u_row, m_row = {}, {}
    for position, n in enumerate(series.indices[1:], start=1):
        u_row[position] = first_term + position if sum(n) == 1 else spare + position - 1
        m_row[position] = u_row[position]
        for s in range(1, sum(n) + 1) if sum(n) > 1 else ():
            base = u_row[position] if s > 1 else ZERO_ROW
            steps.append((u_row[position], base, q_rows[n] + s, ONE_ROW, q_coefficient(sum(n), s)))
    for target, factor, cumulant, moment in series.recurrence:
        steps.append((first_term + target, m_row[target], u_row[cumulant], m_row[moment], factor))
        m_row[target] = first_term + target
    return steps

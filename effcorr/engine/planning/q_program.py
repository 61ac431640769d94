"""The program that forms q_(r,s) for each event."""

import functools
import itertools
from collections.abc import Collection, Iterable, Iterator, Sequence
from enum import IntEnum
from typing import NamedTuple, Self

from effcorr.algebra.series import Index
from effcorr.engine.planning.selection import Selection
from effcorr.expressions.evaluation.compiler import compile_graph
from effcorr.expressions.graph import Level, Node, apply, is_truth
from effcorr.kernels.operations.tracks import HIGHEST_POWER, POWERS


class Charges(IntEnum):
    """What a quantity's charges are assumed to be. The fewer values, the fewer distinct a^r."""

    BINARY = 0
    UNIT = 1
    REAL = 2

    @staticmethod
    def guess(masked: Node) -> "Charges":
        """The kind to assume at first."""
        return Charges.BINARY if is_truth(masked.arguments[0]) else Charges.UNIT

    def power(self, r: int) -> int:
        """The lowest power of such a charge that equals its r-th."""
        if self is Charges.BINARY:
            return min(r, 1)
        return 2 - r % 2 if self is Charges.UNIT and r else r


class Q(NamedTuple):
    """Σ summand × weight^power over an event's tracks."""

    summand: Node
    weight: Node
    power: int

    @classmethod
    def of(
        cls,
        selection: Selection,
        charges: Sequence[tuple[Node, Charges]],
        weight: Node,
        r: Index,
        s: int,
    ) -> Self:
        """Σ Π a_i^r_i × weight^s."""
        factors = [a for (a, kind), n in zip(charges, r, strict=True) for _ in range(kind.power(n))]
        return cls.of_tracks(selection, factors, weight, s)

    @classmethod
    def of_tracks(cls, selection: Selection, factors: list[Node], weight: Node, s: int) -> Self:
        """Σ Π factors × weight^s, each track taken as often as it has copies."""
        if selection.copies:  # outside the selection they may be NaN, which 0 would not mask
            factors.insert(0, apply("where", selection.weight, selection.copies, 0))
        power = min(s, HIGHEST_POWER)  # the kernel goes no higher, so the summand takes the rest
        factors += [weight] * (s - power)
        return cls(functools.reduce(Node.__mul__, factors), weight, power)


class QProgram:
    """The program that forms some q for each event, and runs `counted` nodes for their counters.

    With `combine`, it leaves out sums that `steps` then makes of others, in rows after its results.
    `holding` is as for `compile_graph`.
    """

    def __init__(
        self,
        wanted: Iterable[Q],
        counted: Sequence[Node] = (),
        *,
        combine: bool = False,
        holding: Sequence[Node] = (),
    ) -> None:
        sums = dict.fromkeys(q[:2] for q in wanted)
        # Those that follow from two others, as (summand, weight): (the one, the other, its sign).
        self._combined = dict(_by_sign(sums)) if combine else {}
        by_weight: dict[Node, list[Node]] = {}
        for summand, weight in (key for key in sums if key not in self._combined):
            by_weight.setdefault(weight, []).append(summand)
        pairs = [
            Node("power_sums", [x, y, weight])
            for weight, summands in by_weight.items()
            for x, y in itertools.zip_longest(summands[::2], summands[1::2], fillvalue=summands[-1])
        ]
        self.compiled = compile_graph([*pairs, *counted], Level.TRACK, holding=holding)
        self._rows = {
            (pair.arguments[side], pair.arguments[2]): self.compiled.positions[pair] + side
            for pair in pairs
            for side in (0, 1)
        }
        self._rows |= {
            key: row for row, key in enumerate(self._combined, self.compiled.result_rows)
        }

    def steps(self) -> Iterator[tuple[int, int, int, int]]:
        """For each q that is left out, as x + sign y: the positions of q, x and y, and the sign."""
        for (summand, weight), (x, y, sign) in self._combined.items():
            for s in range(HIGHEST_POWER + 1):
                out, one, other = (self.position(Q(node, weight, s)) for node in (summand, x, y))
                yield out, one, other, sign

    def position(self, q: Q) -> int:
        """Its row of the results times POWERS, plus its place in an event's vector."""
        return self._rows[q.summand, q.weight] * POWERS + q.power


def _by_sign(
    sums: Collection[tuple[Node, Node]],
) -> Iterator[tuple[tuple[Node, Node], tuple[Node, Node, int]]]:
    """The sums of a sign and of its square, where those of its two signs are wanted anyway."""
    for a, weight in sums:
        if a.operation == "charge" and a.arguments[0].operation == "sign":
            sign, mask = a.arguments
            x, y = (Node("charge", [apply("less", *ends), mask]) for ends in ((0, sign), (sign, 0)))
            if (x, weight) in sums and (y, weight) in sums:
                yield (a, weight), (x, y, -1)
                yield (a * a, weight), (x, y, 1)

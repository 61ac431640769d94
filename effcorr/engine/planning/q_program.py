"""The program that forms q_(r,s) for each event."""

import functools
import itertools
from collections.abc import Collection, Iterable, Iterator, Sequence
from enum import IntEnum
from typing import NamedTuple, Self

from effcorr.algebra.series import Index
from effcorr.engine.planning.selection import Selection
from effcorr.expressions.evaluation.compiler import compile_graph
from effcorr.expressions.graph import Granularity, Node, apply, is_truth
from effcorr.kernels.operations.tracks import HIGHEST_POWER


class Charges(IntEnum):
    """What a quantity's charges are assumed to be. The fewer values, the fewer distinct a^r."""

    BINARY = 0  # 0 or 1
    UNIT = 1  # also -1
    REAL = 2  # any number

    @staticmethod
    def guess(masked: Node) -> "Charges":
        """Return the kind to assume at first."""
        return Charges.BINARY if is_truth(masked.arguments[0]) else Charges.UNIT

    def power(self, r: int) -> int:
        """Return the lowest power of such a charge that equals its r-th."""
        if self is Charges.BINARY:
            return min(r, 1)
        if self is Charges.UNIT and r > 0:
            return 1 if r % 2 else 2
        return r


class Q(NamedTuple):
    """One q_(r,s): Σ summand × weight^power over an event's tracks."""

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
        """Return Σ Π a_i^r_i × weight^s."""
        factors = [a for (a, kind), n in zip(charges, r, strict=True) for _ in range(kind.power(n))]
        return cls.of_tracks(selection, factors, weight, s)

    @classmethod
    def of_tracks(cls, selection: Selection, factors: list[Node], weight: Node, s: int) -> Self:
        """Return Σ Π factors × weight^s, with each track taken as often as it has copies."""
        if selection.copies:  # outside the selection they may be NaN, which 0 would not mask
            factors.insert(0, apply("where", selection.weight, selection.copies, 0))
        power = min(s, HIGHEST_POWER)  # the kernel goes no higher, so the summand takes the rest
        factors += [weight] * (s - power)
        return cls(functools.reduce(Node.__mul__, factors), weight, power)


class SignParts(NamedTuple):
    """How a q of a net charge follows from two others: q = positive + sign * negative."""

    positive: Q
    negative: Q
    sign: int


class _WeightPowerSums(NamedTuple):
    """Σ summand × weight^s for all powers s, which the kernels compute together."""

    summand: Node
    weight: Node


class QProgram:
    """The program that forms the wanted q for each event.

    It also runs the `counted` nodes, for the sake of their counters. With `combine`, it leaves out
    each q that follows from two others (see `parts_of`). `holding` is as for `compile_graph`.
    """

    def __init__(
        self,
        wanted: Iterable[Q],
        counted: Sequence[Node] = (),
        *,
        combine: bool = False,
        holding: Sequence[Node] = (),
    ) -> None:
        all_sums = dict.fromkeys(_WeightPowerSums(q.summand, q.weight) for q in wanted)
        self._left_out = dict(_sums_by_sign(all_sums)) if combine else {}
        by_weight: dict[Node, list[Node]] = {}
        for sums in all_sums:
            if sums not in self._left_out:
                by_weight.setdefault(sums.weight, []).append(sums.summand)
        # One instruction serves two summands. If one is left over, it is taken twice.
        pairs = [
            Node("power_sums", [x, y, weight])
            for weight, summands in by_weight.items()
            for x, y in itertools.zip_longest(summands[::2], summands[1::2], fillvalue=summands[-1])
        ]
        self.compiled = compile_graph([*pairs, *counted], Granularity.TRACK, holding=holding)
        self._results: dict[_WeightPowerSums, int] = {}
        for pair in pairs:
            x, y, weight = pair.arguments
            self._results[_WeightPowerSums(x, weight)] = self.compiled.positions[pair]
            self._results[_WeightPowerSums(y, weight)] = self.compiled.positions[pair] + 1

    def result_of(self, q: Q) -> int:
        """Return the row of the results that holds a q. It has POWERS values for each event."""
        return self._results[_WeightPowerSums(q.summand, q.weight)]

    def parts_of(self, q: Q) -> SignParts | None:
        """Return what a q is made of if the program leaves it out, and otherwise None."""
        if (parts := self._left_out.get(_WeightPowerSums(q.summand, q.weight))) is None:
            return None
        positive, negative, sign = parts
        return SignParts(q._replace(summand=positive), q._replace(summand=negative), sign)


def _sums_by_sign(
    all_sums: Collection[_WeightPowerSums],
) -> Iterator[tuple[_WeightPowerSums, tuple[Node, Node, int]]]:
    """Find the sums of a `sign(x)` and of its square, if those of both signs are wanted anyway.

    Each comes with the summands of the positive and the negative tracks, and the latter's factor.
    """
    for a, weight in all_sums:
        if a.operation == "charge" and a.arguments[0].operation == "sign":
            sign, mask = a.arguments
            positive = Node("charge", [apply("less", 0, sign), mask])
            negative = Node("charge", [apply("less", sign, 0), mask])
            if all(_WeightPowerSums(part, weight) in all_sums for part in (positive, negative)):
                yield _WeightPowerSums(a, weight), (positive, negative, -1)
                yield _WeightPowerSums(a * a, weight), (positive, negative, 1)

"""Cuts in a form that can be saved, and proofs that one cut is no looser than another.

A value is known only by its digest, and may be any number or NaN. So `not x > 1` does not imply
`x <= 1`. A proof that is found is sound, but not every true implication is found.
"""

import math
import operator
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from effcorr.expressions.evaluation.thresholds import constant_value
from effcorr.expressions.graph import COMPARISONS, Node, apply, in_order, is_truth
from effcorr.expressions.language.membership import among_numbers
from effcorr.skims.digests import NodeDigests

_COMPARE = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_MIRRORED = {"<": ">", "<=": ">=", ">": "<", ">=": "<="}


@dataclass(frozen=True)
class Limit:
    """A value is below or above a number. `comparison` is "<", "<=", ">" or ">="."""

    value: str
    comparison: str
    number: float

    @property
    def is_upper(self) -> bool:
        return self.comparison.startswith("<")

    def holds_at(self, x: float) -> bool:
        return bool(_COMPARE[self.comparison](x, self.number))


@dataclass(frozen=True)
class Among:
    """A value is one of some numbers."""

    value: str
    numbers: frozenset[float]

    def holds_at(self, x: float) -> bool:
        return x in self.numbers


@dataclass(frozen=True)
class IsTrue:
    """A value is neither 0 nor NaN. Any condition that has no other form takes this one."""

    value: str

    def holds_at(self, x: float) -> bool:
        return x != 0


Simple = Limit | Among | IsTrue


@dataclass(frozen=True)
class Not:
    """A simple condition fails, as it does for NaN."""

    simple: Simple


@dataclass(frozen=True)
class AllOf:
    """All parts hold. Without parts, this always holds."""

    parts: frozenset["Condition"]


@dataclass(frozen=True)
class AnyOf:
    """At least one part holds. Without parts, this never holds."""

    parts: frozenset["Condition"]


Condition = Simple | Not | AllOf | AnyOf
ALWAYS, NEVER = AllOf(frozenset()), AnyOf(frozenset())


def all_hold(conditions: Iterable[Condition]) -> Condition:
    """Return the condition that all of these hold."""
    return opposite(any_holds(map(opposite, conditions)))


def any_holds(conditions: Iterable[Condition]) -> Condition:
    """Return the condition that one of these holds. The sets for one value become one set."""
    parts: set[Condition] = set()
    numbers: dict[str, set[float]] = defaultdict(set)
    for condition in conditions:
        for part in condition.parts if isinstance(condition, AnyOf) else [condition]:
            if isinstance(part, Among):
                numbers[part.value] |= part.numbers
            else:
                parts.add(part)
    parts.update(Among(value, frozenset(among)) for value, among in numbers.items())
    return parts.pop() if len(parts) == 1 else AnyOf(frozenset(parts))


def opposite(condition: Condition) -> Condition:
    """Return the condition that holds exactly where this one fails."""
    if isinstance(condition, AllOf):
        return AnyOf(frozenset(map(opposite, condition.parts)))
    if isinstance(condition, AnyOf):
        return AllOf(frozenset(map(opposite, condition.parts)))
    return condition.simple if isinstance(condition, Not) else Not(condition)


def values_in(condition: Condition) -> Iterator[str]:
    """Yield the digests of the values that a condition tests."""
    if isinstance(condition, AllOf | AnyOf):
        for part in condition.parts:
            yield from values_in(part)
    else:
        yield condition.simple.value if isinstance(condition, Not) else condition.value


class CutLogic:
    """Turns nodes into conditions, and proves implications between conditions."""

    def __init__(self, digests: NodeDigests) -> None:
        self._digests = digests
        self._conditions: dict[Node, Condition] = {}
        self._proofs: dict[tuple[Condition, Condition], bool] = {}

    def condition_of(self, node: Node) -> Condition:
        """Return the condition that holds exactly where a node is neither 0 nor NaN."""
        if node not in self._conditions:
            self._conditions[node] = self._translate(node) or IsTrue(self._digests.of(node))
        return self._conditions[node]

    def implies(self, known: Condition, wanted: Condition) -> bool:
        """Whether it can be proved that `wanted` holds wherever `known` does."""
        if (known, wanted) not in self._proofs:
            self._proofs[known, wanted] = known == wanted or self._prove(known, wanted)
        return self._proofs[known, wanted]

    def _translate(self, node: Node) -> Condition | None:
        operation = node.operation
        if (number := _number(node)) is not None:
            return ALWAYS if number else NEVER
        if operation in ("both", "either"):
            chain = in_order([node], lambda part: part.operation != operation)
            parts = [self.condition_of(part) for part in chain if part.operation != operation]
            return all_hold(parts) if operation == "both" else any_holds(parts)
        if operation == "negate":
            return opposite(self.condition_of(node.arguments[0]))
        if operation == "where":
            test, if_true, if_false = map(self.condition_of, node.arguments)
            return any_holds([all_hold([test, if_true]), all_hold([opposite(test), if_false])])
        if operation == "multiply" and _is_product_of_cuts(node):  # as TTree::Draw writes `and`
            return all_hold(map(self.condition_of, node.arguments))
        if operation not in COMPARISONS or len(node.arguments) != 2:
            return None
        if operation == "not_equal":
            return opposite(self.condition_of(apply("equal", *node.arguments)))
        return self._equality(node) if operation == "equal" else self._inequality(node)

    def _inequality(self, node: Node) -> Condition:
        left, right = node.arguments
        comparison = "<" if node.operation == "less" else "<="
        if (number := _number(right)) is not None:
            return self._limit(left, comparison, number)
        if (number := _number(left)) is not None:
            return self._limit(right, _MIRRORED[comparison], number)
        if right.operation == "where":  # a limit that differs between kinds of tracks
            test, *limits = right.arguments
            cuts = (apply(node.operation, left, limit) for limit in limits)
            return self.condition_of(apply("where", test, *cuts))
        if left.operation == "where":
            test, *limits = left.arguments
            cuts = (apply(node.operation, limit, right) for limit in limits)
            return self.condition_of(apply("where", test, *cuts))
        # x < min(1, y) holds only where x < 1 does, whatever min makes of a y that is NaN.
        of_right = _numbers_among_arguments(right, "minimum")
        of_left = _numbers_among_arguments(left, "maximum")
        return all_hold([
            IsTrue(self._digests.of(node)),
            *(self._limit(left, comparison, number) for number in of_right),
            *(self._limit(right, _MIRRORED[comparison], number) for number in of_left),
        ])  # fmt: skip

    def _limit(self, x: Node, comparison: str, number: float) -> Condition:
        if (known := _number(x)) is not None:
            return ALWAYS if _COMPARE[comparison](known, number) else NEVER
        if x.operation != "abs":
            return Limit(self._digests.of(x), comparison, number)
        (signed,) = x.arguments
        sides = [
            self._limit(signed, comparison, number),
            self._limit(signed, _MIRRORED[comparison], -number),
        ]
        return all_hold(sides) if comparison.startswith("<") else any_holds(sides)

    def _equality(self, node: Node) -> Condition | None:
        left, right = node.arguments
        for x, other in ((left, right), (right, left)):
            if (number := _number(other)) is not None:
                return self._among(x, [number])
        if right.operation == "take":  # a long list of numbers is looked up in a table
            numbers = right.payload[np.isfinite(right.payload)].tolist()
            if numbers and among_numbers(left, numbers) == node:
                return self._among(left, numbers)
        return None

    def _among(self, x: Node, numbers: list[float]) -> Condition:
        if (known := _number(x)) is not None:
            return ALWAYS if known in numbers else NEVER
        if x.operation == "abs":
            signed = [sign * number for number in numbers if number >= 0 for sign in (1, -1)]
            return self._among(x.arguments[0], signed)
        return Among(self._digests.of(x), frozenset(numbers))

    def _prove(self, known: Condition, wanted: Condition) -> bool:
        if isinstance(wanted, AllOf):
            return all(self.implies(known, part) for part in wanted.parts)
        if isinstance(known, AnyOf):
            return all(self.implies(part, wanted) for part in known.parts)
        if isinstance(known, AllOf) and any(self.implies(part, wanted) for part in known.parts):
            return True
        if isinstance(wanted, AnyOf):
            if isinstance(known, Among) and len(known.numbers) > 1:
                singles = (Among(known.value, frozenset([x])) for x in known.numbers)
                return all(self.implies(single, wanted) for single in singles)
            return any(self.implies(known, part) for part in wanted.parts)
        if isinstance(known, AllOf):
            return False
        if isinstance(known, Not):
            return isinstance(wanted, Not) and self.implies(wanted.simple, known.simple)
        if isinstance(wanted, Not):
            return _excludes(known, wanted.simple)
        return _is_within(known, wanted)


def _number(node: Node) -> float | None:
    """Return the value of a constant other than NaN, or else None."""
    number = node.payload if node.operation == "constant" else constant_value(node)
    return None if number is None or math.isnan(number) else float(number)


def _numbers_among_arguments(node: Node, operation: str) -> list[float]:
    """Return the constants among the arguments of a node, if it has this operation."""
    arguments = node.arguments if node.operation == operation else ()
    return [number for number in map(_number, arguments) if number is not None]


def _is_product_of_cuts(node: Node) -> bool:
    """Whether a node is a product of values that are all 0 or 1."""
    if node.operation != "multiply":
        return is_truth(node)
    return all(map(_is_product_of_cuts, node.arguments))


def _is_within(known: Simple, wanted: Simple) -> bool:
    if known.value != wanted.value:
        return False
    if isinstance(known, Among):
        return all(map(wanted.holds_at, known.numbers))
    if isinstance(known, Limit) and isinstance(wanted, IsTrue):
        return not known.holds_at(0)
    if isinstance(known, Limit) and isinstance(wanted, Limit) and known.is_upper == wanted.is_upper:
        is_open_at_limit = known.number == wanted.number and not known.holds_at(known.number)
        return is_open_at_limit or wanted.holds_at(known.number)
    return False


def _excludes(one: Simple, other: Simple) -> bool:
    if one.value != other.value:
        return False
    for first, second in ((one, other), (other, one)):
        if isinstance(first, Among):
            return not any(map(second.holds_at, first.numbers))
    if isinstance(one, Limit) and isinstance(other, Limit) and one.is_upper != other.is_upper:
        return not (one.holds_at(other.number) and other.holds_at(one.number)) and (
            one.number <= other.number if one.is_upper else other.number <= one.number
        )
    return False


def as_json(condition: Condition) -> dict[str, Any]:
    """Return a condition as plain data, in an order that does not depend on the process."""
    if isinstance(condition, AllOf | AnyOf):
        parts = sorted(map(as_json, condition.parts), key=repr)
        return {"all" if isinstance(condition, AllOf) else "any": parts}
    if isinstance(condition, Not):
        return {"not": as_json(condition.simple)}
    if isinstance(condition, Limit):
        return {"value": condition.value, condition.comparison: condition.number}
    if isinstance(condition, Among):
        return {"value": condition.value, "in": sorted(condition.numbers)}
    return {"value": condition.value}


def from_json(data: dict[str, Any]) -> Condition:
    """Read what `as_json` gave. An infinite number may be given as text."""
    match sorted(data.keys() - {"value"}):
        case ["all"]:
            return AllOf(frozenset(map(from_json, data["all"])))
        case ["any"]:
            return AnyOf(frozenset(map(from_json, data["any"])))
        case ["not"]:
            return opposite(from_json(data["not"]))
        case ["in"]:
            return Among(data["value"], frozenset(map(float, data["in"])))
        case [comparison] if comparison in _COMPARE:
            return Limit(data["value"], comparison, float(data[comparison]))
        case []:
            return IsTrue(data["value"])
    raise ValueError("a cut has an unknown form")

"""Proves that some conditions never hold together, as `abs(eta) < 0.5` and `eta > 1` do not.

Each part of the conditions is taken as the one variable in turn. It is given every number that
the conditions name, and a value in each gap between those. All other branches stay unknown. If
some condition is false for each of these values, the conditions exclude each other.
"""

import functools
import itertools
from collections.abc import Mapping, Sequence

from effcorr.expressions.language.meanings import COMPARE, Meanings
from effcorr.expressions.language.syntax import Syntax, walk_with_defines

Value = float | None  # None is unknown


def exclude_each_other(conditions: Sequence[Syntax], defines: Mapping[str, str]) -> bool:
    """Tell whether one of the conditions is always 0. False may also mean that no proof was found.

    >>> from effcorr.expressions.language.syntax import parse
    >>> exclude_each_other([parse("abs(eta) < 0.5 and pt > 1"), parse("eta > 0.5")], {})
    True
    >>> exclude_each_other([parse("abs(eta) < 0.5"), parse("eta > 0.4")], {})
    False
    """
    meanings = Meanings(defines)
    parts = list(walk_with_defines([condition.text for condition in conditions], defines))
    numbers = {sign * x.number for x in parts if x.number is not None for sign in (1, -1)}
    edges = sorted({0.0, 1.0, -1.0, *(number for number in numbers if abs(number) < 1e300)})
    gaps = [(low + high) / 2 for low, high in itertools.pairwise(edges)]
    values = [*edges, *gaps, 2 * edges[0], 2 * edges[-1]]
    variables = {meanings.of(x) for x in parts if meanings.resolved(x).number is None}
    return any(
        all(_PartialEvaluator(meanings, variable, value).refutes(conditions) for value in values)
        for variable in variables
    )


class _PartialEvaluator:
    """Evaluates expressions as far as the value of one of their parts decides them."""

    def __init__(self, meanings: Meanings, variable: str, value: float) -> None:
        self._meanings, self._variable, self._value = meanings, variable, value
        self._value_of = functools.cache(self._evaluate)  # a define may be used many times

    def refutes(self, conditions: Sequence[Syntax]) -> bool:
        return any(self._value_of(condition) == 0 for condition in conditions)

    def _evaluate(self, syntax: Syntax) -> Value:
        syntax = self._meanings.resolved(syntax)
        if syntax.number is not None:
            return syntax.number
        if self._meanings.of(syntax) == self._variable:
            return self._value
        parts = list(map(self._value_of, syntax.children))
        match syntax.kind, parts:
            case "and", _:
                return _all(parts)
            case "or", _:
                return _any(parts)
            case "not", [value]:
                return _not(value)
            case "*", _:
                return 0 if 0 in parts else None
            case "if", [condition, if_true, if_false] if condition is not None:
                return if_true if condition else if_false
            case "negative", [value] if value is not None:
                return -value
            case "call", [value] if value is not None and syntax.name in ("abs", "fabs"):
                return abs(value)
            case "compare", _:
                pairs = zip(syntax.operators, itertools.pairwise(parts), strict=True)
                return _all([_compare(symbol, *pair) for symbol, pair in pairs])
            case "in", [value, *choices]:
                return _any([_compare("==", value, choice) for choice in choices])
        return None


def _compare(symbol: str, left: Value, right: Value) -> Value:
    return None if left is None or right is None else COMPARE[symbol](float(left), float(right))


def _not(value: Value) -> Value:
    return None if value is None else not value


def _all(values: Sequence[Value]) -> Value:
    if 0 in values:
        return 0
    return None if None in values else 1


def _any(values: Sequence[Value]) -> Value:
    return _not(_all(list(map(_not, values))))

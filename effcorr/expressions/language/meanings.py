"""Tells whether two expressions mean the same, however they are written.

Each expression gets a digest. Spacing, the names of defines, the order of the operands of `and`,
`or`, `+` and `*`, and the direction of a comparison do not change it. Equal digests prove that two
expressions agree. Different digests do not prove that they differ.
"""

import functools
import hashlib
import itertools
from collections.abc import Iterable, Mapping

import numpy as np

from effcorr.expressions.language.syntax import Syntax, parse, walk_with_defines

Conditions = frozenset[str]  # the digests of conditions that must all hold

_FUNCTIONS_THAT_KEEP_ZERO = ("abs", "fabs", "sign", "sq")
COMPARE = {
    "<": float.__lt__,
    "<=": float.__le__,
    ">": float.__gt__,
    ">=": float.__ge__,
    "==": float.__eq__,
    "!=": float.__ne__,
}


def digest_of_numbers(numbers: Iterable[float]) -> str:
    """A digest of a set of numbers. It is saved with measured maps, so it must never change."""
    distinct = np.unique(np.array(list(numbers), dtype=np.float64)) + 0.0  # -0.0 becomes 0.0
    return hashlib.sha256(distinct.astype("<f8").tobytes()).hexdigest()[:32]


class Meanings:
    """Gives the digests of expressions that share one set of defines.

    `lists` and `tables` hold a digest of the content of each named list and table. Without them,
    lists and tables are compared by name. The digests of expressions are never saved, so a later
    release may recognise more spellings as equal.
    """

    def __init__(
        self,
        defines: Mapping[str, str],
        lists: Mapping[str, str] | None = None,
        tables: Mapping[str, str] | None = None,
    ) -> None:
        self._defines, self._lists, self._tables = defines, lists or {}, tables or {}
        # Without caches, a chain of defines that each use the last one twice would take for ever.
        self._digest = functools.cache(self._find_digest)
        self._conditions = functools.cache(self._find_conditions)
        self._nonzero_conditions = functools.cache(self._find_nonzero_conditions)

    def of(self, syntax: Syntax) -> str:
        """The digest of a parsed expression."""
        return self._digest(syntax)

    def of_value(self, text: str) -> str:
        """The digest of an expression."""
        return self._digest(parse(text))

    def of_cut(self, text: str) -> Conditions:
        """The conditions that a cut joins with `and`."""
        return self._conditions(parse(text))

    def where_nonzero(self, text: str) -> Conditions:
        """The conditions under which an expression is not 0.

        Those of `x > 0` include those of `x`, so a subset tells a wider range from a narrower one.
        """
        return self._nonzero_conditions(parse(text))

    def within(self, text: str | None) -> set[str]:
        """The digests of all parts of an expression. An absent expression has none."""
        return set(map(self.of, walk_with_defines([text] if text else [], self._defines)))

    def branches(self, text: str) -> set[str]:
        """The names that an expression uses, directly or through defines, other than defines."""
        names = {x.name for x in walk_with_defines([text], self._defines) if x.kind == "name"}
        return names - self._defines.keys()

    def resolved(self, syntax: Syntax) -> Syntax:
        """The expression that the name of a define stands for. Other syntax stays as it is."""
        for _ in self._defines:  # so many steps are enough, unless the defines form a circle
            if syntax.kind != "name" or syntax.name not in self._defines:
                break
            syntax = parse(self._defines[syntax.name])
        return syntax

    def _number(self, syntax: Syntax) -> float | None:
        """The value of a number, with or without a minus sign; None for anything else."""
        syntax = self.resolved(syntax)
        if syntax.kind == "negative" and (inner := self._number(syntax.children[0])) is not None:
            return -inner
        return syntax.number

    def _find_digest(self, syntax: Syntax) -> str:
        syntax = self.resolved(syntax)
        if (number := self._number(syntax)) is not None:
            # 1 and 1.0 are equal, but an integer that no float can hold keeps all its digits.
            return repr(float(number) + 0.0 if float(number) == number else number)
        if syntax.kind in ("and", "compare"):
            return _joined("and", *sorted(self._conditions(syntax)))
        parts = list(map(self._digest, syntax.children))
        if syntax.kind == "in list":
            return _joined("in", parts[0], self._lists.get(syntax.name, syntax.name))
        if syntax.kind == "in":
            numbers = [x for x in map(self._number, syntax.children[1:]) if x is not None]
            if len(numbers) == len(parts) - 1:
                return _joined("in", parts[0], digest_of_numbers(numbers))
        if syntax.kind in ("or", "+", "*"):
            parts.sort()
        name = self._tables.get(syntax.name, syntax.name) if syntax.kind == "call" else syntax.name
        return _joined(syntax.kind, name, *syntax.operators, *parts)

    def _find_conditions(self, syntax: Syntax) -> Conditions:
        syntax = self.resolved(syntax)
        if syntax.kind == "and":
            return frozenset().union(*map(self._conditions, syntax.children))
        if syntax.kind == "compare":
            pairs = itertools.pairwise(map(self._digest, syntax.children))
            return frozenset(map(_comparison, syntax.operators, pairs))
        always_holds = abs(self._number(syntax) or 0) > 0
        return frozenset() if always_holds else frozenset([self._digest(syntax)])

    def _find_nonzero_conditions(self, syntax: Syntax) -> Conditions:
        syntax = self.resolved(syntax)
        kind, children = syntax.kind, syntax.children
        numbers = list(map(self._number, children))
        is_built_in = kind == "call" and syntax.name not in self._tables
        keeps_zero = is_built_in and syntax.name in _FUNCTIONS_THAT_KEEP_ZERO
        if keeps_zero or kind in ("*", "and", "negative"):
            return frozenset().union(*map(self._nonzero_conditions, children))
        if kind == "if":
            condition, if_true, _ = children
            _, number_if_true, number_if_false = numbers
            if number_if_false == 0:
                return self._nonzero_conditions(condition) | self._nonzero_conditions(if_true)
            if number_if_true and number_if_false:
                return frozenset()
        if kind == "compare" and len(children) == 2 and numbers.count(None) == 1:
            (operator,), variable = syntax.operators, children[numbers.index(None)]
            holds_at_zero = COMPARE[operator](*(float(x or 0) for x in numbers))
            if not holds_at_zero and operator == "!=":
                return self._nonzero_conditions(variable)
            if not holds_at_zero:
                return self._nonzero_conditions(variable) | self._conditions(syntax)
        return self._conditions(syntax)


def _comparison(operator: str, operands: tuple[str, str]) -> str:
    """The digest of one comparison, which is the same for `a > b` and `b < a`."""
    if operator in ("==", "!="):
        return _joined(operator, *sorted(operands))
    if operator in (">", ">="):
        return _joined(operator.replace(">", "<"), *reversed(operands))
    return _joined(operator, *operands)


def _joined(*parts: str) -> str:
    return hashlib.blake2b(ascii(parts).encode(), digest_size=16).hexdigest()

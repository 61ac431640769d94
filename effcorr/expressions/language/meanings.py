"""Digests of what expressions mean, whatever their spacing, their order and their defines."""

import functools
import hashlib
import itertools
from collections.abc import Iterable, Mapping

import numpy as np

from effcorr.expressions.language.syntax import Syntax, parse

Terms = frozenset[str]  # the digests of conditions that must all hold

_KEEP_ZERO = ("abs", "fabs", "sign", "sq")
_HOLDS_AT_ZERO = {
    "<": float.__lt__, "<=": float.__le__, ">": float.__gt__, ">=": float.__ge__,
    "==": float.__eq__, "!=": float.__ne__,
}  # fmt: skip


def digest_of_numbers(numbers: Iterable[float]) -> str:
    """A digest of a set of numbers. It is saved with maps, so it must never change."""
    distinct = np.unique(np.array(list(numbers), dtype=np.float64)) + 0.0
    return hashlib.sha256(distinct.astype("<f8").tobytes()).hexdigest()[:32]


class Meanings:
    """The digests of expressions in one scope. `lists` and `tables` hold digests of contents.

    They are compared within one process and never saved, so a later release may know more.
    """

    def __init__(
        self, defines: Mapping[str, str], lists: Mapping[str, str], tables: Mapping[str, str]
    ) -> None:
        self._defines, self._lists, self._tables = defines, lists, tables
        # Or a chain of defines that each use the last one twice would take for ever.
        self._digest = functools.cache(self._find_digest)
        self._terms = functools.cache(self._find_terms)
        self._support = functools.cache(self._find_support)

    def of_value(self, text: str) -> str:
        """The digest of an expression's value."""
        return self._digest(parse(text))

    def of_cut(self, text: str) -> Terms:
        """The terms of a cut."""
        return self._terms(parse(text))

    def of_support(self, text: str) -> Terms:
        """Terms that say where an expression is not 0. Those of `x > 0` include those of `x`."""
        return self._support(parse(text))

    def _resolved(self, syntax: Syntax) -> Syntax:
        while syntax.kind == "name" and syntax.name in self._defines:
            syntax = parse(self._defines[syntax.name])
        return syntax

    def _number(self, syntax: Syntax) -> float | None:
        syntax = self._resolved(syntax)
        if syntax.kind == "negative" and (inner := self._number(syntax.children[0])) is not None:
            return -inner
        return syntax.number

    def _find_digest(self, syntax: Syntax) -> str:
        syntax = self._resolved(syntax)
        if (number := self._number(syntax)) is not None:
            return repr(float(number) + 0.0 if float(number) == number else number)
        if syntax.kind in ("and", "compare"):
            return _joined("and", *sorted(self._terms(syntax)))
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

    def _find_terms(self, syntax: Syntax) -> Terms:
        syntax = self._resolved(syntax)
        if syntax.kind == "and":
            return frozenset().union(*map(self._terms, syntax.children))
        if syntax.kind == "compare":
            pairs = itertools.pairwise(map(self._digest, syntax.children))
            return frozenset(map(_comparison, syntax.operators, pairs))
        return frozenset(() if abs(self._number(syntax) or 0) > 0 else [self._digest(syntax)])

    def _find_support(self, syntax: Syntax) -> Terms:
        syntax = self._resolved(syntax)
        kind, children = syntax.kind, syntax.children
        numbers = list(map(self._number, children))
        is_built_in = kind == "call" and syntax.name not in self._tables
        if kind in ("*", "and", "negative") or (is_built_in and syntax.name in _KEEP_ZERO):
            return frozenset().union(*map(self._support, children))
        if kind == "if" and numbers[2] == 0:
            return self._support(children[0]) | self._support(children[1])
        if kind == "if" and all(numbers[1:]):
            return frozenset()
        if kind == "compare" and len(children) == 2 and numbers.count(None) == 1:
            (operator,), value = syntax.operators, children[numbers.index(None)]
            if not _HOLDS_AT_ZERO[operator](*(float(x or 0) for x in numbers)):
                return self._support(value) | (set() if operator == "!=" else self._terms(syntax))
        return self._terms(syntax)


def _comparison(operator: str, sides: tuple[str, str]) -> str:
    if operator in ("==", "!="):
        return _joined(operator, *sorted(sides))
    return _joined(operator.replace(">", "<"), *(sides[::-1] if ">" in operator else sides))


def _joined(*parts: str) -> str:
    return hashlib.blake2b(ascii(parts).encode(), digest_size=16).hexdigest()

"""Compares parts of an analysis's expressions, however they are spelt."""

from collections.abc import Hashable, Mapping

from effcorr.expressions.language.syntax import Syntax, parse, walk_with_defines


class Meanings:
    """Numbers the parts of expressions. Those that differ only by defines or spacing are equal."""

    def __init__(self, defines: Mapping[str, str]) -> None:
        self.defines = defines
        self._numbers: dict[Hashable, int] = {}
        self._known: dict[Syntax, int] = {}

    def resolved(self, syntax: Syntax) -> Syntax:
        """What a define stands for, or else the syntax itself."""
        for _ in self.defines:  # which is enough, unless they form a circle
            if syntax.kind != "name" or syntax.name not in self.defines:
                break
            syntax = parse(self.defines[syntax.name])
        return syntax

    def of(self, syntax: Syntax) -> int:
        """The number of an expression."""
        if (x := self.resolved(syntax)) not in self._known:
            key = x.kind, x.name, x.number, x.operators, *map(self.of, x.children)
            self._known[x] = self._numbers.setdefault(key, len(self._numbers))
        return self._known[x]

    def within(self, text: str | None) -> set[int]:
        """The numbers of all parts of an expression, if there is one."""
        return set(map(self.of, walk_with_defines([text] if text else [], self.defines)))

    def branches(self, text: str) -> set[str]:
        """The names that an expression uses, other than defines."""
        used = walk_with_defines([text], self.defines)
        return {x.name for x in used if x.kind == "name" and x.name not in self.defines}

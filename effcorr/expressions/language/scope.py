"""The names that expressions may use, and the checks that need no data."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field

from effcorr.basics.plurals import plural
from effcorr.errors import AnalysisError, error_in, suggestion
from effcorr.expressions.language import ttree_draw
from effcorr.expressions.language.functions import FUNCTIONS, LIST_FUNCTIONS
from effcorr.expressions.language.syntax import (
    MAX_DEPTH,
    TYPES,
    Syntax,
    parse,
    too_deep,
    walk_with_defines,
)
from effcorr.expressions.table import Table

_RESERVED = {*FUNCTIONS, *LIST_FUNCTIONS}
# The fewest and most arguments. A table may take any name that is not reserved.
_ARITIES: dict[str, tuple[int, int | None]] = {
    **{name: (function.fewest, function.most) for name, function in FUNCTIONS.items()},
    **dict.fromkeys((*LIST_FUNCTIONS, *TYPES, "any", "all", "sq"), (1, 1)),
    **{name: (count, count) for name, count in ttree_draw.ARITIES.items()},
    "random": (0, 2),
}


@contextmanager
def blaming(key: str) -> Iterator[None]:
    """Put the key of the analysis that is at fault before an error's message."""
    try:
        yield
    except AnalysisError as error:
        raise error_in(key, error) from error.__cause__


@dataclass
class Scope:
    """The defines, tables and lists of one variation. It checks all defines, even unused ones."""

    defines: Mapping[str, str] = field(default_factory=dict)
    tables: Mapping[str, Table] = field(default_factory=dict)
    lists: Mapping[str, Sequence[float]] = field(default_factory=dict)
    _depths: dict[str, int] = field(default_factory=dict, init=False)

    def __post_init__(self) -> None:
        for name in self.tables:
            if name in _RESERVED:
                raise AnalysisError(f"The table {name!r} has the name of a function. Rename it.")
        for name, text in self.defines.items():
            with blaming(f"define.{name}"):
                self._check_calls(parse(text))
        for name in self.defines:
            with blaming(f"define.{name}"):
                self._depth_of_define(name, (), 0)

    def check(self, key: str, text: str) -> None:
        """Check the expression under a key of the analysis. An error names that key."""
        with blaming(key):
            self.check_expression(text)

    def check_expression(self, text: str) -> None:
        """Refuse an expression that no data could make right."""
        self._check_calls(parse(text))
        self._depth(parse(text), (), 0)
        for node in walk_with_defines([text], self.defines):
            if node.kind == "in list":
                self._check_list(node)

    def branches(self, *texts: str) -> set[str]:
        """Return the branches that these expressions read."""
        used = walk_with_defines(texts, self.defines)
        return {n.name for n in used if n.kind == "name" and n.number is None} - self.defines.keys()

    def names(self, *texts: str) -> set[str]:
        """Return the branches, defines, tables and functions that these expressions use."""
        used = walk_with_defines(texts, self.defines)
        return {node.name for node in used if node.name and node.kind != "in list"}

    def _depth_of_define(self, name: str, path: tuple[str, ...], above: int) -> int:
        if name in path:
            cycle = " -> ".join((*path[path.index(name) :], name))
            advice = ""
            if path[-1] == name:
                advice = " A define hides the branch of its name: rename it."
            raise AnalysisError(f"the defines form a cycle: {cycle}.{advice}")
        if name not in self._depths:
            self._depths[name] = self._depth(parse(self.defines[name]), (*path, name), above)
        return self._depths[name]

    def _depth(self, node: Syntax, path: tuple[str, ...], above: int) -> int:
        """Return the depth with defines written out.

        `above` is the depth at which the node stands, which bounds the search.
        """
        if above >= MAX_DEPTH:
            raise too_deep()
        below = 0
        if node.kind == "name" and node.name in self.defines:
            below = self._depth_of_define(node.name, path, above + 1)
        for child in node.children:
            below = max(below, self._depth(child, path, above + 1))
        if above + below >= MAX_DEPTH:
            raise too_deep()
        return below + 1

    def _check_calls(self, tree: Syntax) -> None:
        for node in tree.walk():
            if node.kind != "call":
                continue
            fewest, most = self._arity(node.name)
            given = len(node.children)
            if given < fewest or (most is not None and given > most):
                wanted = f"{fewest}" if most else f"at least {fewest}" if fewest else "no"
                wanted = f"at most {most}" if most and most != fewest else wanted
                what = f"the table {node.name!r}" if node.name in self.tables else node.name
                each = ", one for each axis" if node.name in self.tables else ""
                raise AnalysisError(
                    f"{what} takes {wanted} {plural(fewest, 'argument')}{each}, "
                    f"but {node.text} gives {given}."
                )

    def _check_list(self, node: Syntax) -> None:
        if node.name not in self.lists:
            hint = suggestion(node.name, self.lists) or (
                " Give its numbers under [lists]. To search a branch, write "
                f"any({node.name} == {node.children[0].text})."
            )
            raise AnalysisError(f"there is no list {node.name!r}.{hint}")

    def _arity(self, name: str) -> tuple[int, int | None]:
        if name in self.tables:
            arity = self.tables[name].arity
            return (1, None) if arity is None else (arity, arity)
        if name in _ARITIES:
            return _ARITIES[name]
        near = suggestion(name, [*self.tables, *_ARITIES])
        raise AnalysisError(f"there is no function or table {name!r}.{near}")

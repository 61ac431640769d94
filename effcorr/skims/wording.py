"""Finds the words of an analysis file that a node came from, for messages and for a skim's record.

Nothing is decided by these texts.
"""

import contextlib
import itertools
from collections.abc import Iterator, Sequence

from effcorr.engine.planning.preselection import terms_of
from effcorr.engine.planning.selection import Selection
from effcorr.errors import AnalysisError
from effcorr.expressions.graph import Node, in_order
from effcorr.expressions.language.syntax import Syntax, parse, walk_with_defines
from effcorr.skims.node_roles import spare_binder

INTERMEDIATE = "an intermediate value of"


class Wording:
    """The texts of one selection. `further_texts` are expressions beside the analysis's own."""

    def __init__(self, selection: Selection, further_texts: Sequence[str] = ()) -> None:
        self._spec, self._binder = selection.spec, spare_binder(selection)
        self._texts = [*self._spec.expressions().values(), *further_texts]

    def of_value(self, node: Node) -> str:
        """Return the shortest part of an expression that computes the node."""
        if node.operation == "slots":
            return self.of_value(node.arguments[0])
        if node.operation == "branch":
            name, components = node.payload
            return str(name) + "".join(f"[{c}]" for c in components if c is not None)
        if node.operation == "range":
            return "the tracks of track_count"
        parts = walk_with_defines(self._texts, self._spec.define)
        texts = {part.text for part in parts if part.kind in ("call", "index", "each", "list")}
        for text in (*sorted(texts, key=lambda text: (len(text), text)), *self._texts):
            if node in in_order(self._bound("track_cut", text)):
                return self._with_numbers(text)
        return "a value that is computed from a whole list"

    def of_stored_value(self, node: Node) -> str:
        """Do as `of_value`, but say so if the node only serves to compute that expression."""
        text = self.of_value(node)
        is_step = node.operation in ("sum", "pick") and self._bound(
            "track_cut", without_numbers(text)
        ) != [node]
        return f"{INTERMEDIATE} {text}" if is_step else text

    def of_term(self, term: Node) -> str:
        """Return the text of one of the terms that the selection's cuts join with `and`."""
        cuts = {"event_cut": self._spec.event_cut, "track_cut": self._spec.track_cut}
        for key, cut in cuts.items():
            for text in self._terms(parse(cut)) if cut else ():
                if term in terms_of(*self._bound(key, text)):
                    return self._with_numbers(text)
        return self._with_numbers(" and ".join(filter(None, cuts.values())))

    def _bound(self, key: str, text: str) -> list[Node]:
        """Return the node of a text, or none for a part that means nothing on its own."""
        with contextlib.suppress(AnalysisError):
            return [self._binder.bind(key, text)]
        return []

    def _terms(self, syntax: Syntax) -> Iterator[str]:
        if syntax.kind == "name" and syntax.name in self._spec.define:
            yield from self._terms(parse(self._spec.define[syntax.name]))
        elif syntax.kind == "and":
            for child in syntax.children:
                yield from self._terms(child)
        elif syntax.kind == "compare" and len(syntax.operators) > 1:
            pairs = itertools.pairwise(syntax.children)
            for comparison, (left, right) in zip(syntax.operators, pairs, strict=True):
                yield f"{left.text} {comparison} {right.text}"
        else:
            yield syntax.text

    def _with_numbers(self, text: str) -> str:
        """Return a text on one line, with the values of the defines in it that are numbers."""
        defines = self._spec.define
        names = [part.name for part in walk_with_defines([text], defines) if part.kind == "name"]
        numbers = [
            f"{name} = {defines[name]}"
            for name in dict.fromkeys(names)
            if name in defines and _is_number(parse(defines[name]))
        ]
        line = " ".join(text.split())
        return f"{line} (with {', '.join(numbers)})" if numbers else line


def without_numbers(text: str) -> str:
    """Return the expression in a text of `Wording`, without the values of its defines."""
    return text.partition(" (with ")[0]


def _is_number(syntax: Syntax) -> bool:
    return all(part.kind in ("number", "negative") for part in syntax.walk())

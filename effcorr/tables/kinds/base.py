"""What all kinds of table share: a name, warnings, and a check of the arguments' order."""

import copy
import re
from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Self

from effcorr.diagnostics.diagnostic import Diagnostic
from effcorr.diagnostics.migration import from_released_text
from effcorr.expressions.axis import Axis
from effcorr.expressions.graph import Node
from effcorr.pickles import Portable
from effcorr.tables.kinds.argument_range import Chooser

_UNIT = re.compile(r"\[.*?\]|\(.*?\)")
_VARIABLE = re.compile(r"(?<![\w.])[^\W\d][\w.]*+(?!\s*\()")
_WORD = re.compile(r"[A-Z]?[a-z\d]+|[A-Z\d]+(?![a-z])")


class BaseTable(Portable):
    """The part of the `Table` protocol that is the same for most kinds."""

    name: str = ""
    diagnostics: Sequence[Diagnostic] = ()

    if TYPE_CHECKING:  # each kind has these, as fields or as properties

        @property
        def arity(self) -> int | None: ...
        @property
        def axes(self) -> Sequence[Axis | None]: ...
        @property
        def digest(self) -> str: ...
        def at(self, arguments: Sequence[Node]) -> Node: ...

    @property
    def stops_at_miss(self) -> bool:
        return False

    @property
    def is_complete(self) -> bool:
        return False

    @property
    def argument_names(self) -> Sequence[str]:
        return [axis.name if axis else "" for axis in self.axes]

    @property
    def form(self) -> Hashable:
        """A key that is equal for tables that differ only in their numbers.

        A family evaluates all its members of one form together, with `one_of`.
        """
        return self

    def one_of(self, alike: Sequence[Self], arguments: Sequence[Node], choose: Chooser) -> Node:
        """The value of the table that `choose` picks from several of this one's `form`."""
        return self.at(arguments)

    def with_diagnostic(self, diagnostic: Diagnostic) -> Self:
        """Return a copy with one more warning, to which `named` will add the table's name."""
        return self._with(diagnostics=(*self.diagnostics, diagnostic))

    def named(self, name: str) -> Self:
        """Return a copy that has this name, also at the start of its warnings."""
        named = [replace(d, message=f"Table '{name}': {d.message}") for d in self.diagnostics]
        return self._with(name=name, diagnostics=tuple(named))

    def check_call(self, texts: Sequence[str]) -> Sequence[Diagnostic]:
        """A warning if arguments, written as `texts`, are named like other axes than their own."""
        names = self.argument_names
        if len(names) != len(texts):
            return ()
        unmatched = [pair for pair in zip(texts, names, strict=True) if not _is_called(*pair)]
        # The axes whose names fit an argument in another place, but not the one in their own.
        misplaced = [
            _plain(name)
            for _, name in unmatched
            if any(_is_called(text, name) for text, _ in unmatched)
        ]
        # One letter alone proves little: the y of a plot need not be the rapidity.
        if len("".join(misplaced)) < 2:
            return ()
        message = (
            f"Table '{self.name}': its axes are ({', '.join(name or '?' for name in names)}), but "
            f"it is called with ({', '.join(texts)}). Arguments count by their place, so these "
            "seem to be in the wrong order. Reorder them, or, for a CSV file, list the columns "
            "in the order of the call in the table's key 'axes'."
        )
        return [Diagnostic("table-argument-order", message)]

    def _with(self, **attributes: object) -> Self:
        changed = copy.copy(self)
        vars(changed).update(attributes)
        return changed

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if texts := vars(self).pop("doubts", ()):  # as release 0.2.0 pickled them
            vars(self)["diagnostics"] = tuple(map(from_released_text, texts))

    def __copy__(self) -> Self:
        twin = object.__new__(type(self))
        vars(twin).update(vars(self))
        return twin


def _plain(name: str) -> str:
    """The letters and digits of an axis's title, without its unit: "pt" for "p_{T} (GeV)"."""
    return re.sub(r"[\W_]", "", _UNIT.sub("", name).replace("#it", "")).casefold()


def _is_called(text: str, name: str) -> bool:
    """Whether an argument has one variable, named like the axis: abs(track_eta) like "eta"."""
    variables = set(_VARIABLE.findall(text))
    if len(variables) != 1:
        return False
    variable = variables.pop()
    words = [variable, variable.split(".")[-1], *_WORD.findall(variable)[-1:]]
    return bool(_plain(name)) and _plain(name) in map(_plain, words)

"""What the engine needs of a table."""

from collections.abc import Sequence
from typing import Protocol

from effcorr.diagnostics.diagnostic import Diagnostic
from effcorr.expressions.axis import Axis
from effcorr.expressions.graph import Node


class Table(Protocol):
    """A function of a track's values that expressions call by name. It pickles."""

    @property
    def arity(self) -> int | None:
        """The number of arguments; None if a Python callable does not tell."""

    @property
    def axes(self) -> Sequence[Axis | None]:
        """The range of each argument, for messages and plots; None where any value goes."""

    @property
    def argument_names(self) -> Sequence[str]:
        """What the table's file calls each argument; "" where it does not say."""

    @property
    def digest(self) -> str:
        """Changes with anything that changes a value, and not with the file it came from."""

    @property
    def diagnostics(self) -> Sequence[Diagnostic]:
        """The warnings that loading it gave. Their messages name the table."""

    @property
    def stops_at_miss(self) -> bool:
        """Whether a run must stop where the table has no value and that value matters."""

    @property
    def is_complete(self) -> bool:
        """Whether it is known to have a value wherever all arguments lie within their axes."""

    def check_call(self, texts: Sequence[str]) -> Sequence[Diagnostic]:
        """Return the warnings about a call whose arguments are written as `texts`."""

    def at(self, arguments: Sequence[Node]) -> Node:
        """Return the table's value, as operations that the kernels run."""

"""What the engine needs of a table."""

from collections.abc import Sequence
from typing import Protocol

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
    def digest(self) -> str:
        """Changes with anything that changes a value, and not with the file it came from."""

    def at(self, arguments: Sequence[Node]) -> Node:
        """The table's value, as operations that the kernels run."""

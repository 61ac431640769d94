"""A vectorised Python function as a table."""

import inspect
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from effcorr.expressions.axis import Axis
from effcorr.expressions.graph import Node, call
from effcorr.tables.kinds.base import BaseTable
from effcorr.tables.kinds.code_digest import code_digest


class PythonFunction(BaseTable):
    """A table whose values a function of the user's computes."""

    arity: int | None
    digest: str

    def __init__(self, name: str, function: Callable[..., ArrayLike]) -> None:
        self._function = function
        self.arity = _arity(function)
        self.axes: Sequence[Axis | None] = [None] * (self.arity or 0)
        self.digest = code_digest(function)
        # Variations may give one name to different functions, which must be different nodes.
        self._name = f"{name} [{self.digest[:12]}]"

    def at(self, arguments: Sequence[Node]) -> Node:
        return call(self._function, self._name, arguments)


def _arity(function: Callable[..., ArrayLike]) -> int | None:
    if isinstance(function, np.ufunc):
        return function.nin
    try:
        parameters = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return None
    positional = [p for p in parameters if p.kind not in (p.KEYWORD_ONLY, p.VAR_KEYWORD)]
    if any(p.kind == p.VAR_POSITIONAL or p.default is not p.empty for p in positional):
        return None
    return len(positional)

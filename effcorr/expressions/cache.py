"""Keeps what is worked out from one analysis's graph, so that every chunk can use it."""

import functools
from collections.abc import Callable, Hashable
from typing import Any, TypeVar, cast

Result = TypeVar("Result")

_MOST_RESULTS = 4096


class GraphCache:
    """The results of functions of nodes, such as compiled programs. Threads may share one.

    Each analysis has its own. A cache for the whole process would be wrong: nodes hold the user's
    tables and functions, so it would keep them in memory, and could hand one analysis the function
    of an earlier one, which was equal at first and has changed since.
    """

    def __init__(self) -> None:
        self._call = functools.lru_cache(maxsize=_MOST_RESULTS)(_call)

    def get(self, function: Callable[..., Result], *arguments: Hashable) -> Result:
        """Return `function(*arguments)`, which is computed only the first time."""
        return cast("Result", self._call(function, *arguments))


def _call(function: Callable[..., Any], *arguments: Hashable) -> Any:
    return function(*arguments)

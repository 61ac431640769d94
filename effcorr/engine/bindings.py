"""Binds an analysis once for each set of column shapes that it meets."""

import functools
import threading
from collections.abc import Callable, Mapping
from typing import Generic, TypeVar

from effcorr.expressions.cache import GraphCache
from effcorr.expressions.evaluation.chunk import Chunk
from effcorr.reading.columns import Shape

Bound = TypeVar("Bound")


class Bindings(Generic[Bound]):
    """Keeps what `bind` makes of the columns' shapes, the aliases, and whether they are in memory.

    Threads may share one, and all get the same objects.
    """

    def __init__(
        self, bind: Callable[[Mapping[str, Shape], Mapping[str, str], bool], Bound]
    ) -> None:
        self._lock = threading.Lock()
        self._cache = GraphCache()
        self._bound = functools.lru_cache(maxsize=16)(
            lambda shapes, aliases, in_memory: bind(dict(shapes), dict(aliases), in_memory)
        )

    def of(self, chunk: Chunk) -> Bound:
        """Return the binding for such a chunk, and give the chunk this analysis's cache."""
        chunk.cache = self._cache
        shapes = tuple((name, column.shape) for name, column in chunk.columns.items())
        with self._lock:
            return self._bound(shapes, tuple(chunk.aliases.items()), chunk.origin is None)

"""Binds an analysis once for each set of column shapes that it meets."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable, Mapping
from typing import Generic, TypeVar

from effcorr.expressions.cache import GraphCache
from effcorr.expressions.evaluation.chunk import Chunk
from effcorr.reading.columns import Shape

Bound = TypeVar("Bound")

_MOST_KINDS = 16


class Bindings(Generic[Bound]):
    """Keeps an analysis's graph for each kind of chunk. Threads may share one.

    Chunks are of one kind if they agree in their columns' shapes, in the aliases of their tree, and
    in whether they come from arrays in memory.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._cache = GraphCache()
        self._bound: OrderedDict[Hashable, Bound] = OrderedDict()  # the last one used comes last

    def of(
        self, chunk: Chunk, bind: Callable[[Mapping[str, Shape], Mapping[str, str], bool], Bound]
    ) -> Bound:
        """Return the binding for such a chunk, and give the chunk this analysis's cache.

        `bind` makes a missing one. It is not kept, since it refers to the owner of these bindings,
        and such a circle would delay freeing the owner's tables.
        """
        chunk.cache = self._cache
        shapes = chunk.shapes()
        in_memory = chunk.origin is None
        kind = tuple(shapes.items()), tuple(chunk.aliases.items()), in_memory
        with self._lock:
            if kind not in self._bound:
                self._bound[kind] = bind(shapes, dict(chunk.aliases), in_memory)
                if len(self._bound) > _MOST_KINDS:
                    self._bound.popitem(last=False)
            self._bound.move_to_end(kind)
            return self._bound[kind]

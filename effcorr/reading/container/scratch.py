"""Memory that reads reuse: fresh pages cost about as much as inflating into them."""

import threading
from collections.abc import Callable, Hashable
from typing import Generic, TypeVar

import numpy as np
from numpy.typing import NDArray

Bytes = NDArray[np.uint8]
Block = TypeVar("Block")


class _Buffers(threading.local):
    def __init__(self) -> None:
        self.by_slot: dict[Hashable, Bytes] = {}


_buffers = _Buffers()


def scratch(slot: Hashable, size: int, *, keep: int = 0) -> Bytes:
    """`size` bytes of this thread's buffer `slot`, whose first `keep` bytes stay as they were."""
    buffer = _buffers.by_slot.get(slot)
    if buffer is None or len(buffer) < size:
        # The spare half costs nothing until it is touched.
        larger = np.empty(2 * size, np.uint8)
        if buffer is not None:
            larger[:keep] = buffer[:keep]
        buffer = _buffers.by_slot[slot] = larger
    return buffer[:size]


class SharedBlocks(Generic[Block]):
    """The last few decoded baskets or pages that reach into more than one range of entries."""

    _KEPT = 3

    def __init__(self) -> None:
        self._blocks: dict[Hashable, Block] = {}
        self._lock = threading.Lock()

    def __contains__(self, key: Hashable) -> bool:
        return key in self._blocks

    def get(self, key: Hashable, decode: Callable[[], Block]) -> Block:
        with self._lock:
            if key in self._blocks:
                block = self._blocks.pop(key)
            else:
                if len(self._blocks) == self._KEPT:
                    del self._blocks[next(iter(self._blocks))]
                block = decode()
            self._blocks[key] = block
            return block

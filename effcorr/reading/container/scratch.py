"""Memory that reads reuse: fresh pages cost about as much as inflating into them."""

import contextlib
import threading
from collections import deque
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
_spare: deque[dict[Hashable, Bytes]] = deque(maxlen=4)  # of threads that have ended


def scratch(slot: Hashable, size: int, *, keep: int = 0) -> Bytes:
    """Return `size` bytes of this thread's buffer `slot`.

    Its first `keep` bytes stay as they were.
    """
    buffer = _buffers.by_slot.get(slot)
    if buffer is None or len(buffer) < size:
        # The spare half costs nothing until it is touched.
        larger = np.empty(2 * size, np.uint8)
        if buffer is not None:
            larger[:keep] = buffer[:keep]
        buffer = _buffers.by_slot[slot] = larger
    return buffer[:size]


class BufferPool:
    """Hands the buffers of one run's threads on to those of the next."""

    def __init__(self) -> None:
        self._taken: list[dict[Hashable, Bytes]] = []

    def take(self) -> None:
        """Give the calling thread, which is new, some buffers that were used before."""
        with contextlib.suppress(IndexError):
            _buffers.by_slot = _spare.pop()
        self._taken.append(_buffers.by_slot)

    def give_back(self) -> None:
        """Free the buffers for other threads. Those that took them must have ended."""
        _spare.extend(self._taken)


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

"""What every protocol offers: an open file, from which many byte ranges are requested at once."""

import abc
import threading
import weakref
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from typing import Any, TypeVar

Value = TypeVar("Value")
ByteRange = tuple[int, int]  # the bytes [start, stop)
AwaitReply = Callable[[], list[bytes]]  # waits for a request, and returns the bytes of each range


class RemoteFile(abc.ABC):
    """One file on a server, which threads may read at once.

    It shares no handle or content with any other object, so a file that was replaced on the server
    is never read with its old content. A fault of the server or the network raises OSError, after
    which the request may be repeated.
    """

    size: int
    largest_gap: int  # to fetch this many unwanted bytes is cheaper than to ask for one more range

    def __init__(self) -> None:
        self._is_closed = False
        self._replies: weakref.WeakSet[Future[Any]] = weakref.WeakSet()
        self._replies_lock = threading.Lock()

    @abc.abstractmethod
    def request(self, ranges: Sequence[ByteRange]) -> AwaitReply:
        """Ask for all the ranges together, and return a function that waits for their bytes."""

    def close(self) -> None:
        """Close the file. Threads that wait for a reply get a CancelledError at once."""
        with self._replies_lock:
            self._is_closed = True
            replies = list(self._replies)
        for reply in replies:
            reply.cancel()

    def _cancel_on_close(self, reply: Future[Value]) -> Future[Value]:
        with self._replies_lock:
            self._replies.add(reply)
        if self._is_closed:
            reply.cancel()
        return reply

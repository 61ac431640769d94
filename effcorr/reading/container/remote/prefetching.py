"""Asks a server for many byte ranges before they are needed, and serves reads from its replies.

Each request costs a round trip. So a reader first names all that it is going to read, and then
reads it piece by piece, as it would from a local file.
"""

import threading
import weakref
from bisect import bisect_right
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import CancelledError
from typing import NoReturn, Self

import numpy as np

from effcorr.reading.container.remote.base import AwaitReply, ByteRange, RemoteFile
from effcorr.reading.container.scratch import Bytes

# Neighbouring ranges are joined up to this length, which XRootD still sends in one piece.
_LONGEST_JOINED = 2_000_000
_NO_BYTES = np.empty(0, np.uint8)


def _joined(ranges: Iterable[ByteRange], largest_gap: int) -> list[ByteRange]:
    """Sort ranges, and join those that overlap or lie close together."""
    joined: list[ByteRange] = []
    for start, stop in sorted(ranges):
        if joined:
            last_start, last_stop = joined[-1]
            is_near = start - last_stop <= largest_gap and stop - last_start <= _LONGEST_JOINED
            if is_near or start < last_stop:
                joined[-1] = last_start, max(stop, last_stop)
                continue
        joined.append((start, stop))
    return joined


def _no_reply() -> NoReturn:
    raise CancelledError


class _RangeRequest:
    """Byte ranges that were asked for together, and their bytes once those have come."""

    def __init__(self, file: RemoteFile, ranges: Iterable[ByteRange]) -> None:
        self._ranges = _joined(ranges, file.largest_gap)
        self._starts = [start for start, _ in self._ranges]
        self.size = sum(stop - start for start, stop in self._ranges)
        self._await_reply: AwaitReply = file.request(self._ranges)
        self._parts: list[bytes] | None = None
        self._lock = threading.Lock()

    @property
    def is_answered(self) -> bool:
        return self._parts is not None

    def covers(self, start: int, stop: int) -> bool:
        number = bisect_right(self._starts, start) - 1
        return number >= 0 and stop <= self._ranges[number][1]

    def bytes_of(self, start: int, stop: int) -> Bytes:
        """Wait for the reply, and return the bytes of a range that this request covers."""
        number = bisect_right(self._starts, start) - 1
        part = self._reply()[number]
        return np.frombuffer(part, np.uint8, stop - start, start - self._starts[number])

    def discard(self) -> None:
        """Free the bytes, even if the traceback of some error still refers to this request."""
        self._await_reply, self._parts = _no_reply, None

    def _reply(self) -> list[bytes]:
        with self._lock:
            parts = self._parts
            if parts is None:
                parts = self._await_reply()
                for part, (start, stop) in zip(parts, self._ranges, strict=True):
                    if len(part) != stop - start:
                        raise OSError(
                            f"asked for {stop - start} bytes, the server sent {len(part)}"
                        )
                self._parts, self._await_reply = parts, _no_reply
            return parts


class Prefetched:
    """Keeps bytes that were requested early, until its `with` block ends or it is dropped.

    `size` counts the bytes that were requested for it, without those that it shares with others.
    """

    def __init__(self, requests: Iterable[_RangeRequest] = (), size: int = 0) -> None:
        self._requests = list(requests)
        self.size = size

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._requests = []


class Prefetcher:
    """Fetches byte ranges of one remote file, and asks for none that is already on its way.

    It keeps no bytes itself. A request lasts for as long as some `Prefetched` needs it.
    """

    def __init__(self, file: RemoteFile) -> None:
        self._file = file
        self._requests: weakref.WeakSet[_RangeRequest] = weakref.WeakSet()
        self._lock = threading.Lock()

    def prefetch(self, ranges: Iterable[ByteRange]) -> Prefetched:
        """Send one request for those ranges that no other covers. Do not wait for the reply."""
        request_of, size = self._requests_for(ranges)
        return Prefetched(set(request_of.values()), size)

    def fetch(self, ranges: Sequence[ByteRange]) -> Iterator[Bytes]:
        """Yield the bytes of each range."""
        request_of, _ = self._requests_for(ranges)
        try:
            for start, stop in ranges:
                is_empty = start == stop
                yield _NO_BYTES if is_empty else request_of[start, stop].bytes_of(start, stop)
        except OSError:
            # The other open requests have most likely met the same fault. A retry asks anew.
            with self._lock:
                self._requests -= [each for each in self._requests if not each.is_answered]
            raise

    def close(self) -> None:
        """Close the file, and free all that was fetched."""
        self._file.close()
        with self._lock:
            for request in self._requests:
                request.discard()

    def _requests_for(
        self, ranges: Iterable[ByteRange]
    ) -> tuple[dict[ByteRange, _RangeRequest], int]:
        """Return the request that covers each range, and the size of the new one, if any."""
        missing = {(start, stop) for start, stop in ranges if start < stop}
        with self._lock:
            earlier = list(self._requests)
        request_of: dict[ByteRange, _RangeRequest] = {}
        for request in earlier:
            covered = [each for each in missing if request.covers(*each)]
            request_of.update(dict.fromkeys(covered, request))
            missing.difference_update(covered)
        if not missing:
            return request_of, 0
        new = _RangeRequest(self._file, missing)
        with self._lock:
            self._requests.add(new)
        return request_of | dict.fromkeys(missing, new), new.size

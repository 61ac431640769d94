"""Hides the latency of a server: opens the next files and trees, and requests the next ranges.

Nothing here changes what is read, or the order in which it is summed. Local files pass through.
"""

import contextlib
import functools
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent import futures
from typing import Generic, TypeVar

from effcorr.batch.retries import with_retries
from effcorr.batch.tasks import EntryRange
from effcorr.reading.sources.files import OpenFile

Item = TypeVar("Item")
Result = TypeVar("Result")

# To open a file or a tree takes about four round trips, and a small one is summed in less than one.
OPENED_AHEAD = 8
# A file that waits for its turn gets its first range, unless that is larger than this.
_BYTES_OF_WAITING_FILE = 8 << 20
# The file in progress gets further ranges until either limit is reached.
_BYTES_AHEAD, _RANGES_AHEAD = 32 << 20, 16
_SECONDS_TO_WIND_UP = 0.5  # a healthy server answers within this time, and a stalled one never


def drawn_ahead(items: Iterable[Item], count: int) -> Iterator[Item]:
    """Yield the items, each only when `count` later ones have been drawn from `items`."""
    drawn: deque[Item] = deque()
    for item in items:
        drawn.append(item)
        if len(drawn) > count:
            yield drawn.popleft()
    while drawn:
        yield drawn.popleft()


class EarlyAttempt(Generic[Result]):
    """An action that waits for a server. Its first attempt may start early, on a thread of its own.

    A fault of that attempt shows only when the result is asked for. So errors and notices of
    retries come in the order of the inputs.
    """

    def __init__(self, action: Callable[[], Result], location: str, *, start_now: bool) -> None:
        self._action, self._location = action, location
        self.early: futures.Future[Result] | None = None
        if start_now:
            self.early = futures.Future()
            # Unlike the threads of a pool, a daemon does not hold up the end of the process.
            threading.Thread(target=self._attempt, args=[self.early], daemon=True).start()

    def result(self) -> Result:
        """Return the result of the action, which is retried after a fault that may pass."""
        attempts = iter([self.early.result] if self.early else [])
        return with_retries(lambda: next(attempts, self._action)(), self._location)

    def _attempt(self, future: futures.Future[Result]) -> None:
        try:
            future.set_result(self._action())
        except BaseException as error:
            future.set_exception(error)


class Opening:
    """Opens one file, possibly ahead of its turn, and keeps it open until `close`."""

    def __init__(
        self,
        open_file: Callable[[], contextlib.AbstractContextManager[OpenFile]],
        location: str,
        *,
        start_now: bool,
    ) -> None:
        self._open_file = open_file
        self._resources = contextlib.ExitStack()
        self._attempt: EarlyAttempt[OpenFile] | None = EarlyAttempt(
            functools.partial(self._open, with_first_range=start_now), location, start_now=start_now
        )

    def file(self) -> OpenFile:
        """Return the open file. Ask only once."""
        assert self._attempt is not None
        return self._attempt.result()

    def close(self) -> futures.Future[OpenFile] | None:
        """Close the file. One that is being opened is closed when the returned future ends."""
        early = self._attempt.early if self._attempt else None
        self._attempt = None
        if early is None:
            self._resources.close()
        else:
            early.add_done_callback(lambda _: self._resources.close())
        return early

    def _open(self, *, with_first_range: bool) -> OpenFile:
        file = self._resources.enter_context(self._open_file())
        first = file.sources[0]
        if with_first_range and first.ranges:
            first.prefetch(*first.ranges[0], at_most=_BYTES_OF_WAITING_FILE)
        return file


def close_all(openings: Iterable[Opening]) -> None:
    """Close files at the end of a run, and wait a moment for those that are still being opened."""
    unfinished = [future for opening in openings if (future := opening.close())]
    futures.wait(unfinished, _SECONDS_TO_WIND_UP)


def prefetching(ranges: Iterable[EntryRange]) -> Iterator[EntryRange]:
    """Yield each range of a remote file once it and some further ones have been requested."""
    requested: deque[tuple[EntryRange, int]] = deque()
    for entries in ranges:
        request = functools.partial(entries.source.prefetch, entries.start, entries.stop)
        requested.append((entries, with_retries(request, entries.location or "")))
        while len(requested) > _RANGES_AHEAD or _bytes_after_first(requested) >= _BYTES_AHEAD:
            yield requested.popleft()[0]
    yield from (entries for entries, _ in requested)


def _bytes_after_first(requested: deque[tuple[EntryRange, int]]) -> int:
    return sum(size for _, size in requested) - requested[0][1]

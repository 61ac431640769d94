"""Units of work: entry ranges of one input, and the threads that turn them into sums."""

import contextlib
import functools
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple, TypeVar

from effcorr.batch.retries import with_retries
from effcorr.expressions.evaluation.chunk import Chunk
from effcorr.reading.columns import EventSource
from effcorr.reading.credentials import without_credentials

Label = TypeVar("Label")
Result = TypeVar("Result")


class Span(NamedTuple):
    """One range of a source. `location` is None for arrays in memory."""

    source: EventSource
    start: int
    stop: int
    location: str | None
    salt: int
    first_entry: int = 0

    def read(self, again: Callable[[], Chunk] | None = None) -> Chunk:
        """Its events. `again` is how they can be read once more, after the source is closed."""
        read = functools.partial(self.source.read, self.start, self.stop)
        columns = with_retries(read, self.location or "")
        origin = self.location and f"{without_credentials(self.location)}:{self.source.path}"
        events, first = self.stop - self.start, self.first_entry + self.start
        return Chunk(columns, events, origin, first, self.salt, again, self.source.aliases)


class Workers:
    """Threads whose results come in the order of their work. With one, that is the caller's."""

    def __init__(self, threads: int, pool: ThreadPoolExecutor | None) -> None:
        self._threads, self._pool = threads, pool

    def ahead(
        self, work: Iterable[tuple[Label, Callable[[], Result]]]
    ) -> Iterator[tuple[Label, Callable[[], Result]]]:
        """The same work in the same order, but started early, a bounded amount at a time."""
        started: deque[tuple[Label, Callable[[], Result]]] = deque()
        for label, task in work:
            started.append((label, self._pool.submit(task).result if self._pool else task))
            if len(started) > 2 * self._threads or not self._pool:
                yield started.popleft()
        while started:
            yield started.popleft()

    def map(self, function: Callable[[Label], Result], items: Iterable[Label]) -> Iterator[Result]:
        """The function's result for each item."""
        return self._pool.map(function, items) if self._pool else map(function, items)


@contextlib.contextmanager
def working(threads: int) -> Iterator[Workers]:
    """Workers for the time of a block.

    On leaving it nothing runs any more, except after an interrupt: then finished work must be
    saved without waiting for a thread that compiles, or whose server has stalled.
    """
    pool = ThreadPoolExecutor(threads, thread_name_prefix="effcorr") if threads > 1 else None
    interrupted = False
    try:
        yield Workers(threads, pool)
    except KeyboardInterrupt:
        interrupted = True
        raise
    finally:
        if pool:
            pool.shutdown(wait=not interrupted, cancel_futures=True)

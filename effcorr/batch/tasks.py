"""Units of work: entry ranges of one input, and the threads that turn them into sums."""

import contextlib
import functools
import itertools
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from queue import PriorityQueue
from typing import Any, NamedTuple, TypeVar

from effcorr.batch.retries import with_retries
from effcorr.expressions.evaluation.chunk import Chunk
from effcorr.reading.columns import EventSource
from effcorr.reading.container.scratch import BufferPool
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
        self._jobs: PriorityQueue[tuple[bool, int, Callable[[], Any], Future[Any]]]
        self._jobs, self._numbers = PriorityQueue(), itertools.count()

    def ahead(
        self, work: Iterable[tuple[Label, Callable[[], Result]]]
    ) -> Iterator[tuple[Label, Callable[[], Result]]]:
        """The same work in the same order, but started early, a bounded amount at a time."""
        started: deque[tuple[Label, Callable[[], Result]]] = deque()
        for label, task in work:
            started.append((label, self._start(task, can_wait=True)))
            if len(started) > 2 * self._threads or not self._pool:
                yield started.popleft()
        while started:
            yield started.popleft()

    def map(self, function: Callable[[Label], Result], items: Iterable[Label]) -> Iterator[Result]:
        """The function's result for each item.

        These go before the work of `ahead`, which keeps threads busy while the last ones finish.
        """
        started = [self._start(functools.partial(function, x), can_wait=False) for x in items]
        return (result() for result in started)

    def _start(self, task: Callable[[], Result], *, can_wait: bool) -> Callable[[], Result]:
        if not self._pool:
            return task
        future: Future[Result] = Future()
        self._jobs.put((can_wait, next(self._numbers), task, future))
        self._pool.submit(self._do_next_job)
        return future.result

    def _do_next_job(self) -> None:
        *_, task, future = self._jobs.get_nowait()
        try:
            future.set_result(task())
        except BaseException as error:
            future.set_exception(error)


@contextlib.contextmanager
def working(threads: int) -> Iterator[Workers]:
    """Workers for the time of a block.

    On leaving it nothing runs any more, except after an interrupt: then finished work must be
    saved without waiting for a thread that compiles, or whose server has stalled.
    """
    loans, interrupted = BufferPool(), False
    pool = ThreadPoolExecutor(threads, "effcorr", loans.take) if threads > 1 else None
    try:
        yield Workers(threads, pool)
    except KeyboardInterrupt:
        interrupted = True
        raise
    finally:
        if pool:
            pool.shutdown(wait=not interrupted, cancel_futures=True)
        if not interrupted:
            loans.give_back()

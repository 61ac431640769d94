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
from effcorr.skims.reading import SkimSource
from effcorr.tallies.size_limits import MemoryLimitError, check_headroom

Label = TypeVar("Label")
Result = TypeVar("Result")


class EntryRange(NamedTuple):
    """The entries [start, stop) of a tree, or of arrays in memory. One task reads one range."""

    source: EventSource
    start: int
    stop: int
    location: str | None  # None for arrays in memory
    salt: int  # seeds the subsamples and `random()` of the source's events
    first_entry: int = 0  # where arrays in memory begin within a larger set

    def read(self, again: Callable[[], Chunk] | None = None) -> Chunk:
        """Read the events. `again` must read them once more, even after the source is closed."""
        check_headroom()
        read = functools.partial(self.source.read, self.start, self.stop)
        columns = with_retries(read, self.location or "")
        if isinstance(self.source, SkimSource):
            return self.source.chunk(columns, self.start, self.stop, again)
        origin = self.location and f"{without_credentials(self.location)}:{self.source.path}"
        events, first = self.stop - self.start, self.first_entry + self.start
        return Chunk(columns, events, origin, first, self.salt, again, self.source.aliases)


class _Job(NamedTuple):
    """A queued task. Jobs sort by their first two fields: urgent ones first, then by age."""

    can_wait: bool
    number: int
    task: Callable[[], Any]
    future: Future[Any]


class Workers:
    """Runs tasks on threads, and gives their results in the order of the tasks.

    Without a pool, each task runs on the calling thread when its result is asked for.
    """

    def __init__(self, threads: int, pool: ThreadPoolExecutor | None) -> None:
        self._threads, self._pool = threads, pool
        self._jobs: PriorityQueue[_Job] = PriorityQueue()
        self._numbers = itertools.count()

    def start_ahead(
        self, work: Iterable[tuple[Label, Callable[[], Result]]]
    ) -> Iterator[tuple[Label, Callable[[], Result]]]:
        """Yield the label of each task, with a function that waits for its result.

        Up to two tasks for each thread are started ahead of the one that is yielded.
        """
        started: deque[tuple[Label, Callable[[], Result]]] = deque()
        for label, task in work:
            started.append((label, self._start(task, can_wait=True)))
            if len(started) > 2 * self._threads or not self._pool:
                yield started.popleft()
        while started:
            yield started.popleft()

    def map(self, function: Callable[[Label], Result], items: Iterable[Label]) -> Iterator[Result]:
        """Apply a function to each item, and yield the results in order.

        These calls go before the queued tasks of `start_ahead`. Those tasks then keep the threads
        busy while the last calls finish.
        """
        started = [self._start(functools.partial(function, x), can_wait=False) for x in items]
        return (result() for result in started)

    def _start(self, task: Callable[[], Result], *, can_wait: bool) -> Callable[[], Result]:
        if not self._pool:
            return task
        future: Future[Result] = Future()
        self._jobs.put(_Job(can_wait, next(self._numbers), task, future))
        try:
            self._pool.submit(self._do_next_job)
        except RuntimeError as error:  # each thread reserves memory for its stack
            raise MemoryLimitError(
                f"A further thread cannot be started ({error}). Ask for more memory, or use fewer "
                "threads. A run keeps the files that it finished, for --resume."
            ) from error
        return future.result

    def _do_next_job(self) -> None:
        job = self._jobs.get_nowait()
        try:
            job.future.set_result(job.task())
        except BaseException as error:
            job.future.set_exception(error)


@contextlib.contextmanager
def worker_threads(threads: int) -> Iterator[Workers]:
    """Start threads for the time of a block, and wait for their running tasks at its end.

    After an interrupt there is no waiting, because the finished work must be saved at once, even
    if a thread is compiling or its server has stalled.
    """
    buffers, interrupted = BufferPool(), False
    pool = ThreadPoolExecutor(threads, "effcorr", buffers.take) if threads > 1 else None
    try:
        yield Workers(threads, pool)
    except KeyboardInterrupt:
        interrupted = True
        raise
    finally:
        if pool:
            pool.shutdown(wait=not interrupted, cancel_futures=True)
        if not interrupted:
            buffers.give_back()

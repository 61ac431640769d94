"""Units of work: entry ranges of one input, and the threads that turn them into sums."""

import contextlib
import functools
import os
from collections import Counter, defaultdict, deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from typing import NamedTuple, TypeVar

from effcorr.batch.retries import with_retries
from effcorr.engine.engine import Engine
from effcorr.errors import EffcorrError
from effcorr.expressions.evaluation.chunk import Chunk
from effcorr.reading.columns import EventSource
from effcorr.reading.credentials import without_credentials
from effcorr.tallies.tally import Tally

Label = TypeVar("Label")
Result = TypeVar("Result")

# Merging costs the same for a cell of one event as for a full one, so a task should fill its cells.
_EVENTS_PER_SUBSAMPLE = 2000


class Span(NamedTuple):
    """One range of a source. `location` is None for arrays in memory."""

    source: EventSource
    start: int
    stop: int
    location: str | None
    salt: int
    first_entry: int = 0

    def read(self) -> Chunk:
        read = functools.partial(self.source.read, self.start, self.stop)
        columns = with_retries(read, self.location or "")
        origin = self.location and f"{without_credentials(self.location)}:{self.source.path}"
        return Chunk(
            columns, self.stop - self.start, origin, self.first_entry + self.start, self.salt
        )


@dataclass
class Partial:
    """Sums that are still being added to."""

    tally: Tally
    counters: defaultdict[str, Counter[str]] = field(default_factory=lambda: defaultdict(Counter))

    def add(self, other: "Partial") -> None:
        self.tally.add(other.tally)
        for variation, counts in other.counters.items():
            self.counters[variation].update(counts)


def tasks_of(engine: Engine, spans: Iterable[Span]) -> Iterator[Callable[[], Partial]]:
    """They depend on the data alone, so that any number of threads gives the same bits."""
    enough = _EVENTS_PER_SUBSAMPLE * engine.spec.groups if engine.spec.centrality else 1
    task: list[Span] = []
    events = 0
    for span in spans:
        task.append(span)
        events += span.stop - span.start
        if events >= enough:
            yield functools.partial(_fill, engine, task)
            task, events = [], 0
    if task:
        yield functools.partial(_fill, engine, task)


def _fill(engine: Engine, spans: Sequence[Span]) -> Partial:
    partial = Partial(engine.empty().tally)
    for span in spans:
        engine.fill(span.read(), span.salt, partial.tally, partial.counters)
    return partial


def usable_threads(wanted: int | None) -> int:
    """By default, the cores that this process may use; under Slurm that is not all there are."""
    if wanted is None:
        return (
            len(os.sched_getaffinity(0))
            if hasattr(os, "sched_getaffinity")
            else os.cpu_count() or 1
        )
    if wanted < 1:
        raise EffcorrError(f"The number of threads must be at least 1, not {wanted}.")
    return wanted


@contextlib.contextmanager
def running_ahead(
    work: Iterable[tuple[Label, Callable[[], Result]]], threads: int
) -> Iterator[Iterator[tuple[Label, Callable[[], Result]]]]:
    """The same work in the same order, but started early on threads, a bounded amount at a time.

    On leaving the block nothing runs any more, except after an interrupt: then finished work must
    be saved without waiting for a thread that compiles, or whose server has stalled.
    """

    def ahead(pool: ThreadPoolExecutor) -> Iterator[tuple[Label, Callable[[], Result]]]:
        started: deque[tuple[Label, Callable[[], Result]]] = deque()
        for label, task in work:
            started.append((label, pool.submit(task).result))
            if len(started) > 2 * threads:
                yield started.popleft()
        while started:
            yield started.popleft()

    if threads == 1:
        yield iter(work)
        return
    pool = ThreadPoolExecutor(threads, thread_name_prefix="effcorr")
    interrupted = False
    try:
        yield ahead(pool)
    except KeyboardInterrupt:
        interrupted = True
        raise
    finally:
        pool.shutdown(wait=not interrupted, cancel_futures=True)

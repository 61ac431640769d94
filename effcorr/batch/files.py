"""A pass over files on this machine's threads. A file gives all its sums, or none."""

import contextlib
import functools
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence

import xxhash

from effcorr.basics.doubts import Doubts
from effcorr.batch.identity import fingerprint
from effcorr.batch.inputs import Input
from effcorr.batch.retries import with_retries
from effcorr.batch.tasks import Partial, Span, running_ahead, tasks_of
from effcorr.engine.engine import Engine
from effcorr.errors import BadFileError, EffcorrError
from effcorr.reading.columns import EventSource
from effcorr.reading.sources.files import OpenFile, TrackTable, open_file
from effcorr.schema.analysis import NOMINAL
from effcorr.tallies.coverage import Coverage, CoveredFile
from effcorr.tallies.totals import Totals

# Told of the events of each task, and of the share of their file that they are.
OnEvents = Callable[[int, float], None]


@contextlib.contextmanager
def opened(engine: Engine, item: Input) -> Iterator[OpenFile]:
    table = engine.spec.track_table
    with contextlib.ExitStack() as stack:
        open_it = functools.partial(
            open_file,
            item.location,
            tree=item.tree or engine.spec.tree,
            branches=sorted(engine.branches),
            friends=tuple(engine.spec.friends),
            event_id=engine.spec.event_id,
            track_table=TrackTable(tuple(table.trees), table.index) if table else None,
        )
        yield with_retries(lambda: stack.enter_context(open_it()), item.location)


def spans_of_file(file: OpenFile, location: str) -> Iterator[Span]:
    for source in file.sources:
        ranges = with_retries(functools.partial(getattr, source, "ranges"), location)
        # The same wherever the file is, and whatever is read beside it.
        salt = (
            xxhash.xxh3_64_intdigest(f"{file.uuid} {source.path}".encode(errors="surrogateescape"))
            >> 1
        )
        yield from (Span(source, start, stop, location, salt) for start, stop in ranges)


class _FilePass:
    """One file, from its opening to its sums."""

    def __init__(self, engine: Engine, item: Input) -> None:
        self.engine, self.item = engine, item
        self.partial = Partial(engine.empty().tally)
        self.error: EffcorrError | None = None
        self.resources = contextlib.ExitStack()
        self.expected_events = 1
        self._covered: CoveredFile | None = None
        self._sources: Sequence[EventSource] = ()

    def tasks(self) -> Iterator[Callable[[], Partial]]:
        """An error waits its turn, so that the files before this one are finished first."""
        try:
            file = self.resources.enter_context(opened(self.engine, self.item))
            content = fingerprint(self.item.location)
            first = file.sources[0].ranges
            self.expected_events = max(first[-1][1] if first else 0, 1) * len(file.sources)
            for task in tasks_of(self.engine, spans_of_file(file, self.item.location)):
                if self.error:
                    return
                yield task
            unassigned = sum(source.unassigned_tracks() for source in file.sources)
            for name in self.engine.spec.points:
                self.partial.counters[name].update(
                    tracks_read=unassigned, tracks_unassigned=unassigned
                )
            self._sources = file.sources
            self._covered = CoveredFile(
                str(self.item), content, tuple(s.path for s in file.sources), 0
            )
        except EffcorrError as error:
            self.error = self.error or error

    def finish(self, *, skip_bad_files: bool) -> Totals:
        self.resources.close()
        if isinstance(self.error, BadFileError) and skip_bad_files:
            skipped = Coverage(skipped={str(self.item): str(self.error)})
            return Totals(self.engine.spec, self.engine.empty().tally, coverage=skipped)
        if self.error or not self._covered:
            raise self.error or AssertionError
        covered = self._covered._replace(events=self.partial.counters[NOMINAL]["events_read"])
        coverage = Coverage({covered.fingerprint: (covered,)})
        doubts = Doubts()
        for source in self._sources:
            doubts.add_all(source.doubts())
        return Totals(
            self.engine.spec, self.partial.tally, dict(self.partial.counters), coverage, doubts
        )


def sums_of_each_file(
    engine: Engine,
    inputs: Iterable[Input],
    *,
    threads: int,
    skip_bad_files: bool,
    on_events: OnEvents = lambda events, share: None,
) -> Generator[Totals, None, None]:
    """In the order of `inputs`. Threads run on across the ends of files."""
    unfinished: set[_FilePass] = set()

    def work() -> Iterator[tuple[_FilePass, Callable[[], Partial | None]]]:
        for item in inputs:
            unfinished.add(file := _FilePass(engine, item))
            yield from ((file, task) for task in file.tasks())
            yield file, lambda: None  # marks the end

    try:
        with running_ahead(work(), threads) as results:
            for file, result in results:
                try:
                    partial = result()
                except BadFileError as error:
                    file.error = file.error or error
                    continue
                if partial is None:
                    unfinished.remove(file)
                    yield file.finish(skip_bad_files=skip_bad_files)
                else:
                    file.partial.add(partial)
                    events = partial.counters[NOMINAL]["events_read"]
                    on_events(events, events / file.expected_events)
    finally:
        for file in unfinished:
            file.resources.close()

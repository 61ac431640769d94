"""Reads files on the threads of this machine. A file gives all its sums, or none."""

import contextlib
import functools
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence

import xxhash

from effcorr.batch.inputs import Input
from effcorr.batch.passes import Accumulator, DataPass, ResultT
from effcorr.batch.read_ahead import (
    OPENED_AHEAD,
    EarlyAttempt,
    Opening,
    close_all,
    drawn_ahead,
    prefetching,
)
from effcorr.batch.tasks import EntryRange, Workers, worker_threads
from effcorr.errors import BadFileError, EffcorrError
from effcorr.expressions.evaluation.chunk import Chunk
from effcorr.reading.columns import EventSource
from effcorr.reading.container.remote.protocols import is_on_server
from effcorr.reading.sources.files import OpenFile, ParticleTable, TrackTable, open_file
from effcorr.reading.sources.skim_marks import SkimFound
from effcorr.schema.analysis import GeneratedSpec
from effcorr.skims.reading import SkimSource, open_skim
from effcorr.tallies.coverage import Coverage, CoveredFile
from effcorr.tallies.pass_result import PassResult

# Called after each task, with its number of events and the share of their file that they are.
OnEvents = Callable[[int, float], None]

_MOST_FILES_WAITING = 64  # to be folded together; a killed run loses them
_NOTHING_GENERATED = GeneratedSpec()


def _opening(engine: DataPass[PassResult], item: Input, *, start_now: bool) -> Opening:
    table, generated = engine.spec.track_table, engine.spec.generated or _NOTHING_GENERATED
    particles = None
    if particle_table := generated.track_table:
        names = sorted(engine.generated_branches)
        particles = ParticleTable(
            tuple(particle_table.trees), particle_table.index, particle_table.event_index, names
        )
    open_it = functools.partial(
        open_file,
        item.location,
        tree=item.tree or engine.spec.tree,
        branches=sorted(engine.branches),
        names_in=engine.branches_of_alias,
        friends=(*engine.spec.friends, *generated.friends),
        particles=particles,
        event_id=engine.spec.event_id,
        track_table=TrackTable(tuple(table.trees), table.index) if table else None,
        stop_at_skim=True,
    )

    @contextlib.contextmanager
    def open_it_or_skim() -> Iterator[OpenFile]:
        with contextlib.ExitStack() as stack:
            try:
                file = stack.enter_context(open_it())
            except SkimFound as skim:
                file = stack.enter_context(open_skim(engine, item.location, item.tree, skim.record))
            yield file

    return Opening(open_it_or_skim, item.location, start_now=start_now)


@contextlib.contextmanager
def opened(engine: DataPass[PassResult], item: Input) -> Iterator[OpenFile]:
    """Open the trees and branches of an input that the analysis needs."""
    with contextlib.closing(_opening(engine, item, start_now=False)) as opening:
        yield opening.file()


def ranges_of_file(file: OpenFile, location: str, *, ahead: bool = False) -> Iterator[EntryRange]:
    """Yield the entry ranges of all the trees that are read from a file.

    With `ahead`, the next trees are loaded on other threads meanwhile.
    """
    loadings = (
        EarlyAttempt(
            functools.partial(getattr, source, "ranges"), location, start_now=ahead and number > 0
        )
        for number, source in enumerate(file.sources)  # the first is loaded with the file
    )
    for source, loading in zip(file.sources, drawn_ahead(loadings, OPENED_AHEAD), strict=True):
        ranges = loading.result()
        # The salt does not depend on where the file is, or on what is read beside it.
        salt = (
            xxhash.xxh3_64_intdigest(f"{file.uuid} {source.path}".encode(errors="surrogateescape"))
            >> 1
        )
        yield from (EntryRange(source, start, stop, location, salt) for start, stop in ranges)


def _read_again(engine: DataPass[PassResult], item: Input, path: str, start: int) -> Chunk:
    with opened(engine, item) as file:
        ranges = ranges_of_file(file, item.location)
        return next(r for r in ranges if (r.source.path, r.start) == (path, start)).read()


class _FileInProgress:
    """Tracks one file from its opening until all its tasks are done."""

    def __init__(self, engine: DataPass[PassResult], item: Input, opening: Opening) -> None:
        self.engine, self.item, self.opening = engine, item, opening
        self.partial = engine.start()
        self.error: EffcorrError | None = None
        self.expected_events = 1
        self._covered: CoveredFile | None = None
        self._sources: Sequence[EventSource] = ()

    def tasks(self) -> Iterator[Callable[[], Accumulator]]:
        """Yield a task for each range. An error is kept for `finish`, so earlier files finish."""
        try:
            file, location = self.opening.file(), self.item.location
            first = file.sources[0].ranges
            self.expected_events = max(first[-1][1] if first else 0, 1) * len(file.sources)
            is_remote = is_on_server(location)
            ranges = ranges_of_file(file, location, ahead=is_remote)
            for entries in prefetching(ranges) if is_remote else ranges:
                if self.error:
                    return
                yield functools.partial(self._fill, entries)
            if unassigned := sum(source.unassigned_tracks() for source in file.sources):
                for name in self.engine.spec.points:
                    self.partial.counters[name].update(
                        tracks_read=unassigned, tracks_unassigned=unassigned
                    )
            self._sources = file.sources
            self._covered = CoveredFile(
                str(self.item), file.fingerprint, tuple(s.path for s in file.sources), 0
            )
        except EffcorrError as error:
            self.error = self.error or error

    def _fill(self, entries: EntryRange) -> Accumulator:
        if self.error:  # the file has failed, so its queued tasks need not retry a dead server
            return self.engine.start()
        again = functools.partial(
            _read_again, self.engine, self.item, entries.source.path, entries.start
        )
        return self.engine.fill(entries.read(again))

    def finish(self, *, skip_bad_files: bool) -> tuple[Accumulator, Coverage]:
        """Close the file, and return its sums and its record. A skipped file has empty sums."""
        self.opening.close()
        if isinstance(self.error, BadFileError) and skip_bad_files:
            return self.engine.start(), Coverage(skipped={str(self.item): str(self.error)})
        if self.error or not self._covered:
            raise self.error or AssertionError
        for source in self._sources:
            self.partial.diagnostics.add_all(source.diagnostics())
        covered = self._covered._replace(events=self.partial.events)
        coverage = Coverage({covered.fingerprint: (covered,)})
        if isinstance(skim := self._sources[0], SkimSource):
            coverage += skim.coverage
        return self.partial, coverage


def sums_of_files(
    engine: DataPass[ResultT],
    inputs: Iterable[Input],
    *,
    threads: int,
    skip_bad_files: bool,
    on_events: OnEvents = lambda events, share: None,
) -> Generator[ResultT, None, None]:
    """Yield the sums of one file after another.

    Where the sums are large and the files have few events, several files are yielded together.
    """
    with contextlib.ExitStack() as open_files, worker_threads(threads) as workers:
        waiting, coverage, files = engine.start(), Coverage(), 0
        for file in _finished_files(engine, inputs, workers, open_files, on_events):
            try:
                partial, covered = file.finish(skip_bad_files=skip_bad_files)
                coverage += covered
            except EffcorrError:
                if files:
                    yield engine.finish(waiting, coverage, workers.map)
                raise
            waiting.add(partial)
            files += 1
            if waiting.is_due or waiting.is_cheap_to_finish or files == _MOST_FILES_WAITING:
                yield engine.finish(waiting, coverage, workers.map)
                waiting, coverage, files = engine.start(), Coverage(), 0
        if files:
            yield engine.finish(waiting, coverage, workers.map)


def _finished_files(
    engine: DataPass[PassResult],
    inputs: Iterable[Input],
    workers: Workers,
    open_files: contextlib.ExitStack,
    on_events: OnEvents,
) -> Iterator[_FileInProgress]:
    """Yield each file once all its tasks are done. Meanwhile, threads start on the next files."""
    unfinished: set[Opening] = set()
    open_files.callback(close_all, unfinished)

    def openings() -> Iterator[tuple[Input, Opening]]:
        for item in inputs:
            opening = _opening(engine, item, start_now=is_on_server(item.location))
            unfinished.add(opening)
            yield item, opening

    def work() -> Iterator[tuple[_FileInProgress, Callable[[], Accumulator | None]]]:
        for item, opening in drawn_ahead(openings(), OPENED_AHEAD):
            file = _FileInProgress(engine, item, opening)
            yield from ((file, task) for task in file.tasks())
            yield file, lambda: None  # marks the end

    for file, result in workers.start_ahead(work()):
        try:
            partial = result()
        except BadFileError as error:
            file.error = file.error or error
            continue
        if partial is None:
            yield file
            unfinished.remove(file.opening)
        else:
            file.partial.add(partial)
            on_events(partial.events, partial.events / file.expected_events)
            if file.partial.is_due:
                engine.fold(file.partial, workers.map)

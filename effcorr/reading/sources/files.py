"""Opens a ROOT file as sources of events."""

import threading
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import Any, Protocol

from effcorr.diagnostics.counts import DiagnosticCounts
from effcorr.diagnostics.diagnostic import Diagnostic
from effcorr.errors import AnalysisError
from effcorr.reading.columns import Column, EventSource
from effcorr.reading.container.remote.base import ByteRange
from effcorr.reading.container.remote.prefetching import Prefetched
from effcorr.reading.container.storage import Storage, open_root_file
from effcorr.reading.credentials import without_credentials
from effcorr.reading.faults import Damage, UnsupportedLayout, naming_file
from effcorr.reading.fields import Reader, matches
from effcorr.reading.sources.aligned import AlignedRows
from effcorr.reading.sources.event_ids import GroupedRows
from effcorr.reading.sources.names import Names, NamesIn
from effcorr.reading.sources.particles import ParticleRows, ParticleTable
from effcorr.reading.sources.row_index import RowIndex
from effcorr.reading.sources.skim_marks import ENTRY_BRANCH, WITHOUT_RECORD
from effcorr.reading.sources.track_table import JoinedTrees, TrackTable
from effcorr.reading.sources.trees import LoadedTree, TreeKey, find_trees, matching_trees

__all__ = ["CHUNK_BYTES", "OpenFile", "ParticleTable", "TrackTable", "open_file"]

CHUNK_BYTES = 8 << 20


@dataclass(frozen=True)
class OpenFile:
    """An open file, with a source for each matching tree in the order of their paths."""

    uuid: str
    fingerprint: str
    sources: Sequence[EventSource]


@dataclass(frozen=True)
class _Request:
    location: str
    branches: tuple[str, ...]
    names_in: NamesIn
    friends: tuple[str, ...]
    event_id: str | None
    track_table: TrackTable | None
    particles: ParticleTable | None
    chunk_bytes: int
    stop_at_skim: bool


class _Events(Protocol):
    """One of the ways in which rows become events."""

    ranges: list[tuple[int, int]]

    def byte_ranges(self, start: int, stop: int) -> Iterator[ByteRange]: ...

    def read(self, start: int, stop: int) -> dict[str, Column]: ...


@dataclass(frozen=True)
class _TreeFacts:
    """What stays known of a tree when it has been let go."""

    ranges: Sequence[tuple[int, int]]
    aliases: Mapping[str, str]
    unassigned_tracks: int
    diagnostics: DiagnosticCounts


class _TreeSource:
    """The events of one tree. It is loaded at the first use, and let go when all has been read."""

    def __init__(self, key: TreeKey, request: _Request) -> None:
        self.path = key.path
        self._key = key
        self._request = request
        self._lock = threading.Lock()
        self._loaded: tuple[_Events, _TreeFacts] | None = None
        self._facts: _TreeFacts | None = None
        self._unread: set[tuple[int, int]] = set()
        self._storage: Storage = key.stored.file.source
        self._prefetched: dict[tuple[int, int], Prefetched] = {}

    @property
    def ranges(self) -> Sequence[tuple[int, int]]:
        return self.facts().ranges

    @property
    def aliases(self) -> Mapping[str, str]:
        return self.facts().aliases

    def unassigned_tracks(self) -> int:
        return self.facts().unassigned_tracks

    def diagnostics(self) -> DiagnosticCounts:
        return DiagnosticCounts(self.facts().diagnostics)

    def prefetch(self, start: int, stop: int, *, at_most: int | None = None) -> int:
        if (start, stop) not in self._prefetched:
            if not self._storage.is_remote:
                return 0
            events, _ = self._load()
            with naming_file(self._request.location):
                ranges = set(events.byte_ranges(start, stop))
                if at_most is not None and sum(end - begin for begin, end in ranges) > at_most:
                    return 0
                self._prefetched[start, stop] = self._storage.prefetch(ranges)
        return self._prefetched[start, stop].size

    def read(self, start: int, stop: int) -> dict[str, Column]:
        events, _ = self._load()
        ranges = events.byte_ranges(start, stop)
        with naming_file(self._request.location), self._storage.prefetch(ranges):
            columns = events.read(start, stop)
        with self._lock:
            self._prefetched.pop((start, stop), None)
            self._unread.discard((start, stop))
            if not self._unread:
                self._loaded = None
        return columns

    def facts(self) -> _TreeFacts:
        return self._facts or self._load()[1]

    def _load(self) -> tuple[_Events, _TreeFacts]:
        with self._lock, naming_file(self._request.location):
            loaded = self._loaded
            if loaded is None:
                loaded = _, self._facts = _events_of(self._key, self._request)
                self._unread = set(self._facts.ranges)
                self._loaded = loaded if self._unread else None
            return loaded


def _events_of(key: TreeKey, request: _Request) -> tuple[_Events, _TreeFacts]:
    """Open a tree with its friends, tracks and particles, in the way that the request asks."""
    event_tree, table, size = key.open(), request.track_table, request.chunk_bytes
    if request.stop_at_skim and matches(ENTRY_BRANCH, event_tree.tree.fields(ENTRY_BRANCH)):
        raise UnsupportedLayout(WITHOUT_RECORD)
    rows = event_tree.tree.entries
    diagnostics = DiagnosticCounts()
    if key.is_in_unclosed_file:
        text = (
            f"{without_credentials(request.location)} was never closed by the job that wrote it. "
            "Its tree is read as it was last saved, so later events are missing."
        )
        diagnostics.add(Diagnostic("unclosed-file", text))
    # A job that saw no event may write no friends or track trees, or no branches.
    patterns = [pattern for pattern in request.friends if rows or key.near(pattern)]
    friends = _row_aligned("friends", [event_tree], map(key.friend, patterns))[1:]
    tracks = []
    if table and (rows or any(map(key.siblings, table.trees))):
        tracks = _row_aligned("track trees", [], map(key.sibling, table.trees))
    is_complete = len(patterns) == len(request.friends) and bool(tracks) == bool(table)
    is_complete &= not request.particles or all(map(key.near, request.particles.trees))
    is_empty = not any(each.tree.entries for each in (event_tree, *tracks))
    if is_empty and not (is_complete and event_tree.tree.fields(None)):
        return AlignedRows({}, 0, size, "events"), _TreeFacts([], {}, 0, diagnostics)

    names = Names(event_tree, friends, tracks)
    particles, of_particles = _particles_of(key, request, names, rows)
    others = [name for name in request.branches if name not in of_particles]
    wanted = names.wanted(others, request.names_in)
    readers = [*wanted.of_events.values(), *wanted.of_tracks.values(), *of_particles.values()]
    events: _Events
    unassigned = 0
    if table:
        readers.append(index_reader := names.track_branch(table.index))
        index = RowIndex(table.index, index_reader, tracks[0].tree.entries, size)
        of_events = AlignedRows(wanted.of_events, rows, size, "events")
        events = joined = JoinedTrees(key.path, of_events, wanted.of_tracks, index, size)
        unassigned = joined.unassigned
        if joined.index_restarts:
            diagnostics.add(index.restart_warning(), 1, "tree")
    elif name := request.event_id:
        readers.append(ids := names.branch(name.strip("`")))
        events = grouped = GroupedRows(wanted.of_events, name, ids, rows, size)
        diagnostics.add_all(grouped.diagnostics)
    else:
        events = AlignedRows(wanted.of_events, rows, size, "events")
    if particles:
        events = _WithParticles(events, particles)
        diagnostics.add_all(particles.diagnostics)
    for text in {reader.ambiguity for reader in readers if reader.ambiguity and rows}:
        diagnostics.add(Diagnostic("duplicate-branch", text), 1, "tree")
    return events, _TreeFacts(events.ranges, wanted.aliases, unassigned, diagnostics)


def _particles_of(
    key: TreeKey, request: _Request, names: Names, events: int
) -> tuple[ParticleRows | None, dict[str, Reader]]:
    """Open the trees of generated particles, if any, and return the readers found in them too."""
    table = request.particles
    if table is None:
        return None, {}
    first, *others = _row_aligned("generated trees", [], map(key.particle_tree, table.trees))
    generated = Names(first, others, [])
    readers = {name: generated.branch(name) for name in table.names if generated.has(name)}
    if not readers:
        raise UnsupportedLayout(
            f"[generated] names no branch of {first.key.path!r} that the tracks do not use too. "
            f"Where both have one name, put the tree's before it, as in {first.key.name}.pt."
        )
    size = request.chunk_bytes
    index = RowIndex(table.index, generated.branch(table.index), first.tree.entries, size)
    event_index = None
    if name := table.event_index:
        event_index = RowIndex(name, names.event_branch(name), events, size)
    return ParticleRows(readers, index, event_index, events, size), readers


class _WithParticles:
    """Events with the lists of their generated particles."""

    def __init__(self, events: _Events, particles: ParticleRows) -> None:
        self._events, self._particles, self.ranges = events, particles, events.ranges

    def byte_ranges(self, start: int, stop: int) -> Iterator[ByteRange]:
        return self._events.byte_ranges(start, stop)  # the particles may lie anywhere

    def read(self, start: int, stop: int) -> dict[str, Column]:
        return self._particles.read(start, stop) | self._events.read(start, stop)


def _row_aligned(what: str, first: list[LoadedTree], keys: Iterable[TreeKey]) -> list[LoadedTree]:
    """Open the trees of `keys`, add them to `first`, and check that all have as many rows."""
    trees = first + [key.open() for key in {key.path: key for key in keys}.values()]
    if len({each.tree.entries for each in trees}) != 1:
        rows = ", ".join(f"{each.key.path} has {each.tree.entries} rows" for each in trees)
        raise UnsupportedLayout(f"the {what} are not row-aligned: {rows or 'none is named'}.")
    return trees


def _check_no_tracks_are_orphaned(
    file: Any, tree: str, track_table: TrackTable, event_trees: Sequence[TreeKey]
) -> None:
    """Refuse a folder with tracks but no event tree, which would be passed over unseen."""
    folders, _, name = tree.rpartition("/")
    with_events = {key.folder_path for key in event_trees}
    for key in matching_trees(file, f"{folders}/{track_table.trees[0]}", but_in=with_events):
        if key.load().entries:
            raise Damage(f"{key.path} holds tracks, but there is no tree {name!r} beside it")


@contextmanager
def open_file(
    location: str,
    *,
    tree: str | None,
    branches: Collection[str],
    track_table: TrackTable | None = None,
    particles: ParticleTable | None = None,
    friends: Sequence[str] = (),
    event_id: str | None = None,
    names_in: NamesIn = lambda text: (),
    chunk_bytes: int = CHUNK_BYTES,
    stop_at_skim: bool = False,
) -> Iterator[OpenFile]:
    """Open `branches` of the trees that `tree` matches, or of the only tree if it is None.

    `location` is a local path, taken literally, or an fsspec URL. A range holds about
    `chunk_bytes`, or up to eight times that where it spares inflating a basket twice.
    A wanted name may be an alias. Then the branches that `names_in` finds in its text are read.
    With `stop_at_skim`, a skim raises SkimFound, and a tree that was copied from one is refused.

    The first tree is checked here, the others at their first use. Any of these steps, and any
    read, raises BadFileError if the file is at fault and AnalysisError if the request is.
    """
    if event_id and track_table:
        raise AnalysisError(
            "event_id and [track_table] both tell how rows become events. Keep [track_table] if "
            "the events have a tree of their own, and else event_id."
        )
    if event_id and particles:
        raise AnalysisError(
            "[generated.track_table] needs a tree with a row for each event. With event_id, an "
            "event without tracks has none, and its generated particles would be lost."
        )
    request = _Request(
        location,
        tuple(branches),
        names_in,
        tuple(friends),
        event_id,
        track_table,
        particles,
        chunk_bytes,
        stop_at_skim,
    )
    with ExitStack() as stack:
        with naming_file(location):
            file = stack.enter_context(open_root_file(location))
            keys = find_trees(file, tree, stop_at_skim=stop_at_skim)
            if track_table is not None and tree is not None and "/" in tree.strip("/"):
                _check_no_tracks_are_orphaned(file, tree, track_table, keys)
            sources = [_TreeSource(key, request) for key in keys]
        sources[0].facts()
        with naming_file(location):
            fingerprint = file.source.fingerprint()
        yield OpenFile(str(file.uuid), fingerprint, sources)

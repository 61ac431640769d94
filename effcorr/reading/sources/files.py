"""Opens a ROOT file as sources of events."""

import threading
from collections.abc import Collection, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import Any

from effcorr.basics.doubts import Doubts
from effcorr.reading.columns import Column, EventSource
from effcorr.reading.container.storage import open_root_file
from effcorr.reading.faults import Damage, Misfit, naming_file
from effcorr.reading.fields import Reader, matches, resolve
from effcorr.reading.sources.aligned import Selection
from effcorr.reading.sources.track_table import JoinedTrees, TrackTable
from effcorr.reading.sources.trees import Tree, TreeKey, find_trees, matching_trees

__all__ = ["CHUNK_BYTES", "OpenFile", "TrackTable", "open_file"]

CHUNK_BYTES = 8 << 20


@dataclass(frozen=True)
class OpenFile:
    """`sources` has one item for each matching tree, in the order of their paths."""

    uuid: str
    sources: Sequence[EventSource]


@dataclass(frozen=True)
class _Request:
    location: str
    branches: tuple[str, ...]
    track_table: TrackTable | None
    chunk_bytes: int


class _TreeSource:
    """Loads its tree at the first use, and lets go of it when every range has been read."""

    def __init__(self, key: TreeKey, request: _Request) -> None:
        self.path = key.path
        self._key = key
        self._request = request
        self._lock = threading.Lock()
        self._loaded: Selection | JoinedTrees | None = None
        self._ranges: list[tuple[int, int]] | None = None
        self._unread: set[tuple[int, int]] = set()
        self._unassigned = 0

    @property
    def ranges(self) -> Sequence[tuple[int, int]]:
        return self.load().ranges if self._ranges is None else self._ranges

    def unassigned_tracks(self) -> int:
        """The rows of the track table whose index is negative."""
        if self._ranges is None:
            self.load()
        return self._unassigned

    def doubts(self) -> Doubts:
        return Doubts()

    def read(self, start: int, stop: int) -> dict[str, Column]:
        loaded = self.load()
        with naming_file(self._request.location):
            columns = loaded.read(start, stop)
        with self._lock:
            self._unread.discard((start, stop))
            if not self._unread:
                self._loaded = None
        return columns

    def load(self) -> Selection | JoinedTrees:
        with self._lock, naming_file(self._request.location):
            if self._loaded is None:
                self._loaded = self._select()
                self._ranges = self._loaded.ranges
                self._unread = set(self._ranges)
            return self._loaded

    def _select(self) -> Selection | JoinedTrees:
        request, table = self._request, self._request.track_table
        tree, names = self._key.load(), request.branches
        if table and (tree.entries or any(map(self._key.has_sibling, table.trees))):
            joined = JoinedTrees(self._key, tree, table, names, request.chunk_bytes)
            self._unassigned = joined.unassigned
            return joined
        if not tree.entries and (table or not tree.fields(None)):
            names = ()  # a job that saw no event may write no track trees, or no branches
        readers = {name: self._reader(name, tree) for name in names}
        return Selection(readers, tree.entries, request.chunk_bytes, "events")

    def _reader(self, name: str, tree: Tree) -> Reader:
        try:
            return resolve(name, tree.fields, f"the tree {self.path!r}")
        except Misfit as error:
            if matches(name, tree.fields(name)):
                raise
            holder = next((key for key in self._key.neighbours() if _holds(key, name)), None)
            if holder is None:
                raise
            raise Misfit(
                f"{error} The tree {holder.name!r} beside it has one. "
                "If its rows are the tracks, name it in [track_table]."
            ) from None


def _holds(key: TreeKey, name: str) -> bool:
    try:
        return bool(matches(name, key.load().fields(name)))
    except (Misfit, Damage):
        return False


def _check_no_tracks_are_orphaned(
    file: Any, tree: str, track_table: TrackTable, event_trees: Sequence[TreeKey]
) -> None:
    """A folder with tracks but no event tree would be passed over without a trace."""
    folders, _, name = tree.rpartition("/")
    with_events = {key.path.rpartition("/")[0] for key in event_trees}
    for key in matching_trees(file, f"{folders}/{track_table.trees[0]}"):
        if key.path.rpartition("/")[0] not in with_events and key.load().entries:
            raise Damage(f"{key.path} holds tracks, but there is no tree {name!r} beside it")


@contextmanager
def open_file(
    location: str,
    *,
    tree: str | None,
    branches: Collection[str],
    track_table: TrackTable | None = None,
    friends: Sequence[str] = (),
    event_id: str | None = None,
    chunk_bytes: int = CHUNK_BYTES,
) -> Iterator[OpenFile]:
    """Open `branches` of the trees that `tree` matches, or of the only tree if it is None.

    `location` is a local path, taken literally, or an fsspec URL. A range holds about
    `chunk_bytes`, or up to eight times that where it spares inflating a basket twice.

    The first tree is checked here, the others at their first use. Any of these steps, and any
    read, raises BadFileError if the file is at fault and AnalysisError if the request is.
    """
    request = _Request(location, tuple(branches), track_table, chunk_bytes)
    with ExitStack() as stack:
        with naming_file(location):
            file = stack.enter_context(open_root_file(location))
            keys = find_trees(file, tree)
            if track_table is not None and tree is not None:
                _check_no_tracks_are_orphaned(file, tree, track_table, keys)
            sources = [_TreeSource(key, request) for key in keys]
        sources[0].load()
        yield OpenFile(str(file.uuid), sources)

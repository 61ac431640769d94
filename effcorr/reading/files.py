"""Opens a ROOT file as sources of events."""

import fnmatch
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import awkward as ak
import numpy as np
import uproot

from effcorr.errors import AnalysisError, BadFileError, suggestion
from effcorr.reading.columns import Column, EventSource


@dataclass(frozen=True)
class TrackTable:
    """Row-aligned trees of tracks, and the branch that gives each track's event."""

    trees: tuple[str, ...]
    index: str


@dataclass(frozen=True)
class OpenFile:
    uuid: str
    sources: Sequence[EventSource]


class _Source:
    def __init__(self, tree: Any, path: str, branches: Collection[str]) -> None:
        self.path = path
        entries = tree.num_entries
        self.ranges = [(at, min(at + 50_000, entries)) for at in range(0, entries, 50_000)]
        known = tree.keys(full_paths=False)
        for name in branches:
            if name not in known:
                raise AnalysisError(f"{path} has no branch {name!r}.{suggestion(name, known)}")
        self._branches = {name: tree[name] for name in branches}

    def read(self, start: int, stop: int) -> dict[str, Column]:
        columns = {}
        for name, branch in self._branches.items():
            array = branch.array(entry_start=start, entry_stop=stop)
            if isinstance(array.type.content, ak.types.ListType):
                offsets = np.append(0, np.cumsum(ak.to_numpy(ak.num(array)), dtype=np.int64))
                columns[name] = Column(ak.to_numpy(ak.flatten(array)), offsets)
            else:
                columns[name] = Column(ak.to_numpy(array))
        return columns

    def unassigned_tracks(self) -> int:
        return 0


@contextmanager
def open_file(
    location: str,
    *,
    tree: str | None,
    branches: Collection[str],
    track_table: TrackTable | None = None,
    chunk_bytes: int = 8 << 20,
) -> Iterator[OpenFile]:
    """Open the trees of `location` that `tree` matches."""
    if track_table is not None:
        raise AnalysisError("Track tables cannot be read.")
    try:
        top = uproot.open(Path(location), array_cache=None)
    except (OSError, ValueError) as error:
        raise BadFileError(f"{location}: {error}") from error
    with top:
        trees = top.keys(cycle=False, filter_classname=["TTree", "ROOT::RNTuple"])
        paths = fnmatch.filter(trees, tree or "*")
        if not paths or (tree is None and len(paths) > 1):
            raise AnalysisError(f"{location}: choose a tree among {trees}.")
        yield OpenFile(str(top.file.uuid), [_Source(top[path], path, branches) for path in paths])

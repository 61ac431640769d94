"""What the first events of the inputs tell about a conversion, before anything is written."""

import contextlib
import os
import uuid
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import xxhash

from effcorr.diagnostics.diagnostic import Diagnostic
from effcorr.errors import some_of
from effcorr.models.events import ModelReader
from effcorr.models.text_file import TruncatedFileError

# Events are read until either number is reached. Independent jobs never agree in so many particles.
_PARTICLES_COMPARED, _MOST_EVENTS_COMPARED = 100, 1000


class FileStart(NamedTuple):
    """What the first events of one file show."""

    path: Path
    branches: set[str]  # the optional ones that the file can fill
    digest: bytes  # of the events' numbers, or empty if they have no particle


def file_start(path: Path, reader: ModelReader) -> FileStart | None:
    """Read the first events of a file. Return None if it has no event."""
    events = reader.events()
    first = next(events, None)
    if first is None:
        return None
    branches = set(first.values)
    if reader.tells_spectators:
        branches.add("spectator")
    compared, particles = [first], len(first.rows)
    with contextlib.suppress(TruncatedFileError, StopIteration):  # the conversion reports a cut
        while particles < _PARTICLES_COMPARED and len(compared) < _MOST_EVENTS_COMPARED:
            compared.append(next(events))
            particles += len(compared[-1].rows)
    numbers = b"".join(event.rows.tobytes() + repr(event.values).encode() for event in compared)
    return FileStart(path, branches, xxhash.xxh3_128_digest(numbers) if particles else b"")


def shared_branches(starts: Sequence[FileStart]) -> set[str]:
    """Return the optional branches that all files can fill."""
    return set.intersection(*(start.branches for start in starts))


def output_uuid(starts: Sequence[FileStart]) -> uuid.UUID:
    """Return a UUID that is the same whenever these files are converted.

    A ROOT file's UUID decides the subsamples of its events, and with them the errors.
    """
    return uuid.UUID(bytes=xxhash.xxh3_128_digest(b"".join(start.digest for start in starts)))


def about_branches_left_out(starts: Sequence[FileStart]) -> Iterator[Diagnostic]:
    """Yield a warning for each branch that only some of the files can fill."""
    offered = set.union(*(start.branches for start in starts))
    for branch in sorted(offered - shared_branches(starts)):
        lacking = [start.path.name for start in starts if branch not in start.branches]
        message = f"The tree has no branch {branch}, since it is missing from {some_of(lacking)}."
        yield Diagnostic("branch-left-out", message)


def about_repeated_events(starts: Sequence[FileStart]) -> Iterator[Diagnostic]:
    """Yield a warning for each group of files that begin with the same events."""
    paths_by_digest: dict[bytes, list[Path]] = defaultdict(list)
    for start in starts:
        if start.digest:
            paths_by_digest[start.digest].append(start.path)
    for paths in paths_by_digest.values():
        if len(paths) > 1:
            folder = os.path.commonpath([path.parent for path in paths])
            names = [path.relative_to(folder) for path in paths]
            message = (
                f"These files begin with the same events: {some_of(names)}. They are copies, or "
                "their jobs had the same random seed. Repeated events make the statistical errors "
                "too small, so convert only one of these files."
            )
            yield Diagnostic("repeated-model-events", message)

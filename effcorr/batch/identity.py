"""Tells whether two names are the same file.

Only the content can tell. Jobs reuse names, and a copy that is then updated keeps ROOT's UUID.
"""

import contextlib
import stat
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from pathlib import Path

from effcorr.batch.inputs import Input
from effcorr.batch.retries import with_retries
from effcorr.errors import BadFileError, EffcorrError, suggestion
from effcorr.reading.container.archives import split_member
from effcorr.reading.container.keys import bytes_at
from effcorr.reading.container.remote.protocols import is_url
from effcorr.reading.container.storage import open_storage
from effcorr.reading.faults import naming_file
from effcorr.reading.sources.files import open_file

_BYTES_OF_END = 1024  # ROOT's last records hold the time at which they were written


def fingerprint(location: str) -> str:
    """Digest the size and the content of a file. Of a large file, only samples are read."""

    def read() -> str:
        with naming_file(location), open_storage(location) as storage:
            return storage.fingerprint()

    return with_retries(read, location)


def fingerprint_if_readable(location: str) -> str | None:
    """Return the fingerprint of a file, or None if the file is bad."""
    try:
        return fingerprint(location)
    except BadFileError:
        return None


def refuse_repeats(inputs: Iterable[Input], keys: Iterable[object]) -> None:
    """Raise if two inputs have the same key and tree, and so the same events."""
    seen: dict[object, Input] = {}
    for item, key in zip(inputs, keys, strict=True):
        if key is not None and (key, item.tree) in seen:
            first = seen[key, item.tree]
            alias = "" if first == item else f": it is the same file as {first}"
            raise EffcorrError(f"{item} is given twice{alias}.")
        seen[key, item.tree] = item


def check_local_files(inputs: Sequence[Input], *, must_exist: bool) -> None:
    """Find missing files, links and copies before any work. Remote ones show as they are read."""
    by_size: dict[int, list[Input]] = defaultdict(list)
    missing = []
    for item in (item for item in inputs if not is_url(item.location)):
        file, member = split_member(item.location)
        try:
            status = Path(file).stat()
            size = status.st_size if member is None else _size(item.location)
        except FileNotFoundError:
            missing.append(Path(file))
        except (OSError, ValueError, BadFileError):
            continue  # reading it names the cause
        else:
            if stat.S_ISREG(status.st_mode):
                by_size[size].append(item)
    if missing and must_exist:
        first = missing[0]
        others = f" Nor do {len(missing) - 1:,} more of the inputs." if len(missing) > 1 else ""
        near = suggestion(first.name, (file.name for file in first.parent.glob("*")))
        raise BadFileError(f"{first} does not exist.{near}{others}")
    for same_size in by_size.values():
        for alike in _with_equal_ends(same_size) if len(same_size) > 1 else ():
            _refuse_copies(alike)


def _with_equal_ends(inputs: Sequence[Input]) -> list[list[Input]]:
    """Return the groups of inputs that end in the same bytes. Only those can be copies."""
    by_end: dict[bytes, list[Input]] = defaultdict(list)
    for item in inputs:
        with (
            contextlib.suppress(BadFileError),  # reading it names the cause
            naming_file(item.location),
            open_storage(item.location) as storage,
        ):
            start = max(0, storage.size - _BYTES_OF_END)
            by_end[bytes_at(storage, start, _BYTES_OF_END)].append(item)
    return [alike for alike in by_end.values() if len(alike) > 1]


def _refuse_copies(inputs: Sequence[Input]) -> None:
    fingerprints = [fingerprint_if_readable(item.location) for item in inputs]
    counts = Counter(fingerprints)
    # Jobs that crashed in the same way leave equal files, which are bad files rather than copies.
    keys = (
        content if content and counts[content] > 1 and _has_trees(item) else None
        for item, content in zip(inputs, fingerprints, strict=True)
    )
    refuse_repeats(inputs, keys)


def _size(location: str) -> int:
    with naming_file(location), open_storage(location) as storage:
        return storage.size


def _has_trees(item: Input) -> bool:
    try:
        with open_file(item.location, tree=item.tree, branches=()):
            return True
    except EffcorrError as error:
        return not isinstance(error, BadFileError)

"""Writes a file so that it is there in full or not at all, and so that no two jobs write it.

Every output goes through `atomic_write`. A command that works for long before it writes, or that
reads the old file first, also wraps all of that in `reserved`:

    with reserved(path):
        refuse_if_it_exists(path)
        result = long_work()
        with atomic_write(path) as partial:
            partial.write_bytes(result)
"""

import contextlib
import hashlib
import os
import re
import secrets
import tempfile
import threading
from collections.abc import Iterable, Iterator
from pathlib import Path

from effcorr.basics.locks import LockFile
from effcorr.errors import EffcorrError

_LONGEST_NAME_BYTES = 200  # leaves room for our suffixes within the usual limit of 255


class _Reservations(threading.local):
    """The locks that the calling thread holds, by the real path of their output."""

    def __init__(self) -> None:
        self.locks: dict[Path, LockFile] = {}


_reservations = _Reservations()
os.register_at_fork(after_in_child=lambda: _reservations.locks.clear())  # a child is another job


def check_writable(path: Path) -> bytes:
    """Refuse a place where no file can be put. Returns the first bytes of what it would replace."""
    with _explaining_failure(path):
        if path.is_dir():
            raise EffcorrError(f"The output {path} is a folder. Name a file.")
        if path.exists() and not path.is_file():
            raise EffcorrError(f"The output {path} is not a regular file.")
        tempfile.TemporaryFile(dir=_real_path(path).parent).close()
        if not path.exists():
            return b""
        with path.open("rb") as existing:
            return existing.read(64)


def is_one_of(output: Path, inputs: Iterable[Path]) -> bool:
    """Tell whether writing `output` would replace one of the inputs, under whatever name."""
    return output.exists() and any(path.exists() and output.samefile(path) for path in inputs)


@contextlib.contextmanager
def reserved(path: Path, *, is_brief: bool = False, subject: str | None = None) -> Iterator[None]:
    """Keep other jobs and threads from writing `path` during the block.

    Another job that asks for the path fails at once, with an error that names `subject`, or else
    the path. If the block `is_brief`, that job waits for its turn instead. Blocks for one path may
    be nested. On entering, the partial files that killed jobs left for this path are removed.
    """
    target = _real_path(path)
    if target in _reservations.locks:
        yield
        return
    check_writable(path)
    lock_path = target.with_name(f"{_hidden_name(target)}.lock")
    lock = LockFile(lock_path, subject or str(path), is_brief=is_brief)
    try:
        with _explaining_failure(subject or path):
            lock.acquire()
        _reservations.locks[target] = lock
        _remove_partial_files(target)
        yield
    finally:
        _reservations.locks.pop(target, None)
        lock.release()


@contextlib.contextmanager
def atomic_write(path: Path) -> Iterator[Path]:
    """Give a temporary path to write to, which replaces `path` if the block ends without error."""
    target = _real_path(path)
    partial = target.with_name(f"{_hidden_name(target)}.{secrets.token_hex(4)}.partial")
    with reserved(path, is_brief=True), _explaining_failure(path):
        try:
            yield partial
            # A job that takes over after this check removes `partial`, so the renaming fails.
            for lock in _reservations.locks.values():
                lock.confirm()
            with partial.open("r+b") as written:
                os.fsync(written.fileno())
            partial.replace(target)
        finally:
            with contextlib.suppress(OSError):
                partial.unlink()


def _real_path(path: Path) -> Path:
    """The file that `path` leads to. A link stays a link, and the file behind it is replaced."""
    return Path(os.path.realpath(path))


def _hidden_name(target: Path) -> str:
    """How the names of an output's lock and partial files begin. No `*` matches them."""
    name = os.fsencode(target.name)
    if len(name) > _LONGEST_NAME_BYTES:
        return f".{target.name[:40]}.{hashlib.sha256(name).hexdigest()[:16]}"
    return f".{target.name}"


def _remove_partial_files(target: Path) -> None:
    is_partial = re.compile(re.escape(_hidden_name(target)) + r"\.[0-9a-f]{8}\.partial").fullmatch
    with contextlib.suppress(OSError), os.scandir(target.parent) as entries:
        for entry in entries:
            if is_partial(entry.name):
                with contextlib.suppress(OSError):  # it may be another user's
                    Path(entry).unlink()


@contextlib.contextmanager
def _explaining_failure(output: Path | str) -> Iterator[None]:
    """Turn a failure of the file system into an error that names the output and the cause."""
    try:
        yield
    except EffcorrError:
        raise
    except Exception as error:
        # After a failed write, a library may fail again as it tidies up. matplotlib's PDFs do.
        cause: BaseException | None = error
        while cause is not None and not isinstance(cause, OSError):
            cause = cause.__context__
        if cause is None:
            raise
        raise EffcorrError(f"Cannot write {output}: {cause.strerror or cause}.") from error

"""Writes a file so that it is there in full or not at all."""

import contextlib
import os
import secrets
import tempfile
from collections.abc import Iterator
from pathlib import Path

from effcorr.errors import EffcorrError


def check_writable(path: Path) -> bytes:
    """Refuse a place where no file can be put. Returns the first bytes of what it would replace."""
    if path.is_dir():
        raise EffcorrError(f"The output {path} is a folder. Name a file.")
    if path.exists() and not path.is_file():
        raise EffcorrError(f"The output {path} is not a regular file.")
    try:
        tempfile.TemporaryFile(dir=Path(os.path.realpath(path)).parent).close()
        if not path.exists():
            return b""
        with path.open("rb") as existing:
            return existing.read(64)
    except OSError as error:
        raise EffcorrError(f"Cannot write {path}: {error.strerror}.") from error


@contextlib.contextmanager
def atomic_write(path: Path) -> Iterator[Path]:
    """A path to write to, which replaces `path` if the block ends well."""
    target = Path(os.path.realpath(path))  # a link stays one, and what it names is replaced
    # Hidden, so that no pattern picks up what a killed job leaves.
    partial = target.with_name(f".{target.name[:100]}.{secrets.token_hex(4)}.partial")
    try:
        yield partial
        with partial.open("r+b") as written:
            os.fsync(written.fileno())
        partial.replace(target)
    except OSError as error:
        raise EffcorrError(f"Cannot write {path}: {error.strerror or error}.") from error
    finally:
        with contextlib.suppress(OSError):
            partial.unlink()

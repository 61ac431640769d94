"""Writes a file so that it is there in full or not at all."""

import contextlib
import os
import secrets
from collections.abc import Iterator
from pathlib import Path

from effcorr.errors import EffcorrError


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

"""Keeps the pieces of a skim on disk until it is written, so that memory does not grow with it."""

import os
import tempfile
import threading
import weakref
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any, NamedTuple

from effcorr.errors import EffcorrError


class Spool:
    """A temporary file without a name, which ends with this object. Threads may share one.

    It lies in `folder`. In another process, as on a Dask worker, it starts anew in that machine's
    folder for temporary files.
    """

    def __init__(self, folder: Path | None = None) -> None:
        self._folder, self._lock = folder, threading.Lock()
        self._file: IO[bytes] | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return Spool, ()

    def put(self, data: bytes) -> "Spooled":
        """Append some bytes, and return where they are."""
        with self._opened() as file:
            start = file.seek(0, os.SEEK_END)
            file.write(data)
            file.flush()
        return Spooled(self, start, len(data))

    def get(self, start: int, size: int) -> bytes:
        """Return bytes that were put here."""
        with self._opened() as file:
            file.seek(start)
            return file.read(size)

    @contextmanager
    def _opened(self) -> Iterator[IO[bytes]]:
        try:
            with self._lock:
                if self._file is None:
                    self._file = tempfile.TemporaryFile(dir=self._folder)  # noqa: SIM115
                    weakref.finalize(self, _close, self._file)
                yield self._file
        except OSError as error:
            folder = self._folder or tempfile.gettempdir()
            raise EffcorrError(
                f"Cannot keep the parts of the skim in {folder}: {error.strerror or error}."
            ) from error


def _close(file: IO[bytes]) -> None:
    with suppress(OSError):  # a full disk was reported when the write failed
        file.close()


class Spooled(NamedTuple):
    """Some bytes in a spool. They pickle as the bytes themselves."""

    spool: Spool
    start: int
    size: int

    def __bytes__(self) -> bytes:
        return self.spool.get(self.start, self.size)

    def __reduce_ex__(self, protocol: object) -> tuple[Any, ...]:
        return bytes, (bytes(self),)

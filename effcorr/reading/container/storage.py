"""Gives the bytes of a local or remote file, to uproot and to effcorr's readers alike."""

import os
import queue
import stat
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from typing import Any

import numpy as np
import uproot

from effcorr.errors import BadFileError
from effcorr.kernels.reading.fetching import Window
from effcorr.reading.container.archives import SIGNATURE, Archive, split_member
from effcorr.reading.container.parser import UprootFile
from effcorr.reading.container.remote.base import ByteRange
from effcorr.reading.container.remote.protocols import is_url, open_remote
from effcorr.reading.container.scratch import Bytes, scratch
from effcorr.reading.faults import Damage, UnsupportedLayout, naming_file, parsing
from effcorr.reading.model_formats import BYTES_TO_RECOGNISE, advice_to_convert

# Fetching this many unwanted bytes is cheaper than one more remote request.
_REMOTE_GAP = 64 << 10


class Storage(uproot.source.chunk.Source):  # type: ignore[misc]
    """The bytes of one file, which threads may fetch at once.

    Unlike uproot's own sources, it takes a name literally and starts no threads.
    """

    size: int
    closed = False
    window: Window | None = None  # lets kernels read an open local file directly

    def __init__(self, location: str) -> None:
        super().__init__()
        self._location = location

    @property
    def file_path(self) -> str:
        return self._location

    def fetch(self, ranges: Sequence[ByteRange]) -> Iterator[Bytes]:
        """Yield the bytes of each range. They are valid until this thread fetches the next."""
        if self.closed:
            raise RuntimeError(f"{self.file_path} is read after it was closed")
        if not all(0 <= start <= stop <= self.size for start, stop in ranges):
            raise Damage("it points past its own end")
        return self._fetch(ranges)

    def _fetch(self, ranges: Sequence[ByteRange]) -> Iterator[Bytes]:
        raise NotImplementedError

    def chunk(self, start: int, stop: int) -> Any:
        # uproot asks for generous headers, which may reach past the end of a small file.
        (data,) = self.fetch([(int(start), min(int(stop), self.size))])
        return uproot.source.chunk.Chunk.wrap(self, data.tobytes(), start)

    def chunks(self, ranges: Sequence[ByteRange], notifications: "queue.Queue[Any]") -> list[Any]:
        chunks = [self.chunk(start, stop) for start, stop in ranges]
        for chunk in chunks:
            notifications.put(chunk)
        return chunks

    def close(self) -> None:
        self.closed, self.window = True, None


class _LocalStorage(Storage):
    def __init__(self, location: str) -> None:
        super().__init__(location)
        status = os.stat(location)  # noqa: PTH116 (Path would drop a trailing slash)
        if not stat.S_ISREG(status.st_mode):
            raise OSError("it is not a regular file")
        self.size = status.st_size
        self._descriptor = os.open(location, os.O_RDONLY)
        self.window = Window(self._descriptor, 0, self.size)

    def _fetch(self, ranges: Sequence[ByteRange]) -> Iterator[Bytes]:
        # Not mmap: mapped pages count as resident, and a failing disk would kill the process.
        for start, stop in ranges:
            data = scratch("fetched", stop - start)
            filled = 0
            while filled < len(data):
                count = os.preadv(self._descriptor, [data[filled:].data], start + filled)
                if count == 0:
                    raise Damage("it became shorter while it was read")
                filled += count
            yield data

    def close(self) -> None:
        if not self.closed:
            super().close()
            os.close(self._descriptor)


class _RemoteStorage(Storage):
    """A file on a server. Ranges that lie close together are fetched as one."""

    def __init__(self, location: str) -> None:
        super().__init__(location)
        self._file = open_remote(location)
        self.size = self._file.size

    def _fetch(self, ranges: Sequence[ByteRange]) -> Iterator[Bytes]:
        joined: list[ByteRange] = []
        places = []  # for each range, the number of its joined range and its offset there
        for start, stop in ranges:
            joined_start, joined_stop = joined[-1] if joined else (0, 0)
            if joined and 0 <= start - joined_stop <= _REMOTE_GAP:
                joined[-1] = joined_start, stop
                places.append((len(joined) - 1, start - joined_start))
            else:
                joined.append((start, stop))
                places.append((len(joined) - 1, 0))
        replies = self._file.request(joined)() if joined else []
        for reply, (start, stop) in zip(replies, joined, strict=True):
            if len(reply) == self.size > stop - start:
                raise OSError("the server sends only whole files, so download it first")
            if len(reply) != stop - start:
                raise OSError(f"asked for {stop - start} bytes, the server sent {len(reply)}")
        for (start, stop), (number, offset) in zip(ranges, places, strict=True):
            yield np.frombuffer(replies[number], np.uint8, stop - start, offset)

    def close(self) -> None:
        if not self.closed:
            super().close()
            self._file.close()


class _ArchiveMember(Storage):
    """A file that is stored as it is within a zip archive."""

    def __init__(self, location: str, archive: Storage, name: str) -> None:
        super().__init__(location)
        self._archive = archive
        self._start, stop = _listing(archive).span(name)
        self.size = stop - self._start
        if archive.window and 0 <= self._start <= stop <= archive.size:
            self.window = archive.window._replace(start=self._start, size=self.size)

    def _fetch(self, ranges: Sequence[ByteRange]) -> Iterator[Bytes]:
        return self._archive.fetch(
            [(self._start + start, self._start + stop) for start, stop in ranges]
        )

    def close(self) -> None:
        super().close()
        self._archive.close()


def _listing(archive: Storage) -> Archive:
    return Archive(lambda *span: next(archive.fetch([span])).tobytes(), archive.size)


def archive_members(location: str) -> list[str]:
    """Return the names of the files in a zip archive."""
    with naming_file(location), open_storage(location) as storage:
        return _listing(storage).names


class _Opened(Storage):
    """Hands uproot a source that is already open, although it takes only a class."""

    def __new__(cls, *_: Any, storage: Storage, **__: Any) -> Any:
        return storage


def open_storage(location: str) -> closing[Storage]:
    """Open a path, a URL, or a member of a zip archive at either, for a `with` block."""
    file, member = split_member(location)
    storage = _RemoteStorage(file) if is_url(file) else _LocalStorage(file)
    try:
        return closing(storage if member is None else _ArchiveMember(location, storage, member))
    except BaseException:
        storage.close()
        raise


@contextmanager
def open_root_file(location: str) -> Iterator[Any]:
    """Open a ROOT file with uproot, without caches. The file's `source` is a `Storage`."""
    with open_storage(location) as storage:
        if storage.size == 0:
            raise BadFileError(f"{location} is empty (0 bytes).")
        try:
            with parsing("its header"):
                file = UprootFile(location, handler=_Opened, storage=storage)
        except Damage:
            signature = bytes(next(storage.fetch([(0, min(4, storage.size))])))
            if signature == SIGNATURE and (names := _listing(storage).names):
                name = next((name for name in names if name.endswith(".root")), names[0])
                raise UnsupportedLayout(
                    f"it is a zip archive. Name a member, as in {location}#{name}"
                ) from None
            if signature != b"root":
                start = bytes(next(storage.fetch([(0, min(BYTES_TO_RECOGNISE, storage.size))])))
                advice = advice_to_convert(location, start)
                raise BadFileError(f"{location} is not a ROOT file.{advice}") from None
            raise
        if storage.size < file.fEND:
            raise BadFileError(
                f"{location} is truncated: it has {storage.size} of {file.fEND} bytes."
            )
        yield file

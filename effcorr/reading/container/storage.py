"""Gives the bytes of a local or remote file, to uproot and to effcorr's readers alike."""

import os
import queue
import stat
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing, contextmanager
from typing import Any

import uproot

from effcorr.errors import BadFileError
from effcorr.kernels.reading.fetching import Window
from effcorr.reading.container.archives import SIGNATURE, Archive, split_member
from effcorr.reading.container.fingerprints import fingerprint_of, sampled_ranges
from effcorr.reading.container.parser import UprootFile
from effcorr.reading.container.remote.base import ByteRange
from effcorr.reading.container.remote.prefetching import Prefetched, Prefetcher
from effcorr.reading.container.remote.protocols import is_url, open_remote
from effcorr.reading.container.scratch import Bytes, scratch
from effcorr.reading.faults import Damage, UnsupportedLayout, naming_file, parsing
from effcorr.reading.model_formats import BYTES_TO_RECOGNISE, advice_to_convert

# ROOT writes a tree's record, the list of objects and the description of the classes last.
_BYTES_AT_END = 256 << 10


class Storage(uproot.source.chunk.Source):  # type: ignore[misc]
    """The bytes of one file, which threads may fetch at once.

    Unlike uproot's own sources, it takes a name literally and starts no threads.
    """

    size: int
    closed = False
    is_remote = False
    window: Window | None = None  # lets kernels read an open local file directly

    def __init__(self, location: str) -> None:
        super().__init__()
        self._location = location

    @property
    def file_path(self) -> str:
        return self._location

    def fetch(self, ranges: Sequence[ByteRange]) -> Iterator[Bytes]:
        """Yield the bytes of each range. They are valid until this thread fetches the next."""
        self._check_is_open()
        if not all(0 <= start <= stop <= self.size for start, stop in ranges):
            raise Damage("it points past its own end")
        return self._fetch(ranges)

    def _fetch(self, ranges: Sequence[ByteRange]) -> Iterator[Bytes]:
        raise NotImplementedError

    def prefetch(self, ranges: Iterable[ByteRange]) -> Prefetched:
        """Ask a server for all the ranges at once, so that `fetch` need not ask for each.

        This does not wait. For a local file it does nothing, and does not even look at `ranges`.
        """
        if not self.is_remote:
            return Prefetched()
        self._check_is_open()
        # A range that leaves the file is damage, which `fetch` reports.
        return self._prefetch([(a, b) for a, b in ranges if 0 <= a <= b <= self.size])

    def _prefetch(self, ranges: Sequence[ByteRange]) -> Prefetched:
        raise NotImplementedError

    def fingerprint(self) -> str:
        """Digest the size and the content of the file. Of a large file, only samples are read."""
        return fingerprint_of(self.size, self.fetch(sampled_ranges(self.size)))

    def _check_is_open(self) -> None:
        if self.closed:
            raise RuntimeError(f"{self.file_path} is read after it was closed")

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
    """A file on a server."""

    is_remote = True

    def __init__(self, location: str) -> None:
        super().__init__(location)
        file = open_remote(location)
        self.size = file.size
        self._prefetcher = Prefetcher(file)

    def _prefetch(self, ranges: Sequence[ByteRange]) -> Prefetched:
        return self._prefetcher.prefetch(ranges)

    def _fetch(self, ranges: Sequence[ByteRange]) -> Iterator[Bytes]:
        return self._prefetcher.fetch(ranges)

    def close(self) -> None:
        if not self.closed:
            super().close()
            self._prefetcher.close()


class _ArchiveMember(Storage):
    """A file that is stored as it is within a zip archive."""

    def __init__(self, location: str, archive: Storage, name: str) -> None:
        super().__init__(location)
        self._archive, self.is_remote = archive, archive.is_remote
        self._start, stop = _listing(archive).span(name)
        self.size = stop - self._start
        if archive.window and 0 <= self._start <= stop <= archive.size:
            self.window = archive.window._replace(start=self._start, size=self.size)

    def _fetch(self, ranges: Sequence[ByteRange]) -> Iterator[Bytes]:
        return self._archive.fetch(self._in_archive(ranges))

    def _prefetch(self, ranges: Sequence[ByteRange]) -> Prefetched:
        return self._archive.prefetch(self._in_archive(ranges))

    def _in_archive(self, ranges: Sequence[ByteRange]) -> list[ByteRange]:
        return [(self._start + start, self._start + stop) for start, stop in ranges]

    def close(self) -> None:
        super().close()
        self._archive.close()


def _listing(archive: Storage) -> Archive:
    with archive.prefetch([_end_of(archive)]):
        return Archive(lambda *span: next(archive.fetch([span])).tobytes(), archive.size)


def _end_of(storage: Storage) -> ByteRange:
    return max(0, storage.size - _BYTES_AT_END), storage.size


def _needed_to_open(storage: Storage) -> Iterator[ByteRange]:
    """Yield the samples for a file's fingerprint, of which the first is its header, and its end."""
    yield from sampled_ranges(storage.size)
    yield _end_of(storage)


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
    with open_storage(location) as storage, storage.prefetch(_needed_to_open(storage)):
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

"""The bytes of a local or remote file, for uproot and for our own readers alike."""

import os
import queue
import re
import stat
import threading
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from typing import Any

import fsspec
import numpy as np
import uproot

from effcorr.basics.extras import require
from effcorr.errors import BadFileError, EffcorrError
from effcorr.kernels.reading.fetching import Window
from effcorr.reading.container.archives import SIGNATURE, Archive, split_member
from effcorr.reading.container.parser import Parser
from effcorr.reading.container.scratch import Bytes, scratch
from effcorr.reading.faults import Damage, UnsupportedLayout, naming_file, parsing

Span = tuple[int, int]

_URL = re.compile(r"([a-zA-Z][\w+.-]+::)*(?P<protocol>[a-zA-Z][\w+.-]+)://")
_EXTRAS = {
    "http": ("aiohttp", "http"),
    "https": ("aiohttp", "http"),
    "root": ("fsspec_xrootd", "xrootd"),
}
# fsspec-xrootd gives the server's error only as text.
_XROOTD_CODE = re.compile(r"Server responded with an error: \[(\d+)\]")
_AS_HTTP_STATUS = {"3010": 403, "3011": 404}
# Fetching this many unwanted bytes is cheaper than one more remote request.
_REMOTE_GAP = 64 << 10
STALL_SECONDS = 60.0
# XRootD limits a whole request, and not the silence within it. Its own limit is half an hour.
XROOTD_SECONDS = 180
# fsspec sets up its protocols and its event loop at their first use.
_connecting = threading.Lock()


def is_url(location: str) -> bool:
    """Whether `location` starts with a protocol."""
    return _URL.match(location) is not None


class Storage(uproot.source.chunk.Source):  # type: ignore[misc]
    """The bytes of one file, which threads may fetch at once.

    Unlike uproot's own sources, it takes a name literally and starts no threads.
    """

    size: int
    closed = False
    window: Window | None = None  # for kernels, while it is open and if it is local

    def __init__(self, location: str) -> None:
        super().__init__()
        self._file_path = location

    def fetch(self, spans: Sequence[Span]) -> Iterator[Bytes]:
        """The bytes of each [start, stop), valid until the calling thread fetches the next."""
        if self.closed:
            raise RuntimeError(f"{self.file_path} is read after it was closed")
        if not all(0 <= start <= stop <= self.size for start, stop in spans):
            raise Damage("it points past its own end")
        return self._fetch(spans)

    def _fetch(self, spans: Sequence[Span]) -> Iterator[Bytes]:
        raise NotImplementedError

    def chunk(self, start: int, stop: int) -> Any:
        # uproot asks for generous headers, which may reach past the end of a small file.
        (data,) = self.fetch([(int(start), min(int(stop), self.size))])
        future = uproot.source.futures.TrivialFuture(data.tobytes())
        return uproot.source.chunk.Chunk(self, start, start + len(data), future)

    def chunks(self, ranges: Sequence[Span], notifications: "queue.Queue[Any]") -> list[Any]:
        chunks = [self.chunk(start, stop) for start, stop in ranges]
        for chunk in chunks:
            notifications.put(chunk)
        return chunks

    def close(self) -> None:
        self.closed, self.window = True, None


class _LocalFile(Storage):
    def __init__(self, location: str) -> None:
        super().__init__(location)
        status = os.stat(location)  # noqa: PTH116 (Path would drop a trailing slash)
        if not stat.S_ISREG(status.st_mode):
            raise OSError("it is not a regular file")
        self.size = status.st_size
        self._descriptor = os.open(location, os.O_RDONLY)
        self.window = Window(self._descriptor, 0, self.size)

    def _fetch(self, spans: Sequence[Span]) -> Iterator[Bytes]:
        # Not mmap: mapped pages count as resident, and a failing disk would kill the process.
        for start, stop in spans:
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


@contextmanager
def _transport() -> Iterator[None]:
    """Turn each protocol's own exceptions into OSError, on which callers retry."""
    try:
        yield
    except MemoryError:
        raise
    except Exception as error:
        # fsspec reports any failure of a first HTTP request as a missing file.
        cause = error.__cause__ if isinstance(error, FileNotFoundError) else error
        status = getattr(cause, "status", None)
        if code := _XROOTD_CODE.search(str(cause)):
            status = _AS_HTTP_STATUS.get(code[1])
        if cause is None or status in (404, 410):
            raise FileNotFoundError(str(error)) from error
        if status in (401, 403):
            raise PermissionError("the server refuses access") from error
        if isinstance(cause, TimeoutError) or "Operation expired" in str(cause):
            raise OSError("the server does not answer") from error
        if cause is error and isinstance(error, OSError) and str(error):
            raise
        raise OSError(str(cause) or type(cause).__name__) from error


def _xrootd_options() -> dict[str, Any]:
    users_own = os.environ.get("XRD_REQUESTTIMEOUT", "")
    seconds = int(users_own) if users_own.isdecimal() else XROOTD_SECONDS
    return {
        "timeout": min(seconds, 0xFFFF),  # XRootD 5 takes 16 bits
        # A file is closed this long after its last request began, even if that is still under way.
        "filehandle_cache_ttl": max(seconds, XROOTD_SECONDS),
        # Once a folder is listed, a file with a token in its URL would not be found.
        "use_listings_cache": False,
    }


def _file_system(location: str) -> tuple[Any, str]:
    options: dict[str, Any] = {}
    for link in location.split("::"):
        protocol = link.partition("://")[0]
        if needed := _EXTRAS.get(protocol):
            package = require(needed[0], extra=needed[1])
            if needed[1] == "http":
                # aiohttp limits the whole request: too long for a stall, too short on a slow line.
                limit = package.ClientTimeout(sock_connect=STALL_SECONDS, sock_read=STALL_SECONDS)
                options[protocol] = {"client_kwargs": {"timeout": limit}}
            else:
                options[protocol] = _xrootd_options()
    try:
        with _connecting:
            system, path = fsspec.core.url_to_fs(location, **options)
    except (ImportError, ValueError) as error:
        raise EffcorrError(f"{location} cannot be opened: {error}") from error
    return system, path


def remote_matches(pattern: str) -> list[str]:
    """The URLs that a pattern with `*` matches."""
    system, path = _file_system(pattern)
    with naming_file(pattern), _transport():
        matches = system.glob(path)
    # Some file systems list whole URLs, and others just the paths.
    prefix = pattern[: pattern.rfind(path)] if path in pattern else ""
    return [match if is_url(match) else prefix + match for match in matches]


class _RemoteFile(Storage):
    def __init__(self, location: str) -> None:
        super().__init__(location)
        self._system, self._path = _file_system(location)
        with _transport():
            size = self._system.size(self._path)
        if size is None:
            raise OSError("the server does not tell its size")
        self.size = size

    def _fetch(self, spans: Sequence[Span]) -> Iterator[Bytes]:
        starts: list[int] = []
        stops: list[int] = []
        request_of_span = []
        for start, stop in spans:
            if not (stops and 0 <= start - stops[-1] <= _REMOTE_GAP):
                starts.append(start)
                stops.append(stop)
            stops[-1] = stop
            request_of_span.append(len(starts) - 1)
        with _transport():
            replies = self._request(starts, stops) if starts else []
            for reply, start, stop in zip(replies, starts, stops, strict=True):
                if isinstance(reply, BaseException):
                    raise reply
                if len(reply) == self.size > stop - start:
                    raise OSError("the server sends only whole files, so download it first")
                if len(reply) != stop - start:
                    raise OSError(f"asked for {stop - start} bytes, the server sent {len(reply)}")
        for (start, stop), request in zip(spans, request_of_span, strict=True):
            yield np.frombuffer(replies[request], np.uint8, stop - start, start - starts[request])

    def _request(self, starts: list[int], stops: list[int]) -> Any:
        try:
            return self._system.cat_ranges([self._path] * len(starts), starts, stops)
        except OSError:
            # fsspec-xrootd would hand its broken handle of the file to every retry.
            with suppress(OSError):
                self._system.invalidate_cache(self._path)
            raise


class _Member(Storage):
    """A file that is stored as it is within a zip archive."""

    def __init__(self, location: str, archive: Storage, name: str) -> None:
        super().__init__(location)
        self._archive = archive
        self._start, stop = _listing(archive).span(name)
        self.size = stop - self._start
        if archive.window and 0 <= self._start <= stop <= archive.size:
            self.window = archive.window._replace(start=self._start, size=self.size)

    def _fetch(self, spans: Sequence[Span]) -> Iterator[Bytes]:
        return self._archive.fetch([(self._start + a, self._start + b) for a, b in spans])

    def close(self) -> None:
        super().close()
        self._archive.close()


def _listing(archive: Storage) -> Archive:
    return Archive(lambda *span: next(archive.fetch([span])).tobytes(), archive.size)


def archive_members(location: str) -> list[str]:
    """The names of the files in a zip archive."""
    with naming_file(location), open_storage(location) as storage:
        return _listing(storage).names


class _Opened(Storage):
    """Hands uproot a source that is already open, although it takes only a class."""

    def __new__(cls, *_: Any, storage: Storage, **__: Any) -> Any:
        return storage


def open_storage(location: str) -> closing[Storage]:
    """The bytes of a path, a URL, or a member of a zip archive at either."""
    file, member = split_member(location)
    storage = _RemoteFile(file) if is_url(file) else _LocalFile(file)
    try:
        return closing(storage if member is None else _Member(location, storage, member))
    except BaseException:
        storage.close()
        raise


@contextmanager
def open_root_file(location: str) -> Iterator[Any]:
    """uproot's view of a whole ROOT file, without caches. Its `source` is a `Storage`."""
    with open_storage(location) as storage:
        if storage.size == 0:
            raise BadFileError(f"{location} is empty (0 bytes).")
        try:
            with parsing("its header"):
                file = Parser(location, handler=_Opened, storage=storage)
        except Damage:
            signature = bytes(next(storage.fetch([(0, min(4, storage.size))])))
            if signature == SIGNATURE and (names := _listing(storage).names):
                name = next((name for name in names if name.endswith(".root")), names[0])
                raise UnsupportedLayout(
                    f"it is a zip archive. Name a member, as in {location}#{name}"
                ) from None
            if signature != b"root":
                raise BadFileError(f"{location} is not a ROOT file.") from None
            raise
        if storage.size < file.fEND:
            raise BadFileError(
                f"{location} is truncated: it has {storage.size} of {file.fEND} bytes."
            )
        yield file

"""Reads files over HTTP, and over any other protocol that fsspec knows."""

import asyncio
import contextlib
import threading
from collections.abc import Iterator, Sequence
from concurrent.futures import CancelledError
from http import HTTPStatus
from typing import Any

import fsspec
from fsspec.asyn import AsyncFileSystem

from effcorr.basics.extras import require
from effcorr.errors import EffcorrError
from effcorr.reading.container.remote import xrootd_file
from effcorr.reading.container.remote.base import AwaitReply, ByteRange, RemoteFile

HTTP_PREFIXES = ("http://", "https://")
STALL_SECONDS = 60.0
# fsspec sets up its protocols and its event loop at their first use.
_connecting = threading.Lock()


class FsspecFile(RemoteFile):
    """A file of one of fsspec's file systems."""

    largest_gap = 64 << 10  # each range is an HTTP request of its own

    def __init__(self, url: str) -> None:
        super().__init__()
        self._system, self._path = _file_system(url)
        self._is_http = url.startswith(HTTP_PREFIXES)
        with _faults_as_os_errors():
            size = self._system.size(self._path)
        if size is None:
            raise OSError("the server does not tell its size")
        self.size = size

    def request(self, ranges: Sequence[ByteRange]) -> AwaitReply:
        paths = [self._path] * len(ranges)
        starts, stops = [start for start, _ in ranges], [stop for _, stop in ranges]
        if not isinstance(self._system, AsyncFileSystem):  # it can only ask and wait in one step
            return lambda: self._checked(lambda: self._system.cat_ranges(paths, starts, stops))
        wants_parts = self._is_http and list(ranges) != [(0, self.size)]
        options = {"raise_for_status": _refuse_whole_file} if wants_parts else {}
        # The underscore is fsspec's documented mark for the coroutine behind a method.
        coroutine = self._system._cat_ranges(paths, starts, stops, **options)
        with _faults_as_os_errors():
            reply = asyncio.run_coroutine_threadsafe(coroutine, self._system.loop)
        self._cancel_on_close(reply)
        return lambda: self._checked(reply.result)

    def close(self) -> None:
        super().close()
        self._forget()

    def _checked(self, await_reply: AwaitReply) -> list[bytes]:
        try:
            with _faults_as_os_errors():
                parts = await_reply()
                for part in parts:
                    if isinstance(part, BaseException):  # fsspec returns a range's error
                        raise part
        except OSError:
            self._forget()
            raise
        return parts

    def _forget(self) -> None:
        """Make the file system drop any handle or size of the file that it has kept."""
        with contextlib.suppress(OSError):
            self._system.invalidate_cache(self._path)


async def _refuse_whole_file(response: Any) -> None:
    """Stop a server that ignores ranges, before it sends the whole file for each of them."""
    if response.status == HTTPStatus.OK and "Content-Range" not in response.headers:
        response.close()
        raise OSError("the server sends only whole files, so download it first")


def matches(pattern: str) -> tuple[str, list[str]]:
    """Return the path within a URL pattern, and the names that the file system finds for it."""
    system, path = _file_system(pattern)
    with _faults_as_os_errors():
        return path, system.glob(path)


def _file_system(url: str) -> tuple[Any, str]:
    """Return the file system of a URL, and the path within it."""
    options: dict[str, Any] = {}
    for link in url.split("::"):
        protocol = link.partition("://")[0]
        if protocol in ("http", "https"):
            aiohttp = require("aiohttp", extra="http")
            # aiohttp limits the whole request: too long for a stall, too short on a slow line.
            limit = aiohttp.ClientTimeout(sock_connect=STALL_SECONDS, sock_read=STALL_SECONDS)
            options[protocol] = {"client_kwargs": {"timeout": limit}}
        elif protocol == "root":  # only within a chain, such as simplecache::root://...
            require("fsspec_xrootd", extra="xrootd")
            xrootd_file.client_library()
            # Once a folder is listed, a file with a token in its URL would not be found.
            options[protocol] = {"timeout": xrootd_file.time_limit(), "use_listings_cache": False}
    try:
        with _connecting:
            system, path = fsspec.core.url_to_fs(url, **options)
    except (ImportError, ValueError) as error:
        raise EffcorrError(f"{url} cannot be opened: {error}") from error
    return system, path


@contextlib.contextmanager
def _faults_as_os_errors() -> Iterator[None]:
    """Turn the exceptions of each protocol into OSError, on which callers retry."""
    try:
        yield
    except (MemoryError, CancelledError):
        raise
    except Exception as error:
        # fsspec reports any failure of a first HTTP request as a missing file.
        cause = error.__cause__ if isinstance(error, FileNotFoundError) else error
        status = getattr(cause, "status", None)
        if cause is None or status in (404, 410):
            raise FileNotFoundError(str(error)) from error
        if status in (401, 403):
            raise PermissionError("the server refuses access") from error
        if isinstance(cause, TimeoutError):
            raise OSError("the server does not answer") from error
        if cause is error and isinstance(error, OSError) and str(error):
            raise
        raise OSError(str(cause) or type(cause).__name__) from error

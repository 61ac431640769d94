"""Reads `root://` files through XRootD's own client.

fsspec-xrootd is not used here, because it keeps files open between runs, and gives its errors only
as text. Every call is made with a callback. A blocking call would wait in C++, where neither a
signal nor the closing of the file could end it.
"""

import atexit
import contextlib
import functools
import os
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import Future, InvalidStateError, wait
from typing import Any, NamedTuple

import fsspec

from effcorr.basics.extras import require
from effcorr.reading.container.remote.base import AwaitReply, ByteRange, RemoteFile

PREFIXES = ("root://", "roots://", "xroot://", "xroots://")

# XRootD limits a whole request, and not the silence within it. Its own limit is half an hour.
_REQUEST_SECONDS = 180
_CLOSE_SECONDS = 0.25  # a healthy server confirms within this time, and a stalled one never does
# By itself the client tries to connect five times, two minutes apart and in silence, and then
# refuses that server for half an hour. effcorr does the retrying instead, and says so.
_SETTINGS = {"ConnectionRetry": 1, "ConnectionWindow": 30, "StreamErrorWindow": 0}

# The client's codes, in `status.code`
_TIMED_OUT, _LOGIN_FAILED, _SERVER_ERROR = (103, 206), (203, 204), 400
# The server's codes, in `status.errno`
_NOT_AUTHORIZED, _NOT_FOUND, _IS_FOLDER = 3010, 3011, 3016


class _VectorLimits(NamedTuple):
    """What a server takes in one vector read. The defaults are those of XRootD's own server."""

    pieces: int = 1024
    bytes_per_piece: int = 2_097_136


_limits_of_server: dict[str, _VectorLimits] = {}
_closing: set[Future[Any]] = set()  # the closings that their servers have not yet confirmed


def client_library() -> Any:
    """Import XRootD's client, and change those `_SETTINGS` that the user has not chosen."""
    require("XRootD", extra="xrootd")
    client = require("XRootD.client", extra="xrootd")
    for name, value in _SETTINGS.items():
        if str(client.EnvGetInt(name)) == client.EnvGetDefault(name):
            client.EnvPutInt(name, value)  # it leaves alone what an XRD_ variable has set
    _await_closings_at_exit()
    return client


@functools.cache
def _await_closings_at_exit() -> None:
    """Let closings finish before the client stops its threads. Exit handlers run newest first."""
    atexit.register(await_closings)


def await_closings() -> None:
    """Wait a moment for the servers to confirm that they have closed our files."""
    wait(_closing.copy(), _CLOSE_SECONDS)


def time_limit() -> int:
    """Return the number of seconds after which a request fails."""
    chosen = os.environ.get("XRD_REQUESTTIMEOUT", "")
    seconds = int(chosen) if chosen.isdecimal() else _REQUEST_SECONDS
    return min(seconds, 0xFFFF)  # XRootD 5 takes 16 bits


def _error_of(status: Any) -> OSError:
    message = status.message.strip()
    if status.code in _TIMED_OUT:
        return OSError("the server does not answer")
    if status.code in _LOGIN_FAILED:
        return PermissionError(f"the server refuses access: {message}")
    if status.code == _SERVER_ERROR:
        if status.errno == _NOT_FOUND:
            return FileNotFoundError(message)
        if status.errno == _NOT_AUTHORIZED:
            return PermissionError("the server refuses access")
        if status.errno == _IS_FOLDER:
            return IsADirectoryError("it is a folder")
    return OSError(message)


def _send(
    method: Callable[..., Any], *arguments: Any, when_answered: Callable[[], None] | None = None
) -> Future[Any]:
    """Call a method of the client, and return the future of its response.

    `when_answered` is called exactly once, also if the request fails or the future is cancelled.
    """
    reply: Future[Any] = Future()

    def answer(response: Any, error: OSError | None) -> None:
        if when_answered:
            when_answered()
        with contextlib.suppress(InvalidStateError):  # it was cancelled
            if error is None:
                reply.set_result(response)
            else:
                reply.set_exception(error)

    # The last argument keeps the client's object alive until its request is answered.
    def callback(status: Any, response: Any, hosts: Any, _method: Any = method) -> None:
        answer(response, None if status.ok else _error_of(status))

    try:
        status = method(*arguments, timeout=time_limit(), callback=callback)
    except ValueError as error:  # the client has given the file up after a fault
        answer(None, OSError(str(error)))
    else:
        if not status.ok:
            answer(None, _error_of(status))
    return reply


class _Handle:
    """One opening of a file. XRootD cannot close it while requests are under way."""

    def __init__(self) -> None:
        self.file = client_library().File()
        self.has_failed = False
        self._lock = threading.Lock()
        self._under_way = 0
        self._is_released = False

    def send(self, method: Callable[..., Any], *arguments: Any) -> Future[Any]:
        """Call a method of `file`, and return the future of its response."""
        with self._lock:
            self._under_way += 1
        return _send(method, *arguments, when_answered=self._count_answer)

    def release(self) -> None:
        """Close the file now, or else when the last request has been answered."""
        with self._lock:
            can_close = not self._is_released and self._under_way == 0
            self._is_released = True
        if can_close:
            self._close()

    def _count_answer(self) -> None:
        with self._lock:
            self._under_way -= 1
            can_close = self._is_released and self._under_way == 0
        if can_close:
            self._close()

    def _close(self) -> None:
        # Nothing that was read depends on the reply, so only `await_closings` waits for it.
        _closing.add(reply := _send(self.file.close))
        reply.add_done_callback(_closing.discard)


class XRootDFile(RemoteFile):
    """A file that stays open on its server until `close`. After a fault it is opened again."""

    largest_gap = 1 << 10  # one request takes a thousand ranges

    def __init__(self, url: str) -> None:
        super().__init__()
        self._url, self._reopening = url, threading.Lock()
        self._handle, self.size = self._open()

    def request(self, ranges: Sequence[ByteRange]) -> AwaitReply:
        handle = self._working_handle()
        limits = self._vector_limits(handle)
        pieces_of_range = [_pieces(*each, limits.bytes_per_piece) for each in ranges]
        pieces = [piece for of_range in pieces_of_range for piece in of_range]
        vectors = (pieces[k : k + limits.pieces] for k in range(0, len(pieces), limits.pieces))
        replies = [
            self._cancel_on_close(handle.send(handle.file.vector_read, vector))
            for vector in vectors
        ]

        def await_reply() -> list[bytes]:
            try:
                received = {
                    (chunk.offset, chunk.length): chunk.buffer
                    for reply in replies
                    for chunk in reply.result()
                }
                if not received.keys() >= set(pieces):
                    raise OSError("the server sent other bytes than those that were asked for")
            except OSError:
                handle.has_failed = True
                raise
            return [b"".join(received[piece] for piece in of_range) for of_range in pieces_of_range]

        return await_reply

    def close(self) -> None:
        super().close()
        self._handle.release()

    def _open(self) -> tuple[_Handle, int]:
        handle = _Handle()
        try:
            opening = handle.send(
                handle.file.open, self._url, client_library().flags.OpenFlags.READ
            )
            self._cancel_on_close(opening).result()
            # The reply to the opening held the size, so this costs no further round trip.
            return handle, self._cancel_on_close(handle.send(handle.file.stat)).result().size
        except BaseException:
            handle.release()
            raise

    def _working_handle(self) -> _Handle:
        with self._reopening:
            if self._handle.has_failed:
                self._handle.release()
                handle, size = self._open()
                if size != self.size or self._is_closed:
                    handle.release()
                    raise OSError("it was replaced on the server while it was read")
                self._handle = handle
            return self._handle

    def _vector_limits(self, handle: _Handle) -> _VectorLimits:
        """Ask the server that holds the file for its limits, the first time that it is read."""
        server = handle.file.get_property("DataServer")
        if not server:
            return _VectorLimits()
        if server not in _limits_of_server:
            client, protocol = client_library(), self._url.partition("://")[0]
            system = client.FileSystem(f"{protocol}://{client.URL(server).hostid}")
            reply = _send(
                system.query, client.flags.QueryCode.CONFIG, "readv_iov_max readv_ior_max"
            )
            try:
                pieces, size = map(int, self._cancel_on_close(reply).result().strip(b"\0").split())
            except (OSError, ValueError):  # not every server answers this question
                pieces, size = _VectorLimits()
            _limits_of_server[server] = _VectorLimits(pieces, size)
        return _limits_of_server[server]


def _pieces(start: int, stop: int, longest: int) -> list[tuple[int, int]]:
    """Split a range of bytes into pieces, each given by its offset and its length."""
    return [(offset, min(longest, stop - offset)) for offset in range(start, stop, longest)]


class _Folders(fsspec.AbstractFileSystem):  # type: ignore[misc]
    """Lists the folders of a server, which is all that fsspec needs to match a pattern."""

    cachable, root_marker = False, "/"

    def __init__(self, server: str, parameters: str) -> None:
        super().__init__()
        self._client = client_library()
        self._system, self._parameters = self._client.FileSystem(server), parameters
        self.faults: list[OSError] = []  # fsspec passes over a folder that cannot be listed

    def ls(self, path: str, detail: bool = True, **_: Any) -> list[dict[str, Any]]:
        with_status = self._client.flags.DirListFlags.STAT
        listing = self._ask(self._system.dirlist, path, with_status)
        return [self._entry(f"{path.rstrip('/')}/{x.name}", x.statinfo) for x in listing]

    def info(self, path: str, **_: Any) -> dict[str, Any]:
        return self._entry(path, self._ask(self._system.stat, path))

    def _ask(self, method: Callable[..., Any], path: str, *arguments: Any) -> Any:
        try:
            return _send(method, path + self._parameters, *arguments).result()
        except FileNotFoundError:
            raise
        except OSError as error:
            self.faults.append(error)
            raise

    def _entry(self, path: str, status: Any) -> dict[str, Any]:
        is_folder = status.flags & self._client.flags.StatInfoFlags.IS_DIR
        return {"name": path, "size": status.size, "type": "directory" if is_folder else "file"}


def matches(pattern: str) -> list[str]:
    """Return the URLs that a pattern matches. Each keeps the parameters, such as a token."""
    protocol, _, rest = pattern.partition("://")
    host, _, path = rest.partition("/")
    path, mark, parameters = path.partition("?")
    folders = _Folders(f"{protocol}://{host}", mark + parameters)
    paths = folders.glob(path)
    if folders.faults:
        raise folders.faults[0]
    return [f"{protocol}://{host}/{found}{mark}{parameters}" for found in paths]

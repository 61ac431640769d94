"""The C functions that read and inflate, where this machine offers them. None is required.

Kernels call them by address. The system's libzstd is also faster than the `zstandard` package: from
version 1.5.1 on it has assembly for literal bytes, and compressed floats are nearly all literals.
"""

import contextlib
import ctypes
import importlib
import os
import platform
import sys
import threading
import weakref
from typing import Any, NamedTuple

import zstandard

from effcorr.kernels.reading.fetching import Calls
from effcorr.reading.container.scratch import Bytes

_OLDEST_WITH_ASSEMBLY = 10501
_MACOS_PREFIXES = ("/opt/homebrew", "/usr/local", "/opt/local")  # of Homebrew and MacPorts
_ADDRESS, _SIZE = ctypes.c_void_p, ctypes.c_size_t


class _Codec(NamedTuple):
    """The functions that make a context, inflate with it, and free it."""

    new: Any
    inflate: Any
    free: Any


def _codec(library: ctypes.CDLL, *names: str) -> _Codec:
    codec = _Codec(*(library[name] for name in names))
    codec.new.restype, codec.free.argtypes = _ADDRESS, [_ADDRESS]
    return codec


def _zstd_candidates() -> list[str]:
    """Return the names under which libzstd may be found, the likeliest first."""
    if platform.system() != "Darwin":
        return ["libzstd.so.1", f"{sys.prefix}/lib/libzstd.so.1"]
    # macOS has none of its own, and its loader does not search where package managers put it.
    return [f"{prefix}/lib/libzstd.1.dylib" for prefix in (sys.prefix, *_MACOS_PREFIXES)]


def _system_zstd() -> _Codec | None:
    """Load the first libzstd that is recent enough."""
    for name in _zstd_candidates():
        with contextlib.suppress(OSError, AttributeError):
            # ROOT has a zstd of its own, whose functions must not stand in for the library's.
            library = ctypes.CDLL(name, getattr(os, "RTLD_DEEPBIND", 0))
            if library.ZSTD_versionNumber() >= _OLDEST_WITH_ASSEMBLY:
                codec = _codec(library, "ZSTD_createDCtx", "ZSTD_decompressDCtx", "ZSTD_freeDCtx")
                codec.inflate.argtypes = [_ADDRESS, _ADDRESS, _SIZE, _ADDRESS, _SIZE]
                codec.inflate.restype = _SIZE
                return codec
    return None


def _libdeflate() -> _Codec | None:
    """Load the libdeflate within the `deflate` package, whose wheels export its functions."""
    with contextlib.suppress(ImportError, OSError, AttributeError):
        library = ctypes.CDLL(importlib.import_module("deflate._deflate").__file__)
        names = "alloc_decompressor", "zlib_decompress", "free_decompressor"
        return _codec(library, *(f"libdeflate_{name}" for name in names))
    return None


_ZSTD, _ZLIB = _system_zstd(), _libdeflate()


class _Contexts:
    """Holds what one thread inflates with, since threads cannot share a context."""

    def __init__(self) -> None:
        self.package = zstandard.ZstdDecompressor()  # a quarter faster than cramjam's
        pread = _address(ctypes.CDLL(None).pread)
        self.calls = Calls(pread, *self._bound(_ZSTD), *self._bound(_ZLIB))

    def _bound(self, codec: _Codec | None) -> tuple[int, int]:
        if not (codec and (context := codec.new())):
            return 0, 0
        # Not at exit, when a thread may still be using it.
        weakref.finalize(self, codec.free, context).atexit = False
        return _address(codec.inflate), context


def _address(function: Any) -> int:
    return ctypes.cast(function, _ADDRESS).value or 0


class _ThreadState(threading.local):
    def __init__(self) -> None:
        self.contexts = _Contexts()


_this_thread = _ThreadState()


def calls_for(file: Any) -> Calls | None:
    """Return the addresses for a kernel on this thread, if they suit the file's compression."""
    calls = _this_thread.contexts.calls
    algorithm, level = divmod(file.fCompress, 100)
    needed = {0: calls.zlib, 1: calls.zlib, 5: calls.zstd}  # by ROOT's number of the algorithm
    return calls if level == 0 or needed.get(algorithm) else None


def inflate_frame(frame: Bytes, out: Bytes) -> int:
    """Inflate contiguous zstd bytes into others, and return their number. Raises `ZstdError`."""
    contexts = _this_thread.contexts
    if _ZSTD and contexts.calls.zstd:
        places = out.ctypes.data, len(out), frame.ctypes.data, len(frame)
        # Codes of errors are huge numbers. The package then has the last word, on every machine.
        if (written := _ZSTD.inflate(contexts.calls.zstd_context, *places)) <= len(out):
            return int(written)
    return contexts.package.stream_reader(frame.data, read_size=len(frame)).readinto(out.data)

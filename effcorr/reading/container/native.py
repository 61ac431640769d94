"""The C functions that read and inflate, where this machine offers them. None is required.

Kernels call them by address. And from version 1.5.1 on the system's libzstd decodes literals, which
floats nearly all are, in assembly that the `zstandard` package is built without.
"""

import contextlib
import ctypes
import importlib
import os
import threading
import weakref
from typing import Any, NamedTuple

import zstandard

from effcorr.kernels.reading.fetching import Calls
from effcorr.reading.container.scratch import Bytes

_OLDEST_WITH_ASSEMBLY = 10501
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


def _system_zstd() -> _Codec | None:
    with contextlib.suppress(OSError):
        # ROOT has a zstd of its own, whose functions must not stand in for the library's.
        library = ctypes.CDLL("libzstd.so.1", getattr(os, "RTLD_DEEPBIND", 0))
        if library.ZSTD_versionNumber() >= _OLDEST_WITH_ASSEMBLY:
            codec = _codec(library, "ZSTD_createDCtx", "ZSTD_decompressDCtx", "ZSTD_freeDCtx")
            codec.inflate.argtypes = [_ADDRESS, _ADDRESS, _SIZE, _ADDRESS, _SIZE]
            codec.inflate.restype = _SIZE
            return codec
    return None


def _libdeflate() -> _Codec | None:
    """The one within the `deflate` package, whose wheels export its functions."""
    with contextlib.suppress(ImportError, OSError, AttributeError):
        library = ctypes.CDLL(importlib.import_module("deflate._deflate").__file__)
        names = "alloc_decompressor", "zlib_decompress", "free_decompressor"
        return _codec(library, *(f"libdeflate_{name}" for name in names))
    return None


_ZSTD, _ZLIB = _system_zstd(), _libdeflate()


class _Contexts:
    """What one thread inflates with: a context is for one at a time."""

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


class _Own(threading.local):
    def __init__(self) -> None:
        self.contexts = _Contexts()


_own = _Own()


def calls_for(file: Any) -> Calls | None:
    """The addresses for a kernel on this thread, if they suit the file's usual compression."""
    calls, (algorithm, level) = _own.contexts.calls, divmod(file.fCompress, 100)
    needed = {0: calls.zlib, 1: calls.zlib, 5: calls.zstd}  # by ROOT's number of the algorithm
    return calls if level == 0 or needed.get(algorithm) else None


def inflate_frame(frame: Bytes, out: Bytes) -> int:
    """Inflate contiguous zstd bytes into others, and return their number. Raises `ZstdError`."""
    own = _own.contexts
    if _ZSTD and own.calls.zstd:
        places = out.ctypes.data, len(out), frame.ctypes.data, len(frame)
        # Codes of errors are huge numbers. The package then has the last word, on every machine.
        if (written := _ZSTD.inflate(own.calls.zstd_context, *places)) <= len(out):
            return int(written)
    return own.package.stream_reader(frame.data, read_size=len(frame)).readinto(out.data)

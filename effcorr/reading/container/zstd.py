"""Inflates zstd frames, with the system's library where that is the faster.

From version 1.5.1 on, libzstd decodes literals in assembly, which the `zstandard` package is built
without. Columns of floats are nearly all literals, and inflating them is most of a run.
"""

import ctypes
import functools
import os
import threading
import weakref
from collections.abc import Callable

import zstandard

from effcorr.reading.container.scratch import Bytes

_OLDEST_WITH_ASSEMBLY = 10501
_ADDRESS, _SIZE = ctypes.c_void_p, ctypes.c_size_t

Inflater = Callable[[Bytes, Bytes], int]


@functools.cache
def _system_library() -> ctypes.CDLL | None:
    try:
        # ROOT has a zstd of its own, whose functions must not stand in for the library's.
        library = ctypes.CDLL("libzstd.so.1", getattr(os, "RTLD_DEEPBIND", 0))
    except OSError:
        return None
    if library.ZSTD_versionNumber() < _OLDEST_WITH_ASSEMBLY:
        return None
    library.ZSTD_createDCtx.restype = _ADDRESS
    library.ZSTD_freeDCtx.argtypes = [_ADDRESS]
    library.ZSTD_decompressDCtx.argtypes = [_ADDRESS, _ADDRESS, _SIZE, _ADDRESS, _SIZE]
    library.ZSTD_decompressDCtx.restype = _SIZE
    return library


def _with_package() -> Inflater:
    decompressor = zstandard.ZstdDecompressor()  # a quarter faster than cramjam's

    def inflate(frame: Bytes, out: Bytes) -> int:
        return decompressor.stream_reader(frame.data, read_size=len(frame)).readinto(out.data)

    return inflate


def _with_library(library: ctypes.CDLL) -> Inflater:
    context = library.ZSTD_createDCtx()
    if not context:
        raise MemoryError

    def inflate(frame: Bytes, out: Bytes) -> int:
        places = out.ctypes.data, len(out), frame.ctypes.data, len(frame)
        written: int = library.ZSTD_decompressDCtx(context, *places)
        # Codes of errors are huge numbers. The package then has the last word, on every machine.
        return written if written <= len(out) else _with_package()(frame, out)

    # Not at exit, when a thread may still be using it.
    weakref.finalize(inflate, library.ZSTD_freeDCtx, context).atexit = False
    return inflate


class _Inflaters(threading.local):  # a context is for one thread at a time
    def __init__(self) -> None:
        library = _system_library()
        self.inflate = _with_library(library) if library else _with_package()


_inflaters = _Inflaters()


def inflate_frame(frame: Bytes, out: Bytes) -> int:
    """Inflate contiguous bytes into others, and return their number. Raises `ZstdError`."""
    return _inflaters.inflate(frame, out)

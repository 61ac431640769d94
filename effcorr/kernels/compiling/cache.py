"""Where compiled kernels are kept between runs."""

import contextlib
import functools
import hashlib
import inspect
import os
import secrets
import shutil
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import llvmlite
import numba
from numba.core import caching, registry
from numba.core.runtime import rtsys

# The system, processor and features that Numba compiles for, as its own index names them.
# Numba sets up its target at first use without a lock, so that happens here, under the import's.
_TARGET = registry.cpu_target.target_context.codegen().magic_tuple()
_choosing = threading.Lock()


def directory() -> Path | None:
    """A writable folder for this build of the kernels, or None where there is none."""
    with _choosing:
        return _first_writable()


@functools.cache
def _first_writable() -> Path | None:
    """The first folder that takes new entries. Those of read-only ones before it are copied in."""
    build = _build_name()
    read_only: list[Path] = []
    for root in _roots():
        folder = root / build
        if not _is_writable(folder):
            read_only.append(folder)
            continue
        for compiled_ahead in read_only:
            with contextlib.suppress(OSError):
                _copy_missing(compiled_ahead, folder)
        return folder
    return None


def _build_name() -> str:
    """A folder's name, from all that the machine code depends on.

    Numba misses edits to a helper in another file, and jobs on different processors that fill one
    cold cache can overwrite each other's entries. In a folder of this name, every writer writes
    the same code.
    """
    digest = hashlib.sha256()
    for source in sorted(Path(__file__).parents[1].rglob("*.py")):
        digest.update(source.read_bytes())
    versions = sys.implementation.cache_tag, numba.__version__, llvmlite.__version__
    options = numba.config.OPT, numba.config.BOUNDSCHECK
    digest.update(repr((versions, options, _TARGET)).encode())
    return f"kernels-{digest.hexdigest()[:16]}"


def _roots() -> Iterator[Path]:
    if numba.config.CACHE_DIR:
        yield Path(numba.config.CACHE_DIR) / "effcorr"
    with contextlib.suppress(RuntimeError):  # a batch job may have no home
        yield Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "effcorr"
    if hasattr(os, "getuid"):
        with contextlib.suppress(OSError):
            private = Path(tempfile.gettempdir()) / f"effcorr-{os.getuid()}"
            private.mkdir(mode=0o700, exist_ok=True)
            # The cache holds code, so a folder that another user can write to is not trusted.
            status = private.lstat()
            if status.st_uid == os.getuid() and not status.st_mode & 0o022:
                yield private


def _is_writable(folder: Path) -> bool:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True


def _copy_missing(source: Path, target: Path) -> None:
    for file in source.glob("*.nb[ic]"):
        copy = target / file.name
        if not copy.exists():
            partial = copy.with_suffix(f".{secrets.token_hex(8)}.tmp")  # nodes share process ids
            shutil.copyfile(file, partial)
            partial.replace(copy)


class _Locator(caching._CacheLocator):  # type: ignore[misc]
    """Tells Numba to keep a kernel in `directory()`.

    Its own locators take the folder from a setting that the user's code shares, and tie an entry
    to the path of the install and, in older versions, to the source's time stamp.
    """

    def __init__(self, function: Callable[..., Any], file: str) -> None:
        self._line = function.__code__.co_firstlineno
        self._py_file = file  # Numba's warnings read it

    @classmethod
    def from_function(cls, function: Callable[..., Any], file: str) -> "_Locator":
        return cls(function, file)

    def get_cache_path(self) -> str:
        return str(directory())

    def get_source_stamp(self) -> bytes:
        return hashlib.sha256(Path(self._py_file).read_bytes()).digest()

    def get_disambiguator(self) -> str:
        return str(self._line)


class KernelCache(caching.FunctionCache):  # type: ignore[misc]
    """Numba's cache of one kernel, in `directory()`, which must exist."""

    class _impl_class(caching.CompileResultCacheImpl):  # type: ignore[misc]
        _locator_classes = (_Locator,)

    def load_overload(self, signature: Any, context: Any) -> Any:
        """As Numba's, but without first importing its whole compiler, which takes half a second."""
        rtsys.initialize(context)
        with self._guard_against_spurious_io_errors():
            return self._load_overload(signature, context)


def discard(function: Callable[..., Any]) -> None:
    """Remove what is cached of one kernel."""
    if folder := directory():
        module = Path(inspect.getfile(function)).stem
        for file in folder.glob(f"{module}.{function.__name__}-*.nb[ic]"):
            with contextlib.suppress(OSError):
                file.unlink()

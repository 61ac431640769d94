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

import llvmlite.binding
import numba

from effcorr.kernels.compiling import numba_internals


def _public_target_description() -> object:
    """Return the system, the processor and its features, or what the user has set instead."""
    binding, features = llvmlite.binding, ""
    with contextlib.suppress(RuntimeError):  # LLVM cannot tell them on every system
        features = binding.get_host_cpu_features().flatten()
    chosen_features = numba.config.CPU_FEATURES
    return (
        binding.get_process_triple(),
        numba.config.CPU_NAME or binding.get_host_cpu_name(),
        features if chosen_features is None else chosen_features,
    )


# Numba sets up its target at first use without a lock, so that happens here, under the import's.
_TARGET = numba_internals.target_description() or _public_target_description()
_choosing = threading.Lock()


def directory() -> Path | None:
    """Return a writable folder for this build of the kernels, or None where there is none."""
    with _choosing:
        return _first_writable()


@functools.cache
def _first_writable() -> Path | None:
    """Return the first writable folder, and copy into it what earlier, read-only ones hold."""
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
    """Return a folder's name, made from all that the machine code depends on.

    Numba misses edits to a helper in another file, and jobs on different processors that fill one
    cold cache can overwrite each other's entries. In a folder of this name, every writer writes
    the same code.
    """
    digest = hashlib.sha256()
    for file in sorted(Path(__file__).parents[1].rglob("*.py")):
        digest.update(file.read_bytes())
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


def _copy_missing(read_only: Path, target: Path) -> None:
    for file in read_only.rglob("*.nb[ic]"):  # Numba's public cache makes subfolders
        copy = target / file.relative_to(read_only)
        if not copy.exists():
            copy.parent.mkdir(exist_ok=True)
            partial = copy.with_suffix(f".{secrets.token_hex(8)}.tmp")  # nodes share process ids
            shutil.copyfile(file, partial)
            partial.replace(copy)


def discard(function: Callable[..., Any]) -> None:
    """Remove what is cached of one kernel."""
    if folder := directory():
        module = Path(inspect.getfile(function)).stem
        for file in folder.rglob(f"{module}.{function.__name__}-*.nb[ic]"):
            with contextlib.suppress(OSError):
                file.unlink()

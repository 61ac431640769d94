"""Where compiled kernels are kept between runs."""

import contextlib
import functools
import hashlib
import os
import shutil
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import llvmlite.binding
import numba


@functools.cache
def directory() -> Path | None:
    """A writable folder for this build of the kernels, or None where there is none.

    Numba refuses a cache that it cannot write to, so a read-only one is copied along.
    """
    read_only: list[Path] = []
    for root in _roots():
        folder = root / _build_name()
        if not _is_writable(folder):
            read_only.append(folder)
            continue
        for compiled_ahead in read_only:
            with contextlib.suppress(OSError):
                _copy_missing(compiled_ahead, folder)
        return folder
    return None


@functools.cache
def _build_name() -> str:
    """Names all that the machine code depends on.

    Numba misses edits to a helper in another file, and jobs on different processors that fill one
    cold cache can overwrite each other's entries. In a folder of this name, every writer writes
    the same code.
    """
    digest = hashlib.sha256()
    for source in sorted(Path(__file__).parent.glob("*.py")):
        digest.update(source.read_bytes())
    processor = numba.config.CPU_NAME or llvmlite.binding.get_host_cpu_name()
    features = numba.config.CPU_FEATURES or numba.core.codegen.get_host_cpu_features()
    digest.update(f"{sys.version} {numba.__version__} {processor} {features}".encode())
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
    for file in source.glob("*/*.nb[ic]"):
        copy = target / file.relative_to(source)
        if not copy.exists():
            copy.parent.mkdir(exist_ok=True)
            partial = copy.with_suffix(f".{os.getpid()}.tmp")
            shutil.copyfile(file, partial)
            partial.replace(copy)


def discard(module: str, function: str) -> None:
    """Remove what is cached of one kernel."""
    if folder := directory():
        for file in folder.glob(f"*/{module.rpartition('.')[2]}.{function}-*.nb[ic]"):
            with contextlib.suppress(OSError):
                file.unlink()

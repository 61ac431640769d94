"""Finds out how much memory this process may still take.

A process that passes the limit of a batch slot is killed without a message, so large allocations
ask here first.
"""

import contextlib
import os
import resource
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from effcorr.basics.cgroups import cgroups_of

_PROCESS_STATUS = Path("/proc/self/status")
_MACHINE_STATUS = Path("/proc/meminfo")

# By the version of cgroups: the file with the limit, and the lines of memory.stat that count what
# Linux cannot take back. The rest is cached files, which Linux drops before it kills a process.
_CGROUP_LIMIT = {1: "memory.limit_in_bytes", 2: "memory.max"}
_CGROUP_USE = {1: ("total_rss", "total_shmem"), 2: ("anon", "shmem")}
_NO_LIMIT = 1 << 62  # version 1 states a larger number for a group without a limit


class MemoryLimit(NamedTuple):
    """One limit on the memory of this process. The sizes are in bytes."""

    source: str  # what sets the limit, in words for a message
    total: int
    free: int

    def __str__(self) -> str:
        return f"{size_in_words(self.total)} ({self.source})"


def tightest_limit() -> MemoryLimit | None:
    """Return the limit that leaves the least memory free, or None if no limit can be found."""
    limits = [*_cgroup_limits(), *_ulimits(), *_machine_limit()]
    return min(limits, key=lambda limit: limit.free, default=None)


def size_in_words(size: float) -> str:
    """Write a number of bytes as, for example, "640 bytes", "40 MB" or "1.2 GB"."""
    if size >= 1e9:
        return f"{size / 1e9:,.1f} GB"
    if size >= 1e6:
        return f"{size / 1e6:.0f} MB"
    if size >= 1e3:
        return f"{size / 1e3:.0f} kB"
    return f"{size:.0f} bytes"


def _cgroup_limits() -> Iterator[MemoryLimit]:
    for folder, version in cgroups_of("memory"):
        try:
            total = int((folder / _CGROUP_LIMIT[version]).read_text())
        except (OSError, ValueError):  # a group without a limit has no such file, or "max" in it
            continue
        if total >= _NO_LIMIT:
            continue
        sizes = _sizes_in(folder / "memory.stat")
        used = sum(sizes.get(name, 0) for name in _CGROUP_USE[version])
        yield MemoryLimit("the cgroup of the job", total, total - used)


def _ulimits() -> Iterator[MemoryLimit]:
    for source, kind, use in (
        ("ulimit -v", resource.RLIMIT_AS, "VmSize"),
        ("ulimit -d", resource.RLIMIT_DATA, "VmData"),
    ):
        total, _ = resource.getrlimit(kind)
        if total != resource.RLIM_INFINITY:
            yield MemoryLimit(source, total, total - _sizes_in(_PROCESS_STATUS).get(use, 0))


def _machine_limit() -> Iterator[MemoryLimit]:
    sizes = _sizes_in(_MACHINE_STATUS)
    if "MemAvailable" in sizes:
        total = sizes["MemTotal"] + sizes.get("SwapTotal", 0)
        yield MemoryLimit("the machine", total, sizes["MemAvailable"] + sizes.get("SwapFree", 0))
        return
    with contextlib.suppress(OSError, ValueError):  # macOS tells only its size in this way
        total = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
        yield MemoryLimit("the machine", total, total)


def _sizes_in(path: Path) -> dict[str, int]:
    """Read lines such as "anon 4096" or "VmSize: 4 kB" as bytes. A missing file has none."""
    try:
        lines = path.read_text(errors="replace").splitlines()
    except OSError:
        return {}
    sizes = {}
    for line in lines:
        match line.replace(":", " ").split():
            case [name, number] if number.isdecimal():
                sizes[name] = int(number)
            case [name, number, "kB"] if number.isdecimal():
                sizes[name] = 1024 * int(number)
    return sizes

"""Finds the control groups by which Linux limits the cores and the memory of this process."""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

_MEMBERSHIPS = Path("/proc/self/cgroup")
_MOUNT = Path("/sys/fs/cgroup")


class Cgroup(NamedTuple):
    """The folder of one control group, and the version of cgroups that it belongs to."""

    folder: Path
    version: int


def cgroups_of(controller: str) -> Iterator[Cgroup]:
    """Yield this process's group for "cpu" or "memory", and all the groups above it.

    The limit of each of them applies. Inside a container, some of the folders do not exist.
    """
    try:
        memberships = os.fsdecode(_MEMBERSHIPS.read_bytes()).splitlines()
    except OSError:
        return
    for membership in memberships:
        controllers, _, name = membership.partition(":")[2].partition(":")
        if not controllers:
            mount, version = _MOUNT, 2
        elif controller in controllers.split(","):
            mount, version = _MOUNT / controller, 1
        else:
            continue
        innermost = Path(name.lstrip("/"))
        for path in (innermost, *innermost.parents):
            yield Cgroup(mount / path, version)

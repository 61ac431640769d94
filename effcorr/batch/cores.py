"""How many threads a run starts: as many as the job has cores."""

import contextlib
import math
import os
from collections.abc import Iterator

from effcorr.basics.cgroups import cgroups_of
from effcorr.errors import EffcorrError


def usable_threads(wanted: int | None) -> int:
    """The number of threads to run: `wanted`, or else the tightest limit on this process's cores.

    Affinity alone is not enough: batch systems and containers often leave every core in sight.
    """
    if wanted is None:
        return min([_visible_cores(), *_granted_cores(), *_quotas()])
    if wanted < 1:
        raise EffcorrError(f"The number of threads must be at least 1, not {wanted}.")
    return wanted


def _visible_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def _granted_cores() -> Iterator[int]:
    """What Slurm or HTCondor says that the job has."""
    # The first is set only with --cpus-per-task.
    names = ["SLURM_CPUS_PER_TASK", "SLURM_CPUS_ON_NODE"]
    # HTCondor puts the slot's cores here. Elsewhere people set it to 1 just to quieten BLAS.
    if "_CONDOR_SCRATCH_DIR" in os.environ:
        names.append("OMP_NUM_THREADS")
    for name in names:
        count = os.environ.get(name, "")
        if count.isdecimal() and int(count) > 0:
            yield int(count)


def _quotas() -> Iterator[int]:
    """The CPU quotas of this process's cgroup and of those above it, in whole cores."""
    for folder, version in cgroups_of("cpu"):
        files = ["cpu.max"] if version == 2 else ["cpu.cfs_quota_us", "cpu.cfs_period_us"]
        # A group without a quota has no such file, or "max" or -1 in it.
        with contextlib.suppress(OSError, ValueError):
            words = " ".join((folder / file).read_text() for file in files).split()
            quota, period = map(int, words)
            if quota > 0:
                yield math.ceil(quota / period)

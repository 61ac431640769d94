import os

import pytest

from effcorr import EffcorrError
from effcorr.basics import cgroups
from effcorr.batch.cores import usable_threads

CONDOR = {"_CONDOR_SCRATCH_DIR": "scratch"}


@pytest.fixture(autouse=True)
def node(tmp_path, monkeypatch):
    """A machine of 64 cores, of which the process may use 16, outside any batch system."""
    monkeypatch.setattr(os, "cpu_count", lambda: 64)
    monkeypatch.setattr(os, "sched_getaffinity", lambda pid: set(range(16)), raising=False)
    monkeypatch.setattr(cgroups, "_MEMBERSHIPS", tmp_path / "own")
    monkeypatch.setattr(cgroups, "_MOUNT", tmp_path)
    for name in ("SLURM_CPUS_PER_TASK", "SLURM_CPUS_ON_NODE", "OMP_NUM_THREADS", *CONDOR):
        monkeypatch.delenv(name, raising=False)


@pytest.mark.parametrize(
    ("variables", "expected"),
    [
        ({}, 16),
        ({"SLURM_CPUS_PER_TASK": "4", "SLURM_CPUS_ON_NODE": "8"}, 4),
        ({"SLURM_CPUS_ON_NODE": "1"}, 1),
        ({"SLURM_CPUS_PER_TASK": "32"}, 16),
        ({"SLURM_CPUS_PER_TASK": "", "SLURM_CPUS_ON_NODE": "0"}, 16),
        ({"OMP_NUM_THREADS": "1"}, 16),
        (CONDOR | {"OMP_NUM_THREADS": "2"}, 2),
        (CONDOR | {"OMP_NUM_THREADS": "many"}, 16),
    ],
)
def test_a_job_takes_the_cores_that_it_was_granted(monkeypatch, variables, expected):
    for name, value in variables.items():
        monkeypatch.setenv(name, value)
    assert usable_threads(None) == expected
    assert usable_threads(20) == 20


@pytest.mark.parametrize(
    ("own", "files", "expected"),
    [
        ("0::/", {"cpu.max": "250000 100000"}, 3),
        ("0::/", {"cpu.max": "10000 100000"}, 1),
        ("0::/job", {"job/cpu.max": "max 100000", "other/cpu.max": "100000 100000"}, 16),
        ("0::/job/step", {"job/step/cpu.max": "400000 50000", "job/cpu.max": "100000 50000"}, 2),
        # A container of version 1 sees its own group at the top, under the name that the host uses.
        (
            "5:memory:/box\n4:cpu,cpuacct:/box",
            {"cpu/cpu.cfs_quota_us": "400000", "cpu/cpu.cfs_period_us": "100000"},
            4,
        ),
        ("4:cpu:/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, 16),
    ],
)
def test_a_quota_limits_the_threads(tmp_path, own, files, expected):
    for name, text in (files | {"own": own}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    assert usable_threads(None) == expected


def test_a_system_without_affinity_has_all_its_cores(monkeypatch):
    monkeypatch.delattr(os, "sched_getaffinity")
    assert usable_threads(None) == 64


def test_no_threads_are_refused():
    with pytest.raises(EffcorrError, match="at least 1, not 0"):
        usable_threads(0)

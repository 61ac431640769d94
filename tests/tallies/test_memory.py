"""Large sums: one copy in memory, the limits of the process, and what `check` says of them."""

import errno
import pickle
import resource
import tempfile
import tracemalloc

import numpy as np
import pytest
from support import ANALYSIS, toy_events, write_tree

import effcorr
from effcorr.basics import cgroups, memory
from effcorr.basics.memory import MemoryLimit
from effcorr.engine.summing import accumulator
from effcorr.inspection.analyses import memory_needed
from effcorr.tallies import size_limits, storage
from effcorr.tallies.storage import RowsInMemory, RowsOnDisk

GIB = 1 << 30


@pytest.fixture
def analysis_file(tmp_path):
    (tmp_path / "a.toml").write_text(ANALYSIS)
    return tmp_path / "a.toml"


@pytest.fixture
def files(tmp_path):
    """Three files, each with fine bins that the earlier ones lack."""
    paths = []
    for number in range(3):
        events = toy_events(number)
        events["refmult"] = events["refmult"] + np.int32(3 * number)
        paths.append(write_tree(tmp_path / f"{number}.root", events))
    return paths


@pytest.fixture
def all_sums_are_large(monkeypatch):
    """Returns a function that switches the ways for large sums on, and a list of its disk files."""
    written = []

    def switch_on():
        write = RowsOnDisk.__init__
        monkeypatch.setattr(RowsOnDisk, "__init__", lambda *args: written.append(write(*args)))
        monkeypatch.setattr(storage, "_is_in_memory", lambda folder: False)
        monkeypatch.setattr(size_limits, "_LARGE_BYTES", 0)
        monkeypatch.setattr(storage, "_MAPPED_FROM_BYTES", 1)
        monkeypatch.setattr(storage, "_BLOCK_BYTES", 2000)
        return written

    return switch_on


def assert_same_bits(first, second):
    for name in ("keys", "sums", "origins"):
        np.testing.assert_array_equal(
            getattr(first.totals.tally, name), getattr(second.totals.tally, name)
        )


def test_large_sums_have_the_same_bits(analysis_file, files, tmp_path, all_sums_are_large):
    analysis = effcorr.Analysis.from_toml(analysis_file)
    expected = analysis.run(files)
    written = all_sums_are_large()
    assert_same_bits(analysis.run(files, threads=2), expected)
    assert written

    analysis.run(files[:1], output=tmp_path / "out")
    analysis.run(files, output=tmp_path / "out", resume=True)
    assert_same_bits(effcorr.load(tmp_path / "out"), expected)

    for number, file in enumerate(files):
        analysis.run(file, output=tmp_path / f"part{number}")
    merged = effcorr.merge(tmp_path / "part*")
    assert_same_bits(pickle.loads(pickle.dumps(merged)), expected)  # noqa: S301
    assert merged.report().rows() == expected.report().rows()


def test_a_full_temporary_folder_only_costs_memory(
    analysis_file, files, all_sums_are_large, monkeypatch
):
    analysis = effcorr.Analysis.from_toml(analysis_file)
    expected = analysis.run(files)
    all_sums_are_large()

    def full(**_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(tempfile, "TemporaryFile", full)
    assert_same_bits(analysis.run(files), expected)


def test_no_step_holds_a_second_copy(tmp_path, monkeypatch):
    """With NumPy's own arrays in place of mappings, tracemalloc sees every copy."""
    analysis = effcorr.Analysis(
        quantities={"net": "charge"},
        efficiency="0.5",
        centrality={"by": "refmult"},
        power_sums=True,
    )
    paths = []
    for number in range(3):
        events = toy_events(number, events=3000, tracks=1)
        events["refmult"] = np.arange(3000, dtype=np.int32)
        paths.append(write_tree(tmp_path / f"{number}.root", events))
    monkeypatch.setattr(storage, "_is_in_memory", lambda folder: False)
    monkeypatch.setattr(
        storage, "aligned_rows", lambda rows, size: np.zeros((rows * 4 // 5 + 1, size))
    )
    monkeypatch.setattr(storage, "_BLOCK_BYTES", 100_000)
    monkeypatch.setattr(storage, "_MAPPED_FROM_BYTES", GIB)
    monkeypatch.setattr(size_limits, "_LARGE_BYTES", 1 << 20)
    monkeypatch.setattr(accumulator, "_MOST_WAITING_BYTES", 1)
    size = analysis.run(paths[2], output=tmp_path / "last").totals.tally.sums.nbytes
    steps = {
        "run": lambda: analysis.run(paths[0], output=tmp_path / "first", threads=1),
        "resume": lambda: analysis.run(paths, output=tmp_path / "all", threads=1, resume=True),
        "merge": lambda: effcorr.merge([tmp_path / "first", tmp_path / "last"]).save(
            tmp_path / "m"
        ),
    }
    (tmp_path / "all").write_bytes((tmp_path / "last").read_bytes())
    for name, step in steps.items():
        tracemalloc.start()
        try:
            step()
            _, peak = tracemalloc.get_traced_memory()
        finally:
            tracemalloc.stop()
        assert size < peak < 1.6 * size, name


@pytest.mark.parametrize("keep_a_view", [False, True])
def test_rows_keep_their_values_as_they_grow(monkeypatch, keep_a_view):
    monkeypatch.setattr(storage, "_MAPPED_FROM_BYTES", 5000)
    rows, expected, views = RowsInMemory(np.zeros((0, 8))), np.zeros((0, 8)), []
    for count in (3, 50, 100, 101, 5000):
        rows.grow_to(count)
        expected = np.pad(expected, ((0, count - len(expected)), (0, 0)))
        np.testing.assert_array_equal(rows.array, expected)
        rows.array[:] += count
        expected += count
        if keep_a_view:
            views.append((rows.array[:1], count))
    assert all(view[0, 0] >= count for view, count in views)


def test_a_run_stops_before_the_limit_and_resumes(cli, analysis_file, files, tmp_path, monkeypatch):
    expected = effcorr.Analysis.from_toml(analysis_file).run(files)
    one_file = size_limits.bytes_of(expected.totals.tally.channels, 5 * 4)
    limit = MemoryLimit("the cgroup of the job", 2 * GIB, size_limits._RESERVE_BYTES + one_file)
    with monkeypatch.context() as patch:
        patch.setattr(size_limits, "_CHECKED_FROM_BYTES", 0)
        patch.setattr(size_limits, "tightest_limit", lambda: limit)
        result = cli("run", analysis_file, *files, "-o", tmp_path / "out")
    assert result.exit_code == 1
    for words in (
        "2.1 GB (the cgroup",
        "8 fine bins × 4 subsamples",
        "fewer subsamples",
        "--resume",
    ):
        assert words in result.stderr
    assert effcorr.load(tmp_path / "out").files == files[:1]
    assert cli("run", analysis_file, *files, "-o", tmp_path / "out", "--resume").exit_code == 0
    assert_same_bits(effcorr.load(tmp_path / "out"), expected)


def test_a_run_reads_no_more_when_memory_is_nearly_used_up(analysis_file, files, monkeypatch):
    limit = MemoryLimit("the cgroup of the job", 2 * GIB, 1 << 20)
    monkeypatch.setattr(size_limits, "tightest_limit", lambda: limit)
    size_limits._check_headroom_once.cache_clear()
    with pytest.raises(effcorr.EffcorrError, match="fewer threads"):
        effcorr.Analysis.from_toml(analysis_file).run(files, threads=2, skip_bad_files=True)


def test_sums_too_large_to_load_are_not_called_damaged(analysis_file, files, tmp_path, monkeypatch):
    effcorr.Analysis.from_toml(analysis_file).run(files, output=tmp_path / "out")
    monkeypatch.setattr(size_limits, "_CHECKED_FROM_BYTES", 0)
    monkeypatch.setattr(size_limits, "tightest_limit", lambda: MemoryLimit("ulimit -v", GIB, 0))
    with pytest.raises(effcorr.EffcorrError, match=r"^There is not enough memory"):
        effcorr.load(tmp_path / "out")


def test_a_failed_allocation_is_no_traceback(cli, analysis_file, files, tmp_path, monkeypatch):
    def fail(*_):
        raise MemoryError

    monkeypatch.setattr(RowsInMemory, "grow_to", fail)
    result = cli("run", analysis_file, *files, "-o", tmp_path / "out")
    assert result.exit_code == 1
    assert "ran out of memory" in result.stderr


@pytest.fixture
def fake_system(tmp_path, monkeypatch):
    """Returns a function that writes files in place of /proc and /sys/fs/cgroup."""
    monkeypatch.setattr(cgroups, "_MEMBERSHIPS", tmp_path / "memberships")
    monkeypatch.setattr(cgroups, "_MOUNT", tmp_path)
    monkeypatch.setattr(memory, "_PROCESS_STATUS", tmp_path / "status")
    monkeypatch.setattr(memory, "_MACHINE_STATUS", tmp_path / "meminfo")
    monkeypatch.setattr(resource, "getrlimit", lambda kind: (resource.RLIM_INFINITY,) * 2)

    def write(contents):
        machine = {"meminfo": "MemTotal: 8000 kB\nMemFree: 1 kB\nMemAvailable: 6000 kB\n"}
        for name, text in (machine | contents).items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(text)

    return write


@pytest.mark.parametrize(
    ("contents", "expected"),
    [
        ({}, ("the machine", 8_192_000, 6_144_000)),
        (
            {  # version 2, with the limit on the job above the step; cached files do not count
                "memberships": "0::/job/step\n",
                "job/step/memory.max": "max\n",
                "job/memory.max": "2000\n",
                "job/memory.stat": "anon 300\nfile 1500\nshmem 20\n",
            },
            ("the cgroup of the job", 2000, 1680),
        ),
        (
            {  # version 1 in a container, which sees its own group as the root
                "memberships": "3:cpu:/x\n4:memory:/docker/x\n",
                "memory/memory.limit_in_bytes": "2000\n",
                "memory/memory.stat": "rss 1\ntotal_cache 1500\ntotal_rss 300\n",
            },
            ("the cgroup of the job", 2000, 1700),
        ),
        (
            {"memberships": "4:memory:/\n", "memory/memory.limit_in_bytes": f"{2**63 - 4096}\n"},
            ("the machine", 8_192_000, 6_144_000),
        ),
    ],
)
def test_the_tightest_limit_is_found(fake_system, contents, expected):
    fake_system(contents)
    assert memory.tightest_limit() == expected


@pytest.mark.parametrize(
    ("kind", "expected"),
    [
        (resource.RLIMIT_AS, ("ulimit -v", 5000, 904)),
        (resource.RLIMIT_DATA, ("ulimit -d", 5000, 3976)),
    ],
)
def test_ulimits_are_found(fake_system, monkeypatch, kind, expected):
    fake_system({"status": "Name:\tpython\nVmSize:\t 4 kB\nVmData:\t 1 kB\n"})
    limits = {kind: (5000, resource.RLIM_INFINITY)}
    unlimited = (resource.RLIM_INFINITY,) * 2
    monkeypatch.setattr(resource, "getrlimit", lambda asked: limits.get(asked, unlimited))
    assert memory.tightest_limit() == expected


def test_check_states_the_memory_without_taking_it(cli, tmp_path, monkeypatch):
    events = toy_events(0, events=2000)
    events["refmult"] = np.arange(2000, dtype=np.int32) % 1000
    data = write_tree(tmp_path / "data.root", events)
    (tmp_path / "a.toml").write_text(ANALYSIS.replace("subsamples = 4", "subsamples = 1000"))
    grown = []
    grow_to = RowsInMemory.grow_to
    monkeypatch.setattr(
        RowsInMemory, "grow_to", lambda self, rows: (grown.append(rows), grow_to(self, rows))
    )
    limit = MemoryLimit("ulimit -v", GIB, GIB)
    monkeypatch.setattr(memory_needed, "tightest_limit", lambda: limit)
    result = cli("check", tmp_path / "a.toml", data)
    assert result.exit_code == 0
    assert max(grown) == 1
    # At sixth order a quantity has 80 sums and 2 origins in each cell.
    assert "about 656 MB (1,000 fine bins × 1,000 subsamples × 656 bytes)" in result.stdout
    assert "more than the limit here, which is 1.1 GB (ulimit -v)" in result.stdout
    assert "fewer subsamples" in result.stdout

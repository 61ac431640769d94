"""Commands that are given one output at the same time. A thread stands for the other job."""

import contextlib
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from support import toy_events

import effcorr
from effcorr.basics import locks
from effcorr.batch import running
from effcorr.simulation.measuring import map_file

TWO_TABLES = {
    "quantities": {"net": "charge"},
    "efficiency": "a(pt) * b(pt)",
    "tables": {
        name: {"file": "maps.root", "measure": {"pt": [0, 2]}, "passing": "charge > 0"}
        for name in "ab"
    },
}


@pytest.fixture(autouse=True)
def quick_heartbeat(monkeypatch):
    monkeypatch.setattr(locks, "HEARTBEAT_SECONDS", 0.02)


@contextlib.contextmanager
def paused(job, module, name):
    """Run `job` in a thread, and hold it at its first call of a function during the block."""
    function, reached, released = getattr(module, name), threading.Event(), threading.Event()

    def pausing(*arguments, **options):
        if not reached.is_set():
            reached.set()
            released.wait(120)
        return function(*arguments, **options)

    with pytest.MonkeyPatch.context() as patch, ThreadPoolExecutor(1) as pool:
        patch.setattr(module, name, pausing)
        result = pool.submit(job)
        try:
            assert reached.wait(120)
            yield
        finally:
            released.set()
        result.result()


@pytest.mark.parametrize(
    "second",
    [
        "run a.toml absent.root",
        "run a.toml absent.root --resume",
        "run a.toml absent.root --overwrite",
        "merge absent.effcorr",
        "report part.effcorr --format json",
    ],
)
def test_a_second_job_fails_before_it_looks_at_its_input(analysis, folder, cli, second):
    analysis.run("f1.root", output="part.effcorr")
    with paused(lambda: analysis.run("f0.root", output="out"), running, "sums_of_files"):
        result = cli(*second.split(), "-o", "out")
    assert result.exit_code == 1
    assert "Another job is writing out" in result.stderr
    assert [Path(name).name for name in effcorr.load("out").files] == ["f0.root"]
    assert not list(folder.glob(".*"))


def test_a_table_that_is_being_measured_is_reserved_but_another_is_not(folder):
    analysis = effcorr.Analysis(**TWO_TABLES)
    with paused(lambda: analysis.measure("f0.root", tables="a"), running, "sums_of_files"):
        for events in "f1.root", toy_events(1):
            with pytest.raises(effcorr.EffcorrError, match="Another job is writing the table 'a'"):
                analysis.measure(events, tables="a")
        analysis.measure("f1.root", tables="b")
    assert map_file.read_maps(Path("maps.root")).keys() == {"a", "b"}
    assert not list(folder.glob(".*"))


def test_two_measurements_that_end_together_keep_both_tables(folder):
    analysis = effcorr.Analysis(**TWO_TABLES)
    first, second = (analysis.measure("f0.root", tables=x, output=f"{x}.root") for x in "ab")
    with ThreadPoolExecutor(1) as pool:
        with paused(lambda: first.save("maps.root"), map_file, "write_maps"):
            saving = pool.submit(second.save, "maps.root")
            with pytest.raises(TimeoutError):
                saving.result(0.3)
        saving.result()
    assert map_file.read_maps(Path("maps.root")).keys() == {"a", "b"}

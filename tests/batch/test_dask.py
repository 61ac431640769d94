"""A cluster of two worker processes on loopback."""

import os
import shutil
import signal
from pathlib import Path

import pytest
from servers import serving
from support import assert_same_rows, run_process, toy_events, write_tree

import effcorr

distributed = pytest.importorskip("distributed")

# Dask's own sockets and pipes, when a worker is killed under it.
pytestmark = pytest.mark.filterwarnings(
    "ignore::pytest.PytestUnraisableExceptionWarning", "ignore::ResourceWarning"
)


@pytest.fixture(scope="module")
def client():
    options = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"},
    }
    with (
        distributed.LocalCluster(
            n_workers=2, threads_per_worker=1, processes=True, **options
        ) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


def rows(sums):
    return sums.report(errors="subsample").rows()


def test_the_command_line_and_a_bad_file(client, analysis, whole):
    Path("f3.root").rename("sound")
    Path("f3.root").write_text("damaged")
    with pytest.raises(effcorr.BadFileError, match=r"f3\.root"):
        analysis.run("f?.root", client=client, output="out")
    assert any(name.endswith("f2.root") for name in effcorr.load("out").files)
    assert len(analysis.run("f?.root", client=client, skip_bad_files=True).skipped_files) == 1
    Path("sound").replace("f3.root")
    result = run_process(
        "run", "a.toml", "f?.root", "-o", "out", "--resume", "--scheduler", client.scheduler.address
    )
    assert result.returncode == 0
    assert_same_rows(rows(effcorr.load("out")), whole)


def test_a_function_as_a_table_and_a_mistake(client, folder):
    analysis = effcorr.Analysis.from_toml("a.toml", tables={"eff": lambda pt: 0.5 + pt / 5})
    assert_same_rows(rows(analysis.run("f?.root", client=client)), rows(analysis.run("f?.root")))
    with pytest.raises(effcorr.AnalysisError, match="eta"):
        effcorr.Analysis.from_toml("a.toml", track_cut="eta").run(
            "f?.root", client=client, skip_bad_files=True
        )


def test_a_worker_killed_mid_run(client, analysis, folder):
    names = [write_tree(f"g{k}.root", toy_events(k, 100)) for k in range(50)]
    before = list(client.run(os.getpid).values())
    doomed = before[:1]

    def kill_one(number):
        if server.requests[number] == "/g20.root" and doomed:
            os.kill(doomed.pop(), signal.SIGKILL)

    with serving(folder) as server:
        server.fault = kill_one
        sums = analysis.run([f"{server.url}/{name}" for name in names], client=client)
    assert before[0] not in client.run(os.getpid).values()
    assert len(sums.files) == 50
    assert_same_rows(rows(sums), rows(analysis.run(names)))


def test_a_copy_is_refused_and_the_first_of_the_two_is_kept(analysis, folder, client):
    shutil.copy("f0.root", "copy.root")
    with pytest.raises(effcorr.SumsError, match=r"copy\.root would be counted twice"):
        analysis.run(["f0.root", "copy.root"], client=client, output="out")
    assert effcorr.load("out").files == [str(folder / "f0.root")]


def test_distributions_come_back_from_the_workers(client, folder):
    analysis = effcorr.Analysis.from_toml("a.toml", distributions=True)
    here, there = (
        analysis.run("f?.root", client=c).report().distribution() for c in (None, client)
    )
    assert [x.tolist() for x in there] == [x.tolist() for x in here]
    assert here[1].sum() == sum(200 + k for k in range(6))

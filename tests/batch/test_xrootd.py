"""Reading from a real XRootD server on loopback. It needs `xrootd` on the PATH, and the extra."""

import random
import shutil
import signal
import subprocess
import sys
import tempfile
import time
import zipfile
from pathlib import Path

import delaying_proxy
import pytest
from support import toy_events, write_tree
from xrootd_server import PROGRAM, XRootDServer

import effcorr
from effcorr.batch import retries
from effcorr.batch.inputs import expand
from effcorr.reading.container.remote import xrootd_file
from effcorr.reading.container.remote.protocols import open_remote

pytest.importorskip("XRootD")
pytestmark = pytest.mark.skipif(PROGRAM is None, reason="no xrootd server is on the PATH")

# Pauses before the baskets of a remote file are requested, so that the test can stall the server.
PAUSING = """
import sys
from effcorr.batch.read_ahead import Opening

open_it = Opening._open

def open_and_pause(opening, with_first_range):
    file = open_it(opening, with_first_range=False)  # or the baskets may come before the stall
    print("ready", flush=True)
    sys.stdin.readline()
    print("reading", flush=True)
    return file

Opening._open = open_and_pause
"""


@pytest.fixture
def server(folder, monkeypatch):
    monkeypatch.setattr(retries, "PAUSES", (0,) * len(retries.PAUSES))
    with tempfile.TemporaryDirectory() as place:  # pytest's own folders are private
        Path(place).chmod(0o755)
        server = XRootDServer(Path(place))
        for file in folder.glob("f?.root"):
            shutil.copy(file, server.data)
        try:
            server.start()
            yield server
        finally:
            server.stop()


def rows(sums):
    return sums.report(errors="subsample").rows()


def wait_for_open_files(server, count):
    deadline = time.monotonic() + 20
    while server.open_files() != count:
        assert time.monotonic() < deadline, f"{server.open_files()} files are open"
        time.sleep(0.02)


@pytest.mark.parametrize("threads", [1, 3])
def test_a_run_gives_the_local_result_and_closes_every_file(analysis, whole, server, threads):
    (server.data / "f_junk.root").write_text("junk")
    held = open_remote(f"{server.url}/f0.root")
    sums = analysis.run(f"{server.url}/f*.root", threads=threads, skip_bad_files=True)
    with pytest.warns(effcorr.EffcorrWarning, match="f_junk.root is not a ROOT file"):
        assert rows(sums) == whole
    wait_for_open_files(server, 1)
    held.close()
    wait_for_open_files(server, 0)


def test_a_run_over_a_list_returns_when_a_distant_server_has_closed_all(
    analysis, server, monkeypatch
):
    monkeypatch.setattr(xrootd_file, "_CLOSE_SECONDS", 20)  # a busy machine must not fail this
    command = [sys.executable, delaying_proxy.__file__, str(server.port), "0.2"]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as proxy:
        try:
            url = f"root://127.0.0.1:{int(proxy.stdout.readline())}/{server.data}"
            analysis.run([f"{url}/f0.root", f"{url}/f1.root"])
            assert server.open_files() == 0
        finally:
            proxy.kill()


def test_a_replaced_file_is_read_with_its_new_content(analysis, server):
    for seed, events in enumerate([300, 300, 500, 100]):  # as large, larger and smaller
        new = write_tree(server.data / "new", toy_events(seed, events), compression=None)
        path = Path(new).replace(server.data / "a.root")
        assert rows(analysis.run(f"{server.url}/a.root")) == rows(analysis.run(path))


def test_ranges_beyond_the_limits_of_one_vector_read(server):
    rng = random.Random(1)
    content = rng.randbytes(5_000_000)
    (server.data / "bytes").write_bytes(content)
    starts = rng.choices(range(len(content) - 50), k=2500)
    ranges = [(start, start + rng.randrange(50)) for start in starts] + [(1, len(content))]
    file = open_remote(f"{server.url}/bytes")
    assert file.size == len(content)
    assert file.request(ranges)() == [content[start:stop] for start, stop in ranges]
    file.close()


def test_patterns_tokens_and_archives(analysis, server):
    (server.data / "a/b").mkdir(parents=True)
    with zipfile.ZipFile(server.data / "a/b/c.zip", "w") as archive:
        archive.write("f0.root")
    found = expand(f"{server.url}/**/*.zip?authz=SECRET#*.root")
    assert [item.location for item in found] == [f"{server.url}/a/b/c.zip?authz=SECRET#f0.root"]
    assert rows(analysis.run(found[0].location)) == rows(analysis.run("f0.root"))
    with pytest.raises(effcorr.EffcorrError, match="No file matches"):
        expand(f"{server.url}/absent/*.root")


@pytest.mark.parametrize(
    ("name", "words"),
    [("data/absent.root", "no such file"), ("data", "a folder"), ("admin/a", "refuses access")],
)
def test_a_lasting_fault_is_not_retried(analysis, server, caplog, name, words):
    with pytest.raises(effcorr.BadFileError, match=words):
        analysis.run(server.url.removesuffix("data") + name)
    assert not caplog.messages


@pytest.mark.parametrize("name", ["f0.root", "f0*.root"])
def test_a_server_that_is_down_is_retried_and_found_again(analysis, server, caplog, name):
    server.stop()
    with pytest.raises(effcorr.BadFileError, match="cannot be read"):
        analysis.run(f"{server.url}/{name}")
    assert len(caplog.messages) == 4
    server.start()
    assert rows(analysis.run(f"{server.url}/{name}")) == rows(analysis.run("f0.root"))


def test_an_open_file_outlasts_a_restart_of_the_server_but_not_its_replacement(server):
    kept, replaced = (open_remote(f"{server.url}/f{k}.root") for k in range(2))
    server.stop()
    for file in kept, replaced:
        with pytest.raises(OSError):
            file.request([(0, 4)])()
    (server.data / "f1.root").write_text("other content")
    server.start()
    assert kept.request([(0, 4)])() == [b"root"]
    with pytest.raises(OSError, match="was replaced"):
        replaced.request([(0, 4)])()
    kept.close()
    replaced.close()
    wait_for_open_files(server, 0)


def test_a_file_that_is_closed_during_a_request_is_closed_on_the_server(server):
    file = open_remote(f"{server.url}/f0.root")
    file.request([(0, 4)])()
    server.stall()
    file.request([(0, 4)])
    file.close()
    server.recover()
    wait_for_open_files(server, 0)


@pytest.mark.parametrize(("variable", "seconds"), [("", 180), ("900", 900), ("99999", 65535)])
def test_the_time_limit_of_a_request(monkeypatch, variable, seconds):
    monkeypatch.setenv("XRD_REQUESTTIMEOUT", variable)
    assert xrootd_file.time_limit() == seconds


@pytest.mark.parametrize("threads", [1, 2])
def test_sigterm_ends_a_run_whose_server_has_stalled(server, threads):
    # A file of up to 2 MB would come whole when it is opened.
    write_tree(server.data / "large.root", toy_events(1, 250_000))
    program = [sys.executable, "-c", PAUSING + "from effcorr.cli import main; main()"]
    arguments = ["run", "a.toml", f"{server.url}/large.root", "-o", "out", f"--threads={threads}"]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([*program, *arguments], **pipes) as job:
        try:
            assert job.stdout.readline() == "ready\n"
            server.stall()
            print(file=job.stdin, flush=True)
            assert job.stdout.readline() == "reading\n"
            time.sleep(1)
            assert job.poll() is None
            job.terminate()
            assert job.wait(30) == 128 + signal.SIGTERM
        finally:
            job.kill()

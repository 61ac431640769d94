"""Reading over HTTP, from a server on loopback that can be made to fail."""

import signal
import subprocess
import threading
import zipfile
from concurrent.futures import CancelledError

import pytest
from servers import serving
from support import command

import effcorr
from effcorr.batch import retries
from effcorr.reading.container.remote import fsspec_file
from effcorr.reading.container.remote.protocols import open_remote


@pytest.fixture(autouse=True)
def no_pauses(monkeypatch):
    monkeypatch.setattr(retries, "PAUSES", (0,) * len(retries.PAUSES))


def rows(sums):
    return sums.report(errors="subsample").rows()


@pytest.mark.parametrize("fault", ["status", "cut"])
def test_a_fault_at_any_request_is_ridden_out(analysis, folder, fault):
    expected = rows(analysis.run("f0.root"))
    with serving(folder) as server:
        assert rows(analysis.run(f"{server.url}/f0.root:events")) == expected
        for failing in range(len(server.requests)):
            server.requests.clear()
            server.fault = lambda number, failing=failing: (
                fault if 0 <= number - failing < 2 else None
            )
            assert rows(analysis.run(f"{server.url}/f0.root")) == expected


def test_a_lasting_fault_and_an_absent_file_are_bad_files(analysis, folder):
    with serving(folder) as server:
        with pytest.raises(effcorr.BadFileError, match=r"none\.root.*no such file"):
            analysis.run(f"{server.url}/none.root")
        assert len(server.requests) <= 2
        server.fault = lambda number: "status"
        sums = analysis.run([f"{server.url}/f0.root", "f1.root"], skip_bad_files=True)
    assert "503" in sums.skipped_files[f"{server.url}/f0.root"]


def test_a_url_and_a_path_of_one_file_overlap(analysis, folder):
    with serving(folder) as server, pytest.raises(effcorr.SumsError, match="twice"):
        analysis.run(["f0.root", f"{server.url}/f0.root"])


def test_a_pattern_in_a_url(analysis, folder, whole):
    assert rows(analysis.run(f"{folder.as_uri()}/f*.root")) == whole
    with pytest.raises(effcorr.EffcorrError, match="No file matches"):
        analysis.run(f"{folder.as_uri()}/g*.root")


@pytest.mark.parametrize(
    ("fault", "words", "is_retried"),
    [
        ("forbidden", "refuses access", False),
        ("whole", "only whole files", True),
        ("stall", "does not answer", True),
    ],
)
def test_a_server_of_no_use_is_described(analysis, folder, monkeypatch, fault, words, is_retried):
    if fault == "stall":
        monkeypatch.setattr(fsspec_file, "STALL_SECONDS", 0.02)
    with (folder / "f0.root").open("ab") as file:
        file.write(bytes(3 << 20))  # a small file is fetched whole in any case
    with serving(folder) as server:
        server.fault = lambda number: fault
        with pytest.raises(effcorr.BadFileError, match=words):
            analysis.run(f"{server.url}/f0.root")
    assert (len(server.requests) > 2) == is_retried


def test_each_retry_is_announced_without_the_password(analysis, folder, caplog):
    with serving(folder) as server:
        server.fault = lambda number: "status"
        with pytest.raises(effcorr.BadFileError):
            analysis.run(f"{server.url}/f0.root?token=SECRET")
    assert len(caplog.messages) == 4
    for attempt, message in enumerate(caplog.messages, start=2):
        assert "f0.root?token=hidden cannot be read: 503" in message
        assert message.endswith(f"(attempt {attempt} of 5).")
        assert "SECRET" not in message


def test_closing_a_file_frees_the_thread_that_waits_for_it(folder):
    with serving(folder) as server:
        file = open_remote(f"{server.url}/f0.root")
        assert file.request([(0, 4), (1, 3)])() == [b"root", b"oo"]
        server.fault = lambda number: "stall"
        await_reply = file.request([(0, 4)])
        threading.Timer(0.1, file.close).start()
        with pytest.raises(CancelledError):
            await_reply()


@pytest.mark.parametrize("threads", [1, 2])
def test_sigterm_ends_a_run_whose_server_has_stalled(analysis, folder, threads):
    with serving(folder) as server:
        analysis.run(f"{server.url}/f1.root", threads=1)
        last, stalled = len(server.requests) - 1, threading.Event()  # the last is for baskets
        server.requests.clear()

        def stall(number):
            if number >= last:
                stalled.set()
                return "stall"
            return None

        server.fault = stall
        run = ("run", "a.toml", "f0.root", f"{server.url}/f1.root", "-o", "out")
        with subprocess.Popen(command(*run, "--threads", threads)) as job:
            try:
                assert stalled.wait(120)
                job.terminate()
                assert job.wait(30) == 128 + signal.SIGTERM
            finally:
                job.kill()
    assert not list(folder.glob(".*"))


def test_credentials_reach_the_server_but_no_output(cli, folder, whole):
    (folder / "junk.root").write_text("junk")
    with serving(folder) as server:
        host = server.url.removeprefix("http://")

        def run(secret, *names):
            urls = [
                f"http://me:{secret}@{host}/{name}.root?v=1&authz=zteos64:{secret}"
                for name in names
            ]
            flags = ("-o", "out", "--resume", "--skip-bad-files")
            return cli("run", "a.toml", *urls, *flags).output, urls[0]

        shown, url = run("SECRET1", "f0", "f1", "junk", "absent")
        shown += cli("inspect", url).output + cli("check", "a.toml", f"{url}:events").output
        server.fault = lambda number: "status"
        shown += run("SECRET2", "f2")[0]
        with zipfile.ZipFile("out") as archive:
            shown += archive.read("header.json").decode()
        server.fault = lambda number: None
        run("SECRET3", *(f"f{k}" for k in range(6)))
    assert "/f0.root?v=1&authz=zteos64:SECRET1" in server.requests
    assert "junk.root?v=1&authz=hidden" in shown
    assert "SECRET" not in shown
    assert "Error" not in shown
    assert len(effcorr.load("out").skipped_files) == 2
    with pytest.warns(effcorr.EffcorrWarning, match="Skipped"):
        assert rows(effcorr.load("out")) == whole

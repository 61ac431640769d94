"""One writer for each output, whether the others are alive, killed or suspended."""

import contextlib
import json
import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from effcorr import EffcorrError
from effcorr.basics import locks
from effcorr.basics.atomic import atomic_write, reserved

WRITER = """
import sys
from pathlib import Path
from effcorr.basics import atomic, locks

locks.HEARTBEAT_SECONDS = 0.02
with atomic.reserved(Path(sys.argv[1])), atomic.atomic_write(Path(sys.argv[1])) as partial:
    partial.write_text("first")
    print(flush=True)
    sys.stdin.readline()
"""


@pytest.fixture
def output(tmp_path):
    return tmp_path / "out"


@contextlib.contextmanager
def writer(path):
    """Another process, which is halfway through writing `path` until it is given a line."""
    pipes = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE)
    with subprocess.Popen([sys.executable, "-c", WRITER, path], text=True, **pipes) as job:
        try:
            assert job.stdout.readline()
            yield job
        finally:
            job.kill()


def write(path, text):
    with atomic_write(path) as partial:
        partial.write_text(text)


def contents(folder):
    return {path.name: path.read_text() for path in folder.iterdir()}


@pytest.mark.parametrize("is_on_another_host", [False, True])
def test_a_living_job_keeps_its_output(output, monkeypatch, is_on_another_host):
    if is_on_another_host:
        monkeypatch.setattr(locks.socket, "gethostname", lambda: "elsewhere")
    with writer(output) as job:
        with pytest.raises(
            EffcorrError, match=rf"Another job is writing .*out \(process {job.pid}"
        ):
            write(output, "second")
        job.communicate("\n")
    assert contents(output.parent) == {"out": "first"}


def test_a_link_leads_to_the_same_lock(output):
    (link := output.with_name("link")).symlink_to(output)
    with writer(output), pytest.raises(EffcorrError, match="Another job"):
        write(link, "second")


@pytest.mark.parametrize("name", ["out", "[o]u*t", "é" * 127])
def test_a_killed_job_leaves_nothing_behind_the_next(tmp_path, monkeypatch, name):
    monkeypatch.setattr(locks, "notify", pytest.fail)  # it must not have to wait
    others = {".out.other.0123abcd.partial": "of another output", ".out.notes": "the user's"}
    for other, text in others.items():
        (tmp_path / other).write_text(text)
    with writer(tmp_path / name):
        pass
    assert len(contents(tmp_path)) == len(others) + 2
    write(tmp_path / name, "second")
    assert contents(tmp_path) == {name: "second", **others}


@pytest.mark.parametrize("content", [None, "", '{"host": "cut o'])
def test_a_silent_lock_is_taken_over_whatever_its_clock_says(output, monkeypatch, caplog, content):
    monkeypatch.setattr(locks, "HEARTBEAT_SECONDS", 0.01)
    monkeypatch.setattr(locks, "ABANDONED_AFTER_SECONDS", 0.5)
    holder = locks.Holder("elsewhere", 1, "elsewhere", False, "token")
    lock = output.with_name(".out.lock")
    lock.write_text(json.dumps(holder._asdict()) if content is None else content)
    os.utime(lock, (time.time() + 9999,) * 2)
    started = time.monotonic()
    write(output, "second")
    assert time.monotonic() - started > 0.5
    assert "no sign of life" in caplog.text
    assert contents(output.parent) == {"out": "second"}


def test_a_suspended_job_that_lost_its_lock_changes_nothing(output, monkeypatch):
    monkeypatch.setattr(locks, "ABANDONED_AFTER_SECONDS", 0.2)
    with writer(output) as job:
        job.send_signal(signal.SIGSTOP)
        os.waitpid(job.pid, os.WUNTRACED)
        with reserved(output):
            write(output, "second")
            job.send_signal(signal.SIGCONT)
            assert "has lost its lock" in job.communicate("\n")[1]
            assert output.read_text() == "second"
            write(output, "third")  # the other job has left this one's lock alone
    assert contents(output.parent) == {"out": "third"}


def test_brief_writers_take_turns(output):
    write(output, "0")
    start = threading.Barrier(6)

    def count(_):
        start.wait()
        for _ in range(5):
            with reserved(output, is_brief=True):
                write(output, str(int(output.read_text()) + 1))

    with ThreadPoolExecutor(6) as pool:
        list(pool.map(count, range(6)))
    assert contents(output.parent) == {"out": "30"}


def test_a_job_that_ends_while_the_next_one_waits_keeps_its_output(output, monkeypatch):
    first = locks.LockFile(output.with_name(".out.lock"), "out", is_brief=False)
    first.acquire()
    monkeypatch.setattr(locks.time, "sleep", lambda _: first.release())
    with pytest.raises(EffcorrError, match="Another job is writing"), reserved(output):
        pass

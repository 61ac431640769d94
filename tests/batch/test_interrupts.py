"""A signal must stop a run, and save it, wherever it strikes."""

import signal
import subprocess
import sys
import threading

import pytest

import effcorr
from effcorr.batch.tasks import worker_threads

SIGNAL_IN_A_DESTRUCTOR = """
import signal, time
from effcorr import cli

class Doomed:
    def __del__(self):
        signal.raise_signal(signal.SIGTERM)

@cli.effcorr.command()
def work():
    Doomed()
    time.sleep(20)

cli.main()
"""

# A run with two threads, of which one never returns. SIGTERM strikes while a checkpoint is due.
SIGNAL_BESIDE_A_STALLED_THREAD = """
import signal, threading
from effcorr import cli
from effcorr.batch.checkpoints import Checkpoints
from effcorr.batch.tasks import EntryRange

read, stalled = EntryRange.read, threading.Event()

def read_or_stall(entries, again=None):
    if entries.location.endswith("f1.root"):
        stalled.set()
        threading.Event().wait()
    return read(entries, again)

def terminate(*_):
    stalled.wait()
    signal.raise_signal(signal.SIGTERM)

EntryRange.read, Checkpoints.save_if_due = read_or_stall, terminate
cli.main()
"""


def test_a_run_saves_and_ends_although_a_thread_never_returns(folder):
    run = ["run", "a.toml", "f0.root", "f1.root", "-o", "out", "--threads", "2"]
    command = [sys.executable, "-c", SIGNAL_BESIDE_A_STALLED_THREAD, *run]
    assert subprocess.run(command, timeout=120, check=False).returncode == 128 + signal.SIGTERM
    assert list(effcorr.load("out").files) == [str(folder / "f0.root")]


def test_a_signal_that_python_drops_is_sent_again():
    command = [sys.executable, "-c", SIGNAL_IN_A_DESTRUCTOR, "work"]
    result = subprocess.run(command, capture_output=True, text=True, check=False)
    assert result.returncode == 128 + signal.SIGTERM
    assert "Traceback" not in result.stderr


def test_an_interrupt_does_not_wait_for_a_stalled_task():
    started, released, ended = (threading.Event() for _ in range(3))

    def stalled():
        started.set()
        released.wait(20)
        ended.set()

    def interrupted():
        with worker_threads(threads=2) as workers:
            next(workers.start_ahead([("label", stalled)]))
            started.wait()
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        interrupted()
    assert not ended.is_set()
    released.set()

"""Real processes that are killed, crowded and confined."""

import contextlib
import os
import random
import resource
import shutil
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

from servers import serving
from support import assert_same_rows, command, run_process, toy_events, write_tree

import effcorr
from effcorr.batch.read_ahead import OPENED_AHEAD


def saved_rows(path="out"):
    return effcorr.load(path).report(errors="subsample").rows()


def more_files(count):
    return [Path(write_tree(f"g{k}.root", toy_events(k, 100))).name for k in range(count)]


def test_kills_at_random_moments_then_resume(analysis, folder):
    """Killed runs resume to the same rows. A slow server tells when each is under way."""
    names, moments = more_files(70), random.Random(1)
    expected = analysis.run(names).report(errors="subsample").rows()
    with serving(folder) as server:
        urls = [f"{server.url}/{name}" for name in names]
        run = ("run", "a.toml", *urls, "-o", "out", "--resume")
        kept, one_at_a_time = [0], threading.Lock()
        for stop in (signal.SIGINT, signal.SIGKILL, signal.SIGKILL, signal.SIGTERM, signal.SIGKILL):
            # This file is opened once three more are finished.
            reached, target = threading.Event(), f"/{names[kept[-1] + 3 + OPENED_AHEAD]}"

            def slow(number, reached=reached, target=target, done=kept[-1]):
                if server.requests[number] == target:
                    reached.set()
                if server.requests[number][1:] in names[done:]:
                    with one_at_a_time:
                        time.sleep(0.03)

            server.fault = slow
            with subprocess.Popen(
                command(*run, "--threads", 1), stderr=subprocess.PIPE, text=True
            ) as job:
                assert reached.wait(120)
                time.sleep(moments.uniform(0, 0.3))
                job.send_signal(stop)
                assert "Traceback" not in job.communicate(timeout=120)[1]
            assert job.returncode == (-stop if stop == signal.SIGKILL else 128 + stop)
            sums = effcorr.load("out")
            assert not sums.finished
            kept.append(len(sums.files))
            assert kept[-1] >= kept[-2] + (0 if stop == signal.SIGKILL else 3)
        server.fault = lambda number: None
        assert run_process(*run).returncode == 0
    assert saved_rows() == expected


def test_a_write_that_fails_halfway_then_resume(analysis, whole):
    analysis.run("f0.root", output="out")
    before, run = Path("out").read_bytes(), ("run", "a.toml", "f?.root", "-o", "out", "--resume")
    result = run_process(
        *run, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (4096, 4096))
    )
    assert (result.returncode, Path("out").read_bytes()) == (1, before)
    assert "Error: Cannot write out" in result.stderr
    assert run_process(*run).returncode == 0
    assert saved_rows() == whole


def test_shards_at_once_on_a_cold_cache_then_a_damaged_and_a_read_only_one(folder, whole):
    def run(output, *more, **variables):
        arguments = command("run", "a.toml", "--file-list", "list.txt", "-o", output, *more)
        environment = os.environ | {
            "NUMBA_CACHE_DIR": str(folder / "cache"),
            "NUMBA_DEBUG_CACHE": "1",
        }
        return subprocess.Popen(
            arguments, env=environment | variables, stdout=subprocess.PIPE, text=True
        )

    def printed(job):
        with job:
            text = job.communicate(timeout=300)[0]
        assert job.returncode == 0
        return text

    for job in [run(f"part{k}", "--shard", f"{k}/3") for k in range(3)]:
        printed(job)
    assert run_process("merge", "part?", "--file-list", "list.txt", "-o", "out").returncode == 0
    assert_same_rows(saved_rows(), whole)

    for damaged in [
        *folder.glob("cache/**/keys._number*.nbi"),
        *folder.glob("cache/**/origins.merge*.nbc"),
    ]:
        damaged.write_bytes(damaged.read_bytes()[:100])
    assert printed(run("mended")).count("data saved") == 2
    Path("a.toml").write_text(Path("a.toml").read_text().replace("pt > 0.3", "pt - 0.3 > 0"))
    assert "data saved" not in printed(run("another analysis"))
    assert saved_rows("mended") == saved_rows("another analysis") == whole


def test_a_read_only_cache_is_used_where_home_is_read_only_too(tmp_path, monkeypatch):
    """Nothing is compiled anew. Permissions do not bind root, so read-only is pretended."""
    from effcorr.kernels.compiling import cache

    compiled = effcorr.compile_kernels()
    shutil.copytree(compiled, tmp_path / "shared" / "effcorr" / compiled.name)
    (tmp_path / "tmp").mkdir()
    (tmp_path / "home").write_text("no folder can be made under a file")
    script = (
        "import pathlib, effcorr, effcorr.kernels.compiling.cache as cache\n"
        "writable = cache._is_writable\n"
        "cache._is_writable = lambda path: 'shared' not in path.parts[-3:] and writable(path)\n"
        "print(effcorr.compile_kernels(), effcorr.cumulants([[1], []], 0.5).rows()[0]['value'])"
    )
    places = {
        "NUMBA_CACHE_DIR": "shared",
        "HOME": "home",
        "XDG_CACHE_HOME": "home",
        "TMPDIR": "tmp",
    }
    environment = (
        os.environ | {k: str(tmp_path / v) for k, v in places.items()} | {"NUMBA_DEBUG_CACHE": "1"}
    )
    printed = subprocess.check_output([sys.executable, "-c", script], env=environment, text=True)
    assert "data saved" not in printed
    assert printed.splitlines()[-1] == f"{tmp_path}/tmp/effcorr-{os.getuid()}/{compiled.name} 1.0"

    monkeypatch.setattr(cache, "directory", lambda: None)
    from effcorr.kernels.sums.keys import _scatter

    assert type(_scatter)(_scatter.function, _scatter.signature).load().signatures


def test_help_imports_nothing_heavy():
    script = (
        "import sys\nfrom effcorr.cli import effcorr\n"
        "for name in [[], *([n] for n in effcorr.commands)]:\n"
        "    effcorr([*name, '--help'], standalone_mode=False)\n"
        "print('imported', {'numba', 'uproot', 'awkward', 'numpy'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).endswith(
        "imported set()\n"
    )


def test_progress_shows_on_a_terminal(folder):
    ours, theirs = os.openpty()
    arguments = command("run", "a.toml", "f?.root", "-o", "out")
    with subprocess.Popen(
        arguments, stderr=theirs, stdout=subprocess.PIPE, env=os.environ | {"TERM": "xterm"}
    ) as job:
        os.close(theirs)
        shown = b""
        with contextlib.suppress(OSError):  # how a terminal tells that it was closed
            while data := os.read(ours, 4096):
                shown += data
        os.close(ours)
        assert b"files," not in job.stdout.read()
    assert b"6/6 files, 1,215 events" in shown

"""The kernels' cache in fresh processes, with one tiny kernel."""

import os
import subprocess
import sys

import llvmlite.binding
import pytest

TINY = """
from effcorr.kernels.compiling.jit import kernel

@kernel("int64(int64)")
def double(number):
    return 2 * number
"""

ON_ANOTHER_PROCESSOR = """
import sys
import llvmlite.binding as llvm

name, lacks = sys.argv[1:]
features = llvm.get_host_cpu_features()
features[lacks] = False
llvm.get_host_cpu_name, llvm.get_host_cpu_features = lambda: name, lambda: features

from tiny import double
print(double(21), "hit" if double.load().stats.cache_hits else "miss")
"""

IN_EIGHT_THREADS = """
import threading
from concurrent.futures import ThreadPoolExecutor

import numba
from effcorr.kernels.compiling import cache
from tiny import double

class Watch(numba.core.event.Listener):
    def on_start(self, event):
        print("the user's cache is", numba.config.CACHE_DIR)

    def on_end(self, event):
        pass

def first_use(number):
    start.wait()
    return (cache.directory() if number % 2 else None), double(number), cache.directory()

start = threading.Barrier(8)
numba.core.event.register("numba:compile", Watch())
with ThreadPoolExecutor(8) as pool:
    before, doubled, after = zip(*pool.map(first_use, range(8)))
print(doubled, len({*before, *after} - {None}), "folder")
"""


def run(script, install, *arguments, **variables):
    """Each install has its own path and time stamp, and all share one cache."""
    install.mkdir()
    (install / "tiny.py").write_text(TINY)
    environment = {k: v for k, v in os.environ.items() if not k.startswith("NUMBA_")}
    environment |= variables | {"NUMBA_CACHE_DIR": str(install.parent / "cache")}
    command = [sys.executable, "-c", script, *arguments]
    return subprocess.check_output(command, cwd=install, env=environment, text=True).splitlines()


@pytest.mark.skipif(not llvmlite.binding.get_host_cpu_features().get("avx2"), reason="needs AVX2")
def test_only_portable_code_serves_another_processor_and_install(tmp_path):
    recipe = {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": ""}
    login, worker = ("skylake", "sha"), ("znver2", "adx")
    assert run(ON_ANOTHER_PROCESSOR, tmp_path / "a", *login, **recipe) == ["42 miss"]
    assert run(ON_ANOTHER_PROCESSOR, tmp_path / "b", *worker, **recipe) == ["42 hit"]
    assert run(ON_ANOTHER_PROCESSOR, tmp_path / "c", *worker) == ["42 miss"]
    assert len(list(tmp_path.glob("cache/effcorr/*"))) == 2


def test_threads_compile_once_and_leave_the_users_own_cache_alone(tmp_path):
    assert run(IN_EIGHT_THREADS, tmp_path / "a") == [
        f"the user's cache is {tmp_path / 'cache'}",
        "(0, 2, 4, 6, 8, 10, 12, 14) 1 folder",
    ]

"""What happens when a release of Numba moves the private names that effcorr uses."""

import os
import re
import subprocess
import sys
from pathlib import Path

import numba
import numpy as np
import pytest

import effcorr
from effcorr.kernels.compiling import numba_internals
from effcorr.kernels.compiling.jit import helper, kernel
from effcorr.kernels.fused import fusion

# Numba itself still needs its modules, so they are hidden only from effcorr.
HIDING = """
import importlib, sys

real_import, hidden = importlib.import_module, sys.argv[1:]

def import_module(name, package=None):
    caller = sys._getframe(1).f_globals["__name__"]
    if name.removeprefix("numba.core.") in hidden and caller.startswith("effcorr"):
        raise ModuleNotFoundError(f"No module named {name!r}")
    return real_import(name, package)

importlib.import_module = import_module
"""
VECTOR_KERNEL = """
from effcorr.kernels.compiling.jit import helper, kernel
from effcorr.kernels.compiling.simd import load, store

@helper
def doubled(values):
    return load(values, 0) * 2

@kernel("void(float64[::1])")
def double(values):
    store(values, 0, doubled(values))
"""
USE_KERNEL = """
import numba, numpy
from vector_kernel import double

double(values := numpy.arange(8.0))
print(values.sum(), "hit" if double.load().stats.cache_hits else "miss", numba.config.CACHE_DIR)
"""


def run_without(modules, script, folder):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(folder / "cache")}
    command = [sys.executable, "-c", HIDING + script, *modules]
    return subprocess.run(command, cwd=folder, env=environment, text=True, capture_output=True)


def test_a_kernel_runs_and_is_cached_without_the_optional_internals(tmp_path):
    (tmp_path / "vector_kernel.py").write_text(VECTOR_KERNEL)
    hidden = ["caching", "runtime", "registry", "cpu", "compiler_lock", "compiler", "codegen"]
    for outcome in ("miss", "hit"):
        result = run_without(hidden, USE_KERNEL, tmp_path)
        assert result.stdout == f"56.0 {outcome} {tmp_path / 'cache'}\n", result.stderr
    # The subfolder shows that Numba's public cache wrote it.
    assert len(list(tmp_path.glob("cache/effcorr/kernels-*/*/*.nbi"))) == 1


def test_a_helper_is_compiled_once_and_only_into_its_kernel():
    @helper
    def plus(number, step):
        return number + step

    def add_three(number):
        return plus(plus(number, 1), 2)

    assert numba.njit(add_three)(4) == 7
    (compiled,) = plus.overloads.values()
    assert compiled.library.get_pointer_to_function(compiled.fndesc.mangled_name) == 0


def test_without_cgutils_the_command_says_what_to_install(tmp_path):
    script = "from effcorr.cli import main\nsys.argv[1:] = ['compile']\nmain()"
    result = run_without(["cgutils"], script, tmp_path)
    assert result.returncode != 0
    assert 'pip install "numba==' in result.stderr
    assert "Traceback" not in result.stderr


def test_a_kernel_that_numba_cannot_compile_says_what_to_install():
    @kernel("int64(int64)")
    def uses_what_is_gone(number):
        return number.no_such_attribute

    with pytest.raises(effcorr.EffcorrError, match='pip install "numba=='):
        uses_what_is_gone(1)


def test_without_the_code_generator_a_long_run_gives_the_same_bits(monkeypatch):
    rng = np.random.default_rng(0)
    events = {"pt": rng.random((500, 6)), "charge": rng.choice([-1, 1], (500, 6))}
    keys = {"quantities": {"net": "charge"}, "efficiency": "0.5 + pt / 3", "order": 2}
    monkeypatch.setattr(fusion, "_ITEMS", 0)
    monkeypatch.setattr(fusion, "_ITEMS_PER_INSTRUCTION", 0)

    def sums_and_loops():
        monkeypatch.setattr(fusion, "_compiled_loops", {})
        sums = effcorr.Analysis(**keys).fill(events, first_entry=0).totals.tally.sums
        return sums.tobytes(), list(fusion._compiled_loops.values())

    expected, loops = sums_and_loops()
    assert loops
    assert all(loops)
    monkeypatch.setattr(numba_internals, "_code_generator", object)
    assert sums_and_loops() == (expected, [None] * len(loops))


def test_the_private_names_stand_in_one_module():
    private = re.compile(r"numba\.core|\._getvalue|\.make_array|\b_nrt\b|_wrapper=True")
    files = list(Path(effcorr.__file__).parent.rglob("*.py"))
    holders = [file.name for file in files if private.search(file.read_text())]
    assert holders == ["numba_internals.py"]
    used = {name for file in files for name in re.findall(r"cgutils\.(\w+)", file.read_text())}
    assert used == set(numba_internals._CGUTILS_NAMES)

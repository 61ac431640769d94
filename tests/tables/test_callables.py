import functools
import os
import subprocess
import sys
import threading
import types
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import effcorr
from effcorr.expressions.evaluation.chunk import evaluate_table
from effcorr.tables.kinds.code_digest import code_digest
from effcorr.tables.loading import load_table


def table(function):
    return load_table("t", function, Path())


def test_values():
    assert_array_equal(evaluate_table(table(lambda x, y: x - y), [3, 5], 1), [2, 4])


@pytest.mark.parametrize(
    ("function", "arity"),
    [(lambda x, y: x, 2), (np.hypot, 2), (lambda *x: 1, None), (lambda x, scale=1: x, None)],
)
def test_arity(function, arity):
    assert table(function).arity == arity


class Scaled:
    def __init__(self, scale):
        self.scale = scale

    def __call__(self, x):
        return self.scale * x


def with_global(value):
    return types.FunctionType((lambda x: [np for _ in x]).__code__, {"np": value})


def with_setting(value):
    settings = types.ModuleType("settings")
    settings.scale = value
    return lambda x: settings.scale * x


@pytest.mark.parametrize(
    "make",
    [
        lambda value: lambda x: value * x,
        lambda value: lambda x, scale=value: scale * x,
        lambda value: functools.partial(np.multiply, np.array([0] * 2000 + [value] + [0] * 2000)),
        lambda value: np.vectorize(lambda x: value * x),
        lambda value: np.poly1d([value, 1]),
        lambda value: Scaled(value).__call__,
        lambda value: {"a": value}.get,
        Scaled,
        with_global,
        with_setting,
    ],
)
def test_digest_follows_the_data_that_a_function_reaches(make):
    assert code_digest(make(0.8)) == code_digest(make(0.8)) != code_digest(make(0.9))


def test_digest_follows_the_code():
    functions = [lambda x: x + 1, lambda x: x + 2, lambda x: x - 1, np.sin, np.cos]
    functions += [lambda x: np.sin(x), lambda x: np.cos(x), Scaled(1)]
    assert len(set(map(code_digest, functions))) == len(functions)


def test_hidden_state_is_equal_only_to_itself():
    first, second = Scaled(threading.Lock()), Scaled(threading.Lock())
    assert code_digest(first) == code_digest(first) != code_digest(second)


SCRIPT = """
import numba, numpy as np
from scipy.interpolate import CubicSpline
from scipy.special import erf
from effcorr.tables.kinds.code_digest import code_digest
spline = CubicSpline([0, 1, 2], [0.5, 0.7, 0.8])
@numba.njit
def compiled(x):
    return 0.9 * x
def efficiency(x, kind="p"):
    if kind in {"p", "K", "pi", "d"}:
        return efficiency(x, "")
    return np.minimum(spline(x), erf(x)) * compiled(x)
print(code_digest(efficiency))
"""


def test_digest_is_the_same_in_another_process():
    def digest(seed, script):
        environment = os.environ | {"PYTHONHASHSEED": seed}
        return subprocess.check_output([sys.executable, "-c", script], env=environment)

    assert digest("1", SCRIPT) == digest("2", "\n\n" + SCRIPT)


def mean_with(table, efficiency):
    analysis = effcorr.Analysis(
        order=1, quantities={"n": "pt > 0"}, efficiency=efficiency, tables={"t": table}
    )
    return analysis.fill({"pt": [[0.2, 0.3], [0.1]]}, threads=1).report().rows()[0]["value"]


def test_a_masked_result_is_no_efficiency():
    with pytest.raises(effcorr.AnalysisError, match="Bad efficiency nan"):
        mean_with(lambda pt: np.ma.masked_less(pt, 0.15), "t(pt)")


def test_a_function_may_reuse_the_array_that_it_returns():
    kept = np.empty(100)
    expected = sum(1 / ((0.5 + pt) * (0.5 + pt / 2)) for pt in (0.2, 0.3, 0.1)) / 2
    found = mean_with(lambda pt: np.add(0.5, pt, out=kept[: len(pt)]), "t(pt) * t(pt / 2)")
    assert found == pytest.approx(expected)

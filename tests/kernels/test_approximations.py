"""An approximation stays within its error of the C library, and never decides a close case."""

import itertools
import math
import random

import numpy as np
import pytest

from effcorr.expressions.axis import Axis
from effcorr.expressions.evaluation.compiler import compile_graph
from effcorr.expressions.graph import Granularity, Node, apply, locate
from effcorr.kernels import interpreter
from effcorr.kernels.fused import fusion
from effcorr.kernels.fused.approximations import APPROXIMATIONS, ERROR
from effcorr.kernels.fused.error_bounds import ErrorBounds
from effcorr.kernels.operations.loading import Inputs
from effcorr.kernels.program import Op, new_registers

X, Y, SHIFT = (Node("branch", payload=(name, ()), granularity=Granularity.TRACK) for name in "xys")
NAMES = [op.name.lower() for op in APPROXIMATIONS]
INVERSES = {
    "atan2": np.tan, "atan": np.tan, "asin": np.sin, "acos": np.cos, "log": np.exp,
    "log2": np.exp2, "log10": lambda y: 10**y, "asinh": np.sinh, "atanh": np.tanh,
}  # fmt: skip
ODD = [0.0, 5e-324, 1e-200, 1e-100, 1 - 2**-53, 1.0, 1 + 2**-52, 1e100, 1e200, math.inf, math.nan]
ODD += [-x for x in ODD]


def function(name):
    return apply(name, X, Y) if name == "atan2" else apply(name, X)


def evaluated(roots, columns):
    """The interpreter's results, those of the fused program, and what that one approximates."""
    compiled = compile_graph([Node("store", [root]) for root in roots], Granularity.TRACK)
    inputs, size = Inputs([columns[node] for node in compiled.inputs]), len(columns[X])
    programs = compiled.program, fusion.fused(compiled.program, inputs.table)
    results = np.empty((2, len(roots), size))
    for program, result in zip(programs, results, strict=True):
        arguments = inputs.table, np.array([0, size]), new_registers(program), result
        interpreter.evaluate(program, *arguments, np.zeros(0, dtype=np.int64))
    rows = programs[1].instructions
    calls = np.flatnonzero(rows[:, 0] == Op.CALL)
    fused = {op for k in calls for op in rows[k + 1 : k + 1 + rows[k, 1], 0].tolist()}
    return *results, fused & APPROXIMATIONS.keys()


def spaced(values, filler):
    """Each value among ordinary ones, so that none is computed exactly for a neighbour's sake."""
    rows = np.full((len(values), 73), filler)
    rows[:, 0] = values
    return rows.ravel()


@pytest.mark.parametrize("name", NAMES)
def test_an_approximation_is_well_within_its_error(name, monkeypatch):
    monkeypatch.setattr(fusion, "error_bounds", lambda *_: ErrorBounds({}, set()))
    rng, pairs = np.random.default_rng(1), np.array([*itertools.product(ODD, repeat=2)])
    signs = rng.choice([-1, 1], 40_000)
    sizes = rng.uniform(0, 1, 40_000), 10 ** rng.uniform(-140, 140, 40_000), rng.gamma(1, 3, 40_000)
    x = np.concatenate(
        [*(signs * size for size in sizes), signs * (1 - sizes[0] ** 40) * (1 - 1e-16)]
    )
    columns = {
        X: np.append(x, spaced(pairs[:, 0], 0.3)),
        Y: np.append(rng.permutation(x), spaced(pairs[:, 1], 0.7)),
    }
    (exact,), (rough,), _ = evaluated([function(name) * 1], columns)
    np.testing.assert_allclose(rough, exact, rtol=0, atol=ERROR / 10)
    assert np.count_nonzero((rough != exact) & (exact == exact)) > 10_000


def turned(phi):
    return apply("where", apply("less", phi, 0), phi + math.tau, phi)


# Each with the function's value that leads to a given result.
CHAINS = [
    (lambda f: f, lambda v, shift: v),
    (lambda f: apply("abs", f), lambda v, shift: -v),
    (lambda f: apply("negative", f) * 57.3, lambda v, shift: v / -57.3),
    (lambda f: (f + SHIFT) / 2, lambda v, shift: 2 * v - shift),
    (lambda f: apply("subtract", SHIFT, f) + 0.25, lambda v, shift: shift + 0.25 - v),
    (lambda f: turned(f + SHIFT), lambda v, shift: v - shift),
]
AXES = [
    Axis(np.linspace(0.1, 1.2, 12), "error"),
    Axis(np.linspace(0.1, 1.2, 12), "clamp"),
    Axis([0.05, 0.1, 0.33, 0.4, 0.9], "error"),
    Axis([-math.inf, 0.2, 0.3, 0.7, math.inf], "error"),
    Axis([0.2, 0.3, 0.55, 0.7], "wrap"),
    Axis(np.linspace(0, 6.283185, 19), "wrap"),  # short of a turn, as typed edges are
    Axis(np.linspace(0, 6.283186, 19), "wrap"),
]


def close_cases(name, seed):
    """Cuts and bins that one function decides, and arguments right beside each threshold."""
    pick, rng = random.Random(f"{name} {seed}"), np.random.default_rng(seed)
    (chain, undo), axis, limit = CHAINS[seed % 6], AXES[seed % 7], pick.uniform(0.1, 1)
    value, edges = chain(function(name)), axis.edges[np.isfinite(axis.edges)]
    roots = [
        locate(axis, value, locate(AXES[0], Y)),
        apply(pick.choice(["less", "less_equal", "not_equal"]), value, limit),
        apply("less", Y * 0.5, value),
        apply("isnan", value),
    ]
    near = np.array([0, limit, 0.5, *edges, *(edges - axis.period), *(edges + axis.period)])
    targets = np.add.outer(near[np.abs(near) < 9], [0, 1e-16, -1e-16, 1e-12, -1e-12, 3e-11, -3e-11])
    shifts = rng.uniform(-0.3, 0.3, targets.size)
    arguments = [*INVERSES[name](undo(targets.ravel(), shifts)), *ODD]
    x = np.append(spaced(arguments, 0.61), rng.uniform(-1, 1, 3001))
    shift = np.append(spaced([*shifts, *ODD[::-1]], 0.1), rng.uniform(-4, 4, 3001))
    return roots, {X: x, Y: np.ones(len(x)), SHIFT: shift}


def together(roots):
    """One number for all, since a store between them would end the run."""
    missing = (apply("where", apply("isnan", root), -1, root) for root in roots)
    return [sum((root * 1000**k for k, root in enumerate(missing)), Y * 0)]


CASES = [(name, seed) for k, name in enumerate(NAMES) for seed in range(k, 42, len(NAMES))]


@pytest.mark.parametrize(("name", "seed"), CASES)
def test_cuts_and_bins_are_those_of_the_exact_function(name, seed):
    roots, columns = close_cases(name, seed)
    exact, found, approximated = evaluated(together(roots), columns)
    assert approximated == {Op[name.upper()]}
    np.testing.assert_array_equal(found, exact)


def test_those_cases_are_close_enough_to_need_the_error_bounds(monkeypatch):
    monkeypatch.setattr(fusion, "error_bounds", lambda *_: ErrorBounds({}, set()))
    roots, columns = close_cases("asin", 0)
    exact, found, _ = evaluated(together(roots), columns)
    assert np.count_nonzero(found != exact) > 5


@pytest.mark.parametrize(
    "use",
    [
        lambda f: f + 1,
        lambda f: apply("less", f * X, 1),
        lambda f: apply("less", apply("divide", 1, f), 2),
        lambda f: apply("less", f + SHIFT - SHIFT, 0.5),  # rounding could be all that is left
        lambda f: apply("floor", f * 4),
        lambda f: apply("where", f, X, Y),
        lambda f: apply("less", X, Y, f),
        lambda f: apply("less", f, X) + f,
        lambda f: locate(Axis(np.linspace(0, 1e-3, 100)), f),
        lambda f: locate(AXES[0], X, f),
    ],
)
def test_a_function_whose_exact_value_counts_is_not_approximated(use):
    rng = np.random.default_rng(2)
    columns = {node: rng.normal(0, size, 999) for node, size in ((X, 1), (Y, 1), (SHIFT, 1e9))}
    exact, found, approximated = evaluated([use(function("atan2"))], columns)
    assert not approximated
    np.testing.assert_array_equal(found, exact)


@pytest.mark.parametrize("axis", [*AXES, Axis([0, 1e-9, 1, 1e9])])
def test_a_fused_look_up_is_exact_on_the_edges(axis):
    turns = axis.period * np.array([-2, -1, 0, 1]) if axis.outside == "wrap" else [0]
    edges = np.add.outer(axis.edges, turns).ravel()
    values = [*edges, *np.nextafter(edges, math.inf), *np.nextafter(edges, -math.inf), *ODD]
    x = np.append(spaced(values, 0.61), values)
    exact, found, _ = evaluated([locate(axis, X) + 1], {X: x})
    np.testing.assert_array_equal(found, exact)

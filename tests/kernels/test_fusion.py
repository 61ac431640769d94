"""A fused program must give the bits of the interpreted one."""

import ctypes
import math
import mmap
import random

import numpy as np
import pytest

from effcorr.expressions.evaluation.chunk import Chunk
from effcorr.expressions.evaluation.compiler import compile_graph
from effcorr.expressions.graph import Granularity, Node, apply, constant, take
from effcorr.kernels import interpreter
from effcorr.kernels.fused.fusion import fused
from effcorr.kernels.operations.formulas import FORMULAS
from effcorr.kernels.operations.loading import TYPES, Inputs
from effcorr.kernels.program import Op, new_registers

SPECIAL = [0.0, -0.0, 1.0, -1.0, 0.5, math.sinh(1), math.inf, -math.inf, math.nan]


def random_column(rng, dtype, size):
    if np.dtype(dtype).kind == "f":
        return np.where(rng.random(size) < 0.3, rng.choice(SPECIAL, size), rng.normal(0, 2, size))
    limits = np.iinfo(dtype)
    wide = rng.integers(limits.min, limits.max, size, dtype=dtype, endpoint=True)
    return np.where(rng.random(size) < 0.3, wide, rng.integers(0, 5, size, dtype=dtype))


def both_ways(roots, columns):
    compiled = compile_graph(
        [Node("store", [root]) for root in dict.fromkeys(roots)], Granularity.TRACK
    )
    of_event = {node: Chunk({}, 1).floats(node) for node in compiled.broadcast}
    inputs = Inputs([(columns | of_event)[node] for node in compiled.inputs])
    size, programs = len(next(iter(columns.values()))), [compiled.program]
    programs.append(fused(compiled.program, inputs.table))
    assert Op.CALL in programs[1].instructions[:, 0]
    results = np.empty((2, compiled.result_rows, size))
    for program, result in zip(programs, results, strict=True):
        arguments = inputs.table, np.array([0, size]), new_registers(program), result
        interpreter.evaluate(program, *arguments, np.zeros(0, dtype=np.int64))
    return np.where(np.isnan(results), math.nan, results).view(np.int64)  # NaN has no sign


@pytest.mark.parametrize("seed", range(12))
def test_random_graphs_of_every_operation_on_every_type(seed):
    pick, rng, size = random.Random(seed), np.random.default_rng(seed), 1021 + seed
    columns = {
        Node("branch", payload=(kind, ()), granularity=Granularity.TRACK): random_column(
            rng, kind, size
        ).astype(pick.choice("<>") + kind)
        for kind in TYPES
    }
    nodes = [*columns, *map(constant, SPECIAL)]
    for op in pick.sample([*FORMULAS, *FORMULAS, Op.SIN, Op.POWER], 2 * len(FORMULAS) + 2):
        nodes.append(apply(op.name.lower(), *pick.choices(nodes, k=3)))
        if pick.random() < 0.1:
            nodes.append(take([0.5, 2, math.nan], pick.choice(nodes)))
    for name in ("asinh", "log", "atanh"):
        nodes.append(apply("less", apply("abs", apply(name, pick.choice([*columns][:2]))), 1))
    interpreted, of_loops = both_ways(
        nodes[len(columns) + len(SPECIAL) + seed % 2 :: 1 + seed % 2], columns
    )
    np.testing.assert_array_equal(of_loops, interpreted)


@pytest.mark.parametrize("limits", [[-0.7], [0.7], [-0.7, 0.7], [-0.7, 0.0, 0.3]])
def test_a_threshold_is_exact_on_either_side_of_zero(limits):
    x = Node("branch", payload=("x", ()), granularity=Granularity.TRACK)
    near = np.outer(np.sinh([0.7, -0.7, 0.3, 0]), 1 + 2e-16 * np.arange(-20, 20)).ravel()
    column = np.stack([near, *[np.full_like(near, 5)] * 79], axis=1).ravel()
    passed = sum((apply("less", apply("asinh", x), limit) for limit in limits), constant(0))
    _, (found,) = both_ways([passed], {x: column})
    expected = [sum(math.asinh(value) < limit for limit in limits) for value in column]
    assert found.view(np.float64).tolist() == expected


def test_nothing_is_read_past_the_end_of_a_column():
    pages = mmap.mmap(-1, 2 * mmap.PAGESIZE)
    column = np.frombuffer(pages, np.float32, 11, mmap.PAGESIZE - 44)
    column[:] = np.arange(11)
    after = ctypes.c_void_p(column.ctypes.data + 44)
    assert ctypes.CDLL(None).mprotect(after, mmap.PAGESIZE, 0) == 0
    x = Node("branch", payload=("x", ()), granularity=Granularity.TRACK)
    _, (found,) = both_ways([x * x + 1], {x: column})
    assert found.view(np.float64).tolist() == [k * k + 1 for k in range(11)]

"""A family against its members taken one by one."""

import numpy as np
import pytest
import uproot
from numpy.testing import assert_array_equal

from effcorr.expressions.axis import Axis
from effcorr.expressions.evaluation.chunk import evaluate_table
from effcorr.expressions.graph import Granularity, Node, in_order
from effcorr.tables.kinds.family import Family
from effcorr.tables.root.curves import Formula
from effcorr.tables.root.tformula import Parser

FORMULAS = ["[a]*x+y", "[a]*y+x", "[a]", "x", "pow(x,[a])", "x>y?[a]:x*x", "exp(-[a]*x)+2", "1"]


def random_member(load, rng):
    if rng.random() < 0.3:
        axes = [Axis([0, rng.integers(2, 5)], rng.choice(["error", "clamp", "wrap"])), None]
        return Formula(axes, str(rng.choice(FORMULAS)), {"a": rng.random()}, Parser)
    edges = [np.sort(rng.choice(5, rng.integers(2, 5), replace=False)) for _ in range(2)]
    return load(
        edges=edges,
        values=rng.choice([0.2, 0.5, 0.9, 1.0, np.nan], [len(e) - 1 for e in edges]),
        outside=rng.choice(["error", "clamp", "wrap"], 2).tolist(),
        interpolate=(rng.random(2) < 0.3).tolist(),
    )


@pytest.mark.parametrize("seed", range(60))
def test_any_mixture_of_members(load, seed):
    rng = np.random.default_rng(seed)
    members = [random_member(load, rng) for _ in range(1 + seed % 6)]
    members += members[: seed % 2]
    x, y = rng.choice([*np.arange(-1, 6, 0.25), np.nan], (2, 400))
    choice = rng.integers(0, len(members) + 1, 400)
    each = [*(evaluate_table(member, x, y) for member in members), np.full(400, np.nan)]
    family = Family(members, [Axis(np.arange(len(members) + 1), "error")])
    assert_array_equal(evaluate_table(family, x, y, choice), np.choose(choice, each))


def graph_of(table):
    return table.at(
        [Node("branch", payload=n, granularity=Granularity.TRACK) for n in range(table.arity)]
    )


def test_histograms_with_equal_bins_cost_as_much_as_one_table(load, tmp_path):
    values = np.random.default_rng(0).random((4, 3, 2))
    with uproot.recreate(tmp_path / "maps.root") as file:
        for cent, vz in np.ndindex(3, 2):
            file[f"eff_{cent:02d}_{vz}"] = values[:, cent, vz].copy(), np.arange(5.0)
    family = {"vz": {"edges": [-30, 0, 30]}, "cent": {"edges": [0, 1, 2, 3]}}
    outside = ["error", "clamp", "error"]
    table = load(
        file=tmp_path / "maps.root", object="eff_{cent:02d}_{vz}", family=family, outside=outside
    )
    single = load(edges=[np.arange(5), [0, 1, 2, 3], [-30, 0, 30]], values=values, outside=outside)
    points = np.meshgrid(np.arange(-1, 6), np.arange(-1, 5), [-40, -1, 1, 40])
    assert_array_equal(evaluate_table(table, *points), evaluate_table(single, *points))
    assert len(list(in_order([graph_of(table)]))) == len(list(in_order([graph_of(single)])))
    assert [axis.name for axis in table.axes[1:]] == ["cent", "vz"]


def test_the_cost_of_functions_does_not_grow_with_their_number():
    def operations(count):
        members = [Formula([None], "exp(-[a]/x)", {"a": n}, Parser) for n in range(count)]
        return len(list(in_order([graph_of(Family(members, [Axis(np.arange(count + 1))]))])))

    assert operations(500) == operations(2)


@pytest.mark.parametrize("outside", ["error", "clamp", "wrap"])
def test_functions_of_one_form_keep_their_own_ranges_and_parameters(outside):
    members = [
        Formula([Axis([n / 4, 2 + n], outside)], FORMULAS[4 + n % 2 * 2], {"a": n % 3}, Parser)
        for n in range(7)
    ]
    family = Family(members, [Axis(np.arange(8))])
    x = np.arange(-1, 10, 0.25)
    for _ in range(2):  # the second time from the graph that the first left behind
        for number, member in enumerate(members):
            assert_array_equal(evaluate_table(family, x, number), evaluate_table(member, x))


def test_one_file_for_each_bin(load, tmp_path):
    values = np.random.default_rng(0).random((3, 2, 2))
    for z in range(2):
        with uproot.recreate(tmp_path / f"{{v1}}_{z}.root") as file:
            for q in range(2):
                file[f"eff{q}"] = values[:, z, q].copy(), np.arange(4.0)
    family = {"q": {"edges": [0, 1, 2]}, "z": {"edges": [0, 1, 2]}}
    table = load(file=tmp_path / "{v1}_{z}.root", object="eff{q}", family=family)
    assert_array_equal(evaluate_table(table, *np.indices(values.shape)), values)


def test_one_file_of_keys_for_each_bin(load, tmp_path):
    (tmp_path / "east.csv").write_text("run,gain\n1,0.5\n2,0.6\n")
    (tmp_path / "west.csv").write_text("run,gain\n2,0.7\n5,0.8\n9,0.9\n")
    family = {"side": {"edges": [-1, 0, 1], "names": ["east", "west"]}}
    table = load(file=tmp_path / "{side}.csv", family=family)
    found = evaluate_table(table, [1, 2, 9], [[-1], [0]])
    assert_array_equal(found, [[0.5, 0.6, np.nan], [np.nan, 0.7, 0.9]])
    assert table.stops_at_miss

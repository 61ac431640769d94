"""Maps that ROOT wrote, against the values that ROOT reads from them."""

import copy
import json
from pathlib import Path

import numpy as np
import pytest
import uproot
from numpy.testing import assert_allclose, assert_array_equal

from effcorr.errors import AnalysisError
from effcorr.expressions.evaluation.chunk import evaluate_table
from effcorr.tables.loading import load_table
from effcorr.tables.root.curves import Formula
from effcorr.tables.root.map_objects import list_maps
from effcorr.tables.root.tformula import FormulaError, Parser
from effcorr.tables.root.tformula_root5 import Root5Parser

EXPECTED = json.loads((Path(__file__).parents[1] / "fixtures/maps/expected.json").read_text())


def named(kind):
    return [key.removeprefix(f"{kind} ") for key in EXPECTED if key.startswith(f"{kind} ")]


def assert_as_root(table, key, *more_arguments):
    *points, values = np.transpose(EXPECTED[key])
    assert_allclose(evaluate_table(table, *points, *more_arguments), values, rtol=1e-12)


@pytest.mark.parametrize("name", named("plain"))
def test_values(load, name):
    table = load(file="maps.root", object=name)
    assert_as_root(table, f"plain {name}")
    rebuilt = copy.deepcopy(table)  # by the protocol that pickle uses
    assert rebuilt.digest == table.digest
    assert_as_root(rebuilt, f"plain {name}")


@pytest.mark.parametrize("name", named("interpolated"))
def test_interpolation(load, name):
    assert_as_root(load(file="maps.root", object=name, interpolate=True), f"interpolated {name}")


@pytest.mark.parametrize("name", named("extrapolated"))
def test_extrapolation(load, name):
    table = load(file="maps.root", object=name, outside="extrapolate")
    assert_as_root(table, f"extrapolated {name}")


def test_values_on_uniform_edges_fall_where_find_bin_puts_them(load):
    assert_as_root(load(file="maps.root", object="numbered"), "edges")


def test_passed_over_total(load):
    assert_as_root(load(file="maps.root", object="passed", total="total"), "ratio")


@pytest.mark.parametrize("name", ["efficiency2", "variable", "formula0", "graph", "sparse"])
def test_objects_read_by_uproot(maps, name):
    with uproot.open(maps / "maps.root") as file:
        assert_as_root(load_table("t", file[name], maps), f"plain {name}")


@pytest.mark.parametrize("name", ["formula0", "formula11", "formula22", "graph", "compiled"])
def test_curves_end_where_their_range_does(load, name):
    table, clamped = (load(file="maps.root", object=name, outside=o) for o in (None, "clamp"))
    ends = evaluate_table(table, [0.2, 2.0])
    assert np.isfinite(ends).all()
    assert np.isnan(evaluate_table(table, [0.1999, 2.0001, np.nan])).all()
    assert_array_equal(evaluate_table(clamped, [-np.inf, 7, np.nan]), [*ends, np.nan])


@pytest.mark.parametrize(
    ("name", "value"), [("no_trials", np.nan), ("no_entries", np.nan), ("never_filled", 0)]
)
def test_bins_without_information(load, name, value):
    assert_array_equal(evaluate_table(load(file="maps.root", object=name), [0.4]), [value])


@pytest.mark.parametrize("case", named("root5"))
def test_formulas_of_root5(case):
    count, text = case.split(" ")
    parameters = {str(number): 0.5 + number for number in range(int(count))}
    assert_as_root(Formula([None], text, parameters, Root5Parser), f"root5 {case}")


@pytest.mark.parametrize(
    ("parser", "text"),
    [(Root5Parser, text) for text in ("[0]*x^2^3", "1/2*[0]", "[0]<x<1", "!x+[0]", "x", "pol1")]
    + [(Parser, text) for text in ("x^2", "010*x", "x*", "(x", "y", "Exp(x)", "[1]", "(" * 999)],
)
def test_ambiguous_formulas_are_refused(parser, text):
    with pytest.raises(FormulaError):
        evaluate_table(Formula([None], text, {"0": 1.0}, parser), [1.0])


def test_digests_tell_all_maps_apart(load):
    names = [name for name in named("plain") if name == "graph" or not name.startswith("graph")]
    assert len({load(file="maps.root", object=name).digest for name in names}) == len(names)


CENTRALITY = {"edges": [0, 10, 40, 80], "names": [2, 0, 1]}
FAMILY = {"q": {"edges": [-2, 0, 2], "names": ["Pbar", "Pro"]}, "c": CENTRALITY}


@pytest.mark.parametrize(
    ("kind", "smooth"),
    [(kind, False) for kind in ("same", "rebinned", "fit", "shapes", "mixed")]
    + [("same", True), ("rebinned", True)],
)
def test_families(load, kind, smooth):
    template = f"maps/{kind}_cent{{c}}_{{q}}"
    table = load(file="family.root", object=template, family=FAMILY, interpolate=smooth)
    for number, centrality in [(2, 0), (0, 39), (1, 40)]:
        for name, charge in [("Pbar", -1), ("Pro", 1)]:
            key = f"{'smooth' if smooth else 'member'} {kind}_cent{number}_{name}"
            assert_as_root(table, key, centrality, charge)
    own = [0.7] * (table.arity - 2)
    assert np.isnan(evaluate_table(table, *own, [80, np.nan, 5], [1, 1, 2])).all()


def test_listing(maps):
    found = {info.object: info for info in list_maps(maps / "maps.root")}
    assert set(named("plain")) - set(found) == {"cycled;1"}
    assert not {"huge", "polygons", "folder/outer/twin"} & set(found)
    assert [(axis.name, axis.bins) for axis in found["h2"].axes] == [("pt", 4), ("eta", 4)]
    assert (found["h2"].classname, found["h2"].binned, found["f2"].binned) == ("TH2F", True, False)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"file": "map.root", "object": "h2"}, "does not exist. Did you mean 'maps.root'"),
        ({"file": "."}, "cannot be read"),
        ({}, "'object' must name a map in the file, which has: variable, "),
        ({"object": "Variable"}, "no object 'Variable'. Did you mean 'variable'"),
        ({"object": "fitted"}, "Did you mean 'folder/outer/inner/fitted'"),
        ({"object": "folder/outer/twin"}, "2 objects"),
        ({"object": "folder"}, "A folder is not a map"),
        ({"object": "folder/outer"}, "A TList is not a map"),
        ({"object": "normalised"}, "SetNormalized"),
        ({"object": "buffered"}, "still in a buffer"),
        ({"object": "passed", "total": "shifted"}, "Axis 2 of 'object' has an edge at -0.5"),
        ({"object": "polygons"}, "TH2Poly"),
        ({"object": "huge"}, "1,000,000,000,000 values; the limit is 50,000,000"),
        ({"object": "passed", "total": "h3"}, "6 × 4 bins, but 'total' has 6 × 4 × 3"),
        ({"object": "passed", "total": "graph"}, "two histograms, but one is a TGraph"),
        ({"object": "h2", "outside": ["clamp"]}, "list of 1, but the table has 2 axes"),
        ({"object": "h2", "outside": "extrapolate"}, "Only functions and graphs"),
        ({"object": "h2", "inputs": {"a": 1}}, "'inputs' does not apply to a ROOT file"),
        ({"object": "h{n}"}, "{n} needs its bins"),
        ({"object": "h2", "family": {"n": {"edges": [0, 1]}}}, "'object' has no {n}"),
        ({"object": "h{n}", "family": {"n": {"edges": [0, 1]}}}, "no object 'h0'"),
        ({"object": "h{n}", "family": {"n": {"edges": [0, 1], "names": [2, 3]}}}, "2 names"),
        ({"object": "h{n}", "family": {"n": {"edges": [0, 1, 2], "names": [2, 3]}}}, "3 axes"),
        ({"object": "h{n}", "family": {"n": {"edges": list(range(100_002))}}}, "100,001 members"),
    ],
)
def test_faults(load, keys, message):
    with pytest.raises(AnalysisError, match=f"^Table 't': .*{message}"):
        load(**{"file": "maps.root", **keys})


@pytest.mark.parametrize("size", [0, 50, 400, 20_000])
def test_truncated_file(load, maps, tmp_path, size):
    path = tmp_path / "cut::short[1].root"
    path.write_bytes((maps / "maps.root").read_bytes()[:size])
    with pytest.raises(AnalysisError, match="short"):
        load(file=path, object="passed")

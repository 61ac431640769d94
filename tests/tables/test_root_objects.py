"""Canvases, folders, cuts, peak shapes and old classes, against the values that ROOT reads."""

import copy
import json
from pathlib import Path

import numpy as np
import pytest
import uproot
from numpy.testing import assert_allclose, assert_array_equal

import effcorr
from effcorr.errors import AnalysisError
from effcorr.expressions.evaluation.chunk import evaluate_table
from effcorr.tables.root.curves import Formula
from effcorr.tables.root.map_objects import list_maps
from effcorr.tables.root.tformula_root5 import Root5Parser

EXPECTED = json.loads((Path(__file__).parents[1] / "fixtures/maps/more.json").read_text())
OBJECTS = [name for name in EXPECTED if not name.startswith("root5")]


def assert_as_root(table, key):
    *points, values = np.transpose(EXPECTED[key])
    assert_allclose(evaluate_table(table, *points), values, rtol=1e-12)


@pytest.mark.parametrize("name", OBJECTS)
def test_values(load, name):
    table = copy.deepcopy(load(file="more.root", object=name))
    assert_as_root(table, name)
    assert not table.diagnostics


@pytest.mark.parametrize("text", ["landau", "landaun"])
def test_landau_of_root5(text):
    formula = Formula([None], text, {"0": 0.5, "1": 1.5, "2": 2.5}, Root5Parser)
    assert_as_root(formula, f"root5 {text}")


def test_all_are_listed(maps):
    found = {info.object: info for info in list_maps(maps / "more.root")}
    assert set(found) == {*OBJECTS, "bessel0", "bessel1", "bessel2", "summed"}
    assert [axis.name for axis in found["cut1"].axes] == ["pt", "dedx"]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"object": "canvas/listed"}, "Did you mean 'canvas/canvas_1/listed'"),
        ({"object": "canvas"}, "A TCanvas is not a map"),
        ({"object": "cut0", "outside": "clamp"}, "takes no 'outside'"),
        ({"object": "unsaved"}, "BesselJ0 is not supported.*no saved points"),
        ({"object": "shape0", "default": 1}, "'default' is for a table with exact keys"),
        ({"object": "shape0", "axes": ["pt"]}, "'axes' does not apply to a ROOT file"),
    ],
)
def test_faults(load, keys, message):
    with pytest.raises(AnalysisError, match=message):
        load(file="more.root", **keys)


def test_saved_points_stand_in_with_a_diagnostic(load):
    table = load(file="more.root", object="bessel0")
    assert_allclose(evaluate_table(table, [2.0]), 0.9 * 0.2238907791)  # J0(2), from tables
    (diagnostic,) = table.diagnostics
    assert diagnostic.message.startswith("Table 't': The formula") and "stale" in diagnostic.message
    assert "normalised sum" in load(file="more.root", object="summed").diagnostics[0].message


def test_a_diagnostic_of_a_family_reaches_the_saved_report(maps, tmp_path):
    table = {
        "file": maps / "more.root",
        "object": "bessel{n}",
        "family": {"n": {"edges": [0, 1, 2, 3]}},
    }
    analysis = effcorr.Analysis(
        quantities={"n": "1"}, efficiency="eff(pt, 1)", tables={"eff": table}, order=1
    )
    events = {"pt": np.random.default_rng(0).uniform(0.2, 2, (500, 2))}
    copy.deepcopy(analysis).fill(events).save(tmp_path / "out.effcorr")
    with pytest.warns(effcorr.EffcorrWarning, match="Table 'eff'.*stale.*'bessel0' and 2 more"):
        effcorr.load(tmp_path / "out.effcorr").report().rows()


@pytest.mark.parametrize(
    ("name", "points", "values"),
    [
        ("h1", [[0.5, 1.5]], [1, 2]),
        ("h2", [[0.5, 1.5], [0.5, 2.5]], [5, 14]),
        ("profile", [[0.5, 1.5]], [1, 0.5]),
    ],
)
def test_old_classes(load, name, points, values):
    assert_array_equal(evaluate_table(load(file="old.root", object=name), *points), values)


def test_each_file_is_read_by_its_own_layouts(load, maps, tmp_path):
    def layouts():
        return {
            name: dict(getattr(cls, "known_versions", {})) for name, cls in uproot.classes.items()
        }

    data = (maps / "old.root").read_bytes()
    swapped = data.replace(b"fXaxis", b"fWaxis").replace(b"fYaxis", b"fXaxis")
    (tmp_path / "swapped.root").write_bytes(swapped.replace(b"fWaxis", b"fYaxis"))
    before = layouts()
    tables = [load(file=file, object="h2") for file in ("old.root", tmp_path / "swapped.root")]
    assert [[axis.bins for axis in table.axes] for table in tables] == [[2, 3], [3, 2]]
    list_maps(maps / "more.root")
    assert layouts() == before


@pytest.mark.parametrize(
    ("folder", "mean"),
    [
        ("family-of-files", 2.3854167),
        ("graphical-cut", 0.365),
        ("map-in-canvas", 2.3583333),
        ("old-histogram-layout", 2.3583333),
    ],
)
@pytest.mark.filterwarnings("ignore::effcorr.LowStatisticsWarning")
def test_ordinary_files(shared, folder, mean):
    folder = shared / "faults" / folder
    sums = effcorr.Analysis.from_toml(folder / "analysis.toml").run(folder / "data.root")
    assert sums.report().rows()[0]["value"] == pytest.approx(mean, abs=1e-7)

"""The maps of the reference files, against values that ROOT 6.40 gives."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from effcorr.expressions.evaluation.chunk import evaluate_table
from effcorr.tables.root.map_objects import list_maps

# Each point is followed by the value there.
CASES = [
    ("synthetic/effmaps", "e1", [(1.92, 0.8086363636363636), (0.3, 0.8269581056466302)]),
    (
        "synthetic/effmaps",
        "e2",
        [(1.92, 2.82, 0.7830188679245284), (0.3, -2.62, 0.8130841121495327)],
    ),
    (
        "synthetic/effmaps",
        "e3",
        [(1.92, 2.82, -1.77, 0.8279569892473119), (0.35, 2.11, 0.94, 0.8230088495575221)],
    ),
    ("synthetic/effmaps", "ew", [(1.92, 0.8086363636363636), (0.3, 0.8269581056466302)]),
    ("synthetic/effmaps", "hn", [(1.92, 2.82, -1.77, -0.83, 57.0), (1.7, 1.49, 0.68, -0.38, 65.0)]),
    ("synthetic/effmaps", "hs", [(1.92, 2.82, -1.77, -0.83, 57.0), (1.7, 1.49, 0.68, -0.38, 65.0)]),
    (
        "synthetic/effmaps",
        "p2",
        [(1.92, 2.82, 0.7830188679245284), (0.3, -2.62, 0.8130841121495327)],
    ),
    ("synthetic/effmaps", "f1", [(1.92, 0.8485511494017912), (1.91, 0.8485321273060957)]),
    ("synthetic/effmaps", "flambda", [(1.92, 0.7679999999999982), (1.91, 0.7639999999999982)]),
    ("synthetic/effmaps", "hfit", [(1.92, 230.0), (0.3, 246.0)]),
    ("synthetic/effmaps", "hfit/pol1", [(1.92, 246.0986456924216), (1.91, 246.13789967197903)]),
    (
        "synthetic/effmaps",
        "ccdb_object/p2",
        [(1.92, 2.82, 0.7830188679245284), (0.3, -2.62, 0.8130841121495327)],
    ),
    (
        "synthetic/effmaps",
        "ccdb_object/e2",
        [(1.92, 2.82, 0.7830188679245284), (0.3, -2.62, 0.8130841121495327)],
    ),
    (
        "public/uproot-issue209",
        "TEfficiencyName",
        [(179.17, 0.34639515685195377), (531.39, 0.15584415584415584)],
    ),
    (
        "public/uproot-issue-181",
        "meanetruevseest",
        [(2.12, 2.156521682817999), (2.08, 2.115801894779553)],
    ),
    (
        "public/uproot-issue-181",
        "correctedE",
        [(2.12, 2.143357712944844), (2.08, 2.1014042738421566)],
    ),
    (
        "public/uproot-issue-181",
        "UncorrectedMigMatrix",
        [(0.64, 0.73, 3.419351742195431e-06), (1.27, 1.28, 8.437812539341394e-06)],
    ),
    (
        "public/uproot-issue-181",
        "meanetruevseest/pol5",
        [(2.12, 2.143357712944844), (2.08, 2.1014042738421566)],
    ),
    (
        "public/uproot-issue-240",
        "Expected limit 1lbb/Graph1D_y1",
        [(809.49, 219.2843684976846), (803.66, 223.84442445696442)],
    ),
    ("public/tree_cycles_hist", "myTH1F", [(1.82, 2.0), (-1.77, 40.0)]),
    ("public/tree_cycles_hist", "myTH1D", [(1.82, 2.0), (-1.77, 40.0)]),
    ("public/tree_cycles_hist", "myTH2F", [(1.82, 1.79, 1.0), (-1.77, -1.66, 20.0)]),
    ("public/tree_cycles_hist", "myTH2D", [(1.82, 1.79, 1.0), (-1.77, -1.66, 20.0)]),
]


@pytest.mark.parametrize(("file", "name", "rows"), CASES)
def test_values(shared, load, file, name, rows):
    table = load(file=shared / f"files/{file}.root", object=name)
    *points, values = np.transpose(rows)
    assert_allclose(evaluate_table(table, *points), values, rtol=1e-12)


@pytest.mark.parametrize("file", sorted({case[0] for case in CASES}))
def test_every_map_is_listed(shared, file):
    listed = [info.object for info in list_maps(shared / f"files/{file}.root")]
    assert sorted(listed) == sorted(name for other, name, _ in CASES if other == file)

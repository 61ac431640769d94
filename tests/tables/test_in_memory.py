import math

import boost_histogram as bh
import hist
import numpy as np
import pytest
from numpy import nan
from numpy.testing import assert_allclose, assert_array_equal
from pydantic import ValidationError
from scipy.interpolate import RegularGridInterpolator

from effcorr.errors import AnalysisError
from effcorr.expressions.evaluation.chunk import evaluate_table
from effcorr.schema.tables import TableSpec
from effcorr.tables.loading import load_table


def test_inline_values_nest_in_the_order_of_the_axes(load):
    table = load(edges=[[0, 1, 3], [-2, 0, 1, 2]], values=[[1, 2, 3], [4, 5, 6]])
    assert_array_equal(evaluate_table(table, [0, 1, 2, 3], [1, -2, 0.5, 0]), [3, 4, 5, nan])


@pytest.mark.parametrize(
    ("outside", "expected"), [(None, [nan, nan]), ("clamp", [1, 2]), ("wrap", [2, 1])]
)
@pytest.mark.parametrize("interpolate", [False, True])
def test_outside(load, outside, expected, interpolate):
    table = load(edges=[0, 1, 2], values=[1, 2], outside=outside, interpolate=interpolate)
    assert_array_equal(evaluate_table(table, [-0.25, 2, nan]), [*expected, nan])


@pytest.mark.parametrize("interpolate", [False, True])
def test_a_full_turn_wraps(load, interpolate):
    table = load(edges=[[0, 3, math.tau]], values=[1, 2], interpolate=interpolate)
    assert_array_equal(evaluate_table(table, [-0.1, 6.3]), [2, 1])


@pytest.mark.parametrize("dimensions", [1, 2, 3, 4])
def test_interpolation_is_multilinear_between_centres(load, dimensions):
    rng = np.random.default_rng(dimensions)
    edges = [np.cumsum(rng.uniform(0.1, 1, 3 + axis)) for axis in range(dimensions)]
    centres = [(e[1:] + e[:-1]) / 2 for e in edges]
    values = rng.random([len(c) for c in centres])
    points = [rng.uniform(e[0], e[-1], 200) for e in edges]
    flat_outside = [x.clip(c[0], c[-1]) for x, c in zip(points, centres, strict=True)]
    expected = RegularGridInterpolator(centres, values)(np.transpose(flat_outside))
    table = load(edges=edges, values=values, interpolate=True)
    assert_allclose(evaluate_table(table, *points), expected, rtol=1e-12)


def test_interpolation_along_one_axis_stops_at_an_empty_bin(load):
    values = [[1, 10], [2, 20], [nan, 30]]
    table = load(edges=[[0, 1, 2, 3], [-2, 0, 2]], values=values, interpolate=[True, False])
    found = evaluate_table(table, [1, 1.5, 1.6, 2], [-0.1, -1, -1, 0.1])
    assert_array_equal(found, [1.5, 2, nan, 25])


def test_numpy_histograms(maps):
    x, y = [0.5, 0.5, 1.5], [0.5, 0.5, 2.5]
    edges = [[0, 1, 2], [0, 1, 2, 3]]
    assert_array_equal(
        evaluate_table(load_table("t", np.histogram(x, edges[0]), maps), x), [2, 2, 1]
    )
    for histogram in (np.histogram2d(x, y, edges), np.histogramdd((x, y), edges)):
        assert_array_equal(evaluate_table(load_table("t", histogram, maps), x, y), [2, 2, 1])


def test_masked_values_are_empty(load):
    table = load(edges=[0, 1, 2], values=np.ma.array([1, 2], mask=[True, False]))
    assert_array_equal(evaluate_table(table, [0, 1]), [nan, 2])


@pytest.mark.parametrize(
    ("axis", "points", "expected"),
    [
        (bh.axis.Regular(3, 0, 3), [0, 2.5, 3], [1, 3, nan]),
        (bh.axis.Regular(3, 0, 3, circular=True), [-1, 3], [3, 1]),
        (bh.axis.Regular(3, 1, 1000, transform=bh.axis.transform.log), [9, 11], [1, 2]),
        (bh.axis.Integer(-1, 2), [-1, 0, 1, 2], [1, 2, 3, nan]),
        (bh.axis.IntCategory([2212, -211, 211]), [211, -211, 2212, 0, 212], [3, 2, 1, nan, nan]),
        (bh.axis.StrCategory(["p", "K", "pi"]), [0, 2, 3], [1, 3, nan]),
        (bh.axis.Boolean(), [0, 1], [1, 2]),
    ],
)
def test_histogram_axes(maps, axis, points, expected):
    histogram = bh.Histogram(axis)
    histogram[...] = np.arange(len(axis)) + 1
    assert_array_equal(evaluate_table(load_table("t", histogram, maps), points), expected)


@pytest.mark.parametrize("storage", ["Mean", "WeightedMean"])
def test_profile_with_outside(load, storage):
    profile = getattr(hist.Hist.new.Reg(2, 0, 2, name="pt").IntCat([1, -1]), storage)()
    profile.fill([1.5, 1.5], [-1, -1], sample=[0.5, 1.0])
    table = load(values=profile, outside=["clamp", "error"])
    assert_array_equal(evaluate_table(table, [9, 0.5, 1.5], [-1, -1, 1]), [0.75, nan, nan])
    assert table.axes[0].name == "pt"


def test_digest_follows_values_edges_and_settings(load):
    keys = {"edges": [[0, 1, 2]], "values": [0.5, 0.6]}
    changes = [
        {},
        {"values": [0.5, 0.7]},
        {"edges": [0, 1, 3]},
        {"outside": "clamp"},
        {"interpolate": True},
    ]
    assert len({load(**keys | change).digest for change in changes}) == len(changes)
    assert load(values=(np.array([0.5, 0.6]), np.arange(3))).digest == load(**keys).digest


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"edges": [[0, 1], [0, 2, 1]]}, "Axis 2: Edges must increase, but 2 is followed by 1"),
        ({"edges": [[0, 1, 2, 3]]}, "make 3 bins, but there are 2 values"),
        ({"edges": [[0, 1], [0, 1, 2]], "values": [[1], [2]]}, "1 × 2 bins, but there are 2 × 1"),
        ({"values": [[1], 2]}, "differ in length"),
        ({"values": ["0,5", 1]}, "numbers only"),
        ({"edges": "0 1 2"}, "a list of edges for each axis"),
        ({"edges": None}, "Give 'edges'"),
        ({"edges": [[0, 1]] * 17}, "17 axes"),
        ({"edges": [np.arange(10_001)] * 2}, "the limit is 50,000,000"),
        ({"edges": [0, 1, math.inf], "interpolate": True}, "no centre"),
        ({"interpolate": [True, True]}, "list of 2, but the table has 1 axis"),
        ({"edges": None, "values": abs, "outside": "clamp"}, "has no axes"),
    ],
)
def test_faults(load, keys, message):
    with pytest.raises(AnalysisError, match=f"^Table 't': .*{message}"):
        load(**{"edges": [[0, 1, 2]], "values": [1, 2], **keys})


@pytest.mark.parametrize(
    "keys", [{}, {"edges": [0, 1]}, {"file": "a", "values": [1]}, {"file": "a", "objet": "h"}]
)
def test_a_section_needs_one_source_and_known_keys(keys):
    with pytest.raises(ValidationError):
        TableSpec(**keys)

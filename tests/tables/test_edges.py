"""Every kind of table on, and one step beside, the ends of its range."""

import json
import math

import numpy as np
import pytest
from numpy import nan
from numpy.testing import assert_allclose, assert_array_equal

from effcorr.expressions.evaluation.chunk import evaluate_table
from effcorr.tables.kinds.argument_range import domain
from effcorr.tables.root.curves import Formula
from effcorr.tables.root.tformula import Parser

RANGES = [(-2.4, 2.4), (-1.0, 0.1), (-30.0, 0.0), (0.2, 2.0), (-math.pi, math.pi)]


def ends(low, high):
    """The lowest and the highest value inside, the top edge, and one well above it."""
    return [low, math.nextafter(high, low), high, high + (high - low) / 2]


@pytest.fixture
def load_correction(load, tmp_path):
    def load_data(data, inputs, **keys):
        variables = [{"name": name, "type": kind} for name, kind in inputs.items()]
        output = {"name": "value", "type": "real"}
        correction = {
            "name": "c",
            "version": 1,
            "inputs": variables,
            "output": output,
            "data": data,
        }
        (tmp_path / "c.json").write_text(
            json.dumps({"schema_version": 2, "corrections": [correction]})
        )
        return load(file=tmp_path / "c.json", **keys)

    return load_data


def binning(name, edges, content):
    return {
        "nodetype": "binning",
        "input": name,
        "edges": edges,
        "content": content,
        "flow": "error",
    }


@pytest.mark.parametrize(("low", "high"), RANGES)
@pytest.mark.parametrize(
    ("outside", "expected"),
    [("clamp", [1, 3, 3, 3]), ("wrap", [1, 3, 1, 2]), ("error", [1, 3, nan, nan])],
)
def test_bins(load, load_correction, low, high, outside, expected):
    edges, uniform = np.linspace(low, high, 4).tolist(), {"n": 3, "low": low, "high": high}
    tables = [
        load(edges=edges, values=[1, 2, 3], outside=outside),
        load(edges=edges, values=[1, 2, 3], outside=outside, interpolate=True),
        load_correction(binning("x", edges, [1, 2, 3]), {"x": "real"}, outside=outside),
        load_correction(binning("x", uniform, [1, 2, 3]), {"x": "real"}, outside=outside),
    ]
    for table in tables:
        assert_allclose(evaluate_table(table, ends(low, high)), expected, rtol=1e-12)
    rows = {"nodetype": "multibinning", "inputs": ["y", "x"], "edges": [[0.0, 1.0, 2.0], uniform]}
    rows |= {"content": [1, 2, 3, 4, 5, 6], "flow": "error"}
    table = load_correction(rows, {"x": "real", "y": "real"}, outside=outside)
    assert_array_equal(evaluate_table(table, ends(low, high), 0.5), expected)


@pytest.mark.parametrize(("low", "high"), RANGES)
def test_functions(low, high):
    middle = (low + high) / 2
    for outside, beyond in [
        ("clamp", [high, high]),
        ("wrap", [low, middle]),
        ("error", [high, nan]),
    ]:
        identity = Formula([domain(low, high, outside)], "x", {}, Parser)
        assert_allclose(evaluate_table(identity, ends(low, high)), [low, high, *beyond], atol=1e-14)


@pytest.mark.parametrize(
    ("outside", "expected"), [("clamp", [1, 1, 2, 2, 2]), ("wrap", [2, 1, 2, 1, 1])]
)
@pytest.mark.parametrize("edges", [[0.0, 2.0, 4.0], [-0.5, 1.5, 3.5]])
def test_an_integer_input(load_correction, edges, outside, expected):
    table = load_correction(binning("n", edges, [1, 2]), {"n": "int"}, outside=outside)
    assert_array_equal(evaluate_table(table, [-1, 0, 3, 4, 9, 0.5]), [*expected, nan])


def test_bins_that_end_before_others_clamp_too(load_correction):
    parts = [binning("x", {"n": 2, "low": -2.4, "high": top}, [1, 2]) for top in (2.4, 5.0)]
    table = load_correction(
        binning("y", [0.0, 1.0, 2.0], parts), {"x": "real", "y": "real"}, outside="clamp"
    )
    assert_array_equal(evaluate_table(table, [*ends(-2.4, 2.4), 9], 0.5), [1, 2, 2, 2, 2])

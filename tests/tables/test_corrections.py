import gzip
import json
import math
import pickle

import correctionlib
import numpy as np
import pytest
from numpy import nan
from numpy.testing import assert_array_equal

from effcorr.errors import AnalysisError
from effcorr.expressions.evaluation.chunk import evaluate_table


def variables(**types):
    return [{"name": name, "type": kind} for name, kind in types.items()]


def category(name, content):
    items = [{"key": key, "value": value} for key, value in content.items()]
    return {"nodetype": "category", "input": name, "content": items}


def binning(name, edges, content, flow="error"):
    return {"nodetype": "binning", "input": name, "edges": edges, "content": content, "flow": flow}


def correction(name, data, **types):
    output = {"name": "efficiency", "type": "real"}
    return {
        "name": name,
        "version": 1,
        "inputs": variables(**types),
        "output": output,
        "data": data,
    }


FORMULA = {
    "nodetype": "formula",
    "expression": "1-0.5/x^2",
    "parser": "TFormula",
    "variables": ["pt"],
}
MAP = {
    "nodetype": "multibinning",
    "inputs": ["phi", "pt"],
    "edges": [{"n": 2, "low": 0.0, "high": math.tau}, [0.2, 1.0, 2.0]],
    "content": [0.1, 0.2, 0.3, 0.4],
    "flow": "error",
}
BY_CHARGE = category("q", {-1: MAP, 1: binning("pt", [0.2, 1.0, 2.0], [0.6, FORMULA])})
DOCUMENT = {
    "schema_version": 2,
    "corrections": [
        correction(
            "tpc",
            category("syst", {"nominal": BY_CHARGE, "up": 0.9}),
            pt="real",
            syst="string",
            phi="real",
            q="int",
        ),
        correction("tof", binning("pt", [0.5, 1.0, 1.5], [0.5, 0.25], "clamp"), pt="real"),
    ],
    "compound_corrections": [
        {
            "name": "twice",
            "inputs": variables(pt="real"),
            "output": {"name": "efficiency", "type": "real"},
            "inputs_update": [],
            "input_op": "*",
            "output_op": "*",
            "stack": ["tof", "tof"],
        }
    ],
}
NOMINAL = {"object": "tpc", "inputs": {"syst": "nominal"}}


@pytest.fixture
def file(tmp_path):
    path = tmp_path / "maps.json.gz"
    path.write_bytes(gzip.compress(json.dumps(DOCUMENT).encode()))
    return path


def test_values_are_those_of_the_library(load, file):
    rng = np.random.default_rng(0)
    pt, phi, q = rng.uniform(0.2, 2, 100), rng.uniform(0, 6.28, 100), rng.choice([-1, 1], 100)
    expected = correctionlib.CorrectionSet.from_file(str(file))["tpc"].evaluate(
        pt, "nominal", phi, q
    )
    table = pickle.loads(pickle.dumps(load(file=file, **NOMINAL)))  # noqa: S301
    assert_array_equal(evaluate_table(table, pt, phi, q), expected)


def test_a_value_without_a_bin_spoils_only_itself(load, file):
    points = [(2, 1, 1), (nan, 1, 1), (1, 1, 0), (1, 1, 1.5), (1, 1, 2**32 + 1), (0.5, -1, -1)]
    found = evaluate_table(load(file=file, **NOMINAL), *np.transpose(points))
    assert_array_equal(found, [nan] * 5 + [0.3])


def test_outside(load, file):
    table = load(file=file, outside="clamp", **NOMINAL)
    assert_array_equal(evaluate_table(table, [0, 2, 9], [-1, 1, 9], -1), [0.1, 0.2, 0.4])


def test_the_file_may_say_what_lies_outside(load, file):
    assert_array_equal(evaluate_table(load(file=file, object="twice"), [0, 9]), [0.25, 0.0625])
    strict = load(file=file, object="tof", outside="error")
    assert_array_equal(evaluate_table(strict, [0, 1, 1.5]), [nan, 0.25, nan])


def test_digest_follows_the_fixed_inputs(load, file):
    up = load(file=file, object="tpc", inputs={"syst": "up"})
    assert up.digest != load(file=file, **NOMINAL).digest


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({}, "The file has: tpc, tof, twice"),
        ({"object": "TOF"}, "Did you mean 'tof'"),
        ({"object": "tpc"}, "'syst' is text.*'nominal', 'up'"),
        ({"object": "tpc", "inputs": {"syst": "down"}}, "cannot be 'down'"),
        ({"object": "tpc", "inputs": {"sys": "up"}}, "Did you mean 'syst'"),
        ({"object": "tpc", "inputs": {"syst": "up", "q": 0.5}}, "of type int"),
        ({"object": "tof", "interpolate": True}, "cannot be interpolated"),
    ],
)
def test_faults(load, file, keys, message):
    with pytest.raises(AnalysisError, match=f"^Table 't': .*{message}"):
        load(file=file, **keys)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("{", "cannot be read as JSON"),
        ("[]", "not a correctionlib file"),
        ('{"schema_version": 2, "corrections": [{"name": "a"}]}', "not valid"),
        (json.dumps(DOCUMENT).replace("[0.5, 0.25]", "[0.5]").replace("tof", "a"), "not valid"),
    ],
)
def test_damaged_files(load, tmp_path, text, message):
    (tmp_path / "maps.json").write_text(text)
    with pytest.raises(AnalysisError, match=message):
        load(file=tmp_path / "maps.json", object="a")

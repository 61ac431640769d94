"""A zero keeps the sign that NumPy gives it, since `1 / x` and `atan2` make that sign count."""

import itertools
import math

import numpy as np
import pytest

import effcorr
from effcorr.expressions.evaluation.chunk import evaluate_at
from effcorr.expressions.language.binding import formula

VALUES = [0.0, -0.0, 0.25, -0.25, 0.5, -0.5, 1.0, -1.0, 3.0, -3.0, math.inf, -math.inf]
X, Y = np.array([*itertools.product(VALUES, repeat=2)]).T
MEANINGS = {
    "x + y": np.add,
    "x - y": np.subtract,
    "x * y": np.multiply,
    "x / y": np.divide,
    "x % y": np.remainder,
    "fmod(x, y)": np.fmod,
    "copysign(x, y)": np.copysign,
    "atan2(x, y)": np.arctan2,
    "-x": lambda x, y: -x,
    "abs(x)": lambda x, y: np.abs(x),
    "sign(x)": lambda x, y: np.sign(x),
    "sqrt(x)": lambda x, y: np.sqrt(x),
    "floor(x)": lambda x, y: np.floor(x),
    "ceil(x)": lambda x, y: np.ceil(x),
    "trunc(x)": lambda x, y: np.trunc(x),
    "int(x)": lambda x, y: np.where(np.abs(x) < 1, 0.0, np.trunc(x)),
    "x if y else -x": lambda x, y: np.where(y != 0, x, -x),
}


@pytest.mark.parametrize("text", MEANINGS)
def test_an_operation_gives_the_zero_that_numpy_gives(text):
    found = evaluate_at(lambda nodes: formula(text, {"x": nodes[0], "y": nodes[1]}), X, Y)
    with np.errstate(all="ignore"):
        expected = MEANINGS[text](X, Y)
    np.testing.assert_allclose(found, expected, rtol=1e-15)
    is_zero = expected == 0
    assert np.signbit(found[is_zero]).tolist() == np.signbit(expected[is_zero]).tolist()


def test_each_event_gives_its_tracks_its_own_zero():
    z = np.random.default_rng(0).choice([0.0, -0.0], 300)
    analysis = effcorr.Analysis(quantities={"n": "pt / z > 0"}, order=1)
    found = analysis.q_values({"pt": [[1.0, 2.0]] * len(z), "z": z})[1, 1]
    assert found.tolist() == np.where(np.signbit(z), 0, 2).tolist()

import math

import numpy as np
import pytest
from expressions.language.evaluating import evaluated, jagged, listed

from effcorr.errors import AnalysisError
from effcorr.expressions.language.scope import Scope

RNG = np.random.default_rng(5)
LISTS = {
    "empty": [],
    "short": [3, -1, 0.5],
    "runs": RNG.integers(11_004_000, 11_100_000, 3000),
    "around zero": np.arange(-20, 20, 2),
    "years": RNG.integers(11_000_000, 23_000_000, 3000),
    "fractions": RNG.normal(size=200),
    "uniform halves": np.arange(50) / 2,
    "codes": [-2212, -321, -211, 0, 11, 211, 321, 2212, 3122, 1000010020, 2**53 - 1, 1 - 2**53],
}


@pytest.mark.parametrize("name", LISTS)
def test_membership_is_exact(name):
    numbers = np.array(LISTS[name], dtype=float)
    near = [np.nextafter(numbers, side) for side in (-math.inf, math.inf)]
    odd = [math.nan, math.inf, -math.inf, -0.0, 1e300]
    x = np.concatenate([numbers, *near, numbers + 1, numbers - 1, numbers + 0.5, odd])
    known = set(numbers.tolist())
    expected = np.array([value in known for value in x.tolist()])
    scope = Scope(lists={"chosen": numbers.tolist()})
    for column in (x, jagged([x[:3], [], x[3:]])):
        for text in ("chosen", str(numbers.tolist())):
            assert (evaluated(f"x in {text}", {"x": column}, scope).values == expected).all()
        assert (evaluated("x not in chosen", {"x": column}, scope).values == ~expected).all()


def test_a_long_inline_list_may_hold_other_values_too():
    text = f"x in [y, inf, nan, {', '.join(map(str, range(20)))}]"
    assert listed(text, {"x": [50, math.inf, math.nan, 19, 20], "y": [50] * 5}) == [1, 1, 0, 1, 0]


def test_a_list_may_share_its_name_with_a_branch():
    scope = Scope(lists={"run": [2]})
    assert listed("run in run", {"run": [1, 2]}, scope) == [0, 1]
    assert scope.branches("x in run") == {"x"}


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("x in bad_run", "no list 'bad_run'. Did you mean 'bad_runs'"),
        ("through", "no list 'other'"),
        ("5 in x", r"write any\(x == 5\)"),
        ("x in (1, 2)", r"expected '\[' or the name of a list"),
    ],
)
def test_an_unknown_list_is_refused_without_data(text, words):
    with pytest.raises(AnalysisError, match=words):
        Scope({"through": "x in other"}, lists={"bad_runs": [1]}).check("event_cut", text)


def test_any_and_all():
    columns = {"x": jagged([[], [0, 2], [1, -1], [0], [math.nan, 1]]), "y": [1, 0, 1, 0, 2]}
    assert listed("any(x)", columns) == [0, 1, 1, 0, 1]
    assert listed("all(x)", columns) == [1, 0, 1, 0, 0]
    assert listed("any(y)", columns) == listed("all(y)", columns) == [1, 0, 1, 0, 1]
    assert listed("any(x > 1) | all(x < 1)", columns) == [1, 1, 0, 1, 0]

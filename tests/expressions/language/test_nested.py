import math

import numpy as np
import pytest
from expressions.language.evaluating import evaluated, jagged, listed, nested
from hypothesis import given, settings
from hypothesis import strategies as st

from effcorr.errors import AnalysisError
from effcorr.expressions.language.scope import Scope

IDS = {"x": nested([[[7, 8], [9]], [], [[], [5]]])}
INDEX = st.sampled_from([0, 0, 1, 1, 2, -1, 0.5, math.nan, math.inf])
EVENT = st.tuples(
    st.lists(st.lists(st.integers(0, 99), max_size=3), max_size=3),
    INDEX,
    st.lists(st.tuples(INDEX, INDEX), max_size=3),
)


def at(items, index, otherwise):
    return items[int(index)] if index in range(len(items)) else otherwise


@settings(max_examples=40)
@given(st.lists(EVENT, min_size=1, max_size=4))
def test_indices_pick_as_in_python(events):
    x, k, pairs = zip(*events, strict=True)
    columns = {"x": nested(x), "k": k}
    columns |= {
        name: jagged([[p[n] for p in indices] for indices in pairs]) for n, name in enumerate("ij")
    }
    assert listed("x[k]", columns) == [at(lists, k, []) for lists, k, _ in events]
    for text, expected in {
        "x[k][1]": [at(at(lists, k, []), 1, math.nan) for lists, k, _ in events],
        "x[k][j]": [
            at(at(ls, k, []), j, math.nan) for ls, k, indices in events for _, j in indices
        ],
        "x[i][j]": [
            at(at(ls, i, []), j, math.nan) for ls, _, indices in events for i, j in indices
        ],
        "x[][0]": [at(items, 0, math.nan) for lists in x for items in lists],
    }.items():
        np.testing.assert_equal(evaluated(text, columns).values, expected, text)


def test_an_inner_list_is_like_any_other():
    scope = Scope({"first": "x[0]", "both": "x"}, lists={"good": [8, 5]})
    assert listed("any(x[0] in good)", IDS, scope) == [1, 0, 0]
    assert listed("any(both[1] in good)", IDS, scope) == [0, 0, 1]
    assert listed("count(first) + sum(first)", IDS, scope) == [17, 0, 0]
    assert listed("first[1] == 8", IDS, scope) == [1, 0, 0]
    assert listed("Alt$(x[0][1], -1)", IDS) == [8, -1, -1]
    assert listed("position(x[0])", IDS) == [[0, 1], [], []]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("any(x == 7)", r"list of lists in each event. Write x\[0\]"),
        ("x[position(x[0])]", r"as in x\[i\]\[0\]"),
        ("x[0][0][0]", "is not a list"),
        ("x[0] + x[1]", "lengths of an inner list of 'x'"),
        ("x[:2]", "fixed size"),
    ],
)
def test_what_is_not_possible_is_explained(text, words):
    with pytest.raises(AnalysisError, match=words):
        listed(text, IDS)

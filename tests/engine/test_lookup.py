"""A value is placed by comparing it with the edges."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from effcorr.expressions.axis import Axis
from effcorr.expressions.evaluation.chunk import evaluate_at
from effcorr.expressions.graph import locate


def bins_of(edges, x, outside=None):
    return evaluate_at(lambda arguments: locate(Axis(edges, outside), arguments[0]), x)


def around(edges):
    with np.errstate(over="ignore"):
        narrow = np.asarray(edges).astype(np.float32)
        near = [
            np.nextafter(x, x.dtype.type(side))
            for x in (np.asarray(edges), narrow)
            for side in (-np.inf, np.inf)
        ]
    return np.concatenate([edges, narrow, *near, [0, np.inf, -np.inf, np.nan]])


any_edges = st.one_of(
    st.lists(st.floats(allow_nan=False), min_size=2, max_size=30, unique=True).map(sorted),
    st.lists(st.floats(-5, 5), min_size=2, max_size=60, unique=True).map(sorted),
    st.builds(np.linspace, st.floats(-3, 0.3), st.floats(0.4, 9), st.integers(2, 3000)),
    st.builds(np.geomspace, st.floats(1e-9, 0.1), st.floats(1, 1e9), st.integers(2, 300)),
).map(np.array)


@given(any_edges)
def test_values_on_and_beside_any_edges(edges):
    x = around(edges)
    found = np.searchsorted(edges, x, side="right") - 1.0
    inside = (x >= edges[0]) & (x < edges[-1])
    np.testing.assert_array_equal(bins_of(edges, x, "error"), np.where(inside, found, np.nan))
    clamped = np.where(np.isnan(x), np.nan, found.clip(0, len(edges) - 2))
    np.testing.assert_array_equal(bins_of(edges, x, "clamp"), clamped)


def test_a_float32_is_placed_by_its_exact_value():
    x = np.float32([0.7, 0.8, 0.5])  # just below 0.7, just above 0.8, and exact
    assert bins_of([0.5, 0.6, 0.7, 0.8, 0.9], x).tolist() == [1, 3, 0]


@pytest.mark.parametrize(
    ("low", "x", "expected"),
    [
        (-np.pi, np.float32(np.pi), 0),  # above π
        (-np.pi, np.float32(-np.pi), 11),  # below −π
        (-np.pi, np.pi, 0),
        (-np.pi, -np.pi, 0),
        (0, np.float32(np.pi), 6),
        (0, np.float32(-np.pi), 5),
        (0, -1e-17, 11),
        (0, 2 * np.pi, 0),
        (0, 0.1 + 200 * np.pi, 0),
        (0, -0.1 - 6 * np.pi, 11),
        (0, np.inf, np.nan),
        (0, np.nan, np.nan),
    ],
)
def test_an_axis_of_a_full_turn_wraps(low, x, expected):
    np.testing.assert_array_equal(bins_of(np.linspace(low, low + 2 * np.pi, 13), [x]), [expected])


def test_a_full_turn_with_rounded_edges_has_no_gap():
    assert bins_of([0, 3, 6.283185], [6.2831852, -1e-8, 6.2831854]).tolist() == [1, 1, 0]
    assert np.isnan(bins_of([0, 3, 6.283], [6.2831]))


@given(st.lists(st.integers(-1000, 1000), min_size=1, max_size=40))
def test_wrapping_on_request(x):
    assert bins_of([2, 3, 5, 9], x, "wrap").tolist() == [
        [0, 1, 1, 2, 2, 2, 2][(v - 2) % 7] for v in x
    ]

"""Mixed cumulants: exact on an enumerated distribution, with errors that match the scatter."""

import functools
import itertools
import math
from fractions import Fraction

import awkward as ak
import numpy as np
import pytest
from algebra.samples import EFFICIENCY, X, Y, correlated_counts
from reference import cumulant, enumerated_sample
from support import column

import effcorr

# The charges x, y and z, and the efficiency.
A, B, C = (1, 0.5, -2, 0.5), (-1, 1.25, 0, 0.25), (2, -1 / 3, 0.75, 0.75)
DISTRIBUTION = [([A, A, B], 0.25), ([B, C], 0.25), ([A, C, C], 0.375), ([], 0.125)]


@functools.cache
def true_moment(axes):
    return sum(
        Fraction(chance) * math.prod(sum(Fraction(t[axis]) for t in tracks) for axis in axes)
        for tracks, chance in DISTRIBUTION
    )


@pytest.mark.parametrize("group", ["zx", "xyz"])
def test_the_truth_is_recovered_exactly(group):
    events = [
        [dict(zip("xyzp", map(float, track), strict=True)) for track in tracks]
        for tracks in enumerated_sample(DISTRIBUTION)
    ]
    analysis = effcorr.Analysis(
        quantities={name: name for name in "xyz"},
        efficiency="p",
        joint=[list(group)],
        joint_order=6,
    )
    found = column(analysis.fill(ak.Array(events)).report(), quantity=",".join(group))
    for orders in itertools.product(range(7), repeat=len(group)):
        if 1 <= sum(orders) <= 6:
            axes = [
                "xyz".index(name) for name, n in zip(group, orders, strict=True) for _ in range(n)
            ]
            truth = float(cumulant(lambda block: true_moment(tuple(sorted(block))), axes))
            assert found["C" + ",".join(map(str, orders))] == pytest.approx(truth, rel=1e-8), orders


def test_the_covariance_matches_the_scatter():
    """Each toy is a fine bin, so that one pass serves them all."""
    toys, events = 600, 2000
    counts = correlated_counts(4, toys * events)
    arrays = {
        n: np.broadcast_to(v, counts.shape) for n, v in {"x": X, "y": Y, "p": EFFICIENCY}.items()
    }
    analysis = effcorr.Analysis(
        quantities={"x": "x", "y": "y"},
        efficiency="p",
        track_copies="n",
        order=1,
        joint=[["x", "y"]],
        joint_order=3,
        centrality={"by": "toy"},
    )
    sums = analysis.fill({**arrays, "n": counts, "toy": np.arange(toys).repeat(events)})
    report = sums.report(fine_bins=True)
    values = np.reshape([r["value"] for r in report.rows() if r["quantity"] == "x,y"], (toys, -1))
    covariances = [report.covariance("x,y", centrality=name) for name in report.classes]
    assert "C1,1/C2,0" in covariances[0].observables
    predicted = np.mean([covariance.matrix for covariance in covariances], axis=0)
    errors = np.sqrt(predicted.diagonal())
    # Four standard errors of a scatter, and of a correlation coefficient.
    assert values.std(axis=0, ddof=1) / errors == pytest.approx(1, abs=4 / math.sqrt(2 * toys))
    correlations = predicted / np.outer(errors, errors)
    assert np.corrcoef(values.T) == pytest.approx(correlations, abs=4 / math.sqrt(toys))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"order": 9}, "limits are 1 and 8"),
        ({"joint": [list("ab")], "joint_order": 7}, "limits are 2 and 6"),
        ({"joint": [list("abcd")]}, "limits are 2 and 3"),
    ],
)
def test_limits_are_named(keys, message):
    with pytest.raises(effcorr.AnalysisError, match=message):
        effcorr.Analysis(quantities={name: name for name in "abcd"}, **keys)

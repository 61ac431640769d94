"""The engine's numbers against the printed formulas, and against factorial moments."""

import math
from fractions import Fraction

import awkward as ak
import numpy as np
import pytest
from algebra import printed
from algebra.samples import EFFICIENCY, X, Y, correlated_counts, evaluate, sample_cumulant
from factorial_moments import corrected_cumulants, number_of_moments
from reference import cumulants_of_moments, enumerated_sample
from support import assert_same_rows, column, first_cumulants

import effcorr

COUNTS = correlated_counts(1)
CHARGES = {"real": X, "unit": np.sign(X), "binary": 1.0 * (X > 0)}


@pytest.mark.parametrize("kind", CHARGES)
def test_four_routes_agree_on_the_same_events(kind):
    a = CHARGES[kind]
    expected = pytest.approx([evaluate(f, COUNTS, [a]) for f in printed.SINGLE.values()], rel=1e-9)
    report = effcorr.cumulants(a, EFFICIENCY, counts=COUNTS, power_sums=True)
    assert first_cumulants(report) == expected
    assert list(report.sums.power_sums().cumulants.values()) == expected
    assert corrected_cumulants(COUNTS, a, EFFICIENCY, 6) == expected


@pytest.mark.parametrize("order", [1, 2, 8])
def test_the_routes_agree_at_other_orders(order):
    expected = pytest.approx(corrected_cumulants(COUNTS, X, EFFICIENCY, order), rel=1e-9)
    report = effcorr.cumulants(X, EFFICIENCY, order, counts=COUNTS, power_sums=True)
    assert first_cumulants(report, order) == expected
    assert list(report.sums.power_sums().cumulants.values()) == expected


def test_the_two_printed_counts_of_factorial_moments_agree():
    for bins in (1, 4, 200):
        assert number_of_moments(bins, 6) == sum(math.comb(r + bins - 1, r) for r in range(1, 7))


def test_the_single_bin_formulas():
    n = COUNTS.sum(axis=1)
    expected = printed.single_bin(lambda m: sample_cumulant([n] * m), 0.6)
    report = effcorr.cumulants(1, 0.6, counts=n[:, np.newaxis])
    assert first_cumulants(report) == pytest.approx(expected, rel=1e-9)


def test_the_appendix():
    counts = COUNTS[:, 3:]
    net, total = counts @ [1, -1], counts.sum(axis=1)
    expected = printed.appendix(lambda i, j: sample_cumulant([net] * i + [total] * j), 0.6)
    report = effcorr.cumulants([1, -1], 0.6, counts=counts)
    assert first_cumulants(report) == pytest.approx(expected, rel=1e-9)


def test_the_mixed_formulas_and_their_misprint():
    report = effcorr.cumulants({"x": X, "y": Y}, EFFICIENCY, counts=COUNTS, joint=[["x", "y"]])
    found = column(report, quantity="x,y")
    for i, j in printed.MIXED:
        expected = evaluate(printed.CORRECTED[i, j], COUNTS, [X, Y])
        assert found[f"C{i},{j}"] == pytest.approx(expected, rel=1e-9)
    assert found["C2,1"] != pytest.approx(evaluate(printed.MIXED[2, 1], COUNTS, [X, Y]), rel=0.1)


def test_factorial_cumulants_of_one_bin_scale_with_a_power_of_p():
    n = COUNTS.sum(axis=1)
    falling = [Fraction(sum(math.perm(k, m) for k in n.tolist()), len(n)) for m in range(7)]
    expected = [float(fc) / 0.6**m for m, fc in enumerate(cumulants_of_moments(falling), start=1)]
    found = column(effcorr.cumulants(1, 0.6, counts=n[:, np.newaxis]))
    assert [found[f"FC{m}"] for m in range(1, 7)] == pytest.approx(expected, rel=1e-9)
    ratios = [found[f"FC{m}/FC1"] for m in range(2, 7)]
    assert ratios == pytest.approx([fc / expected[0] for fc in expected[1:]], rel=1e-9)


def test_factorial_cumulants_need_a_count():
    assert "FC2" not in column(effcorr.cumulants(CHARGES["unit"], EFFICIENCY, counts=COUNTS))


def test_counts_equal_tracks():
    def as_tracks(values):
        return ak.unflatten(np.repeat(np.resize(values, COUNTS.size), COUNTS.flat), COUNTS.sum(1))

    keys = {"joint": [["real", "binary"]], "power_sums": True}
    counted = effcorr.cumulants(CHARGES, EFFICIENCY, counts=COUNTS, **keys)
    charges = {name: as_tracks(a) for name, a in CHARGES.items()}
    listed = effcorr.cumulants(charges, as_tracks(EFFICIENCY), **keys)
    assert_same_rows(counted.rows(), listed.rows())
    assert counted.counts == listed.counts
    assert counted.sums.power_sums("real").sums == pytest.approx(
        listed.sums.power_sums("real").sums
    )


@pytest.mark.parametrize(
    ("charge", "counts", "message"),
    [
        ([1, -1], [1, 2], r"shape \(events, M\)"),
        ([1, -1, 1], [[1, 2]], "2 efficiency bins, but charge"),
        ([1, -1], [[1], [0, 1]], "lists in counts differ in length"),
        ([[1], [1, -1]], [[1, 1], [0, 1]], "lists in charge differ in length"),
        ([1, -1], [[1, -2]], "whole number, 0 or more"),
        ([1, -1], [[1, 0.5]], "whole number, 0 or more"),
    ],
)
def test_bad_counts(charge, counts, message):
    with pytest.raises(effcorr.AnalysisError, match=message):
        effcorr.cumulants(charge, 0.5, counts=counts)


def test_half_the_efficiency_gives_net_baryons_from_protons():
    """A baryon is seen if it is a proton, with the chance 1/2, and is then detected."""
    low, high, anti = (1, Fraction(1, 4)), (1, Fraction(1, 2)), (-1, Fraction(1, 4))
    baryons = [([low, low, high], 0.25), ([high, anti], 0.5), ([anti, anti], 0.25)]
    protons = [
        [{"charge": a, "eff": float(2 * p)} for a, p in e] for e in enumerated_sample(baryons)
    ]
    analysis = effcorr.Analysis(
        quantities={"net": "charge"},
        efficiency="eff",
        variations={"baryons": {"efficiency": "0.5 * eff", "systematic": False}},
    )
    moments = [sum(w * sum(a for a, _ in event) ** n for event, w in baryons) for n in range(7)]
    found = first_cumulants(analysis.fill(ak.Array(protons)).report(), variation="baryons")
    assert found == pytest.approx(cumulants_of_moments(moments), rel=1e-9)

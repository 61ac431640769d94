"""Values against exact arithmetic."""

import itertools
import math
from fractions import Fraction as F

import awkward as ak
import numpy as np
import pytest
import reference
from hypothesis import given, settings
from hypothesis import strategies as st
from support import column, first_cumulants

import effcorr


def report_of(events, order, **options):
    charge, efficiency = ([[float(t[k]) for t in tracks] for tracks in events] for k in (0, 1))
    return effcorr.cumulants(charge, efficiency, order).sums.report(**options)


def true_cumulants(distribution, order):
    moments = [
        sum(F(p) * sum(F(a) for a, _ in tracks) ** n for tracks, p in distribution)
        for n in range(order + 1)
    ]
    return [float(c) for c in reference.cumulants_of_moments(moments)]


DISTRIBUTIONS = {
    "count": [
        ([], F(1, 4)),
        ([(1, F(1, 2))], F(1, 4)),
        ([(1, F(1, 2)), (1, F(3, 4))] * 2, F(1, 2)),
    ],
    "net": [([(1, F(1, 2)), (-1, F(1, 4)), (1, F(3, 4))], F(1, 3)), ([(-1, F(1, 4))] * 2, F(2, 3))],
    "real": [
        ([(2, F(1, 2)), (F(-1, 4), F(1, 4)), (0, F(1, 2))], F(1, 2)),
        ([(F(3, 2), 1)], F(1, 2)),
    ],
}


@pytest.mark.parametrize("order", range(1, 9))
@pytest.mark.parametrize("name", DISTRIBUTIONS)
def test_all_outcomes_enumerated_give_the_true_cumulants(name, order):
    report = report_of(reference.enumerated_sample(DISTRIBUTIONS[name]), order)
    truth = true_cumulants(DISTRIBUTIONS[name], order)
    assert first_cumulants(report, order) == pytest.approx(truth, rel=1e-9, abs=1e-9)


tracks = st.tuples(st.sampled_from([-1, 1, 0, 2, -0.5]), st.floats(0.25, 1))


@settings(max_examples=40)
@given(st.lists(st.lists(tracks, max_size=12), min_size=1, max_size=8).filter(any))
def test_any_events_agree_with_the_product_multiplied_out(events):
    report = report_of(events, 6)
    scale = 1 + max(sum(abs(a) / p for a, p in tracks) for tracks in events)
    for key, seen in (("value", events), ("uncorrected", [[(a, 1) for a, _ in e] for e in events])):
        found, exact = first_cumulants(report, key=key), reference.corrected(seen, 6)
        for n in range(6):
            assert found[n] == pytest.approx(exact[n], abs=1e-11 * scale ** (n + 1))


def test_the_unbiased_estimator_has_the_truth_as_its_exact_mean():
    """Every sample of four events, with its probability, is one fine bin."""
    distribution = [([(1, F(1, 2)), (-1, F(1, 4))], F(1, 3)), ([(1, F(3, 4))] * 2, F(2, 3))]
    outcomes = [
        (seen, p * c) for tracks, p in distribution for seen, c in reference.all_detections(tracks)
    ]
    samples = list(itertools.combinations_with_replacement(range(len(outcomes)), 4))
    events = [outcomes[k][0] for sample in samples for k in sample]
    analysis = effcorr.Analysis(
        quantities={"net": "a"}, efficiency="p", order=4, centrality={"by": "sample"}
    )
    sums = analysis.fill(
        {
            "a": [[float(a) for a, _ in tracks] for tracks in events],
            "p": [[float(p) for _, p in tracks] for tracks in events],
            "sample": np.arange(len(events)) // 4,
        }
    )
    chances = [
        float(len(set(itertools.permutations(s))) * math.prod(outcomes[k][1] for k in s))
        for s in samples
    ]
    means = {
        estimator: first_cumulants(sums.report(estimator=estimator, weight=lambda _: chances), 4)
        for estimator in ("plain", "unbiased")
    }
    truth = true_cumulants(distribution, 4)
    assert means["unbiased"] == pytest.approx(truth, rel=1e-11)
    assert means["plain"][1] != pytest.approx(truth[1], rel=0.1)


@pytest.mark.parametrize("order", [6, 8])
def test_the_unbiased_estimator_is_exact_on_two_outcomes_at_high_order(order):
    """One particle, seen with p = 1/2: the truth has no fluctuation at all."""
    seen = np.array([[k < hits] for hits in range(order + 1) for k in range(order)], dtype=int)
    analysis = effcorr.Analysis(
        quantities={"n": "a"}, efficiency=0.5, order=order, centrality={"by": "hits"}
    )
    sums = analysis.fill({"a": seen, "hits": np.arange(len(seen)) // order})
    report = sums.report(
        estimator="unbiased", weight=lambda k: [math.comb(order, int(h)) for h in k]
    )
    assert first_cumulants(report, order) == pytest.approx([1] + [0] * (order - 1), abs=1e-9)


def test_the_unbiased_estimator_is_the_k_statistic_at_efficiency_1():
    from scipy.stats import kstat

    counts = np.random.default_rng(1).poisson(4, 37)
    report = effcorr.cumulants([1], [1], counts=counts[:, None]).sums.report(estimator="unbiased")
    expected = [kstat(counts, n) for n in range(1, 5)]
    assert first_cumulants(report, 4) == pytest.approx(expected, rel=1e-11)
    assert first_cumulants(report, 4, key="uncorrected") == pytest.approx(expected, rel=1e-11)


def exact_c6_and_error(counts, p):
    """The delta theorem in fractions. The influence of an event is found by a tiny perturbation."""
    values, repeats = (x.tolist() for x in np.unique(counts, return_counts=True))
    stirling = [
        [
            sum((-1) ** (k - j) * math.comb(k, j) * j**n for j in range(k + 1)) // math.factorial(k)
            for k in range(7)
        ]
        for n in range(7)
    ]
    moments = [
        [sum(stirling[n][k] * math.perm(x, k) / p**k for k in range(7)) for n in range(7)]
        for x in values
    ]
    mean = [
        sum(r * m[n] for r, m in zip(repeats, moments, strict=True)) / len(counts) for n in range(7)
    ]

    def c6(m):
        return reference.cumulant(lambda block: m[len(block)], range(6))

    step = F(1, 10**80)
    gradient = [
        (c6([m + step * (k == n) for k, m in enumerate(mean)]) - c6(mean)) / step for n in range(7)
    ]
    gradient = [F(round(g * 10**40), 10**40) for g in gradient]
    influences = [
        sum(g * (x - mu) for g, x, mu in zip(gradient, m, mean, strict=True)) for m in moments
    ]
    variance = sum(r * i**2 for r, i in zip(repeats, influences, strict=True)) / len(counts) ** 2
    return float(c6(mean)), math.sqrt(variance)


@pytest.mark.parametrize(
    "arrangement", ["random", "ascending", "descending", "empty first", "huge first"]
)
@pytest.mark.parametrize("pieces", [1, 7])
def test_c6_and_its_error_at_a_mean_of_3000(arrangement, pieces):
    counts = np.random.default_rng(2).poisson(3000 * 0.75, 2000)
    counts = {
        "random": counts,
        "ascending": np.sort(counts),
        "descending": np.sort(counts)[::-1],
        "empty first": np.append(0, counts),
        "huge first": np.append(30_000, counts),
    }[arrangement]
    events = {"a": ak.unflatten(np.ones(counts.sum(), dtype=np.int8), counts)}
    analysis = effcorr.Analysis(quantities={"n": "a"}, efficiency=0.75)
    cuts = (
        [0, 1, *np.linspace(0, len(counts), pieces + 1).astype(int)[1:]]
        if pieces > 1
        else [0, None]
    )
    report = sum(
        analysis.fill({"a": events["a"][i:j]}) for i, j in itertools.pairwise(cuts)
    ).report()
    value, error = exact_c6_and_error(counts, F(3, 4))
    assert column(report)["C6"] == pytest.approx(value, abs=1e-8 * error)
    assert column(report, "error")["C6"] == pytest.approx(error, rel=1e-7)


def test_a_charge_that_needs_more_powers_may_come_late():
    events = [[(1, 0.5)], [(1, 0.75)] * 2] * 200 + [[(-1, 0.5)]] * 150 + [[(3, 0.5), (1, 0.25)]]
    report = report_of(events, 6)
    assert first_cumulants(report) == pytest.approx(reference.corrected(events, 6), rel=1e-10)
    assert report.counts["nominal"]["tracks_used"] == 752
    assert "FC2" not in column(report)

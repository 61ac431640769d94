"""Event weights, against repeated events, the formulas in NumPy, and the scatter of toys."""

import awkward as ak
import numpy as np
import pytest
from support import column, toy_events

import effcorr

KEYS = {
    "order": 4,
    "quantities": {"net": "charge", "plus": "charge > 0"},
    "joint": [["net", "plus"]],
    "efficiency": "0.5 + pt / 5",
    "centrality": {"by": "refmult"},
    "subsamples": 5,
    "subsample_by": "number",
}
TIMES = np.random.default_rng(1).integers(0, 4, 500)
EVENTS = ak.Array(toy_events(2) | {"number": np.arange(500), "times": TIMES})
ZERO = 1e-12  # the baseline of a factorial cumulant is 0, but for rounding
VALUES = ("value", "uncorrected", "baseline")
OPTIONS = [
    {},
    {"cbwc": False, "weight": "1 + multiplicity"},
    {"average_ratios": True, "weight": "1 + multiplicity"},
    {"errors": "subsample", "percentiles": [0, 30, 100]},
]


def sums_of(events, **keys):
    return effcorr.Analysis(**KEYS, **keys).fill(events)


def table(report, *keys):
    return np.array([[row.get(key) for key in keys] for row in report.rows()], dtype=float)


@pytest.fixture(scope="module")
def weighted():
    return sums_of(EVENTS, event_weight="times")


@pytest.mark.parametrize("options", OPTIONS)
def test_whole_weights_give_the_values_of_repeated_events(weighted, options):
    found = weighted.report(**options)
    expected = sums_of(EVENTS[np.arange(500).repeat(TIMES)]).report(**options)
    # A copy is in the subsample of its event, so even these errors agree.
    keys = (*VALUES, *["error"] * ("errors" in options))
    np.testing.assert_allclose(table(found, *keys), table(expected, *keys), rtol=1e-8, atol=ZERO)
    assert (found.classes, found.shares) == (expected.classes, expected.shares)
    assert found.counts["nominal"]["events_used"] == 500


@pytest.mark.parametrize("constant", ["0.37", "-2e40"])
def test_a_constant_changes_nothing(constant):
    plain, scaled = sums_of(EVENTS), sums_of(EVENTS, event_weight=constant)
    keys = (*VALUES, "error", "uncorrected_error", "events")
    for options in OPTIONS:
        found, expected = (table(sums.report(**options), *keys) for sums in (scaled, plain))
        np.testing.assert_allclose(found, expected, rtol=1e-8, atol=ZERO)


def counted(counts, weights, bins, **keys):
    analysis = effcorr.Analysis(
        order=4,
        quantities={"n": "1"},
        track_copies="n",
        event_weight="v",
        centrality={"by": "bin"},
        **keys,
    )
    return analysis.fill({"n": np.reshape(counts, (-1, 1)), "v": weights, "bin": bins})


def test_negative_weights_follow_the_formulas():
    rng = np.random.default_rng(3)
    x, v = rng.poisson(4, 300), rng.normal(1, 1, 300)
    report = counted(x, v, np.zeros(300)).report()
    mean = np.average(x, weights=v)
    variance = np.average((x - mean) ** 2, weights=v)
    for name, value, influence in [
        ("C1", mean, x - mean),
        ("C2", variance, (x - mean) ** 2 - variance),
    ]:
        assert column(report)[name] == pytest.approx(value)
        assert column(report, "error")[name] == pytest.approx(
            np.linalg.norm(v * influence) / v.sum()
        )


def test_errors_cover_the_truth():
    """Weights turn a Poisson mean of 3 into 3.3, and a tenth of them are negative."""
    toys, events, rng = 300, 3000, np.random.default_rng(4)
    true = rng.poisson(3, toys * events)
    weights = 1.1**true * rng.choice([1, -1], len(true), p=[0.9, 0.1])
    bins = np.arange(len(true)) % toys
    sums = counted(rng.binomial(true, 0.7), weights, bins, efficiency=0.7, subsamples=25)
    for errors in ("delta", "subsample"):
        rows = sums.report(fine_bins=True, errors=errors).rows()
        for name in ("C1", "C2", "C3"):
            pulls = np.array(
                [(r["value"] - 3.3) / r["error"] for r in rows if r["observable"] == name]
            )
            assert np.mean(np.abs(pulls) < 1) == pytest.approx(0.68, abs=0.09)  # known to 0.03


def test_a_bin_whose_weights_cancel_is_left_out_counted_and_named():
    sums = counted([1, 3, 5, 6, 7, 9], [1, 1, 0.1, 0.2, -0.3, 0], [0, 0, 1, 1, 1, 2])
    report = sums.report()
    assert column(report)["C1"] == 2
    assert report.counts["nominal"]["events_without_weight"] == 4
    assert any("weights cancel" in text for text in report.warnings)
    assert not any(
        "weights cancel" in text
        for text in sums.report(classes={"a": (0, 1), "b": (2, 3)}).warnings
    )


def test_the_unbiased_estimator_is_refused_and_not_advised(weighted):
    with pytest.raises(
        effcorr.AnalysisError, match="unbiased estimator cannot honour event_weight"
    ):
        weighted.report(estimator="unbiased")
    warnings = " ".join(weighted.report(errors="subsample").warnings)
    assert "may be biased" in warnings and "--estimator" not in warnings


@pytest.mark.parametrize("weight", [1e-200, 1e200])
def test_weights_whose_squares_do_not_fit_are_refused(weight):
    with pytest.raises(effcorr.AnalysisError, match="Scale event_weight"):
        counted([1, 2], [weight, weight], [0, 0]).report()

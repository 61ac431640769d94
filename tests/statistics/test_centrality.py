"""The bin width correction and the options of a report, against bins analysed one by one."""

import awkward as ak
import numpy as np
import pytest
from support import assert_same_rows, column, first_cumulants, toy_events

import effcorr

KEYS = {"quantities": {"net": "charge"}, "efficiency": "0.5 + pt / 5"}
EVENTS = ak.Array(toy_events(3, events=2000))
EVENTS = EVENTS[(EVENTS.refmult != 1) | (np.arange(2000) < 15)]  # bin 1 is nearly empty
SUMS = effcorr.Analysis(**KEYS, centrality={"by": "refmult + 0.5"}).fill(EVENTS)
SIZES = np.bincount(EVENTS.refmult.to_numpy())


def alone(*bins):
    return effcorr.Analysis(**KEYS).fill(EVENTS[np.isin(EVENTS.refmult, bins)]).report()


def averaged(bins, observable, weights=1):
    shares = SIZES[bins] * weights / np.sum(SIZES[bins] * weights)
    values, errors = (
        np.array([column(alone(b), key)[observable] for b in bins]) for key in ("value", "error")
    )
    return pytest.approx((shares @ values, np.sqrt(shares**2 @ errors**2)), rel=1e-10)


def found(report, observable, **labels):
    return column(report, **labels)[observable], column(report, "error", **labels)[observable]


def test_classes_may_be_redefined_overlap_and_be_empty():
    report = SUMS.report(classes={"low": (0, 3), "wide": (2, np.inf), "none": (50, 60)})
    assert found(report, "C4", centrality="low") == averaged([0, 1, 2], "C4")
    assert found(report, "C4", centrality="wide") == averaged([2, 3, 4], "C4")
    assert found(report, "C4", centrality="none") == (None, None)
    assert report.counts["nominal"]["events_used"] == len(EVENTS)


def test_a_ratio_is_of_the_averages_or_the_average_of_ratios():
    values = column(SUMS.report())
    assert values["C4/C2"] == pytest.approx(values["C4"] / values["C2"])
    assert found(SUMS.report(average_ratios=True), "C4/C2") == averaged([0, 1, 2, 3, 4], "C4/C2")


@pytest.mark.parametrize("options", [{"min_events": 20}, {"estimator": "unbiased"}])
def test_small_bins_are_left_out_and_counted(options):
    report = SUMS.report(**options)
    assert 0 < SIZES[1] < 6
    assert found(report, "C1") == averaged([0, 2, 3, 4], "C1")
    assert report.counts["nominal"]["events_in_small_bins"] == SIZES[1]
    assert column(report, "events")["C1"] == len(EVENTS) - SIZES[1]


@pytest.mark.parametrize("weight", ["1 / (1 + multiplicity)", lambda m: 1 / (1 + m)])
def test_a_weight(weight):
    assert found(SUMS.report(weight=weight), "C3") == averaged(
        [0, 1, 2, 3, 4], "C3", 1 / np.arange(1, 6)
    )


def test_without_the_correction_a_class_pools_its_events():
    report = SUMS.report(cbwc=False, classes={"all": (1, 4)})
    assert_same_rows(report.rows(), alone(1, 2, 3).rows())
    twice = ak.concatenate([EVENTS, EVENTS[EVENTS.refmult == 4]])
    weighted = SUMS.report(cbwc=False, weight="1 + (multiplicity == 4)")
    assert column(weighted) == pytest.approx(column(effcorr.Analysis(**KEYS).fill(twice).report()))


def test_each_fine_bin():
    report = SUMS.report(fine_bins=True)
    assert list(report.classes) == ["0", "1", "2", "3", "4"]
    assert found(report, "C6", centrality="3") == averaged([3], "C6")


def test_fine_bins_from_edges_and_negative_values():
    coarse = effcorr.Analysis(**KEYS, centrality={"by": "refmult", "edges": [0, 2.5, np.inf]}).fill(
        EVENTS
    )
    report = coarse.report(fine_bins=True)
    assert found(report, "C2", centrality="[2.5, inf)") == pytest.approx(found(alone(3, 4), "C2"))
    with pytest.raises(effcorr.AnalysisError, match=r"splits the fine bin \[0, 2.5\)"):
        coarse.report(classes={"c": (1, 9)})
    negative = effcorr.Analysis(**KEYS, centrality={"by": "refmult - 3.5"}, subsamples=3).fill(
        EVENTS
    )
    assert found(negative.report(classes={"c": (-2, 0)}), "C2") == averaged([2, 3], "C2")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"classes": {"c": (0.5, 2)}}, "splits the fine bin"),
        ({"errors": "subsample"}, "subsamples = 30"),
        ({"estimator": "best"}, "'plain' or 'unbiased'"),
        ({"systematics": True}, "variations"),
        ({"weight": "multiplicity - 2"}, "-2 at the multiplicity 0"),
        ({"weight": "multiplicty"}, "Did you mean 'multiplicity'"),
        ({"weight": lambda m: [1, 2]}, "shape"),
        ({"min_events": -1}, "min_events"),
        ({"min_events": 10**400}, "min_events"),
    ],
)
def test_wrong_options(options, words):
    with pytest.raises(effcorr.EffcorrError, match=words):
        SUMS.report(**options)


def test_the_correction_removes_volume_fluctuations():
    rng = np.random.default_rng(4)
    volume = rng.integers(10, 60, 400_000)
    detected = rng.binomial(rng.poisson(volume[:, None] * [0.3, 0.05]), [0.7, 0.6])
    sums = effcorr.Analysis(
        quantities={"net": "[1, -1]"},
        efficiency="[0.7, 0.6]",
        track_copies="n",
        centrality={"by": "volume"},
    ).fill({"n": detected, "volume": volume})
    truth = volume.mean() * np.array([0.25, 0.35] * 3)
    pulls = {
        cbwc: (first_cumulants(report) - truth) / first_cumulants(report, key="error")
        for cbwc in (True, False)
        for report in [sums.report(cbwc=cbwc, estimator="unbiased")]
    }
    assert np.abs(pulls[True]).max() < 3
    assert np.abs(pulls[False][1:3]).min() > 20
    assert first_cumulants(sums.report(), key="baseline") == pytest.approx(truth, rel=2e-3)


def test_warnings_of_bias_and_sparse_bins_come_only_where_due():
    counts = np.random.default_rng(5).poisson(15, (40_000, 1))
    analysis = effcorr.Analysis(
        quantities={"n": "1"},
        efficiency=0.6,
        track_copies="n",
        centrality={"by": "bin"},
        subsamples=5,
    )
    sparse, dense = (
        analysis.fill({"n": counts, "bin": np.arange(40_000) % bins}) for bins in (1000, 2)
    )
    assert dense.report().warnings == []
    with pytest.warns(effcorr.LowStatisticsWarning) as caught:
        bias, errors = sparse.report().warnings
    assert [str(warning.message) for warning in caught] == [bias, errors]
    assert "half an error for C2" in bias
    assert "sparse bins" in errors
    assert sparse.report(estimator="unbiased", errors="subsample").warnings == []


def test_a_fine_bin_may_be_open_on_both_sides():
    centrality = {"by": "count(1)", "edges": [-np.inf, np.inf]}
    assert effcorr.cumulants([[1], [1, 1]], 0.5, centrality=centrality).rows()[0]["value"] == 3

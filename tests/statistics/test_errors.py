"""Errors must match the scatter over many toys. Each toy is one fine bin of one pass."""

import numpy as np
import pytest
from support import column

import effcorr

TOYS = 400


@pytest.fixture(scope="module")
def sums():
    rng = np.random.default_rng(7)
    events = TOYS * 3000
    produced = np.stack([rng.binomial(8, 0.5, events), rng.binomial(4, 0.4, events)], axis=1)
    analysis = effcorr.Analysis(
        quantities={"net": "[1, -1]", "plus": "[1, 0]"},
        efficiency="[0.7, 0.8]",
        track_copies="detected",
        centrality={"by": "toy"},
        subsamples=25,
        variations={"wrong": {"efficiency": "[0.68, 0.83]"}},
    )
    return analysis.fill(
        {"detected": rng.binomial(produced, [0.7, 0.8]), "toy": np.arange(events) % TOYS}
    )


def by_observable(report, key, **labels):
    found = {}
    for row in report.rows():
        if labels.items() <= row.items():
            found.setdefault(row["observable"], []).append(row[key])
    return {name: np.array(values) for name, values in found.items()}


def assert_errors_match_scatter(report, value, error, **labels):
    """The scatter of 400 toys is known to 3.5%, so this allows four standard deviations."""
    values, errors = (by_observable(report, key, **labels) for key in (value, error))
    ratios = {n: np.sqrt(np.mean(errors[n] ** 2)) / values[n].std(ddof=1) for n in values}
    assert len(ratios) >= 13
    assert ratios == pytest.approx(dict.fromkeys(ratios, 1), abs=0.14)


@pytest.mark.parametrize("estimator", ["plain", "unbiased"])
@pytest.mark.parametrize("errors", ["delta", "subsample"])
def test_errors(sums, estimator, errors):
    report = sums.report(fine_bins=True, estimator=estimator, errors=errors)
    for quantity in ("net", "plus"):
        labels = {"variation": "nominal", "quantity": quantity}
        assert_errors_match_scatter(report, "value", "error", **labels)
        assert_errors_match_scatter(report, "uncorrected", "uncorrected_error", **labels)
    assert_errors_match_scatter(
        report, "difference", "difference_error", variation="wrong", quantity="net"
    )


@pytest.mark.parametrize("errors", ["delta", "subsample"])
@pytest.mark.parametrize("options", [{}, {"average_ratios": True}, {"cbwc": False}])
def test_errors_of_weighted_classes(sums, errors, options):
    classes = {str(k): (k, k + 2) for k in range(0, TOYS, 2)}
    report = sums.report(
        classes=classes, weight="1 + 4 * (multiplicity % 2)", errors=errors, **options
    )
    assert_errors_match_scatter(report, "value", "error", variation="nominal", quantity="net")


def test_correlations(sums):
    report = sums.report(fine_bins=True)
    values = by_observable(report, "value", variation="nominal", quantity="net")
    names, _ = report.covariance("net", centrality="0")
    mean = np.mean([report.covariance("net", centrality=c).matrix for c in report.classes], axis=0)
    predicted = mean / np.sqrt(np.outer(np.diag(mean), np.diag(mean)))
    np.testing.assert_allclose(predicted, np.corrcoef([values[name] for name in names]), atol=0.2)
    assert np.abs(predicted - np.eye(len(names))).max() > 0.9


def test_what_is_undefined_is_none():
    symmetric = effcorr.cumulants([[1], [-1]], 0.5)
    assert (column(symmetric)["C1"], column(symmetric)["C2/C1"]) == (0, None)
    one_event = effcorr.cumulants([[1, 1]], 0.5)
    assert (column(one_event)["C1"], column(one_event, "error")["C1"]) == (4, None)
    assert column(one_event.sums.report(estimator="unbiased"))["C1"] is None
    constant = effcorr.cumulants([[0.1]] * 7, 1)
    assert (column(constant)["C2"], column(constant, "error")["C2"], column(constant)["C4/C2"]) == (
        0,
        0,
        None,
    )


def test_an_overflow_is_reported():
    with pytest.warns(effcorr.LowStatisticsWarning, match="overflowed"):
        assert column(effcorr.cumulants([[1], [1], []], [[1e-60], [1], []]))["C6"] is None


def test_an_error_that_is_lost_is_reported():
    with pytest.warns(effcorr.LowStatisticsWarning, match="no error for C1.*overflowed"):
        effcorr.cumulants([[1], [1], []], [[1e-40], [1], []])
    sums = effcorr.cumulants([[1], [1], []], 0.5, subsamples=5, subsample_by="1").sums
    with pytest.warns(effcorr.LowStatisticsWarning, match="no error for C1.*subsamples"):
        sums.report(errors="subsample")


@pytest.mark.parametrize("cbwc", [True, False])
@pytest.mark.parametrize("scale", ["1e-200", "1e305"])
def test_the_scale_of_weights_does_not_matter(sums, scale, cbwc):
    errors = [
        column(sums.report(cbwc=cbwc, weight=weight), "error", variation="nominal", quantity="net")
        for weight in ("1 + multiplicity", f"{scale} * (1 + multiplicity)")
    ]
    assert errors[1] == pytest.approx(errors[0], rel=1e-9)


@pytest.mark.parametrize("found", [100, 200, 374, 500])
def test_rounding_does_not_make_a_rare_species_significant(found):
    """With one particle at most in an event, FCn is a constant times the mean to the n-th."""
    events = 200_000
    report = effcorr.cumulants(1, 0.7, counts=np.arange(events)[:, np.newaxis] < found)
    values, errors = column(report), column(report, "error")
    exact = {n: n * abs(values[f"FC{n}"]) * np.sqrt(1 / found - 1 / events) for n in (2, 5, 6)}
    assert errors["FC2"] == pytest.approx(exact[2], rel=1e-3)
    for n in (5, 6):  # these cancel beyond the digits of float64
        assert exact[n] < errors[f"FC{n}"] < 1e-3 * errors["C1"]


@pytest.mark.parametrize("charge", [1e-12, 1, 1e12])
def test_the_warning_of_a_bias_does_not_depend_on_the_unit_of_charge(charge):
    def warns(counts):
        report = effcorr.cumulants(charge, 1, order=2, counts=counts)
        return any("unbiased" in text for text in report.warnings)

    assert warns([[0], [1]])  # C2 is 1/4 or 1/2, and its error is 0
    assert not warns([[3]] * 10)


@pytest.mark.parametrize("charge", [1e-30, 1e-200])
def test_an_underflow_is_reported(charge):
    with pytest.warns(effcorr.EffcorrWarning, match="charges of net are so small"):
        effcorr.cumulants(charge, 0.5, counts=[[1], [3], [0]])

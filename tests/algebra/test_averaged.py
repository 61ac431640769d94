"""Results with an averaged efficiency, and the analytic bias."""

import math

import numpy as np
import pytest
from algebra import printed
from algebra.samples import EFFICIENCY, X, correlated_counts
from support import column, first_cumulants

import effcorr

COUNTS = correlated_counts(5)
CHARGES = {"real": X, "unit": np.sign(X), "binary": 1.0 * (X > 0), "neutral": X * [1, 1, 0, 1, 1]}


def averaged_efficiencies(counts, charge, how):
    detected, result = counts.sum(axis=0), np.ones(len(charge))
    for among in [charge > 0, charge < 0] if how == "sign" else [charge != 0]:
        if among.any():
            result[among] = detected[among].sum() / (detected / EFFICIENCY)[among].sum()
    return result


@pytest.mark.parametrize("how", ["overall", "sign"])
@pytest.mark.parametrize(("kind", "order"), [*((k, 6) for k in CHARGES), ("real", 1), ("real", 8)])
def test_they_equal_a_second_run_with_that_efficiency(how, kind, order):
    a = CHARGES[kind]
    report = effcorr.cumulants(a, EFFICIENCY, order, counts=COUNTS, averaged=how)
    second = column(
        effcorr.cumulants(a, averaged_efficiencies(COUNTS, a, how), order, counts=COUNTS)
    )
    assert column(report, "averaged") == pytest.approx(second, rel=1e-8)
    differences = {name: second[name] - value for name, value in column(report).items()}
    assert column(report, "averaged_difference") == pytest.approx(differences, rel=1e-8, abs=1e-12)


def sums_by_bin(counts, bins, **keys):
    arrays = {n: np.broadcast_to(v, counts.shape) for n, v in {"a": X, "p": EFFICIENCY}.items()}
    analysis = effcorr.Analysis(
        quantities={"Q": "a"}, efficiency="p", track_copies="n", centrality={"by": "bin"}, **keys
    )
    return analysis.fill({**arrays, "n": counts, "bin": bins})


def test_each_fine_bin_has_its_own_average_unless_bins_are_pooled():
    def second_run(counts):
        p = averaged_efficiencies(counts, X, "sign")
        return first_cumulants(effcorr.cumulants(X, p, counts=counts))

    bins = COUNTS[:, 0] > 0
    sums = sums_by_bin(COUNTS, bins, averaged="sign")
    parts = [COUNTS[bins], COUNTS[~bins]]
    expected = np.average(list(map(second_run, parts)), axis=0, weights=list(map(len, parts)))
    assert first_cumulants(sums.report(), key="averaged") == pytest.approx(expected, rel=1e-8)
    pooled = first_cumulants(sums.report(cbwc=False), key="averaged")
    assert pooled == pytest.approx(second_run(COUNTS), rel=1e-8)


@pytest.mark.parametrize("how", ["overall", "sign"])
def test_their_errors_match_the_scatter(how):
    toys, events = 500, 2000
    counts = correlated_counts(6, toys * events)
    sums = sums_by_bin(counts, np.arange(toys).repeat(events), averaged=how, order=3)
    rows = sums.report(fine_bins=True).rows()
    for name in ("C2", "C3", "C3/C2", "C2/Skellam"):
        for key in ("averaged", "averaged_difference"):
            values, errors = np.transpose(
                [(row[key], row[f"{key}_error"]) for row in rows if row["observable"] == name]
            )
            ratio = values.std(ddof=1) / math.sqrt((errors**2).mean())
            assert ratio == pytest.approx(1, abs=4 / math.sqrt(2 * toys)), (name, key)


def test_the_printed_formulas_of_the_bias():
    cumulants = [7, 3.5, -2, 11]
    expected = printed.averaging_deviations(*cumulants, x=(0.9 - 0.25) / 0.575)
    assert effcorr.averaging_bias(cumulants, [0.9, 0.25]) == pytest.approx([0, *expected])


def test_the_bias_of_the_two_gaussians():
    found = effcorr.averaging_bias([20, 25, 0, 0, 0, 0], [0.3, 0.7])
    assert found == pytest.approx([0, 1.6, -28.8, 115.136, -421.76, 1782.694], abs=5e-4)


def test_poisson_sources_have_no_bias():
    assert effcorr.averaging_bias([4.5] * 8, [0.2, 0.5, 0.9]) == [0] * 8


def test_the_bias_is_averaged_less_true_on_an_enumerated_sample():
    """Two sources of exactly two particles each, detected with 1/4 and 3/4."""
    first, second = np.repeat([0, 1, 2], [9, 6, 1]), np.repeat([0, 1, 2], [1, 6, 9])
    counts = np.stack(np.meshgrid(first, second), axis=-1).reshape(-1, 2)
    report = effcorr.cumulants(1, [0.25, 0.75], 8, counts=counts, averaged="overall")
    expected = effcorr.averaging_bias([2, *[0] * 7], [0.25, 0.75])
    assert first_cumulants(report, 8, "averaged_difference") == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("efficiencies", [[30, 70], [0, 0.5], [0.5], 0.5, "ab", [[0.3, 0.7]] * 2])
def test_bad_efficiencies(efficiencies):
    with pytest.raises(effcorr.EffcorrError, match=r"two or more efficiencies in \(0, 1\]"):
        effcorr.averaging_bias([1, 2], efficiencies)

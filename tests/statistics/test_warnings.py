"""Each warning comes where it is due, and nowhere else."""

import numpy as np
import pytest
from support import column, toy_events

import effcorr

pytestmark = pytest.mark.filterwarnings("ignore::effcorr.EffcorrWarning")
EVENTS = toy_events(1, events=20_000)


def warnings_of(**keys):
    keys = {"order": 4, "quantities": {"net": "charge"}, "efficiency": "0.8"} | keys
    return effcorr.Analysis(**keys).fill(EVENTS).report().warnings


def test_a_clean_analysis_has_none():
    assert not warnings_of(
        order=6,
        quantities={"net": "charge", "plus": "charge > 0", "momentum": "pt"},
        efficiency="min(1, scale * (0.6 + pt / 5)) * (pt > 0.1)",
        bad_efficiency="skip",
        define={"scale": 1, "low": 0},
        track_cut="pt > low",
        scans={"low": [0.5]},
        centrality={"by": "refmult"},
        variations={
            "up": {"define": {"scale": 1.1}, "source": "efficiency"},
            "down": {"define": {"scale": 0.9}, "source": "efficiency"},
            "other": {"quantities": {"minus": "charge < 0"}, "systematic": False},
        },
    )


def test_tracks_dropped_for_an_efficiency_above_one():
    variations = {"up": {"efficiency": "0.8 + pt / 5"}, "down": {"efficiency": "0.7"}}
    (text,) = warnings_of(bad_efficiency="skip", variations=variations)
    above = np.count_nonzero(np.concatenate(EVENTS["pt"].to_list()) > 1)
    assert f"in up ({above:,} of" in text and "min(1, ...)" in text and "down" not in text


@pytest.mark.parametrize(
    ("variation", "more"),
    [
        ({"quantities": {"nett": "2 * charge"}}, "adds the quantity 'nett'. Did you mean 'net'"),
        ({"track_cut": "pt < 99"}, "systematic = false"),
    ],
)
def test_a_variation_that_changes_nothing(variation, more):
    (text,) = warnings_of(variations={"idle": variation, "busy": {"efficiency": "0.80001"}})
    assert "idle changes no nominal quantity" in text and more in text


def test_sources_that_differ_in_case():
    (text,) = warnings_of(
        variations={"a": {"efficiency": 0.7, "source": "DCA"}, "dca": {"efficiency": 0.9}}
    )
    assert "'DCA' and 'dca'" in text


def test_the_warning_on_the_estimators_never_names_a_mean():
    counts = np.append(np.random.default_rng(2).poisson(2, 2000), np.full(200, 30))
    bins = np.append(np.zeros(2000), np.arange(1, 201))  # the unbiased estimator drops these
    analysis = effcorr.Analysis(
        order=2, quantities={"n": 1}, track_copies="n", centrality={"by": "m"}
    )
    sums = analysis.fill({"n": counts[:, np.newaxis], "m": bins})
    assert column(sums.report())["C1"] > 2 * column(sums.report(estimator="unbiased"))["C1"]
    (text,) = (text for text in sums.report().warnings if "estimator differ" in text)
    assert "for C2 (n)" in text and " C1 (" not in text and " FC1 (" not in text


def poisson_report(seed, mean, charge=1):
    counts = np.random.default_rng(seed).poisson(0.4 * mean, (50_000, 1))
    return effcorr.cumulants(charge, 0.4, counts=counts)


def test_a_rare_species_over_seeds():
    far_off = 0
    for seed in range(10):
        report = poisson_report(seed, 0.003)
        far_off += abs(column(report)["C3/C1"] - 1) > 5 * column(report, "error")["C3/C1"]
        (text,) = (text for text in report.warnings if "too rare" in text)
        named = text.partition("errors of ")[2].partition(" (")[0].split(", ")
        assert {"C3/C1", "C4/C2", "FC2"} <= set(named) and not {"C1", "C2"} & set(named)
        assert "several such particles" in text
        assert poisson_report(seed, 3).warnings == []
    assert far_off > 5


@pytest.mark.parametrize("charge", [-1, 2, 1e-3])
def test_rarity_does_not_depend_on_the_charge(charge):
    assert "C3/C1" in " ".join(poisson_report(1, 0.003, charge).warnings)
    assert poisson_report(1, 3, charge).warnings == []


def test_high_factorial_cumulants_alone_get_a_note():
    report = poisson_report(1, 1)
    assert report.warnings == [] and "too few for the errors of FC6, FC6/FC1" in str(report)

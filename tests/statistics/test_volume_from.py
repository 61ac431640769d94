"""The volume correction with sources from a count in the same events, and its warnings."""

import itertools
import json
import math
import pickle
from collections import Counter

import awkward as ak
import numpy as np
import pytest
from support import column, first_cumulants

import effcorr
from effcorr import Analysis, AnalysisError

pytestmark = pytest.mark.filterwarnings("ignore::effcorr.EffcorrWarning")

KEYS = {
    "quantities": {"net": "[1, -1, 0]", "plus": "[1, 0, 0]", "pions": "[0, 0, 1]"},
    "track_copies": "[a, b, c]",
    "efficiency": "[0.8, 0.8, 0.5]",
    "order": 4,
    "subsamples": 6,
    "centrality": {"by": "m", "classes": {"low": [0, 2], "high": [2, 4]}},
}


def toy(seed, events=3000, spread=5):
    rng = np.random.default_rng(seed)
    m = rng.integers(4, size=events)
    sources = 10 + 2 * m + rng.integers(-spread, spread + 1, events)
    a, b, c = rng.poisson(np.outer([0.4, 0.1, 1], sources))
    return {"m": m, "a": a, "b": b, "c": c}


def codes(report):
    return [diagnostic.code for diagnostic in report.diagnostics]


def test_enumeration_gives_the_mean_number_times_one_source():
    """Each source gives one proton with the chance 1/2, and pions that are Poisson."""
    rows = [
        (a, c, share * math.comb(w, a) * 0.4**a * 0.6 ** (w - a) * chance_of_pions)
        for w, share in {1: 0.5, 2: 0.25, 4: 0.25}.items()
        for a, c in itertools.product(range(w + 1), range(50))
        for chance_of_pions in [math.exp(-w / 2) * (w / 2) ** c / math.factorial(c)]
    ]
    # Likely outcomes are split into many events, which keeps the origins near the weighted means.
    repeats = [math.ceil(10_000 * chance) for *_, chance in rows]
    a, c, chance = np.repeat(rows, repeats, axis=0).T
    chance /= np.repeat(repeats, repeats)
    keys = KEYS | {"centrality": None, "order": 6, "joint": [["plus", "net"]]}
    sums = Analysis(**keys, event_weight="v").fill({"a": a, "b": 0 * a, "c": c, "v": chance})
    report = sums.report(volume_from="pions")
    of_one_source = [1 / 2, 1 / 4, 0, -1 / 8, 0, 1 / 4]
    expected = [2 * value for value in of_one_source]
    assert first_cumulants(report, quantity="net") == pytest.approx(expected, abs=1e-9)
    assert column(report, quantity="plus,net")["C2,2"] == pytest.approx(expected[3], abs=1e-9)
    assert column(report, "uncorrected", quantity="net")["C2"] == pytest.approx(2 * 0.4 * 0.6)
    assert first_cumulants(report, quantity="pions") == pytest.approx([2] * 6)
    sources = json.loads(report.to_text("json"))["volume_sources"]["nominal"]["all"]
    assert sources[:3] == pytest.approx([2, 1.5, 1.5])


def with_given_sources(sums, variation="nominal", **options):
    """Correct with the factorial cumulants of the pions, as if a model had given them."""
    pooled = sums.report(cbwc=False, **options)
    volume = {}
    for name in ("low", "high"):
        pions = column(pooled, quantity="pions", centrality=name, variation=variation)
        volume[name] = [pions[f"FC{n}"] for n in range(1, 5)]
    return sums.report(volume=volume, **options)


def values(report, key="value", variation="nominal"):
    rows = (row for row in report.rows() if row["quantity"] == "net")
    return np.array([row[key] for row in rows if row["variation"] == variation])


def test_errors_are_those_of_repeating_everything_without_each_subsample():
    events = ak.Array(toy(1) | {"id": np.arange(3000) % 6})
    keys = KEYS | {"subsamples": 1000, "subsample_by": "id"}  # so that each id has one to itself
    analysis = Analysis(**keys)
    sums = analysis.fill(events)
    assert len(set(sums.totals.tally.subsamples)) == 6
    report = sums.report(volume_from="pions")
    assert values(report) == pytest.approx(values(with_given_sources(sums)))
    replicas = [values(with_given_sources(analysis.fill(events[events.id != k]))) for k in range(6)]
    replicas += [values(report)] * 994
    assert values(report, "error") == pytest.approx(np.std(replicas, axis=0) * math.sqrt(999))


def test_each_variation_and_each_pile_up_share_has_its_own_sources():
    variations = {"lower": {"efficiency": "[0.8, 0.8, 0.5]", "efficiency_scatter": 0.1}}
    sums = Analysis(**KEYS, variations=variations).fill(toy(2))
    report = sums.report(volume_from="pions")
    expected = values(with_given_sources(sums, "lower"), variation="lower")
    assert values(report, variation="lower") == pytest.approx(expected)

    sums = Analysis(**KEYS).fill(toy(2, 20_000, spread=9))
    report = sums.report(volume_from="pions", pileup=0.01, vary_pileup=[0.02])
    first, second = (values(with_given_sources(sums, pileup=share)) for share in (0.01, 0.02))
    assert values(report) == pytest.approx(first)
    assert values(report, "systematic") == pytest.approx(np.abs(second - first))


def test_flags_and_the_section_replace_each_other(cli, tmp_path):
    sums = Analysis(**KEYS, report={"volume_from": "pions"}).fill(toy(3))
    sums.save(path := tmp_path / "sums.effcorr")
    method = "errors from 6 subsamples, no bin width correction, volume fluctuations from pions."
    assert method in " ".join(cli("report", path).stdout.split())
    assert "volume" not in cli("report", path, "--no-volume").stdout
    assert "from plus" in cli("report", path, "--volume-from", "plus").stdout
    volume = {"low": [9, 1, 0, 0], "high": [9, 1, 0, 0]}
    assert "from pions" not in str(sums.report(volume=volume))
    other = Analysis(**KEYS, report={"volume": volume}).fill(toy(3)).report(volume_from="pions")
    assert pickle.loads(pickle.dumps(other)).rows() == sums.report().rows()  # noqa: S301


@pytest.mark.parametrize(
    ("keys", "options", "message"),
    [
        ({"subsamples": 0}, {}, "volume_from needs subsamples"),
        ({}, {"volume_from": "pion"}, "Did you mean 'pions'"),
        ({}, {"errors": "delta"}, "volume_from cannot be combined with errors from the delta"),
        ({}, {"cbwc": True}, "cannot be combined with the bin width correction"),
        ({}, {"estimator": "unbiased"}, "cannot be combined with volume_from"),
        ({}, {"volume": {"low": [9, 1, 0, 0], "high": [9, 1, 0, 0]}}, "combined with volume:"),
        ({"joint": [["net", "plus"]], "joint_order": 5}, {}, "up to the joint_order of 5"),
    ],
)
def test_what_cannot_be_right_is_refused_without_data(keys, options, message):
    with pytest.raises(AnalysisError, match=message):
        Analysis(**KEYS | keys, report={"volume_from": "pions"} | options)


def test_a_quantity_that_is_no_count_is_refused():
    variations = {"twice": {"quantities": {"pions": "[0, 0, 2]"}}}
    sums = Analysis(**KEYS, variations=variations).fill(toy(4))
    with pytest.raises(AnalysisError, match="'net' is no count:"):
        sums.report(volume_from="net")
    with pytest.raises(AnalysisError, match=r"'pions' is no count \(in twice\)"):
        sums.report(volume_from="pions")


def test_a_class_without_the_count_has_no_values_and_the_warning_says_why():
    events = toy(5)
    events["c"] *= events["m"] < 2
    report = Analysis(**KEYS).fill(events).report(volume_from="pions")
    assert column(report, quantity="net", centrality="high")["C2"] is None
    assert column(report, quantity="net", centrality="low")["C2"] > 0
    assert any("volume_from is 0 in a whole class" in text for text in report.warnings)
    assert json.loads(report.to_text("json"))["volume_sources"]["nominal"]["high"][0] == 0


def track_events():
    rng = np.random.default_rng(6)
    lengths = rng.poisson(10, 300)
    pdg = rng.choice([211, -211, 321, 2212, -2212], lengths.sum())
    lists = {
        "pdg": pdg,
        "charge": np.sign(pdg),
        "is_pion": abs(pdg) == 211,
        "is_proton": abs(pdg) == 2212,
        "eta": rng.uniform(-1, 1, len(pdg)),
        "adc": rng.random(len(pdg)),
    }
    return {name: ak.unflatten(x, lengths) for name, x in lists.items()} | {"refmult": lengths}


@pytest.mark.parametrize("event_weight", [None, "1 + refmult"])
@pytest.mark.parametrize(
    ("net", "pions", "shares"),
    [
        ("charge * is_proton", "is_pion", False),
        ("charge if abs(pdg) == 2212 else 0", "abs(pdg) == 211", False),
        ("charge * (eta < 0)", "eta >= 0", False),
        ("charge > 0", "charge < 0", False),
        ("charge", "is_pion", True),
        ("charge * is_proton", "1", True),
        ("charge / 3", "charge > 0", True),
        ("charge * (eta < 0.1)", "eta >= 0", True),
    ],
)
def test_a_count_that_shares_tracks_with_a_quantity(net, pions, shares, event_weight):
    quantities = {"net": net, "pions": pions}
    analysis = Analysis(quantities=quantities, order=2, subsamples=5, event_weight=event_weight)
    report = analysis.fill(track_events()).report(volume_from="pions")
    found = [d.quantities for d in report.diagnostics if d.code == "volume-count-shares-tracks"]
    assert found == ([("net",)] if shares else [])


@pytest.mark.parametrize(
    ("by", "shares"),
    [
        ("refmult", False),
        ("count(adc > 0.5)", False),
        ("count(abs(eta) > edge)", False),
        ("count(eta < -0.5 or 0.6 < eta < 1)", False),
        ("count(not pion and abs(eta) < 1)", False),
        ("count(pdg in [321, -321])", False),
        ("sum((pdg not in [211, -211]) * (eta > 0))", False),
        ("count(abs(eta) > 0.4)", True),
        ("count(eta > 0.5) + count(pion)", True),
        ("count(abs(eta) < 1 and abs(pdg) != 2212)", True),
        ("count(pdg in [321, -211])", True),
        ("count(1)", True),
        ("Length$(eta)", True),
    ],
)
def test_a_count_that_may_share_tracks_with_the_centrality(by, shares):
    analysis = Analysis(
        quantities={"net": "charge * (abs(pdg) == 2212)", "pions": "pion"},
        define={"pion": "abs(pdg) == 211", "edge": "0.5", "multiplicity": by},
        track_cut="abs(eta) < edge",
        centrality={"by": "multiplicity"},
        order=2,
        subsamples=5,
    )
    report = analysis.fill(track_events()).report(volume_from="pions")
    assert ("volume-count-in-centrality" in codes(report)) == shares


def test_a_count_that_defines_the_classes_gives_a_negative_variance():
    keys = KEYS | {"centrality": {"by": "c", "classes": {"narrow": [10, 13], "all": [0, 99]}}}
    report = Analysis(**keys).fill(toy(7)).report(volume_from="pions")
    found = {diagnostic.code: diagnostic for diagnostic in report.diagnostics}
    assert "volume-count-in-centrality" in found
    assert found["volume-variance-negative"].classes == ("narrow",)


@pytest.mark.parametrize("measured", [True, False])
def test_only_a_correction_far_beyond_the_error_is_warned_of(measured):
    for spread, expected in ((0, {}), (9, {"net": 1, "plus": 1})):
        sums = Analysis(**KEYS | {"subsamples": 30}).fill(toy(8, spread=spread))
        report = sums.report(volume_from="pions") if measured else with_given_sources(sums)
        of_volume = [d for d in report.diagnostics if "volume" in d.code]
        assert {d.code for d in of_volume} <= {"large-volume-correction"}
        if not measured and spread:
            expected["pions"] = 1
        assert Counter(d.quantities[0] for d in of_volume) == expected
    assert "A narrow class selects sources that are not typical" in of_volume[0].message


def test_closure_holds_with_the_sources_of_each_side():
    rng, made = np.random.default_rng(9), toy(9, 10_000)
    seen = {k: rng.binomial(made[k], p) for k, p in {"a": 0.8, "b": 0.8, "c": 0.5}.items()}
    events = made | seen | {f"made_{name}": made[name] for name in seen}
    analysis = Analysis(**KEYS, generated={"track_copies": "[made_a, made_b, made_c]"})
    assert analysis.closure(events, volume_from="pions").holds
    assert (
        not effcorr.Analysis(
            **KEYS | {"efficiency": "0.7"}, generated={"track_copies": "[made_a, made_b, made_c]"}
        )
        .closure(events, volume_from="pions")
        .holds
    )

"""A failed closure test names its cause and no other, and measures ρ_k rightly."""

import itertools
import json
import runpy
import tomllib
from pathlib import Path

import awkward as ak
import numpy as np
import pytest
from simulated import ANALYSIS, analysis_in, simulated
from support import write_tree

import effcorr

pytestmark = pytest.mark.filterwarnings("ignore::effcorr.EffcorrWarning")

TOYS = runpy.run_path(str(Path(__file__).parents[2] / "bench" / "closure_toys.py"))
WORDS = {
    "mean-efficiency": "mean efficiency is wrong",
    "contamination": "contamination",
    "coarse-map": "too coarse",
    "lost-together": "lost together",
    "merging": "may merge",
}


def closure_of(seed=1, events=20_000, keys=None, **fault):
    usual_keys, columns = TOYS["faulty"](seed, events, **fault)
    return effcorr.Analysis(**usual_keys | (keys or {})).closure(columns)


@pytest.mark.parametrize("argument", TOYS["FAULTS"])
def test_each_fault_is_named_and_no_other(argument):
    cause, smallest = TOYS["FAULTS"][argument]
    closure = closure_of(**{argument: 2 * smallest})
    assert not closure.holds and closure.causes == [cause]
    assert [code for code, words in WORDS.items() if words in str(closure)] == [cause]
    assert json.loads(closure.to_text("json"))["closure"]["causes"] == [cause]


def test_two_faults_are_both_named():
    assert closure_of(too_low=0.05, scatter=0.3).causes == ["mean-efficiency", "lost-together"]
    of_primaries = {"efficiency": "0.55", "tables": {}}
    closure = closure_of(secondaries=0.15, scatter=0.3, keys=of_primaries)
    assert closure.causes == ["contamination", "lost-together"]


def test_a_slope_within_the_bins_is_not_blamed_for_tracks_that_merge():
    assert closure_of(slope_in_bin=0.08, merging=0.04).causes == ["merging"]


def test_secondaries_that_the_efficiency_does_not_hold_are_no_wrong_efficiency():
    closure = closure_of(secondaries=0.15, keys={"efficiency": "0.55", "tables": {}})
    assert closure.causes == ["contamination"]
    assert closure.mean_ratio.value == pytest.approx(1 + 0.15 / 2.75, abs=0.01)


def test_the_contamination_is_the_weighted_share_of_unmatched_tracks():
    keys, events = TOYS["faulty"](1, 2000, secondaries=0.5)
    weights = 1 + (events["pt"] > 1)
    closure = effcorr.Analysis(**keys, track_weight="1 + (pt > 1)").closure(events)
    expected = ak.sum(weights[~events["is_primary"]]) / ak.sum(weights)
    assert closure.contamination.value == pytest.approx(expected, rel=1e-12)
    assert closure_of(events=500).contamination is None


def test_a_rare_species_with_a_wrong_efficiency_is_named():
    keys, events = TOYS["correct"](1, 20_000, protons=4, order=2, classes=False)
    rare = {"charge": "q < 0 and index < 0.05", "efficiency": "0.5"}
    events["index"] = ak.unflatten(
        np.random.default_rng(2).random(ak.count(events["q"])), ak.num(events["q"])
    )
    keys |= {"quantities": {"p": "q > 0", "rare": rare}, "joint": []}
    closure = effcorr.Analysis(**keys).closure(events)
    assert closure.causes == ["mean-efficiency"] and "tracks of rare" in closure.advice[0]


def test_a_table_may_depend_on_what_only_tracks_have():
    tables = {"eff": {"edges": [[0, 1, 99]], "values": [0.5, 0.5]}}
    analysis = effcorr.Analysis(
        efficiency="eff(dca)",
        tables=tables,
        quantities={"net": "charge"},
        generated={"define": {"charge": "mc_q"}},
    )
    assert analysis.closure(simulated(2, chance=lambda pt, charge: 0.5)).holds


def test_rho_is_the_moment_of_the_shared_factor_by_exact_enumeration():
    """Every outcome of up to four particles with unlike efficiencies, weighted by its chance."""
    efficiencies, factors = np.array([0.3, 0.5, 0.6, 0.4]), {0.5: 0.25, 1.0: 0.25, 1.25: 0.5}
    outcomes = []
    for size, (x, share) in itertools.product((1, 2, 4), factors.items()):
        chances = x * efficiencies[:size]
        for found in itertools.product((False, True), repeat=size):
            weight = share * np.where(found, chances, 1 - chances).prod() / size
            charges = [1, -1, 2, 1][:size]
            outcomes.append(
                {"w": weight, "found": list(found), "p": efficiencies[:size], "q": charges}
            )
    events = ak.Array(outcomes)
    analysis = effcorr.Analysis(
        order=4,
        track_cut="found",
        efficiency="0.8 * p",  # a wrong mean does not change rho
        efficiency_scatter=0.1,  # and neither does a correction for it
        event_weight="w",
        quantities={"net": "q"},
        generated={"track_cut": ""},
    )
    closure = analysis.closure(events)
    assert closure.mean_ratio.value == pytest.approx(1 / 0.8, rel=1e-12)
    moments = [sum(share * x**k for x, share in factors.items()) for k in (2, 3, 4)]
    assert closure.efficiency_moments == pytest.approx(moments, rel=1e-11)


def test_the_errors_of_rho_are_its_scatter():
    keys, _ = TOYS["faulty"](1, 2000)
    analysis = effcorr.Analysis(**keys | {"quantities": {"net": "charge"}})
    closures = [analysis.closure(TOYS["faulty"](seed, 2000, scatter=0.2)[1]) for seed in range(50)]
    for k, truth in ((2, 1.04), (3, 1.12), (4, 1.2416)):
        values, errors = np.transpose([closure.rho[k] for closure in closures])
        assert values.mean() == pytest.approx(truth, abs=3 * errors.mean() / np.sqrt(50))
        assert values.std(ddof=1) == pytest.approx(errors.mean(), rel=0.3)  # 3 σ, for 50 values


def test_closure_holds_with_the_moments_that_it_printed():
    failed = closure_of(events=50_000, scatter=0.3)
    (line,) = (line for line in str(failed).splitlines() if line.startswith("efficiency_moments"))
    pasted = tomllib.loads(line)
    assert not failed.holds and pasted["efficiency_moments"] == failed.efficiency_moments
    assert closure_of(events=50_000, scatter=0.3, keys=pasted).holds
    assert closure_of(seed=2, scatter=0.3, keys=pasted).holds, "on other events too"
    too_much = closure_of(scatter=0.1, keys=pasted)
    assert too_much.causes == ["overcorrected"] and "Measure" in too_much.advice[0]


def test_rho_is_undefined_where_no_event_has_so_many_particles():
    events = {"q": [[1, 1]] * 200, "found": [[True, False], [True, True]] * 100}
    keys = {"track_cut": "found", "efficiency": "0.75", "generated": {"track_cut": ""}}
    closure = effcorr.Analysis(order=3, quantities={"n": "q"}, **keys).closure(events)
    assert closure.rho[2].value == pytest.approx(0.5 / 0.75**2)
    assert np.isnan(closure.rho[3].value) and closure.efficiency_moments is None
    assert json.loads(closure.to_text("json"))["closure"]["rho"][1]["value"] is None


def test_a_weighted_map_is_not_judged_on_its_own_sample(tmp_path):
    text = """
    efficiency = "tpc(pt)"
    quantities.n = "abs(charge)"
    tables.tpc = { file = "maps.root", measure = { pt = [0.2, 2.2] }, weight = "exp(-pt / 0.3)" }
    generated.define = { pt = "mc_pt", charge = "mc_q" }
    """
    analysis, file = analysis_in(tmp_path, text), write_tree(tmp_path / "flat.root", simulated(1))
    analysis.measure(file)
    closure = analysis.closure(file)
    assert closure.summary.startswith("Closure cannot be tested on this sample")
    assert not closure.holds and not closure.causes
    assert "real spectrum" in analysis.closure(simulated(2)).advice[-1]


def identified_protons(seed, events, scatter):
    """Tracking finds 80% of all particles, times a shared factor. Half the protons get a PID."""
    rng = np.random.default_rng(seed)
    lengths = rng.poisson(6, events)
    is_proton = rng.random(lengths.sum()) < 0.5
    factor = np.repeat(1 + scatter * rng.choice([-1, 1], events), lengths)
    columns = {
        "q": np.where(is_proton, 1, rng.choice([-1, 1], len(factor))),
        "true_proton": is_proton,
        "identified": is_proton & (rng.random(len(factor)) < 0.5),
        "found": rng.random(len(factor)) < 0.8 * factor,
    }
    return {name: ak.unflatten(values, lengths) for name, values in columns.items()}


@pytest.mark.parametrize("names", [("Q", "p"), ("p", "Q")])
def test_the_moments_with_two_levels_of_detection_do_not_depend_on_their_order(names):
    quantities = {"Q": "q", "p": {"charge": "is_proton", "efficiency": "0.8 * 0.5"}}
    closure = effcorr.Analysis(
        order=2,
        track_cut="found",
        efficiency="0.8",
        define={"is_proton": "identified"},
        quantities={name: quantities[name] for name in names},
        generated={"track_cut": "", "define": {"is_proton": "true_proton"}},
    ).closure(identified_protons(1, 40_000, scatter=0.2))
    assert abs(closure.mean_ratio.value - 1) < 4 * closure.mean_ratio.error < 0.01
    assert abs(closure.rho[2].value - (1 + 0.2**2)) < 4 * closure.rho[2].error < 0.01
    assert closure.causes == ["lost-together"]


@pytest.mark.parametrize(("scatter", "is_remarked"), [(0, False), (0.08, True)])
def test_a_test_that_holds_remarks_on_a_shared_loss_that_only_the_counts_show(scatter, is_remarked):
    events = identified_protons(2, 40_000, scatter)
    events["q"] = ak.where(events["true_proton"], 1, -1)  # a mean of 0 hides the loss from C2
    closure = effcorr.Analysis(
        order=2,
        track_cut="found",
        efficiency="0.8",
        quantities={"Q": "q"},
        generated={"track_cut": ""},
    ).closure(events)
    assert closure.holds
    assert ("too small for the pulls" in " ".join(closure.verdict_text().split())) == is_remarked


def test_a_weight_in_a_variation_does_not_excuse_the_nominal_analysis(tmp_path):
    weight = "[variations.tight]\n", '[variations.tight]\ntables.tpc.weight = "exp(-3 * pt)"\n'
    file = write_tree(tmp_path / "mc.root", simulated(1, 20_000, dark=0.4))
    analysis = analysis_in(tmp_path, ANALYSIS, *weight, order=2)
    analysis.measure(file)
    closure = analysis.closure(file)
    assert closure.summary.startswith("Closure FAILS") and closure.causes == ["lost-together"]
    assert "give a map another weight: tight" in " ".join(str(closure).split())
    assert "tight" not in json.dumps(json.loads(closure.to_text("json"))["closure"]["failures"])

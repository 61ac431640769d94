"""What a map counts, against NumPy's own histograms."""

import awkward as ak
import numpy as np
import pytest
from simulated import (
    ANALYSIS,
    CHARGE_EDGES,
    PT_EDGES,
    analysis_in,
    as_data,
    efficiency,
    histogram,
    simulated,
)
from support import assert_same_rows, column, write_tree

import effcorr
from effcorr import AnalysisError, EffcorrWarning

EDGES = [PT_EDGES, CHARGE_EDGES]
EVENTS = simulated(1, smearing=0.05)
E = ak.zip(EVENTS, depth_limit=1)
GOOD = abs(E.vz) < 30
MEASURE = "measure = { pt = [0.4, 0.8, 1.2, 2.0], charge = [-2, 0, 2] }"


def tracks(dca_max=1.0, pt_max=2):
    return GOOD & (E.pt >= 0.4) & (E.pt < pt_max) & (E.dca < dca_max)


def particles(pt_max=2):
    return GOOD & (E.mc_pt >= 0.4) & (E.mc_pt < pt_max)


def test_each_variation_and_scan_value_has_its_map_and_a_run_takes_it(tmp_path):
    more = '[variations.lower]\nefficiency = "0.9 * tpc(pt, charge)"\n[scans]\npt_max = [1.0, 1.5]'
    analysis = analysis_in(tmp_path, ANALYSIS + more, "1.2, 2.0]", "2.0]")
    edges = [[0.4, 0.8, 2.0], CHARGE_EDGES]
    maps = analysis.measure(write_tree(tmp_path / "mc.root", EVENTS))
    rows = analysis.run(write_tree(tmp_path / "data.root", as_data(EVENTS))).report().rows()

    assert len(maps.rows()) == 6 and maps.rows()[0]["points"] == ["nominal", "lower"]
    for variation, dca_max in (("nominal", 1), ("tight", 0.5)):
        for at in (None, 1.0, 1.5):
            found = histogram(tracks(dca_max, at or 2), edges, E.pt, E.charge)
            total = histogram(particles(at or 2), edges, E.mc_pt, E.mc_q)
            arrays = maps.arrays(variation=variation, scan=at and "pt_max", at=at)
            assert (arrays.numerator == found).all() and (arrays.denominator == total).all()
            by_hand = effcorr.Analysis(
                event_cut="abs(vz) < 30",
                track_cut=f"0.4 <= pt < {at or 2} and dca < {dca_max}",
                efficiency="tpc(pt, charge)",
                order=4,
                quantities={"net": "charge"},
                tables={"tpc": {"edges": edges, "values": found / total}},
            )
            expected = by_hand.fill(EVENTS).report().rows()
            of_point = [row for row in rows if (row["variation"], row["at"]) == (variation, at)]
            assert [r["value"] for r in of_point] == pytest.approx([r["value"] for r in expected])


def test_weights_of_events_and_tracks_count(tmp_path):
    analysis = analysis_in(tmp_path, event_weight="w", track_weight="1 if tof else 0.5")
    arrays = analysis.measure(EVENTS).arrays()
    weights = E.w * ak.where(E.tof, 1, 0.5)
    found = histogram(tracks(), EDGES, E.pt, E.charge, weights=weights)
    assert arrays.numerator == pytest.approx(found)
    assert arrays.denominator == pytest.approx(
        histogram(particles(), EDGES, E.mc_pt, E.mc_q, weights=E.w)
    )
    unweighted = analysis_in(tmp_path, track_weight="1 if tof else 0.5")
    assert not unweighted.fill(EVENTS).report().warnings, "data need not have the weights"


def test_an_events_value_is_the_tracks_own_unless_generated_defines_it(tmp_path):
    edges = [[0, 3, 30], [-30, 0, 30], PT_EDGES, CHARGE_EDGES]
    analysis = effcorr.Analysis(
        event_cut="abs(vz) < 30 and count(pt > 0) > 1",
        efficiency="tpc(n, z, pt, charge)",
        define={"n": "count(pt > 1 and dca < 1)", "z": "vz"},
        quantities={"net": "charge"},
        tables={
            "tpc": {
                "file": tmp_path / "maps.root",
                "measure": dict(zip(("n", "z", "pt", "charge"), edges, strict=True)),
            }
        },
        generated={"define": {"pt": "mc_pt", "charge": "mc_q", "z": "vz + 0.1"}},
    )
    analysis.measure(EVENTS)
    arrays = effcorr.Maps.load(tmp_path / "maps.root").arrays()
    n, good = ak.sum((E.pt > 1) & (E.dca < 1), axis=1), GOOD & (ak.num(E.pt) > 1)
    found = histogram(good & (E.pt > -1), edges, n, E.vz, E.pt, E.charge)
    total = histogram(good & (E.mc_pt > 0), edges, n, E.vz + 0.1, E.mc_pt, E.mc_q)
    assert (arrays.numerator == found).all() and (arrays.denominator == total).all()


def test_a_map_counts_the_tracks_of_the_quantities_that_it_corrects(tmp_path):
    quantities = 'net = "charge"\np = { charge = "charge > 0", efficiency = "protons(pt)" }'
    table = '[tables.protons]\nfile = "maps.root"\nmeasure = { pt = [0.4, 2] }'
    maps = analysis_in(tmp_path, ANALYSIS + table, 'net = "charge"', quantities).measure(EVENTS)
    assert maps.arrays("protons").numerator == ak.sum(tracks() & (E.charge > 0))
    assert maps.arrays("protons").denominator == ak.sum(particles() & (E.mc_q > 0))
    assert maps.arrays("tpc").numerator.sum() == ak.sum(tracks())


def test_particles_that_are_merely_counted_are_those_of_the_axes(tmp_path):
    changes = 'net = "charge"', 'n = "1"', 'track_cut = "0.4 <= pt < pt_max"', 'track_cut = ""'
    analysis = analysis_in(tmp_path, ANALYSIS, *changes)
    (nominal, _) = analysis.measure(EVENTS).rows()
    assert nominal["denominator"] == ak.sum(particles())
    assert nominal["denominator_outside"] == ak.sum(GOOD & ~particles())
    closure = analysis.closure(EVENTS)
    every = ak.mean(ak.num(E.mc_pt)[GOOD])
    assert column(closure, "generated", variation="nominal")["C1"] == pytest.approx(every)
    assert not closure.holds and "acceptance" in closure.advice[0]


def test_particles_in_the_list_of_the_tracks_and_in_fixed_arrays(tmp_path):
    pt = np.array([[0.5, 1.5, 9], [0.5, 0.7, 1.5]])
    found = np.array([[1, 0, 1], [1, 0, 1]])
    common = {
        "efficiency": "eff(pt)",
        "order": 1,
        "quantities": {"n": "1"},
        "tables": {"eff": {"file": tmp_path / "m.root", "measure": {"pt": [0, 1, 2]}}},
    }
    flagged = effcorr.Analysis(
        track_cut="found", track_count="all", generated={"track_cut": ""}, **common
    )
    events = {"pt": pt, "found": found, "all": np.array([2, 3])}
    assert flagged.measure(events).arrays().efficiency.tolist() == [2 / 3, 1 / 2]
    assert column(flagged.closure(events), "generated")["C1"] == 2.5

    generated = {"track_count": "all", "define": {"pt": "mc_pt"}}
    apart = effcorr.Analysis(track_count="seen", generated=generated, **common)
    events |= {"mc_pt": pt, "pt": np.array([[0.5, 7], [1.5, 0.5]]), "seen": np.array([1, 2])}
    assert apart.measure(events).arrays().efficiency.tolist() == [2 / 3, 1 / 2]
    assert column(apart.closure(events), "generated")["C1"] == 2.5


def test_counts_for_each_bin_and_a_wrapping_axis(tmp_path):
    events = {"seen": np.array([[1, 2], [3, 0]]), "made": np.array([[2, 4], [6, 1]])}
    table = {"file": tmp_path / "m.root", "measure": {"phi": [0, np.pi, 2 * np.pi]}}
    analysis = effcorr.Analysis(
        efficiency="eff(phi)",
        track_copies="seen",
        define={"phi": "[-1, 1]"},
        quantities={"n": "1"},
        tables={"eff": table},
        generated={"track_copies": "made"},
    )
    assert analysis.measure(events).arrays().efficiency.tolist() == [2 / 5, 4 / 8]


CONDITIONAL = ANALYSIS.replace("dca < dca_max", "dca < dca_max and tof").replace(
    '"tpc(pt, charge)"', '"tpc(pt, charge) * match(pt)"'
).replace(MEASURE, MEASURE + '\nselected = "0.4 <= pt < 2 and dca < dca_max"') + (
    '[tables.match]\nfile = "maps.root"\nmeasure = { pt = [0.4, 1, 2] }\n'
    'selected = "dca < dca_max"\npassing = "tof"\n'
)


def test_a_conditional_map_is_measured_on_data_beside_a_simulated_one(tmp_path, cli):
    analysis, toml = analysis_in(tmp_path, CONDITIONAL), tmp_path / "analysis.toml"
    result = cli("measure", toml, write_tree(tmp_path / "mc.root", EVENTS))
    assert "match was left as it is" in result.stdout and "tpc(pt, charge)" in result.stdout
    with pytest.raises(AnalysisError, match=r"'match' is not measured yet.*--table match"):
        analysis.fill(EVENTS)

    data = write_tree(tmp_path / "data.root", as_data(EVENTS))
    assert cli("measure", toml, data, "--table", "match").exit_code == 0
    maps = effcorr.Maps.load(tmp_path / "maps.root")
    among, edges = GOOD & (E.dca < 0.5), [[0.4, 1, 2]]
    arrays = maps.arrays("match", variation="tight")
    assert (arrays.numerator == histogram(among & E.tof, edges, E.pt)).all()
    assert (arrays.denominator == histogram(among, edges, E.pt)).all()
    assert (maps.arrays("tpc").numerator == histogram(tracks(), EDGES, E.pt, E.charge)).all()
    assert analysis.closure(simulated(2, smearing=0.05)).holds


@pytest.mark.parametrize(
    ("changes", "diagnostic"),
    [
        (('passing = "tof"\n', ""), "multiplies the maps 'tpc' and 'match'"),
        (('selected = "dca < dca_max"\n', ""), "both sides of its map are the same tracks"),
        (('define = { dca_max = "0.5" }', 'track_cut = "dca < 0.5"'), "no map follows it"),
    ],
)
def test_likely_mistakes_are_told_now_and_in_each_report(tmp_path, changes, diagnostic):
    analysis = analysis_in(tmp_path, CONDITIONAL, *changes, bad_efficiency="skip")
    with pytest.warns(EffcorrWarning) as caught:
        analysis.measure(EVENTS, tables=["tpc", "match"])
    assert any(diagnostic in str(warning.message) for warning in caught)
    with pytest.warns(EffcorrWarning) as caught:
        analysis.fill(EVENTS).report()
    assert any(diagnostic in str(warning.message) for warning in caught)


def test_misses_of_a_table_in_a_cut_are_counted_as_in_a_run(tmp_path):
    table = "[tables.limit]\nedges = [[0, 1.5]]\nvalues = [1]\n"
    analysis = analysis_in(tmp_path, ANALYSIS + table, "dca < dca_max", "dca < dca_max * limit(pt)")
    missed = ak.sum(GOOD & (E.pt >= 1.5) & (E.pt < 2))
    with pytest.warns(EffcorrWarning, match=rf"'limit' has no value.*\({missed:,} tracks"):
        analysis.measure(EVENTS)


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"quantities": {"net": "charge / (pt < 1.9) * (pt < 1.9)"}}, "The quantity 'net' is nan"),
        ({"track_weight": "1 / tof"}, "track_weight is inf for track"),
        ({"event_weight": "1 / refmult"}, "event_weight is inf in entry"),
    ],
)
def test_values_that_are_not_finite_stop_it(tmp_path, overrides, message):
    with pytest.raises(AnalysisError, match=message):
        analysis_in(tmp_path, **overrides).measure(EVENTS)
    assert not (tmp_path / "maps.root").exists()


def test_troubled_bins_and_the_largest_errors_are_reported(tmp_path, cli):
    events = {
        "vz": np.zeros(2),
        "pt": ak.Array([[0.5, 0.5, 0.9], [0.5, 1.7]]),
        "mc_pt": ak.Array([[0.5, 0.5, 1.3], [1.7, 1.7]]),
    }
    events |= {"dca": events["pt"] * 0, "charge": events["pt"] * 0 + 1}
    events["mc_q"] = events["mc_pt"] * 0 + 1
    analysis_in(tmp_path, ANALYSIS, "1.2, 2.0]", "1.2, 1.6, 2.0]")
    result = cli("measure", tmp_path / "analysis.toml", write_tree(tmp_path / "mc.root", events))
    for text in (
        "1 bin above 1 in nominal (the first: 0.4 <= pt < 0.8, 0 <= charge < 2)",
        "1 bin with tracks but no generated particles in nominal (the first: 0.8 <= pt < 1.2",
        "1 bin where nothing was found in nominal (the first: 1.2 <= pt < 1.6",
        "largest statistical errors",
    ):
        assert result.output.count(text) == 1
    (row, _) = effcorr.Maps.load(tmp_path / "maps.root").rows()
    assert (row["bins"], row["empty"], row["above_one"]) == (8, 4, 1)
    assert row["largest_error"] == pytest.approx((1 / 3) / 0.5), "1 of 2, without any scatter"


def test_errors_are_the_scatter_of_maps_even_with_migration_and_dark_events(tmp_path):
    analysis = analysis_in(tmp_path, event_weight="w", variations={})
    toys = (simulated(seed, 400, smearing=0.15, dark=0.2) for seed in range(60))
    measured = [analysis.measure(events).arrays() for events in toys]
    values, errors = (np.array([getattr(m, k) for m in measured]) for k in ("efficiency", "error"))
    assert (values.std(axis=0, ddof=1) / errors.mean(axis=0)).mean() == pytest.approx(1, abs=0.12)
    binomial = np.sqrt(values * (1 - values) / [m.denominator / 1.25 for m in measured])
    assert errors.mean() > 1.2 * binomial.mean(), "the binomial formula would not do"


def test_replicas_carry_the_maps_errors_into_a_source(tmp_path):
    analysis = analysis_in(tmp_path, ANALYSIS, MEASURE, MEASURE + "\nreplicas = 40")
    arrays = analysis.measure(simulated(2)).arrays()
    assert arrays.efficiency == pytest.approx(
        efficiency(np.array([[0.6], [1], [1.6]]), np.array([-1, 1])) * (1 - np.exp(-1 / 0.3)),
        abs=4 * arrays.error.max(),
    )
    report = analysis.fill(EVENTS).report(by_source=True)
    # C1 is the sum over the bins of ± n / ε, so that its error follows by hand.
    means = histogram(tracks(), EDGES, E.pt, E.charge) / ak.sum(GOOD)
    expected = np.linalg.norm(means * arrays.error / arrays.efficiency**2)
    found = column(report, "systematic:tpc statistics", variation="nominal")["C1"]
    assert found == pytest.approx(expected, rel=0.3)
    again = effcorr.Analysis.from_toml(tmp_path / "analysis.toml").fill(EVENTS)
    assert_same_rows(again.report(by_source=True).rows(), report.rows())
    assert len(analysis.closure(EVENTS).rows()) == 2 * 9, "closure shows no replicas"


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ((MEASURE, MEASURE + '\nobject = "h"'), "'object' does not go with 'measure'"),
        ((MEASURE, 'object = "h"\npassing = "tof"'), "'passing' is for a table with 'measure'"),
        (("0.8, 1.2", "1.2, 0.8"), r"line \d+: In tables.tpc.measure.pt: Edges must increase"),
        ((MEASURE, "measure = {}"), "1 to 8 axes"),
        (("{ pt = [", "{ Track.pt = ["), "name with a dot in quotes"),
        (("maps.root", "maps.csv"), "ROOT file"),
        (("dca < dca_max", "tpc(pt, charge) > 0.1"), "Use that only in an efficiency"),
        (('charge = "mc_q"', 'chrage = "mc_q"'), r"generated.define.chrage.*'charge'"),
        (('"mc_pt"', '"mc_pt +"'), r"line \d+: In generated: In define.pt"),
        (("[generated]", "[generated]\nefficiency = 0.5"), "have the efficiency 1"),
        (("[generated]", '[generated]\nquantities.nett = "1"'), "Did you mean 'net'"),
        ((MEASURE, f"{MEASURE}\nreplicas = 200\n[scans]\npt_max = {[*range(10)]}"), "2,222 sel"),
        (('"tpc(pt, charge)"', '"tpc(pt)"'), "takes 2 arguments"),
    ],
)
def test_mistakes_in_the_keys_are_found_without_data(tmp_path, changes, message):
    with pytest.raises(AnalysisError, match=message):
        analysis_in(tmp_path, ANALYSIS, *changes)


def test_what_is_missing_gets_advice(tmp_path, cli):
    toml, data = tmp_path / "analysis.toml", write_tree(tmp_path / "data.root", as_data(EVENTS))
    hollow = EVENTS | {name: EVENTS[name][:, :0] for name in ("mc_pt", "mc_q")}
    hollow = write_tree(tmp_path / "hollow.root", hollow)
    analysis = analysis_in(tmp_path)
    for command in (["run", toml, data, "-o", tmp_path / "out"], ["closure", toml, hollow]):
        assert "not measured yet" in (result := cli(*command)).stderr and result.exit_code == 1
        assert "effcorr measure" in result.stderr

    analysis.measure(EVENTS)
    before = (tmp_path / "maps.root").read_bytes()
    for command in ("measure", "closure"):
        assert "Only [generated] needs 'mc_pt'" in cli(command, toml, data).stderr
        assert "No generated particle passes" in cli(command, toml, hollow).stderr
        with pytest.raises(AnalysisError, match=r"Is this simulation\?"):
            getattr(analysis, command)(as_data(EVENTS))
    assert (tmp_path / "maps.root").read_bytes() == before

    with pytest.raises(AnalysisError, match=r"disagree.*\n.*use a value of the tracks"):
        analysis_in(tmp_path, ANALYSIS, ', charge = "mc_q"', "").measure(EVENTS)

    analysis_in(tmp_path, ANALYSIS.partition("[generated]")[0])
    for command in ("measure", "closure"):
        assert "Add a section [generated]" in cli(command, toml, hollow).stderr
    with pytest.raises(AnalysisError, match="No table is to be measured"):
        effcorr.Analysis(quantities={"net": "charge"}).measure(EVENTS)

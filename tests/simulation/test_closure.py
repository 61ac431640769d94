"""Closure over seeded toys: it holds where losses are binomial, and fails where they are not."""

import csv
import io
import json

import awkward as ak
import numpy as np
import pytest
from simulated import ANALYSIS, PT_EDGES, analysis_in, efficiency, simulated
from support import column, first_cumulants, write_tree

import effcorr

CLASSES = '[centrality]\nby = "refmult"\nclasses = { a = [0, 1], b = [1, 2], c = [2, 3] }\n'
PLAIN = ANALYSIS.partition("[variations")[0]


def with_true_map(**keys):
    values = efficiency(np.array([[0.6], [1], [1.6]]), np.array([-1, 1]))
    keys = {
        "track_cut": "0.4 <= pt < 2",
        "efficiency": "tpc(pt, charge)",
        "order": 4,
        "quantities": {"net": "charge"},
        "tables": {"tpc": {"edges": [PT_EDGES, [-2, 0, 2]], "values": values}},
        "generated": {"define": {"pt": "mc_pt", "charge": "mc_q"}},
    } | keys
    return effcorr.Analysis(**keys)


def pulls_of(closure):
    return [row["pull"] for row in closure.rows() if row["observable"] in ("C1", "C2", "C3", "C4")]


def test_the_rows_are_a_reports_with_the_generated_cumulants(tmp_path):
    events, analysis = simulated(1), analysis_in(tmp_path, ANALYSIS + "[scans]\npt_max = [1.5]")
    analysis.measure(events)
    closure, report = analysis.closure(events), analysis.fill(events).report()
    for row, plain in zip(closure.rows(), report.rows(), strict=True):
        assert {key: row[key] for key in plain} == pytest.approx(plain)
        assert row["pull"] == pytest.approx(
            (row["value"] - row["generated"]) / row["residual_error"]
        )
    for at in (None, 1.5):
        accepted = (events["mc_pt"] >= 0.4) & (events["mc_pt"] < (at or 2))
        net = ak.to_numpy(ak.sum(events["mc_q"] * accepted, axis=1))[abs(events["vz"]) < 30]
        m2, m3, m4 = (np.mean((net - net.mean()) ** n) for n in (2, 3, 4))
        generated = first_cumulants(closure, 4, "generated", variation="tight", at=at)
        assert generated == pytest.approx([net.mean(), m2, m3, m4 - 3 * m2**2])


def test_the_error_is_that_of_the_difference():
    events = simulated(1, 20_000, chance=lambda pt, charge: 0.98)
    closure = with_true_map(efficiency="0.98").closure(events)
    (row, *_) = closure.rows()
    # Each of N particles adds ±(1/ε − 1) or ∓1 to the difference.
    particles = ak.sum((events["mc_pt"] >= 0.4) & (events["mc_pt"] < 2))
    assert row["residual_error"] == pytest.approx(np.sqrt(particles / 49) / 20_000, rel=0.3)
    assert row["residual_error"] < row["error"] / 4

    whole = with_true_map(efficiency="1").closure(simulated(1, chance=lambda pt, charge: 1))
    assert whole.holds and set(pulls_of(whole)) == {0}


def test_pulls_have_width_one_where_losses_are_binomial():
    classes = {str(n): (n, n + 1) for n in range(3)}
    analysis = with_true_map(centrality={"by": "refmult", "classes": classes}, event_weight="w")
    closures = [analysis.closure(simulated(seed, 9000)) for seed in range(40)]
    pulls = np.reshape([pulls_of(closure) for closure in closures], (-1, 4))
    assert pulls.std(axis=0) == pytest.approx(np.ones(4), abs=0.2)  # 3 σ, for 120 of each
    assert pulls.std() == pytest.approx(1, abs=0.1)
    assert pulls.mean(axis=0) == pytest.approx(np.zeros(4), abs=0.3)
    assert sum(not closure.holds for closure in closures) <= 1


def test_a_map_from_other_events_adds_its_own_error(tmp_path):
    analysis, pulls = analysis_in(tmp_path, PLAIN, order=2), []
    for seed in range(16):
        analysis.measure(simulated(100 + seed, 700))
        closure = analysis.closure(simulated(seed, 6000))
        pulls.append(column(closure, "pull")["C1"])
    assert np.std(pulls) == pytest.approx(1, abs=0.5)  # without that error it is 3
    assert "maps' own statistics" in str(closure)


@pytest.mark.parametrize(
    ("fault", "sign", "advice"),
    [({"dark": 0.05}, 1, "detector is off"), ({"merging": 0.05}, -1, "Tracks may merge")],
)
def test_losses_that_are_not_binomial_fail(tmp_path, fault, sign, advice):
    analysis = analysis_in(tmp_path, PLAIN, quantities={"net": "abs(charge)"})
    sound, faulty = simulated(1, 40_000), simulated(1, 40_000, **fault)
    analysis.measure(sound)
    assert (closure := analysis.closure(sound)).holds and not closure.advice
    analysis.measure(faulty)
    closure = analysis.closure(faulty)
    pulls = column(closure, "pull")
    assert not closure.holds and sign * pulls["C2"] > closure.limit and abs(pulls["C1"]) < 0.01
    (only_advice,) = closure.advice
    assert "FAILS" in closure.summary and advice in only_advice


def test_a_coarse_map_has_the_bias_of_an_averaged_efficiency(tmp_path):
    """Two particles, one found with 0.9 and one with 0.3: their mean 0.6 gives C2 = -1/2."""
    found = np.random.default_rng(1).random((20_000, 2)) < [0.9, 0.3]
    made = ak.from_regular(np.tile([0.5, 1.5], (len(found), 1)))
    events = {"mc_pt": made, "pt": made[ak.from_regular(found)]}

    def closure(edges):
        analysis = effcorr.Analysis(
            efficiency="eff(pt)",
            order=2,
            quantities={"n": "1"},
            tables={"eff": {"file": tmp_path / "maps.root", "measure": {"pt": edges}}},
            generated={"define": {"pt": "mc_pt"}},
        )
        analysis.measure(events)
        return analysis.closure(events)

    coarse = closure([0, 2])
    assert column(coarse, "residual")["C2"] == pytest.approx(-0.5, abs=0.03)
    assert not coarse.holds and "too coarse" in coarse.advice[0]
    assert closure([0, 1, 2]).holds


def test_a_small_bias_in_all_classes_is_found_in_their_sum():
    events = simulated(1, 60_000) | {"k": np.arange(60_000) % 30}
    keys = {"order": 1, "quantities": {"n": "abs(charge)"}, "centrality": {"by": "k"}}
    analysis = with_true_map(efficiency="0.993 * tpc(pt, charge)", **keys)
    closure = analysis.closure(events, fine_bins=True)
    assert max(map(abs, pulls_of(closure))) < closure.limit
    assert not closure.holds and "C1 of n, all classes together" in closure.summary


def test_variations_are_judged_unless_they_change_only_the_efficiency():
    events, low = simulated(1, 5000), {"low": {"efficiency": "0.8 * tpc(pt, charge)"}}
    closure = with_true_map(variations=low).closure(events)
    assert column(closure, "pull", variation="low")["C1"] > closure.limit
    assert closure.holds and "only the efficiency: low." in str(closure)
    tight = {"tight": {"track_cut": "0.4 <= pt < 2 and dca < 0.5"}}
    generated = {"track_cut": "0.4 <= pt < 2", "define": {"pt": "mc_pt", "charge": "mc_q"}}
    closure = with_true_map(variations=low | tight, generated=generated).closure(events)
    assert not closure.holds and "Only variations fail (tight)" in closure.advice[0]


def test_classes_and_event_cuts_stay_those_of_the_tracks():
    analysis = with_true_map(
        event_cut="count(pt > 0) > 1",
        centrality={"by": "count(pt > 2 and dca < 1)", "classes": {"none": (0, 1)}},
        variations={"generated": {"efficiency": "0.5"}},
        joint=[["net", "p"]],
        quantities={"net": "charge", "p": {"charge": "charge > 0", "efficiency": "0.4"}},
    )
    events = ak.zip(simulated(1), depth_limit=1)
    kept = events[(ak.num(events.pt) > 1) & ~ak.any((events.pt > 2) & (events.dca < 1), axis=1)]
    protons = ak.sum((kept.mc_pt >= 0.4) & (kept.mc_pt < 2) & (kept.mc_q > 0)) / len(kept)
    closure = analysis.closure(events)
    assert column(closure, "generated", variation="generated", quantity="p")["C1"] == (
        pytest.approx(protons)
    )
    assert None not in column(closure, "pull", variation="nominal", quantity="net,p").values()


def test_the_command_in_each_format(tmp_path, cli):
    toml, analysis = tmp_path / "analysis.toml", analysis_in(tmp_path, ANALYSIS + CLASSES)
    good = write_tree(tmp_path / "good.root", simulated(1, 6000))
    bad = write_tree(tmp_path / "bad.root", simulated(2, 6000, dark=0.3))
    assert cli("measure", toml, good).exit_code == 0
    rows = analysis.closure(good).rows()

    table = cli("closure", toml, good, "--strict", "--variation", "tight")
    assert table.exit_code == 0 and table.stdout.splitlines()[-1].startswith("Closure holds")
    assert table.stdout.count("variation tight") == 3 and "variation nominal" not in table.stdout
    assert "maps' own" not in table.stdout, "the map is of these very events"
    document = json.loads(cli("closure", toml, good, "--format", "json").stdout)
    assert document["results"] == rows and document["closure"]["holds"]
    lines = csv.DictReader(io.StringIO(cli("closure", toml, good, "--format", "csv").stdout))
    assert [float(line["pull"]) for line in lines] == [row["pull"] for row in rows]

    failed = cli("closure", toml, bad, "-o", tmp_path / "closure.txt")
    assert failed.exit_code == 0 and "The mean (C1) is off" in failed.stderr
    assert "What to try:" in (text := (tmp_path / "closure.txt").read_text()) and " !" in text
    assert cli("closure", toml, bad, "--strict").exit_code == 1
    assert "Did you mean 'tight'" in cli("closure", toml, good, "--variation", "tigt").stderr


def test_the_figure_and_the_view(tmp_path, cli):
    pytest.importorskip("mplhep")
    toml, analysis = tmp_path / "analysis.toml", analysis_in(tmp_path, PLAIN + CLASSES, order=1)
    path = write_tree(tmp_path / "mc.root", simulated(1))
    for command in ("measure", "closure"):
        assert cli(command, toml, path, "--plot", tmp_path / "x.jpg").exit_code == 2
        cli(command, toml, path, "--plot", tmp_path / f"{command}.svg")
        assert (tmp_path / f"{command}.svg").read_text().startswith("<?xml")
    closure = analysis.closure(path)
    upper, lower = closure.plot().axes
    rows = closure.rows()
    assert [bar[0, 1] for bar in upper.collections[0].get_segments()] == pytest.approx(
        [row["generated"] for row in rows]
    )
    assert lower.lines[-2].get_ydata().tolist() == [row["pull"] for row in rows]
    assert "Closure holds" in closure._repr_html_() and "minus generated" in closure._repr_html_()

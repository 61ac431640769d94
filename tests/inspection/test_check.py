import re
from pathlib import Path

import awkward as ak
import numpy as np
import pytest
from support import toy_events, write_tree

import effcorr
from effcorr.batch.inputs import Input
from effcorr.diagnostics import catalogue
from effcorr.inspection.analyses.likely_mistakes import likely_mistakes
from effcorr.inspection.analyses.trial import try_analysis
from effcorr.inspection.analyses.value_summary import ValueSummary

FOLDERS = Path(__file__).resolve().parents[1] / "fixtures/trees/folders.root"
EVENTS = {
    "vz": np.array([0.0, 50.0, 1.0, 2.0, 3.0]),
    "mult": np.array([5, 5, 12, 30, 0]),
    "pt": ak.Array([[0.1, 0.5, 1.5], [0.5, 9.0], [0.75, 2.5, 1.0], [0.25], []]),
    "eta": ak.Array([[0.0, 0.5, -0.5], [0.0, 0.0], [2.0, 0.0, 0.25], [0.0], []]),
    "q": ak.Array([[1, -1, 1], [1, 1], [1, -1, 0], [1], []]),
}
CUTS = {"event_cut": "abs(vz) < 30 and mult > 0", "track_cut": "pt > 0.2 && abs(eta) < 1"}
TOF = {"edges": [[1, 2]], "values": [0.5]}
ANALYSIS = """
event_cut = "abs(vz) < 30 and mult > 0"
track_cut = "pt > 0.2 && abs(eta) < 1"
efficiency = "0.8 * (tof(pt) if pt >= 1 else 1)"
quantities."[bold]net" = "q"
tables.tof = { edges = [[1, 2]], values = [0.5] }
centrality = { by = "mult", classes = { low = [0, 10], high = [10, 20] } }
variations.narrow.track_cut = "0.2 < pt < 2"
"""


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    return write_tree(tmp_path_factory.mktemp("check") / "a.root", EVENTS)


@pytest.fixture
def attempt(file):
    def attempt(location=file, events=100, **keys):
        analysis = effcorr.Analysis(**{"quantities": {"net": "q"}, "order": 2} | keys)
        return try_analysis(analysis.engine, Input(str(location)), events)

    return attempt


@pytest.fixture
def analysis_file(tmp_path):
    def analysis_file(text=ANALYSIS):
        (tmp_path / "a.toml").write_text(text)
        return tmp_path / "a.toml"

    return analysis_file


def messages(trial):
    return [mistake.message for mistake in likely_mistakes(trial)]


def flow(steps):
    return [(step.text, step.left, step.alone) for step in steps]


def test_the_cut_flow_goes_term_by_term(attempt):
    (found,) = attempt(**CUTS).findings
    assert flow(found.events) == [("read", 5, None), ("abs(vz) < 30", 4, 4), ("mult > 0", 3, 4)]
    assert flow(found.tracks) == [
        ("in the accepted events", 7, None),
        ("pt > 0.2", 6, 6),
        ("abs(eta) < 1", 5, 6),
        ("not 0 in some quantity", 4, None),
        ("with a good efficiency", 4, None),
    ]


@pytest.mark.parametrize(
    ("cut", "terms"),
    [
        ("(pt > 1 and q) && vz < 9", ["pt > 1", "q", "vz < 9"]),
        ("pt > 1 and q or vz < 9", ["pt > 1 and q or vz < 9"]),
        ("good", ["pt > 1", "not q"]),
    ],
)
def test_only_a_top_level_and_is_split(attempt, cut, terms):
    (found,) = attempt(track_cut=cut, define={"good": "pt > 1 and not q"}).findings
    assert [step.text for step in found.tracks[1:-2]] == terms


def test_the_counts_are_those_of_a_run(attempt, tmp_path):
    keys = {
        "event_cut": "refmult and count(pt > 1) < 5",
        "track_cut": "sqrt(pt - 0.2) and pt < 1.9",  # NaN is false
        "efficiency": "1.2 - pt",
        "bad_efficiency": "skip",
        "quantities": {"plus": "charge > 0"},
        "centrality": {"by": "refmult", "edges": [0, 2, 4]},
        "variations": {"tight": {"track_cut": "pt > 0.5"}},
    }
    file = write_tree(tmp_path / "a.root", toy_events(1), toy_events(2))
    counters = effcorr.Analysis(order=2, **keys).run(file).totals.counters
    for found in attempt(file, 1000, **keys).findings:
        counts = counters[found.name]
        assert found.events[-1].left == 1000 - counts["events_cut"] - counts["events_without_bin"]
        assert (
            found.tracks[-1].left == found.efficiencies[""].good.count == counts["tracks_used"] > 0
        )
        assert found.bad_count == counts["tracks_skipped"] > 0


@pytest.mark.parametrize(("events", "tracks", "unassigned"), [(2, 2, 0), (4, 5, 2), (99, 8, 3)])
def test_the_first_events_run_on_across_folders(attempt, events, tracks, unassigned):
    table = {"trees": ["O2track"], "index": "fIndexCollisions"}
    keys = {"tree": "DF_*/O2collision", "track_table": table, "quantities": {"n": "fPt >= 0"}}
    trial = attempt(FOLDERS, events, **keys)
    (found,) = trial.findings
    assert (found.events[0].left, found.tracks[0].left) == (min(events, 7), tracks)
    assert trial.unassigned_tracks == unassigned


@pytest.mark.parametrize(
    ("keys", "count", "low", "high", "below", "above"),
    [
        ({"efficiency": "tof(pt)"}, 4, 0.25, 2.5, 2, 1),
        ({"efficiency": "tof(pt) if pt >= 1 else 1"}, 2, 1.5, 2.5, 0, 1),
        ({"efficiency": "1 if pt >= 1 else tof(pt) if q < 0 else 1"}, 1, 0.5, 0.5, 1, 0),
        ({"efficiency": "tof(pt) if pt > 2 else 1 if q < 0 else tof(pt)"}, 3, 0.25, 2.5, 1, 1),
        ({"efficiency": "tof(pt) if mult > 20 else 1"}, 1, 0.25, 0.25, 1, 0),
        ({"efficiency": "min(tof(pt)[0], 1) + 0 * q"}, 3, 0.1, 0.75, 3, 0),
        ({"track_cut": "pt < 1 or tof(pt) > 0"}, 3, 1, 2.5, 0, 1),
        ({"event_cut": "vz > 1 and count(pt < 5 and tof(pt) > 0) < 9"}, 2, 0.25, 0.5, 2, 0),
    ],
)
def test_a_table_is_held_against_the_tracks_that_use_it(
    attempt, keys, count, low, high, below, above
):
    (found,) = attempt(**CUTS | {"efficiency": "1", "tables": {"tof": TOF}} | keys).findings
    (x,) = found.tables["tof(pt)"].arguments
    assert (x.values.count, x.values.low, x.values.high) == (count, low, high)
    assert (x.below, x.above) == (below, above)


def test_rows_count_as_often_as_their_copies(attempt):
    keys = {"track_copies": "[mult, 2]", "quantities": {"net": "[1, -1]"}, "tables": {"tof": TOF}}
    (found,) = attempt(efficiency="tof([1.5, 3])", **keys).findings
    p = found.efficiencies[""]
    assert (found.tracks[0].left, p.good.count, p.bad["NaN"].count) == (62, 52, 10)
    assert found.tables["tof([1.5, 3])"].arguments[0].above == 10


def test_bad_efficiencies_are_counted_by_cause(attempt):
    trial = attempt(efficiency="sqrt(-1) if pt > 5 else pt - 0.5")
    (found,) = trial.findings
    p = found.efficiencies[""]
    counts = {why: spread.count for why, spread in p.bad.items()}
    assert counts == {"NaN": 1, "0": 2, "negative": 2, "above 1": 1}
    assert (p.good.count, p.good.low, p.good.high) == (2, 0.25, 1)
    assert "Bad efficiency -0.4" in str(trial.error)


def test_a_spread_is_that_of_all_its_values():
    rng, spread = np.random.default_rng(1), ValueSummary()
    values, copies = rng.normal(1e6, 2, 90), rng.integers(0, 4, 90)
    values[:12] = np.nan
    for part in np.split(np.arange(90), [10, 10, 35]):
        spread.add(values[part], copies[part].astype(float))
    known = np.repeat(values[12:], copies[12:])
    assert (spread.count, spread.missing) == (copies.sum(), copies[:12].sum())
    assert (spread.low, spread.high) == (known.min(), known.max())
    assert (spread.mean, spread.deviation) == pytest.approx((known.mean(), known.std()), rel=1e-9)


CLAMPED = TOF | {"outside": "clamp"}


@pytest.mark.parametrize(
    ("keys", "code", "text"),
    [
        ({"efficiency": None}, "no-efficiency", "nothing is corrected"),
        ({"track_cut": "pt[q]"}, "cut-is-nan", "pt[q] is NaN for 3 tracks"),
        ({"efficiency": "80"}, "efficiency-in-percent", "look like percent"),
        ({"efficiency": "1.25"}, "efficiency-inverted", "look like corrections"),
        ({"efficiency": "pt / 10"}, "efficiency-is-small", "smallest efficiency is 0.01"),
        ({"efficiency": "pt", "bad_efficiency": "skip"}, "bad-efficiency-skipped", "are skipped"),
        (
            {"event_cut": "vz >= 0 and mult > 99"},
            "no-events-selected",
            "No event is left at the step 'mult > 99'",
        ),
        (
            {"track_cut": "pt > 400"},
            "no-tracks-selected",
            "No track is left at the step 'pt > 400'",
        ),
        (
            {"quantities": {"net": "q", "two": "q == 2"}},
            "quantity-always-zero",
            "'two' is 0 for every track",
        ),
        ({"tables": {"tof": TOF}}, "table-never-called", "'tof' is never called"),
        (
            {"tables": {"tof": TOF}, "efficiency": "tof(pt) if pt > 99 else 1"},
            "table-not-reached",
            "No track uses tof",
        ),
        (
            {"tables": {"tof": CLAMPED}, "efficiency": "tof(1000 * pt)"},
            "table-mostly-clamped",
            "clamps 8 of 8 tracks",
        ),
        (
            {"tables": {"a": CLAMPED, "b": CLAMPED}, "efficiency": "a(1) * b(1)"},
            "tables-equal",
            "are equal",
        ),
        (
            {"centrality": {"by": "mult", "classes": {"top": [99, 200]}}},
            "class-without-events",
            "these classes: top",
        ),
        (
            {"variations": {"v": {"track_cut": "pt < 99"}}},
            "variation-same-in-trial",
            "Variation v: In these events it",
        ),
        (
            {"variations": {"v": {"efficiency": "50"}}},
            "efficiency-in-percent",
            "Variation v: The efficiencies look like",
        ),
    ],
)
def test_likely_mistakes_are_pointed_out(attempt, keys, code, text):
    assert likely_mistakes(attempt(efficiency="0.5")) == []
    found = likely_mistakes(attempt(**{"efficiency": "0.5"} | keys))
    assert any(mistake.code == code and text in mistake.message for mistake in found)
    assert code in catalogue.entries()


def test_a_mistake_names_the_quantities_and_the_variation_that_it_is_about(attempt):
    trial = attempt(
        quantities={"plus": "q > 0", "minus": {"charge": "q < 0", "efficiency": "0.5"}},
        efficiency="0.5",
        variations={"low": {"efficiency": "0.01"}},
    )
    (found,) = likely_mistakes(trial)
    assert found.code == "efficiency-is-small"
    assert (found.quantities, found.variations) == (("plus",), ("low",))


def test_a_scan_shows_each_kind_of_mistake_once_whatever_its_numbers(attempt):
    trial = attempt(
        efficiency="p",
        track_cut="p > 0.02 or pt > 99",
        define={"p": "0.5"},
        scans={"p": [0.04, 0.03, 0.02, 0.01]},
    )
    assert [(found.code, found.points) for found in likely_mistakes(trial)] == [
        ("efficiency-is-small", ("nominal at p = 0.04",)),
        ("no-tracks-selected", ("nominal at p = 0.02",)),
    ]


def test_codes_show_only_on_a_terminal(cli, tmp_path, analysis_file, monkeypatch):
    file = write_tree(tmp_path / "a.root", {"event": np.array([1, 1, 2]), "q": np.ones(3)})
    commands = [("inspect", file), ("check", analysis_file('quantities.net = "[q]"'), file)]
    for on_terminal in (False, True):
        if on_terminal:
            monkeypatch.setattr("effcorr.cli.inspecting._is_on_terminal", lambda: True)
        for command in commands:
            shown = cli(*command).stdout
            assert "Event numbers repeat" in shown
            assert ("[event-numbers-repeat]" in shown) == on_terminal


def test_a_reordered_csv_shows(cli, file, tmp_path, analysis_file):
    (tmp_path / "map.csv").write_text("eta_low,eta_high,pt_low,pt_high,eff\n-10,10,-10,10,0.5")
    text = 'efficiency = "tpc(pt, eta)"\nquantities.net = "q"\ntables.tpc.file = "map.csv"'
    shown = cli("check", analysis_file(text), file).stdout
    assert re.search(r"1 +eta +-10 to 10 +pt +0.1 to 9 +0\n", shown)
    assert "its axes are (eta, pt), but it is called with (pt, eta)" in shown


def test_all_is_shown_before_the_message_of_a_run(cli, file, tmp_path, analysis_file):
    result = cli("check", analysis_file(), file)
    run = cli("run", analysis_file(), file, "-o", tmp_path / "sums")
    assert result.exit_code == 1 and "Bad efficiency nan" in result.stderr
    assert result.stderr in run.stderr
    lines = [" ".join(line.split()) for line in result.stdout.splitlines()]
    assert {
        "3 75.0% 80.0% mult > 0",
        "Centrality by mult: 5 to 30, which fills 3 fine bins",
        "high [10, 20) 1",
        "in no class 1",
        "[bold]net -1 to 1 mean 0",
        "Table tof(pt): used by 2 tracks, gives 0.5, 1 NaN",
        "1 - 1 to 2 pt 1.5 to 2.5 1 above (no value)",
        "good 3 0.4 to 0.8, mean 0.6667, standard deviation 0.189",
        "nominal 3 3 0.4 to 0.8 0.6667 1 1 in pt of tof",
        "narrow 3 4 0.4 to 0.8 0.7 0 0",
    } <= set(lines)
    assert "A run would accept" not in result.stdout


def test_events_past_the_first_are_not_judged(cli, file, analysis_file):
    result = cli("check", analysis_file(), file, "--events", 2)
    assert result.exit_code == 0
    assert result.stdout.startswith("Tried 2 events") and "A run would accept" in result.stdout


def test_skipping_does_not_hide_a_map_in_percent(attempt):
    assert "percent" in str(attempt(efficiency="80", bad_efficiency="skip").error)


def test_a_file_without_events_proves_nothing(cli, tmp_path, analysis_file):
    empty = write_tree(tmp_path / "a.root", {name: array[:0] for name, array in EVENTS.items()})
    result = cli("check", analysis_file(), empty)
    assert result.exit_code == 1 and "no events" in result.stderr


def test_scans_get_a_line_for_each_value_and_each_mistake_once(cli, file, analysis_file):
    text = """
    track_cut = "pt > low"
    efficiency = "0.5"
    define = { low = "0.2", idle = "1" }
    quantities.net = "q * (idle > 0)"
    variations.one.event_cut = "vz < 1"
    scans = { low = [0.2, 1, 20, 30, 40], idle = [2, 3] }
    """
    shown = cli("check", analysis_file(text), file).stdout
    assert shown.count("in the accepted events") == 1
    assert re.findall(r"\n  nominal at low = (\S+) +5 +(\d)", shown) == [
        ("0.2", "7"), ("1", "3"), ("20", "0"), ("30", "0"), ("40", "0"),
    ]  # fmt: skip
    assert re.findall(r"\n  - (.*)", shown) == [
        "First in nominal at low = 20: No track is left at the step 'pt > low'.",
        "In these events, no value of the scan of idle changes anything.",
    ]


def test_a_quantity_with_its_own_efficiency_is_held_against_its_own_tracks(attempt):
    minus = {"charge": "q < 0", "efficiency": "tof(pt)"}
    trial = attempt(
        quantities={"plus": "q > 0", "minus": minus},
        efficiency="0.8",
        tables={"tof": {"edges": [[0, 1]], "values": [0.01]}},
        bad_efficiency="skip",
    )
    (found,) = trial.findings
    counts = {name: (p.good.count, p.bad_count) for name, p in found.efficiencies.items()}
    assert counts == {"": (6, 0), "minus": (1, 1)}
    assert found.tables["tof(pt)"].values.count == 2
    assert any("smallest efficiency of 'minus' is 0.01" in text for text in messages(trial))


def test_weights_and_lists_are_shown(cli, file, analysis_file):
    text = """
    event_cut = "mult not in bad"
    event_weight = "mult"
    efficiency = "0.5"
    quantities.net = "q"
    lists.bad = [0, 30]
    variations.heavy.track_weight = "2"
    """
    shown = cli("check", analysis_file(text), file).stdout
    assert re.search(r"\n +3 +60.0% +60.0% +mult not in bad\n", shown)
    assert "event_weight  5 to 12  mean 7.333" in shown and "bad  2 numbers  0 to 30" in shown
    assert "Look again" not in shown


def test_the_warnings_of_the_file_are_shown(attempt, tmp_path):
    rows = {"id": np.array([1, 2, 1]), "q": np.ones(3)}
    (text,) = messages(
        attempt(write_tree(tmp_path / "a.root", rows), event_id="id", efficiency="1")
    )
    assert "comes back" in text and text.endswith("(1 event, at 1.)")


def test_a_keyed_table_shows_its_keys_and_fails_at_one_that_it_lacks(cli, file, analysis_file):
    path = analysis_file(
        'efficiency = "gain(mult)"\nquantities.net = "q"\ntables.gain.file = "gain.csv"'
    )
    path.with_name("gain.csv").write_text("size,gain\n5,0.5\n12,0.75\n")
    result = cli("check", path, file)
    assert re.search(r"1 +size +exact keys +mult +5 to 30", result.stdout)
    assert "gives 0.5 to 0.75, 1 NaN" in result.stdout
    assert result.exit_code == 1 and "30" in result.stderr


def test_a_miss_in_a_cut_is_shown_as_a_run_would_save_it(attempt):
    trial = attempt(track_cut="tof(pt) > 0", efficiency="1", tables={"tof": TOF})
    (saved, *_) = map(str, trial.diagnostics.summarised(["nominal"]))
    assert "tof" in saved and saved in messages(trial)


def test_the_first_events_keep_their_aliases(attempt):
    keys = {"tree": "events", "track_copies": "[n]", "quantities": {"net": "1"}}
    trial = attempt(FOLDERS.parents[1] / "events/friends.root", 2, event_cut="wide > 60", **keys)
    assert flow(trial.findings[0].events) == [("read", 2, None), ("wide > 60", 1, 1)]

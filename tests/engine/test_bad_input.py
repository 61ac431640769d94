"""Each mistake gets a message that names its cause."""

import re

import awkward as ak
import numpy as np
import pytest
from support import ANALYSIS, column, toy_events, write_tree

import effcorr

TABLE = {"edges": [[0, 1, 2], [-2, 0, 2]], "values": [[0.5, 0.6], [0.7, 0]]}
KEYS = {"quantities": {"net": "q"}, "efficiency": "eff(pt, q)", "tables": {"eff": TABLE}}


def refused(*words):
    return pytest.raises(effcorr.EffcorrError, match="(?s)" + ".*".join(map(re.escape, words)))


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"trak_cut": "1"}, ["unknown key 'trak_cut'", "'track_cut'"]),
        ({"centrality": {"by": "n", "clases": {}}}, ["centrality", "'classes'"]),
        ({"variations": {"v": {"order": 4}}}, ["variations.v", "unknown key 'order'"]),
        ({"tables": {"eff": TABLE | {"outsid": "clamp"}}}, ["tables.eff", "'outside'"]),
        ({"order": 9}, ["order", "1 and 8"]),
        ({"order": 2.5}, ["whole number"]),
        ({"order": True}, ["whole number"]),
        ({"joint_order": 7}, ["joint_order", "2 and 6"]),
        ({"joint": [["net", "nett"]]}, ["'nett'", "'net'"]),
        ({"joint": [["a", "b", "c", "d"]]}, ["limits are 2 and 3"]),
        ({"subsamples": 1}, ["at least 2"]),
        ({"subsamples": 10**9}, ["1000"]),
        ({"quantities": {}}, ["[quantities]"]),
        ({"quantities": {"net": ""}}, ["quantities.net", "expected a value"]),
        ({"quantities": {"a,b": "q"}}, ["comma"]),
        ({"bad_efficiency": "drop"}, ["bad_efficiency", "'skip'"]),
        ({"efficiency": None}, ["tables but no efficiency"]),
        ({"efficiency": "eff(pt)"}, ["'eff' takes 2 arguments", "gives 1"]),
        ({"efficiency": "ef(pt, q)"}, ["'ef'", "'eff'"]),
        ({"efficiency": lambda pt: 0.5}, ["give a function as a table"]),
        ({"define": {"a": "b + 1", "b": "c", "c": "a"}}, ["cycle: a -> b -> c -> a"]),
        ({"define": {"pt": "pt / 1000"}}, ["cycle: pt -> pt", "rename"]),
        ({"define": {"track_cut": "pt > 1"}}, ["track_cut stands under [define]"]),
        ({"quantities": {"net": "q", "event_cut": "1"}}, ["event_cut stands under [quantities]"]),
        ({"define": {f"d{k}": f"d{k + 1}" for k in range(3000)}}, ["limit is 150"]),
        ({"define": {f"d{k + 1}": f"d{k}" for k in range(3000)}}, ["limit is 150"]),
        ({"tables": {"eff": TABLE | {"edges": [[0, 2, 1], [-2, 0, 2]]}}}, ["eff", "increase"]),
        ({"tables": {"exp": TABLE}}, ["'exp'", "name of a function"]),
        ({"variations": {"nominal": {}}}, ["'nominal'"]),
        ({"variations": {"v": {"track_cut": "pt >"}}}, ["variations.v", "track_cut"]),
        ({"variations": {"v": {"define": {"scael": "1"}}}, "define": {"scale": "1"}}, ["'scale'"]),
        ({"variations": {"v": {"tables": {"ef": TABLE}}}}, ["overrides nothing", "'eff'"]),
        (
            {"centrality": {"by": "n", "classes": {"c": [1.5, 4]}}},
            ["'c' splits the fine bin [1, 2)"],
        ),
        ({"centrality": {"by": "n", "classes": {"c": [4, 1]}}}, ["'c'", "[low, high]"]),
        ({"centrality": {"by": "n", "edges": [0, 2, 2]}}, ["centrality", "increase"]),
        ({"centrality": {"by": "n", "edges": list(range(200_000))}}, ["limit is 100,000"]),
    ],
)
def test_a_wrong_analysis_is_refused_before_any_data(changes, words):
    with refused(*words):
        effcorr.Analysis(**KEYS | changes)


GOOD = {"q": [[1, -1], [-1]], "pt": [[0.5, 1.5], [0.2]], "n": [1, 2]}


@pytest.mark.parametrize(
    ("changes", "arrays", "words"),
    [
        ({}, {"pt": [[0.5, 1.5], [0.2, 0.3]]}, ["lengths", "disagree", "entry 1"]),
        ({}, {"pt": [[0.5], [0.2, 0.3]]}, ["lengths", "disagree", "entry 0"]),
        ({}, {"pt": [[0.5, 1.5]]}, ["lengths", "disagree"]),
        ({}, {"pt": [[0.5, None], [0.2]]}, ["'pt'", "None"]),
        ({}, {"pt": [["a", "b"], ["c"]]}, ["'pt'", "not numbers"]),
        ({}, {"pt": [[[1], [2, 3]], [[4]]]}, ["'pt'", "list of lists"]),
        ({}, {"pt": 0.5}, ["'pt' is not an array"]),
        ({"track_cut": "Pt > 1"}, {}, ["'Pt'", "Did you mean 'pt'"]),
        ({"event_cut": "pt > 1"}, {}, ["event_cut needs one value for each event"]),
        ({"event_cut": "n[0] > 1"}, {}, ["n is not a list"]),
        ({"track_cut": "pt & 1"}, {}, ["whole numbers", "0.5"]),
        ({"quantities": {"n": "n"}, "efficiency": 1}, {}, ["no tracks to count"]),
        ({"quantities": {"x": "log(q)"}}, {}, ["'x' is nan", "track 1 in entry 0", "q = -1"]),
        ({"centrality": {"by": "n * 1e15"}}, {}, ["centrality.by is 2e+15", "entry 1"]),
        ({"quantities": {"a": "0", "b": "q * nan"}}, {}, ["'b' is nan"]),
        ({"track_copies": "pt * nan"}, {}, ["whole number", "nan"]),
        ({"track_copies": "pt"}, {}, ["whole number", "0.5"]),
        ({"track_count": "n"}, {}, ["lengths", "track_count", "disagree"]),
        (
            {},
            {"q": [[1, 1], [1]]},
            ["efficiency 0", "track 1 in entry 0", "'eff' gives 0 at pt = 1.5, q = 1", "skip"],
        ),
        (
            {},
            {"pt": [[0.5, 1.5], [2]]},
            ["entry 1", "pt = 2", "pt is outside its axis 1, which runs from 0 up to 2", "clamp"],
        ),
        ({}, {"pt": [[np.nan, 1.5], [1]]}, ["axis 1, pt is NaN"]),
        ({"efficiency": "100 * eff(pt, q)"}, {}, ["efficiency 60", "percent"]),
        ({"efficiency": "1 / eff(pt, q)"}, {}, ["1/ε"]),
        ({"efficiency": "100 * eff(pt, q)", "bad_efficiency": "skip"}, {}, ["above 1", "percent"]),
        ({"variations": {"v": {"efficiency": "-999"}}}, {}, ["-999", "(variation v)"]),
    ],
)
def test_an_analysis_that_does_not_fit_the_data_is_refused(changes, arrays, words):
    with refused(*words):
        effcorr.Analysis(**KEYS | changes).fill(GOOD | arrays)


@pytest.mark.parametrize("first_entry", [1.5, -1, 2**70])
def test_a_wrong_first_entry_is_refused(first_entry):
    with refused("first_entry", "whole number"):
        effcorr.Analysis(**KEYS, subsamples=2).fill(GOOD, first_entry=first_entry)


def test_too_many_fine_bins_are_refused():
    events = {"q": np.ones((100_001, 1)), "n": np.arange(100_001)}
    with refused("100,000", "centrality.edges"):
        effcorr.Analysis(quantities={"net": "q"}, order=1, centrality={"by": "n"}).fill(events)


def test_only_the_table_that_was_used_is_blamed():
    tables = {
        "tpc": {"edges": [[0, 1]], "values": [0.5]},
        "tof": {"edges": [[1, 2]], "values": [0.5]},
    }
    analysis = effcorr.Analysis(
        quantities={"n": "1"}, efficiency="tpc(pt) if pt < 1 else tof(pt)", tables=tables
    )
    with refused("'tof'") as caught:
        analysis.fill({"pt": [[0.5, 1.5, 3]]})
    assert "tpc" not in str(caught.value)


@pytest.mark.parametrize(
    "changes",
    [
        {"track_cut": "p == 0.5"},
        {"track_cut": "1 if p == 0.5 else nan"},
        {"quantities": {"n": "p == 0.5"}},
        {"efficiency": "p if p == 0.5 else 1", "quantities": {"n": "p == 0.5"}},
        {"bad_efficiency": "skip"},
        {"track_copies": "p == 0.5"},
    ],
)
def test_a_bad_efficiency_matters_only_for_a_track_that_counts(changes):
    analysis = effcorr.Analysis(
        **{"quantities": {"n": "1"}, "efficiency": "p", "event_cut": "ok"} | changes
    )
    events = {"p": [[0.5, 0, np.nan, 0.5], [-999, np.inf, 0.5], [], [7.0]], "ok": [1, 1, 1, 0]}
    assert column(analysis.fill(events).report())["C1"] == 2


def test_every_event_and_track_is_counted_once():
    analysis = effcorr.Analysis(
        quantities={"net": "q"},
        efficiency="p",
        bad_efficiency="skip",
        event_cut="n != 9",
        track_cut="p != 0.25",
        centrality={"by": "n", "edges": [0, 1, 2, 3, 4], "classes": {"c": [0, 3]}},
    )
    events = {
        "n": [0, 0, 1, 2, 2, 3, 9, 7, np.nan],
        "q": [[1, 0, -1], [1, 1], [1], [], [], [1], [1, 1], [1], [1]],
        "p": [[0.5, 0, 1.5], [0.25, 1], [1], [], [], [1], [0, 0], [0], [0]],
    }
    with pytest.warns(effcorr.EffcorrWarning, match="efficiency above 1"):
        report = analysis.fill(events).report(min_events=2, weight="multiplicity < 2")
    assert report.counts["nominal"] == {
        "events_read": 9, "events_cut": 1, "events_without_bin": 2, "events_outside_classes": 1,
        "events_without_weight": 2, "events_in_small_bins": 1, "events_used": 2,
        "tracks_read": 11, "tracks_unassigned": 0, "tracks_cut": 5, "tracks_neutral": 1,
        "tracks_skipped": 1, "tracks_used": 4,
    }  # fmt: skip
    assert column(report, "uncorrected")["C1"] == 1


@pytest.mark.parametrize(
    ("edit", "file", "words"),
    [
        (("", ""), "dta.root", ["dta.root does not exist", "data.root"]),
        (("", ""), "data.root:evnts", ["evnts", "'events'"]),
        (('"charge"', '"chrage"'), "data.root", ["chrage", "'charge'"]),
        (("0.6, 0.8", "60, 80"), "data.root", ["entry 0 of", "data.root", "percent"]),
        (("pt > 0.3", "__import__('os')"), "data.root", ["track_cut"]),
        (('"refmult"', "refmult"), "data.root", ["not valid TOML", "line"]),
    ],
)
def test_the_command_line_gives_a_short_message_and_no_output(cli, tmp_path, edit, file, words):
    write_tree(tmp_path / "data.root", toy_events(0))
    (tmp_path / "a.toml").write_text(ANALYSIS.replace(*edit))
    before = set(tmp_path.iterdir())
    result = cli("run", tmp_path / "a.toml", tmp_path / file, "-o", tmp_path / "out")
    assert (result.exit_code, result.stdout, set(tmp_path.iterdir())) == (1, "", before)
    assert all(word in result.stderr for word in words)
    assert len(result.stderr.splitlines()) <= 6


@pytest.mark.parametrize("events", [toy_events(0), ak.Array(toy_events(0))[:0]])
def test_no_events_is_said_plainly(events):
    sums = effcorr.Analysis(
        quantities={"net": "charge"}, event_cut="refmult > 99", subsamples=3
    ).fill(events)
    for errors in ("delta", "subsample"):
        with pytest.warns(effcorr.LowStatisticsWarning, match="No events"):
            rows = sums.report(errors=errors).rows()
        assert {(row["value"], row["error"], row["events"]) for row in rows} == {(None, None, 0)}


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_an_analysis_file_as_windows_saves_it(tmp_path, encoding):
    (tmp_path / "plain.toml").write_text(ANALYSIS)
    text = ANALYSIS.replace("[quantities]", "[Quantities]").replace("edges", "EDGES")
    (tmp_path / "saved.toml").write_text(text, encoding=encoding, newline="\r\n")
    plain, saved = (
        effcorr.Analysis.from_toml(tmp_path / f"{n}.toml").fill(toy_events(0))
        for n in ("plain", "saved")
    )
    assert saved.report().rows() == plain.report().rows()
    assert (plain + saved).report().counts["nominal"]["events_read"] == 1000

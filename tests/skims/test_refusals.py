"""What a skim accepts of later analyses, and the words with which it refuses the others."""

import re

import numpy as np
import pytest
from skimming import assert_same_sums, detector_events, quietly, write_trees

import effcorr

KEYS = {
    "order": 2,
    "event_cut": "abs(vz) < 6 and run not in bad",
    "track_cut": "pt > 0.5 and dca < max_dca and abs(eta) < eta_max and beta[tof] > window(pt)"
    " and map(pt) > 0.55",
    "efficiency": "map(pt)",
    "define": {"max_dca": 1, "eta_max": 0.5},
    "quantities": {"net": "charge"},
    "centrality": {"by": "count(abs(eta) < 1)"},
    "lists": {"bad": list(range(100, 112))},
    "tables": {
        "map": {"edges": [[0, 1, 3]], "values": [0.5, 0.6]},
        "window": {"edges": [[0, 1, 3]], "values": [1, 2]},
    },
    "variations": {"wide": {"define": {"max_dca": 2}}},
    "scans": {"eta_max": [0.25, 1.25]},
}
PLAIN = {"variations": {}, "scans": {}}


def with_table(name, values):
    return {"tables": KEYS["tables"] | {name: {"edges": [[0, 1, 3]], "values": values}}}


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    return write_trees(
        tmp_path_factory.mktemp("skim") / "a.root", {"events": detector_events(5, 400)}
    )


@pytest.fixture(scope="module")
def skim(source):
    return effcorr.Analysis(**KEYS).skim(source, source.with_name("skim.root"), keep="pdg")


def test_the_cut_is_the_loosest_of_all_variations_and_scan_values(skim):
    assert sorted(skim.cut) == [
        "abs(eta) < eta_max (with eta_max = 1.25)",
        "abs(vz) < 6",
        "beta[tof] > window(pt)",
        "dca < max_dca (with max_dca = 2)",
        "pt > 0.5",
        "run not in bad",
    ]


@pytest.mark.parametrize(
    "change",
    [
        {},
        PLAIN | {"define": {"max_dca": 2, "eta_max": 1.25}},
        with_table("map", [0.9, 0.7]),
        {"lists": {"bad": list(range(100, 120))}},
        {"centrality": {"by": "count(1 > abs(eta))", "edges": [0, 4, 20]}, "order": 3},
        {"subsamples": 4, "event_weight": "1 + random()"},
        {"quantities": {"protons": "pdg == 2212"}},
        {"tree": "events"},
        {"efficiency_scatter": 0.02},
        {"efficiency_moments": [1.001]},
        {"simulation": {"tree": "other", "define": {"max_dca": "absent"}}},
    ],
)
def test_analyses_that_are_no_looser_are_accepted(source, skim, change):
    analysis = effcorr.Analysis(**KEYS | change)
    assert_same_sums(analysis.run(skim), analysis.run(source))


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (
            {"variations": {"v": {"define": {"max_dca": 2.5}}}},
            "(with max_dca = 2), and the analysis (variation v) may be looser. On that, it has: "
            "dca < max_dca (with max_dca = 2.5).",
        ),
        ({"scans": {"eta_max": [1.5]}}, "(with eta_max = 1.5)"),
        ({"track_cut": KEYS["track_cut"].replace("pt > 0.5", "pt >= 0.5")}, "it has: pt >= 0.5"),
        (
            {"track_cut": KEYS["track_cut"].replace("dca < max_dca", "not dca >= max_dca")},
            "not dca",
        ),
        ({"event_cut": "run not in bad"}, "only the tracks with abs(vz) < 6"),
        ({"lists": {"bad": list(range(101, 130))}}, "only the tracks with run not in bad"),
        (with_table("window", [0, 2]), "only the tracks with beta[tof] > window(pt)"),
        ({"centrality": {"by": "count(abs(eta) < 2)"}}, "centrality.by needs count(abs(eta) < 2)"),
        ({"event_weight": "pt[0]"}, "event_weight needs pt[0]"),
        ({"efficiency": "1 / (1 + beta[tof + 1])"}, "efficiency needs beta[tof + 1]"),
        ({"quantities": {"x": "flags & 1"}}, "lacks the branch 'flags'"),
        ({"event_id": "run"}, "made with no event_id, but the analysis has event_id = 'run'"),
    ],
)
def test_other_analyses_are_refused_with_the_term_at_fault(skim, change, words):
    with pytest.raises(effcorr.AnalysisError, match=re.escape(words)):
        effcorr.Analysis(**KEYS | change).run(skim, skip_bad_files=True)


def test_distributions_are_those_of_the_original(source, skim):
    analysis = effcorr.Analysis(**KEYS | {"distributions": True})
    found, expected = (quietly(analysis.run(f).report).distribution("net") for f in (skim, source))
    assert len(expected[0]) > 2
    np.testing.assert_array_equal(found, expected)


def test_a_bad_track_is_named_by_its_place_in_the_original_file(source, skim):
    analysis, messages = effcorr.Analysis(**KEYS | {"efficiency": "beta[tof] / 8"}), []
    for file in (source, skim):
        with pytest.raises(effcorr.AnalysisError, match="Bad efficiency") as error:
            analysis.run(file)
        messages.append(str(error.value))
    assert messages[1].replace(f" (read from {skim.path})", "") == messages[0]


def test_tasks_that_need_all_tracks_name_the_sources(source, skim, tmp_path, cli):
    table = {"file": tmp_path / "maps.root", "measure": {"pt": [0, 3]}}
    simulation = KEYS | PLAIN | {"generated": {"track_cut": "pt > 0.5"}}
    measuring = effcorr.Analysis(
        **simulation | {"tables": KEYS["tables"] | {"map": table}, "track_cut": "pt > 1"}
    )
    tasks = [
        measuring.measure,
        effcorr.Analysis(**simulation).closure,
        lambda file: effcorr.Analysis(**KEYS).skim(file, tmp_path / "again.root"),
    ]
    for task in tasks:
        with pytest.raises(effcorr.AnalysisError, match=r"is a skim\. It was made from .*a\.root"):
            task(skim)
    assert not list(tmp_path.iterdir())

"""A missing value that decides something is counted, saved and named. Others are ignored."""

import pytest

import effcorr

pytestmark = pytest.mark.filterwarnings("ignore::effcorr.EffcorrWarning")

# The sectors 3 and 7 are beyond the axis, 1.5 is in an empty bin, and 42 is no PDG code.
EVENTS = {
    "run": [0, 2, 3, 7],
    "vz": [0, 0, 0, 9],
    "sector": [[0, 3, 3], [2, 7, 1.5], [0], [3]],
    "pt": [[1, 1, 0.1], [1, 1, 1], [1], [1]],
    "q": [[1, 1, 1], [1, 0, 1], [-1], [1]],
    "pdg": [[211, 100042, 100043], [211, 211, 211], [211], [100042]],
}
GAIN = {"edges": [[0, 1, 2, 3]], "values": [1, float("nan"), 1]}
BEYOND = "'gain' has no value where {} is outside its axis 1, which runs from 0 up to 3."


def analysis(**keys):
    defaults = {"efficiency": "1", "quantities": {"n": "q"}, "tables": {"gain": GAIN}, "order": 2}
    return effcorr.Analysis(**defaults | keys)


def warnings_of(sums):
    return [text for text in sums.report().warnings if "NaN" in text]


@pytest.mark.parametrize(
    ("keys", "evidence"),
    [
        ({"track_cut": "gain(sector) < 3"}, "3 tracks, at 3"),  # that at 7 is neutral
        ({"track_cut": "not gain(sector) > 3"}, "3 tracks, at 3"),
        ({"track_cut": "gain(sector) < 3", "quantities": {"n": "1"}}, "4 tracks, at 3, 7"),
        ({"track_cut": "gain(sector) < 3 and pt > 0.5"}, "2 tracks, at 3"),
        ({"track_cut": "pt > 0.5 and gain(sector) < 3", "event_cut": "vz < 5"}, "1 track, at 3"),
        ({"track_cut": "pt > 0.5 or gain(sector) < 3"}, "1 track, at 3"),
        ({"track_cut": "gain(sector) < 3 if pt < 0.5 else true"}, "1 track, at 3"),
        ({"track_cut": "gain(sector) < 3 and gain(sector) > 0"}, "3 tracks, at 3"),
        ({"centrality": {"by": "count(gain(sector) < 3 and pt > 0.5)"}}, "3 tracks, at 3, 7"),
        ({"event_cut": "vz < 5 and sum(gain(sector)) < 9"}, "3 tracks, at 3, 7"),
        ({"event_cut": "vz < 5 and all(gain(sector) > 0)"}, "3 tracks, at 3, 7"),
        ({"event_cut": "gain(sector)[0] > 0"}, "1 track, at 3"),
        ({"efficiency": "0.5 if gain(sector) > 0 else 0.7"}, "3 tracks, at 3"),
        ({"quantities": {"n": "q * (gain(sector) > 0)"}}, "4 tracks, at 3, 7"),
    ],
)
def test_missing_values_of_tracks_are_named_by_table_axis_values_and_number(keys, evidence):
    (text,) = [
        t for t in warnings_of(analysis(**keys).fill(EVENTS)) if BEYOND.format("sector") in t
    ]
    assert text.endswith(f"({evidence}.)")


@pytest.mark.parametrize(
    ("keys", "evidence"),
    [
        ({"event_cut": "gain(run) > 0"}, "2 events, at 3, 7"),
        ({"centrality": {"by": "gain(run)"}, "event_cut": "vz < 5"}, "1 event, at 3"),
        ({"track_cut": "pt * gain(run) < 3 and q > 0"}, "1 event, at 7"),
    ],
)
def test_missing_values_of_events(keys, evidence):
    (text,) = warnings_of(analysis(**keys).fill(EVENTS))
    assert BEYOND.format("run") in text and text.endswith(f"({evidence}.)")


def test_an_empty_bin_and_unknown_codes():
    sums = analysis(track_cut="gain(sector) < 3 and sector < 3").fill(EVENTS)
    assert (
        "as in an empty bin" in warnings_of(sums)[0] and "1 track, at 1.5" in warnings_of(sums)[0]
    )
    (text,) = warnings_of(analysis(track_cut="pdg_mass(pdg) > 0.1").fill(EVENTS))
    assert text.startswith("pdg_mass does not know") and "3 tracks, at 100042, 100043" in text


@pytest.mark.parametrize(
    "keys",
    [
        {"track_cut": "gain(sector) < 3 and sector in [0, 2]"},
        {"track_cut": "gain(sector) < 3 if sector in [0, 2] else true"},
        {"track_cut": "sector != 0 or gain(sector) < 3"},
        {"track_cut": "not isnan(gain(sector)) and gain(sector) < 3"},
        {"track_cut": "gain(sector[pt * 9]) < 3"},  # the argument is missing, not the value
        {"track_cut": "pdg_mass(pdg) > 0.1 and pdg < 1000"},
        {"track_cut": "pdg_mass(pdg) > 0.1", "event_cut": "run == 2"},
        {"event_cut": "gain(run) > 0 and run < 3"},
        {"event_cut": "gain(run) > 0", "centrality": {"by": "run", "edges": [0, 3]}},
        {"centrality": {"by": "count(gain(sector) > 0)"}, "event_cut": "run == 3"},
        {"efficiency": "gain(sector)", "bad_efficiency": "skip"},  # counted as skipped
    ],
)
def test_a_missing_value_that_decides_nothing_gives_no_warning(keys):
    assert warnings_of(analysis(**keys).fill(EVENTS)) == []


def test_missing_values_name_their_variation_and_survive_saving_and_merging(tmp_path):
    varied = {"loose": {"define": {"last": 5}}, "looser": {"define": {"last": 9}}}
    gated = analysis(
        event_cut="run < last and gain(run) > 0", define={"last": 3}, variations=varied
    )
    (gated.fill(EVENTS) + gated.fill(EVENTS)).save(tmp_path / "sums")
    (text,) = warnings_of(effcorr.load(tmp_path / "sums") + gated.fill(EVENTS))
    assert text.endswith("(3 events, at 3 in loose, and likewise in looser.)")


def test_a_count_as_a_quantity_is_named():
    sums = analysis(track_cut="pt > 0.5", quantities={"n": "q", "plus": "count(q > 0)"}).fill(
        EVENTS
    )
    (text,) = [text for text in sums.report().warnings if "once for each track" in text]
    assert "'plus'" in text
    report = analysis(quantities={"share": "q / count(q != 0)"}).fill(EVENTS).report()
    assert not [text for text in report.warnings if "once for each track" in text]


def test_a_list_that_nothing_uses_is_named():
    lists = {"bad": [7], "bad_runs": [3], "loose": [9]}
    varied = {"v": {"event_cut": "run not in loose"}}
    report = (
        analysis(event_cut="run not in bad", lists=lists, variations=varied).fill(EVENTS).report()
    )
    assert [text for text in report.warnings if "list" in text] == [
        "No expression uses the list 'bad_runs'."
    ]

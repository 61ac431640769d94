"""Skims of each way in which files hold events and tracks give the sums of the original files."""

from pathlib import Path

import awkward as ak
import numpy as np
import pytest
import uproot
from skimming import detector_events, skim_and_compare, write_trees

import effcorr

KEYS = {
    "order": 2,
    "subsamples": 3,
    "track_cut": "pt > 1 and random(pt) < 0.8",
    "quantities": {"net": "charge"},
    "centrality": {"by": "count(pt < 1) / 2"},
}
TIGHTER = {"track_cut": "pt > 1.25 and random(pt) < 0.7 and position(pt) > 0"}


@pytest.fixture
def events():
    return detector_events(3)


def assert_is_reduced(skim):
    assert 0 < skim.tracks_kept < skim.tracks_read / 2


def test_friends(tmp_path, events):
    trees = {
        "main": {"pt": events["pt"]},
        "extra": {"charge": events["charge"], "pt": events["eta"]},
    }
    file = write_trees(tmp_path / "a.root", trees)
    keys = KEYS | {"tree": "main", "friends": ["extra"], "efficiency": "0.7 + extra.pt / 10"}
    skim = skim_and_compare(keys, file, tmp_path / "s.root", TIGHTER)
    assert_is_reduced(skim)
    assert skim.branches["extra_pt"] == "extra.pt"
    with pytest.raises(
        effcorr.AnalysisError, match="tree = 'main', but the analysis has tree = 'extra'"
    ):
        effcorr.Analysis(**keys | {"tree": "extra", "friends": ["main"]}).run(skim)


def test_track_tables_in_several_folders_with_unassigned_tracks(tmp_path):
    trees = {}
    for folder in (1, 2, 3):
        events = detector_events(folder, 50)
        tracks = {name: ak.to_numpy(ak.flatten(events[name])) for name in ("pt", "charge")}
        index = np.random.default_rng(folder).integers(-1, 50, len(tracks["pt"]), dtype=np.int32)
        trees[f"DF_{folder}/collisions"] = {"vz": events["vz"]}
        trees[f"DF_{folder}/tracks"] = tracks | {"index": index}
    file = write_trees(tmp_path / "a.root", trees)
    keys = KEYS | {
        "tree": "DF_*/collisions",
        "track_table": {"trees": ["tracks"], "index": "index"},
        "event_cut": "abs(vz) < 6 and Entry$ > 3",
    }
    skim = skim_and_compare(keys, file, tmp_path / "s.root", TIGHTER)
    assert_is_reduced(skim)
    assert effcorr.Analysis(**keys).run(skim).totals.counters["nominal"]["tracks_unassigned"] > 0


def test_rows_with_an_event_id_and_the_warning_about_its_gaps(tmp_path, events):
    ids = np.arange(150) + np.arange(150) // 40
    rows = {name: ak.flatten(events[name]) for name in ("pt", "charge")}
    rows["id"] = np.repeat(ids, ak.num(events["pt"]))
    rows["vz"] = np.repeat(events["vz"], ak.num(events["pt"]))
    file = write_trees(tmp_path / "a.root", {"particles": rows})
    keys = KEYS | {"event_id": "id", "event_cut": "abs(vz[0]) < 6"}
    later = TIGHTER | {"subsample_by": "id[0]"}
    skim = skim_and_compare(keys, file, tmp_path / "s.root", later, keep="id[0]")
    assert_is_reduced(skim)
    assert [diagnostic.code for diagnostic in skim.diagnostics] == ["event-id-gaps"]


def test_fixed_size_arrays_with_stale_slots(tmp_path):
    rng = np.random.default_rng(0)
    arrays = {
        "n": rng.integers(0, 9, 100, dtype=np.int32),
        "pt": rng.uniform(0, 2, (100, 8)),
        "charge": rng.choice([-1, 1], (100, 8)),
        "p": rng.uniform(0, 1, (100, 8, 3)),
        "vertex": rng.uniform(-1, 1, (100, 3)),
    }
    file = write_trees(tmp_path / "a.root", {"events": arrays})
    keys = KEYS | {"track_count": "n", "efficiency": "0.5 + Sum$(pt) / 100"}
    later = {"track_cut": f"{TIGHTER['track_cut']} and p[2] > 0.1", "event_cut": "vertex[1] < 0.5"}
    skim = skim_and_compare(keys, file, tmp_path / "s.root", later, keep=["p", "vertex"])
    assert_is_reduced(skim)
    with pytest.raises(effcorr.AnalysisError, match="track_cut needs pt"):
        effcorr.Analysis(**keys | {"track_count": "min(n, 4)"}).run(skim)


def test_lists_of_lists(tmp_path, events):
    hits = ak.unflatten(
        ak.flatten(events["pt"])[:, np.newaxis] * np.ones((1, 2)), ak.num(events["pt"])
    )
    columns = {
        "pt": events["pt"],
        "charge": events["charge"],
        "hits": ak.from_regular(hits, axis=2),
    }
    with uproot.recreate(file := tmp_path / "a.root") as written:
        written.mkrntuple("events", columns)
    keys = KEYS | {"efficiency": "0.5 + hits[][1] / 5", "event_cut": "any(hits[0] > 0.25)"}
    assert_is_reduced(skim_and_compare(keys, file, tmp_path / "s.root", TIGHTER))


def test_rows_of_track_copies_are_all_kept(tmp_path, events):
    file = write_trees(tmp_path / "a.root", {"events": events})
    copies = {"track_copies": "tof + 1"}
    skim = skim_and_compare(KEYS | copies, file, tmp_path / "s.root", {"track_cut": "pt > 0.5"})
    assert skim.tracks_kept == skim.tracks_read
    skim = effcorr.Analysis(**KEYS).skim(file, tmp_path / "t.root", keep="tof")
    with pytest.raises(effcorr.AnalysisError, match="track_copies needs all rows"):
        effcorr.Analysis(**KEYS | copies).run(skim)


def test_a_whole_list_that_happens_to_be_as_long_as_the_kept_tracks(tmp_path):
    columns = {"pt": ak.Array([[0.5, 2], [0.5, 0.5, 2]]), "hit": ak.Array([[3.0], [4.0]])}
    file = write_trees(tmp_path / "a.root", {"events": columns})
    keys = {
        "order": 2,
        "track_cut": "pt > 1",
        "quantities": {"x": "position(pt)"},
        "variations": {"hits": {"track_cut": "hit > 0", "quantities": {"x": "position(hit) + 1"}}},
    }
    skim = skim_and_compare(keys, file, tmp_path / "s.root")
    mixed = effcorr.Analysis(track_cut="pt > 1", quantities={"x": "hit"})
    with pytest.raises(effcorr.AnalysisError, match="uses hit beside pt"):
        mixed.run(skim)


def test_a_kept_list_of_another_length_is_whole(tmp_path, events):
    file = write_trees(tmp_path / "a.root", {"events": events})
    later = {"efficiency": "0.8 if beta[tof] > 4 else 0.6", "event_cut": "sum(beta) > 3"}
    assert_is_reduced(
        skim_and_compare(KEYS, file, tmp_path / "s.root", later, keep=["beta", "tof"])
    )


def test_files_with_different_number_types(tmp_path, events):
    wide = events | {"pt": ak.values_astype(events["pt"], np.float64) + 1e-12}
    large = events | {"charge": ak.values_astype(events["charge"] != 0, np.uint64)}
    narrow, wide, large = (
        write_trees(tmp_path / f"{n}.root", {"events": arrays}, n)
        for n, arrays in enumerate([events, wide, large])
    )
    skim_and_compare(KEYS, [narrow, wide], tmp_path / "s.root", TIGHTER)
    with pytest.raises(effcorr.AnalysisError, match="'charge' as int8 and as uint64"):
        effcorr.Analysis(**KEYS).skim([narrow, large], tmp_path / "t.root")
    assert not (tmp_path / "t.root").exists()


def test_files_with_different_shapes_are_refused(tmp_path, events):
    files = [
        write_trees(tmp_path / f"{n}.root", {"events": events | {"charge": charge}}, n)
        for n, charge in enumerate([events["charge"], events["run"]])
    ]
    with pytest.raises(effcorr.AnalysisError, match="differ in the shape or the alias of 'charge'"):
        effcorr.Analysis(**KEYS).skim(files, tmp_path / "s.root")


def test_python_functions_are_evaluated_anew(tmp_path, events):
    file = write_trees(tmp_path / "a.root", {"events": events})
    keys = KEYS | {"efficiency": "1", "track_cut": "pt > 1 and f(eta) > 0", "tables": {"f": np.sin}}
    skim = skim_and_compare(keys, file, tmp_path / "s.root", {"tables": {"f": np.cos}})
    assert skim.cut == ["pt > 1"]
    keys |= {"centrality": {"by": "count(f(eta) > 0)"}}
    skim = skim_and_compare(keys, file, tmp_path / "t.root", {"tables": {"f": np.cos}})
    assert skim.tracks_kept == skim.tracks_read


def test_the_warning_of_a_cast_outlives_the_tracks_that_caused_it(tmp_path):
    file = write_trees(tmp_path / "a.root", {"events": {"pt": ak.Array([[0.5, 2], [3.0]])}})
    keys = {"order": 2, "track_cut": "(int)pt > 1", "quantities": {"n": "1"}}
    skim = skim_and_compare(keys, file, tmp_path / "s.root")
    assert [diagnostic.code for diagnostic in skim.diagnostics] == ["cast-without-effect"]


def test_a_kept_list_that_is_as_long_as_the_tracks_in_one_small_file(tmp_path, events):
    by_chance = events | {"beta": ak.values_astype(events["pt"], np.uint16)}
    files = [
        write_trees(tmp_path / f"{n}.root", {"events": {k: x[:size] for k, x in arrays.items()}}, n)
        for n, (arrays, size) in enumerate([(by_chance, 2), (events, 150), (by_chance, 150)])
    ]
    skim_and_compare(KEYS, files[:2], tmp_path / "s.root", {"event_cut": "sum(beta)"}, keep="beta")
    with pytest.raises(effcorr.AnalysisError, match="beta cannot be kept"):
        effcorr.Analysis(**KEYS).skim(files[1:], tmp_path / "t.root", keep="beta")


def test_aliases_and_recorded_friends(tmp_path):
    file = Path(__file__).parents[1] / "fixtures" / "events" / "friends.root"
    keys = {"tree": "events", "order": 2, "track_copies": "[n]", "quantities": {"x": "wide"}}
    later = {"event_cut": "central and sum > 6"}
    skim = skim_and_compare(keys, file, tmp_path / "s.root", later, keep="central")
    assert sorted(skim.branches) == ["bin", "m", "n"]
    with pytest.raises(effcorr.AnalysisError, match="lacks the branch 'twice_removed'"):
        effcorr.Analysis(**keys | {"define": {"bin": "twice_removed"}}).run(skim)

import re
import tomllib
import zipfile
from pathlib import Path

import awkward as ak
import numpy as np
import pytest
import uproot
from support import column, write_tree

import effcorr
from effcorr.inspection.files import tree_groups

FIXTURES = Path(__file__).resolve().parents[1] / "fixtures"
MOMENTA = ak.Array([[1.0, 2.0], [], [3.0]])
CHARGES = ak.Array([[1, 1], [], [1]])


def section(text, title):
    """The words of the lines under a title."""
    return re.search(rf"^  {title}.*\n((    .*\n)+)", text, re.MULTILINE)[1].split()


def write_ao2d(path, folders):
    """Each folder but the first has two collisions, with tracks of net charge 2 and -1."""
    trees = {
        "O2bc_001": {"fRunNumber": [7]},
        "O2collision_001": {"fIndexBCs": [0, 0], "fPosZ": [1.0, 2.0], "fSigned1Pt": [9.0, 9.0]},
        "O2fwdtrack": {"fIndexCollisions": [0], "fSigned1Pt": [-1.0]},
        "O2mccollision": {"fPosZ": [0.0]},
        "O2mcparticle": {"fIndexMcCollisions": [0], "fPdgCode": [-211], "fPx": [1], "fPy": [1]},
        "O2track_iu": {"fIndexCollisions": [0, 1, -1, 0], "fSigned1Pt": [1.0, -2.0, 1.0, 0.5]},
        "O2trackextra_002": {"fTPCSignal": [50.0] * 4},
    }
    with uproot.recreate(path) as file:
        for number in range(folders):
            for name, branches in trees.items():
                arrays = {branch: np.array(values) for branch, values in branches.items()}
                types = {branch: array.dtype for branch, array in arrays.items()}
                tree = file.mktree(f"DF_{100 + number}/{name}", types)
                if number:
                    tree.extend(arrays)
    return path


@pytest.fixture
def start(cli, tmp_path):
    """Writes a starting analysis, and gives its keys and the mean of its one quantity."""

    def start(file):
        path = tmp_path / "start.toml"
        result = cli("inspect", file, "-o", path)
        assert result.exit_code == 0, result.output
        text = path.read_text(encoding="utf-8")
        assert "# GUESS" in text
        return tomllib.loads(text), column(effcorr.Analysis.from_toml(path).run(file).report())[
            "C1"
        ]

    return start


def test_branches_are_listed_by_kind(cli):
    text = cli("inspect", FIXTURES / "trees/leaves.root").stdout
    assert "Tree events (TTree, 60 entries)" in text
    assert {"n", "list.mult", "halfOne"} <= set(section(text, "Event branches"))
    assert {"float32[4]", "halfFixed", "list.v"} <= set(section(text, "Fixed-size arrays"))
    assert {"half", "wideRange", "counted.x"} <= set(section(text, "Track branches"))
    assert re.search(r"\n    text +it holds text\n", text)


def test_every_listed_name_works_in_an_expression(cli, tmp_path):
    names = ["plain", "a.b", "p-t", "pi", "and", "2nd", "η", "a+b", "(x)", "[red]"]
    branches = {name: np.array([k]) for k, name in enumerate(names)}
    file = write_tree(tmp_path / "a.root", branches | {"q": ak.Array([[1]]), "a`b": np.ones(1)})
    text = cli("inspect", file).stdout
    listed = [word for word in section(text, "Event branches") if not word.startswith("int")]
    assert listed[:4] == ["plain", "a.b", "`p-t`", "`pi`"]
    quantities = {str(k): f"q * {word}" for k, word in enumerate(listed[: len(names)])}
    report = effcorr.Analysis(quantities=quantities, order=1).run(file).report()
    assert [column(report, quantity=k)["C1"] for k in quantities] == list(range(len(names)))
    assert "a`b  no expression can spell its name" in text


def test_maps_are_listed_with_their_axes(cli):
    text = cli("inspect", FIXTURES / "maps/maps.root").stdout
    assert "No trees." in text
    assert re.search(r"\n  h2 +TH2F +pt \[0.2, 2\) in 4 bins × eta \[-1, 1\) in 4 bins\n", text)
    assert re.search(r"\n  folder/outer/inner/fitted/pol1 +TF1 +\[0.2, 2\]\n", text)
    assert "polygons" not in text


def test_numbered_folders_are_listed_and_loaded_once(cli, tmp_path, monkeypatch):
    loaded, list_trees = [], tree_groups.list_trees
    monkeypatch.setattr(
        tree_groups, "list_trees", lambda at, tree: loaded.append(tree) or list_trees(at, tree=tree)
    )
    text = cli("inspect", write_ao2d(tmp_path / "AO2D.root", 6)).stdout
    assert text.count("\nTree ") == 7
    assert "Tree DF_*/O2track_iu (TTree, in 6 folders; DF_101/O2track_iu has 4 entries)" in text
    assert {path.partition("/")[0] for path in loaded} == {"DF_100", "DF_101"}


def test_a_pattern_is_offered_only_if_it_matches_nothing_else(cli, tmp_path):
    with uproot.recreate(tmp_path / "a.root") as file:
        for folder in ("run1", "run2", "run_sum"):
            file.mktree(f"{folder}/events", {"x": "int32"})
    trees = re.findall(r"Tree (\S+)", cli("inspect", tmp_path / "a.root").stdout)
    assert trees == ["run1/events", "run2/events", "run_sum/events"]


def test_a_nanoaod_is_listed_whole_in_short_lines(cli, shared):
    path = shared / "files/public/nanoAOD_2015_CMS_Open_Data_ttbar.root"
    text = cli("inspect", path).stdout
    with uproot.open(path) as file:
        names = file["Events"].keys()
    assert set(names) <= set(text.split())
    assert len(text.splitlines()) < len(names) / 2


@pytest.mark.parametrize(
    ("charge", "values", "mean"),
    [
        ("Muon_charge", CHARGES, 1),
        ("Muon_pdgId", ak.Array([[13.0, 1000020040.0], [], [-321.0]]), 0),
        ("Muon_iso", CHARGES * 7, 1),
    ],
)
def test_the_start_finds_a_charge_or_else_counts_tracks(start, tmp_path, charge, values, mean):
    branches = {"Jet_pt": ak.Array([[1.0], [1.0], [1.0] * 5]), "Muon_pt": MOMENTA, charge: values}
    keys, found = start(write_tree(tmp_path / "a.root", branches))
    assert (keys["define"], found) == ({"pt": "Muon_pt"}, pytest.approx(mean))


@pytest.mark.parametrize("prefix", ['a "b" \\ #_', "new\nline_", "\x1b[31m_", "é{x}'_", "trk"])
def test_the_start_is_valid_whatever_the_names(start, tmp_path, prefix):
    branches = {f"{prefix}Pt": MOMENTA, f"{prefix}Charge": -CHARGES}
    keys, mean = start(write_tree(tmp_path / "a.root", branches, tree='my "tree" [1]'))
    assert (keys["tree"], mean) == ('my "tree" [1]', -1)


def test_the_start_for_picodst(start, tmp_path):
    hits = ak.Array([[-20, 30], [], [-25]])
    branches = {"Track.mNHitsFit": hits, "Track.mPMomentumY": MOMENTA * 0}
    branches["Track.mPMomentumX"] = ak.Array([[1.0, 0.0], [], [1.0]])
    assert start(write_tree(tmp_path / "a.root", branches))[1] == pytest.approx(-2 / 3)


@pytest.mark.parametrize("tree", ["", ":DF_*/O2collision_001", ":DF_101/O2collision_001"])
def test_the_start_for_an_ao2d(start, tmp_path, tree):
    keys, mean = start(f"{write_ao2d(tmp_path / 'AO2D.root', 2)}{tree}")
    assert keys["tree"] == (tree[1:] or "DF_*/O2collision_001")
    assert keys["track_table"] == {"trees": ["O2track_iu"], "index": "fIndexCollisions"}
    assert mean == 0.5
    assert 'may belong in that list: "O2trackextra_002"' in (tmp_path / "start.toml").read_text()


def test_the_start_for_fixed_arrays(start, tmp_path):
    branches = {"vertex": np.ones((2, 3)), "q": np.ones((2, 8)), "nTracks": np.array([1, 4])}
    keys, mean = start(write_tree(tmp_path / "a.root", branches))
    assert (keys["track_count"], mean) == ("nTracks", 2.5)


def test_without_a_counter_the_start_does_not_count_stale_slots(start, tmp_path):
    with pytest.raises(effcorr.AnalysisError, match="track_count"):
        start(write_tree(tmp_path / "a.root", {"q": np.ones((2, 8)), "run": np.array([1, 4])}))


def test_an_existing_file_is_never_replaced(cli, tmp_path):
    (path := tmp_path / "mine.toml").write_text("mine")
    result = cli("inspect", FIXTURES / "trees/ntuple.root", "-o", path)
    assert (result.exit_code, path.read_text()) == (1, "mine")
    assert "exists" in result.stderr


@pytest.mark.parametrize(
    ("file", "output", "message"),
    [
        ("absent.root", "a.toml", "absent.root"),
        ("maps/expected.json", "a.toml", "not a ROOT file"),
        ("maps/family.root", "a.toml", "holds no tree"),
        ("trees/ntuple.root:event", "a.toml", "Did you mean 'events'"),
        ("trees/ntuple.root", "absent/a.toml", "Cannot write"),
    ],
)
def test_bad_input(cli, tmp_path, file, output, message):
    result = cli("inspect", FIXTURES / file, "-o", tmp_path / output)
    assert result.exit_code == 1 and message in result.stderr
    assert not list(tmp_path.iterdir())


def test_aliases_and_recorded_friends_are_listed(cli):
    text = cli("inspect", f"{FIXTURES}/events/friends.root:events").stdout
    assert section(text, "Aliases") == ["sum", "n", "+", "m", "wide", "sum", "*", "bin"]
    assert {"lost", "hen", "egg"} <= set(section(text, "Not usable"))
    assert "friend evt/info, whose branches can be named" in text
    assert "friend short, which cannot be used" in text


def test_the_start_takes_no_indexed_tree_for_a_friend(cli, tmp_path):
    cli("inspect", f"{FIXTURES}/events/friends.root:events", "-o", tmp_path / "a.toml")
    friends = tomllib.loads((tmp_path / "a.toml").read_text())["friends"]
    assert sorted(friends) == ["evt/info", "named", "second"]


def test_lists_of_lists_come_with_their_use(cli):
    text = cli("inspect", FIXTURES / "trees/nested.root").stdout
    assert "nested" in section(text, r"Lists of lists \(x\[0\] is the first list")


def test_a_member_of_an_archive_is_listed(cli, tmp_path):
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.write(FIXTURES / "events/friends.root", "inner.root")
    assert (
        "Tree evt/info (TTree, 3 entries)" in cli("inspect", tmp_path / "a.zip#inner.root").stdout
    )

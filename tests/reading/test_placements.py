"""Members, trees and maps in unusual places. `write_placements.cpp` wrote the files with ROOT."""

import numpy as np
import pytest
import uproot

import effcorr
from effcorr.reading.sources.contents import list_trees
from effcorr.reading.sources.files import ParticleTable, TrackTable, open_file
from effcorr.tables.root.finding import open_root_file
from effcorr.tables.root.map_objects import list_maps

EVENTS = range(40)
TRACKS = [[10 * event + track for track in range(event % 4)] for event in EVENTS]
NEGATED = [[-value for value in tracks] for tracks in TRACKS]


@pytest.mark.parametrize("chunk_bytes", [300, 1 << 20])
@pytest.mark.parametrize("file", ["bases.root", "bases-offsetmap.root"])
def test_bases_and_members_are_told_apart(trees, read, file, chunk_bytes):
    expected = {
        "event.q": TRACKS,
        "event.Lead.q": NEGATED,
        "matched.q": TRACKS,
        "matched.Truth.q": NEGATED,
        "split.Charges.q": TRACKS,
        "split.Lead.q": NEGATED,
        "twin.q": list(EVENTS),
        "twin.Reco.q": [-event for event in EVENTS],
        "both.q": list(EVENTS),  # of the first base, as TTree::Scan shows
        "single.TLorentzVector.fP.fX": list(EVENTS),
        "single.fP.fX": list(EVENTS),
    }
    for collection in ("clones", "vector"):
        expected[f"{collection}.q"] = TRACKS
        expected[f"{collection}.TLorentzVector.fP.fX"] = TRACKS
        expected[f"{collection}.fP.fX"] = TRACKS
        expected[f"{collection}.fE"] = NEGATED
    found = read(trees / file, *expected, chunk_bytes=chunk_bytes)
    assert {name: values.tolist() for name, values in found.items()} == expected


def test_a_flat_tree_with_an_offset_map(trees, read):
    found = read(trees / "flat-offsetmap.root", "q", "x")
    assert found["q"].tolist() == found["x"].tolist() == TRACKS


def warnings_of(path, tree=None, **options):
    with open_file(str(path), tree=tree, branches=(), **options) as file:
        return [found.code for source in file.sources for found in source.diagnostics()]


def test_trees_in_lists_are_named_as_in_folders(trees, read):
    inner = ["array/in_array", "output/first", "output/nested/inner", "output/second"]
    paths = [f"task/{path}" for path in (*inner, "subclass/derived")]
    assert [tree.path for tree in list_trees(str(trees / "lists.root"))] == paths
    for path in paths:
        assert read(trees / "lists.root", "q", tree=path)["q"].tolist() == TRACKS
    assert read(trees / "lists.root", "q", tree="task/out*/*")["q"].tolist() == 2 * TRACKS


def test_a_tree_in_a_list_has_its_aliases_and_friends(trees, read):
    path = trees / "lists.root"
    with open_file(str(path), tree="task/output/second", branches=["twice"]) as file:
        assert file.sources[0].aliases == {"twice": "2 * n"}
    found = read(path, "second.q", tree="task/output/first", friends=["second"])
    assert found["second.q"].tolist() == TRACKS


def test_a_tree_in_a_list_does_not_compete_with_the_only_other(trees, read):
    assert read(trees / "list-beside-tree.root", "q")["q"].tolist() == TRACKS
    assert read(trees / "list-beside-tree.root", "q", tree="qa/monitor")["q"].tolist() == TRACKS[:3]


@pytest.mark.parametrize("tree", [None, "events"])
@pytest.mark.parametrize(
    ("file", "message"),
    [
        ("chain.root", "is a TChain.* instead: flat-offsetmap.root, list-beside-tree.root"),
        ("tfolder.root", "'results' is a TFolder with a tree inside"),
    ],
)
def test_what_stands_for_a_tree_is_no_bad_file(trees, read, file, tree, message):
    with pytest.raises(effcorr.AnalysisError, match=message):
        read(trees / file, "q", tree=tree)


def test_names_may_hold_slashes(trees, read):
    path = trees / "slashes.root"
    contents = {"eff": 0.5, "dE/dx": 0.25, "p/Z/dE/dx": 0.25}
    assert sorted(found.object for found in list_maps(path)) == sorted(contents)
    with open_root_file(path) as file:
        assert {name: file.get(name).values()[0] for name in contents} == contents
    for tree in (None, "Au/Au", "Au/*"):
        assert read(path, "q", tree=tree)["q"].tolist() == TRACKS


@pytest.mark.parametrize("name", ["unclosed", "unclosed-folder", "unclosed-saveself"])
def test_an_unclosed_file_gives_the_saved_events_and_a_saved_warning(trees, read, tmp_path, name):
    path = trees / f"{name}.root"
    assert read(path, "q")["q"].tolist() == TRACKS
    effcorr.Analysis(order=2, quantities={"net": "1"}, track_cut="q > 0").run(path).save(
        tmp_path / "sums.effcorr"
    )
    with pytest.warns(effcorr.EffcorrWarning):
        report = effcorr.load(tmp_path / "sums.effcorr").report()
    (warning,) = [found for found in report.diagnostics if found.code == "unclosed-file"]
    assert path.name in warning.message


@pytest.mark.parametrize("lost", [1, 30, 3000])
def test_a_truncated_copy_of_an_unclosed_file_is_refused(trees, read, tmp_path, lost):
    (tmp_path / "cut.root").write_bytes((trees / "unclosed.root").read_bytes()[:-lost])
    with pytest.raises(effcorr.BadFileError, match="is truncated"):
        read(tmp_path / "cut.root", "q")


def test_padding_does_not_make_a_file_unclosed(trees, tmp_path):
    (tmp_path / "f.root").write_bytes((trees / "flat-offsetmap.root").read_bytes() + bytes(500))
    assert warnings_of(tmp_path / "f.root") == []


JOINS = {
    "tracks": {"track_table": TrackTable(("tracks",), "index")},
    "particles": {"particles": ParticleTable(("tracks",), "index", None, ["q"])},
}


def test_tables_that_hadd_has_joined_give_a_warning(trees):
    by_number = {"particles": ParticleTable(("tracks",), "index", "number", ["q"])}
    for options in (*JOINS.values(), by_number):
        found = warnings_of(trees / "joined-tables.root", "DF_*/events", **options)
        assert "index-restarts" in found


SORTED = np.repeat(np.arange(50), 3)
SHUFFLED = np.random.default_rng(1).permutation(SORTED)


@pytest.mark.parametrize("join", JOINS)
@pytest.mark.parametrize(
    ("parts", "events", "is_joined"),
    [
        ([SORTED, [-1, 0]], 51, True),
        ([[0, 1], SORTED, SORTED], 102, True),
        ([SHUFFLED, SHUFFLED], 100, True),
        ([SORTED], 100, False),  # the last events have no tracks
        ([SORTED, SORTED], 51, False),  # two kinds of tracks, one after the other
        ([SHUFFLED], 51, False),
    ],
)
def test_only_an_index_that_looks_joined_gives_it(tmp_path, parts, events, is_joined, join):
    index = np.concatenate(parts)
    with uproot.recreate(tmp_path / "f.root") as file:
        file.mktree("events", {"x": "f8"}).extend({"x": np.zeros(events)})
        file.mktree("tracks", {"index": "i4", "q": "i4"}).extend({"index": index, "q": index})
    for chunk_bytes in (200, 1 << 20):
        found = warnings_of(tmp_path / "f.root", "events", chunk_bytes=chunk_bytes, **JOINS[join])
        assert found == (["index-restarts"] if is_joined else [])

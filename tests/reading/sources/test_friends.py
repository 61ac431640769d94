import re
import shutil
from pathlib import Path

import numpy as np
import pytest
import uproot
from support import column

import effcorr
from effcorr.errors import AnalysisError
from effcorr.reading.sources.files import TrackTable, open_file

RECORDED = Path(__file__).resolve().parents[2] / "fixtures/events/friends.root"


def write_trees(path, trees, baskets=1):
    with uproot.recreate(path) as file:
        for name, branches in trees.items():
            arrays = {branch: np.array(values, int) for branch, values in branches.items()}
            tree = file.mktree(name, dict.fromkeys(arrays, "i8"))
            pieces = (np.array_split(array, baskets + len(name)) for array in arrays.values())
            for piece in zip(*pieces, strict=True):
                if len(piece[0]):
                    tree.extend(dict(zip(arrays, piece, strict=True)))
    return path


def values(read, path, *names, **options):
    return [array.tolist() for array in read(path, *names, **options).values()]


@pytest.mark.parametrize("chunk_bytes", [1, 300, 1 << 20])
def test_friends_with_other_baskets_stay_aligned(tmp_path, read, chunk_bytes):
    rows = np.arange(100)
    trees = {"a/t": {"x": rows}, "b/friend": {"y": -rows}, "a/beside": {"z": 2 * rows}}
    path = write_trees(tmp_path / "f.root", trees)
    options = {"tree": "a/t", "friends": ["b/friend", "beside"], "chunk_bytes": chunk_bytes}
    assert np.array_equal(values(read, path, "x", "y", "z", **options), [rows, -rows, 2 * rows])


def test_the_tree_wins_and_friends_are_told_apart_by_name(tmp_path, read):
    trees = {"main": {"x": [1]}, "a/t": {"x": [2], "y": [3]}, "b/t": {"y": [4], "z": [5]}}
    path, options = write_trees(tmp_path / "f.root", trees), {"friends": ["a/t", "b/t"]}
    names = ["x", "main.x", "t.x", "a.t.y", "b/t.y", "z"]
    assert values(read, path, *names, tree="main", **options) == [[1], [1], [2], [3], [4], [5]]
    with pytest.raises(AnalysisError, match=r"ambiguous.*Write 'a.t.y' or 'b.t.y'"):
        read(path, "y", tree="main", **options)


@pytest.mark.parametrize("friend", ["extra", "DF_*/extra"])
def test_each_folder_has_its_own_friend(tmp_path, read, friend):
    trees = {"DF_0/events": {"x": []}, "DF_0/tracks": {"owner": [], "pt": []}}
    for k in (1, 2):
        trees |= {f"DF_{k}/events": {"x": [k]}, f"DF_{k}/extra": {"y": [10 * k]}}
        trees[f"DF_{k}/tracks"] = {"owner": [0, 0], "pt": [k, k]}
    path = write_trees(tmp_path / "f.root", trees)
    options = {"tree": "DF_*/events", "friends": [friend]}
    assert values(read, path, "x", "y", **options) == [[1, 2], [10, 20]]
    options["track_table"] = TrackTable(("tracks",), "owner")
    assert values(read, path, "y", "pt", **options) == [[10, 20], [[1, 1], [2, 2]]]


@pytest.mark.parametrize(
    ("friends", "name", "message"),
    [
        (["evt/long"], "x", "friends are not row-aligned: trk/t has 2 rows, evt/long has 3 rows"),
        (["evt/inf"], "x", "no friend 'evt/inf' for 'trk/t'. Did you mean 'evt/info'"),
        (["evt/*"], "x", "more than one tree"),
        (["trk/t"], "x", "no friend 'trk/t'"),
        ([], "y", r'no branch \'y\'.*write friends = \["evt/info"\]'),
    ],
)
def test_friends_that_do_not_fit_are_refused(tmp_path, read, friends, name, message):
    trees = {"trk/t": {"x": [1, 2]}, "evt/info": {"y": [1, 2]}, "evt/long": {"z": [1, 2, 3]}}
    with pytest.raises(AnalysisError, match=message):
        read(write_trees(tmp_path / "f.root", trees), name, tree="trk/t", friends=friends)


def test_recorded_friends_are_followed_in_a_renamed_file(tmp_path, read):
    path = shutil.copy(RECORDED, tmp_path / "renamed.root")
    names = ["n", "bin", "e.n", "twice_removed", "by_name"]
    expected = [[1, 2, 3], [10, 20, 30], [-1, -1, -1], [7, 8, 9], [4, 5, 6]]
    assert values(read, path, *names, tree="events") == expected


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("few", "that friend has 2 rows, and events has 3"),
        ("looked_up", "by an index"),
        ("distant", "records a friend 'far', but it is in the file other.root"),
    ],
)
def test_recorded_friends_that_are_not_row_aligned_are_refused(read, name, message):
    with pytest.raises(AnalysisError, match=message):
        read(RECORDED, name, tree="events")


def opened_with_aliases(*names):
    def names_in(text):
        return re.findall("[a-z]+", text)

    return open_file(str(RECORDED), tree="events", branches=names, names_in=names_in)


@pytest.mark.parametrize(
    ("name", "aliases", "columns"),
    [
        ("wide", {"wide": "sum * bin", "sum": "n + m"}, {"n": 1, "m": 5, "bin": 10}),
        ("central", {"central": "bin < 25"}, {"bin": 10}),
        ("m", {}, {"m": 5}),
    ],
)
def test_an_alias_is_read_as_the_branches_that_it_needs(name, aliases, columns):
    with opened_with_aliases(name) as file:
        (source,) = file.sources
        assert {name: c.values[0] for name, c in source.read(0, 3).items()} == columns
        assert source.aliases == aliases


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("hen", "circle: hen -> egg -> hen"),
        ("lost", "in the alias lost = 'absent', there is no branch 'absent'"),
        ("wider", "aliases too. Did you mean 'wide'"),
    ],
)
def test_aliases_that_lead_nowhere_are_refused(name, message):
    with pytest.raises(AnalysisError, match=message), opened_with_aliases(name):
        pass


def test_the_shared_friend_trees(shared):
    folder = shared / "faults/friend-trees"
    report = effcorr.Analysis.from_toml(folder / "analysis.toml").run(folder / "data.root").report()
    assert column(report, "events")["C1"] == 102
    assert column(report)["C1"] == pytest.approx(1.9411765, abs=1e-7)


def test_a_name_that_was_booked_twice_is_a_warning_only_where_it_is_used():
    path = str(RECORDED.parents[1] / "trees/booked-twice.root")
    with open_file(path, tree=None, branches=["array"]) as file:
        assert not file.sources[0].diagnostics()
    with open_file(path, tree=None, branches=["array", "n"]) as file:
        (diagnostic,) = file.sources[0].diagnostics()
    assert "2 branches named 'n'" in diagnostic.message

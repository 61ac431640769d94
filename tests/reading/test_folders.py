"""A folder's list of objects has no checksum, and decides which events are found."""

import numpy as np
import pytest
import uproot

from effcorr import AnalysisError, BadFileError
from effcorr.reading.sources.files import open_file


def entries(path, tree):
    with open_file(str(path), tree=tree, branches=()) as file:
        return [(source.path, list(source.ranges)) for source in file.sources]


def test_no_changed_bit_in_a_list_hides_events(trees, tmp_path):
    path, bad = trees / "folders.root", tmp_path / "bad.root"
    with uproot.open(path) as file:
        name = next(key for key in file.keys(cycle=False) if key.startswith("DF_") and "/" in key)
        folder, _, tree = name.partition("/")
        lists = [(each.fSeekKeys, each.fNbytesKeys) for each in (file, file[folder])]
    expected, data, noticed = entries(path, f"DF_*/{tree}"), path.read_bytes(), 0
    for position in (at for start, size in lists for at in range(start, start + size)):
        changed = bytearray(data)
        changed[position] ^= 1 << position % 3
        bad.write_bytes(changed)
        try:
            assert entries(bad, f"DF_*/{tree}") == expected, position
        except BadFileError:
            noticed += 1
    assert noticed > 100


@pytest.mark.parametrize("deleted", ["b", "c"])
def test_the_stale_entry_of_a_deleted_tree_is_no_damage(tmp_path, deleted):
    with uproot.recreate(tmp_path / "f.root") as file:
        for name in "abc":
            file.mktree(name, {"x": "f4"}).extend({"x": np.ones(3)})
        del file[deleted]
    assert entries(tmp_path / "f.root", "a") == [("a", [(0, 3)])]


def test_a_list_without_its_own_position_as_uproot_3_writes_it(trees, tmp_path):
    data = bytearray((trees / "leaves.root").read_bytes())
    with uproot.open(trees / "leaves.root") as file:
        data[file.fSeekKeys + 18 : file.fSeekKeys + 22] = bytes(4)
    (tmp_path / "f.root").write_bytes(data)
    assert entries(tmp_path / "f.root", "events") == [("events", [(0, 60)])]


def test_a_branch_of_a_neighbouring_tree_points_to_the_track_table(tmp_path):
    with uproot.recreate(tmp_path / "f.root") as file:
        file.mktree("DF_1/collisions", {"z": "f4"}).extend({"z": np.ones(3)})
        file.mktree("DF_1/tracks", {"pt": "f4"}).extend({"pt": np.ones(9)})
    for branch, words in [("pt", r"'tracks' beside it.*\[track_table\]"), ("eta", r"ions'\.$")]:
        opening = open_file(str(tmp_path / "f.root"), tree="DF_*/collisions", branches=[branch])
        with pytest.raises(AnalysisError, match=words), opening:
            pass

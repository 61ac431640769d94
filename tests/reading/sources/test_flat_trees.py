"""The short cut through flat trees gives what uproot's parse gives, or steps aside."""

from pathlib import Path

import awkward as ak
import numpy as np
import pytest
import uproot
from support import write_tree

from effcorr.errors import BadFileError
from effcorr.reading.container.storage import open_root_file
from effcorr.reading.sources import trees as loading
from effcorr.reading.sources.flat_trees import flat_tree

FIXTURES = Path(__file__).resolve().parents[2] / "fixtures"
TYPES = ["?", "i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8", "f4", "f8"]


def short_cuts(path, tree, names):
    """Those of `names` that the short cut reads by itself."""
    with open_root_file(str(path)) as file:
        (key,) = loading.find_trees(file, tree)
        flat = flat_tree(file, key.stored.record().cursor(), lambda name: [])
        return [name for name in names if flat and flat.fields(name)]


def test_every_type_of_number_reads_as_written(tmp_path, read):
    rng = np.random.default_rng(1)
    plain = {f"x{k}": rng.integers(-200, 200, 90).astype(type_) for k, type_ in enumerate(TYPES)}
    arrays = plain | {"fixed": np.ones((90, 2)), "list": ak.Array([[1], [], [2, 3]] * 30)}
    baskets = [{name: x[at : at + 3] for name, x in arrays.items()} for at in range(0, 90, 3)]
    path = write_tree(tmp_path / "a.root", *baskets)
    assert short_cuts(path, None, arrays) == list(arrays)
    found = read(path, *arrays, chunk_bytes=2000)
    assert all(found[name].tolist() == x.tolist() for name, x in arrays.items())


@pytest.mark.parametrize("name", ["events/friends.root", "trees/folders.root"])
def test_trees_of_root_itself_read_as_in_uproot(read, name):
    with uproot.open(FIXTURES / name) as file:
        trees = file.keys(filter_classname="TTree", cycle=False)
        expected = {tree: {b.name: b.array() for b in file[tree].branches} for tree in trees}
    compared = 0
    for tree, arrays in expected.items():
        own = short_cuts(FIXTURES / name, tree, arrays)
        for branch, found in read(FIXTURES / name, *own, tree=tree).items():
            assert found.tolist() == arrays[branch].tolist()
            compared += len(found)
    assert compared > 15


def test_arrays_need_no_parse_by_uproot(tmp_path, read, monkeypatch):
    arrays = {"vz": np.arange(3.0), "pt": ak.Array([[1.5], [], [2.5, 3.5]])}
    path = write_tree(tmp_path / "a.root", arrays)
    monkeypatch.setattr(loading._ParsedByUproot, "model", None)
    assert read(path, "pt", "vz")["pt"].tolist() == arrays["pt"].tolist()


@pytest.mark.parametrize("name", ["leaves", "objects"])
def test_leaf_lists_and_objects_are_left_to_uproot(name):
    with open_root_file(str(FIXTURES / f"trees/{name}.root")) as file:
        cursors = [key.stored.record().cursor() for key in loading.all_trees(file)]
        assert not any(flat_tree(file, cursor, None) for cursor in cursors)


def test_no_changed_byte_of_the_record_changes_the_numbers_unseen(tmp_path, read):
    x = np.arange(6, dtype=np.int32)
    path = Path(write_tree(tmp_path / "a.root", {"x": x[:2]}, {"x": x[2:]}, compression=None))
    with uproot.open(path) as file:
        start = (key := file.key("events")).data_cursor.index
    sound, refused = path.read_bytes(), 0
    for at in range(start, start + key.data_compressed_bytes, 3):
        path.write_bytes(sound[:at] + bytes([sound[at] ^ 4]) + sound[at + 1 :])
        if short_cuts(path, None, ["x"]):
            try:
                assert read(path, "x")["x"].tolist() == x.tolist(), at - start
            except BadFileError:
                refused += 1
    assert refused

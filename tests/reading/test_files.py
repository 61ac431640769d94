"""Finding files and trees, and telling a bad file from a bad analysis."""

import os
import shutil
import sys

import awkward as ak
import numpy as np
import pytest
import uproot
from servers import serving

from effcorr.errors import AnalysisError, BadFileError, EffcorrError
from effcorr.reading.container import storage
from effcorr.reading.sources.contents import list_trees
from effcorr.reading.sources.files import open_file
from effcorr.reading.ttree import basket_runs, baskets

LENGTHS = [event % 4 for event in range(60)]


@pytest.mark.parametrize("name", ["a::b.root", "r[1].root", "x.root:y", " a b*.root ", "~"])
def test_odd_names_are_taken_literally(trees, read, tmp_path, monkeypatch, name):
    shutil.copy(trees / "numbers-zstd.root", tmp_path / name)
    monkeypatch.chdir(tmp_path)
    assert read(name, "n")["n"].tolist() == LENGTHS


def test_the_uuid_is_the_files(trees):
    path = trees / "leaves.root"
    with open_file(str(path), tree=None, branches=[]) as file, uproot.open(path) as other:
        assert file.uuid == str(other.file.uuid)


def test_only_the_newest_cycle_counts(trees, read):
    assert read(trees / "folders.root", "y", tree="cyc*")["y"].tolist() == [0, -1, -2, -3, -4]


def test_a_missing_or_unnamed_tree_is_the_fault_of_the_analysis(trees, read):
    with pytest.raises(AnalysisError, match=r"several trees: 'DF_1/O2collision'.* and 12 more"):
        read(trees / "folders.root")
    with pytest.raises(AnalysisError, match=r"leaves.root.*no tree 'Events'.*mean 'events'"):
        read(trees / "leaves.root", tree="Events")


def test_types_may_differ_between_files_and_trees_may_be_empty(tmp_path, read):
    for type_, values in [("u2", [1, 65535]), ("f8", [0.5]), ("i1", [])]:
        with uproot.recreate(tmp_path / f"{type_}.root") as file:
            tree = file.mktree("folder/events", {"x": type_})
            if values:
                tree.extend({"x": np.array(values, type_)})
        assert read(tmp_path / f"{type_}.root", "x")["x"].tolist() == values
    with pytest.raises(AnalysisError, match="no branch 'y'"):
        read(tmp_path / "i1.root", "y")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda data: b"", "is empty"),
        (lambda data: b"text", "is not a ROOT file"),
        (lambda data: b"x" + data, "is not a ROOT file"),
        (lambda data: data[:30], "is damaged"),
        (lambda data: data[:-1], "is truncated"),
        (lambda data: data[:3000] + bytes(len(data) - 3000), "is damaged|holds no tree"),
    ],
)
def test_broken_files_are_named(trees, read, tmp_path, change, message):
    (tmp_path / "bad.root").write_bytes(change((trees / "numbers-zlib.root").read_bytes()))
    with pytest.raises(BadFileError, match=f"bad.root ({message})"):
        read(tmp_path / "bad.root", "n")


def test_what_is_no_file_of_trees(read, tmp_path):
    with pytest.raises(BadFileError, match=r"none.root.*no such file") as caught:
        read(tmp_path / "none.root")
    assert isinstance(caught.value.__cause__, FileNotFoundError)
    with pytest.raises(BadFileError, match="not a regular file"):
        read(tmp_path)
    with uproot.recreate(tmp_path / "maps.root") as file:
        file["map"] = np.histogram([1, 2])
    with pytest.raises(BadFileError, match="holds no tree"):
        read(tmp_path / "maps.root", tree="events")
    assert list_trees(str(tmp_path / "maps.root")) == []


def flipped(source, target, position):
    data = bytearray(source.read_bytes())
    data[position] ^= 0x55
    target.write_bytes(data)
    return target


@pytest.mark.parametrize("name", ["numbers-zlib", "numbers-lz4", "numbers-lzma"])
def test_damage_in_a_basket_never_gives_other_numbers(trees, read, tmp_path, name):
    path = trees / f"{name}.root"
    with uproot.open(path) as file:
        branch = file["events/vector"]
        start, size = int(branch.member("fBasketSeek")[1]), int(branch.member("fBasketBytes")[1])
        assert branch.basket(1).block_compression_info
    expected, noticed = read(path, "vector")["vector"], 0
    for position in range(start, start + size, 3):
        try:
            found = read(flipped(path, tmp_path / "bad.root", position), "vector")["vector"]
        except BadFileError as error:
            assert "bad.root is damaged: in basket 1 of vector" in str(error)
            noticed += 1
        else:
            assert ak.array_equal(found, expected)
    assert noticed > size / 6


@pytest.mark.parametrize("where", ["length", "table"])
def test_sizes_are_checked_where_there_is_no_checksum(trees, read, tmp_path, where):
    path = trees / "numbers-none.root"
    with uproot.open(path) as file:
        branch = file["events/vector"]
        basket = branch.basket(0)
        start = int(branch.member("fBasketSeek")[0]) + basket.member("fKeylen")
    position = start + (9 if where == "length" else basket.border + 14)
    with pytest.raises(BadFileError, match="sizes of its entries"):
        read(flipped(path, tmp_path / "bad.root", position), "vector")


def test_damage_in_a_page_or_an_object_is_noticed(trees, read, tmp_path):
    with uproot.open(trees / "ntuple.root") as file:
        position = file["events"].page_link_list[1][0].pages[0].locator.offset + 12
    with pytest.raises(BadFileError, match="page of n, the checksum"):
        read(flipped(trees / "ntuple.root", tmp_path / "bad.root", position), "n")
    with uproot.open(trees / "objects.root") as file:
        position = int(file["events/wholeP4"].member("fBasketSeek")[2]) + 150
    with pytest.raises(BadFileError, match="basket 2 of wholeP4"):
        read(flipped(trees / "objects.root", tmp_path / "bad.root", position), "wholeP4.fE")


@pytest.mark.parametrize(("name", "error"), [("zlib", AnalysisError), ("zstd", BadFileError)])
def test_a_tree_beyond_uproot_is_no_damage_if_its_checksum_fits(
    trees, read, monkeypatch, name, error
):
    def fail(*_):
        raise NotImplementedError("a new feature")

    monkeypatch.setattr(uproot.models.TTree.Model_TTree_v20, "read_members", fail)
    with pytest.raises(error, match="a new feature"):
        read(trees / f"numbers-{name}.root", "n")


def test_a_file_that_shrinks_while_it_is_read(trees, tmp_path):
    path = shutil.copy(trees / "numbers-zstd.root", tmp_path)
    with open_file(path, tree=None, branches=["array"]) as file:
        os.truncate(path, 300)
        with pytest.raises(BadFileError, match="became shorter"):
            file.sources[0].read(0, 60)


@pytest.mark.parametrize("fault", [MemoryError, IndexError])
@pytest.mark.parametrize("name", ["numbers-zstd.root", "numbers-lz4.root"])
def test_our_own_faults_are_not_blamed_on_the_file(trees, read, monkeypatch, fault, name):
    def fail(*_):
        raise fault

    monkeypatch.setattr(baskets, "inflate", fail)
    monkeypatch.setattr(basket_runs, "read_baskets", fail)
    with pytest.raises(fault):
        read(trees / name, "n")


@pytest.fixture
def server(trees):
    with serving(trees) as server:
        yield server


@pytest.mark.parametrize("name", ["numbers-zlib", "numbers-lz4", "numbers-zstd", "ntuple"])
def test_a_url_reads_as_the_file_does(trees, read, server, name):
    remote = read(f"{server.url}/{name}.root", "n", "vector")
    local = read(trees / f"{name}.root", "n", "vector")
    assert ak.array_equal(ak.Array(remote), ak.Array(local))


def test_passing_faults_of_a_server_can_be_told_from_a_missing_file(read, server, monkeypatch):
    monkeypatch.setattr(storage, "_needed_to_open", lambda _: ())  # or it would be the whole file
    with pytest.raises(BadFileError, match="no such file") as missing:
        read(f"{server.url}/none.root")
    assert isinstance(missing.value.__cause__, FileNotFoundError)
    url = f"{server.url}/numbers-zstd.root"
    with open_file(url, tree=None, branches=["n"]) as file:
        server.fault = lambda number: "status"
        with pytest.raises(BadFileError, match="503") as reading:
            file.sources[0].read(0, 60)
        with pytest.raises(BadFileError, match="503") as opening:
            read(url)
        assert type(reading.value.__cause__) is type(opening.value.__cause__) is OSError
        server.fault = lambda number: None
        assert file.sources[0].read(0, 60)["n"].values.tolist() == LENGTHS


@pytest.mark.parametrize(
    ("protocol", "module", "extra"),
    [("http", "aiohttp", "http"), ("root", "XRootD", "xrootd")],
)
def test_a_missing_extra_is_named(read, server, monkeypatch, protocol, module, extra):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(EffcorrError, match=rf"pip install .*\[{extra}\]") as caught:
        read(server.url.replace("http", protocol) + "/leaves.root")
    assert not isinstance(caught.value, BadFileError)

"""Every layout, against the formulas that the programs in tests/fixtures/trees filled it from."""

import re

import awkward as ak
import numpy as np
import pytest
import uproot

from effcorr.errors import AnalysisError
from effcorr.reading.columns import Shape
from effcorr.reading.container.storage import open_root_file
from effcorr.reading.fields import Field, resolve, unambiguous_names
from effcorr.reading.sources.contents import list_trees
from effcorr.reading.sources.trees import find_trees
from effcorr.reading.ttree.encodings import FLOAT16, encoding_of

CHUNKS = [20, 700, 1 << 20]


def pt(event, track=0):
    return float(np.float32(0.125 * event + 0.5 * track) + np.float32(0.1))


def charge(event, track=0):
    return (event + track) % 3 - 1


def triple(event, track):
    return [event + 100 * track + 1000 * k for k in range(3)]


def inner(event, track):
    return [event + 100 * track + 1000 * k for k in range((event + track) % 3)]


def per_event(value):
    return [value(event) for event in range(60)]


def per_track(value):
    return per_event(lambda event: [value(event, track) for track in range(event % 4)])


def slots(count):
    return per_event(lambda event: [pt(event, track) for track in range(count)])


LENGTHS = per_event(lambda event: event % 4)
POSITIVE = per_track(lambda event, track: charge(event, track) > 0)
NUMBERS = {
    "n": LENGTHS,
    "big": per_event(lambda event: 2**40 + event),
    "array": per_track(pt),
    "signs": per_track(charge),
    "fixed": slots(4),
    "matrix": per_event(lambda event: [triple(event, 2), triple(event, 3)]),
    "triples": per_track(triple),
    "vector": per_track(pt),
    "flags": POSITIVE,
    "chars": per_track(charge),
    "rvec": per_track(pt),
}
LISTS = {name: NUMBERS[name] for name in ["n", "array", "vector"]}
RICHES = {
    "riches.y": per_track(pt),
    "riches.list": per_track(inner),
    "riches.at.x": per_track(pt),
    "riches.packed": per_track(lambda _, track: track),
    "riches.charge": per_track(charge),
}
EVENT = {
    **RICHES,
    "mult": per_event(int),
    "vertex.y": per_event(pt),
    "counted": per_track(pt),
    "nested": per_track(inner),
    "sides": per_event(lambda event: [inner(event, 0), inner(event, 1)]),
    "byKey.first": per_track(lambda _, track: track),
    "byKey.second": per_track(inner),
    "byKey.1": per_track(inner),
    "ordered": per_track(lambda _, track: track),
    "last": per_event(lambda event: -event),
}
EXPECTED = {
    "members": {
        "tracks.fCharge": per_track(charge),
        "tracks.fMom.fY": per_track(pt),
        "tracks.fP4.fP.fX": per_track(pt),
        "tracks.fP4.fE": per_track(lambda event, _: event),
        "tracks.fPair.fE": per_track(lambda event, track: [event, track]),
        "tracks.fIds": per_track(inner),
        "tracks.fPoints.y": per_track(inner),
        "tracks.fArray": per_track(inner),
        "leans.pt": per_track(pt),
        "marked.pt": per_track(pt),
        "nested": per_track(inner),
        "grid.y": per_track(inner),
        **RICHES,
        **{f"{how}.{name}": values for how in ["whole", "split"] for name, values in EVENT.items()},
    },
    "nested": {"nested": per_track(inner), "riches.list": per_track(inner)},
    "oldest-compression": LISTS,
    "geant4": {"n": LENGTHS, "eighths": per_event(lambda event: event / 8)},
    "rows": {
        "row.x": per_track(pt),
        "y": per_event(lambda event: inner(event, 0)),
        "last": per_event(lambda event: -event),
    },
    "booked-twice": {**LISTS, "leaves.a": [7] * 60},
    **{f"numbers-{way}": NUMBERS for way in ["none", "zlib", "lzma", "lz4", "zstd", "offsetmap"]},
    "leaves": {
        "list.mult": per_event(int),
        "list.v": slots(3),
        "list.s": per_event(lambda event: -event),
        "other.v[3]": slots(3),
        "counted.m": LENGTHS,
        "counted.x": per_track(pt),
        "renamed": LENGTHS,
    },
    "objects": {
        "clones_": LENGTHS,
        "clones.fPt": per_track(pt),
        "clones.fCharge": per_track(charge),
        "clones.fP[3]": per_track(triple),
        "hits_": LENGTHS,
        "hits.charge": per_track(charge),
        "hits.good": POSITIVE,
        "header.run": per_event(int),
        "header.vertex": slots(3),
        "header.counted": per_track(pt),
        "header.list": per_track(pt),
        "header.inner.charge": per_event(charge),
        "wholeP4.fP.fX": per_track(pt),
        "wholeP4.fE": per_track(lambda event, _: event),
        "wholePlains.charge": per_track(charge),
        "wholePlains.p": per_track(lambda event, track: [event, track]),
        "wholeHits.good": POSITIVE,
        "wholeHits.single": per_track(pt),
        "wholePairs.fPt": per_track(pt),
        "wholePairs.fCharge": per_track(charge),
        "wholeHeader.run": per_event(int),
        "wholeHeader.counted": per_track(pt),
        "wholeHeader.inner.charge": per_event(charge),
        "one.fP.fX": per_event(pt),
    },
    "objectwise": {
        "simple.charge": per_event(charge),
        "holder.list": per_track(pt),
        "simples.pt": per_track(pt),
        "simples.charge": per_track(charge),
        "plains.p": per_track(lambda event, track: [event, track]),
        "pairs.fPt": per_track(pt),
        "pairs.fCharge": per_track(charge),
    },
    "ntuple": {
        **{name: NUMBERS[name] for name in ["n", "vector", "flags", "rvec", "fixed"]},
        "plains.charge": per_track(charge),
        "plains.p": per_track(lambda event, track: [event, track]),
        "inner.pt": per_event(pt),
        "late": [[]] * 30 + per_track(pt)[30:],
        "maybe": [[]] * 60,
    },
}


@pytest.mark.parametrize("chunk_bytes", CHUNKS)
@pytest.mark.parametrize("name", EXPECTED)
def test_values_are_those_written(trees, read, name, chunk_bytes):
    arrays = read(trees / f"{name}.root", *EXPECTED[name], chunk_bytes=chunk_bytes)
    assert {branch: array.tolist() for branch, array in arrays.items()} == EXPECTED[name]


@pytest.mark.parametrize("name", ["leaves.root", "objects.root", "ntuple.root"])
def test_packed_floats_are_what_root_reads(trees, read, name):
    rows = [line.split() for line in (trees / "unpacked.txt").read_text().splitlines()]
    expected = {row[1]: (int(row[2]), float(row[3])) for row in rows if row[0] == name}
    assert expected
    found = {}
    for branch, array in read(trees / name, *expected, chunk_bytes=1000).items():
        values = ak.to_numpy(ak.ravel(array)).astype(float)
        found[branch] = (len(values), np.cumsum(values * np.arange(1, len(values) + 1))[-1])
    assert found == expected


@pytest.mark.parametrize(
    ("comment", "low", "high", "steps"),
    [
        ("[n][0, 8, 3] GeV", 0, 8, 8),
        ("[-pi/2,2pi,10]", -np.pi / 2, 2 * np.pi, 1024),
        ("[-1e1,10.f,99]", -10, 10, 2**32 - 1),
    ],
)
def test_packing_ranges_are_parsed_as_root_does(comment, low, high, steps):
    encoding = encoding_of(FLOAT16, (), comment)
    assert (encoding.low, encoding.steps_per_unit) == (low, steps / (high - low))


@pytest.mark.parametrize("name", ["numbers-zlib", "numbers-lz4", "numbers-none"])
def test_the_fast_path_agrees_with_uproot(trees, read, name):
    with uproot.open(trees / f"{name}.root") as file:
        for branch, array in read(trees / f"{name}.root", *NUMBERS, chunk_bytes=500).items():
            assert ak.array_equal(array, file["events"][branch].array())


@pytest.mark.parametrize(
    ("name", "branch", "reason"),
    [
        ("leaves", "text", "text"),
        ("members", "deep", "within the lists of a list"),
        ("members", "tracks.fMother", "a reference"),
        ("members", "tracks.fMom", "such as 'tracks.fMom.fX'"),
        ("members", "whole.signs", "a Sign"),
        ("members", "own", "such as 'own.mult'"),
        ("booked-twice", "away", "in the file elsewhere.root"),
        ("leaves", "list", "such as 'list.d'"),
        ("objects", "clones", "such as 'clones.fPt'"),
        ("objects", "wholeClones", "unsplit TClonesArray"),
        ("objects", "wholeClones.fPt", "unsplit TClonesArray"),
        ("ntuple", "text", "text"),
        ("nested", "deep", "within the lists of a list"),
        ("ntuple", "plains", "such as 'plains.pt'"),
    ],
)
def test_other_layouts_are_refused_by_name(trees, read, name, branch, reason):
    with pytest.raises(AnalysisError, match=f"{name}.root.*'{branch}'.*{re.escape(reason)}"):
        read(trees / f"{name}.root", branch)


@pytest.mark.parametrize("chunk_bytes", CHUNKS)
def test_a_circular_tree_holds_its_last_entries(trees, read, chunk_bytes):
    arrays = read(trees / "circular.root", *LISTS, chunk_bytes=chunk_bytes)
    kept = len(arrays["n"])
    assert 10 < kept <= 20
    assert {name: array.tolist() for name, array in arrays.items()} == {
        name: values[-kept:] for name, values in LISTS.items()
    }


def test_only_what_was_booked_twice_is_ambiguous(trees):
    with open_root_file(str(trees / "booked-twice.root")) as file:
        fields = find_trees(file, "events")[0].load().fields
        texts = [resolve(name, fields, "the tree").ambiguity for name in ["n", "a", "array"]]
    assert "2 branches named 'n'" in texts[0] and "leaves named 'a'" in texts[1]
    assert texts[2] == ""


def test_a_field_without_a_name_of_its_own_is_not_offered():
    fields = [Field({"x": 0}, ""), Field({"x": 1}, ""), Field({"x": 1, "a/x": 0}, "")]
    assert unambiguous_names(fields) == ["x", None, "a/x"]


def test_generous_names_find_the_same_column(trees, read):
    for name, spellings in [
        ("objects", ["clones.fP", "clones.fP[3]", "clones/clones.fP[3]"]),
        ("leaves", ["list.s", "list/s", "s"]),
        ("leaves", ["renamed", "renamed.leaf", "leaf"]),
        ("numbers-zstd", ["matrix", "matrix[2][3]"]),
        ("ntuple", ["fixed", "fixed[4]"]),
    ]:
        first, *others = read(trees / f"{name}.root", *spellings).values()
        assert all(ak.array_equal(first, other) for other in others)


def test_wrong_and_ambiguous_names_are_refused(trees, read):
    with pytest.raises(AnalysisError, match=r"ambiguous.*'list.mult' or 'other.mult'"):
        read(trees / "leaves.root", "mult")
    with pytest.raises(AnalysisError, match=r"no branch 'clones.fpt'.*Did you mean 'clones.fPt'"):
        read(trees / "objects.root", "clones.fpt")
    with pytest.raises(AnalysisError, match=r"no branch 'fixed\[2\]'"):
        read(trees / "numbers-zstd.root", "fixed[2]")


@pytest.mark.parametrize("name", ["leaves", "objects", "ntuple", "members"])
def test_the_listing_tells_what_reading_gives(trees, read, name):
    path = trees / f"{name}.root"
    (listed,) = list_trees(str(path))
    assert (listed.path, listed.entries) == ("events", 60)
    arrays = read(path, *(branch.name for branch in listed.branches))
    assert len(arrays) == len(listed.branches) > 10
    for branch, (is_list, dimensions, is_nested), type_ in listed.branches:
        parts = ["60", *["var"] * (is_list + is_nested), *map(str, dimensions), type_]
        assert str(arrays[branch].type) == " * ".join(parts)
    assert listed.unusable
    for branch, reason in listed.unusable:
        with pytest.raises(AnalysisError, match=re.escape(reason)):
            read(path, branch)


def test_the_listing_covers_folders(trees):
    listed = {tree.path: tree for tree in list_trees(str(trees / "folders.root"))}
    assert len(listed) == 20
    assert listed["DF_2/O2pid"].entries == 7
    assert listed["DF_2/O2pid"].branches == (("fSigma", Shape(False, (2,)), "float32"),)

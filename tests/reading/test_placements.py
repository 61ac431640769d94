"""Members, trees and maps in unusual places. `write_placements.cpp` wrote the files with ROOT."""

import pytest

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

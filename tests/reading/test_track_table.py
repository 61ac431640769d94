import awkward as ak
import numpy as np
import pytest
import uproot

from effcorr.errors import AnalysisError, BadFileError
from effcorr.reading.sources import track_table
from effcorr.reading.sources.files import TrackTable, open_file

TABLE = TrackTable(("O2track", "O2pid"), "fIndexCollisions")


@pytest.mark.parametrize("chunk_bytes", [1, 10, 1 << 20])
def test_tracks_are_grouped_within_each_folder(trees, read, chunk_bytes):
    options = {"tree": "DF_*/O2collision", "track_table": TABLE, "chunk_bytes": chunk_bytes}
    arrays = read(trees / "folders.root", "fPosZ", "fPt", "O2pid.fSigma", **options)
    rows = [[0, 1], [], [2], [1, 6], [4], [], [0, 3]]
    assert arrays["fPosZ"].tolist() == [0, 1, 2, 0, 1, 2, 3]
    assert arrays["fPt"].tolist() == rows
    assert arrays["O2pid.fSigma"].tolist() == [[[row, -row] for row in event] for event in rows]


def test_tracks_without_an_event_are_counted(trees):
    path = str(trees / "folders.root")
    with open_file(path, tree="DF_*/O2collision", branches=[], track_table=TABLE) as file:
        counts = {source.path[:4]: source.unassigned_tracks() for source in file.sources}
    assert counts == {"DF_1": 0, "DF_2": 2, "DF_3": 0, "DF_4": 1, "DF_5": 0}


@pytest.mark.parametrize(
    ("folder", "table", "message"),
    [
        ("past_end", TABLE, "fIndexCollisions is 2 in row 1, but past_end/O2collision has only 2"),
        ("misaligned", TABLE, "not row-aligned: misaligned/O2track has 2 rows, .*O2pid has 3"),
        ("DF_1", TrackTable(("O2trak",), "fPt"), "no tree 'DF_1/O2trak'. Did you mean 'O2track'"),
        ("DF_1", TrackTable(("O2*",), "fPt"), "more than one tree"),
        ("DF_1", TrackTable(("O2track",), "fPt"), "must hold one integer"),
        ("DF_1", TrackTable(("O2track",), "fPosZ"), "no branch 'fPosZ' in 'DF_1/O2track'"),
    ],
)
def test_tables_that_do_not_fit_are_refused(trees, read, folder, table, message):
    with pytest.raises(AnalysisError, match=message):
        read(trees / "folders.root", "fPt", tree=f"{folder}/O2collision", track_table=table)


def write_table(path, index, events, kind="TTree"):
    with uproot.recreate(path) as file:
        file.mktree("events", {"x": "f8"}).extend({"x": np.arange(events, dtype=float)})
        if kind == "TTree":
            file.mktree("tracks", {"owner": index.dtype, "x": "i8"})
        for rows in np.array_split(np.arange(len(index)), 20):
            block = {"owner": index[rows], "x": rows}
            if "tracks" in file:
                file["tracks"].extend(block)
            else:
                file["tracks"] = block


@pytest.mark.parametrize("kind", ["TTree", "RNTuple"])
@pytest.mark.parametrize("order", [np.sort, np.asarray], ids=["sorted", "shuffled"])
def test_a_large_table_comes_in_small_ranges(tmp_path, read, order, kind):
    index = order(np.random.default_rng(1).integers(-3, 300, 6000, dtype=np.int32))
    path = tmp_path / "table.root"
    write_table(path, index, 310, kind)
    options = {"tree": "events", "track_table": TrackTable(("tracks",), "owner")}
    tracks = read(path, "tracks.x", chunk_bytes=4000, **options)["tracks.x"]
    assert tracks.tolist() == [np.flatnonzero(index == event).tolist() for event in range(310)]
    with open_file(str(path), branches=["tracks.x"], chunk_bytes=4000, **options) as file:
        (source,) = file.sources
        assert max(ak.count(tracks[start:stop]) for start, stop in source.ranges) < 1200
        assert source.unassigned_tracks() == np.sum(index < 0)


@pytest.mark.parametrize("rows_kept", [0, 2000])
@pytest.mark.parametrize("seed", range(8))
def test_any_index_gives_each_event_its_rows(tmp_path, read, monkeypatch, seed, rows_kept):
    """Long and short runs, in order or not, between blocks and single rows without an event."""
    monkeypatch.setattr(track_table, "_MOST_ROWS_KEPT", rows_kept)
    rng = np.random.default_rng(seed)
    owners = rng.integers(0, 25, 40)
    owners = np.sort(owners) if seed % 2 else owners
    owners[rng.random(40) < 0.1 * (seed % 4)] = -2
    index = np.repeat([-1, *owners, -1], rng.choice([1, 1, 3, 30], 42)).astype(np.int16)
    write_table(tmp_path / "table.root", index, 28)
    options = {"tree": "events", "track_table": TrackTable(("tracks",), "owner")}
    expected = [np.flatnonzero(index == event).tolist() for event in range(28)]
    for chunk_bytes in (1, 900, 1 << 20):
        found = read(
            tmp_path / "table.root", "tracks.x", "owner", chunk_bytes=chunk_bytes, **options
        )
        assert found["tracks.x"].tolist() == expected
        assert found["owner"].tolist() == [[k] * len(rows) for k, rows in enumerate(expected)]


@pytest.mark.parametrize("kind", ["i1", "u1", "u2", "u4", "i8", "u8"])
def test_an_index_of_any_width_keeps_its_meaning(tmp_path, read, kind):
    """Cut down to 32 bits, the extremes would pass for an event, or for none."""
    options = {"tree": "events", "track_table": TrackTable(("tracks",), "owner")}
    lowest, highest = np.iinfo(kind).min, np.iinfo(kind).max
    write_table(tmp_path / "low.root", np.array([1, lowest] * 20, kind), 2)
    found = read(tmp_path / "low.root", "tracks.x", **options)["tracks.x"]
    assert found.tolist() == [[] if lowest else [*range(1, 40, 2)], [*range(0, 40, 2)]]
    write_table(tmp_path / "high.root", np.array([1] * 39 + [highest], kind), 2)
    with pytest.raises(AnalysisError, match=f"owner is {highest} in row 39"):
        read(tmp_path / "high.root", "tracks.x", **options)


def test_tracks_in_a_folder_without_events_are_not_passed_over(tmp_path, read):
    with uproot.recreate(tmp_path / "f.root") as file:
        file.mktree("DF_1/events", {"x": "f8"})
        for folder in ("DF_1", "DF_2"):
            file.mktree(f"{folder}/tracks", {"owner": "i4"}).extend({"owner": np.int32([-1])})
    with pytest.raises(BadFileError, match="DF_2/tracks holds tracks"):
        read(tmp_path / "f.root", tree="DF_*/events", track_table=TrackTable(("tracks",), "owner"))
    with pytest.raises(AnalysisError, match=r"Did you mean 'DF_\*/events'"):
        read(tmp_path / "f.root", tree="events")


def test_a_name_in_two_trees_needs_the_tree(tmp_path, read):
    write_table(tmp_path / "table.root", np.zeros(40, np.uint8), 2)
    options = {"tree": "events", "track_table": TrackTable(("tracks",), "owner")}
    with pytest.raises(AnalysisError, match=r"Write 'events.x' or 'tracks.x'"):
        read(tmp_path / "table.root", "x", **options)
    assert read(tmp_path / "table.root", "events.x", **options)["events.x"].tolist() == [0, 1]

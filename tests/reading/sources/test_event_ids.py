import itertools

import awkward as ak
import numpy as np
import pytest
import uproot
from support import column, write_tree

import effcorr
from effcorr.errors import AnalysisError
from effcorr.reading.sources import event_ids
from effcorr.reading.sources.files import TrackTable, open_file


def write_rows(path, ids, baskets=3):
    rows = np.array_split(np.arange(len(ids)), baskets)
    return write_tree(path, *({"id": np.asarray(ids)[part], "row": part} for part in rows))


def diagnostics_of(path, **options):
    with open_file(path, tree=None, branches=[], event_id="id", **options) as file:
        return {
            diagnostic.message: evidence
            for diagnostic, evidence in file.sources[0].diagnostics().items()
        }


@pytest.mark.parametrize("kind", ["i4", "u8", "f4"])
@pytest.mark.parametrize("chunk_bytes", [1, 700, 1 << 20])
def test_events_straddle_baskets_and_ranges(tmp_path, read, kind, chunk_bytes):
    sizes = np.random.default_rng(1).choice([1, 1, 2, 5, 60], 30)
    ids = np.repeat(np.arange(30), sizes).astype(kind)
    path = write_rows(tmp_path / "f.root", ids, baskets=11)
    found = read(path, "row", "id", event_id="id", chunk_bytes=chunk_bytes)
    expected = [list(rows) for _, rows in itertools.groupby(range(len(ids)), ids.__getitem__)]
    assert found["row"].tolist() == expected
    assert found["id"][:, 0].tolist() == list(range(30))
    assert not diagnostics_of(path, chunk_bytes=chunk_bytes)


def test_ids_that_no_float_tells_apart_are_distinct(tmp_path, read):
    path = write_rows(tmp_path / "f.root", np.uint64(2**63) + np.uint64([2, 1, 1, 0]))
    assert read(path, "row", event_id="id")["row"].tolist() == [[0], [1, 2], [3]]
    assert not diagnostics_of(path)


def test_rows_of_lists_are_joined_and_friends_follow(tmp_path, read):
    with uproot.recreate(path := tmp_path / "f.root") as file:
        file.mktree("t", {"pt": "var * int64"}).extend({"pt": ak.Array([[1], [2, 3], [], [4]])})
        file["ids"] = {"id": np.array([5, 5, 6, 7]), "p": np.arange(8).reshape(4, 2)}
    found = read(path, "pt", "p", tree="t", friends=["ids"], event_id="id")
    assert found["pt"].tolist() == [[1, 2, 3], [], [4]]
    assert found["p"].tolist() == [[[0, 1], [2, 3]], [[4, 5]], [[6, 7]]]


@pytest.mark.parametrize("at_once", [3, 1000])
@pytest.mark.parametrize("kind", ["i2", "f8"])
def test_every_id_that_comes_back_is_counted(tmp_path, monkeypatch, at_once, kind):
    monkeypatch.setattr(event_ids, "_IDS_SORTED_AT_ONCE", at_once)
    ids = 100 * np.random.default_rng(2).integers(-8, 8, 40).astype(kind)
    events = [key for key, _ in itertools.groupby(ids.tolist())]
    ((text, found),) = diagnostics_of(write_rows(tmp_path / "f.root", ids), chunk_bytes=100).items()
    assert "comes back" in text and found.times == len(events) - len(set(events))
    again = sorted({value for value in events if events.count(value) > 1})
    assert found.values == (*again[:4], *again[-4:])


@pytest.mark.parametrize(
    ("ids", "expected"),
    [
        ([1, 2, 3, 6, 6, 7, 9, 10], {"skips some numbers": 3}),
        ([1, 2, 3, 1001, 1002], {}),
        ([3, 9, 11, 12, 18], {}),
        (np.float32([0, 2**24, 2**25]), {"float too large": 2}),
    ],
)
def test_signs_of_lost_events(tmp_path, ids, expected):
    found = diagnostics_of(write_rows(tmp_path / "f.root", ids), chunk_bytes=40)
    assert [evidence.times for evidence in found.values()] == list(expected.values())
    assert all(part in text for part, text in zip(expected, found, strict=True))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"event_id": "nan"}, "event_id 'nan' is nan in row 1"),
        ({"event_id": "list"}, "one number in each row"),
        ({"event_id": "lst"}, "no branch 'lst'"),
        ({"event_id": "nan", "track_table": TrackTable(("t",), "i")}, "both tell how rows"),
    ],
)
def test_unfit_ids_are_refused(tmp_path, read, options, message):
    path = write_tree(
        tmp_path / "f.root", {"nan": np.array([0, np.nan]), "list": ak.Array([[1], [2]])}
    )
    with pytest.raises(AnalysisError, match=message):
        read(path, **options)


def test_a_run_takes_an_event_value_from_the_first_row_and_saves_diagnostics(tmp_path):
    rows = {"id": [1, 1, 2, 1, 1, 1], "vz": [0, 0, 9, 1, 1, 1], "q": [1, 1, 1, 1, -1, 1]}
    path = write_tree(tmp_path / "f.root", {name: np.array(x) for name, x in rows.items()})
    analysis = effcorr.Analysis(
        event_id="id", event_cut="vz[0] < 5", quantities={"net": "q"}, order=1
    )
    analysis.run(path, output=tmp_path / "sums")
    sums = effcorr.load(tmp_path / "sums")
    assert ["comes back" in diagnostic.message for diagnostic in sums.totals.diagnostics] == [True]
    with pytest.warns(Warning, match="comes back"):
        assert column(sums.report())["C1"] == 1.5


def test_the_shared_rows_of_particles(shared):
    folder = shared / "faults/row-per-particle"
    sums = effcorr.Analysis.from_toml(folder / "analysis.toml").run(folder / "data.root")
    report = sums.report()
    assert column(report, "events")["C1"] == 100 and not sums.totals.diagnostics
    assert [column(report)[key] for key in ("C1", "C2")] == pytest.approx([4.11, 14.8179])

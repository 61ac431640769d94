import pickle
import re

import numpy as np
import pytest

import effcorr
from effcorr import Analysis
from effcorr.errors import AnalysisError, EffcorrWarning, SumsError
from effcorr.schema import lists

EVENTS = {"run": [1, 2, 3, 4], "charge": [[1], [1, 1], [1, 1, 1], []]}


def with_list(bad):
    keys = {"event_cut": "run not in bad", "quantities": {"net": "charge"}, "order": 1}
    return Analysis(lists={"bad": bad}, **keys)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-32-be", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        "# Läufe 1, 2\r\n11004001, 11004002,\r\n\r\n-211\t0.5 // 3 é\r\n",
        '"# runs"\r" 11004001";11004002;;\r-211;.5;;',
        "011004001 0xA7E862 -2.11e2 +5.0000e-01#",
    ],
)
def test_files_as_people_keep_them(tmp_path, text, encoding):
    (tmp_path / "runs").write_bytes(text.encode(encoding))
    assert lists.read_numbers(tmp_path / "runs") == [11004001, 11004002, -211, 0.5]


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("7 noisy", "'noisy' is not a number"),
        ("100-200", "'100-200' is not a number"),
        ("7,#N/A,8", "'#N/A' is not a number"),
        ('"11,104,201"', "looks like one number"),
        ("nan", "'nan' is not a number"),
        ("1,5;2,5", "'5;2' is not a number"),
        ("11,004,001", "'11,004,001' looks like one number"),
        ("11 104 001", "'11 104 001' looks like one number"),
        ("1.1004E+07", "1.1004E+07 may have lost digits"),
        ("9007199254740993", "cannot be matched exactly"),
    ],
)
def test_a_fault_is_named_with_file_and_line(tmp_path, line, cause):
    (tmp_path / "bad.txt").write_text(f"# runs\n1\n{line}\n")
    with pytest.raises(AnalysisError, match=rf"lists.bad: .*bad.txt, line 3: .*{re.escape(cause)}"):
        with_list(tmp_path / "bad.txt")


@pytest.mark.parametrize(
    "given", [[1, "x"], [True], [np.nan], [2**53], [10**400], [[1]], 5, {1: 2}]
)
def test_an_inline_list_holds_only_numbers(given):
    with pytest.raises(AnalysisError, match=r"In lists\.bad: "):
        with_list(given)


def test_a_blank_file_may_be_a_failed_export(tmp_path):
    (tmp_path / "bad.txt").write_text("# none so far")
    assert lists.read_numbers(tmp_path / "bad.txt") == []
    (tmp_path / "bad.txt").write_text("\n")
    with pytest.warns(EffcorrWarning, match="is blank"):
        assert lists.read_numbers(tmp_path / "bad.txt") == []


def test_a_key_under_the_section_is_pointed_out():
    with pytest.raises(AnalysisError, match="move it above the first"):
        Analysis(quantities={"net": "charge"}, lists={"track_cut": "pt > 1"})


def test_limits(tmp_path, monkeypatch):
    monkeypatch.setattr(lists, "MAX_NUMBERS", 3)
    monkeypatch.setattr(lists, "MAX_FILE_BYTES", 9)
    with_list([1, 2, 3, 3])
    with pytest.raises(AnalysisError, match="4 numbers; the limit is 3"):
        with_list(range(4))
    (tmp_path / "long").write_text("1 2 345678")
    with pytest.raises(AnalysisError, match="larger than the limit"):
        with_list(tmp_path / "long")


def test_a_list_counts_by_its_content(tmp_path):
    (tmp_path / "bad.txt").write_text("3\n1\n3\n")
    pickled = pickle.dumps(with_list(str(tmp_path / "bad.txt")))
    (tmp_path / "bad.txt").unlink()
    pickle.loads(pickled).fill(EVENTS).save(tmp_path / "out.effcorr")  # noqa: S301
    sums = effcorr.load(tmp_path / "out.effcorr")
    for same in ([1.0, 3], {3, 1}, np.array([3, 1], dtype=np.uint8)):
        row = (sums + with_list(same).fill(EVENTS)).report().rows()[0]
        assert (row["value"], row["events"]) == (1, 4)
    with pytest.raises(SumsError, match=r"differ in lists\.bad"):
        sums + with_list([1, 2]).fill(EVENTS)

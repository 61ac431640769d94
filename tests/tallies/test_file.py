import json
import runpy
import zipfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from support import assert_same_rows

import effcorr
from effcorr.batch.identity import fingerprint
from effcorr.kernels.sums import keys
from effcorr.tallies.coverage import Coverage

FIXTURES = Path(__file__).parents[1] / "fixtures" / "sums"
FORMAT_1 = FIXTURES / "format-1.effcorr"


def without_joint_baselines(report):
    """The rows of a report, but for what sums of the formats 1 and 2 cannot give."""
    return [
        {key: x for key, x in row.items() if key != "baseline" or "," not in row["quantity"]}
        for row in report.rows()
    ]


def test_format_1_opens_whole_and_merges_with_new_sums():
    sums = effcorr.load(FORMAT_1)
    assert (sums.files, list(sums.skipped_files)) == (["/data/a.root"], ["/data/b.root"])
    with pytest.warns(effcorr.EffcorrWarning):
        report = sums.report()
    assert "c.root" in report.warnings[0]
    assert "of 2 shards, they lack the one numbered 1" in report.warnings[1]
    expected = json.loads((FIXTURES / "format-1.json").read_text())
    rows = zip(report.rows(), expected, strict=True)
    assert_same_rows([{key: row[key] for key in wanted} for row, wanted in rows], expected)

    source = runpy.run_path(str(FIXTURES / "write_format.py"))
    new = effcorr.Analysis(**source["KEYS"]).fill(source["EVENTS"], first_entry=0)
    merged = effcorr.Sums(replace(sums.totals, coverage=Coverage())) + new
    assert_same_rows(merged.report().rows(), without_joint_baselines((new + new).report()))
    assert merged.power_sums("net").sums == pytest.approx((new + new).power_sums("net").sums)


@pytest.mark.filterwarnings("ignore::effcorr.EffcorrWarning")
def test_format_2_opens_whole_and_merges_with_new_sums():
    sums, source = (
        effcorr.load(FIXTURES / "format-2.effcorr"),
        runpy.run_path(str(FIXTURES / "write_format.py")),
    )
    expected = json.loads((FIXTURES / "format-2.json").read_text())
    rows = zip(sums.report().rows(), expected, strict=True)
    assert_same_rows([{key: row[key] for key in wanted} for row, wanted in rows], expected)
    new = effcorr.Analysis(**source["LATER_KEYS"]).fill(source["EVENTS"], first_entry=0)
    assert_same_rows((sums + new).report().rows(), without_joint_baselines((new + new).report()))
    misses = 2 * sum(x.count(4) for x in source["EVENTS"]["x"])
    assert any(
        f"({misses} tracks, at 5 in nominal" in text for text in (sums + new).report().warnings
    )


@pytest.mark.filterwarnings("ignore::effcorr.EffcorrWarning")
def test_format_3_opens_whole_and_merges_with_new_sums():
    sums = effcorr.load(FIXTURES / "format-3.effcorr")
    source = runpy.run_path(str(FIXTURES / "write_format.py"))
    report = sums.report()
    expected = json.loads((FIXTURES / "format-3.json").read_text())
    rows = zip(report.rows(), expected, strict=True)
    assert_same_rows([{key: row[key] for key in wanted} for row, wanted in rows], expected)
    assert all(row["baseline"] is not None for row in report.rows(observable="C3"))
    codes = {diagnostic.code for diagnostic in report.diagnostics}
    assert {"table-out-of-range", "table-keys-never-met", "skipped-file"} <= codes
    assert sums.totals.counters["nominal"]["efficiency_below_0.03:net"] > 0
    assert [file.trees for file in sums.totals.coverage.skimmed_files] == [("t",)]

    new = effcorr.Analysis(**source["THIRD_KEYS"]).fill(source["EVENTS"], first_entry=0)
    merged, twice = (sums + new).report(), (new + new).report()
    assert_same_rows(merged.rows(), twice.rows())
    values, events = merged.distribution("doubled")
    assert values.tolist() == twice.distribution("doubled")[0].tolist()
    assert events.sum() == 2 * sum(1 + n for n in source["EVENTS"]["n"])


def test_what_saved_sums_rely_on_does_not_change(tmp_path):
    """Other fingerprints would hide an overlap with old sums; other subsamples move errors."""
    (tmp_path / "small").write_bytes(b"root")
    (tmp_path / "large").write_bytes(np.arange(10**6, dtype="<i4").tobytes())
    assert [fingerprint(str(tmp_path / name)) for name in ("small", "large")] == [
        "3d4a388c80cb618f8e0a998b010b030b",
        "f6bb070760b78706f491eb6cd6c40d27",
    ]
    assert keys.scatter(np.arange(6), 5, 30).tolist() == [7, 10, 9, 27, 18, 19]


def test_saving_keeps_every_bit(tmp_path):
    effcorr.load(FORMAT_1).save(tmp_path / "again")
    first, second = effcorr.load(FORMAT_1), effcorr.load(tmp_path / "again")
    assert (first.totals.spec, first.totals.counters, first.totals.coverage) == (
        second.totals.spec,
        second.totals.counters,
        second.totals.coverage,
    )
    for name in ("keys", "sums", "origins"):
        np.testing.assert_array_equal(
            getattr(first.totals.tally, name), getattr(second.totals.tally, name)
        )


def test_numpy_and_json_alone_can_read_it():
    def refuse(constant):
        raise ValueError(constant)

    with np.load(FORMAT_1, allow_pickle=False) as file:
        header = json.loads(file["header.json"], parse_constant=refuse)
        terms = [header["layouts"][channel["layout"]]["terms"] for channel in header["channels"]]
        assert file["sums"].shape == (4, sum(map(len, terms)))
        assert (terms[0][0], file["sums"][:, 0].sum()) == ("1", 40)


def test_any_truncation_or_flipped_bit_is_refused_or_harmless(tmp_path):
    whole, path, rng = FORMAT_1.read_bytes(), tmp_path / "out", np.random.default_rng(0)
    for length in (0, 3, 35, 500, len(whole) // 2, len(whole) - 1):
        path.write_bytes(whole[:length])
        with pytest.raises(effcorr.SumsError, match="truncated or damaged"):
            effcorr.load(path)
    sound, refusals = effcorr.load(FORMAT_1), 0
    for position in [*rng.integers(len(whole), size=60), *range(len(whole) - 330, len(whole), 3)]:
        path.write_bytes(whole[:position] + bytes([whole[position] ^ 16]) + whole[position + 1 :])
        try:
            np.testing.assert_array_equal(
                effcorr.load(path).totals.tally.sums, sound.totals.tally.sums
            )
        except effcorr.SumsError:
            refusals += 1
    assert refusals > 60


def rewritten(path, **changes):
    with zipfile.ZipFile(FORMAT_1) as old, zipfile.ZipFile(path, "w") as new:
        new.writestr("header.json", json.dumps(json.loads(old.read("header.json")) | changes))
        for name in old.namelist()[1:]:
            new.writestr(name, old.read(name))


@pytest.mark.parametrize(
    ("write", "words"),
    [
        (lambda path: rewritten(path, version=4), "version 4, which is newer"),
        (lambda path: rewritten(path, format="other"), "not a file of effcorr sums"),
        (lambda path: rewritten(path, channels=[]), "do not fit"),
        (lambda path: np.savez(path, sums=np.array([None])), "not a file of effcorr sums"),
        (lambda path: path.write_text("order = 6"), "not a file of effcorr sums"),
        (lambda path: path.mkdir(), "Cannot read"),
        (lambda path: None, "Cannot read"),
    ],
)
def test_other_files_are_refused(cli, tmp_path, write, words):
    write(tmp_path / "x.npz")
    result = cli("report", tmp_path / "x.npz")
    assert result.exit_code == 1
    assert words in result.stderr

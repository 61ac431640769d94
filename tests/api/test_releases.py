"""What users keep of an earlier release must still load, report, run, resume and merge."""

import io
import json
import pickle
import runpy
import shutil
from pathlib import Path

import pytest
from support import assert_same_rows

import effcorr

RELEASES = Path(__file__).parents[1] / "fixtures" / "releases"
FIRST = RELEASES / "0.1.0"
SOURCE = runpy.run_path(str(RELEASES / "write_release.py"))
FILES = [FIRST / name for name in SOURCE["FILES"]]
ROWS = json.loads((FIRST / "rows.json").read_text())


class Recording(pickle.Unpickler):
    def find_class(self, module, name):
        self.modules.add(module)
        return super().find_class(module, name)


@pytest.fixture(params=["as written", "pickled again"])
def unpickled(request):
    def load(name):
        value = pickle.loads((FIRST / f"{name}.pickle").read_bytes())  # noqa: S301
        if request.param == "as written":
            return value
        unpickler = Recording(io.BytesIO(pickle.dumps(value)))
        unpickler.modules = set()
        value = unpickler.load()
        assert {m for m in unpickler.modules if m.startswith("effcorr")} == {"effcorr.pickles"}
        return value

    return load


def assert_as_released(report, key):
    shown = {row["observable"] for row in ROWS[key]}
    rows = zip((row for row in report.rows() if row["observable"] in shown), ROWS[key], strict=True)
    assert_same_rows([{name: row[name] for name in wanted} for row, wanted in rows], ROWS[key])


def test_an_analysis_with_every_kind_of_table_runs(unpickled):
    assert_as_released(unpickled("analysis").run(FILES).report(), "analysis")


def test_sums_report_save_and_merge(unpickled, tmp_path):
    unpickled("sums").save(tmp_path / "sums")
    sums = effcorr.load(tmp_path / "sums")
    assert sums.files == ["/data/a.root"]
    with pytest.warns(effcorr.EffcorrWarning, match="Mixed cumulants have no unbiased"):
        assert_as_released(sums.report(**SOURCE["REPORT"]), "first file")
    analysis = effcorr.Analysis(**SOURCE["PLAIN"])
    assert_as_released((unpickled("sums") + analysis.run(FILES[1:])).report(), "all files")
    with pytest.raises(effcorr.SumsError, match="counted twice"):
        unpickled("sums") + analysis.run(FILES[0])


def test_a_report_keeps_its_options_and_sums(unpickled):
    report = unpickled("report")
    assert_as_released(report, "first file")
    assert report.counts["tight"]["events_read"] == 60
    assert "Unbiased estimator" in str(report)
    assert report.sums.files == ["/data/a.root"]


def test_toys_power_sums_and_covariances(unpickled):
    toy, power_sums, (observables, matrix) = unpickled("others")
    assert toy.true_cumulants() == effcorr.Toy("net_charge").true_cumulants()
    assert power_sums.sums == pytest.approx(unpickled("sums").power_sums("net").sums)
    again = unpickled("report").covariance("net", centrality="low")
    assert observables == again.observables
    assert matrix == pytest.approx(again.matrix)


def test_an_unfinished_output_resumes(tmp_path):
    output = shutil.copy(FIRST / "unfinished.effcorr", tmp_path)
    assert not effcorr.load(output).finished
    sums = effcorr.Analysis(**SOURCE["PLAIN"]).run(FILES, output=output, resume=True)
    assert sums.finished and len(sums.files) == 3
    # The files have moved since, and so the names that were pending stay on record.
    with pytest.warns(effcorr.EffcorrWarning, match="left out when the run was resumed"):
        assert_as_released(sums.report(), "all files")


def test_a_shard_merges_with_a_new_one(tmp_path):
    effcorr.Analysis(**SOURCE["PLAIN"]).run(FILES, shard=(1, 2), output=tmp_path / "second")
    sums = effcorr.merge([FIRST / "shard-0-of-2.effcorr", tmp_path / "second"])
    assert sums.finished
    assert_as_released(sums.report(), "all files")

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
SOURCE = runpy.run_path(str(RELEASES / "write_release.py"))
VERSIONS = ["0.1.0", "0.2.0", "0.3.0"]
with_maps = pytest.mark.parametrize("release", VERSIONS[1:], indirect=True)
with_skims = pytest.mark.parametrize("release", VERSIONS[2:], indirect=True)


class Release:
    def __init__(self, version):
        self.folder = RELEASES / version
        self.files = [self.folder / name for name in SOURCE["FILES"]]
        self._rows = json.loads((self.folder / "rows.json").read_text())

    def assert_gave(self, report, key):
        expected = self._rows[key]
        shown = {row["observable"] for row in expected}
        rows = zip(
            (row for row in report.rows() if row["observable"] in shown), expected, strict=True
        )
        assert_same_rows([{name: row[name] for name in wanted} for row, wanted in rows], expected)


@pytest.fixture(params=VERSIONS)
def release(request):
    return Release(request.param)


class Recording(pickle.Unpickler):
    def find_class(self, module, name):
        self.modules.add(module)
        return super().find_class(module, name)


@pytest.fixture(params=["as written", "pickled again"])
def unpickled(release, request):
    def load(name):
        value = pickle.loads((release.folder / f"{name}.pickle").read_bytes())  # noqa: S301
        if request.param == "as written":
            return value
        unpickler = Recording(io.BytesIO(pickle.dumps(value)))
        unpickler.modules = set()
        value = unpickler.load()
        assert {m for m in unpickler.modules if m.startswith("effcorr")} == {"effcorr.pickles"}
        return value

    return load


def test_an_analysis_with_every_kind_of_table_runs(release, unpickled):
    release.assert_gave(unpickled("analysis").run(release.files).report(), "analysis")


def test_sums_report_save_and_merge(release, unpickled, tmp_path):
    unpickled("sums").save(tmp_path / "sums")
    sums = effcorr.load(tmp_path / "sums")
    assert sums.files == ["/data/a.root"]
    with pytest.warns(effcorr.EffcorrWarning, match="Mixed cumulants have no unbiased"):
        release.assert_gave(sums.report(**SOURCE["REPORT"]), "first file")
    analysis = effcorr.Analysis(**SOURCE["PLAIN"])
    release.assert_gave((unpickled("sums") + analysis.run(release.files[1:])).report(), "all files")
    with pytest.raises(effcorr.SumsError, match="counted twice"):
        unpickled("sums") + analysis.run(release.files[0])


def test_a_report_keeps_its_options_and_sums(release, unpickled):
    report = unpickled("report")
    release.assert_gave(report, "first file")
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


def test_an_unfinished_output_resumes(release, tmp_path):
    output = shutil.copy(release.folder / "unfinished.effcorr", tmp_path)
    assert not effcorr.load(output).finished
    sums = effcorr.Analysis(**SOURCE["PLAIN"]).run(release.files, output=output, resume=True)
    assert sums.finished and len(sums.files) == 3
    # The files have moved since, and so the names that were pending stay on record.
    with pytest.warns(effcorr.EffcorrWarning, match="left out when the run was resumed"):
        release.assert_gave(sums.report(), "all files")


def test_a_shard_merges_with_a_new_one(release, tmp_path):
    effcorr.Analysis(**SOURCE["PLAIN"]).run(release.files, shard=(1, 2), output=tmp_path / "second")
    sums = effcorr.merge([release.folder / "shard-0-of-2.effcorr", tmp_path / "second"])
    assert sums.finished
    release.assert_gave(sums.report(), "all files")


@with_maps
def test_an_analysis_holds_its_measured_maps(release, unpickled):
    release.assert_gave(unpickled("measuring").run(release.files).report(), "measuring")


@with_maps
def test_a_closure_keeps_its_verdict(release, unpickled):
    closure = unpickled("closure")
    release.assert_gave(closure, "closure")
    assert closure.holds and "Closure holds" in str(closure)


@with_maps
def test_a_shard_of_maps_merges_with_a_new_one(release, unpickled, tmp_path):
    second = tmp_path / "second.root"
    with pytest.warns(effcorr.EffcorrWarning, match="unfinished"):
        effcorr.Analysis(**SOURCE["SIMULATED"]).measure(release.files, shard=(1, 2), output=second)
    merged = effcorr.Maps.load([release.folder / "maps-0-of-2.root", second]).arrays()
    whole = unpickled("maps").arrays()
    assert merged.denominator.tolist() == whole.denominator.tolist()
    assert merged.efficiency == pytest.approx(whole.efficiency)


@with_skims
def test_a_shard_of_a_closure_test_merges_with_a_new_one(release, tmp_path):
    analysis, second = effcorr.Analysis(**SOURCE["WITH_KNOWN_LOSSES"]), tmp_path / "second.effcorr"
    with pytest.warns(effcorr.EffcorrWarning, match="unfinished"):
        analysis.closure(release.files, shard=(1, 2), output=second)
    merged = effcorr.Closure.load([release.folder / "closure-0-of-2.effcorr", second])
    release.assert_gave(merged, "closure of all files")


@with_skims
def test_a_skim_stands_in_for_its_files(release, unpickled):
    skim, analysis = unpickled("skim"), effcorr.Analysis(**SOURCE["PLAIN"])
    assert (skim.files, skim.events) == (["/data/a.root", "/data/b.root"], 120)
    skim_file = release.folder / skim.path.name
    release.assert_gave(analysis.run([skim_file, release.files[2]]).report(), "all files")
    with pytest.raises(effcorr.EffcorrError, match="twice"):
        analysis.run([skim_file, release.files[0]])


@with_skims
def test_a_converted_model_runs_and_keeps_its_record(release, unpickled):
    assert (unpickled("conversion").events, unpickled("conversion").particles) == (1, 2)
    analysis = effcorr.Analysis(quantities={"B": "baryon_number"}, order=1)
    (row,) = analysis.run(release.folder / "model.root").report().rows(observable="C1")
    assert row["value"] == 1


@with_skims
def test_a_comparison_keeps_its_rows(release, unpickled):
    release.assert_gave(unpickled("comparison"), "comparison")


@with_skims
def test_diagnostics_keep_their_codes(unpickled):
    (sparse,) = (each for each in unpickled("diagnostics") if each.code == "sparse-bins")
    assert sparse.classes == ("low", "high")

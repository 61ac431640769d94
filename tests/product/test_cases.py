"""The worked cases, whose expected results come from an independent implementation."""

import json

import pytest

import effcorr

CASES = [
    *((name, "plain") for name in ("hzz-muons", "alice-tracks", "cms-rntuple-mixed", "picodst")),
    ("hzz-centrality", "plain"),
    ("hzz-centrality", "unbiased"),
]


def by_labels(rows):
    return {(r["variation"], r["centrality"], r["quantity"], r["observable"]): r for r in rows}


def assert_agrees(rows, folder, estimator):
    plain = by_labels(json.loads((folder / "expected.json").read_text())["results"])
    name = "expected.json" if estimator == "plain" else "expected-unbiased.json"
    found = by_labels(rows)
    for key, wanted in by_labels(json.loads((folder / name).read_text())["results"]).items():
        tolerance = 1e-6 * plain[key]["error"]
        assert found[key]["value"] == pytest.approx(wanted["value"], rel=1e-9, abs=tolerance), key
        assert found[key]["events"] == wanted["events"]
        if "error" in wanted:
            assert found[key]["error"] == pytest.approx(wanted["error"], rel=1e-5), key


def input_of(folder):
    return folder / (folder / "input.txt").read_text().strip()


@pytest.mark.parametrize(("case", "estimator"), CASES)
def test_through_python(shared, case, estimator):
    folder = shared / "cases" / case
    sums = effcorr.Analysis.from_toml(folder / "analysis.toml").run([input_of(folder)])
    assert_agrees(sums.report(estimator=estimator).rows(), folder, estimator)


@pytest.mark.parametrize(("case", "estimator"), CASES[:-1])
def test_through_a_skim(shared, tmp_path, case, estimator):
    folder = shared / "cases" / case
    analysis = effcorr.Analysis.from_toml(folder / "analysis.toml")
    skim = analysis.skim(input_of(folder), tmp_path / "skim.root")
    assert skim.tracks_kept < skim.tracks_read
    assert_agrees(analysis.run(skim).report(estimator=estimator).rows(), folder, estimator)


@pytest.mark.parametrize(("case", "estimator"), CASES)
def test_through_the_command_line(shared, cli, tmp_path, case, estimator):
    folder, out = shared / "cases" / case, tmp_path / "out.effcorr"
    assert cli("run", folder / "analysis.toml", input_of(folder), "-o", out).exit_code == 0
    printed = cli("report", out, "--format", "json", "--estimator", estimator).stdout
    assert_agrees(json.loads(printed)["results"], folder, estimator)


def test_the_two_hzz_layouts_give_identical_results(shared):
    folder = shared / "cases" / "hzz-muons"
    arrays = effcorr.Analysis.from_toml(folder / "analysis.toml").run(input_of(folder))
    renamed = {"Muon_Px": "muonp4.fP.fX", "Muon_Py": "muonp4.fP.fY", "Muon_Charge": "muonq"}
    objects = effcorr.Analysis.from_toml(folder / "analysis.toml", define=renamed).run(
        shared / "files" / "public" / "uproot-HZZ-objects.root"
    )
    assert objects.report().rows() == arrays.report().rows()

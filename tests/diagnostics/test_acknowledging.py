"""An acknowledged warning is off standard error and figures, and marked in every export."""

import json
import warnings

import pytest
import uproot
from matplotlib.text import Text
from support import ANALYSIS, toy_events, write_tree

import effcorr

KEYS = {"order": 4, "quantities": {"net": "charge"}, "efficiency": "0.8"}
SPARSE = "Delta-theorem errors may be too small"


@pytest.fixture(scope="module")
def sums():
    return effcorr.Analysis(**KEYS).fill(toy_events(1))


def raised_codes(action):
    with warnings.catch_warnings(record=True, action="always") as caught:
        action()
    return [warning.message.diagnostic.code for warning in caught]


def test_python_warnings_carry_the_diagnostics_that_are_not_acknowledged(sums):
    assert raised_codes(sums.report) == ["sparse-bins"]
    assert raised_codes(lambda: sums.report(acknowledge=["sparse-bins"])) == []
    assert raised_codes(lambda: sums.report(acknowledge=["no-value"])) == ["sparse-bins"]


@pytest.mark.parametrize("codes", [[], ["sparse-bins"]])
def test_every_export_holds_the_warning_and_says_if_it_is_acknowledged(sums, tmp_path, codes):
    report = sums.report(acknowledge=codes)
    for format in ("table", "csv", "hepdata"):
        text = " ".join(report.to_text(format).split())
        assert SPARSE in text and ("(acknowledged)" in text) == bool(codes)
    report.save(tmp_path / "report.root")
    with uproot.open(tmp_path / "report.root") as file:
        in_root = json.loads(str(file["effcorr_report"]))
    for document in (json.loads(report.to_text("json")), in_root, report.to_pandas().attrs):
        (entry,) = document["diagnostics"]
        assert (entry["code"], entry["acknowledged"]) == ("sparse-bins", bool(codes))
        assert document["warnings"] == [entry["message"]] == report.warnings
    figure = report.plot(tmp_path / "figure.svg", observables="C2")
    assert any("Delta-theorem" in text.get_text() for text in figure.findobj(Text)) != bool(codes)
    assert SPARSE in (tmp_path / "figure.svg").read_text()


def test_given_codes_add_to_those_of_the_analysis():
    keys = KEYS | {"lists": {"runs": [1]}, "report": {"acknowledge": ["unused-list"]}}
    sums = effcorr.Analysis(**keys).fill(toy_events(1))
    assert raised_codes(sums.report) == ["sparse-bins"]
    assert raised_codes(lambda: sums.report(acknowledge=["sparse-bins"])) == []
    assert raised_codes(lambda: sums.report(acknowledge=[])) == ["unused-list", "sparse-bins"]


def test_the_analysis_acknowledges_what_reading_it_warns_of():
    keys = KEYS | {"define": {"track_weight": "2"}}
    assert raised_codes(lambda: effcorr.Analysis(**keys)) == ["misplaced-key"]
    keys["report"] = {"acknowledge": ["misplaced-key"]}
    assert raised_codes(lambda: effcorr.Analysis(**keys)) == []


def test_an_unknown_code_is_refused_with_a_suggestion(sums):
    with pytest.raises(effcorr.EffcorrError, match="Did you mean 'sparse-bins'"):
        sums.report(acknowledge=["sparse-bin"])
    with pytest.raises(effcorr.AnalysisError, match="Did you mean 'sparse-bins'"):
        effcorr.Analysis(**KEYS, report={"acknowledge": ["sparse_bins"]})


def test_commands_show_codes_on_standard_error_only_and_take_the_flag(cli, tmp_path):
    analysis, saved, files = tmp_path / "a.toml", tmp_path / "sums", tmp_path / "list.txt"
    analysis.write_text(ANALYSIS)
    files.write_text(f"title\n{write_tree(tmp_path / 'a.root', toy_events(1))}\n")
    run = ["run", analysis, "--file-list", files, "-o", saved, "--overwrite"]

    refused = cli(*run, "--acknowledge", "sparse")
    assert refused.exit_code and "'sparse-bins'" in refused.stderr and not saved.exists()
    loud = cli(*run)
    assert "[file-list-title]" in loud.stderr
    assert "file-list-title" not in cli(*run, "--acknowledge", "file-list-title").stderr
    for command in (run, ["report", saved], ["plot", saved, "-o", tmp_path / "figure.svg"]):
        loud, quiet = cli(*command), cli(*command, "--acknowledge", "sparse-bins")
        assert "[sparse-bins]" in loud.stderr and "sparse-bins" not in loud.stdout
        assert quiet.exit_code == 0 and SPARSE not in quiet.stderr


def test_check_leaves_out_what_is_acknowledged(cli, tmp_path):
    analysis, file = tmp_path / "a.toml", write_tree(tmp_path / "a.root", toy_events(1))
    analysis.write_text(ANALYSIS + "[lists]\nbad = [1]\n")
    assert "the list 'bad'" in cli("check", analysis, file).stdout
    quiet = cli("check", analysis, file, "--acknowledge", "unused-list")
    assert quiet.exit_code == 0 and "the list 'bad'" not in quiet.stdout

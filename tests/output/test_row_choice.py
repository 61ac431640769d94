"""Rows are chosen by quantity, observable, class and scan value, alike in every format."""

import csv
import io
import json

import numpy as np
import pytest
import uproot
from click.testing import CliRunner
from support import toy_events

import effcorr
from effcorr.cli import effcorr as command_line

pytestmark = pytest.mark.filterwarnings("ignore::effcorr.EffcorrWarning")

KEYS = {
    "order": 3,
    "track_cut": "pt > low",
    "efficiency": "0.8",
    "define": {"low": "0.2"},
    "scans": {"low": [0.4, 0.6]},
    "quantities": {"net": "charge", "plus": "charge > 0"},
    "centrality": {"by": "refmult", "classes": {"a": (3, 5), "b": (1, 3), "c": (0, 1)}},
    "variations": {"up": {"efficiency": "0.9"}},
}
CHOICE = {"quantity": "net", "observable": ["C3/C2", "C1"], "centrality": ["c", "a"], "at": 0.6}


@pytest.fixture(scope="module")
def scanned():
    return effcorr.Analysis(**KEYS).fill(toy_events(5)).report(systematics=True)


def by_hand(report):
    return [
        row
        for row in report.rows()
        if (row["quantity"], row["at"]) == ("net", 0.6)
        and row["observable"] in ("C1", "C3/C2")
        and row["centrality"] != "b"
    ]


def test_every_format_has_the_same_rows(scanned, tmp_path):
    expected = by_hand(scanned)
    values = [row["value"] for row in expected]
    assert len(expected) == 8
    assert scanned.rows(**CHOICE) == expected
    assert scanned.to_pandas(**CHOICE)["value"].tolist() == values
    assert json.loads(scanned.to_text("json", **CHOICE))["results"] == expected
    lines = csv.DictReader(io.StringIO(scanned.to_text("csv", **CHOICE)))
    assert [float(line["value"]) for line in lines] == values
    scanned.save(tmp_path / "r.root", **CHOICE)
    with uproot.open(tmp_path / "r.root") as file:
        assert file["results"]["value"].array().tolist() == values
        histogram = file["nominal/net/at_low_0p6/corrected/C1"]
        assert list(histogram.axis().labels()) == ["a", "c"]
        assert histogram.values().tolist() == [values[0], values[2]]
    for text in (scanned.to_text(format, **CHOICE) for format in ("table", "latex", "hepdata")):
        assert "plus" not in text.partition("Plain estimator")[0] and "Skellam" not in text


def test_the_flags_choose_the_same_rows(scanned, tmp_path):
    scanned.sums.save(path := tmp_path / "s.effcorr")
    flags = "--quantity net --observable C3/C2 --observable C1 --centrality c --centrality a"
    flags += " --scan low --at 0.6 --systematics --format json"
    result = CliRunner().invoke(command_line, ["report", str(path), *flags.split()])
    assert json.loads(result.stdout)["results"] == by_hand(scanned)


def test_a_scan_alone_and_the_defines_own_value(scanned):
    assert {row["at"] for row in scanned.rows(scan="low")} == {0.4, 0.6}
    assert {row["at"] for row in scanned.rows(at=[0.2, 0.4])} == {None, 0.4}


def test_the_covariance_keeps_the_chosen_observables(scanned):
    text = scanned.to_text("json", covariance=True, variations=["nominal"], **CHOICE)
    first, _ = json.loads(text)["covariances"]
    names, matrix = scanned.covariance("net", centrality="a", at=0.6)
    positions = [names.index(name) for name in first["observables"]]
    assert first["observables"] == ["C1", "C3/C2"]
    assert first["matrix"] == matrix[np.ix_(positions, positions)].tolist()


@pytest.mark.parametrize(
    ("choice", "message"),
    [
        ({"quantity": "nett"}, "no quantity 'nett'. Did you mean 'net'"),
        ({"observable": "c3/c2"}, "Did you mean 'C3/C2'"),
        ({"quantity": "net", "observable": "FC2"}, "no observable 'FC2'"),
        ({"centrality": "z"}, "no centrality class 'z'. There are: a, b, c"),
        ({"scan": "loww"}, "Did you mean 'low'"),
        ({"at": 0.5}, "lacks 0.5. It has: 0.4, 0.6"),
    ],
)
def test_a_name_that_matches_nothing_is_an_error(scanned, choice, message):
    with pytest.raises(effcorr.EffcorrError, match=message):
        scanned.rows(**choice)


@pytest.mark.parametrize(
    "section", [{"quantity": "x"}, {"observable": "C4"}, {"centrality": "z"}, {"at": 0.5}]
)
def test_a_wrong_choice_under_report_does_not_wait_for_the_data(section):
    with pytest.raises(effcorr.AnalysisError, match="In report"):
        effcorr.Analysis(**KEYS, report=section)


def test_a_choice_under_report_is_for_tables_only(scanned):
    section = {"observable": "C2", "quantity": "plus"}
    report = effcorr.Analysis(**KEYS, report=section).fill(toy_events(5)).report(systematics=True)
    assert report.rows() == scanned.rows()
    assert report.to_hist("C1", "net").values().size == 3
    assert report.to_text("csv") == scanned.to_text("csv", **section)
    assert report.to_text("csv", observable=[], quantity=[]) == scanned.to_text("csv")


def test_other_classes_lift_the_choice_of_classes_under_report():
    sums = effcorr.Analysis(**KEYS, report={"centrality": "a"}).fill(toy_events(5))
    assert "centrality b" not in sums.report().to_text()
    assert "centrality all" in sums.report(classes={"all": (0, 5)}).to_text()

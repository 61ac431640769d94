"""A submission that is ready to upload, also against the beam energy."""

import functools
import json
from types import SimpleNamespace

import pytest
import yaml
from click.testing import CliRunner
from support import toy_events

import effcorr
from effcorr.cli import effcorr as command_line
from effcorr.output.exports.yaml_text import RoundedNumber, as_yaml

CHOICE = {"variations": ["nominal"], "quantity": "net", "observable": ["C4/C2", "C1"]}


def keywords_of(table):
    return {keyword["name"]: keyword["values"] for keyword in table["keywords"]}


def test_a_submission_has_labels_names_keywords_and_rounded_numbers(sums, submission):
    report = sums.report(systematics=True, energy=19.6)
    described = {
        "labels": {"C4/C2": r"$\kappa\sigma^2$", "net": "net protons"},
        "reaction": "AU AU --> P X",
        "keywords": {"phrases": ["Critical point"]},
    }
    table, *covariances = submission(report, covariance=True, **CHOICE, **described)
    assert table["name"] == "net vs centrality" and "of net protons" in table["description"]
    assert covariances[1]["name"] == "net covariance, 5-10%"
    assert keywords_of(table) == {
        "phrases": ["Critical point"],
        "cmenergies": [19.6],
        "reactions": ["AU AU --> P X"],
    }
    ratio, mean = table["dependent_variables"]
    assert (ratio["header"]["name"], mean["header"]["name"]) == (r"$\kappa\sigma^2$", "C1")
    (row,) = report.rows(**CHOICE | {"observable": "C1"}, centrality="5-10%")
    assert 0.1 < row["error"] < row["systematic"] < 1  # so two decimals are right
    errors = [round(row[key], 2) for key in ("error", "systematic")]
    assert mean["values"][1]["value"] == round(row["value"], 2)
    assert [error["symerror"] for error in mean["values"][1]["errors"]] == errors


def test_a_small_error_keeps_two_digits_beside_a_large_one(submission):
    variations = {"far": {"efficiency": "0.1"}, "near": {"efficiency": "0.8001"}}
    analysis = effcorr.Analysis(
        order=1, quantities={"n": "pt > 0"}, efficiency="0.8", variations=variations
    )
    report = analysis.fill(toy_events(1)).report(by_source=True)
    choice = {"variations": ["nominal"], "observable": "C1"}
    (table,) = submission(report, **choice)
    (cell,) = table["dependent_variables"][0]["values"]
    (row,) = json.loads(report.to_text("json", **choice))["results"]
    exact = [row[key] for key in ("error", "systematic:far", "systematic:near")]
    assert [error["symerror"] for error in cell["errors"]] == [float(f"{x:.2g}") for x in exact]
    assert cell["value"] == pytest.approx(row["value"], abs=row["error"] / 20)


def test_a_pipe_and_a_file_keep_the_released_form_unless_something_new_is_asked(report, tmp_path):
    report.save(tmp_path / "a.yaml", variations=["nominal"])
    assert (tmp_path / "a.yaml").read_text() == report.to_text("hepdata", variations=["nominal"])
    _, first, *_ = yaml.safe_load_all(report.to_text("hepdata", variations=["nominal"]))
    assert first["name"] == "Table 1"
    assert first["dependent_variables"][0]["values"][0]["value"] == report.rows()[0]["value"]
    for new in ({"observable": "C1"}, {"reaction": "P P --> X"}, {"for_upload": True}):
        assert "Table 1" not in report.to_text("hepdata", **new)


def test_names_stay_short_and_different(labelled, submission):
    names = [table["name"] for table in submission(labelled("a/b" * 40), covariance=True)]
    assert len(set(names)) == len(names) == 6
    assert all(len(name) <= 64 and "/" not in name for name in names)


def test_tables_against_the_beam_energy(sums, submission):
    reports = [sums.report(energy=200, cbwc=False), sums.report(energy=7.7)]
    together = SimpleNamespace(save=functools.partial(effcorr.tabulate_energies, reports))
    (table,) = submission(together, centrality="5-10%", for_upload=False, **CHOICE)
    (energies,) = table["independent_variables"]
    assert energies["values"] == [{"value": 7.7}, {"value": 200}]
    assert keywords_of(table)["cmenergies"] == [7.7, 200]
    choice = CHOICE | {"observable": "C4/C2", "centrality": "5-10%"}
    expected = [report.rows(**choice)[0]["value"] for report in reversed(reports)]
    assert expected[0] != expected[1]
    assert [entry["value"] for entry in table["dependent_variables"][0]["values"]] == expected


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--energy 7 --energy 9 --format hepdata", "name: net, 5-10% vs energy"),
        ("--energy 7 --energy 9", "energy (GeV)"),
        ("--energy 7 --energy 9 --format json", "holds one report"),
        ("--energy 7 --energy 9 --quantity x", "At 7 GeV: There is no quantity 'x'"),
        ("--energy 7", "needs a beam energy of its own"),
    ],
)
def test_the_command_takes_several_outputs(saved, flags, message):
    result = CliRunner().invoke(command_line, ["report", str(saved), str(saved), *flags.split()])
    assert message in result.output


def test_a_rounded_number_keeps_its_zeros_and_is_a_number():
    text = as_yaml([[RoundedNumber(digits) for digits in ("0.120", "7900", "5e+10", "1.20e-07")]])
    assert "0.120" in text and "!!" not in text
    assert yaml.safe_load(text) == [0.12, 7900, 5e10, 1.2e-7]

"""Which rows are partners, their significance, and the command's formats."""

import csv
import io
import json
import math
import pickle

import pytest
from click.testing import CliRunner

import effcorr
from effcorr.cli import effcorr as command_line
from effcorr.references.comparison import difference_from
from effcorr.references.rows import ReferenceRow, Uncertainty


def command(*words):
    return CliRunner().invoke(command_line, list(map(str, words)))


def place(row):
    return row["at"], row["centrality"], row["observable"]


def test_the_significance_of_a_worked_example():
    partner = ReferenceRow("", "C4/C2", 0.7332, Uncertainty.symmetric(0.0581))
    row = {"value": 0.3285, "error": 0.0733, "systematic": 0.0404}
    assert difference_from(partner, row).significance == pytest.approx(-3.97, abs=0.005)


@pytest.mark.parametrize(("value", "error"), [(2.0, 0.5), (0.0, 1.3)])
def test_the_side_of_an_error_that_faces_the_result_counts(value, error):
    partner = ReferenceRow("", "C1", 1.0, Uncertainty(0.5, 0.3), Uncertainty(1.2, 0.4))
    found = difference_from(partner, {"value": value, "error": 0.0})
    assert found.reference_error == pytest.approx(error)
    assert found.significance == pytest.approx((value - 1) / error)


@pytest.mark.parametrize(
    "row",
    [
        {"value": None, "error": None},
        {"value": 2.0, "error": 0.0},
        {"value": 2.0, "error": None},
        {"value": 2.0, "error": 0.1, "systematic": None},
    ],
)
def test_without_a_value_or_an_error_there_is_no_significance(row):
    assert difference_from(ReferenceRow("", "C1", 1.0), row).significance is None


@pytest.mark.parametrize("kind", ["sums", "report", "m.effcorr", "m.json", "m.csv"])
def test_effcorr_s_own_results_are_references_in_every_form(data, model, write, kind):
    ours, theirs = data.report(systematics=True), model.report(systematics=True)
    if kind.startswith("m."):
        (model if kind == "m.effcorr" else theirs).save(kind)
    comparison = effcorr.compare(ours, {"sums": model, "report": theirs}.get(kind, kind))
    pairs = zip(ours.rows(variations="nominal"), theirs.rows(variations="nominal"), strict=True)
    for found, (a, b) in zip(comparison.rows(), pairs, strict=True):
        error = math.sqrt(sum(row[key] ** 2 for row in (a, b) for key in ("error", "systematic")))
        assert a.items() <= found.items()
        assert found["reference"] == b["value"]
        assert found["significance"] == pytest.approx((a["value"] - b["value"]) / error)
    assert not comparison.unmatched_results and not comparison.unmatched_references


def test_a_result_outside_the_scan_is_no_partner_for_other_values_of_it(report, model, write):
    theirs = model.report()
    theirs.save("m.json")
    document = json.loads(theirs.to_text("json"))
    document["results"] = [row for row in document["results"] if row["at"] is None]
    comparison = effcorr.compare(report, write("m.json", json.dumps(document)))
    assert {row["at"] for row in comparison.rows()} == {None}
    assert "scan value y_max = 0.2, y_max = 0.4 (36 rows)" in comparison.warnings[0]


def test_a_label_that_is_left_out_matches_every_value_and_a_given_one_wins(report, write):
    text = "observable,centrality,at,value\nC1,,,1\nC1,5-10%,,2\nC1,5-10%,0.5,3\n"
    rows = effcorr.compare(report, write("r.csv", text)).rows()
    assert {place(row): row["reference"] for row in rows} == {
        **{(at, "0-5%", "C1"): 1 for at in (None, 0.2, 0.4)},
        **{(at, "5-10%", "C1"): 2 for at in (0.2, 0.4)},
        (None, "5-10%", "C1"): 3,  # 0.5 is the define's own value
    }


@pytest.mark.parametrize("name", ["0-5%", "0-5", "0%-5%", "0 – 5 %", "0 TO 5", "00-05", "'0-5"])
def test_a_class_is_known_in_any_spelling(report, write, name):
    file = write("r.csv", f"observable,centrality,value\nC1,{name},1\n")
    assert {row["centrality"] for row in effcorr.compare(report, file).rows()} == {"0-5%"}


def test_a_rounded_energy_matches_and_the_nearest_wins(report, write):
    text = "observable,energy,value\nC1,19.5,1\nC1,19.62,2\nC2,20,3\n"
    comparison = effcorr.compare(report, write("r.csv", text))
    assert {row["reference"] for row in comparison.rows()} == {2}
    assert "The reference's 19.62 GeV is compared with your 19.6 GeV." in comparison.to_text()
    assert "energy 20 GeV (1 row)" in comparison.warnings[0]


def test_rows_without_a_partner_are_counted_and_named(data, write):
    text = (
        "observable,quantity,centrality,at,value\nC1,net,0-5,0.2,1\nC9,net,0-5,0.2,1\n"
        "C1,pions,0-5,0.2,1\nC1,net,10-May,0.2,1\nC1,net,0-5,0.3,1\nC2,net,0-5,0.2,-\n"
    )
    with pytest.warns(effcorr.EffcorrWarning) as caught:
        comparison = effcorr.compare(data.report(), write("r.csv", text))
    theirs, ours = (str(warning.message) for warning in caught)
    assert theirs == (
        "5 rows of the reference r.csv have no partner in your results: observable C9 (1 row); "
        "quantity pions (1 row); class 10-May (1 row); scan value at = 0.3 (1 row); "
        "no value in r.csv, line 7 (1 row)."
    )
    assert ours.startswith("53 rows of your results have no partner")
    assert len(comparison.unmatched_results) == 53
    assert comparison.unmatched_references[0]["origin"] == "r.csv, line 3"


def test_rows_that_are_not_chosen_are_not_unmatched(data, model):
    comparison = effcorr.compare(data.report(), model, observable="C2", centrality="0-5%", at=0.2)
    assert list(map(place, comparison.rows())) == [(0.2, "0-5%", "C2")]
    assert not comparison.warnings


def test_another_variation_is_compared_with_the_nominal_reference(data, model):
    nominal, low = (
        effcorr.compare(data.report(), model, variations=name).rows() for name in ("nominal", "low")
    )
    assert {row["variation"] for row in low} == {"low"}
    assert [row["reference"] for row in low] == [row["reference"] for row in nominal]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("observable,value\nkurtosis,1\n", "No row of .* matches.*observable kurtosis"),
        ("observable,value\nC1,1\nC1,2\n", "different values for net C1 .* line 2, and .* line 3"),
        ("observable,energy,value\nC1,7.7,1\nC1,200,2\n", "several beam energies, but your report"),
    ],
)
def test_no_match_and_an_unclear_match_are_errors(data, write, text, message):
    with pytest.raises(effcorr.EffcorrError, match=message):
        effcorr.compare(data.report(), write("r.csv", text))


def test_several_energies_each_find_their_own_reference(data, model, report_of):
    ours = [report_of(data, energy=energy) for energy in (200, 7.7)]
    rows = effcorr.compare(ours, [model.report(energy=7.7), data.report(energy=200)]).rows()
    assert {(row["energy"], row["significance"] == 0) for row in rows} == {
        (7.7, False),
        (200, True),
    }
    with pytest.raises(effcorr.EffcorrError, match="does not tell its beam energy"):
        effcorr.compare(ours, model)


def test_the_warnings_of_a_reference_are_passed_on(report, model, write):
    document = json.loads(model.report().to_text("json")) | {"warnings": ["A file was skipped."]}
    with pytest.warns(effcorr.EffcorrWarning, match="In the reference m.json: A file was skipped"):
        effcorr.compare(report, write("m.json", json.dumps(document)))


def test_a_pickle_names_no_inner_module_and_needs_no_file(report, write, tmp_path):
    comparison = effcorr.compare(
        report, write("r.csv", "observable,value,error\nC2,1,0.5\n"), at=0.2
    )
    (tmp_path / "r.csv").unlink()
    pickled = pickle.dumps(comparison)
    assert b"effcorr.references" not in pickled and b"effcorr.api" not in pickled
    assert pickle.loads(pickled).to_text("json") == comparison.to_text("json")  # noqa: S301


def test_the_command_gives_the_same_rows_in_every_format(data, write):
    data.save("d.effcorr")
    write("r.csv", "observable,centrality,at,value,error,systematic\nkurt,0-5,0.2,0.5,0.3,0.4\n")
    words = ("compare", "d.effcorr", "r.csv", "--systematics", "--rename", "kurt", "C4/C2")
    (row,) = json.loads(command(*words, "--format", "json").stdout)["results"]
    expected = (row["value"] - 0.5) / math.hypot(row["error"], row["systematic"], 0.5)
    assert (row["reference_error"], row["significance"]) == pytest.approx((0.5, expected))
    (line,) = csv.DictReader(io.StringIO(command(*words, "--format", "csv").stdout))
    assert float(line["significance"]) == row["significance"]
    assert "53 rows of your results" in line["warnings"]
    table = command(*words)
    assert f"{expected:+.2f}" in table.stdout and "[report-rows-unmatched]" in table.stderr
    latex = command(*words, "--format", "latex", "--name", r"\input{x} 50%").stdout
    assert f"${expected:+.2f}$" in latex and r"\input{" not in latex
    assert "so it is kept" in command(*words, "-o", "d.effcorr", "--format", "csv").stderr


def test_a_reference_under_report_is_found_from_the_file_that_names_it(write):
    write("base/r.csv", "observable,value\nkurt,7\n")
    write(
        "base/common.toml",
        'order = 1\nefficiency = "1"\nquantities.net = "q"\n'
        '[report.references]\nOld = { file = "r.csv", rename.kurt = "C1" }\n',
    )
    write("mine/a.toml", 'extends = "../base/common.toml"\n')
    sums = effcorr.Analysis.from_toml("mine/a.toml").fill({"q": [[1], [1, 1], []] * 100})
    sums.save("s.effcorr")
    for report in (effcorr.load("s.effcorr").report(), sums.report(options_from="mine/a.toml")):
        (row,) = effcorr.compare(report, "Old", observable="C1").rows()
        assert row["reference"] == 7


def test_a_reference_outside_its_scan_is_at_its_own_usual_value(report, data_in_other_window):
    comparison = effcorr.compare(report, data_in_other_window, observable="C2")
    assert len(comparison.rows()) == 6 and not comparison.unmatched_references
    assert [row["minus_reference"] for row in comparison.rows()] == pytest.approx([0] * 6, abs=1e-9)


def test_a_stated_value_of_a_scan_goes_before_an_implied_one(report, data_in_other_window, write):
    file = write("other.json", data_in_other_window.report().to_text("json"))
    rows = effcorr.compare(report, file, observable="C2").rows()
    assert [row["at"] for row in rows] == [None, None, 0.4, 0.4]
    assert [row["minus_reference"] for row in rows] == pytest.approx([0] * 4, abs=1e-9)


def test_the_output_does_not_replace_the_reference(report, write, tmp_path):
    text = "observable,value\nC2,1\n"
    comparison = effcorr.compare(report, write("typed.csv", text))
    with pytest.raises(effcorr.EffcorrError, match="is the reference, so it is kept"):
        comparison.save(tmp_path / "typed.csv")
    assert (tmp_path / "typed.csv").read_text() == text


def test_energies_with_different_usual_values_get_a_warning(data, data_in_other_window):
    reports = [data.report(energy=7.7), data_in_other_window.report(energy=200)]
    for show in (effcorr.tabulate_energies, effcorr.plot_energies):
        with pytest.warns(effcorr.EffcorrWarning, match="y_max: 0.5 at 7.7 GeV, 0.2 at 200 GeV"):
            show(reports)
        show(reports, scan="y_max", at=0.4)


def test_the_notebook_view_has_the_table_and_keeps_a_name_as_text(report, model):
    comparison = effcorr.compare(report, model, name="<b>model</b>", observable="C2")
    html = comparison._repr_html_()
    assert f"{comparison.rows()[0]['significance']:+.2f}" in html
    assert "&lt;b&gt;model" in html and "<b>model" not in html


BOTH_SCANS = {"y_max": [0.3, 0.5], "scale": [0.8, 1]}


@pytest.mark.parametrize("theirs", [{"y_max": [0.3, 0.5]}, BOTH_SCANS])
@pytest.mark.parametrize("ours", [{}, {"scale": [0.8]}, BOTH_SCANS])
def test_partners_agree_in_every_scanned_define(same_events, report_of, ours, theirs):
    report = report_of(same_events(0.5, ours))
    rows = effcorr.compare(report, same_events(0.3, theirs), observable="C2").rows()
    assert any(row.get("at") is None for row in rows)
    assert [row["minus_reference"] for row in rows] == pytest.approx([0] * len(rows), abs=1e-9)

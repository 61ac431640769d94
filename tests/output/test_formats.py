import csv
import io
import json
import sys

import numpy as np
import pytest
import uproot
from support import column, toy_events, write_tree

import effcorr

LABELS = {"variation": "tight", "centrality": "5-10%", "quantity": "net"}


def read_csv(text):
    return list(csv.DictReader(io.StringIO(text, newline="")))


def floats(values):
    return np.array(list(values), dtype=float)


def across_classes(report, key, observable="C4/C2", variation="nominal"):
    labels = {"variation": variation, "quantity": "net"}
    return floats(column(report, key, centrality=c, **labels)[observable] for c in report.classes)


def test_json_is_strict_and_complete(report):
    document = json.loads(report.to_text("json", covariance=True), parse_constant=pytest.fail)
    assert document["results"] == report.rows()
    assert document["counts"] == report.counts
    assert document["classes"]["0-5"] == [3, None]
    assert document["options"]["systematics"] and document["finished"]
    (found,) = (c for c in document["covariances"] if LABELS.items() <= c.items())
    assert found["matrix"] == report.covariance(**LABELS).matrix.tolist()


def test_json_names_a_weight_that_is_a_function(sums):
    options = json.loads(sums.report(weight=np.sqrt).to_text("json"))["options"]
    assert options["weight"] == "Python function sqrt"


def test_csv_keeps_every_digit_and_negative_numbers(report):
    lines = read_csv(report.to_text("csv"))
    assert lines[0]["value"].startswith("-") and lines[0]["centrality"] == "'0-5"
    for line, row in zip(lines, report.rows(), strict=True):
        for key in ("value", "error", "events", "systematic", "difference", "averaged"):
            assert (float(line[key]) if line[key] else None) == row.get(key)


def test_csv_of_the_covariance(report):
    lines = [x for x in read_csv(report.to_text("csv", covariance=True)) if x["covariance"]]
    names, matrix = report.covariance(**LABELS)
    own = [line for line in lines if LABELS.items() <= line.items()]
    assert len(own) == matrix.size
    for line in own:
        at = names.index(line["observable"]), names.index(line["other_observable"])
        assert float(line["covariance"]) == matrix[at]


@pytest.mark.parametrize("label", ["=1+1", "+a", "-5%", "@a", " =a", "5-10"])
def test_csv_labels_stay_text(labelled, label):
    line = read_csv(labelled(label).to_text("csv", variations=[label]))[0]
    assert [line[key] for key in LABELS] == [f"'{label}"] * 3


def test_csv_holds_no_control_characters(labelled):
    line = read_csv(labelled('\t=a"\x1b[2J\r\xa0π').to_text("csv"))[0]
    assert line["quantity"] == '\\t=a"\\u001b[2J\\r\xa0π'


def test_root_file(report, tmp_path):
    for _ in range(2):  # it replaces an older report
        report.save(path := tmp_path / "a:b.root", covariance=True)
    with uproot.open({path: None}) as file:
        tree, rows = file["results"].arrays(), report.rows()
        assert file["results"].classname == "TTree"
        assert tree["observable"].tolist() == [row["observable"] for row in rows]
        np.testing.assert_array_equal(tree["value"], floats(row["value"] for row in rows))
        for kind, value, error in [
            ("corrected", "value", "error"),
            ("uncorrected", "uncorrected", "uncorrected_error"),
            ("systematic", "value", "systematic"),
        ]:
            histogram = file[f"nominal/net/{kind}/C4_over_C2"]
            assert histogram.axis().labels() == list(report.classes)
            np.testing.assert_array_equal(histogram.values(), across_classes(report, value))
            np.testing.assert_allclose(histogram.errors()[:2], across_classes(report, error)[:2])
        matrix = file["tight/net/covariance/5-10_"].values()
        np.testing.assert_array_equal(matrix, report.covariance(**LABELS).matrix)
    assert str(tmp_path).encode() not in path.read_bytes()


def test_root_names_never_collide(tmp_path):
    analysis = effcorr.Analysis(
        order=1,
        quantities={"a b": "charge", "a;b": "2 * charge"},
        variations={"results": {"efficiency": 0.5}},
    )
    analysis.fill(toy_events(1)).report().save(tmp_path / "r.root")
    with uproot.open(tmp_path / "r.root") as file:
        one, four = file["nominal/a_b/corrected/C1"], file["results_/a_b_/corrected/C1"]
        assert four.values() == pytest.approx(4 * one.values())


def test_hepdata(report, submission):
    tables = submission(report, variations=["nominal"], covariance=True, for_upload=False)
    columns = {v["header"]["name"]: v["values"] for v in tables[0]["dependent_variables"]}
    value, stat, syst = (across_classes(report, k)[1] for k in ("value", "error", "systematic"))
    errors = [{"symerror": stat, "label": "stat"}, {"symerror": syst, "label": "sys"}]
    assert columns["C4/C2"][1:] == [{"value": value, "errors": errors}, {"value": "-"}]
    assert len(tables) == 3 + 3 * 3


def test_hepdata_of_fine_bins_odd_labels_and_errors_of_zero(sums, labelled, submission):
    first, *_ = submission(sums.report(fine_bins=True), variations=["nominal"])
    assert first["independent_variables"][0]["values"][1] == {"low": 1, "high": 2}
    submission(labelled("π/x: " + "long" * 30))
    (table,) = submission(effcorr.cumulants([[1], [1]], 1, order=1))
    assert table["dependent_variables"][0]["values"] == [{"value": 1}]


def test_every_format_tells_of_incomplete_sums(incomplete, tmp_path):
    for format in ("table", "hepdata"):
        text = " ".join(incomplete.to_text(format, variations=["nominal"]).split())
        assert "UNFINISHED" in text and "skipped: bad.root" in text
    assert "UNFINISHED" in incomplete._repr_html_()
    assert "UNFINISHED" in incomplete.sums._repr_html_()
    assert "INCOMPLETE" in incomplete.plot(observables=["C1"]).get_suptitle()
    lines = read_csv(incomplete.to_text("csv"))
    assert {(line["finished"], line["skipped_files"]) for line in lines} == {("false", "1")}
    incomplete.save(tmp_path / "r.root", variations=["nominal"])
    with uproot.open(tmp_path / "r.root") as file:
        in_root = json.loads(file["effcorr_report"])
    for about in (json.loads(incomplete.to_text("json")), in_root, incomplete.to_pandas().attrs):
        assert about["finished"] is False
        assert about["skipped_files"] == {"bad.root": "it is damaged"}


@pytest.mark.parametrize("fine_bins", [False, True])
def test_no_events_is_no_crash(no_events, fine_bins, tmp_path):
    report = no_events.report(fine_bins=fine_bins)
    for suffix in ["txt", "json", "csv", "root"] + ["yaml"] * (not fine_bins):
        report.save(tmp_path / f"r.{suffix}", covariance=True)
    assert report.to_pandas()["value"].isna().all()
    assert "No events passed" in report._repr_html_()
    with pytest.raises(effcorr.EffcorrError, match=r"nothing to plot|no results"):
        report.plot()


def test_sums_and_data_are_never_replaced(report, tmp_path):
    report.sums.save(tmp_path / "sums.json")
    (tmp_path / "link.png").symlink_to("sums.json")
    write_tree(tmp_path / "data.root", toy_events(1))
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    for name in ("sums.json", "data.root"):
        with pytest.raises(effcorr.EffcorrError, match="so it is kept"):
            report.save(tmp_path / name)
    with pytest.raises(effcorr.EffcorrError, match="holds effcorr sums"):
        report.plot(tmp_path / "link.png", observables=["C1"])
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_pandas(report):
    frame = report.to_pandas()
    for key in ("value", "systematic", "difference"):
        np.testing.assert_array_equal(frame[key], floats(row.get(key) for row in report.rows()))


def test_hist(report):
    histogram = report.to_hist("C4/C2", "net", variation="tight", corrected=False)
    assert list(histogram.axes[0]) == list(report.classes)
    keys = ("uncorrected", "uncorrected_error")
    values, errors = (across_classes(report, key, variation="tight") for key in keys)
    np.testing.assert_array_equal(histogram.values(), values)
    np.testing.assert_array_equal(histogram.variances(), errors**2)


def test_hist_of_fine_bins_has_no_value_in_a_gap():
    analysis = effcorr.Analysis(quantities={"n": "q"}, centrality={"by": "m"}, order=1)
    sums = analysis.fill({"m": [2, 2, 5], "q": [[1], [1, 1], [1]]})
    histogram = sums.report(fine_bins=True).to_hist("C1")
    assert histogram.axes[0].edges.tolist() == [2, 3, 5, 6]
    np.testing.assert_array_equal(histogram.values(), [1.5, np.nan, 1])


def test_a_missing_extra_is_named(report, monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, "yaml", None)
    with pytest.raises(effcorr.EffcorrError, match=r"\[hepdata\]"):
        report.save(tmp_path / "r.yaml")
    assert not list(tmp_path.iterdir())


def test_hepdata_without_a_table_is_refused(no_events):
    with pytest.raises(effcorr.EffcorrError, match="no results"):
        no_events.report(fine_bins=True).to_text("hepdata")

"""No export loses a warning, or speaks of what it does not hold."""

import csv
import io
import json
from dataclasses import replace

import pytest
import uproot
import yaml

import effcorr
from effcorr.diagnostics.counts import DiagnosticCounts
from effcorr.diagnostics.diagnostic import Diagnostic, at_points
from effcorr.schema.analysis import Point

pytestmark = pytest.mark.filterwarnings("ignore::effcorr.EffcorrWarning")


def with_warnings(sums, *texts):
    diagnostics = DiagnosticCounts()
    for text in texts:
        diagnostics.add(
            at_points(Diagnostic("table-without-value", text), [Point("tight")]), 3, "track"
        )
    return effcorr.Sums(replace(sums.totals, diagnostics=diagnostics))


def test_every_export_of_the_nominal_rows_has_every_warning_and_the_rule(sums, tmp_path):
    report = with_warnings(sums, "=A table misses, 5 times.").report(combine="largest")
    assert len(report.warnings) > 1 and "3 tracks in tight" in report.warnings[0]
    for suffix in ("txt", "json", "csv", "yaml", "root"):
        report.save(tmp_path / f"r.{suffix}", variations=["nominal"])
    figure = report.plot(tmp_path / "r.svg", observables="C1")
    with uproot.open(tmp_path / "r.root") as file:
        texts = [str(file["effcorr_report"]), file["results"].title]
        assert "warnings in effcorr_report" in file["nominal/net/corrected/C1"].title
    texts += [(tmp_path / f"r.{suffix}").read_text() for suffix in ("txt", "json", "csv", "svg")]
    texts += [next(yaml.safe_load_all((tmp_path / "r.yaml").read_text()))["comment"]]
    texts += [
        json.dumps(report.to_pandas().attrs),
        json.dumps(report.to_hist("C1", "net").metadata),
    ]
    texts += [report._repr_html_()]
    for text in texts:
        assert all(warning in text for warning in report.warnings) and "largest" in text
    assert "A table misses" in figure.texts[-1].get_text()
    assert "A table misses" in report.sums._repr_html_()
    assert len(report.plot(observables="C1", show_warnings=False).texts) == 1  # the title


def test_csv_keeps_its_columns_and_lines_whatever_the_warnings(sums):
    report = with_warnings(sums, *(f"={n} " + "long " * 200 for n in range(200))).report()
    header, *lines = csv.reader(io.StringIO(report.to_text("csv")))
    assert header[:7] == [
        "variation",
        "centrality",
        "quantity",
        "observable",
        "value",
        "error",
        "events",
    ]
    assert header[-3:] == ["finished", "skipped_files", "warnings"]
    assert len(lines) == len(report.rows()) and {len(line) for line in lines} == {len(header)}
    assert lines[0][-1].startswith("'=0") and lines[-1][-1] == "see the first row"
    assert report.warnings[-1] in "".join(line[-1] for line in lines)


def test_only_a_report_with_a_systematic_uncertainty_speaks_of_one(sums, report):
    for format in ("table", "hepdata", "csv"):
        assert "ystematic" in report.to_text(format)
        assert "ystematic" not in report.to_text(format, variations=["tight"])
        assert "ystematic" not in sums.report().to_text(format)


def test_power_sums_warn_too():
    sums = effcorr.cumulants([[1, 1], [1]], 0.5, order=2, power_sums=True).sums
    diagnostics = DiagnosticCounts()
    diagnostics.add(Diagnostic("table-without-value", "A table misses."))
    with pytest.warns(effcorr.EffcorrWarning, match="A table misses"):
        effcorr.Sums(replace(sums.totals, diagnostics=diagnostics)).power_sums()

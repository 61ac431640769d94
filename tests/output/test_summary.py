"""The summary, the table of systematic uncertainties, and what a terminal and a pipe get."""

import os
import subprocess
import sys

import pytest
from support import toy_events, write_tree

import effcorr
from effcorr.diagnostics.diagnostic import Diagnostic
from effcorr.output.text.rounding import with_errors
from effcorr.output.text.summary import warning_summary

pytestmark = pytest.mark.filterwarnings("ignore::effcorr.EffcorrWarning")


def large_analysis(order):
    """Three quantities in two classes, with ten variations and four values of a scan."""
    return effcorr.Analysis(
        order=order,
        track_cut="low < pt < high",
        efficiency="0.8",
        define={"low": "0.2", "high": "2"},
        scans={"high": [0.6, 0.9, 1.2, 1.5]},
        quantities={"net": "charge", "plus": "charge > 0", "minus": "charge < 0"},
        centrality={"by": "refmult", "classes": {"0-5%": (3, 5), "5-10%": (0, 3)}},
        variations={
            f"cut{n}": {"source": f"source{n % 3}", "define": {"low": f"{0.21 + n / 100}"}}
            for n in range(10)
        },
    )


@pytest.fixture(scope="module")
def large():
    return large_analysis(4).fill(toy_events(4, events=300))


def cells(line):
    return [cell.strip() for cell in " ".join(line.split()).replace(" ± ", "±").split(" ")]


def assert_rounded(text, number):
    assert abs(float(text) - number) <= 0.5001 * 10.0 ** -len(text.partition(".")[2])


@pytest.mark.parametrize("order", [4, 8])
def test_a_large_analysis_fits_on_one_screen(order):
    report = large_analysis(order).fill(toy_events(4, events=300)).report(systematics=True)
    lines = report.to_text(summary=True).splitlines()
    assert len(lines) <= 50 and max(map(len, lines)) <= 120
    text = "\n".join(lines)
    assert "300 events read" in text and "--no-summary" in lines[-1]
    assert report.diagnostics and all(found.code in text for found in report.diagnostics)


def test_the_summary_has_the_nominal_values_with_both_errors(large):
    report = large.report(systematics=True)
    title, header, *lines = (
        report.to_text(summary=True, quantity="plus").split("\n\n")[0].split("\n")
    )
    assert title == "plus: value ± statistical ± systematic error"
    assert len(lines) == 2 and "C1" in header
    for centrality, *results in map(cells, lines):
        for observable, result in zip(cells(header)[1:], results, strict=True):
            choice = {"observable": observable, "centrality": centrality, "at": 2}
            (row,) = report.rows(variations="nominal", quantity="plus", **choice)
            for text, key in zip(result.split("±"), ("value", "error", "systematic"), strict=True):
                assert_rounded(text, row[key])


@pytest.mark.parametrize("summary", [True, False])
def test_sources_stand_against_classes(large, summary):
    report = large.report(by_source=True)
    choice = {"quantity": "net", "observable": "C3/C2", "at": 2, "variations": ["nominal"]}
    text = report.to_text(summary=summary, **choice)
    _, header, *lines = (
        text[text.index("Uncertainties of C3/C2 of net") :].split("\n\n")[0].split("\n")
    )
    assert cells(header) == ["centrality", "0-5%", "5-10%"]
    keys = ["value", "error", *(f"systematic:source{n}" for n in range(3)), "systematic"]
    for line, key in zip(lines, keys, strict=True):
        for cell, row in zip(cells(line)[-2:], report.rows(**choice), strict=True):
            assert_rounded(cell, row[key])


def test_a_scan_or_a_variation_is_shown_when_it_is_asked_for(large):
    report = large.report()
    assert "high" not in report.to_text(summary=True).partition("events read")[0]
    text = report.to_text(summary=True, scan="high", quantity="net", observable="C1")
    assert [cells(line)[1] for line in text.split("\n")[2:6]] == ["0.6", "0.9", "1.2", "1.5"]
    assert report.to_text(summary=True, variations=["cut3"]).startswith("net, variation cut3")


def test_the_notebook_opens_with_the_summary(large):
    html = large.report()._repr_html_()
    assert html.index("net: value") < html.index("<details><summary>all tables")


def test_joint_groups_and_empty_classes(report):
    text = report.to_text(summary=True)
    assert "C1,1/C2,0" in text and "n/a" in text


def test_a_report_without_events(no_events):
    assert "500 events read, 0 used" in no_events.report().to_text(summary=True)


def test_incomplete_sums_are_told(incomplete):
    text = incomplete.to_text(summary=True)
    assert "UNFINISHED" in text and "bad.root" in text


@pytest.mark.parametrize("lines", [2, 3, 5, 12])
def test_warnings_keep_to_their_lines_and_lose_no_code(lines):
    found = [Diagnostic(f"code-{n % 6}", "word " * 80, acknowledged=n % 6 == 5) for n in range(20)]
    text = warning_summary(found, lines)
    assert len(text) <= lines
    assert all(f"code-{n}" in " ".join(text) for n in range(6))


@pytest.mark.parametrize(
    ("errors", "text"),
    [
        ([0.0996, 0.2], "1.23 ± 0.10 ± 0.20"),
        ([0.2, 0.004], "1.235 ± 0.200 ± 0.004"),
        ([0.2, 0.0], "1.23 ± 0.20 ± 0.00"),
        ([0.2, None], "1.23 ± 0.20 ± n/a"),
    ],
)
def test_two_errors_end_at_the_same_digit(errors, text):
    assert with_errors(1.23456, errors) == text


@pytest.mark.parametrize(("efficiency", "has_both"), [("1", False), ("0.9999", True)])
def test_only_a_pipe_gets_the_same_column_twice(efficiency, has_both):
    analysis = effcorr.Analysis(order=4, quantities={"net": "charge"}, efficiency=efficiency)
    report = analysis.fill(toy_events(1)).report()
    assert "uncorrected" in report.to_text() and "uncorrected" in report.to_text(summary=False)
    assert ("uncorrected" in report.to_text(summary=False, for_terminal=True)) == has_both
    assert ("uncorrected" in report._repr_html_()) == has_both


@pytest.mark.skipif(sys.platform == "win32", reason="it needs a pseudo-terminal")
def test_a_terminal_gets_the_summary_and_a_pipe_all_tables(tmp_path):
    (tmp_path / "a.toml").write_text('order = 2\nquantities.net = "charge"\n')
    write_tree(tmp_path / "e.root", toy_events(1))

    def printed(words, is_terminal):
        reading, writing = os.openpty() if is_terminal else os.pipe()
        command = [sys.executable, "-m", "effcorr", *words.split()]
        subprocess.run(command, cwd=tmp_path, stdout=writing, check=True)
        text = os.read(reading, 100_000).decode().replace("\r\n", "\n")
        os.close(reading)
        os.close(writing)
        return text

    of_run = printed("run a.toml e.root -o s.effcorr", is_terminal=True)
    report = effcorr.load(tmp_path / "s.effcorr").report()
    assert of_run == printed("report s.effcorr", is_terminal=True) == report.to_text(summary=True)
    assert printed("report s.effcorr", is_terminal=False) == report.to_text(summary=False)

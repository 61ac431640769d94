import re
from decimal import Decimal

import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import toy_events

import effcorr
from effcorr.output.text.rounding import with_error


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (24.9312, 1.287, "24.9 ± 1.3"),
        (1.23456, 0.0996, "1.23 ± 0.10"),
        (123456, 7890, "123500 ± 7900"),
        (-0.001, 1.2, "0.0 ± 1.2"),
        (3.21e12, 4.5e10, "3.210e+12 ± 4.5e+10"),
        (1.234e-7, 5.6e-9, "1.234e-07 ± 5.6e-09"),
        (0.1 + 0.2, 1e-17, "0.30000000000000 ± 1.0e-17"),
        (2.5, 0.0, "2.5 ± 0"),
        (2.5, None, "2.5 ± n/a"),
        (None, None, "n/a"),
    ],
)
def test_rounding(value, error, text):
    assert with_error(value, error) == text


@given(st.floats(-1e9, 1e9), st.floats(1e-200, 1e200))
def test_rounding_moves_no_number_by_more_than_a_twentieth_of_the_error(ratio, error):
    value = ratio * error
    for text, exact in zip(with_error(value, error).split(" ± "), (value, error), strict=True):
        assert abs(Decimal(text) - Decimal(exact)) <= Decimal(error) * Decimal("0.0501")


@pytest.mark.parametrize("variation", ["nominal", "tight"])
def test_every_number_stands_under_its_heading(report, variation):
    title = f"net, centrality 5-10%, variation {variation}:"
    (block,) = (b for b in str(report).split("\n\n") if b.startswith(title))
    _, header, *lines = (re.split(r"(?<!±) {3,}", line.strip()) for line in block.splitlines())
    labels = {"variation": variation, "centrality": "5-10%", "quantity": "net"}
    rows = [row for row in report.rows() if labels.items() <= row.items()]
    for (name, *cells), row in zip(lines, rows, strict=True):
        shown = dict(zip(header, cells, strict=True))
        assert name == row["observable"]
        assert shown.pop("corrected") == with_error(row["value"], row["error"])
        if variation == "nominal":
            assert float(shown.pop("systematic")) == pytest.approx(row["systematic"], rel=0.05)
        keys = {"minus nominal": "difference", "averaged minus corrected": "averaged_difference"}
        assert len(shown) == (3 if variation == "nominal" else 4)
        for heading, cell in shown.items():
            key = keys.get(heading, heading)
            assert cell == with_error(row[key], row[f"{key}_error"])


def test_the_counts_account_for_all_that_was_read(sums):
    text = str(sums.report(min_events=100, weight="multiplicity != 4"))
    events, tracks = text.split("\n\n")[-3:-1]
    assert all(fate in events for fate in ("outside classes", "without weight", "in small bins"))
    assert "skipped" in tracks
    for line in events.splitlines()[1:] + tracks.splitlines()[1:]:
        read, *fates = (int(cell.replace(",", "")) for cell in line.split()[1:])
        assert read == sum(fates) > 0


def test_labels_cannot_drive_the_terminal(labelled):
    text = str(labelled("[red]a[/b]\x1b[2J\n\u202eπ"))
    assert r"[red]a[/b]\u001b[2J\n\u202eπ, centrality" in text
    assert all(line.isprintable() for line in text.split("\n"))


def test_a_large_report_stays_narrow_and_can_be_cut_down():
    analysis = effcorr.Analysis(
        quantities={"net": "charge", "plus": "charge > 0", "minus": "charge < 0"},
        centrality={"by": "count(pt > 0)", "classes": {f"c{n}": (n, n + 1) for n in range(2, 11)}},
        variations={f"v{n}": {"efficiency": 0.5 + n / 50} for n in range(20)},
    )
    report = analysis.fill(toy_events(4)).report(systematics=True)
    assert max(map(len, str(report).rpartition("\n\n")[0].splitlines())) <= 80
    assert str(report).count(", variation ") == 9 * 3 * 21
    assert report.to_text(variations=["v3"]).count(", variation ") == 9 * 3

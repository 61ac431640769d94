import re

from support import toy_events

import effcorr
from effcorr.output.text.rounding import with_error


def test_users_text_is_escaped(labelled):
    report = labelled("<script>&")
    analysis = effcorr.Analysis(quantities={"<script>&": "`<script>&` > 0"})
    for shown in (analysis, report.sums, report):
        html = shown._repr_html_()
        assert "<script" not in html and "&lt;script&gt;&amp;" in html


def test_the_report_shows_its_numbers(report):
    cells = set(re.findall(r">([^<>]+)</td>", report._repr_html_()))
    assert {with_error(r["value"], r["error"]) for r in report.rows() if r["events"]} <= cells


def test_an_analysis_shows_its_keys_and_is_not_changed_by_it():
    analysis = effcorr.Analysis(
        quantities={"net": "charge"},
        efficiency="eff(pt)",
        tables={"eff": {"edges": [[0, 2]], "values": [0.5]}},
        variations={"high": {"tables": {"eff": {"values": [0.6]}}}},
    )
    before = analysis.engine.spec.model_dump()
    html = analysis._repr_html_()
    assert "eff(pt)" in html and "variations.high.tables.eff" in html
    assert analysis.engine.spec.model_dump() == before


def test_a_long_view_says_what_it_leaves_out():
    analysis = effcorr.Analysis(quantities={"n": "charge"}, centrality={"by": "m"}, order=1)
    sums = analysis.fill(toy_events(1, events=230) | {"m": list(range(230))})
    assert "30 more tables" in sums.report(fine_bins=True)._repr_html_()

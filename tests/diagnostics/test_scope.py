"""A warning stands only beside the results that it is about."""

import json
from pathlib import Path

import awkward as ak
import numpy as np
import pytest
from matplotlib.text import Text
from support import toy_events

import effcorr
from effcorr.diagnostics.counts import DiagnosticCounts
from effcorr.diagnostics.diagnostic import Diagnostic, about, at_points
from effcorr.schema.analysis import Point

pytestmark = pytest.mark.filterwarnings("ignore::effcorr.EffcorrWarning")


def text_of(figure):
    return " ".join(" ".join(text.get_text() for text in figure.findobj(Text)).split())


def test_the_filter_needs_every_part_of_the_scope_to_match():
    scanned = Point("tight", "y_max", 0.3)
    narrow = at_points(Diagnostic("no-value", "", quantities=("a",), classes=("0-5%",)), [scanned])
    general = Diagnostic("unfinished", "")
    shown = {"quantities": ["a"], "points": [scanned], "classes": ["0-5%", "5-10%"]}
    assert about([narrow, general], **shown) == about([narrow, general]) == [narrow, general]
    assert about([narrow], **shown | {"quantities": ["a,b"]}) == [narrow]
    for other in (
        {"quantities": ["b"]},
        {"points": [Point("tight")]},
        {"points": [scanned._replace(variation="nominal")]},
        {"classes": ["5-10%"]},
    ):
        assert about([narrow, general], **shown | other) == [general]


def test_a_figure_has_no_warning_about_another_quantity(tmp_path):
    rng = np.random.default_rng(1)
    lengths = rng.poisson(3, 20_000)
    charges = ak.unflatten(np.where(rng.random(lengths.sum()) < 0.001, -1, 1), lengths)
    analysis = effcorr.Analysis(order=4, efficiency="0.5", quantities={"net": "q", "pbar": "q < 0"})
    report = analysis.fill({"q": charges}).report()
    (diagnostic,) = report.diagnostics
    assert (diagnostic.code, diagnostic.quantities) == ("rare-particles", ("pbar",))
    assert "too rare" in text_of(report.plot(quantity="pbar", observables="C2"))
    figure = report.plot(tmp_path / "net.svg", quantity="net", observables="C2")
    assert "pbar" not in text_of(figure)
    assert "pbar are too rare" in (tmp_path / "net.svg").read_text()  # in its metadata


def test_a_warning_about_several_quantities_is_cut_down_to_the_one_shown():
    quantities = {"tiny": "charge * 1e-60", "small": "charge * 1e-50", "net": "charge"}
    analysis = effcorr.Analysis(order=4, efficiency="0.5", quantities=quantities)
    report = analysis.fill(toy_events(1, events=2000)).report()
    assert any("charges of small, tiny are" in text for text in report.warnings)
    assert "charges of tiny are" in text_of(report.plot(quantity="tiny", observables="C1"))


def test_a_warning_about_a_variation_stands_beside_it_and_beside_the_systematics():
    sums = effcorr.Analysis(
        order=2,
        quantities={"net": "charge"},
        efficiency="0.8",
        bad_efficiency="skip",
        variations={"up": {"efficiency": "0.8 + pt / 5"}},
    ).fill(toy_events(1))
    report, dropped = sums.report(), "Tracks were dropped"
    assert dropped not in report.to_text(variations=["nominal"])
    assert "also warnings" in report.to_text(variations=["nominal"])
    assert dropped not in text_of(report.plot(observables="C2"))
    assert dropped in report.to_text(variations=["up"])
    assert dropped in sums.report(systematics=True).to_text(variations=["nominal"])
    assert dropped in report.to_text("csv", variations=["nominal"])
    (entry,) = json.loads(report.to_text("json", variations=["nominal"]))["diagnostics"]
    assert entry["variations"] == ["up"]


def test_a_warning_about_a_class_is_not_under_the_scan_of_another():
    analysis = effcorr.Analysis(
        order=2,
        quantities={"net": "charge"},
        efficiency="0.8",
        define={"low": 0},
        track_cut="pt > low",
        scans={"low": [0.5]},
        centrality={"by": "bin", "classes": {"full": [0, 1], "thin": [1, 2]}},
    )
    events = toy_events(1, events=1000) | {"bin": (np.arange(1000) < 50).astype(int)}
    report = analysis.fill(events).report()
    figures = (report.plot(scan="low", centrality=c, observables="C2") for c in ("full", "thin"))
    assert ["sparse bins" in text_of(figure) for figure in figures] == [False, True]


def test_a_warning_about_a_table_of_one_variation_is_only_about_that_variation():
    fixtures = Path(__file__).parents[1] / "fixtures" / "maps"
    analysis = effcorr.Analysis(
        order=2,
        quantities={"net": "charge"},
        efficiency="0.5 + 0 * eff(pt)",
        bad_efficiency="skip",
        tables={"eff": {"edges": [[0, 2]], "values": [1]}},
        variations={
            "fit": {"tables": {"eff": {"file": f"{fixtures}/more.root", "object": "summed"}}}
        },
    )
    diagnostics = analysis.fill(toy_events(1)).report().diagnostics
    assert [d.variations for d in diagnostics if d.code == "table-from-saved-points"] == [("fit",)]


@pytest.mark.parametrize(
    ("keys", "quantities"),
    [
        ({}, ("minus",)),
        ({"track_cut": "pt > 0.1 or narrow > 0"}, ()),
        ({"efficiency": "0.8 if narrow > 0 else 0.7"}, ()),
    ],
)
def test_a_warning_about_a_table_is_only_about_the_quantities_that_use_it(keys, quantities):
    fixtures = Path(__file__).parents[1] / "fixtures" / "maps"
    minus = {"charge": "charge < 0", "efficiency": "0.5 if narrow > 0 else 0.6"}
    analysis = effcorr.Analysis(
        **{"order": 2, "efficiency": "0.8"} | keys,
        quantities={"plus": "charge > 0", "minus": minus},
        define={"narrow": "binned(pt) + fit(pt)"},
        tables={
            "binned": {"edges": [[0.5, 1]], "values": [1]},
            "fit": {"file": f"{fixtures}/more.root", "object": "summed"},
        },
    )
    report = analysis.fill(toy_events(1)).report()
    scopes = {each.code: each.quantities for each in report.diagnostics}
    assert scopes["table-from-saved-points"] == scopes["table-out-of-range"] == quantities
    assert ("'binned'" in report.to_text(quantity="plus")) == (not quantities)


def test_a_warning_of_older_sums_about_all_quantities_takes_in_its_narrower_twin():
    counts = DiagnosticCounts()
    counts.add(Diagnostic("table-out-of-range", "No value."), 2, "track")
    counts.add(Diagnostic("table-out-of-range", "No value.", quantities=("minus",)), 3, "track")
    assert counts.summarised() == [Diagnostic("table-out-of-range", "No value. (5 tracks.)")]


def test_a_warning_about_the_count_of_a_volume_correction_stands_beside_what_it_corrects():
    count = {"charge": "charge < 0", "efficiency": "0.5 if binned(pt) > 0 else 0.6"}
    sums = effcorr.Analysis(
        order=2,
        subsamples=5,
        quantities={"plus": "charge > 0", "minus": count},
        tables={"binned": {"edges": [[0.5, 1]], "values": [1]}},
    ).fill(toy_events(1))
    assert "'binned'" not in sums.report().to_text(quantity="plus")
    assert "'binned'" in sums.report(volume_from="minus").to_text(quantity="plus")

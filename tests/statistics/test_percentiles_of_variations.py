"""Classes from percentiles, where a variation or a scan changes the multiplicity."""

import json
import re

import awkward as ak
import numpy as np
import pytest
import yaml

import effcorr

EVENTS = 30_000
PERCENTILES = [0, 5, 20, 100]
# The limit on the DCA of the tracks that the multiplicity counts, by variation and scan value.
DCA_LIMITS = {
    ("nominal", None): 1.0,
    ("tight", None): 0.75,
    ("nominal", 0.5): 0.5,
    ("tight", 0.5): 0.25,
}


@pytest.fixture(scope="module")
def events():
    rng = np.random.default_rng(1)
    sources = rng.uniform(0, 30, EVENTS)
    reference, protons = rng.poisson(sources), rng.poisson(0.1 * sources)
    return {
        "dca": ak.unflatten(rng.random(reference.sum()), reference),
        "q": ak.unflatten(np.ones(protons.sum()), protons),
        "w": rng.uniform(0.5, 1.5, EVENTS),
    }


def fill(events, **keys):
    analysis = {
        "order": 2,
        "subsamples": 5,
        "define": {"dca_max": 1.0, "shift": 0.0},
        "quantities": {"p": "q"},
        "centrality": {"by": "count(dca < dca_max - shift)"},
        "variations": {"tight": {"define": {"shift": 0.25}}},
        "scans": {"dca_max": [0.5]},
    }
    return effcorr.Analysis(**analysis | keys).fill(events)


@pytest.fixture(scope="module")
def sums(events):
    return fill(events)


def multiplicity(events, dca_max):
    return np.asarray(ak.sum(events["dca"] < dca_max, axis=1))


def rows_at(report, variation, at=None):
    return [row for row in report.rows() if (row["variation"], row["at"]) == (variation, at)]


@pytest.mark.filterwarnings("ignore:.*moves events between")
@pytest.mark.parametrize("weighted", [False, True])
def test_each_row_gives_the_share_of_its_own_events(events, weighted):
    sums = fill(events, event_weight="w") if weighted else fill(events)
    report = sums.report(
        percentiles=PERCENTILES, weight="1 + 1 / (1 + multiplicity)" if weighted else None
    )
    for (variation, at), dca_max in DCA_LIMITS.items():
        m = multiplicity(events, dca_max)
        weights = events["w"] * (1 + 1 / (1 + m)) if weighted else np.ones(EVENTS)
        rows = rows_at(report, variation, at)
        assert rows
        for row in rows:
            low, high = report.classes[row["centrality"]]
            expected = [100 * weights[m >= end].sum() / weights.sum() for end in (high, low)]
            assert [row["percentile_low"], row["percentile_high"]] == pytest.approx(expected)


def shift_warnings(report):
    return [found for found in report.diagnostics if found.code == "percentiles-shifted"]


def test_a_shift_is_warned_of_once_for_each_cause(events, sums):
    with pytest.warns(effcorr.EffcorrWarning, match="moves events between the percentile classes"):
        report = sums.report(percentiles=PERCENTILES)
    by_variation, by_scan = sorted(shift_warnings(report), key=lambda found: -len(found.points))
    assert by_variation.message.startswith("The variation tight")
    assert by_variation.variations == ("tight",) and "0-5%" in by_variation.classes
    m = multiplicity(events, 0.75)
    lower, upper = (100 * (m >= end).mean() for end in report.classes["5-20%"])
    assert f"5-20% reaches the percentiles {upper:.2f} to {lower:.2f}," in by_variation.message
    assert by_scan.message.startswith("The scan of dca_max")
    assert by_scan.points == ("nominal at dca_max = 0.5",)
    assert "classes, tight\n" in report.to_text()


def test_a_cut_that_only_thins_the_events_is_no_shift(events):
    variations = {f"v{n}": {"event_cut": f"w < 0.5 + 0.5**{n}"} for n in range(1, 8)}
    report = fill(events, variations=variations, scans={}).report(percentiles=PERCENTILES)
    assert not shift_warnings(report) and "classes, " not in report.to_text()
    assert "classes, v1\n" in report.to_text(variations=["v1"])


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"errors": "subsample"},
        {"cbwc": False, "weight": "1 + 1 / (1 + multiplicity)"},
        {"pileup": 0.002},
        {"pileup": 0.002, "cbwc": False, "errors": "subsample"},
        {"volume": {"0-5%": [300, 100], "5-20%": [200, 400], "20-100%": [80, 900]}},
    ],
    ids=str,
)
@pytest.mark.filterwarnings("ignore:The volume correction of p is much larger")
def test_own_boundaries_give_what_a_separate_analysis_gives(events, sums, options):
    options = {"percentiles": PERCENTILES, **options}
    report = sums.report(percentiles_per_variation=True, systematics=True, **options)
    assert not shift_warnings(report)
    keys = ["centrality", "observable", "value", "error", "uncorrected", "events"]
    keys += ["percentile_low", "percentile_high"]
    values = {}
    for (variation, at), dca_max in DCA_LIMITS.items():
        define = {"dca_max": dca_max, "shift": 0}
        alone = fill(events, define=define, variations={}, scans={}).report(**options)
        for row, expected in zip(rows_at(report, variation, at), alone.rows(), strict=True):
            assert [row[key] for key in keys] == pytest.approx([expected[key] for key in keys])
            ends = [end if np.isfinite(end) else None for end in alone.classes[row["centrality"]]]
            assert [row["multiplicity_low"], row["multiplicity_high"]] == ends
        values[variation, at] = np.array([row["value"] for row in alone.rows()])
    for at in (None, 0.5):
        systematic = [row["systematic"] for row in rows_at(report, "nominal", at)]
        assert systematic == pytest.approx(np.abs(values["tight", at] - values["nominal", at]))


def test_a_rescaled_multiplicity_changes_nothing_with_its_own_boundaries(events):
    sums = fill(
        events,
        define={"gain": 1},
        centrality={"by": "gain * count(dca < 1)"},
        variations={"double": {"define": {"gain": 2}}},
        scans={},
    )
    with pytest.warns(effcorr.EffcorrWarning, match="changes no nominal quantity"):
        report = sums.report(percentiles=PERCENTILES, percentiles_per_variation=True)
    for row in report.rows():
        if row["variation"] == "double":
            assert [row["difference"], row["difference_error"]] == pytest.approx([0, 0], abs=1e-9)


def test_exports_and_figures_have_the_boundaries_of_each_variation(events, sums):
    report = sums.report(percentiles=PERCENTILES, percentiles_per_variation=True)
    m = multiplicity(events, 0.75)
    boundary = min(range(50), key=lambda edge: abs((m >= edge).mean() - 0.05))
    assert boundary < report.classes["0-5%"][0]
    document = json.loads(report.to_text("json"))
    assert document["classes_by_variation"]["tight"]["0-5%"] == [boundary, None]
    assert re.search(rf"classes, tight\n.*\n +0-5% +{boundary} +inf", report.to_text())
    _, table, *_ = yaml.safe_load_all(report.to_text("hepdata", variations=["tight"]))
    _, ranges, reached = table["independent_variables"]
    assert ranges["values"][0] == {"value": f"[{boundary}, inf)"}
    assert reached["values"][0]["high"] == pytest.approx(100 * (m >= boundary).mean())
    (axes,) = report.plot(variation="tight", observables=["C1"], uncorrected=False).axes
    protons = np.asarray(ak.num(events["q"]))
    assert axes.containers[0][0].get_ydata()[0] == pytest.approx(protons[m >= boundary].mean())


def test_a_class_that_only_a_variation_leaves_empty_is_named(events):
    sums = fill(events, variations={"few": {"define": {"shift": 0.99}}}, scans={})
    report = sums.report(percentiles=[0, 5, 7, 100], percentiles_per_variation=True)
    (found,) = [found for found in report.diagnostics if found.code == "empty-classes"]
    assert found.variations == ("few",) and "are empty in few" in found.message


def test_the_option_goes_with_percentiles(events, sums):
    with pytest.raises(effcorr.AnalysisError, match="needs percentiles"):
        sums.report(percentiles_per_variation=True)
    with pytest.raises(effcorr.AnalysisError, match="needs percentiles"):
        fill(events, report={"percentiles_per_variation": True})
    sums = fill(events, report={"percentiles": PERCENTILES, "percentiles_per_variation": True})
    assert "multiplicity_low" in sums.report().rows()[0]
    assert "multiplicity_low" not in sums.report(fine_bins=True).rows()[0]

"""The canonical baseline, against published numbers and against direct enumeration."""

import copy
import csv
import decimal
import io
import json
import math
from decimal import Decimal

import awkward as ak
import numpy as np
import pytest
import uproot
import yaml

import effcorr
from effcorr.algebra.canonical import canonical_cumulants, pairs

pytestmark = pytest.mark.filterwarnings("ignore::effcorr.LowStatisticsWarning")

CLASSES = {"central": [1, 3], "outer": [0, 1]}
CANONICAL = {"quantities": ["net"], "yields": {"central": [30.5, 6]}}


def cumulants_of(values, chances, order):
    total = sum(chances)
    moments = [
        sum(p * x**n for x, p in zip(values, chances, strict=True)) / total
        for n in range(1, order + 1)
    ]
    found = []
    for n, moment in enumerate(moments):
        lower = sum(math.comb(n, k) * found[k] * moments[n - 1 - k] for k in range(n))
        found.append(moment - lower)
    return [float(cumulant) for cumulant in found]


def binomial(n, p):
    return np.array([math.comb(n, k) * p**k * (1 - p) ** (n - k) for k in range(n + 1)])


def test_the_numbers_of_the_paper():
    assert pairs(20, 350, 6).z == pytest.approx(86.133496, abs=1e-6)
    expected = [23.04, 25.371806, 18.423465, 16.854977, 3.919583, -6.506871]
    assert canonical_cumulants((370, 20), (0.068, 0.106), 6) == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize(("net", "z"), [(5, 3.0), (0, 2.5), (-3, 1.5), (7, 0.0)])
def test_equals_the_enumeration_of_all_events(net, z):
    chances = np.zeros(121)  # of the accepted net number, from -60 on
    yields = np.zeros(2)
    for n in range(40):
        baryons, antibaryons = n + max(net, 0), n + max(-net, 0)
        weight = z ** (2 * n) / math.factorial(baryons) / math.factorial(antibaryons)
        accepted = np.convolve(binomial(baryons, 0.3), binomial(antibaryons, 0.55)[::-1])
        chances[60 - antibaryons : 61 + baryons] += weight * accepted
        yields += weight * np.array([baryons, antibaryons])
    expected = cumulants_of(np.arange(-60.0, 61), chances, 8)
    found = canonical_cumulants(tuple(yields / chances.sum()), (0.3, 0.55), 8)
    assert found == pytest.approx(expected, rel=1e-7, abs=1e-7)


@pytest.mark.parametrize(("net", "z"), [(0.5, 1e-3), (12.25, 7.0), (350.5, 2e4), (1e5, 300.0)])
def test_pairs_keep_their_digits_for_any_yields(net, z):
    with decimal.localcontext(decimal.Context(prec=80)):
        weights = [Decimal(1)]
        for n in range(1, int(1.15 * z) + 80):
            weights.append(weights[-1] * Decimal(z) ** 2 / n / (n + Decimal(net)))
        expected = cumulants_of(range(len(weights)), weights, 8)
    found = pairs(expected[0], net, 8)
    assert found.z == pytest.approx(z, rel=1e-12)
    assert found.cumulants == pytest.approx(expected, rel=1e-10)


def test_full_acceptance_of_the_largest_yields_has_no_fluctuations():
    found = canonical_cumulants((1e6, 1e6 - 400), (1, 1), 8)
    assert found == pytest.approx([400, *[0] * 7], abs=1e-9)


@pytest.fixture(scope="module")
def events():
    random = np.random.default_rng(5)
    counts = random.poisson(5, 3000)
    charge = random.choice([1, -1], counts.sum(), p=[0.8, 0.2])
    return {
        "charge": ak.unflatten(charge, counts),
        "y": ak.unflatten(random.random(counts.sum()), counts),
        "mult": random.integers(0, 3, len(counts)),
    }


@pytest.fixture(scope="module")
def sums(events):
    return effcorr.Analysis(
        order=4,
        quantities={"net": "charge", "plus": "charge > 0", "double": "2 * charge"},
        efficiency="0.8",
        define={"y_max": "1"},
        track_cut="y < y_max",
        scans={"y_max": [0.5]},
        variations={"low": {"efficiency": "0.7"}},
        centrality={"by": "mult", "classes": CLASSES},
        report={"canonical": CANONICAL, "observables": {"net": {"mine": "C4 - C3 / Skellam"}}},
    ).fill(events)


def canonical_of(report, **labels):
    labels = {"variation": "nominal", "scan": None, "centrality": "central"} | labels
    rows = [row for row in report.rows() if labels.items() <= row.items()]
    return {row["observable"]: row["canonical"] for row in rows}


@pytest.mark.parametrize("options", [{}, {"cbwc": False}, {"average_ratios": True}])
@pytest.mark.parametrize(
    ("labels", "efficiency", "y_max"),
    [({}, 0.8, 1), ({"variation": "low"}, 0.7, 1), ({"scan": "y_max"}, 0.8, 0.5)],
)
def test_rows_use_the_means_of_their_class_and_point(
    sums, events, options, labels, efficiency, y_max
):
    charge = events["charge"][events["y"] < y_max][events["mult"] >= 1]
    plus, minus = (ak.sum(charge == sign) / len(charge) / efficiency for sign in (1, -1))
    c1, c2, c3, c4 = canonical_cumulants((30.5, 6), (plus / 30.5, minus / 6), 4)
    found = canonical_of(sums.report(**options), quantity="net", **labels)
    expected = {"C1": c1, "C4": c4, "C4/C2": c4 / c2, "C2/Skellam": c2 / (plus + minus)}
    expected["mine"] = c4 - c3 / (plus + minus)
    assert {name: found[name] for name in expected} == pytest.approx(expected, rel=1e-10)


def test_only_the_named_quantities_and_classes_have_it(sums):
    report = copy.deepcopy(sums.report())
    assert all(("canonical" in row) == (row["quantity"] == "net") for row in report.rows())
    assert set(canonical_of(report, quantity="net", centrality="outer").values()) == {None}
    assert "no canonical baseline, for outer" in report.to_text()
    assert "canonical" not in sums.report(canonical={}).to_text("json")


def test_a_count_without_antibaryons_is_binomial(sums):
    report = sums.report(canonical={"quantities": "plus", "yields": {"central": [20, 0]}})
    found = canonical_of(report, quantity="plus")
    p = found["C1"] / 20
    assert found["C4/C2"] == pytest.approx(1 - 6 * p * (1 - p))
    assert found["FC2"] == pytest.approx(-20 * p**2)


@pytest.mark.parametrize(
    ("quantity", "yields", "code"),
    [
        ("net", [3, 6], "canonical-acceptance"),
        ("net", [30, 0], "canonical-acceptance"),
        ("double", [30, 6], "canonical-needs-unit-charges"),
    ],
)
def test_an_impossible_baseline_is_left_out_with_a_warning(sums, quantity, yields, code):
    with pytest.warns(effcorr.EffcorrWarning, match="has no canonical baseline"):
        report = sums.report(canonical={"quantities": [quantity], "yields": {"central": yields}})
    assert code in [diagnostic.code for diagnostic in report.diagnostics]
    assert set(canonical_of(report, quantity=quantity).values()) == {None}


def test_other_classes_than_those_of_the_yields_give_a_warning(sums):
    with pytest.warns(effcorr.EffcorrWarning, match="No class has a canonical baseline"):
        sums.report(classes={"wide": (0, 3)})


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"quantities": ["nett"]}, "no quantity 'nett'"),
        ({"quantities": []}, "at least one"),
        ({"yields": {"centrl": [30, 6]}}, "no centrality class 'centrl'"),
        ({"yields": {"central": [30]}}, "two numbers"),
        ({"yields": {"central": [30, -1]}}, "yields"),
        ({"yields": {"central": [math.nan, 1]}}, "yields"),
    ],
)
def test_bad_options_are_refused(sums, change, message):
    with pytest.raises(effcorr.EffcorrError, match=message):
        sums.report(canonical=CANONICAL | change)


def test_every_format_has_it(sums, tmp_path):
    report = sums.report()
    expected = canonical_of(report, quantity="net")["C4/C2"]
    choice = {"quantity": "net", "observable": "C4/C2", "variations": ["nominal"]}
    assert json.loads(report.to_text("json", **choice))["results"][0]["canonical"] == expected
    first = next(csv.DictReader(io.StringIO(report.to_text("csv", **choice))))
    assert float(first["canonical"]) == expected
    for text in (
        report.to_text(summary=False, **choice),
        report.to_text(summary=True, **choice),
        report.to_text("latex", **choice),
    ):
        assert f"{expected:.1f}" in text.partition("anonical baseline")[2]
    _, table, *_ = yaml.safe_load_all(report.to_text("hepdata", **choice))
    column = table["dependent_variables"][1]
    assert column["header"]["name"] == "C4/C2 (canonical baseline)"
    assert [cell["value"] for cell in column["values"]] == [round(expected, 1), "-"]
    report.save(tmp_path / "out.root")
    with uproot.open(tmp_path / "out.root") as file:
        assert file["nominal/net/canonical/C4_over_C2"].values()[0] == expected


def test_the_figure_draws_it_only_where_there_are_yields(sums):
    report = sums.report()
    expected = canonical_of(report, quantity="net")["C4/C2"]
    axes = report.plot(observables="C4/C2").axes[0]
    (line,) = (line for line in axes.lines if expected in np.asarray(line.get_ydata()))
    assert line.get_xdata()[np.isfinite(line.get_ydata())] == pytest.approx([-0.4, 0.4])


def test_the_flag(sums, tmp_path, cli):
    sums.save(path := tmp_path / "sums.effcorr")
    words = ["report", str(path), "--format", "json", "--canonical", "plus", "outer", "20,0"]
    assert json.loads(cli(*words).stdout)["options"]["canonical"] == {
        "quantities": ["plus"],
        "yields": {"outer": [20, 0]},
    }

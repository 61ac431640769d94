"""[report], percentiles and observables of one's own."""

import json
import math
import pickle

import numpy as np
import pytest
from support import column, toy_events, write_tree

import effcorr

EVENTS = toy_events(1, events=2000)
TOML = """
order = 4
efficiency = "0.8"
subsamples = 10
joint = [["net", "plus"]]
quantities = { net = "charge", plus = "charge > 0" }
centrality.by = "refmult"
variations.up.efficiency = "0.9"
"""
SECTION = """
[report]
errors = "subsample"
percentiles = [0, 20, 60]
weight = "1 + multiplicity / 100"
barlow = true
variations = ["nominal"]
covariance = true
axis = { label = "N", values = [300, 100] }
observables.net.mine = "C4 / C2 - 1"
"""
WRITTEN = {
    "errors": "subsample",
    "percentiles": [0, 20, 60],
    "weight": "1 + multiplicity / 100",
    "barlow": True,
    "axis": {"label": "N", "values": {"20-60%": 100, "0-20%": 300}},
    "observables": {"net": {"mine": "C4 / C2 - 1"}},
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("options")
    (folder / "plain.toml").write_text(TOML)
    (folder / "full.toml").write_text('extends = "plain.toml"' + SECTION)
    for name in ("plain", "full"):
        effcorr.Analysis.from_toml(folder / f"{name}.toml").fill(EVENTS).save(folder / name)
    return folder


@pytest.fixture(scope="module")
def plain(folder):
    return effcorr.load(folder / "plain")


def test_the_section_gives_the_defaults(cli, folder, plain):
    expected = plain.report(**WRITTEN)
    report = effcorr.load(folder / "full").report()
    assert report.rows() == expected.rows() != plain.report().rows()
    assert pickle.loads(pickle.dumps(report)).rows() == expected.rows()  # noqa: S301
    assert plain.report(options_from=folder / "full.toml").rows() == expected.rows()
    text = expected.to_text(variations=["nominal"], covariance=True)
    assert cli("report", folder / "full").stdout == text
    assert cli("report", folder / "plain", "--options-from", folder / "full.toml").stdout == text
    data = write_tree(folder / "data.root", EVENTS)
    assert "  mine " in cli("run", folder / "full.toml", data, "-o", folder / "run").stdout


def test_flags_switch_every_default_off(cli, folder):
    off = ["--errors", "delta", "--percentiles", "", "--weight", "", "--no-systematics"]
    off += ["--all-variations", "--no-covariance", "--no-formulas"]
    expected = cli("report", folder / "plain").stdout
    assert cli("report", folder / "full", *off).stdout == expected
    assert (
        cli("report", folder / "full", "--options-from", folder / "plain.toml").stdout == expected
    )


def test_an_option_displaces_only_what_it_rules_out(folder):
    sums = effcorr.load(folder / "full")
    for options in ({"fine_bins": True}, {"classes": {"a": (0, 2)}}, {"axis": {}}):
        first = sums.report(**options).rows()[0]
        assert "axis" not in first and "systematic" in first
    assert sums.report(percentiles=[0, 20]).rows()[0]["axis"] == 300
    options = json.loads(sums.report(barlow=False).to_text("json"))["options"]
    assert options["systematics"] and not options["barlow"]
    rows = sums.report(observables={"net": {"more": "2 * C1"}}).rows()
    assert {"mine", "more"} <= {row["observable"] for row in rows}


@pytest.mark.parametrize(
    ("section", "words"),
    [
        ('estimater = "plain"', "Did you mean 'estimator'"),
        ('combine = "rms"', "'largest'"),
        ("percentiles = [0, 10, 5]", "rising"),
        ("percentiles = [0, 110]", "from 0 to 100"),
        ("percentiles = [0, 5]\nfine_bins = true", "not for both"),
        ('weight = "multiplicty"', "Did you mean 'multiplicity'"),
        ('variations = ["upp"]', "Did you mean 'up'"),
        ('labels.nett = "x"', "Did you mean 'net'"),
        ('axis = { label = "N", values = [1, 2] }', "each of the 1 classes"),
        ('axis = { label = "N", values = { al = 1 } }', "no number for the class 'all'"),
        ('observables.nett.a = "C1"', "Did you mean 'net'"),
        ('observables.net.a = "C5"', "C5 is not known"),
        ('observables.net.C2 = "C1"', "taken"),
        ('observables.net.a = "C1 +"', "expected a value"),
        ('observables.net.a = "open(C1)"', "not allowed"),
        ('observables.net.a = "sqrt(C1, C2)"', "needs 1"),
        ('observables.net.a = "2"', "no cumulant"),
        ('observables."net,plus".a = "C2"', "C2_0"),
    ],
)
def test_a_bad_section_is_refused_before_any_data(folder, plain, section, words):
    (path := folder / "bad.toml").write_text(f"{TOML}[report]\n{section}")
    for attempt in (
        lambda: effcorr.Analysis.from_toml(path),
        lambda: plain.report(options_from=path),
    ):
        with pytest.raises(effcorr.AnalysisError, match=rf"(?s)bad.toml, line \d+: .*{words}"):
            attempt()


def test_a_section_that_cannot_be_saved_is_refused(folder):
    with pytest.raises(effcorr.AnalysisError, match="saved with the sums"):
        effcorr.Analysis.from_toml(folder / "plain.toml", report={"weight": np.sqrt})


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("edges", [None, list(range(0, 400, 3))])
def test_percentiles_take_the_nearest_edge(seed, edges):
    m = np.random.default_rng(seed).exponential(40, 997).astype(int).clip(max=390)
    analysis = effcorr.Analysis(
        order=1, quantities={"n": "q"}, centrality={"by": "m", "edges": edges}
    )
    percentiles = [0, 5, 12.5, 60, 100]
    report = analysis.fill({"m": m, "q": np.ones((997, 1))}).report(percentiles=percentiles)
    assert list(report.classes) == ["0-5%", "5-12.5%", "12.5-60%", "60-100%"]
    possible = [100 * np.mean(m >= edge) for edge in edges or range(400)]
    for row, wanted in zip(report.rows()[::2], percentiles[1:], strict=True):
        low, high = report.classes[row["centrality"]]
        assert row["events"] == np.count_nonzero((low <= m) & (m < high))
        nearest = min(possible, key=lambda share, wanted=wanted: abs(share - wanted))
        assert row["percentile_high"] == pytest.approx(nearest) == 100 * np.mean(m >= low)
    assert f"0.00 to {report.shares['0-5%'][1]:.2f}" in str(report)


def test_percentiles_finer_than_the_bins_are_named(plain):
    assert "The classes 0-1% are empty" in " ".join(plain.report(percentiles=[0, 1, 50]).warnings)


@pytest.mark.parametrize("options", [{}, {"errors": "subsample"}, {"average_ratios": True}])
def test_a_formula_for_a_built_in_observable_gives_all_its_numbers(plain, options):
    own = {
        "net": {"x": "sqrt(abs(-C2 * C2)) * exp(-log(Skellam))"},
        "plus": {"x": "FC2 * pow(C1, -1)"},
    }
    own["net,plus"] = {"x": "C1_1 / C2_0"}
    report = plain.report(observables=own, by_source=True, **options)
    rows = {(row["variation"], row["quantity"], row["observable"]): row for row in report.rows()}
    for variation in ("nominal", "up"):
        for quantity, name in zip(own, ("C2/Skellam", "FC2/FC1", "C1,1/C2,0"), strict=True):
            expected = rows[variation, quantity, name] | {"observable": "x"}
            assert rows[variation, quantity, "x"] == pytest.approx(expected, abs=1e-12)


def test_the_error_of_a_formula_has_the_full_covariance(plain):
    report = plain.report(observables={"net": {"x": "C4 / C2 - C3 ** 2 + 2 ** C1"}})
    labels = {"variation": "nominal", "quantity": "net"}
    c1, c2, c3, c4 = list(column(report, **labels).values())[:4]
    slopes = np.array([math.log(2) * 2**c1, -c4 / c2**2, -2 * c3, 1 / c2])
    matrix = plain.report().covariance("net").matrix[:4, :4]
    assert column(report, **labels)["x"] == pytest.approx(c4 / c2 - c3**2 + 2**c1)
    assert column(report, "error", **labels)["x"] ** 2 == pytest.approx(slopes @ matrix @ slopes)


def test_an_undefined_formula_spoils_nothing_else(plain):
    with pytest.warns(effcorr.EffcorrWarning, match=r"no value for b \(net\)"):
        report = plain.report(observables={"net": {"a": "1 / (1 / (C1 - C1))", "b": "FC2"}})
    errors = column(report, "error", variation="nominal", quantity="net")
    expected = column(plain.report(), "error", variation="nominal", quantity="net")
    assert errors == pytest.approx(expected | {"a": None, "b": None})

"""Observables that are asked for by name, against plain NumPy."""

import copy

import awkward as ak
import numpy as np
import pytest

import effcorr

pytestmark = pytest.mark.filterwarnings("ignore::effcorr.LowStatisticsWarning")

EVENTS = 4000
KEYS = {
    "order": 4,
    "quantities": {"a": "kind == 0", "b": "kind == 1", "B": "baryon", "S": "strange"},
    "joint": [["a", "b"], ["B", "S"], ["a", "b", "B"]],
}
NAMED = {
    "a,b": ["nu_dyn", "pearson", "Sigma", "Delta"],
    "B,S": ["C_BS"],
    "a": ["reduced_factorial"],
}


@pytest.fixture(scope="module")
def tracks():
    random = np.random.default_rng(3)
    counts = random.poisson(random.gamma(8, 1, EVENTS))
    kind = random.choice(3, counts.sum(), p=[0.5, 0.2, 0.3])
    columns = {"kind": kind, "baryon": np.array([0, 1, 1])[kind], "strange": 1 - kind * 3 // 2}
    return {name: ak.unflatten(column, counts) for name, column in columns.items()}


@pytest.fixture(scope="module")
def sums(tracks):
    return effcorr.Analysis(**KEYS).fill(tracks)


def by_numpy(a, b, baryons, strangeness):
    """The observables as their papers write them, in moments of the events' numbers."""
    mean_a, mean_b = a.mean(), b.mean()
    scaled_a, scaled_b = a.var() / mean_a, b.var() / mean_b
    f2, f3 = (a * (a - 1)).mean(), (a * (a - 1) * (a - 2)).mean()
    ab = (a * b).mean()
    return {
        "nu_dyn": f2 / mean_a**2 + (b * (b - 1)).mean() / mean_b**2 - 2 * ab / mean_a / mean_b,
        "pearson": np.corrcoef(a, b)[0, 1],
        "Sigma": (mean_b * scaled_a + mean_a * scaled_b - 2 * (ab - mean_a * mean_b))
        / (mean_a + mean_b),
        "Delta": (mean_b * scaled_a - mean_a * scaled_b) / (mean_b - mean_a),
        "C_BS": -3 * np.cov(baryons, strangeness, ddof=0)[0, 1] / strangeness.var(),
        "FC2/FC1^2": f2 / mean_a**2 - 1,
        "FC3/FC1^3": f3 / mean_a**3 - 3 * f2 / mean_a**2 + 2,
    }


def test_values_errors_and_baselines(sums, tracks):
    charges = tracks["kind"] == 0, tracks["kind"] == 1, tracks["baryon"], tracks["strange"]
    numbers = np.array([ak.sum(charge, axis=1) for charge in charges], dtype=float)
    rows = {row["observable"]: row for row in sums.report(named_observables=NAMED).rows()}
    without_each = [by_numpy(*np.delete(numbers, event, axis=1)) for event in range(EVENTS)]
    for name, value in by_numpy(*numbers).items():
        assert rows[name]["value"] == pytest.approx(value, rel=1e-9)
        jackknife = np.std([replica[name] for replica in without_each]) * np.sqrt(EVENTS - 1)
        assert rows[name]["error"] == pytest.approx(jackknife, rel=0.02)
    poisson = {"nu_dyn": 0, "pearson": 0, "Sigma": 1, "Delta": 1, "FC4/FC1^4": 0}
    assert {name: rows[name]["baseline"] for name in poisson} == pytest.approx(poisson, abs=1e-12)
    assert "FC5/FC1^5" not in rows


def test_they_are_only_there_on_request(sums):
    report = sums.report()
    assert "named_observables" not in report.to_text("json")
    with pytest.raises(effcorr.EffcorrError, match="--named QUANTITY nu_dyn"):
        report.to_text(observable="nu_dyn")


def test_labels_in_latex_hepdata_and_figures(sums):
    report = copy.deepcopy(sums.report(named_observables=NAMED))
    for text in (report.to_text("latex"), report.to_text("hepdata", for_upload=True)):
        text = text.replace("\\\\", "\\")
        for label in (r"$\nu", r"$\Sigma", r"\mathrm{BS}", "FC_{1}^{3}$"):
            assert label in text
    figure = report.plot(quantity="a,b", observables=["nu_dyn", "Delta"], labels={"Delta": "mine"})
    assert [axes.get_ylabel() for axes in figure.axes] == [r"$\nu_\mathrm{dyn}$", "mine"]


def test_a_users_name_wins(sums):
    report = sums.report(named_observables=NAMED, observables={"a,b": {"Sigma": "2 * C1_1"}})
    values = {row["observable"]: row["value"] for row in report.rows() if row["quantity"] == "a,b"}
    assert values["Sigma"] == 2 * values["C1,1"]
    assert r"\Sigma" not in report.to_text("latex")


def test_a_quantity_of_the_same_name_gets_no_label(tracks):
    keys = {"quantities": {"Delta": "kind == 0", "b": "kind == 1"}, "joint": [["Delta", "b"]]}
    sums = effcorr.Analysis(**keys).fill(tracks)
    assert r"\Delta" not in sums.report(named_observables={"Delta,b": "Delta"}).to_text("latex")


def test_the_flag_adds_to_the_report_section(tracks, cli, tmp_path):
    section = {"named_observables": {"a,b": ["Sigma"]}, "panels": ["Sigma"]}
    effcorr.Analysis(**KEYS, report=section).fill(tracks).save(path := tmp_path / "sums.effcorr")
    text = cli("report", path, "--named", "a,b", "nu_dyn", "--summary").stdout
    assert "Sigma" in text and "nu_dyn" in text
    assert "Sigma" not in cli("report", path, "--no-named").stdout


@pytest.mark.parametrize(
    ("named", "message"),
    [
        ({"a": ["nu_dyn"]}, "joint group of two quantities, which a is not. These are: a,b; B,S"),
        ({"a,b,B": ["pearson"]}, "joint group of two"),
        ({"a,b": ["reduced_factorial"]}, "single count"),
        ({"a": ["FC6/FC1^6"]}, "needs order = 6"),
        ({"B,S": ["nu_dyn"]}, "only for counts.*S has other charges"),
        ({"S": ["reduced_factorial"]}, "only for counts"),
        ({"a,b": ["nudyn"]}, "no named observable 'nudyn'.*nu_dyn"),
        ({"b,a": ["Delta"]}, "no quantity or joint group 'b,a'"),
    ],
)
def test_is_refused_where_it_does_not_apply(sums, named, message):
    with pytest.raises(effcorr.EffcorrError, match=message):
        sums.report(named_observables=named)

"""The pile-up correction: exact values, errors against brute force, refusals and what it shows."""

import copy
import csv
import io
import json
import math
from fractions import Fraction

import awkward as ak
import numpy as np
import pytest
import uproot
import yaml
from algebra import enumerated
from algebra.enumerated import KEYS, arrays, cumulants, piled, seen, within
from support import assert_same_rows, column

import effcorr

ALPHA = Fraction(1, 16)
EIGHTH = Fraction(1, 8)
SINGLE = {
    (0, 0, 0): EIGHTH, (0, 1, 0): EIGHTH, (1, 0, 1): EIGHTH, (1, 2, 0): EIGHTH,
    (2, 1, 1): EIGHTH, (2, 0, 0): EIGHTH, (3, 2, 0): EIGHTH, (3, 0, 2): EIGHTH,
}  # fmt: skip
CLASSES = {"low": (0, 2), "high": (2, math.inf), "wide": (1, 4)}
CENTRALITY = {"by": "m", "classes": CLASSES}


def truth(single, quantity, order, ends, cbwc):
    inside = within(single, *ends)
    if not cbwc:
        return cumulants(inside, quantity, order)
    bins = [within(inside, m, m + 1) for m in {event[0] for event in inside}]
    each = [cumulants(own, quantity, order) for own in bins]
    weights = [float(sum(own.values())) for own in bins]
    return {name: np.average([c[name] for c in each], weights=weights) for name in each[0]}


def assert_true(report, single, key="value", order=8, joint_order=6, cbwc=True, **labels):
    for name, ends in CLASSES.items():
        for quantity in enumerated.CHARGES:
            wanted = truth(single, quantity, joint_order if "," in quantity else order, ends, cbwc)
            found = column(report, key, centrality=name, quantity=quantity, **labels)
            assert {n: found[n] for n in wanted} == pytest.approx(wanted, rel=1e-9, abs=1e-8)


def weighted_sums(distribution=None, **keys):
    keys = KEYS | {"centrality": CENTRALITY, "event_weight": "chance"} | keys
    return effcorr.Analysis(**keys).fill(arrays(distribution or seen(piled(SINGLE, ALPHA))))


@pytest.fixture(scope="module")
def exact():
    events = arrays(seen(piled(SINGLE, ALPHA)), repeated=True)
    return effcorr.Analysis(**KEYS, centrality=CENTRALITY, order=8, joint_order=6).fill(events)


@pytest.mark.parametrize("cbwc", [True, False])
def test_enumeration_gives_the_single_collisions(exact, cbwc):
    report = exact.report(pileup=float(ALPHA), cbwc=cbwc)
    assert_true(report, SINGLE, cbwc=cbwc)
    assert_true(report, seen(SINGLE), "uncorrected", cbwc=cbwc)
    # In `low`, the mean of N+ + N- is 1 and that of N+ - N- is 1/2.
    baseline = column(report, "baseline", centrality="low", quantity="net")
    assert [baseline[f"C{n}"] for n in (3, 4)] == pytest.approx([0.5, 1])
    assert column(exact.report(cbwc=cbwc), centrality="high", quantity="net")["C4"] != (
        pytest.approx(truth(SINGLE, "net", 4, CLASSES["high"], cbwc)["C4"], rel=1e-3)
    )


def test_distributions_and_bins_left_out(exact):
    report = exact.report(pileup=float(ALPHA))
    rows, total = report.multiplicities(), report.counts["nominal"]["events_read"]
    pairs = [1, 2, 3, 4, 3, 2, 1]
    assert [r["single"] / total for r in rows] == pytest.approx([15 / 64] * 4 + [0] * 3)
    assert [r["pileup"] / total for r in rows] == pytest.approx([n / 256 for n in pairs])
    assert [r["recovered"] for r in rows] == [True] * 4 + [False] * 3
    counts, lost = report.counts["nominal"], total * 6 // 256
    assert (counts["events_in_pileup_bins"], counts["events_used"]) == (lost, total - lost)
    assert f"3 bins with {lost:,} events. Left out: multiplicity 4 to 6" in str(report)
    by_bin = exact.report(pileup=float(ALPHA), fine_bins=True)
    assert column(by_bin, centrality="5", quantity="net")["C1"] is None
    assert column(by_bin, centrality="3", quantity="net")["C2"] == pytest.approx(4)


def test_percentiles_are_those_of_single_collisions(exact):
    report = exact.report(pileup=float(ALPHA), percentiles=[0, 25, 75, 100])
    assert list(report.classes.values()) == [(3, math.inf), (1, 3), (-math.inf, 1)]
    assert report.shares["25-75%"] == pytest.approx((25, 75))


@pytest.mark.parametrize("edges", [None, [*range(5), math.inf], np.arange(-2.5, 7).tolist()])
def test_a_weight_restores_what_a_trigger_loses(edges):
    triggered = {x: p / (2 if x[0] == 0 else 1) for x, p in seen(piled(SINGLE, ALPHA)).items()}
    shift = 0.5 if edges and edges[0] < 0 else 0
    classes = {name: (low - shift, high - shift) for name, (low, high) in CLASSES.items()}
    sums = weighted_sums(triggered, centrality={"by": "m", "edges": edges, "classes": classes})
    report = sums.report(pileup=float(ALPHA), weight="2 if multiplicity < 1 else 1")
    assert_true(report, SINGLE, order=6, joint_order=4)


def test_events_above_the_edges_count_in_the_whole():
    events = arrays(seen(piled(SINGLE, ALPHA)), repeated=True)
    sums = effcorr.Analysis(**KEYS, centrality=CENTRALITY | {"edges": range(5)}).fill(events)
    with pytest.warns(effcorr.EffcorrWarning, match="outside centrality.edges to lie above"):
        assert_true(sums.report(pileup=float(ALPHA)), SINGLE, order=6, joint_order=4)


def test_large_means_keep_their_digits():
    single = {(m, plus + 300 * m, minus): p for (m, plus, minus), p in SINGLE.items()}
    report = weighted_sums(piled(single, ALPHA), efficiency="1").report(pileup=float(ALPHA))
    for name, ends in CLASSES.items():
        wanted = truth(SINGLE, "net", 6, ends, cbwc=True)
        found = column(report, centrality=name, quantity="net")
        assert [found[f"C{n}"] for n in range(2, 7)] == pytest.approx(list(wanted.values())[1:])


def test_variations_scans_track_weights_and_own_efficiencies():
    sums = weighted_sums(
        efficiency="0.25",
        track_weight="size",
        define={"size": "0.5", "p": "0.25"},
        quantities={"net": "[1, -1]", "plus": {"charge": "[1, 0]", "efficiency": "p"}},
        variations={"same": {"efficiency": "0.5", "track_weight": "", "define": {"p": "0.5"}}},
        scans={"size": [1]},
    )
    with pytest.warns(effcorr.EffcorrWarning):
        report = sums.report(pileup=float(ALPHA), observables={"net": {"mine": "C4 - C2"}})
    for labels in ({"variation": "nominal", "at": None}, {"variation": "same", "at": 1}):
        assert_true(report, SINGLE, order=6, joint_order=4, **labels)
        found = column(report, centrality="low", quantity="net", **labels)
        assert found["mine"] == pytest.approx(found["C4"] - found["C2"])
    assert json.loads(report.to_text("json"))["corrections"] == [
        *("track weights", "own efficiencies", "event weights", "pile-up of 0.0625")
    ]


SOURCES = {name: [3.0, 0.7, 0.2, -0.1] for name in CLASSES}


@pytest.mark.parametrize(
    "options", [{"fine_bins": True}, {"cbwc": False}, {"volume": SOURCES}, {"average_ratios": True}]
)
def test_errors_are_those_of_the_full_jacobian(options):
    """Each outcome's weight is moved in turn. Bins of equal truth make their weights no matter."""
    single = SINGLE
    if "average_ratios" in options:
        single = {(m, *x): EIGHTH for m in range(4) for x in ((2, 0), (0, 1))}
    events = arrays(piled(single, ALPHA))
    keys = KEYS | {"quantities": {"net": "[1, -1]"}, "joint": [], "order": 4}
    analysis = effcorr.Analysis(**keys, centrality=CENTRALITY, event_weight="chance")

    def numbers(chances, key="value"):
        report = analysis.fill(events | {"chance": chances}).report(pileup=float(ALPHA), **options)
        return np.array([row[key] for row in report.rows()], dtype=float)

    chances, step = events["chance"], 1e-7
    values, errors = numbers(chances), numbers(chances, "error")
    slopes = [(numbers(chances * (1 + step * x)) - values) / step for x in np.eye(len(chances))]
    known = np.isfinite(errors)
    assert known.sum() >= 20
    assert errors[known] == pytest.approx(np.linalg.norm(slopes, axis=0)[known], rel=1e-4, abs=1e-6)


def toy(seed, events=4000, alpha=0.1):
    rng = np.random.default_rng(seed)
    m = rng.integers(0, 4, (2, events))
    both = np.stack([m, rng.poisson(0.5 + m), rng.poisson(0.5, m.shape)], axis=-1)
    total = both[0] + both[1] * (rng.random((events, 1)) < alpha)
    return {"m": total[:, 0], "n": ak.Array(total[:, 1:]), "id": np.arange(events)}


def toy_sums(events=None, **keys):
    keys = KEYS | {"centrality": CENTRALITY, "order": 4, "joint_order": 2} | keys
    return effcorr.Analysis(**keys).fill(events or toy(1))


@pytest.mark.parametrize("errors", ["delta", "subsample"])
@pytest.mark.parametrize("options", [{}, {"average_ratios": True}, {"cbwc": False}])
def test_without_pileup_to_speak_of_nothing_changes(errors, options):
    sums = toy_sums(subsamples=5)
    rows = sums.report(pileup=1e-14, errors=errors, **options).rows()
    assert_same_rows(rows, sums.report(errors=errors, **options).rows())


def test_the_jackknife_agrees_with_the_jacobian():
    sums = toy_sums(toy(2, 40_000, 0.3), subsamples=200, quantities={"net": "[1, -1]"}, joint=[])
    delta, jackknife = (
        [row["error"] for row in sums.report(pileup=0.3, errors=errors).rows()]
        for errors in ("delta", "subsample")
    )
    assert jackknife == pytest.approx(delta, rel=0.15)  # three times its own error


def test_merged_parts_and_copies_give_the_same():
    events = toy(3)
    parts = [toy_sums({key: x[part] for key, x in events.items()}) for part in np.s_[:999, 999:]]
    report = toy_sums(events, report={"pileup": 0.1}).report()
    assert_same_rows(sum(parts).report(pileup=0.1).rows(), report.rows())
    assert copy.deepcopy(report).rows() == report.rows()
    assert "pile-up" not in str(report.sums.report(pileup=0))


def test_the_share_as_a_systematic_source():
    sums = toy_sums(report={"pileup": 0.1, "vary_pileup": [0.09, 0.12]})
    labels = {"centrality": "high", "quantity": "net"}
    nominal, *others = (column(sums.report(pileup=x), **labels)["C2"] for x in (0.1, 0.09, 0.12))
    report = sums.report(by_source=True, barlow=True)
    for key in ("systematic", "systematic:pile-up share"):
        wanted = np.sqrt(np.mean((np.array(others) - nominal) ** 2))
        assert column(report, key, **labels)["C2"] == pytest.approx(wanted)
    for options in ({"systematics": False}, {"pileup": 0}, {"vary_pileup": []}):
        assert "systematic" not in sums.report(**options).rows()[0]


def test_a_handful_of_events_must_be_nearly_pure():
    m = np.repeat([0, 1, 2], [40, 40, 3])
    sums = toy_sums({"m": m, "n": ak.Array(np.ones((len(m), 2), int))})
    for share, is_recovered in ((0.01, True), (0.03, False)):
        *_, last = sums.report(pileup=share).multiplicities()
        assert last["pileup"] < 1 and last["recovered"] == is_recovered


def test_a_far_outlier_is_left_out():
    events = toy(1)
    events["m"][0] = 10**9
    assert "4 to 1000000000" in str(toy_sums(events).report(pileup=0.1))


def test_no_events_give_no_results():
    sums = toy_sums(event_cut="id < 0")
    assert {row["value"] for row in sums.report(pileup=0.1).rows()} == {None}


def shifted(by):
    return toy(1) | {"m": toy(1)["m"] + by}


@pytest.mark.parametrize(
    ("keys", "options", "reason"),
    [
        ({"centrality": None}, {}, r"made with \[centrality\]"),
        ({"centrality": {"by": "m", "edges": [0, 1, 3, 9]}}, {}, r"unit bins.*\[1, 3\)"),
        ({"centrality": {"by": "m", "edges": range(1, 9)}}, {}, "Start centrality.edges at 0"),
        ({"centrality": {"by": "m", "edges": range(4)}}, {"weight": "2"}, "are not known"),
        ({"centrality": {"by": "m * 0.97"}}, {}, r"which m \* 0.97 is not"),
        ({"centrality": {"by": "x"}, "define": {"x": "m // 2"}}, {}, "which m // 2 is not"),
        ({"centrality": {"by": "m + 1"}}, {}, "adds over two"),
        ({"centrality": {"by": "min(m, 3)"}}, {}, "adds over two"),
        ({"centrality": {"by": "sum(n / 3)"}}, {}, "whole number"),
        ({"events": shifted(-1)}, {}, "cannot be negative"),
        ({"events": shifted(5)}, {}, "at 5 and none below"),
        ({"event_cut": "ok", "define": {"ok": "m < 5"}}, {}, "cuts on the multiplicity m"),
        ({"centrality": {"by": "sum(n)"}, "event_cut": "sum( n )>1"}, {}, "cuts on the mult"),
        ({"variations": {"v": {"event_cut": "m != 2"}}}, {}, r"in the variation v\) cuts"),
        ({}, {"weight": "multiplicity > 0"}, "the weight is 0 at 0"),
        ({}, {"estimator": "unbiased"}, "unbiased estimator cannot be combined with pileup"),
        ({}, {"pileup": 1}, "less than 1"),
        ({}, {"pileup": -0.1}, "greater than or equal to 0"),
        ({}, {"pileup": 0, "vary_pileup": [0.1]}, "vary_pileup needs pileup"),
    ],
)
def test_refusals(keys, options, reason):
    with pytest.raises(effcorr.AnalysisError, match=reason):
        toy_sums(**keys).report(**{"pileup": 0.1} | options)


@pytest.mark.parametrize(
    "keys", [{"event_cut": "id > 5"}, {"event_cut": "m < 99"}, {"centrality": {"by": "2 * m - m"}}]
)
def test_what_is_sound_has_no_warning(keys):
    assert toy_sums(toy(1, 20_000), order=2, **keys).report(pileup=0.1).warnings == []


@pytest.mark.parametrize(
    ("keys", "share", "text"),
    [
        ({}, 0.25, "0.25 is too large"),
        ({"events": toy(1, alpha=0)}, 0.05, "0.05 is too large"),
        ({"events": toy(1, alpha=0) | {"m": toy(1, alpha=0)["m"] + 1}}, 1e-6, "but none of 0"),
        ({"averaged": "overall"}, 0.1, "averaged cannot be combined with pileup"),
        ({"centrality": {"by": "m", "classes": {"tail": (5, 9)}}}, 0.1, "classes tail lose all"),
    ],
)
def test_warnings(keys, share, text):
    with pytest.warns(effcorr.EffcorrWarning, match=text):
        report = toy_sums(**keys).report(pileup=share)
    assert "averaged" not in report.rows()[0]


def test_the_true_share_is_refuted_if_the_efficiency_falls_and_the_warning_names_that():
    rng, events = np.random.default_rng(1), 100_000
    first, second = rng.integers(0, 40, (2, events))
    particles = first + second * (rng.random(events) < 0.1)
    data = {"m": rng.binomial(particles, 1 - particles / 200), "n": np.ones((events, 2))}
    with pytest.warns(effcorr.EffcorrWarning, match="too large.* efficiency falls with the mult"):
        toy_sums(data, order=2, centrality={"by": "m"}).report(pileup=0.1)


def test_every_export_shows_it(cli, tmp_path):
    toy_sums().save(path := tmp_path / "sums.effcorr")
    wanted = toy_sums().report(pileup=0.1).multiplicities()

    def text(*flags):
        result = cli("report", path, "--pileup", 0.1, *flags)
        assert result.exit_code == 0, result.output
        return result.stdout

    for format in ("table", "json", "csv", "hepdata"):
        assert "pile-up of 0.1" in " ".join(text("--format", format).split())
    assert f"{wanted[2]['pileup']:.1f}" in text("--multiplicities")
    assert "pile-up share" in text("--vary-pileup", "0.09,0.11", "--by-source")
    document = json.loads(text("--format", "json"))
    assert document["pileup_bins_left_out"] == {"nominal": [4, 5, 6]}
    lines = csv.DictReader(io.StringIO(text("--format", "csv", "--multiplicities")))
    *_, table = yaml.safe_load_all(text("--format", "hepdata", "--multiplicities"))
    for _ in range(2):  # an older report is replaced
        text("-o", tmp_path / "report.root")
    with uproot.open(tmp_path / "report.root") as file:
        in_root = file["nominal/multiplicities/single"].values().tolist()
        assert "pile-up of 0.1" in file["nominal/net/corrected/C2"].title
    for found in (
        document["multiplicities"][0]["single"],
        [float(line["single"]) for line in lines],
        [entry["value"] for entry in table["dependent_variables"][1]["values"]],
        in_root,
    ):
        assert found == [row["single"] for row in wanted]
    assert cli("report", path, "--multiplicities").exit_code != 0
    picture = tmp_path / "picture.svg"
    assert cli("plot", path, "--pileup", 0.1, "--multiplicities", "-o", picture).exit_code == 0
    assert "single collisions" in picture.read_text()
    figure = toy_sums().report(pileup=0.1).plot(observables="C2")
    assert "corrections: pile-up of 0.1" in figure.get_suptitle()

"""The Poisson baseline for any charges and for joint groups, against plain sums over tracks."""

import copy
import runpy
from pathlib import Path

import awkward as ak
import numpy as np
import pytest
import uproot

import effcorr
from effcorr.tallies import size_limits

pytestmark = pytest.mark.filterwarnings("ignore::effcorr.LowStatisticsWarning")

FIXTURES = Path(__file__).parents[1] / "fixtures" / "sums"
KEYS = {
    "order": 6,
    "joint_order": 4,
    "quantities": {"S": "s", "B": "b"},
    "joint": [["B", "S"]],
    "efficiency": "p",
}


def toy(seed, events=2000, strangeness=(0, 1, -1, -2, 3)):
    random = np.random.default_rng(seed)
    counts = random.poisson(3, events)
    tracks = counts.sum()
    columns = {
        "s": random.choice(strangeness, tracks),
        "b": random.choice([0, 1, 1, -1], tracks),
        "p": random.uniform(0.5, 1, tracks),
        "tof": random.uniform(0.5, 1, tracks),
        "purity": random.uniform(0.2, 1, tracks),
        "copies": random.integers(0, 3, tracks),
    }
    return ak.Array(
        {name: ak.unflatten(column, counts) for name, column in columns.items()}
        | {"v": random.uniform(0.5, 2, events), "mult": random.integers(0, 40, events)}
    )


def baselines(report, **labels):
    return {
        (row["quantity"], row["observable"]): row["baseline"]
        for row in report.rows()
        if labels.items() <= row.items()
    }


def by_numpy(events, weight, event_weight=None, extra_for_s=1):
    def mean(i, j):
        terms = events.b**i * events.s**j * weight * (extra_for_s if j else 1)
        return np.average(ak.sum(terms, axis=1).to_numpy(), weights=event_weight)

    expected = {("S", f"C{n}"): mean(0, n) for n in range(1, 7)}
    expected |= {("B", f"C{n}"): mean(n, 0) for n in range(1, 7)}
    expected |= {("B,S", f"C{i},{j}"): mean(i, j) for i in range(5) for j in range(5 - i) if i + j}
    expected["S", "C4/C2"] = mean(0, 4) / mean(0, 2)
    expected["B,S", "C1,1/C0,2"] = mean(1, 1) / mean(0, 2)
    return expected


def assert_has(found, expected):
    assert {key: found[key] for key in expected} == pytest.approx(expected, rel=1e-10)


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"subsamples": 5},
        {"efficiency_scatter": 0.05},
        {"event_weight": "v"},
        {"track_weight": "purity"},
        {"track_copies": "copies"},
        {"track_weight": "purity", "track_copies": "copies", "event_weight": "v", "subsamples": 3},
    ],
    ids=lambda keys: "+".join(keys),
)
@pytest.mark.parametrize("is_nested", [False, True])
def test_is_the_mean_of_the_weighted_powers(keys, is_nested):
    events = toy(1)
    if is_nested:
        keys = keys | {"quantities": {"B": "b", "S": {"charge": "s", "efficiency": "p * tof"}}}
    weight = 1 / events.p
    for key in ("track_weight", "track_copies"):
        weight = weight * events[keys[key]] if key in keys else weight
    expected = by_numpy(
        events,
        weight,
        events.v.to_numpy() if "event_weight" in keys else None,
        1 / events.tof if is_nested else 1,
    )
    assert_has(baselines(effcorr.Analysis(**KEYS | keys).fill(events).report()), expected)


@pytest.mark.parametrize("cbwc", [True, False])
def test_classes_variations_and_weights_of_bins(cbwc):
    events = toy(2)
    sums = effcorr.Analysis(
        **KEYS,
        centrality={"by": "mult", "classes": {"high": [25, 40], "any": [0, 40]}},
        variations={"unit": {"track_cut": "abs(s) < 2"}, "few": {"event_cut": "mult % 3 == 0"}},
    ).fill(events)
    report = sums.report(cbwc=cbwc, weight="1 + multiplicity")
    high = events[events.mult >= 25]
    few = high[high.mult % 3 == 0]
    for variation, kept, passes in [
        ("nominal", high, 1),
        ("unit", high, abs(high.s) < 2),
        ("few", few, 1),
    ]:
        expected = by_numpy(kept, passes / kept.p, 1 + kept.mult.to_numpy())
        assert_has(baselines(report, centrality="high", variation=variation), expected)


def test_parts_merge_and_are_saved_whatever_charges_each_met(tmp_path):
    parts = [toy(3, strangeness=(0, 1)), toy(4), toy(5, strangeness=(1, -1)), toy(6, events=20)]
    keys = KEYS | {"centrality": {"by": "mult"}, "subsamples": 2}
    for number, part in enumerate(parts):
        sums = effcorr.Analysis(**keys).fill(part)
        assert (sums.totals.excess is None) == (number in (0, 2))  # unit charges cost no memory
        sums.save(tmp_path / f"{number}.effcorr")
    events = ak.concatenate(parts)
    for merged in (
        effcorr.merge(tmp_path / "*.effcorr"),
        copy.deepcopy(sum(effcorr.load(tmp_path / f"{n}.effcorr") for n in (3, 2, 0, 1))),
    ):
        assert_has(baselines(merged.report()), by_numpy(events, 1 / events.p))


@pytest.mark.parametrize("on_disk", [False, True])
def test_late_charges_in_files_give_the_same_bits_on_any_threads(tmp_path, monkeypatch, on_disk):
    if on_disk:
        monkeypatch.setattr(size_limits, "_LARGE_BYTES", 0)
    parts = [toy(7, 3000, strangeness=(1, -1)), toy(8, 3000), toy(9, 5)]
    for number, part in enumerate(parts):
        with uproot.recreate(tmp_path / f"{number}.root") as file:
            file.mktree("events", {name: part[name] for name in part.fields})
    keys = KEYS | {"centrality": {"by": "mult"}, "subsamples": 10, "track_cut": "tof > 0.8"}
    one, three = (
        baselines(effcorr.Analysis(**keys).run(tmp_path / "*.root", threads=threads).report())
        for threads in (1, 3)
    )
    assert one == three
    events = ak.concatenate(parts)
    assert_has(one, by_numpy(events, (events.tof > 0.8) / events.p))


@pytest.mark.filterwarnings("ignore::effcorr.EffcorrWarning")
@pytest.mark.parametrize(
    "options",
    [
        {"pileup": 0.02},
        {"pileup": 0.02, "cbwc": False},
        {"pileup": 0.02, "weight": "1 + 1 / (1 + multiplicity)"},
        {"volume": {"high": [50, 30, 5, 1]}},
        {"pileup": 0.02, "volume": {"high": [50, 30, 5, 1]}},
    ],
)
def test_is_corrected_as_the_mean_of_that_power_is(options):
    sums = effcorr.Analysis(
        order=4,
        quantities={"S": "s", "B": "b", "S3": "s**3", "S4": "s**4", "BS": "b * s"},
        joint=[["B", "S"]],
        efficiency="p",
        event_weight="v",
        centrality={"by": "mult", "classes": {"high": [10, 40]}},
    ).fill(toy(10, events=5000))
    report = sums.report(**options)
    means = {row["quantity"]: row["value"] for row in report.rows() if row["observable"] == "C1"}
    expected = {("S", "C3"): means["S3"], ("S", "C4"): means["S4"], ("B,S", "C1,1"): means["BS"]}
    assert_has(baselines(report), expected)


def test_released_sums_say_what_they_lack_also_after_a_merge(tmp_path):
    source = runpy.run_path(str(FIXTURES / "write_strangeness.py"))
    new = effcorr.Analysis(**source["KEYS"]).fill(source["EVENTS"])
    old = effcorr.load(FIXTURES / "strangeness-0.2.0.effcorr")
    (new + old).save(tmp_path / "merged.effcorr")
    for sums in (old, old + new, effcorr.load(tmp_path / "merged.effcorr"), copy.deepcopy(old)):
        with pytest.warns(effcorr.EffcorrWarning, match="S has no Poisson baseline.*effcorr 0.2"):
            report = sums.report()
        (warning,) = (d for d in report.diagnostics if d.code == "baseline-not-in-sums")
        assert (warning.quantities, warning.variations) == (("S",), ("nominal",))
        assert "joint groups have no Poisson baseline" in report.to_text()
        for row, fresh in zip(report.rows(), new.report().rows(), strict=True):
            assert row["value"] == pytest.approx(fresh["value"])
            if row["quantity"] == "B" or (row["quantity"], row["variation"]) == ("S", "kaons"):
                assert row["baseline"] == pytest.approx(fresh["baseline"])
            else:
                assert "baseline" not in row


def test_the_figure_calls_it_skellam_only_for_unit_charges():
    report = effcorr.Analysis(**KEYS).fill(toy(11)).report()
    for quantity, name in [("B", "Skellam"), ("S", "Poisson"), ("B,S", "Poisson")]:
        figure = report.plot(quantity=quantity)
        texts = [text.get_text() for text in figure.findobj(lambda x: hasattr(x, "get_text"))]
        assert f"{name} baseline" in texts

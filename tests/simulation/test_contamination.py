"""`matched`, what contamination does to cumulants, and the advice on bins above 1."""

import pickle

import awkward as ak
import numpy as np
import pytest
import uproot
from support import column, write_tree

import effcorr
from effcorr import AnalysisError

pytestmark = pytest.mark.filterwarnings("ignore::effcorr.EffcorrWarning")

BARYONS, CHANCE, EFFICIENCY = 4, 0.75, 0.8
# The factorial cumulants of the binomial number of protons, and the matrix that makes cumulants.
FACTORIAL = BARYONS * CHANCE ** np.arange(1, 5) * np.array([1, -1, 2, -6])
STIRLING = np.array([[1, 0, 0, 0], [1, 1, 0, 0], [1, 3, 1, 0], [1, 7, 6, 1]])


def simulated(seed, events, share):
    """Protons, and secondaries that are `share` of the tracks with dca < 1 and flat up to 2."""
    rng = np.random.default_rng(seed)
    protons = rng.binomial(BARYONS, CHANCE, events)
    found = rng.binomial(protons, EFFICIENCY)
    secondaries = rng.poisson(2 * BARYONS * CHANCE * EFFICIENCY * share / (1 - share), events)
    lengths = found + secondaries
    is_primary = np.repeat(np.tile([1, 0], events), np.stack([found, secondaries], 1).ravel())
    tracks = {
        "pt": rng.random(lengths.sum()),
        "dca": rng.random(lengths.sum()) * (2 - is_primary),
        "is_primary": is_primary,
    }
    return {
        "mc_pt": ak.unflatten(rng.random(protons.sum()), protons),
        **{name: ak.unflatten(values, lengths) for name, values in tracks.items()},
    }


def analysis(folder, table=None, matched="is_primary", **keys):
    tpc = {"file": folder / "maps.root", "measure": {"pt": [0, 1]}} | (table or {})
    return effcorr.Analysis(
        **{
            "order": 4,
            "track_cut": "dca < 1",
            "efficiency": "tpc(pt)",
            "quantities": {"n": "pt >= 0"},
            "generated": {"track_cut": "", "define": {"pt": "mc_pt"}, "matched": matched},
            "tables": {"tpc": tpc},
        }
        | keys
    )


def codes(result):
    return [diagnostic.code for diagnostic in result.diagnostics]


SHARE = 0.15
EVENTS = simulated(1, 200_000, SHARE)
DATA = {"pt": EVENTS["pt"], "dca": EVENTS["dca"]}
SIDEBAND = {"track_cut": "dca < 2", "track_weight": "1 if dca < 1 else -1"}
TRUTH = STIRLING @ FACTORIAL


@pytest.mark.parametrize(
    ("table", "keys", "expected", "says"),
    [
        (
            {},
            {},
            STIRLING @ (FACTORIAL * (1 - SHARE) ** np.array([0, 2, 3, 4])),
            "orders 2 and 4 come out as 0.72 and 0.52 times",
        ),
        (
            {"matched_only": True},
            {},
            TRUTH + SHARE / (1 - SHARE) * TRUTH[0],
            "add 17.",
        ),
        ({}, SIDEBAND, TRUTH, None),
    ],
    ids=["counted in the map", "left out of the map", "subtracted"],
)
def test_the_warning_tells_what_happens_to_the_cumulants(tmp_path, table, keys, expected, says):
    each = analysis(tmp_path, table, **keys)
    maps = each.measure(EVENTS)
    report = each.fill(DATA).report()
    values, errors = (
        np.array([column(report, key)[f"C{n}"] for n in range(1, 5)]) for key in ("value", "error")
    )
    assert np.all(np.abs(values - expected) < 3.5 * errors)
    if says is None:
        assert codes(maps) == codes(report) == [], "following the advice ends the warning"
        return
    assert abs(values[1] - TRUTH[1]) > 20 * errors[1]
    for result in (maps, report):
        assert codes(result) == ["map-contaminated"]
        assert says in result.warnings[0]


def test_the_share_is_counted_for_each_map_and_each_bin_and_survives_saving(tmp_path):
    parts = [simulated(seed, 1000, 0.05) for seed in (2, 3)]
    files = [write_tree(tmp_path / f"{n}.root", part) for n, part in enumerate(parts)]
    table = {"measure": {"pt": [0, 0.5, 1]}, "weight": "1 + pt"}
    each = analysis(tmp_path, table, variations={"loose": {"track_cut": "dca < 1.2"}})
    maps = each.measure(files[0]) + each.measure(files[1])
    maps.save(tmp_path / "both.root")

    pt, dca, is_primary = (
        np.concatenate([ak.flatten(part[name]).to_numpy() for part in parts])
        for name in ("pt", "dca", "is_primary")
    )

    def share(selected):
        return np.average(is_primary[selected] == 0, weights=1 + pt[selected])

    restored = effcorr.Maps.load(tmp_path / "both.root"), pickle.loads(pickle.dumps(maps))  # noqa: S301
    for copy in (maps, *restored):
        shares = [row["contamination"] for row in copy.rows()]
        assert shares == pytest.approx([share(dca < 1), share(dca < 1.2)])
    with uproot.open(tmp_path / "both.root") as file:
        by_bin = file["tpc/nominal/contamination"].values()
    assert by_bin == pytest.approx([share((dca < 1) & (pt < 0.5)), share((dca < 1) & (pt >= 0.5))])
    assert f"nominal   {100 * share(dca < 1):.2f} ± " in str(maps).replace("    ", "   ")


def test_the_error_of_the_share_is_its_scatter(tmp_path):
    toys, size = 400, 200
    events = simulated(4, toys * size, 0.2) | {"toy": np.arange(toys * size) // size}
    table = {"measure": {"toy": list(range(toys + 1))}, "weight": "exp(-3 * pt)"}
    (row,) = analysis(tmp_path, table, efficiency="tpc(toy)").measure(events).rows()
    with uproot.open(tmp_path / "maps.root") as file:
        shares = file["tpc/nominal/contamination"].values()
    assert row["contamination_error"] == pytest.approx(shares.std() / np.sqrt(toys), rel=0.1)


def test_matched_changes_a_map_only_with_matched_only(tmp_path):
    events = simulated(5, 500, 0.05)
    plain = analysis(tmp_path, matched=None).measure(events)
    assert "contamination" not in plain.rows()[0] and "contamination" not in str(plain)
    analysis(tmp_path).fill(events)
    with pytest.raises(AnalysisError, match="matched_only was absent"):
        analysis(tmp_path, {"matched_only": True}).fill(events)
    counted = analysis(tmp_path).measure(events)
    assert counted.arrays().numerator == plain.arrays().numerator
    with pytest.raises(effcorr.SumsError, match="`matched`"):
        counted + plain

    pure = analysis(tmp_path, {"matched_only": True}).measure(events)
    assert pure.arrays().numerator == ak.sum(events["is_primary"])
    assert pure.rows()[0]["contamination"] == counted.rows()[0]["contamination"]
    with pytest.raises(AnalysisError, match='matched_only was "is_primary"'):
        analysis(tmp_path, {"matched_only": True}, "is_primary and dca < 0.5").fill(events)


@pytest.mark.parametrize(
    ("table", "matched", "message"),
    [
        ({"matched_only": True}, None, r"needs the key matched under \[generated\]"),
        ({}, "is_it(1)", "In matched: there is no function"),
        ({"matched_only": True, "passing": "tof"}, "is_primary", "needs simulation"),
        ({"measured_on": "data"}, None, "a map of data needs passing"),
    ],
)
def test_keys_that_do_not_fit_together_are_refused(tmp_path, table, matched, message):
    with pytest.raises(AnalysisError, match=message):
        analysis(tmp_path, table, matched)


def test_a_conditional_map_uses_matched_only_on_simulation(tmp_path):
    events = simulated(6, 2000, 0.1)
    passing = {"passing": "dca < 0.5", "selected": "dca < 2"}
    on_data = analysis(tmp_path, passing).measure({"pt": events["pt"], "dca": events["dca"]})
    assert "contamination" not in on_data.rows()[0]
    table = passing | {"measured_on": "simulation", "matched_only": True}
    (row,) = analysis(tmp_path, table).measure(events).rows()
    is_primary, passes = events["is_primary"] == 1, events["dca"] < 0.5
    assert (row["numerator"], row["denominator"]) == (
        ak.sum(is_primary & passes),
        ak.sum(is_primary),
    )
    assert row["contamination"] == pytest.approx(ak.sum(~is_primary & passes) / ak.sum(passes))


def test_a_map_far_above_one_gets_advice_that_mends_it(tmp_path):
    events = simulated(7, 1000, 0.7)  # as if pions passed the cut on dE/dx

    def above_one(table=None, matched="is_primary", **keys):
        found = analysis(tmp_path, table, matched, **keys).measure(events).diagnostics
        return "".join(each.message for each in found if each.code == "map-above-one")

    message = above_one(matched=None)
    assert "It reaches 2.6" in message and "`matched`" in message and "`selected`" in message
    assert not any(wrong in message for wrong in ("wider", "more events", "min(1"))
    assert above_one(matched=None, efficiency="min(1, tpc(pt))") == message
    assert "matched_only = true" in above_one()
    assert "even the matched tracks outnumber" in above_one(matched="dca < 1")
    assert not above_one({"matched_only": True})
    assert not above_one({"selected": "dca < 1 and is_primary"})


@pytest.mark.parametrize(
    ("efficiency", "is_settled"),
    [
        ("tpc(pt)", False),
        ("min(1, tpc(pt))", True),
        ("0.9 * min(tracking * 0.99, one)", True),
        ("min(2, tpc(pt))", False),
        ("min(1, tracking) if pt < 0.1 else tracking", False),
    ],
)
def test_a_cap_at_one_ends_the_warning_of_a_small_excess(tmp_path, efficiency, is_settled):
    events = {"mc_pt": [[0.5]] * 20, "pt": [[0.5]] * 19 + [[0.5, 0.5]]}
    defines = {"tracking": "tpc(pt)", "one": "1.0"}
    keys = {"efficiency": efficiency, "define": defines, "track_cut": None}
    maps = analysis(tmp_path, matched=None, **keys).measure(events)
    assert codes(maps) == ([] if is_settled else ["map-above-one"])
    assert effcorr.Maps.load(tmp_path / "maps.root").diagnostics == maps.diagnostics
    assert maps.rows()[0]["above_one"] == 1

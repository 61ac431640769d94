"""A table's `weight`, which takes an embedding sample that is flat in pT to the real spectrum."""

import awkward as ak
import numpy as np
import pytest
from simulated import histogram
from support import column

import effcorr
from effcorr import AnalysisError

EDGES = [0.4, 0.8, 2.0]
SLOPE = 0.3


def detected(rng, true_pt):
    """The events of particles with these pT, of which more are found at high pT."""
    flat, lengths = true_pt.ravel(), np.full(len(true_pt), true_pt.shape[1])
    is_found = rng.random(flat.size) < 0.9 * (1 - np.exp(-flat / 0.7))
    found = is_found.reshape(true_pt.shape).sum(axis=1)
    measured = flat * rng.normal(1, 0.05, flat.size)
    return {
        "mc_pt": ak.unflatten(flat, lengths),
        "pt": ak.unflatten(measured[is_found], found),
        "matched_pt": ak.unflatten(flat[is_found], found),
    }


def embedding(seed, events):
    rng = np.random.default_rng(seed)
    return detected(rng, rng.uniform(0.2, 2.4, (events, 5)))


def data(seed, events):
    """Events with a falling spectrum and only measured values, and their true mean number."""
    rng = np.random.default_rng(seed)
    true_pt = 0.2 + rng.exponential(SLOPE, (events, 5))
    mean = 5 * (np.exp(-0.2 / SLOPE) - np.exp(-1.8 / SLOPE))
    return {"pt": detected(rng, true_pt)["pt"]}, mean


def analysis(folder, table=None, tables=None, **keys):
    tpc = {"file": folder / "maps.root", "measure": {"pt": EDGES}}
    tpc |= {"weight": f"exp(-true_pt / {SLOPE})"} | (table or {})
    return effcorr.Analysis(
        **{
            "order": 1,
            "track_cut": "0.4 <= pt < 2",
            "efficiency": "tpc(pt)",
            "quantities": {"n": "1"},
            "define": {"true_pt": "matched_pt"},
            "generated": {"define": {"pt": "mc_pt", "true_pt": "mc_pt"}},
            "tables": {"tpc": tpc, **(tables or {})},
        }
        | keys
    )


def test_tracks_and_particles_count_with_the_weight_of_their_true_pt(tmp_path):
    events = embedding(1, 500)
    found = analysis(tmp_path, track_weight="2 if pt < 0.6 else 1").measure(events).arrays()
    pt, mc_pt = events["pt"], events["mc_pt"]
    weights = np.exp(-events["matched_pt"] / SLOPE) * ak.where(pt < 0.6, 2, 1)
    assert np.allclose(found.numerator, histogram(pt > 0, [EDGES], pt, weights=weights))
    expected = histogram(mc_pt > 0, [EDGES], mc_pt, weights=np.exp(-mc_pt / SLOPE))
    assert np.allclose(found.denominator, expected)


def test_the_weight_mends_the_mean_and_does_not_act_on_the_data(tmp_path):
    sample, (events, truth) = embedding(2, 40_000), data(3, 40_000)
    means = {}
    for name, table in (("weighted", {}), ("flat", {"weight": None})):
        each = analysis(tmp_path, table)
        each.measure(sample)
        means[name] = column(each.fill(events).report())["C1"]  # the data lack matched_pt
    assert means["weighted"] == pytest.approx(truth, rel=0.02)
    assert means["flat"] < 0.96 * truth


def test_errors_and_replicas_give_the_scatter_of_independent_samples(tmp_path):
    toys, size = 400, 300
    sample = embedding(4, toys * size) | {"toy": np.arange(toys * size) // size}
    axes = {"measure": {"pt": EDGES, "toy": list(range(toys + 1))}}
    found = analysis(tmp_path, axes, efficiency="tpc(pt, toy)").measure(sample).arrays()
    scatter = found.efficiency.std(axis=1, ddof=1)
    assert np.sqrt(np.mean(found.error**2, axis=1)) == pytest.approx(scatter, rel=0.1)
    # The test can tell: the binomial error of the unweighted counts is far too small.
    p, particles = found.efficiency[1].mean(), 5 * size * 1.2 / 2.2
    assert np.sqrt(p * (1 - p) / particles) < 0.6 * scatter[1]

    events, _ = data(5, 2000)
    tracks = histogram(events["pt"] > 0, [EDGES], events["pt"])
    means = tracks @ (1 / found.efficiency) / 2000
    with_replicas = analysis(tmp_path, {"replicas": 40})
    with_replicas.measure(embedding(6, size))
    report = with_replicas.fill(events).report(systematics=True)
    from_replicas = column(report, "systematic", variation="nominal")["C1"]
    assert from_replicas == pytest.approx(means.std(), rel=0.2)


def test_a_weight_may_call_a_table_and_a_change_of_either_outdates_the_map(tmp_path):
    def with_spectrum(values, weight="spectrum(true_pt)"):
        spectrum = {"edges": [[0, 0.6, 3]], "values": values}
        return analysis(tmp_path, {"weight": weight}, {"spectrum": spectrum})

    sample, (events, _) = embedding(7, 500), data(8, 100)
    found = with_spectrum([4, 1]).measure(sample).arrays()
    mc_pt = sample["mc_pt"]
    weights = ak.where(mc_pt < 0.6, 4.0, 1.0)
    assert np.array_equal(found.denominator, histogram(mc_pt > 0, [EDGES], mc_pt, weights=weights))
    with_spectrum([4, 1], "(spectrum( true_pt ))").fill(events)
    for changed, message in (
        (with_spectrum([5, 1]), "tables.spectrum has other values"),
        (with_spectrum([4, 1], "spectrum(true_pt) / true_pt"), 'weight was "spectrum'),
        (with_spectrum([4, 1], None), "weight was .* and is now absent"),
    ):
        with pytest.raises(AnalysisError, match=message):
            changed.fill(events)


def test_a_variation_of_the_weight_gets_a_map_of_its_own(tmp_path):
    harder = {"weight": "exp(-true_pt / 0.5)"}
    sample = embedding(9, 500)
    maps = analysis(tmp_path, variations={"harder": {"tables": {"tpc": harder}}}).measure(sample)
    alone = analysis(tmp_path, harder).measure(sample).arrays().efficiency
    assert np.array_equal(maps.arrays(variation="harder").efficiency, alone)
    assert not np.allclose(maps.arrays().efficiency, alone)


def test_a_weight_that_is_not_finite_names_the_track(tmp_path):
    events = {"mc_pt": [[0.5], [1.0]], "pt": [[0.5, 5.0], [0.6]]}
    with pytest.raises(AnalysisError, match=r"(?s)weight of the map is inf.*matched_pt = -999"):
        analysis(tmp_path).measure(events | {"matched_pt": [[0.5, 0.5], [-999.0]]})
    # The weight of a track that is cut does not matter.
    analysis(tmp_path, {"measure": {"pt": [0.4, 2]}}).measure(
        events | {"matched_pt": [[0.5, -999.0], [1.0]]}
    )


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"weight": "spectrun(true_pt)"}, "tables.tpc.weight: there is no function or table"),
        ({"weight": "tpc(true_pt)"}, "use the measured table 'tpc'"),
        ({"weight": "matched_pt"}, "define each name in .* a map's weight"),
    ],
)
def test_a_wrong_weight_is_refused(tmp_path, table, message):
    with pytest.raises(AnalysisError, match=message):
        analysis(tmp_path, table).measure(embedding(1, 20))


@pytest.mark.parametrize("argument", [{"shard": (0, 2)}, {"resume": True}])
def test_arguments_that_need_files_warn_on_arrays(tmp_path, argument):
    with pytest.warns(effcorr.EffcorrWarning, match=f"`{min(argument)}` applies only") as raised:
        analysis(tmp_path).measure(embedding(1, 500), output=tmp_path / "part.root", **argument)
    assert [(w.message.diagnostic.code, w.filename) for w in raised] == [
        ("only-for-files", __file__)
    ]

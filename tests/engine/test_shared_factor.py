"""The correction for a factor that all efficiencies of an event share, by exact enumeration."""

import copy
import itertools
import math
from fractions import Fraction as F

import awkward as ak
import numpy as np
import pytest
from reference import all_detections, cumulant, cumulants_of_moments
from support import assert_same_rows, column, first_cumulants, toy_events, write_tree

import effcorr
from effcorr import Analysis, AnalysisError

# The factor's values and their chances. Its mean is 1, and it is skewed.
FACTOR = [(F(1, 2), F(1, 3)), (F(5, 4), F(2, 3))]
MOMENTS = [float(sum(chance * x**k for x, chance in FACTOR)) for k in range(2, 9)]
# True events, as tracks (a, b, p) with two charges, and their chances.
TRUTH = [
    ([(1, 1, F(1, 2)), (-1, 0, F(3, 4)), (2, 1, F(2, 5))] * 2 + [(1, 0, F(4, 5))] * 2, F(1, 4)),
    ([(1, 1, F(1, 2)), (1, 0, F(3, 5))], F(1, 2)),
    ([], F(1, 4)),
]
KEYS = {"quantities": {"a": "a", "b": "b"}, "efficiency": "p"}


def detected(truth):
    """Yield each way to detect the true events, with its chance."""
    for (tracks, share), (x, chance) in itertools.product(truth, FACTOR):
        for seen, p in all_detections([(*track, x * track[-1]) for track in tracks]):
            yield [track[:-1] for track in seen], share * chance * p


def as_events(outcomes, names="abp"):
    tracks, chances = zip(*outcomes, strict=True)
    lists = {
        name: ak.Array([[float(track[k]) for track in event] for event in tracks])
        for k, name in enumerate(names)
    }
    return lists | {"chance": np.array(chances, dtype=float)}


def true_cumulant(truth, powers):
    def moment(block):
        return sum(
            share * math.prod(sum(track[k] for track in tracks) for k in block)
            for tracks, share in truth
        )

    return float(cumulant(moment, [k for k, n in enumerate(powers) for _ in range(n)]))


def assert_joint_cumulants(report, truth, quantity="a,b"):
    found = column(report, quantity=quantity)
    for powers in itertools.product(range(5), repeat=2):
        if 0 < sum(powers) <= 4:
            expected = true_cumulant(truth, powers)
            assert found["C{},{}".format(*powers)] == pytest.approx(expected, rel=1e-10, abs=1e-10)


def test_single_and_joint_cumulants_are_exact_to_the_eighth_order():
    analysis = Analysis(
        **KEYS,
        order=8,
        joint=[["a", "b"]],
        event_weight="chance",
        efficiency_moments=MOMENTS,
        variations={"binomial": {"efficiency_scatter": 0}},
    )
    events = as_events(detected(TRUTH))
    report = analysis.fill(events).report()
    expected = [true_cumulant(TRUTH, (n,)) for n in range(1, 9)]
    nominal = first_cumulants(report, 8, quantity="a", variation="nominal")
    assert nominal == pytest.approx(expected, rel=1e-10)
    binomial = first_cumulants(report, 8, quantity="a", variation="binomial")
    assert binomial[0] == pytest.approx(expected[0]) and abs(binomial[1] / expected[1] - 1) > 0.1

    keys = {"joint": [["a", "b"]], "order": 2, "event_weight": "chance"}
    assert_joint_cumulants(
        Analysis(**KEYS, **keys, efficiency_moments=MOMENTS).fill(events).report(), TRUTH
    )


def test_nested_levels_are_exact():
    """A track counts in b only if it is also identified, which has the chance 2/3."""
    truth = [([(1, 1, F(1, 2)), (-1, -1, F(3, 4)), (1, 0, F(2, 5)), (1, 1, F(3, 5))], F(1, 2))]
    truth += [([(1, 1, F(1, 2))], F(1, 2))]
    outcomes = []
    for tracks, chance in detected(truth):
        for flags in itertools.product([0, 1], repeat=len(tracks)):
            seen = [(a, b * flag, p) for (a, b, p), flag in zip(tracks, flags, strict=True)]
            outcomes.append((seen, chance * math.prod(F(1 + flag, 3) for flag in flags)))
    analysis = Analysis(
        quantities={"a": "a", "b": {"charge": "b", "efficiency": "p * (2 / 3)"}},
        efficiency="p",
        joint=[["a", "b"]],
        event_weight="chance",
        efficiency_moments=MOMENTS,
    )
    assert_joint_cumulants(analysis.fill(as_events(outcomes)).report(), truth)


def test_track_weights_are_exact():
    """Protons (a = 1) and kaons (a = 0) get the other's tag in a quarter of the cases."""
    truth = [([(1, F(1, 2)), (1, F(3, 4)), (0, F(3, 5)), (1, F(2, 5))], F(1, 2))]
    truth += [([(0, F(1, 2)), (1, F(1, 2))], F(1, 2))]
    outcomes = []
    for tracks, chance in detected(truth):
        for right in itertools.product([0, 1], repeat=len(tracks)):
            seen = [(a == flag, p) for (a, p), flag in zip(tracks, right, strict=True)]
            outcomes.append((seen, chance * math.prod(F(1 + 2 * flag, 4) for flag in right)))
    analysis = Analysis(
        quantities={"protons": "1"},
        efficiency="p",
        track_weight="1.5 if t else -0.5",
        event_weight="chance",
        efficiency_moments=MOMENTS,
    )
    found = first_cumulants(analysis.fill(as_events(outcomes, "tp")).report())
    assert found == pytest.approx([true_cumulant(truth, (n,)) for n in range(1, 7)], abs=1e-9)


def test_pile_up_is_exact_if_both_collisions_share_the_factor():
    single = [(0, [], F(1, 4)), (1, [(1, F(1, 2))], F(1, 2))]
    single += [(1, [(1, F(3, 4)), (1, F(1, 2)), (-1, F(2, 5))], F(1, 4))]
    share = F(1, 10)
    mixed = [(m, tracks, (1 - share) * chance) for m, tracks, chance in single]
    mixed += [
        (x[0] + y[0], x[1] + y[1], share * x[2] * y[2])
        for x, y in itertools.product(single, repeat=2)
    ]
    outcomes = [(m, each) for m, *event in mixed for each in detected([event])] * 50
    events = as_events([each for _, each in outcomes], "ap") | {"m": [m for m, _ in outcomes]}
    analysis = Analysis(
        quantities={"a": "a"},
        efficiency="p",
        event_weight="chance",
        centrality={"by": "m", "classes": {"one": [1, 2]}},
        efficiency_moments=MOMENTS,
    )
    found = first_cumulants(analysis.fill(events).report(pileup=0.1))
    truth = [(tracks, chance / F(3, 4)) for m, tracks, chance in single if m == 1]
    assert found == pytest.approx([true_cumulant(truth, (n,)) for n in range(1, 7)], abs=1e-10)


def exact_moments(count, weight, moments):
    """Return m_0, m_1, ... of an event of equal tracks, from the sets of k of them."""
    rho = [1, 1, *moments]
    return [
        sum(
            math.comb(count, k) * weight**k / rho[k]
            * sum((-1) ** (k - j) * math.comb(k, j) * j**n for j in range(k + 1))
            for k in range(n + 1)
        )
        for n in range(len(rho))
    ]  # fmt: skip


@pytest.mark.parametrize("mean", [3, 3000, 100_000])
def test_a_scatter_is_a_gamma_distribution_and_a_large_mean_loses_no_digits(mean):
    rng, scatter = np.random.default_rng(mean), 0.5 / math.sqrt(mean)
    counts = np.sort(rng.poisson(0.5 * mean * rng.gamma(scatter**-2, scatter**2, 300)))
    report = effcorr.cumulants([1], [0.5], counts=counts[:, None], efficiency_scatter=scatter)
    gamma = [math.prod(1 + j * F(scatter) ** 2 for j in range(k)) for k in range(2, 7)]
    of_events = [exact_moments(count, F(2), gamma) for count in counts.tolist()]
    expected = cumulants_of_moments([sum(m) / len(counts) for m in zip(*of_events, strict=True)])
    differences = np.subtract(first_cumulants(report), np.array(expected, dtype=float))
    assert np.abs(differences / first_cumulants(report, key="error")).max() < 1e-9


def test_the_unbiased_estimator_has_no_bias_in_samples_of_three_events():
    truth = [([(1, F(1, 2))] * 3, F(1, 3)), ([(1, F(1, 2))], F(2, 3))]
    chances = np.zeros(4)
    for tracks, chance in detected(truth):
        chances[len(tracks)] += chance
    samples = np.array(list(itertools.product(range(4), repeat=3)))
    analysis = Analysis(
        quantities={"a": "1"},
        efficiency=0.5,
        track_copies="[n]",
        order=3,
        centrality={"by": "sample"},
        efficiency_moments=MOMENTS,
    )
    sums = analysis.fill({"n": samples.ravel(), "sample": np.arange(samples.size) // 3})
    rows = sums.report(estimator="unbiased", fine_bins=True).rows()
    for n in (2, 3):
        values = [row["value"] for row in rows if row["observable"] == f"C{n}"]
        assert chances[samples].prod(axis=1) @ values == pytest.approx(true_cumulant(truth, (n,)))


TOY = {
    "quantities": {"net": "charge", "plus": "charge > 0"},
    "efficiency": "0.5 + pt / 8",
    "centrality": {"by": "refmult"},
    "subsamples": 5,
    "order": 4,
}


def test_only_the_corrected_cumulants_above_the_mean_change():
    events = toy_events(1)
    plain, shared = (Analysis(**TOY, efficiency_scatter=s).fill(events).report() for s in (0, 0.1))
    for key in ("uncorrected", "uncorrected_error", "baseline"):
        assert column(shared, key, quantity="net") == column(plain, key, quantity="net")
    before, after = (column(report, quantity="plus") for report in (plain, shared))
    assert after["C1"] == before["C1"]
    pairs = before["FC2"] + before["FC1"] ** 2
    # In each fine bin the pairs are divided by ρ_2. The bins' means differ a little.
    assert after["FC2"] - before["FC2"] == pytest.approx(pairs * (1 / 1.01 - 1), rel=0.02)
    assert "shared losses" in shared.to_text("json") and "shared losses" not in str(plain)


def test_a_variation_replaces_either_key_and_is_one_source_of_uncertainty():
    events, moments = toy_events(2), [1.01, 1.04, 1.07]
    variations = {"given": {"efficiency_moments": moments}, "cut": {"track_cut": "pt > 0.1"}}
    report = Analysis(**TOY, efficiency_scatter=0.2, variations=variations).fill(events).report()
    for name, keys in {
        "given": {"efficiency_moments": moments},
        "cut": {"efficiency_scatter": 0.2, "track_cut": "pt > 0.1"},
    }.items():
        alone = column(Analysis(**TOY, **keys).fill(events).report(), quantity="net")
        assert column(report, quantity="net", variation=name) == pytest.approx(alone)

    sums = Analysis(**TOY, variations={"shared": {"efficiency_scatter": 0.2}}).fill(events)
    report = sums.report(systematics=True)
    shift = column(report, "difference", quantity="net", variation="shared")["C2"]
    assert shift < 0
    assert column(report, "systematic", quantity="net", variation="nominal")["C2"] == -shift


def test_sums_are_saved_and_merged_only_with_the_same_factor(tmp_path):
    events = ak.Array(toy_events(3))
    analysis = copy.deepcopy(Analysis(**TOY, efficiency_moments=[1.01, 1.04, 1.07]))
    analysis.fill(events[:200], first_entry=0).save(tmp_path / "first.effcorr")
    first = effcorr.load(tmp_path / "first.effcorr")
    merged = first + analysis.fill(events[200:], first_entry=200)
    whole = analysis.fill(events, first_entry=0)
    assert_same_rows(*(sums.report(errors="subsample").rows() for sums in (merged, whole)))
    with pytest.raises(effcorr.EffcorrError, match="differ in efficiency_moments"):
        first + Analysis(**TOY).fill(events[200:])


def test_an_extending_file_or_an_override_replaces_either_key(tmp_path):
    base = 'order = 2\nefficiency_scatter = 0.5\n[quantities]\nnet = "charge"'
    (tmp_path / "base.toml").write_text(base)
    (tmp_path / "new.toml").write_text('extends = "base.toml"\nefficiency_moments = [2]')
    for analysis in (
        Analysis.from_toml(tmp_path / "new.toml"),
        Analysis.from_toml(tmp_path / "base.toml", efficiency_moments=np.array([2.0])),
    ):
        # Three tracks have six ordered pairs, so m2 = 3 + 6 / 2.
        assert column(analysis.fill({"charge": [[1, 1, 1]]}).report())["C2"] == 6 - 3**2


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"efficiency_moments": [1.1, 1.2]}, r"efficiency_moments: .* order 4 need 3 moments"),
        ({"efficiency_moments": []}, "the list has 0"),
        ({"efficiency_moments": [1] * 3, "joint": [["net", "plus"]], "joint_order": 5}, "need 4"),
        ({"efficiency_moments": [1.1, math.nan, 1]}, r"<x\^3> must be finite"),
        ({"efficiency_moments": [1.1, 1, 10**400]}, r"<x\^4> must be finite"),
        ({"efficiency_moments": [0, 1, 1]}, "must be positive"),
        ({"efficiency_moments": [1, -1, 1]}, "must be positive"),
        ({"efficiency_moments": 1.1}, "in brackets"),
        ({"efficiency_scatter": -0.1}, "at least 0"),
        ({"efficiency_scatter": 2}, "0.02 for 2%"),
        ({"efficiency_scatter": math.inf}, "finite"),
        ({"efficiency_scatter": True}, "must be a number"),
        ({"efficiency_scatter": 0.1, "efficiency_moments": [1] * 3}, "one of the two"),
        ({"efficiency_scatter": 0.1, "averaged": "sign"}, "efficiency_scatter: .* averaged"),
        ({"efficiency_moments": [2] * 3, "power_sums": True}, "efficiency_moments: .* power_sums"),
        ({"variations": {"v": {"efficiency_moments": [1]}}}, "variations.v.efficiency_moments"),
        (
            {"variations": {"v": {"efficiency_scatter": 0.1}}, "averaged": "sign"},
            "variations.v.efficiency_scatter: .* averaged",
        ),
    ],
)
def test_what_cannot_be_right_is_refused_without_data(keys, message):
    with pytest.raises(AnalysisError, match=message):
        Analysis(**TOY | keys)


def test_central_moments_in_place_of_the_moments_get_a_warning():
    variations = {"slip": {"efficiency_moments": [0.0004, 0.0012, 0.002]}}
    keys = {"order": 4, "quantities": {"net": "charge"}, "efficiency": "0.8"}
    analysis = Analysis(**keys, efficiency_moments=[0.98, 0.95, 0.9], variations=variations)
    with pytest.warns(effcorr.EffcorrWarning, match="begins with 0.0004"):
        found = analysis.fill(toy_events(1)).report().diagnostics
    assert [each.variations for each in found if each.code == "unlikely-moments"] == [("slip",)]


def test_check_sees_that_a_variation_of_the_factor_changes_something(cli, tmp_path):
    data = write_tree(tmp_path / "data.root", toy_events(5))
    for scatter, is_the_same in ((0.1, False), (0, True)):
        text = f'[quantities]\nnet = "charge"\n[variations.v]\nefficiency_scatter = {scatter}'
        (path := tmp_path / "analysis.toml").write_text(text)
        assert ("differs in nothing" in cli("check", path, data).output) == is_the_same


def test_closure_corrects_the_tracks_and_not_the_generated_particles():
    rng, events = np.random.default_rng(4), 20_000
    generated = rng.binomial(40, 0.5, events)
    factor = rng.choice([0.5, 1.25], events, p=[1 / 3, 2 / 3])
    data = {"made": generated, "n": rng.binomial(generated, 0.7 * factor)}
    keys = {
        "quantities": {"p": "1"},
        "efficiency": 0.7,
        "order": 4,
        "track_copies": "[n]",
        "generated": {"track_copies": "[made]"},
    }
    binomial = Analysis(**keys).closure(data)
    shared = Analysis(**keys, efficiency_moments=MOMENTS).closure(data)
    assert shared.holds and not binomial.holds
    assert column(shared, "generated") == column(binomial, "generated")


def test_closure_holds_with_the_moments_that_it_measured():
    """A third of the events lose much of their efficiency. The moments go to a second sample."""

    def simulation(seed, events):
        rng = np.random.default_rng(seed)
        made = rng.binomial(8, 0.5, events)
        efficiency = 0.7 * rng.choice([0.5, 1.25], events, p=[1 / 3, 2 / 3])
        seen = rng.binomial(made, efficiency)
        return {"made": made, "n": seen}

    keys = {
        "quantities": {"p": "1"},
        "efficiency": 0.7,
        "order": 4,
        "track_copies": "[n]",
        "generated": {"track_copies": "[made]"},
    }
    binomial = Analysis(**keys).closure(simulation(1, 200_000))
    assert not binomial.holds
    assert binomial.efficiency_moments == pytest.approx(MOMENTS[:3], rel=0.02)
    shared = Analysis(**keys, efficiency_moments=binomial.efficiency_moments)
    assert shared.closure(simulation(1, 200_000)).holds
    assert shared.closure(simulation(2, 20_000)).holds

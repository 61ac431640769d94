"""Tracks with a tiny efficiency: their counts, and the warning where they can dominate."""

import awkward as ak
import numpy as np
import pytest
from support import column, write_tree

import effcorr

pytestmark = pytest.mark.filterwarnings("ignore::effcorr.EffcorrWarning")

QUANTITIES = {"plus": "charge > 0", "minus": "charge < 0"}


def sample(efficiencies, events=24_000, tracks=10, tiny=(), seed=0):
    """Events whose first tracks are positive, in bin 0, and have the `tiny` efficiencies."""
    rng = np.random.default_rng(seed)
    lengths = rng.poisson(tracks, events)
    lengths[: len(tiny)] = 1
    charge = rng.choice([-1, 1], lengths.sum())
    p = rng.uniform(*efficiencies, lengths.sum())
    refmult = rng.integers(0, 4, events)
    charge[: len(tiny)], p[: len(tiny)], refmult[: len(tiny)] = 1, tiny, 0
    return {
        "refmult": refmult,
        "charge": ak.unflatten(charge, lengths),
        "p": ak.unflatten(p, lengths),
    }


def analysis(**keys):
    return effcorr.Analysis(**{"quantities": QUANTITIES, "efficiency": "p", "order": 4} | keys)


def warnings_of(sums):
    return [found for found in sums.report().diagnostics if found.code == "tiny-efficiency"]


@pytest.mark.parametrize("efficiency", [2e-3, 5e-4, 2e-5, 1e-7, 1e-13])
def test_one_track_that_dominates_is_named(efficiency):
    clean = analysis().fill(sample((0.5, 0.9), tiny=[0.5]))
    spoilt = analysis().fill(sample((0.5, 0.9), tiny=[efficiency]))
    errors = [column(s.report(), "error", quantity="plus")["C4"] for s in (clean, spoilt)]
    assert errors[1] > 1.2 * errors[0]
    assert not warnings_of(clean)
    (warning,) = warnings_of(spoilt)
    assert warning.quantities == ("plus",)
    assert warning.message.startswith("1 track of plus has an efficiency below")


@pytest.mark.parametrize(
    "keys",
    [
        {"order": 1},
        {"subsamples": 30},
        {"efficiency_scatter": 0.5},
        {"efficiency_moments": [0.5, 0.5, 0.5]},
        {"event_weight": "1e6 * (1 + refmult)"},
        {"quantities": {"plus": "0.01 * (charge > 0)", "minus": "100 * (charge < 0)"}},
        {"quantities": {"plus": "100 * (charge > 0)", "minus": "charge < 0"}},
    ],
)
def test_other_kinds_of_sums(keys):
    (warning,) = warnings_of(analysis(**keys).fill(sample((0.5, 0.9), tiny=[5e-4])))
    assert warning.quantities == ("plus",)
    assert not warnings_of(analysis(**keys).fill(sample((0.5, 0.9), tiny=[0.02])))


def test_the_warning_is_only_about_what_the_track_enters():
    scoped = analysis(
        centrality={"by": "refmult", "classes": {"low": [0, 2], "high": [2, 4]}},
        track_cut="p > floor",
        define={"floor": 0.1},
        variations={"loose": {"define": {"floor": 0}}, "tight": {"define": {"floor": 0.6}}},
    )
    (warning,) = warnings_of(scoped.fill(sample((0.5, 0.9), tiny=[5e-4])))
    assert (warning.quantities, warning.variations) == (("plus",), ("loose",))
    assert warning.classes == ("low",)


@pytest.mark.parametrize("efficiencies", [(0.02, 0.02), (0.005, 0.05), (1e-4, 3e-4), (0.01, 0.9)])
@pytest.mark.parametrize(("events", "tracks"), [(24_000, 10), (5000, 0.01)])
def test_low_efficiencies_alone_are_sound(efficiencies, events, tracks):
    if efficiencies == (0.01, 0.9) and tracks < 1:
        tracks = 5  # among fifty tracks, one at 0.01 does dominate
    assert not warnings_of(analysis().fill(sample(efficiencies, events, tracks)))


def test_a_large_sample_outweighs_the_track():
    small = analysis().fill(sample((0.5, 0.9), events=4000, tiny=[0.005]))
    large = small + analysis().fill(sample((0.5, 0.9), events=100_000, seed=1))
    assert warnings_of(small)
    assert not warnings_of(large)


def test_the_counts_are_exact_in_any_way_of_running(tmp_path):
    parts = [sample((1e-5, 0.1), events=700, seed=seed) for seed in range(3)]
    files = [write_tree(tmp_path / f"{k}.root", part, part) for k, part in enumerate(parts)]
    p = np.concatenate([ak.flatten(part["p"][part["charge"] < 0]).to_numpy() for part in parts])
    expected = {
        f"efficiency_below_{limit:g}:minus": 2 * int((p < limit).sum())
        for limit in (0.03, 0.01, 0.003, 0.001, 0.0003, 0.0001)
    }
    binned = analysis(centrality={"by": "refmult"}, subsamples=30)
    for shard in range(2):
        binned.run(files, shard=(shard, 2), output=tmp_path / f"shard{shard}")
    for sums in (
        binned.run(files, threads=1),
        binned.run(files[::-1], threads=3),
        effcorr.merge(tmp_path / "shard*"),
    ):
        assert {key: sums.totals.counters["nominal"][key] for key in expected} == expected


def test_a_heavier_track_never_ends_the_warning():
    usual = analysis().fill(sample((0.3, 0.8), tracks=6))
    warned = [
        bool(warnings_of(usual + analysis().fill(sample((0.5, 0.9), events=1, tiny=[efficiency]))))
        for efficiency in np.geomspace(0.029, 1e-4, 16)
    ]
    assert warned == sorted(warned)
    assert warned[-1] and not warned[0]


@pytest.mark.parametrize(("tracks", "efficiency"), [(60, 0.005), (100, 0.002), (300, 0.02)])
def test_more_heavy_tracks_never_end_the_warning(tracks, efficiency):
    sums = analysis().fill(sample((0.8, 0.8), tracks=1.5, tiny=[efficiency] * tracks))
    (found,) = warnings_of(sums)
    assert found.message.startswith(f"{tracks} tracks of plus")

"""Toy simulations, with generated particles beside the tracks, and an analysis of them."""

import awkward as ak
import numpy as np

from effcorr import Analysis

PT_EDGES, CHARGE_EDGES = [0.4, 0.8, 1.2, 2.0], [-2, 0, 2]

ANALYSIS = """
event_cut = "abs(vz) < 30"
track_cut = "0.4 <= pt < pt_max and dca < dca_max"
efficiency = "tpc(pt, charge)"
order = 4

[define]
dca_max = "1.0"
pt_max = "2"

[quantities]
net = "charge"

[tables.tpc]
file = "maps.root"
measure = { pt = [0.4, 0.8, 1.2, 2.0], charge = [-2, 0, 2] }

[generated]
track_cut = "0.4 <= pt < pt_max"
define = { pt = "mc_pt", charge = "mc_q" }

[variations.tight]
define = { dca_max = "0.5" }
"""


def analysis_in(folder, text=ANALYSIS, *changes, **overrides):
    """The analysis of a file in `folder`. `changes` are pairs of an old and a new text."""
    for old, new in zip(changes[::2], changes[1::2], strict=True):
        assert old in text
        text = text.replace(old, new)
    (folder / "analysis.toml").write_text(text)
    return Analysis.from_toml(folder / "analysis.toml", **overrides)


def efficiency(pt, charge):
    return np.select([pt < 0.8, pt < 1.2], [0.5, 0.7], 0.9) * np.where(charge > 0, 1, 0.8)


def simulated(seed, events=2000, *, smearing=0.0, dark=0.0, merging=0.0, chance=efficiency):
    """Events of 8 baryons, each a proton with 1/2, and 2 antiprotons on average.

    In the share `dark` of the events no track is found. With `merging`, each further particle of
    an event lowers the chance of all by that much.
    """
    rng = np.random.default_rng(seed)
    by_sign = np.stack([rng.binomial(8, 0.5, events), rng.poisson(2, events)], axis=1)
    lengths = by_sign.sum(axis=1)
    event = np.repeat(np.arange(events), lengths)
    charge = np.repeat(np.tile([1, -1], events), by_sign.ravel()).astype(np.int8)
    pt = rng.uniform(0.2, 2.2, len(event))
    lit = (rng.random(events) >= dark) * (1 - merging) ** (lengths - 1.0)
    found = rng.random(len(event)) < chance(pt, charge) * lit[event]
    tracks = {
        "pt": pt + smearing * rng.normal(size=len(pt)),
        "charge": charge,
        "dca": rng.exponential(0.3, len(pt)),
        "tof": rng.random(len(pt)) < 0.6,
    }
    counts = np.bincount(event[found], minlength=events)
    return {
        "vz": rng.normal(0, 20, events),
        "w": rng.uniform(0.5, 2, events),
        "refmult": rng.integers(0, 3, events, dtype=np.int32),
        "mc_pt": ak.unflatten(pt, lengths),
        "mc_q": ak.unflatten(charge, lengths),
        **{name: ak.unflatten(values[found], counts) for name, values in tracks.items()},
    }


def as_data(events):
    return {name: values for name, values in events.items() if not name.startswith("mc_")}


def histogram(mask, edges, *values, weights=1.0):
    """NumPy's own count of the items that `mask` picks."""
    *flat, weights = (
        ak.to_numpy(ak.flatten(x[mask])) for x in ak.broadcast_arrays(*values, weights, mask)[:-1]
    )
    return np.histogramdd(flat, [np.array(e, float) for e in edges], weights=weights)[0]

"""Seeded toy simulations for the closure test: correct analyses, and one fault of each kind.

Each toy gives the keys of an analysis and the events, from a seed and a number of events.
"""

import functools

import awkward as ak
import numpy as np

PERCENTILES = [0, 5, 10, 20, 40, 60, 80]


def correct(seed, events, *, efficiency=0.6, protons=0.5, order=4, classes=True, variations=0):
    """Binomial losses with the exact efficiency, and a falling multiplicity distribution.

    An event has `protons` protons on average, and about a sixth as many antiprotons.
    """
    rng = np.random.default_rng(seed)
    multiplicity = rng.geometric(0.1, events)
    positive = rng.poisson(protons / 10 * multiplicity)
    lengths = positive + rng.poisson(protons / 10 * 0.16 * multiplicity)
    place = np.arange(lengths.sum()) - np.repeat(np.cumsum(lengths) - lengths, lengths)
    columns = {
        "m": multiplicity,
        "q": ak.unflatten(np.where(place < np.repeat(positive, lengths), 1, -1), lengths),
        "u": ak.unflatten(rng.random(lengths.sum()), lengths),
    }
    keys = {
        "order": order,
        "track_cut": "u < chance",
        "efficiency": "chance",
        "define": {"chance": efficiency},
        "quantities": {"net": "q", "p": "q > 0", "a": "q < 0"},
        "joint": [["p", "a"]],
        "joint_order": 4,
        "generated": {"track_cut": ""},
        "variations": {
            f"tight {n}": {"define": {"chance": efficiency * (1 - 0.5 * n / variations)}}
            for n in range(1, variations + 1)
        },
    }
    if classes:
        keys |= {"centrality": {"by": "m"}, "report": {"percentiles": PERCENTILES}}
    return keys, columns


def faulty(
    seed,
    events,
    *,
    too_low=0.0,
    secondaries=0.0,
    slope_in_bin=0.0,
    by_charge=0.0,
    by_centrality=0.0,
    scatter=0.0,
    merging=0.0,
):
    """Events of 8 baryons, each a proton with 1/2, and one antiproton on average.

    The analysis has one bin of pT, whose efficiency is the right mean unless `too_low` is given.

    too_low: the share by which the analysis's efficiency is too low.
    secondaries: their mean number in an event. The efficiency counts them as found particles.
    slope_in_bin: the efficiency is this share lower for soft particles, and higher for hard ones.
        The particles of an event alternate between the two kinds.
    by_charge, by_centrality: the efficiency is this share higher for protons than for antiprotons,
        or in one half of the centralities than in the other.
    scatter: the relative scatter of a factor that all efficiencies of an event share.
    merging: each further particle of an event lowers the chance of all by this share.
    """
    rng = np.random.default_rng(seed)
    by_sign = np.stack([rng.binomial(8, 0.5, events), rng.poisson(1, events)], axis=1)
    lengths = by_sign.sum(axis=1)
    event = np.repeat(np.arange(events), lengths)
    charge = np.repeat(np.tile([1, -1], events), by_sign.ravel())
    is_hard = np.arange(len(event)) % 2
    pt = 0.4 + 0.8 * (is_hard + rng.random(len(event)))
    refmult = rng.integers(0, 4, events)

    shared = 1 + scatter * rng.choice([-1, 1], events)
    of_event = shared * (1 - merging) ** (lengths - 1.0) * (1 + by_centrality * (refmult > 1))
    chance = 0.55 * of_event[event] * (1 + slope_in_bin * (2 * is_hard - 1))
    chance *= 1 + by_charge * (charge > 0)
    found = rng.random(len(event)) < chance

    extra = rng.poisson(secondaries, events)
    tracks = {
        "pt": (pt[found], rng.uniform(0.4, 2, extra.sum())),
        "charge": (charge[found], rng.choice([1, -1], extra.sum(), p=[0.8, 0.2])),
        "is_primary": (np.ones(found.sum(), bool), np.zeros(extra.sum(), bool)),
    }
    primaries = np.bincount(event[found], minlength=events)
    columns = {
        name: ak.concatenate([ak.unflatten(first, primaries), ak.unflatten(second, extra)], axis=1)
        for name, (first, second) in tracks.items()
    }
    columns |= {
        "refmult": refmult,
        "mc_pt": ak.unflatten(pt, lengths),
        "mc_q": ak.unflatten(charge, lengths),
    }
    efficiency = (chance.mean() + secondaries / lengths.mean()) * (1 - too_low)
    keys = {
        "order": 4,
        "efficiency": "tpc(pt)",
        "tables": {"tpc": {"edges": [[0.4, 2]], "values": [efficiency]}},
        "quantities": {"net": "charge", "protons": "charge > 0"},
        "centrality": {"by": "refmult", "classes": {"outer": (0, 2), "central": (2, 4)}},
        "generated": {"define": {"pt": "mc_pt", "charge": "mc_q"}},
    }
    if secondaries:
        keys["generated"]["matched"] = "is_primary"
    return keys, columns


CORRECT = {
    "30,000 events in 6 classes": functools.partial(correct, events=30_000),
    "4,000 events in 6 classes": functools.partial(correct, events=4000),
    "order 6, 3 protons an event": functools.partial(correct, events=10_000, protons=3, order=6),
    "efficiency 0.97, one class": functools.partial(
        correct, events=5000, efficiency=0.97, protons=1, classes=False
    ),
    "efficiency 0.5, one class": functools.partial(
        correct, events=3000, efficiency=0.5, protons=2, classes=False
    ),
    "10 variations, one class": functools.partial(
        correct, events=10_000, protons=2, classes=False, variations=10
    ),
}

# For each argument of `faulty`: the cause that it plants, and a size that 20,000 events just show.
FAULTS = {
    "too_low": ("mean-efficiency", 0.015),
    "secondaries": ("contamination", 0.15),
    "slope_in_bin": ("coarse-map", 0.25),
    "by_charge": ("coarse-map", 0.05),
    "by_centrality": ("coarse-map", 0.04),
    "scatter": ("lost-together", 0.13),
    "merging": ("merging", 0.018),
}

"""Writes toy Au+Au collisions at three beam energies to data/, and knows their true cumulants.

A collision stops one baryon for every 25 participants, and each comes out as a proton with a fixed
probability. So protons are binomial, and narrower than the baseline. Antiprotons are Poisson.
The detector loses tracks, its trigger loses peripheral events, and its multiplicity drifts from
run to run. Every number here is invented.
"""

import argparse
import functools
import math
import uuid
from pathlib import Path
from typing import NamedTuple

import awkward as ak
import numpy as np
import uproot


class Beam(NamedTuple):
    first_run: int
    triggers: tuple[int, int]  # those of minimum bias
    protons: float  # for each stopped baryon, at all pT and in |y| < Y_RANGE
    antiprotons: float


BEAMS = {
    "7.7": Beam(22_031_001, (810010, 810020), 0.50, 0.005),
    "19.6": Beam(20_056_001, (640001, 640011), 0.34, 0.04),
    "200": Beam(11_002_001, (260001, 260011), 0.16, 0.11),
}
EVENTS = 1_000_000
PARTICIPANTS_PER_BARYON, PARTICIPANTS_PER_REFMULT = 25, 5
Y_RANGE, PT_SCALE = 0.6, 0.7

RUNS = np.arange(40)
IS_BAD = RUNS % 13 == 5  # half of the detector was off
GAINS = np.round(1.05 + 0.002 * RUNS + 0.02 * np.sin(RUNS), 3)
BUSY_TRIGGER = 7  # fires on events with many protons, so it must not be used

PT_EDGES, CHARGE_EDGES = np.linspace(0.4, 2.0, 9), np.array([-2.0, 0, 2])
REFMULT_EDGES, VZ_EDGES = np.array([0.0, 4, 8, 16, 32, 100]), np.array([-70.0, -15, 15, 70])
TRIGGER = 1 - np.outer([0.5, 0.3, 0.15, 0.05, 0], [1.2, 0.8, 1.2])
TRACKING = np.outer(0.95 - 0.8 * np.exp(-PT_EDGES[1:] / 0.3), [0.96, 1])
TOF_FROM, TOF_MATCHING = 0.8, 0.8

DCA_SCALE, MOST_HITS, HIT_LOSS, PROTON_MASS2, MASS2_WIDTH = 0.3, 45, 0.36, 0.88, 0.11
NOMINAL_CUTS = {"dca": 1.0, "hits": 20, "sigma": 2.0, "mass": 0.3}
VARIED_CUTS = {
    "dca": (0.8, 0.9, 1.1, 1.2),
    "hits": (15, 18, 22, 25),
    "sigma": (1.6, 1.8, 2.2, 2.5),
    "mass": (0.2, 0.25, 0.35, 0.4),
}


def participants(centrality):
    """N_part, from the share of the cross section that is more central."""
    return 5 + 360 * (1 - centrality) ** 2.7


def efficiency(dca, hits, sigma, mass):
    """The chance in (pT, charge) that a particle is found and passes these cuts."""
    enough_hits = sum(
        math.comb(MOST_HITS, n) * (1 - HIT_LOSS) ** n * HIT_LOSS ** (MOST_HITS - n)
        for n in range(hits, MOST_HITS + 1)
    )
    tpc = (1 - math.exp(-dca / DCA_SCALE)) * enough_hits * math.erf(sigma / math.sqrt(2))
    tof = TOF_MATCHING * math.erf(mass / MASS2_WIDTH / math.sqrt(2))
    return TRACKING * tpc * np.where(PT_EDGES[:-1] < TOF_FROM, 1, tof)[:, np.newaxis]


def write_maps(path):
    """Writes the trigger's efficiency, and that of tracks for each set of cuts."""
    with uproot.recreate(path) as file:
        file["trigger"] = TRIGGER, REFMULT_EDGES, VZ_EDGES
        file["nominal"] = efficiency(**NOMINAL_CUTS), PT_EDGES, CHARGE_EDGES
        for cut, values in VARIED_CUTS.items():
            for n, value in enumerate(values, 1):
                varied = efficiency(**NOMINAL_CUTS | {cut: value})
                file[f"{cut}{n}"] = varied, PT_EDGES, CHARGE_EDGES


def write_run_lists(folder, beam):
    """Writes the bad runs, and the gains of the others."""
    runs = beam.first_run + RUNS
    bad = ", ".join(map(str, runs[IS_BAD]))
    (folder / "bad_runs.txt").write_text(f"# Half of the detector was off.\n{bad}\n")
    rows = [f"{run},{gain}\n" for run, gain in zip(runs[~IS_BAD], GAINS[~IS_BAD], strict=True)]
    (folder / "gain.csv").write_text("run,gain\n" + "".join(rows))


def write_events(path, beam, events):
    """Writes an RNTuple. As in a picoDst, `Event` is a list of one, with a list of triggers."""
    rng = np.random.default_rng(beam.first_run)
    n_part, run = participants(rng.random(events)), rng.choice(RUNS, events)
    refmult = (n_part / PARTICIPANTS_PER_REFMULT / GAINS[run]).astype(np.int32)
    vz = rng.normal(0, 15, events).astype(np.float32)
    baryons = (n_part / PARTICIPANTS_PER_BARYON + rng.random(events)).astype(int)
    protons = rng.binomial(baryons, beam.protons)
    antiprotons = rng.poisson(baryons * beam.antiprotons)

    seen = TRIGGER[np.digitize(refmult, REFMULT_EDGES[1:-1]), np.digitize(vz, VZ_EDGES[1:-1])]
    ids = np.stack([rng.choice(beam.triggers, events), np.full(events, BUSY_TRIGGER)], axis=1)
    fired = np.stack([rng.random(events) < seen, protons >= 2], axis=1)
    event = {
        "mRunId": (beam.first_run + run).astype(np.int32),
        "mRefMult3": refmult,
        "mPrimaryVertexZ": vz,
        "mTriggerIds": ak.unflatten(ids[fired].astype(np.uint32), fired.sum(axis=1)),
    }
    collections = {
        "Event": ak.unflatten(ak.zip(event, depth_limit=1), np.ones(events, dtype=int)),
        "Track": detected_tracks(rng, protons, antiprotons, np.where(IS_BAD[run], 0.5, 1)),
    }
    # The UUID seeds random(), so a fixed one makes the results repeat exactly.
    options = {"uuid_function": lambda: uuid.UUID(int=beam.first_run)}
    with uproot.recreate(path, compression=uproot.ZSTD(1), **options) as file:
        file["PicoDst"] = collections


def detected_tracks(rng, protons, antiprotons, live_share):
    """The tracks that are found, as a list for each event."""
    owner = np.repeat(np.arange(len(protons)), protons + antiprotons)
    by_sign = np.stack([protons, antiprotons], axis=1).ravel()
    charge = np.repeat(np.tile(np.int8([1, -1]), len(protons)), by_sign)
    size = len(owner)
    matched = rng.random(size) < TOF_MATCHING
    floats = {
        "pt": rng.rayleigh(PT_SCALE, size),
        "y": rng.uniform(-Y_RANGE, Y_RANGE, size),
        "dca": rng.exponential(DCA_SCALE, size),
        "nSigmaProton": rng.normal(0, 1, size),
        "mass2": np.where(matched, rng.normal(PROTON_MASS2, MASS2_WIDTH, size), -999),
    }
    tracks = {name: x.astype(np.float32) for name, x in floats.items()}
    tracks["nHitsFit"] = charge * rng.binomial(MOST_HITS, 1 - HIT_LOSS, size).astype(np.int8)
    tracking = TRACKING[np.digitize(tracks["pt"], PT_EDGES[1:-1]), (charge > 0).astype(int)]
    found = rng.random(size) < tracking * live_share[owner]
    lengths = np.bincount(owner[found], minlength=len(protons))
    return ak.unflatten(ak.zip({name: x[found] for name, x in tracks.items()}), lengths)


def true_cumulants(beam, low, high, y_max=0.5):
    """C1 to C4 of the net protons in 0.4 < pT < 2, for a corrected multiplicity in [low, high).

    Each bin of the multiplicity has its own cumulants, and counts by its share of the collisions.
    """
    above_low, above_high = np.exp(-0.5 * (PT_EDGES[[0, -1]] / PT_SCALE) ** 2)
    acceptance = (above_low - above_high) * y_max / Y_RANGE
    shares = np.array([row for n, row in enumerate(bins_and_baryons()) if low <= n < high])
    shares = shares[shares.any(axis=1)]
    p, q = beam.protons * acceptance, beam.antiprotons * acceptance
    bernoulli = p * np.array([1, 1 - p, (1 - p) * (1 - 2 * p), (1 - p) * (1 - 6 * p * (1 - p))])
    # The cumulants for each number of baryons, their moments, and the mixture of these in a bin.
    k1, k2, k3, k4 = np.outer(bernoulli + q * np.array([-1, 1, -1, 1]), range(shares.shape[1]))
    weights = shares.sum(axis=1, keepdims=True)
    mixture = shares / weights
    mean = mixture @ k1
    d = k1 - mean[:, np.newaxis]
    central = k2 + d**2, k3 + 3 * k2 * d + d**3, k4 + 3 * k2**2 + 4 * k3 * d + 6 * k2 * d**2 + d**4
    m2, m3, m4 = ((mixture * moment).sum(axis=1) for moment in central)
    return np.average([mean, m2, m3, m4 - 3 * m2**2], axis=1, weights=weights[:, 0])


@functools.cache
def bins_and_baryons(steps=20_000):
    """The probability of each bin of (refmult + random()) × gain with each number of baryons."""
    n_part = participants((np.arange(steps) + 0.5) / steps)
    stopped = n_part / PARTICIPANTS_PER_BARYON
    baryons = np.maximum(0, 1 - np.abs(stopped[:, np.newaxis] - np.arange(stopped.max() + 1)))
    edges, shares = np.arange(REFMULT_EDGES[-1]), 0
    for gain in GAINS[~IS_BAD]:
        refmult = (n_part / PARTICIPANTS_PER_REFMULT / gain).astype(int)
        by_refmult = np.array([np.bincount(refmult, column) for column in baryons.T]).T
        below = np.clip(edges[:, np.newaxis] / gain - np.arange(len(by_refmult)), 0, 1)
        shares = shares + np.diff(below, axis=0) @ by_refmult
    return shares / shares.sum()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--events", type=int, default=EVENTS, help="at each energy")
    events, data = parser.parse_args().events, Path(__file__).parent / "data"
    for energy, beam in BEAMS.items():
        folder = data / f"{energy}GeV"
        folder.mkdir(parents=True, exist_ok=True)
        write_run_lists(folder, beam)
        write_events(folder / "events.root", beam, events)
    write_maps(data / "maps.root")
    print(f"Wrote {events:,} events at each of {', '.join(BEAMS)} GeV to {data}")


if __name__ == "__main__":
    main()

"""Writes toy data, a toy embedding sample and a toy full simulation, and the true cumulants.

Each stopped baryon of a collision is a proton with a fixed probability, so protons are binomial.
Antiprotons are Poisson. The detector loses tracks, smears their pT, and also sees pions and
secondary protons. Every number here is invented, and so are the names of the branches.
"""

import argparse
import csv
import uuid
from pathlib import Path

import awkward as ak
import numpy as np
import uproot

PROTON, PION = 2212, 211
CLASSES = {"0-5%": (300, 400), "5-10%": (200, 300)}  # in refmult3
REFMULT_PER_BARYON = 50
PROTONS_PER_BARYON, ANTIPROTONS_PER_BARYON = 0.95, 0.15  # at all pT, and in |y| < Y_RANGE
PIONS_PER_BARYON = 1.0
SECONDARIES_PER_PRIMARY = 0.15  # a third of them has a DCA below 1 cm
TEMPERATURE = 0.4  # the spectrum is pT exp(-pT / TEMPERATURE), in GeV
Y_RANGE = 0.55
EMBEDDED_PER_EVENT = 8
EMBEDDED_PT = (0.2, 2.4)
PILEUP_SHARE = 0.02


def true_cumulants(low, high):
    """C1 to C4 of the primary net protons in 0.4 <= pT < 2 and |y| < 0.5, for one class."""
    x = np.array([0.4, 2.0]) / TEMPERATURE
    above_low, above_high = (1 + x) * np.exp(-x)
    acceptance = (above_low - above_high) * 0.5 / Y_RANGE
    p, q = PROTONS_PER_BARYON * acceptance, ANTIPROTONS_PER_BARYON * acceptance
    of_one_proton = p * np.array([1, 1 - p, (1 - p) * (1 - 2 * p), (1 - p) * (1 - 6 * p * (1 - p))])
    baryons = np.mean(np.arange(low, high) // REFMULT_PER_BARYON)
    return baryons * (of_one_proton + q * np.array([-1, 1, -1, 1]))


def particles_of(rng, counts_by_kind, draw_pt):
    """List particles, event by event. A kind is a PDG code, and whether it is a primary."""
    counts = np.stack(list(counts_by_kind.values()), axis=1)
    events, kinds = counts.shape
    kind = np.repeat(np.tile(np.arange(kinds), events), counts.ravel())
    codes, are_primary = map(np.array, zip(*counts_by_kind, strict=True))
    return {
        "event": np.repeat(np.arange(events), counts.sum(axis=1)),
        "pdg": codes[kind],
        "primary": are_primary[kind],
        "pt": draw_pt(len(kind)),
        "y": rng.uniform(-Y_RANGE, Y_RANGE, len(kind)),
    }


def collisions(rng, refmult):
    """The particles of real collisions, with a falling spectrum."""
    baryons = refmult // REFMULT_PER_BARYON
    counts = {
        (PROTON, True): rng.binomial(baryons, PROTONS_PER_BARYON),
        (-PROTON, True): rng.poisson(ANTIPROTONS_PER_BARYON * baryons),
        (PROTON, False): rng.poisson(SECONDARIES_PER_PRIMARY * PROTONS_PER_BARYON * baryons),
        (-PROTON, False): rng.poisson(SECONDARIES_PER_PRIMARY * ANTIPROTONS_PER_BARYON * baryons),
        (PION, True): rng.poisson(PIONS_PER_BARYON / 2 * baryons),
        (-PION, True): rng.poisson(PIONS_PER_BARYON / 2 * baryons),
    }
    return particles_of(rng, counts, lambda size: rng.gamma(2, TEMPERATURE, size))


def embedded(rng, refmult):
    """A few protons and antiprotons for each real event, flat in pT, and some secondaries."""
    primaries = np.full(len(refmult), EMBEDDED_PER_EVENT // 2)
    counts = {}
    for code in (PROTON, -PROTON):
        counts[code, True] = primaries
        counts[code, False] = rng.poisson(SECONDARIES_PER_PRIMARY * primaries)
    return particles_of(rng, counts, lambda size: rng.uniform(*EMBEDDED_PT, size))


def reconstructed(rng, particles, refmult):
    """The tracks that the detector makes of some particles."""
    pt, pdg, size = particles["pt"], particles["pdg"], len(particles["pt"])
    is_pion = np.abs(pdg) == PION
    occupancy = np.clip(refmult[particles["event"]], 200, 400) / 5000
    efficiency = 0.95 * (1 - np.exp(-pt / 0.35)) * (1 - occupancy)
    efficiency *= np.where(pdg == -PROTON, 0.95, 1)  # some antiprotons are absorbed
    has_tof = rng.random(size) < 0.72
    mass_squared = rng.normal(np.where(is_pion, 0.02, 0.88), 0.05)
    tracks = {
        "event": particles["event"],
        "pt": pt * rng.normal(1, 0.02, size),
        "y": particles["y"],
        "charge": np.sign(pdg),
        # A secondary does not point back to the vertex, and its DCA is flat.
        "dca": np.where(particles["primary"], rng.rayleigh(0.35, size), rng.uniform(0, 3, size)),
        # Above 1 GeV, dE/dx cannot tell a pion from a proton.
        "nsigma": rng.normal(np.where(is_pion, -20 * np.maximum(1.2 - pt, 0), 0)),
        "tof": has_tof,
        "m2": np.where(has_tof, mass_squared, -999),
        "true_pt": pt,
        "pdg": pdg,
        "primary": particles["primary"],
    }
    is_found = rng.random(size) < efficiency
    return {name: values[is_found] for name, values in tracks.items()}


def as_lists(columns, names, events, prefix=""):
    """Turn some columns of tracks or particles into branches with a list for each event."""
    lengths = np.bincount(columns["event"], minlength=events)
    branches = {}
    for name in names:
        number_type = np.float32 if columns[name].dtype == np.float64 else np.int32
        branches[prefix + name] = ak.unflatten(columns[name].astype(number_type), lengths)
    return branches


def write_sample(path, seed, events, make_particles, *, is_simulation, has_tof=True):
    """Write one file. Data and simulation name their tree and their branches differently."""
    rng = np.random.default_rng(seed)
    vz, refmult = rng.normal(0, 15, events), rng.integers(200, 400, events, dtype=np.int32)
    particles = make_particles(rng, refmult)
    tracks = reconstructed(rng, particles, refmult)
    measured = ["pt", "y", "charge", "dca", "nsigma", *(["tof", "m2"] if has_tof else [])]
    if is_simulation:
        tree, branches = "minimc", {"vertex_z": vz, "ref_mult": refmult}
        branches |= as_lists(tracks, [*measured, "true_pt", "pdg", "primary"], events, "rc_")
        branches |= as_lists(particles, ["pt", "y", "pdg", "primary"], events, "mc_")
    else:
        tree, branches = "femto", {"vz": vz, "refmult3": refmult}
        branches |= as_lists(tracks, measured, events)
    write_tree(path, seed, tree, branches)


def write_with_pileup(path, seed, events):
    """Write data of all centralities, in which some events are two collisions."""
    rng = np.random.default_rng(seed)
    second_collisions = np.flatnonzero(rng.random(events) < PILEUP_SHARE)
    event_of_collision = np.sort(np.concatenate([np.arange(events), second_collisions]))
    refmult_of_collision = rng.integers(0, 400, len(event_of_collision))
    particles = collisions(rng, refmult_of_collision)
    particles["event"] = event_of_collision[particles["event"]]
    refmult = np.bincount(event_of_collision, refmult_of_collision).astype(np.int32)
    tracks = reconstructed(rng, particles, refmult)
    branches = {"vz": rng.normal(0, 15, events), "refmult3": refmult}
    branches |= as_lists(tracks, ["pt", "y", "charge", "dca", "nsigma", "tof", "m2"], events)
    write_tree(path, seed, "femto", branches)


def write_tree(path, seed, tree, branches):
    # A file's UUID decides the subsamples of its events, so a fixed one gives the same errors.
    file_id = uuid.UUID(int=seed)
    with uproot.recreate(path, compression=uproot.ZSTD(1), uuid_function=lambda: file_id) as file:
        file.mktree(tree, {name: ak.type(values).content for name, values in branches.items()})
        file[tree].extend(branches)


def write_truth(path):
    with path.open("w", newline="") as stream:
        table = csv.writer(stream)
        table.writerow(["centrality", "observable", "value"])
        for name, limits in CLASSES.items():
            for order, value in enumerate(true_cumulants(*limits), start=1):
                table.writerow([name, f"C{order}", f"{value:.4f}"])


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--events", type=int, default=200_000, help="in each file")
    events, folder = parser.parse_args().events, Path(__file__).parent
    write_sample(folder / "data.root", 1, events, collisions, is_simulation=False)
    write_sample(folder / "embedding.root", 2, events, embedded, is_simulation=True, has_tof=False)
    write_sample(folder / "full_simulation.root", 3, events, collisions, is_simulation=True)
    write_with_pileup(folder / "with_pileup.root", 4, events)
    write_truth(folder / "truth.csv")
    print("Wrote data.root, embedding.root, full_simulation.root, with_pileup.root and truth.csv.")


if __name__ == "__main__":
    main()

"""Writes toy Pb+Pb collisions in the layout of ALICE's AO2D files, and a simulation of them.

Protons and antiprotons are made in pairs, so the baryon number is conserved. Each of the two then
takes its own momentum. If a share α of them falls into the acceptance, C2/Skellam is exactly 1 − α.
The trees and branches are named as in an AO2D, but every number is invented.
"""

import argparse
import uuid
from pathlib import Path

import numpy as np
import uproot

PROTON, PION = 2212, 211
PHYSICAL_PRIMARY = 4  # a bit of fFlags
CENTRAL_PAIRS, PIONS_PER_PAIR = 6, 3
ETA_RANGE, ETA_OF_DETECTOR, PT_SCALE = 1.6, 0.9, 0.8
DATA_FILES, FOLDERS_PER_FILE = 4, 2


def true_c2_over_skellam(eta_max):
    """The ratio for 0.6 <= pT < 1.5 and |eta| < eta_max. It is the same at each centrality."""
    above_low, above_high = np.exp(-0.5 * (np.array([0.6, 1.5]) / PT_SCALE) ** 2)
    return 1 - (above_low - above_high) * eta_max / ETA_RANGE


def particles_of(rng, centrality):
    """The particles that fly into the detector, as columns with a row for each."""
    mean_pairs = CENTRAL_PAIRS * np.exp(-centrality / 30)
    pairs = rng.poisson(mean_pairs)
    pions = rng.poisson(PIONS_PER_PAIR * mean_pairs / 2, (2, len(centrality)))
    counts = np.stack([pairs, pairs, *pions], axis=1)
    pdg = np.repeat(np.tile([PROTON, -PROTON, PION, -PION], len(centrality)), counts.ravel())
    particles = {
        "collision": np.repeat(np.arange(len(centrality)), counts.sum(axis=1)),
        "pdg": pdg,
        "pt": rng.rayleigh(PT_SCALE, len(pdg)),
        "eta": rng.uniform(-ETA_RANGE, ETA_RANGE, len(pdg)),
    }
    is_inside = np.abs(particles["eta"]) < ETA_OF_DETECTOR
    return {name: column[is_inside] for name, column in particles.items()}


def track_trees(rng, particles):
    """The three trees of the tracks that the detector finds. They have the same rows."""
    efficiency = 0.9 * (1 - np.exp(-particles["pt"] / 0.35))
    efficiency *= np.where(particles["pdg"] == -PROTON, 0.9, 1)  # some antiprotons are absorbed
    is_found = rng.random(len(efficiency)) < efficiency
    found = {name: column[is_found] for name, column in particles.items()}
    size = is_found.sum()
    sigmas = rng.normal(np.where(np.abs(found["pdg"]) == PION, -10, 0))
    return {
        "O2track": {
            "fIndexCollisions": found["collision"].astype(np.int32),
            "fSigned1Pt": (np.sign(found["pdg"]) / found["pt"]).astype(np.float32),
            "fTgl": np.sinh(found["eta"]).astype(np.float32),
        },
        "O2trackextra_002": {
            "fTPCNClsFindable": rng.integers(70, 160, size, dtype=np.uint8),
            "fTPCNClsFindableMinusFound": rng.integers(0, 20, size, dtype=np.int8),
        },
        "O2pidtpcfullpr": {"fTPCNSigmaPr": sigmas.astype(np.float32)},
    }


def simulation_trees(rng, particles, collisions):
    """The generated particles, and for each collision the number of the generated one."""
    pt, size = particles["pt"], len(particles["pt"])
    phi = rng.uniform(0, 2 * np.pi, size)
    return {
        "O2mccollisionlabel": {"fIndexMcCollisions": np.arange(collisions, dtype=np.int32)},
        "O2mcparticle_001": {
            "fIndexMcCollisions": particles["collision"].astype(np.int32),
            "fPdgCode": particles["pdg"].astype(np.int32),
            "fFlags": np.full(size, PHYSICAL_PRIMARY, np.uint8),
            "fPx": (pt * np.cos(phi)).astype(np.float32),
            "fPy": (pt * np.sin(phi)).astype(np.float32),
            "fPz": (pt * np.sinh(particles["eta"])).astype(np.float32),
        },
    }


def write_file(path, seed, events, *, is_simulation):
    """Write one AO2D. Each of its folders has all the trees, for a part of the collisions."""
    rng, collisions = np.random.default_rng(seed), events // FOLDERS_PER_FILE
    # A file's UUID decides the subsamples of its events, so a fixed one gives the same errors.
    file_id = uuid.UUID(int=seed)
    with uproot.recreate(path, compression=uproot.ZSTD(1), uuid_function=lambda: file_id) as file:
        for number in range(FOLDERS_PER_FILE):
            centrality = rng.uniform(0, 50, collisions).astype(np.float32)
            particles = particles_of(rng, centrality)
            trees = {
                "O2collision_001": {"fPosZ": rng.normal(0, 5, collisions).astype(np.float32)},
                "O2centft0c": {"fCentFT0C": centrality},
                **track_trees(rng, particles),
            }
            if is_simulation:
                trees |= simulation_trees(rng, particles, collisions)
            for name, branches in trees.items():
                types = {branch: column.dtype for branch, column in branches.items()}
                file.mktree(f"DF_{100 * seed + number}/{name}", types).extend(branches)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--events", type=int, default=200_000, help="in the data and the simulation"
    )
    events, folder = parser.parse_args().events, Path(__file__).parent
    (folder / "data").mkdir(exist_ok=True)
    for number in range(1, DATA_FILES + 1):
        path = folder / f"data/AO2D_{number}.root"
        write_file(path, number, events // DATA_FILES, is_simulation=False)
    write_file(folder / "simulation.root", DATA_FILES + 1, events, is_simulation=True)
    print(f"Wrote {DATA_FILES} files to data/, and simulation.root.")


if __name__ == "__main__":
    main()

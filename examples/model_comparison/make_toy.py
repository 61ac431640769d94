"""Writes toy data and the output of a toy model, at three beam energies, to the folder data/.

Both are the 10% most central collisions of a small system in which the net baryon number is
conserved exactly. Half of all baryons are protons, and nothing else correlates them. The "data"
pass through a detector that loses tracks. The "model" loses nothing, stops its baryons nearer to
midrapidity, and writes the text format OSCAR2013. Every number here is invented.
"""

import argparse
import math
import uuid
from pathlib import Path
from typing import NamedTuple

import awkward as ak
import numpy as np
import uproot


class Beam(NamedTuple):
    antibaryons: float  # the mean number in full phase space, in 0-5%
    rapidity_width: float  # in the data


class Protons(NamedTuple):
    """The protons and antiprotons of some events. The first two arrays have an entry per event."""

    percentile: np.ndarray
    count: np.ndarray
    charge: np.ndarray
    pt: np.ndarray
    y: np.ndarray


BEAMS = {"7.7": Beam(0.1, 0.9), "19.6": Beam(1.0, 1.5), "200": Beam(6.0, 3.5)}
NET_BARYONS = (20, 17)  # in 0-5% and in 5-10%
EVENTS = 600_000
DATA_PER_MODEL_EVENT = 12  # a model's events are expensive, and its text files are large
MODEL_NARROWING = 0.6  # the model's width in rapidity, over that of the data
PROTON_MASS, PT_SCALE = 0.938, 0.55
CROSS_SECTION = 680  # in fm^2


def antibaryon_distribution(net_baryons, mean):
    """Return P(n), which is proportional to z^(2n) / (n! (n + B)!), with z tuned to the mean."""
    n = np.arange(60)
    log_factorials = np.array([math.lgamma(k + 1) + math.lgamma(k + net_baryons + 1) for k in n])
    low, high = 1e-3, 1e2
    for _ in range(60):
        z = math.sqrt(low * high)
        weights = np.exp(2 * n * math.log(z) - log_factorials)
        probabilities = weights / weights.sum()
        low, high = (z, high) if probabilities @ n < mean else (low, z)
    return probabilities


def make_protons(rng, events, mean_antibaryons, rapidity_width):
    """Draw the centrality of each event, and its protons and antiprotons."""
    percentile = rng.uniform(0, 10, events)
    baryons, antibaryons = np.zeros((2, events), dtype=int)
    for net, in_class in zip(NET_BARYONS, (percentile < 5, percentile >= 5), strict=True):
        chances = antibaryon_distribution(net, mean_antibaryons * net / NET_BARYONS[0])
        antibaryons[in_class] = rng.choice(len(chances), in_class.sum(), p=chances)
        baryons[in_class] = antibaryons[in_class] + net
    by_sign = rng.binomial(np.stack([baryons, antibaryons], axis=1), 0.5)
    charge = np.repeat(np.tile(np.int8([1, -1]), events), by_sign.ravel())
    pt, y = rng.rayleigh(PT_SCALE, len(charge)), rng.normal(0, rapidity_width, len(charge))
    return Protons(percentile, by_sign.sum(axis=1), charge, pt, y)


def write_data(path, protons, rng, seed):
    """Write the tracks that the detector finds, in |y| < 0.7."""
    efficiency = np.minimum(0.7 + 0.2 * protons.pt, 0.95)
    found = (np.abs(protons.y) < 0.7) & (rng.random(len(efficiency)) < efficiency)
    owner = np.repeat(np.arange(len(protons.count)), protons.count)
    tracks = {"charge": protons.charge, "pt": np.float32(protons.pt), "y": np.float32(protons.y)}
    tracks = ak.zip({name: values[found] for name, values in tracks.items()})
    lengths = np.bincount(owner[found], minlength=len(protons.count))
    # A file's UUID decides the subsamples of its events, so a fixed one gives the same errors.
    file_id = uuid.UUID(int=seed)
    with uproot.recreate(path, compression=uproot.ZSTD(1), uuid_function=lambda: file_id) as file:
        file["events"] = {"percentile": protons.percentile, "Track": ak.unflatten(tracks, lengths)}


def write_oscar(path, protons, rng):
    """Write OSCAR2013 with a choice of columns, as SMASH can. Only protons are listed."""
    phi, mt = rng.uniform(0, 2 * np.pi, len(protons.pt)), np.hypot(protons.pt, PROTON_MASS)
    px, py = protons.pt * np.cos(phi), protons.pt * np.sin(phi)
    columns = mt * np.cosh(protons.y), px, py, mt * np.sinh(protons.y), protons.charge
    lines = [
        f"{PROTON_MASS} {energy:.5g} {px:.4f} {py:.4f} {pz:.5g} {2212 * charge} {charge}\n"
        for energy, px, py, pz, charge in zip(*(each.tolist() for each in columns), strict=True)
    ]
    impact_parameters = np.sqrt(protons.percentile / 100 * CROSS_SECTION / np.pi)
    with path.open("w") as file:
        file.write("#!ASCII particle_lists mass p0 px py pz pdg charge\n")
        file.write("# Units: GeV GeV GeV GeV GeV none e\n# A toy, not a transport model\n")
        start = 0
        for event, (count, b) in enumerate(zip(protons.count, impact_parameters, strict=True)):
            file.write(f"# event {event} out {count}\n")
            file.writelines(lines[start : start + count])
            file.write(f"# event {event} end 0 impact {b:.5f} scattering_projectile_target yes\n")
            start += count


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--events", type=int, default=EVENTS, help="of the data, at each energy")
    data_events, folder = parser.parse_args().events, Path(__file__).parent / "data"
    folder.mkdir(exist_ok=True)
    model_events = data_events // DATA_PER_MODEL_EVENT
    for seed, (energy, beam) in enumerate(BEAMS.items()):
        rng = np.random.default_rng(seed)
        protons = make_protons(rng, data_events, beam.antibaryons, beam.rapidity_width)
        write_data(folder / f"{energy}GeV.root", protons, rng, seed)
        width = MODEL_NARROWING * beam.rapidity_width
        protons = make_protons(rng, model_events, beam.antibaryons, width)
        write_oscar(folder / f"{energy}GeV.oscar", protons, rng)
    print(
        f"Wrote {data_events:,} events of toy data and {model_events:,} of a toy model, at each of "
        f"{', '.join(BEAMS)} GeV."
    )


if __name__ == "__main__":
    main()

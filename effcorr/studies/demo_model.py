"""The toy collisions and the toy detector of the demo, and their exact cumulants.

A collision of multiplicity m holds m baryons, each of which comes out as a proton with
a fixed probability. Their number is thus binomial, and narrower than the Poisson baseline.
Antiprotons are Poisson. The cuts that are named here are those of demo.toml.
"""

import math
import uuid
from pathlib import Path
from typing import Any

import awkward as ak
import numpy as np
import uproot
from numpy.polynomial import Polynomial
from numpy.typing import NDArray

from effcorr.basics.arrays import Floats

EVENTS = 400_000
PT_RANGE = (0.4, 2.0)
VZ_MAX = 30

_SEED = 1702_07106
_BASKETS = 8
_MULTIPLICITIES = np.arange(1, 23)
_MULTIPLICITY_SLOPE = 11.0
_PROTON_SHARE, _ANTIPROTONS_PER_BARYON = 0.42, 0.04
_PT_SCALE, _VZ_SCALE, _DCA_SCALE = 0.75, 15.0, 0.3
_MAP_EDGES = (np.linspace(*PT_RANGE, 17), np.linspace(-np.pi, np.pi, 13), np.array([-2.0, 0, 2]))


def efficiency_map() -> Floats:
    """The efficiency in (pT, φ, charge): it rises with pT, and has two weak sectors."""
    pt, phi, charge = np.meshgrid(*((e[:-1] + e[1:]) / 2 for e in _MAP_EDGES), indexing="ij")
    sectors = np.where((phi > -1.6) & (phi < -0.5), 0.7, 1 - 0.03 * np.cos(3 * phi))
    return np.asarray((0.88 - 0.9 * np.exp(-pt / 0.35)) * sectors * np.where(charge > 0, 1, 0.92))


def write_map(path: Path) -> None:
    """Write the efficiency as a TH3."""
    with path.open("w+b") as stream, uproot.recreate(stream) as file:
        file["eff_pt_phi_q"] = efficiency_map(), _MAP_EDGES


def write_events(path: Path) -> NDArray[Any]:
    """Write the events, and give the multiplicity of each that passes the vertex cut."""
    rng = np.random.default_rng(_SEED)
    baskets = [_detected_events(rng, EVENTS // _BASKETS) for _ in range(_BASKETS)]
    _write_tree(path, [_without_truth(basket) for basket in baskets], _SEED)
    return np.concatenate([b["refmult"][np.abs(b["vz"]) < VZ_MAX] for b in baskets])


def write_simulation(path: Path) -> None:
    """Writes half as many other events, with their generated particles."""
    rng = np.random.default_rng(_SEED + 1)
    baskets = [_detected_events(rng, EVENTS // _BASKETS) for _ in range(_BASKETS // 2)]
    _write_tree(path, baskets, _SEED + 1)


def _without_truth(events: dict[str, Any]) -> dict[str, Any]:
    return {name: array for name, array in events.items() if name != "particles"}


def _write_tree(path: Path, baskets: list[dict[str, Any]], seed: int) -> None:
    # The UUID sets the subsamples apart, so a fixed one makes the demo repeat exactly.
    options = {"uuid_function": lambda: uuid.UUID(int=seed), "compression": uproot.ZSTD(1)}
    with path.open("w+b") as stream, uproot.recreate(stream, **options) as file:
        tree = file.mktree(
            "events",
            {name: ak.type(array).content for name, array in baskets[0].items()},
            counter_name=lambda name: f"n{name}",
            field_name=lambda _, field: field,
        )
        for basket in baskets:
            tree.extend(basket)


def true_cumulants(multiplicities: NDArray[Any], order: int) -> list[float]:
    """The cumulants of the net protons in the pT range, with the bin width correction."""
    low, high = (math.exp(-0.5 * (pt / _PT_SCALE) ** 2) for pt in PT_RANGE)
    acceptance, baryons = low - high, float(multiplicities.mean())
    p = of_one_baryon = Polynomial([0, 1])
    cumulants = []
    for n in range(1, order + 1):
        antiprotons = (-1) ** n * _ANTIPROTONS_PER_BARYON * acceptance
        cumulants.append(baryons * float(of_one_baryon(_PROTON_SHARE * acceptance) + antiprotons))
        of_one_baryon = p * (1 - p) * of_one_baryon.deriv()  # the next Bernoulli cumulant
    return cumulants


def _detected_events(rng: np.random.Generator, events: int) -> dict[str, Any]:
    """Draw events, with both their generated particles and the tracks that are found."""
    shares = np.exp(-_MULTIPLICITIES / _MULTIPLICITY_SLOPE)
    refmult = rng.choice(_MULTIPLICITIES, events, p=shares / shares.sum())
    protons = rng.binomial(refmult, _PROTON_SHARE)
    antiprotons = rng.poisson(refmult * _ANTIPROTONS_PER_BARYON)
    by_sign = np.stack([protons, antiprotons], axis=1).ravel()
    event = np.repeat(np.arange(events), protons + antiprotons)
    tracks: dict[str, NDArray[Any]] = {
        "pt": rng.rayleigh(_PT_SCALE, len(event)).astype(np.float32),
        "phi": rng.uniform(-np.pi, np.pi, len(event)).astype(np.float32),
        "charge": np.repeat(np.tile(np.array([1, -1], dtype=np.int8), events), by_sign),
        "dca": rng.exponential(_DCA_SCALE, len(event)).astype(np.float32),
    }
    bins = tuple(
        np.digitize(tracks[name], edges[1:-1])
        for name, edges in zip(("pt", "phi", "charge"), _MAP_EDGES, strict=True)
    )
    found = rng.random(len(event)) < efficiency_map()[bins]
    lengths = np.bincount(event[found], minlength=events)
    true = {f"mc_{name}": tracks[name] for name in ("pt", "phi", "charge")}
    return {
        "particles": ak.unflatten(ak.zip(true), protons + antiprotons),
        "refmult": refmult.astype(np.int32),
        "vz": rng.normal(0, _VZ_SCALE, events).astype(np.float32),
        "tracks": ak.unflatten(ak.zip({name: x[found] for name, x in tracks.items()}), lengths),
    }

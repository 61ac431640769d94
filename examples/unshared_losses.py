"""What `efficiency_moments` does to losses that are no shared factor, without statistical noise.

A simulation with a Poisson number of particles gives the efficiency and the moments ρ_k. Both are
then applied to data with another distribution. Every number of detected tracks is one event,
weighted with its exact probability. `beyond_binomial.py` prints the results.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

import effcorr

MEAN = 40  # particles in an event, in the simulation and in all data
NUMBERS = np.arange(200)  # of particles or of tracks
ORDER = 4
OBSERVABLES = ("C2", "C3/C2", "C4/C2")


def binomial(trials: int, p: float) -> np.ndarray:
    """Return the chance of each of the `NUMBERS` in a binomial distribution."""
    chances = np.zeros(len(NUMBERS))
    for n in range(trials + 1):
        chances[n] = math.comb(trials, n) * p**n * (1 - p) ** (trials - n)
    return chances


def with_variance(variance: float) -> np.ndarray:
    """Return a binomial, Poisson or negative binomial distribution that has the mean `MEAN`."""
    # In all three, the chance of n + 1 over that of n is (a n + b) / (n + 1).
    a, b = 1 - MEAN / variance, MEAN**2 / variance
    ratios = ((a * NUMBERS + b) / (NUMBERS + 1)).clip(min=0)
    chances = np.cumprod([1, *ratios[:-1]])
    return chances / chances.sum()


# A response has a row for each number of particles, with the chance of each number of tracks.


def shared_factor() -> np.ndarray:
    """The efficiency is 0.78 in half of the events, and 0.82 in the others."""
    return np.array([(binomial(n, 0.78) + binomial(n, 0.82)) / 2 for n in range(len(NUMBERS))])


def falling_efficiency() -> np.ndarray:
    """The efficiency is 0.8 for 40 particles, and falls by 0.0005 with each further one."""
    return np.array([binomial(n, 0.8 - 0.0005 * (n - MEAN)) for n in range(len(NUMBERS))])


def merging_tracks() -> np.ndarray:
    """Each particle is seen with the chance 0.8, in one of 500 cells. A cell gives one track."""
    adds_a_track = 0.8 * (1 - NUMBERS / 500)
    rows = [binomial(0, 0)]
    for _ in NUMBERS[1:]:
        rows.append(rows[-1] * (1 - adds_a_track) + np.roll(rows[-1] * adds_a_track, 1))
    return np.array(rows)


RESPONSES = {
    "a shared factor": shared_factor,
    "merging tracks": merging_tracks,
    "a falling efficiency": falling_efficiency,
}
DATA = {"narrow": 8, "Poisson": MEAN, "wide": 80}  # the variance of the number of particles


class Outcome(NamedTuple):
    """The `OBSERVABLES` of one kind of data, seen through one response."""

    response: str
    data: str
    truth: list[float]
    binomial: list[float]  # corrected with the efficiency alone
    with_moments: list[float]


def measured_keys(response: np.ndarray) -> tuple[float, list[float]]:
    """Return the efficiency and the moments ρ_2, ρ_3, ... that the Poisson simulation gives."""
    particles = with_variance(MEAN)
    tracks = particles @ response
    shares_of_sets = []  # of k particles, that are all detected
    for k in range(1, ORDER + 1):
        sets = np.array([math.comb(n, k) for n in NUMBERS.tolist()])
        shares_of_sets.append((tracks @ sets) / (particles @ sets))
    efficiency = shares_of_sets[0]
    return efficiency, [share / efficiency**k for k, share in enumerate(shares_of_sets[1:], 2)]


def observables(chances: np.ndarray, **keys: object) -> list[float]:
    """Return what an analysis gives if each number of tracks has these chances."""
    analysis = effcorr.Analysis(
        quantities={"n": "1"}, track_copies="[n]", event_weight="chance", order=ORDER, **keys
    )
    # The exact chances are no sample, so the warnings on few events do not apply.
    report = analysis.fill({"n": NUMBERS, "chance": chances}).report(
        acknowledge=["sparse-weighted-bins"]
    )
    values = {row["observable"]: row["value"] for row in report.rows()}
    return [values[name] for name in OBSERVABLES]


def outcomes() -> Iterator[Outcome]:
    """Yield the outcome for each response and each kind of data."""
    for name, make_response in RESPONSES.items():
        response = make_response()
        efficiency, moments = measured_keys(response)
        for data, variance in DATA.items():
            particles = with_variance(variance)
            tracks = particles @ response
            yield Outcome(
                name,
                data,
                truth=observables(particles),
                binomial=observables(tracks, efficiency=efficiency),
                with_moments=observables(tracks, efficiency=efficiency, efficiency_moments=moments),
            )

"""Toy events with a known truth, one for each correction beyond binomial losses.

An event holds the counts `n` of a few kinds of tracks, and `m`, which tells its place in a figure.
"""

from abc import ABC, abstractmethod
from typing import Any, ClassVar

import awkward as ak
import numpy as np

import effcorr

TRACKING = 0.8


def events_of(m: np.ndarray, *counts: np.ndarray) -> dict[str, Any]:
    return {"m": m, "n": ak.from_regular(np.stack(counts, axis=1))}


def skellam(plus: np.ndarray, minus: np.ndarray, orders: list[int]) -> np.ndarray:
    """The cumulants of the difference of two Poisson numbers, with a column for each order."""
    return np.stack([plus + (-1) ** n * minus for n in orders], axis=1)


def binomial(trials: int, p: float) -> np.ndarray:
    """C2, C3 and C4 of a binomial number."""
    return trials * p * (1 - p) * np.array([1, 1 - 2 * p, 1 - 6 * p * (1 - p)])


class Toy(ABC):
    """Events, their true cumulants at some places, and analyses with and without a correction."""

    title: str
    axis: str
    places: np.ndarray
    correction: str
    without = "efficiency alone"
    quantity = "p"
    observables = ("C2", "C3", "C4")
    options: ClassVar[dict[str, Any]] = {}
    error_methods: tuple[str, ...] = ("delta", "subsample")  # that the correction allows

    @abstractmethod
    def generate(self, rng: np.random.Generator, events: int) -> dict[str, Any]:
        """The events as they are detected."""

    @abstractmethod
    def truth(self) -> np.ndarray:
        """The observables, with a row for each place."""

    def analysis(self, **keys: Any) -> effcorr.Analysis:
        """The analysis whose report, with `options`, has the correction."""
        return self.naive(**keys)

    def naive(self, **keys: Any) -> effcorr.Analysis:
        """The analysis without the correction."""
        classes = {str(n): (n, n + 1) for n in range(len(self.places))}
        usual = {
            "track_copies": "n",
            "quantities": {"p": "[1, -1]"},
            "efficiency": TRACKING,
            "centrality": {"by": "m", "classes": classes},
        }
        return effcorr.Analysis(**usual | keys, order=4, joint_order=3)

    def numbers(self, report: effcorr.Report) -> np.ndarray:
        """The values and the errors, each in the shape of `truth`."""
        rows = (row for row in report.rows() if row["quantity"] == self.quantity)
        found = [(r["value"], r["error"]) for r in rows if r["observable"] in self.observables]
        return np.array(found, dtype=float).T.reshape(2, len(self.places), -1)

    def pulls(self, rng: np.random.Generator, samples: int, events: int) -> dict[str, np.ndarray]:
        """Return (result − truth) / error in many samples, for each of the `error_methods`.

        There is a row for each sample and place, and a column for each observable.
        """
        analysis = self.analysis(subsamples=30)
        found: dict[str, list[np.ndarray]] = {method: [] for method in self.error_methods}
        for _ in range(samples):
            sums = analysis.fill(self.generate(rng, events), threads=1)
            for method, pulls in found.items():
                values, errors = self.numbers(sums.report(errors=method, **self.options))
                pulls.extend((values - self.truth()) / errors)
        return {method: np.array(pulls) for method, pulls in found.items()}


class Misidentification(Toy):
    """Protons and kaons get each other's tag. The protons are binomial, and the kaons Poisson."""

    title, axis = "Misidentification of protons and kaons", "mean number of kaons"
    places = np.array([0.0, 1, 2, 3, 4])
    correction = "with track weights"
    response = np.array([[0.8, 0.15], [0.1, 0.75]])  # by tag and species

    def generate(self, rng: np.random.Generator, events: int) -> dict[str, Any]:
        m = rng.integers(len(self.places), size=events)
        species = rng.binomial(8, 0.25, events), rng.poisson(self.places[m])
        tagged = sum(
            rng.multinomial(number, [*chances, 1 - chances.sum()])
            for number, chances in zip(species, self.response.T, strict=True)
        )
        return events_of(m, tagged[:, 0], tagged[:, 1])

    def truth(self) -> np.ndarray:
        return np.tile(binomial(8, 0.25), (len(self.places), 1))

    def analysis(self, **keys: Any) -> effcorr.Analysis:
        weights = effcorr.response_weights(self.response)[0].tolist()
        return super().naive(quantities={"p": "1"}, efficiency=1, track_weight=str(weights), **keys)

    def naive(self, **keys: Any) -> effcorr.Analysis:
        return super().naive(quantities={"p": "[1, 0]"}, efficiency=self.response[0, 0], **keys)


class TwoLevels(Toy):
    """A proton that is tracked but not identified counts in the net charge alone.

    Protons and antiprotons are binomial, and there is one Poisson pion of each sign on average.
    """

    title, axis = "Net protons $p$ and net charge $Q$: $C_{p,Q}$", "identification efficiency"
    places = np.array([0.5, 0.6, 0.7, 0.8, 0.9])
    correction, without = "an efficiency for each quantity", "one efficiency for each track"
    quantity, observables = "p,Q", ("C1,1", "C0,2", "C1,2")
    keys: ClassVar[dict[str, Any]] = {
        "joint": [["p", "Q"]],
        "define": {"charge": "[1, -1, 1, -1]", "is_proton": "[1, 1, 0, 0]", "pid": "0.5 + m / 10"},
    }

    def generate(self, rng: np.random.Generator, events: int) -> dict[str, Any]:
        m = rng.integers(len(self.places), size=events)
        protons = rng.binomial([[8], [2]], 0.25 * TRACKING, (2, events))
        pions = rng.poisson(TRACKING, (2, events))
        identified = rng.binomial(protons, self.places[m])
        return events_of(m, *identified, *(pions + protons - identified))

    def truth(self) -> np.ndarray:
        second, third = (binomial(8, 0.25) + [1, -1, 1] * binomial(2, 0.25))[:2]
        row = [second, second + 2, third]
        return np.tile(row, (len(self.places), 1))

    def analysis(self, **keys: Any) -> effcorr.Analysis:
        p = {"charge": "charge * is_proton", "efficiency": f"{TRACKING} * pid"}
        return super().naive(quantities={"p": p, "Q": "charge"}, **self.keys, **keys)

    def naive(self, **keys: Any) -> effcorr.Analysis:
        quantities = {"p": "charge * is_proton", "Q": "charge"}
        efficiency = f"{TRACKING} * (pid if is_proton else 1)"
        return super().naive(quantities=quantities, efficiency=efficiency, **self.keys, **keys)


class SharedLoss(Toy):
    """Poisson protons, whose efficiency of 0.6 scatters by 10% from one event to the next."""

    title, axis = "An efficiency that scatters by 10% between events", "mean number of protons"
    places = np.array([4.0, 8, 12, 16, 20])
    correction = "with efficiency_scatter"
    efficiency, scatter = 0.6, 0.1

    def generate(self, rng: np.random.Generator, events: int) -> dict[str, Any]:
        m = rng.integers(len(self.places), size=events)
        factor = rng.gamma(self.scatter**-2, self.scatter**2, events)
        efficiency = np.minimum(self.efficiency * factor, 1)  # above 1 once in 10⁸ events
        return events_of(m, rng.binomial(rng.poisson(self.places[m]), efficiency))

    def truth(self) -> np.ndarray:
        return skellam(self.places, 0 * self.places, [2, 3, 4])

    def analysis(self, **keys: Any) -> effcorr.Analysis:
        return self.naive(efficiency_scatter=self.scatter, **keys)

    def naive(self, **keys: Any) -> effcorr.Analysis:
        return super().naive(quantities={"p": "1"}, efficiency=self.efficiency, **keys)


class Pileup(Toy):
    """At each multiplicity the net protons are Skellam, with a mean that grows as its square."""

    title, axis = "Pile-up in 10% of the events", "multiplicity"
    places = np.arange(1.5, 20, 4)
    correction = "with the pile-up correction"
    options: ClassVar[dict[str, Any]] = {"pileup": 0.1}
    chances = 0.93 ** np.arange(20) / (0.93 ** np.arange(20)).sum()
    protons, antiprotons = 1 + 3 * (np.arange(20) / 20) ** 2, np.full(20, 0.2)

    def generate(self, rng: np.random.Generator, events: int) -> dict[str, Any]:
        m = rng.choice(len(self.chances), (2, events), p=self.chances)
        both = np.array([m, rng.poisson(self.protons[m]), rng.poisson(self.antiprotons[m])])
        first, second = both[:, 0], both[:, 1]
        is_pileup = rng.random(events) < self.options["pileup"]
        m, *counts = np.where(is_pileup, first + second, first)
        return events_of(m, *rng.binomial(counts, TRACKING))

    def truth(self) -> np.ndarray:
        weights = self.chances.reshape(-1, 4)
        plus, minus = (
            np.average(means.reshape(-1, 4), axis=1, weights=weights)
            for means in (self.protons, self.antiprotons)
        )
        return skellam(plus, minus, [2, 3, 4])

    def naive(self, **keys: Any) -> effcorr.Analysis:
        classes = {str(low): (low, low + 4) for low in range(0, 20, 4)}
        return super().naive(centrality={"by": "m", "classes": classes}, **keys)


def even_spread(mean: float, width: int) -> list[float]:
    """The first four cumulants of `width` whole numbers in a row that are equally likely."""
    return [mean, (width**2 - 1) / 12, 0, -(width**4 - 1) / 120]


class Volume(Toy):
    """Each source gives Poisson protons and antiprotons. Their number is spread evenly."""

    title, axis = "Volume fluctuations", "mean number of sources"
    places = np.array([20, 30, 40, 50, 60])
    correction = "with the volume correction"
    options: ClassVar[dict[str, Any]] = {
        "volume": {str(n): even_spread(float(mean), 41) for n, mean in enumerate(places)},
        "acknowledge": ["large-volume-correction"],  # the toy's sources are independent
    }
    protons, antiprotons = 0.08, 0.01
    yields: tuple[float, ...] = (protons, antiprotons)  # of one source

    def generate(self, rng: np.random.Generator, events: int) -> dict[str, Any]:
        m = rng.integers(len(self.places), size=events)
        sources = self.places[m] + rng.integers(-20, 21, events)
        counts = rng.poisson(np.outer(self.yields, sources))
        return events_of(m, *rng.binomial(counts, TRACKING))

    def truth(self) -> np.ndarray:
        return skellam(self.places * self.protons, self.places * self.antiprotons, [2, 3, 4])


class VolumeFromPions(Volume):
    """Each source also gives Poisson pions, which measure the number of sources."""

    title = "Volume fluctuations, measured with pions"
    correction = "with volume_from"
    options: ClassVar[dict[str, Any]] = {
        "volume_from": "pions",
        "acknowledge": ["large-volume-correction"],
    }
    error_methods = ("subsample",)
    yields = (*Volume.yields, 0.2)  # so few pions that their errors matter

    def naive(self, **keys: Any) -> effcorr.Analysis:
        quantities = {"p": "[1, -1, 0]", "pions": "[0, 0, 1]"}
        return super().naive(**{"quantities": quantities, "subsamples": 30} | keys)


TOYS = {
    "misidentification": Misidentification(),
    "levels": TwoLevels(),
    "shared-loss": SharedLoss(),
    "pileup": Pileup(),
    "volume": Volume(),
    "volume-from": VolumeFromPions(),
}

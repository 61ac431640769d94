"""The paper's three toy models, drawn particle number by particle number."""

import math
import numbers
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from effcorr import pickles
from effcorr.algebra.conversions import MAX_CONVERTED_ORDER, convert
from effcorr.api.analysis import Analysis
from effcorr.basics.arrays import Ints
from effcorr.errors import EffcorrError, chosen

# Each chunk has its own random stream, so another size would change the events of a seed.
_CHUNK_EVENTS = 1 << 18
_TAIL_SIGMAS = 20


@dataclass(frozen=True)
class _Source:
    """Particles of one charge. Each meets one of the detectors, all with the same chance."""

    charge: int
    efficiencies: tuple[float, ...]
    mean: float
    sigma: float | None = None  # of a Gaussian, rounded and clipped at 0; without it, Poisson

    def detected(self, rng: np.random.Generator, events: int) -> Iterator[Ints]:
        """Draw the events, and yield for each detector the particles that it finds in each."""
        if self.sigma is None:
            left = rng.poisson(self.mean, events)
        else:
            left = np.rint(rng.normal(self.mean, self.sigma, events)).clip(min=0).astype(np.int64)
        for position, efficiency in enumerate(self.efficiencies):
            detectors = len(self.efficiencies) - position
            incident = rng.binomial(left, 1 / detectors) if detectors > 1 else left
            left = left - incident
            yield rng.binomial(incident, efficiency)

    def cumulants(self, order: int) -> list[float]:
        """The cumulants of the number of particles before detection."""
        if self.sigma is None:
            return [self.mean] * order
        values = np.arange(math.ceil(self.mean + _TAIL_SIGMAS * self.sigma))
        # The chance to draw more than each value; 0 takes all of the lower tail.
        above = [math.erfc((n + 0.5 - self.mean) / self.sigma / math.sqrt(2)) / 2 for n in values]
        chances = -np.diff(above, prepend=1)
        moments = [float(chances @ (values - float(self.mean)) ** n) for n in range(1, order + 1)]
        first, *higher = convert(moments, source="moments", target="cumulants")
        return [first + self.mean, *higher]


_MODELS = {
    "two_distributions": (_Source(+1, (0.3,), 20, 5), _Source(+1, (0.7,), 20, 5)),
    "net_charge": (
        _Source(+1, (0.3,), 30, 8),
        _Source(+1, (0.6,), 10),
        _Source(+1, (0.9,), 8),
        _Source(-1, (0.25,), 25, 7),
        _Source(-1, (0.55,), 4),
        _Source(-1, (0.85,), 3),
    ),
    "common_source": (
        _Source(+1, (0.9, 0.3), 20, math.sqrt(32)),
        _Source(-1, (0.4, 0.8), 8, math.sqrt(8)),
    ),
}


class Toy:
    """One of the paper's toy models, whose true cumulants are known.

    Use a toy to see the correction work, or to test other code against the truth.

    name: the model, which is "two_distributions", "net_charge" or "common_source". The toy keeps it
        as an attribute.

    >>> toy = effcorr.Toy("two_distributions")
    >>> analysis = toy.analysis(order=2)
    >>> sums = sum(analysis.fill(chunk) for chunk in toy.chunks(100_000, seed=1))
    >>> (row,) = sums.report().rows(observable="C2")
    >>> abs(row["value"] - toy.true_cumulants(2)[1]) < 4 * row["error"]
    True

    A Gaussian number of particles is rounded, and clipped at 0. The truth is that of the integers
    drawn, so here C2 is 50.16, not the 50 of the two Gaussians.
    """

    def __init__(self, name: Literal["two_distributions", "net_charge", "common_source"]) -> None:
        self.name = chosen("toy model", name, _MODELS)
        self._sources = _MODELS[self.name]

    def true_cumulants(self, order: int = 6) -> list[float]:
        """Give the exact cumulants of the net number of particles, before detection.

        order: the highest order.

        Returns a list that starts with C1.

        >>> [round(value, 2) for value in effcorr.Toy("two_distributions").true_cumulants(2)]
        [40.0, 50.16]
        """
        _check_whole("order", order, 1, MAX_CONVERTED_ORDER)
        signs = np.array([[s.charge**n for n in range(1, order + 1)] for s in self._sources])
        of_sources = np.array([source.cumulants(order) for source in self._sources])
        return [float(total) for total in (signs * of_sources).sum(axis=0)]

    def analysis(self, **keys: Any) -> Analysis:
        """Make the analysis that corrects this toy's events.

        keys: keys of an analysis, such as `order`, which add to the toy's own or replace them.

        Returns an `Analysis` with the quantity "net". Its method `fill` takes each of the `chunks`.

        >>> effcorr.Toy("net_charge").analysis(order=4)
        <Analysis of net to order 4>
        """
        defaults = {
            "quantities": {"net": "charge"},
            "efficiency": "efficiency",
            "track_copies": "counts",
        }
        return Analysis(**{**defaults, **keys})

    def chunks(self, events: int, *, seed: int) -> Iterator[dict[str, NDArray[Any]]]:
        """Generate the toy's events, a few MB at a time.

        events: how many events to generate in all.
        seed: the seed of the random numbers. The same arguments give the same events, so samples
            that you will merge need different seeds.

        Returns an iterator of dicts with the arrays "counts", "charge" and "efficiency". Each array
        has a row for each event, and a column for each efficiency bin.

        >>> (chunk,) = effcorr.Toy("net_charge").chunks(1000, seed=1)
        >>> chunk["counts"].shape
        (1000, 6)
        """
        _check_whole("number of events", events, 1, math.inf)
        _check_whole("seed", seed, 0, math.inf)
        starts = range(0, events, _CHUNK_EVENTS)
        return (self._chunk(min(_CHUNK_EVENTS, events - start), seed, start) for start in starts)

    def _chunk(self, events: int, seed: int, start: int) -> dict[str, NDArray[Any]]:
        rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(start,)))
        columns = [n for source in self._sources for n in source.detected(rng, events)]
        counts = np.stack(columns, axis=1)
        bins = [(source.charge, p) for source in self._sources for p in source.efficiencies]
        charge, efficiency = (np.broadcast_to(x, counts.shape) for x in zip(*bins, strict=True))
        return {"counts": counts, "charge": charge, "efficiency": efficiency}

    def __reduce__(self) -> tuple[Any, ...]:
        return pickles.called, ("Toy", self.name)

    def __repr__(self) -> str:
        return f"Toy({self.name!r})"


def _check_whole(what: str, value: object, low: int, high: float) -> None:
    if not isinstance(value, numbers.Integral) or not low <= int(value) <= high:
        limits = f"{low} or more" if math.isinf(high) else f"from {low} to {high}"
        raise EffcorrError(f"The {what} must be an integer, {limits}, not {value!r}.")

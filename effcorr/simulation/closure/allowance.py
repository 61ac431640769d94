"""Reduces a pull by what a small sample can explain, before the pull is judged.

A pull follows Student's t only in a large sample. In a small one, two things give a correct
analysis large pulls:

- The plain estimator has a bias of order 1 / events in each fine bin. That bias differs between
  the corrected and the generated cumulants.
- The error of an n-th cumulant comes from the sets of n particles in one event, and that of a
  residual from such sets of which some particles were lost. A sample that happens to hold too few
  of these sets has both a shifted value and too small an error.
"""

from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np

from effcorr.algebra.series import basis
from effcorr.basics.arrays import Floats
from effcorr.schema.analysis import MAX_ORDER
from effcorr.statistics.results import Result

_FACTORIALS = np.cumprod([1.0, *range(1, MAX_ORDER + 1)])


def estimator_bias(residuals: Floats, replicas: Floats) -> Floats:
    """Return the jackknife's estimate of the bias of residuals (class, observable)."""
    subsamples = replicas.shape[1]
    bias: Floats = (subsamples - 1) * (replicas.mean(axis=1) - residuals)
    return bias


def with_expected_error(pulls: Floats, sets: Floats) -> Floats:
    """Return the pulls as they would be with the error that a correct analysis expects.

    If `sets` are expected and n are seen, the pull is (sets - n) / √n. With the expected error it
    is (sets - n) / √sets. This takes each pull to be such a shortfall, which is the worst case.

    >>> with_expected_error(np.array([5.0, 5.0, -5.0]), np.array([1e6, 1e3, 25.0])).round(1)
    array([ 5. ,  4.6, -3.1])
    """
    # The ratio of the two errors, s = √(n / sets), solves s² + s |pull| / √sets = 1.
    reduced = 2 * np.sqrt(sets) / (1 + np.sqrt(1 + 4 * sets / pulls**2))
    signed: Floats = np.where(pulls == 0, 0, np.copysign(reduced, pulls))
    return signed


class ParticleSets:
    """Estimates, for one variation, on how many sets of particles each residual rests.

    The estimate is that for Poisson particles. `results` and `generated` hold the results of the
    tracks and of the generated particles by quantity, and `counts` the counters of the tracks.
    """

    def __init__(
        self, results: Mapping[str, Result], generated: Mapping[str, Result], counts: Counter[str]
    ) -> None:
        self._detected: dict[str, Floats] = {}  # tracks in an event, by quantity and class
        self._lost_share: dict[str, Floats] = {}
        for name, result in results.items():
            if not result.is_single:
                continue
            # Skellam is the mean of Σa². If tracks are missing, a correct analysis expects more.
            detected = result.uncorrected_vectors[:, -1]
            shortfall = generated[name].vectors[:, -1] / result.vectors[:, -1]
            detected = np.where(
                detected > 0, detected * np.fmax(shortfall, 1), generated[name].vectors[:, -1]
            )
            if counts[f"not_unit:{name}"]:  # Σa² is then no count
                per_event = counts["tracks_used"] / max(result.event_counts["events_used"], 1)
                detected = np.full_like(detected, per_event)
            self._detected[name] = detected
            self._lost_share[name] = _lost_share(result, generated[name])

    def behind(self, result: Result) -> Floats:
        """Return the fewest sets that any part of an observable rests on: (class, observable)."""
        quantities, order = result.channel.quantities, result.channel.order
        orders: Sequence[tuple[int, ...]] = basis(len(quantities), order).indices[1:]
        if result.is_single:
            orders = [*orders, (1,)]  # Skellam is a mean
        powers = np.array(orders)
        detected, lost = (
            np.stack([by_quantity[name] for name in quantities], axis=-1)[:, np.newaxis]
            for by_quantity in (self._detected, self._lost_share)
        )
        events = result.events[:, np.newaxis]
        seen = events * (detected**powers / _FACTORIALS[powers]).prod(axis=-1)
        lost_for_each_seen = 1 / ((1 - lost) ** powers).prod(axis=-1) - 1
        sets = np.minimum(seen * np.minimum(lost_for_each_seen, 1), events)
        depends = result.observables.jacobian(result.vectors) != 0
        fewest: Floats = np.where(depends, sets[:, np.newaxis], events[:, np.newaxis]).min(axis=-1)
        return np.nan_to_num(fewest)


def _lost_share(result: Result, generated: Result) -> Floats:
    """The share of the particles in each class that the tracks do not give back as they were.

    The efficiency tells it, unless it is wrong, or tracks migrate. So the number of generated
    particles and the scatter of the mean's residual are asked too.
    """
    assert result.replicas is not None and generated.replicas is not None
    detected, true = result.uncorrected_vectors[:, -1], generated.vectors[:, -1]
    mean_residuals = result.replicas[..., 0] - generated.replicas[..., 0]
    variance = mean_residuals.var(axis=1) * (mean_residuals.shape[1] - 1)
    shares = (
        1 - detected / result.vectors[:, -1],
        np.abs(1 - detected / true),
        variance * result.events / true,
    )
    share: Floats = np.nan_to_num(np.fmax.reduce(shares))
    return share.clip(0, 0.5)  # with more, the sets that are seen are the fewer

"""Flags the numbers of a result that rest on too few events. `checks.reliability` words them."""

import functools
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from effcorr.algebra import estimators
from effcorr.basics.arrays import Floats
from effcorr.statistics.estimating.estimation import Estimate
from effcorr.statistics.estimating.rarity import unmeasured_errors

Flags = NDArray[np.bool_]

ROUNDING = 1e-11
_BIAS_IN_ERRORS = 0.5
_SPARSE_SHARE = 0.25


class ReliabilityFlags(NamedTuple):
    """Flags with a row for each class. The first two have a column for each observable."""

    biased: Flags  # the plain estimator is far from the unbiased one
    unmeasured: Flags  # the error rests on events that the sample hardly has
    sparse: Flags  # many of the events are in bins with fewer than `enough_events`
    cancelling: Flags  # a bin's event weights cancel, or have the other sign than the class's


def enough_events(order: int) -> int:
    """The events in a bin below which delta-theorem errors are too small (docs/estimators.md)."""
    return 100 if order <= 3 else 1000


def reliability_flags(
    estimate: Estimate, uncorrected: Estimate, errors: Floats, *, has_unit_charges: bool
) -> ReliabilityFlags:
    """Return the flags of a corrected estimate that has these errors."""
    average, pool, channel = estimate.average, estimate.average.pool, estimate.average.channel
    # As many events of equal weight would give the same error.
    effective = pool.sums[:, 0] ** 2 / pool.squared[:, 0] if channel.weighted else pool.events
    biased = unmeasured = np.zeros(errors.shape, dtype=bool)
    if len(channel.quantities) == 1:
        unmeasured = np.isfinite(errors) & unmeasured_errors(
            estimate.observables,
            estimate.vectors,
            uncorrected.vectors,
            estimate.total(effective),
            unit=has_unit_charges,
        )
        is_plain = average.options.estimator == "plain"
        if is_plain and not channel.weighted and (plain := estimate.for_bias_check()):
            biased = _biased(plain, errors)
    is_sparse = effective < enough_events(channel.order) * (1 - ROUNDING)
    sparse = estimate.total(pool.events * is_sparse) > _SPARSE_SHARE * estimate.events
    return ReliabilityFlags(biased, unmeasured, sparse, _cancelling(estimate))


def _biased(estimate: Estimate, errors: Floats) -> Flags:
    observables, order = estimate.observables, estimate.average.channel.order
    estimator = functools.partial(estimators.unbiased, order=order)
    unbiased = Estimate(estimate.average, observables, estimator, order)
    rounding = observables.largest_change(estimate.vectors, _rounding_of(estimate.vectors))
    differ = np.abs(unbiased.values - estimate.values) > _BIAS_IN_ERRORS * errors + rounding
    # A mean has no bias. It differs only because the unbiased estimator leaves out small bins.
    beyond_means = observables.jacobian(estimate.vectors)[..., 1:order].any(axis=-1)
    flags: Flags = differ & beyond_means
    return flags


def _rounding_of(vectors: Floats) -> Floats:
    """A bound on the rounding of one quantity's vectors, which scales with its charges."""
    sizes = np.abs(vectors)
    orders = np.array([*range(1, vectors.shape[1]), 2])  # the last entry is Skellam
    bound: Floats = ROUNDING * (sizes + sizes[:, -1:] ** (orders / 2))
    return bound


def _cancelling(estimate: Estimate) -> Flags:
    pool, classes = estimate.average.pool, estimate.average.classes
    if not estimate.average.channel.weighted:
        return np.zeros(len(estimate.events), dtype=bool)
    weights, members = pool.sums[:, 0], classes.members
    opposed = estimate.kept[members] & (
        weights[members] * estimate.total(weights)[classes.owner] <= 0
    )
    cancelled = (pool.squared[:, 0] > 0) & ~pool.has_weight
    return classes.sum((opposed | cancelled[members]).astype(np.float64)) > 0

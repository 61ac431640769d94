"""One channel's observables in each centrality class, with their errors."""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from effcorr.algebra import estimators, layouts
from effcorr.basics.arrays import Floats, Ints
from effcorr.schema.report import ReportOptions
from effcorr.statistics.centrality.binning import Binning
from effcorr.statistics.centrality.pooling import Pool, Ranges, weight_columns
from effcorr.statistics.observables.definitions import Observables
from effcorr.tallies.channels import Channel
from effcorr.tallies.tally import Tally

Estimator = Callable[[Floats, Floats], Floats]


class ClassAverage:
    """A channel's units, and how they are averaged into classes."""

    def __init__(
        self, tally: Tally, channel: Channel, binning: Binning, options: ReportOptions
    ) -> None:
        cells = tally.only(channel)
        bin_of_cell = np.searchsorted(binning.bins, cells.bins)
        self.channel, self.subsample_count, self.options = channel, tally.subsample_count, options
        if options.cbwc:
            units, classes = _each_alone(len(binning.bins)), binning.ranges
            cell_weights, unit_weights = np.ones(len(bin_of_cell)), binning.weights
        else:
            units, classes = binning.ranges, _each_alone(len(binning.ranges))
            cell_weights, unit_weights = binning.weights[bin_of_cell], np.ones(len(units))
        self.pool = Pool(cells, channel, Ranges(np.searchsorted(bin_of_cell, units)), cell_weights)
        self.classes, self.unit_weights = Ranges(classes), unit_weights
        self.binning, self._cell_keys = binning, cells.keys
        self.bin_events = np.bincount(bin_of_cell, cells.sums[:, 0], minlength=len(binning.bins))
        self.sums = self.as_folded(self.pool.sums)

    def totals_of(self, tally: Tally, channel: Channel) -> Floats:
        """Return each unit's sums of the terms of another channel, whose terms are single q.

        That channel must be of the same point, but may lack cells.
        """
        cells = tally.only(channel)
        sums = cells.sums[:, weight_columns(channel)[0]][:, 1:]
        of_cells = np.zeros((len(self._cell_keys), sums.shape[1]))
        of_cells[np.searchsorted(self._cell_keys, cells.keys)] = sums
        return self.pool.totals_of(of_cells)

    def as_folded(self, sums: Floats) -> Floats:
        """Sums of this channel in the layout that its estimator takes."""
        if self.channel.kind != "uncorrected":
            return sums
        return sums[
            ..., layouts.uncorrected_as_folded(len(self.channel.quantities), self.channel.order)
        ]


def _each_alone(count: int) -> Ints:
    return np.stack([np.arange(count), np.arange(count) + 1], axis=1)


class CumulantCorrection(Protocol):
    """A change to the cumulants of each unit, before the units are averaged into classes."""

    def corrected(self, vectors: Floats, units: Ints, left_out: Ints | None) -> Floats:
        """Correct each row of `vectors`, which belongs to the unit in that row of `units`.

        For the jackknife, `left_out` names the subsample that each row lacks. A correction that
        is measured from the same events must then leave out that subsample too.
        """

    def jacobian(self, vectors: Floats) -> Floats:
        """Return the derivatives of all units' corrected vectors, for the delta theorem."""


@dataclass(frozen=True)
class EstimateRequest:
    """All that an estimate of one channel is made from."""

    tally: Tally
    channel: Channel
    binning: Binning
    options: ReportOptions
    observables: Observables
    estimator: Estimator
    fewest: int  # events that a unit needs for this estimator
    correction: CumulantCorrection | None = None


class UnitSums(NamedTuple):
    """The sums of each unit, whether it can be used, and the weight of its events in a class."""

    sums: Floats
    usable: NDArray[np.bool_]
    weights: Floats


class UnitReplicas(NamedTuple):
    """The sums of units without one subsample. A unit that would not change is not listed."""

    unit: Ints
    subsample: Ints
    sums: Floats


@dataclass
class Estimate:
    """The observables that one estimator gives for a channel, with a row for each class.

    A vector holds cumulants, and a unit is a set of events whose cumulants are taken as one: a fine
    bin or, without the bin width correction, a class. `vectors` are the means of `unit_vectors`.
    """

    average: ClassAverage
    observables: Observables
    estimator: Estimator
    fewest: int  # events that a unit needs for this estimator
    correction: CumulantCorrection | None = None

    @staticmethod
    def of(request: EstimateRequest) -> "Estimate":
        """Make the estimate from the sums as they were measured."""
        average = ClassAverage(request.tally, request.channel, request.binning, request.options)
        return Estimate(
            average, request.observables, request.estimator, request.fewest, request.correction
        )

    def __post_init__(self) -> None:
        average, pool = self.average, self.average.pool
        sums, usable, unit_weights = self._unit_sums()
        self._large_enough = pool.events >= max(self.fewest, average.options.min_events)
        self.kept = self._large_enough & usable
        classes = self._members = average.classes.only(self.kept)
        self.events = self.total(pool.events)
        weights = sums[classes.members, 0] * classes.relative(unit_weights[classes.members])
        self._weights = weights / classes.sum(weights)[classes.owner]
        self.unit_vectors = self.vectors_before_correction = self.estimator(sums, pool.origins)
        if self.correction:
            units = np.arange(len(sums))
            self.unit_vectors = self.correction.corrected(self.unit_vectors, units, None)
        self.vectors = self._mean(self.unit_vectors)
        self.values = self.observe(self.unit_vectors)

    def _unit_sums(self) -> UnitSums:
        average = self.average
        usable = average.pool.has_weight & (average.unit_weights > 0)
        return UnitSums(average.sums, usable, average.unit_weights)

    def _corrected_covariance(self, covariance: Floats) -> Floats:
        """Carry the covariance of the units' vectors through the correction, if there is one."""
        if self.correction is None:
            return covariance
        jacobian = self.correction.jacobian(self.vectors_before_correction)
        result: Floats = jacobian @ covariance @ jacobian.swapaxes(-1, -2)
        return result

    def for_bias_check(self) -> "Estimate | None":
        """Return the estimate to compare with the unbiased estimator, or None if there is none."""
        return None if self.correction else self

    def unit_means(self, tally: Tally, channel: Channel) -> Floats:
        """Return each unit's corrected means of the sums over tracks that another channel holds.

        A `CumulantCorrection` leaves means as they are.
        """
        return self.average.totals_of(tally, channel) / self.average.sums[:, :1]

    def total(self, of_units: Floats) -> Floats:
        """The sum over the units that each class keeps."""
        return self._members.sum(of_units[self._members.members])

    def event_counts(self) -> dict[str, int]:
        """What became of the events that are in a fine bin. Classes may overlap."""
        average, binning = self.average, self.average.binning
        bins = Ranges(binning.ranges)
        unit = bins.members if average.options.cbwc else bins.owner
        in_class, large, used = np.zeros((3, len(binning.bins)), dtype=bool)
        in_class[bins.members] = True
        large[bins.members[self._large_enough[unit]]] = True
        used[bins.members[self.kept[unit]]] = True
        weighted = (binning.weights > 0) & (used | ~large)
        outcomes = {
            "events_outside_classes": ~in_class,
            "events_without_weight": in_class & ~weighted,
            "events_in_small_bins": in_class & weighted & ~used,
            "events_used": weighted & used,
        }
        return {name: int(average.bin_events[among].sum()) for name, among in outcomes.items()}

    def _mean(self, of_units: Floats, power: int = 1) -> Floats:
        weights = np.expand_dims(self._weights**power, tuple(range(1, of_units.ndim)))
        of_members = of_units[self._members.members]
        of_members *= weights
        means = self._members.sum(of_members)
        means[self.events == 0] = np.nan
        return means

    def observe(self, unit_vectors: Floats) -> Floats:
        """The classes' observables, if the units had these vectors."""
        if self.average.options.average_ratios:
            return self._mean(self.observables.values(unit_vectors))
        return self.observables.values(self._mean(unit_vectors))

    def delta_covariance(self) -> Floats:
        """The observables' covariance in each class, by the delta theorem."""
        covariance = self._class_covariance()
        covariance[self.events < 2] = np.nan
        return covariance

    def _class_covariance(self) -> Floats:
        average, channel, pool = self.average, self.average.channel, self.average.pool
        squared = average.sums if pool.squared is pool.sums else average.as_folded(pool.squared)
        of_units = self._corrected_covariance(
            estimators.covariance(average.sums, squared, len(channel.quantities), channel.order)
        )
        if average.options.average_ratios:
            return self._mean(self.observables.covariance(self.unit_vectors, of_units), 2)
        return self.observables.covariance(self.vectors, self._mean(of_units, 2))

    @functools.cached_property
    def replicas(self) -> Floats:
        """The values without each subsample in turn: (class, subsample, observable).

        The weights of the bins stay as they are. So does a bin that has too few events left.
        """
        vectors, unit_varies = self.unit_vectors_without_each_subsample()
        replicas = self.observe(vectors)
        replicas[self.total(unit_varies.astype(np.float64)) == 0] = np.nan
        return replicas

    def unit_vectors_without_each_subsample(self) -> tuple[Floats, NDArray[np.bool_]]:
        """Return the vectors (unit, subsample, entry), and whether each unit changes in any."""
        unit, subsample, sums = self._units_without_each_subsample()
        changed = self.estimator(sums, self.average.pool.origins[unit])
        if self.correction:
            changed = self.correction.corrected(changed, unit, subsample)
        vectors = np.repeat(self.unit_vectors[:, np.newaxis], self.average.subsample_count, axis=1)
        vectors[unit, subsample] = changed
        return vectors, np.bincount(unit, minlength=len(self.kept)) > 0

    def _units_without_each_subsample(self) -> UnitReplicas:
        unit, subsample, events, sums = self.average.pool.without_each_subsample
        varies = (events >= self.fewest) & self.kept[unit]
        remaining = self.average.as_folded(np.asfortranarray(sums[varies]))
        return UnitReplicas(unit[varies], subsample[varies], remaining)


def jackknife_covariance(replicas: Floats) -> Floats:
    """The covariance in each class, from replicas (class, subsample, observable)."""
    subsamples = replicas.shape[1]
    deviations = replicas - replicas.mean(axis=1, keepdims=True)
    products: Floats = deviations.swapaxes(1, 2) @ deviations
    products *= (subsamples - 1) / subsamples
    return products


def errors_of(covariance: Floats) -> Floats:
    """The roots of the variances. Rounding can leave a variance of zero just below it."""
    errors: Floats = np.sqrt(np.diagonal(covariance, axis1=-2, axis2=-1).clip(min=0))
    return errors

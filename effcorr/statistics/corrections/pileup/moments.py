"""Solves Y = (1 − α) U + α U ∗ U for the moments of one channel.

Moments are kept about an origin near their mean, since high cumulants would otherwise lose all
their digits (see "Numerical safety" in docs/method.md). Three kinds of origin occur here:

- The sums of a fine bin come about the *bin origin*.
- The equation needs *additive origins*, which are proportional to the multiplicity. Only then is
  the origin of two collisions the sum of their own origins.
- A unit is a fine bin or, without the bin width correction, a whole class. Its cumulants are taken
  about the *unit origin*.

To move moments to another origin, they are multiplied by a series: see `shift_series`.
"""

from typing import NamedTuple

import numpy as np

from effcorr.algebra import estimators, pileup
from effcorr.algebra.series import basis
from effcorr.basics.arrays import Floats, Ints
from effcorr.statistics.centrality.pooling import Ranges
from effcorr.statistics.corrections.pileup.multiplicities import Multiplicities, TrueDistribution
from effcorr.statistics.estimating.estimation import ClassAverage


class SolvedMoments(NamedTuple):
    """The moments that went into the equation, and those that came out."""

    observed: Floats  # Y at each multiplicity, about the bin origins
    single: Floats  # U at each multiplicity, about the additive origins
    unit_sums: Floats  # the sum of U over each unit, about the unit origins


class MomentEquation:
    """The pile-up equation of one channel, which can be solved for all events or for some.

    `fine` has the channel's sums in each fine bin, and `average` those in each unit.
    `unit_ranges` holds the multiplicities of each unit.
    """

    def __init__(
        self, fine: ClassAverage, average: ClassAverage, multiplicities: Multiplicities
    ) -> None:
        self.fine, self.multiplicities = fine, multiplicities
        self.series = estimators.vector_series(len(fine.channel.quantities), fine.channel.order)
        self.unit_ranges = Ranges(_multiplicities_of_units(average, multiplicities))

        events = multiplicities.by_multiplicity(fine.pool.events)
        origins = multiplicities.by_multiplicity(fine.pool.origins)
        additive_origins = _proportional_fit(origins, events)
        bin_origins = np.where(events[:, np.newaxis] > 0, origins, additive_origins)
        self.bin_to_additive = self.shift_series(bin_origins, additive_origins)
        self._additive_to_bin = self.shift_series(additive_origins, bin_origins)

        # These have a row for each multiplicity of each unit, since classes may overlap.
        members = self.unit_ranges.members
        self._unit_origins = average.pool.origins[self.unit_ranges.owner]
        self._additive_origins = additive_origins[members]
        self._bin_to_unit = self.shift_series(bin_origins[members], self._unit_origins)

    def shift_series(self, old_origins: Floats, new_origins: Floats) -> Floats:
        """Return exp((old − new) θ), the factor that takes moments to the new origins."""
        cumulants = np.zeros((len(old_origins), len(self.series)), order="F")
        cumulants[:, 1 : 1 + old_origins.shape[1]] = old_origins - new_origins
        return self.series.exp(cumulants)

    def additive_to_unit(self) -> Floats:
        """Return the factors that take U to the unit origins, for each multiplicity of a unit."""
        return self.shift_series(self._additive_origins, self._unit_origins)

    def solve(self, bin_sums: Floats, true: TrueDistribution) -> SolvedMoments:
        """Solve for single collisions, given the sums of the fine bins and T of those events."""
        series, multiplicities = self.series, self.multiplicities
        alpha, end = multiplicities.alpha, multiplicities.recovered_end or 1

        share_of_an_event = multiplicities.counts.bin_weights / true.total
        moments = bin_sums[:, : len(series)] * share_of_an_event[:, np.newaxis]
        observed = multiplicities.by_multiplicity(moments)

        additive = series.product(observed[:end], self.bin_to_additive[:end])
        single, double = pileup.single_moments(
            series, additive, alpha, true.shares[:end], true.response[:end]
        )
        # Moving U back to the bin origins would cost digits. So only the small pile-up part
        # α U ∗ U is moved, and taken off Y there.
        double = series.product(double, self._additive_to_bin[:end])
        single_in_bins = (observed[:end] - double) / (1 - alpha)

        in_units = series.product(single_in_bins[self.unit_ranges.members], self._bin_to_unit)
        return SolvedMoments(observed, single, self.unit_ranges.sum(in_units))

    def solve_means(self, bin_totals: Floats) -> Floats:
        """Return each unit's means for single collisions, of any variables that add over tracks.

        `bin_totals` has their sums in each fine bin. Means need no origins.
        """
        multiplicities, true = self.multiplicities, self.multiplicities.true
        end = multiplicities.recovered_end or 1
        share_of_an_event = multiplicities.counts.bin_weights / true.total
        moments = np.hstack([self.fine.sums[:, :1], bin_totals]) * share_of_an_event[:, np.newaxis]
        single, _ = pileup.single_moments(
            basis(bin_totals.shape[1], 1),
            multiplicities.by_multiplicity(moments)[:end],
            multiplicities.alpha,
            true.shares[:end],
            true.response[:end],
        )
        unit_sums = self.unit_ranges.sum(single[self.unit_ranges.members])
        return unit_sums[:, 1:] / unit_sums[:, :1]

    def observed_shares(self, solved: SolvedMoments) -> Floats:
        """Return the share of the measured events, with their pile-up, that lies in each unit."""
        return self.unit_ranges.sum(solved.observed[self.unit_ranges.members, 0])


def _multiplicities_of_units(average: ClassAverage, multiplicities: Multiplicities) -> Ints:
    """Return the multiplicities [begin, end) of each unit. A bin that is not recovered has none."""
    if average.options.cbwc:
        begin = multiplicities.multiplicity_of_bin
        return np.stack([begin, np.where(multiplicities.recovered, begin + 1, begin)], axis=1)
    limits = np.ceil(average.binning.class_limits).clip(0, multiplicities.recovered_end)
    whole_limits: Ints = limits.astype(np.int64)
    return whole_limits


def _proportional_fit(origins: Floats, events: Floats) -> Floats:
    """Fit origins that are proportional to the multiplicity, by least squares over the events."""
    multiplicity = np.arange(len(events), dtype=np.float64)
    slope = (events * multiplicity) @ origins / (float(events @ multiplicity**2) or 1)
    return np.outer(multiplicity, slope)

"""The delta theorem for cumulants without pile-up.

The cumulants of a bin depend on the measured Y_m at all multiplicities up to its own, and on the
total number of events. So their errors take two steps: `slopes` gives the derivatives by every Y_m,
and `covariance` combines those with the scatter of the events that make up each Y_m.
"""

import numpy as np

from effcorr.algebra import estimators, pileup
from effcorr.basics.arrays import Floats, Ints
from effcorr.statistics.centrality.pooling import Ranges
from effcorr.statistics.corrections.pileup.moments import MomentEquation, SolvedMoments


class ErrorPropagation:
    """The pile-up equation of one channel, linearised around its solution."""

    def __init__(self, equation: MomentEquation, solved: SolvedMoments) -> None:
        series, multiplicities = equation.series, equation.multiplicities
        self._series, self._unit_ranges = series, equation.unit_ranges
        self._observed = solved.observed

        # The chain of derivatives has three links. First, Y moves to the additive origins.
        self._bin_to_additive = series.product_matrix(equation.bin_to_additive, len(series))
        # Second, a change δY moves U by the convolution of this response with δY.
        self._response = pileup.moment_response(
            series,
            solved.single,
            multiplicities.alpha,
            multiplicities.true.response[: len(solved.single)],
        )
        # Third, a unit's cumulants are the logarithm of its sum S of U, so they move by δU / S.
        shares = solved.unit_sums[:, :1]
        inverse_sums = series.reciprocal(solved.unit_sums / shares) / shares
        self._cumulants_by_single = series.product(
            inverse_sums[self._unit_ranges.owner], equation.additive_to_unit()
        )

        self._products, self._all_squared_shares = _products_of_shares(equation)

    def slopes(self, units: Ints, weights: Floats) -> Floats:
        """Return the derivatives of a weighted mean of these units' cumulants by each Y_m.

        The axes are the multiplicity m, the cumulant, and the moment of Y_m.
        """
        series, ranges = self._series, self._unit_ranges
        first, end = ranges.limits[units[0], 0], ranges.limits[units[-1], 1]
        starts = ranges.starts[units]
        rows = Ranges(np.stack([starts, starts + ranges.lengths[units]], axis=1))

        by_single = np.zeros((end - first, len(series)))
        by_single[ranges.members[rows.members] - first] = (
            self._cumulants_by_single[rows.members] * weights[rows.owner, np.newaxis]
        )
        by_observed = pileup.influence(series, self._response, by_single, first)
        # The first term of a logarithm is no cumulant.
        matrices = series.product_matrix(by_observed, len(series))[:, 1:]
        slopes: Floats = matrices @ self._bin_to_additive[:end]
        return slopes

    def covariance(self, slopes: Floats) -> Floats:
        """Return the covariance of results that have these slopes. This overwrites `slopes`."""
        end = len(slopes)
        # Each event also adds to the total, by which every Y_m is divided.
        through_total = (slopes @ self._observed[:end, :, np.newaxis]).sum(axis=0)
        slopes[..., :1] -= through_total
        from_events_below = np.tensordot(slopes @ self._products[:end], slopes, ([0, 2], [0, 2]))
        # The events at higher multiplicities act through the total alone.
        squared_shares_above = self._all_squared_shares - self._products[:end, 0, 0].sum()
        from_events_above = max(squared_shares_above, 0) * through_total @ through_total.T
        covariance: Floats = from_events_below + from_events_above
        return covariance


def _products_of_shares(equation: MomentEquation) -> tuple[Floats, float]:
    """Sum over events the products of what an event adds to any two moments of Y_m.

    Return that matrix for each multiplicity, and the sum of the squared shares of all events.
    """
    fine, multiplicities = equation.fine, equation.multiplicities
    counts, total = multiplicities.counts, multiplicities.true.total or 1
    squared = fine.as_folded(fine.pool.squared)
    products = estimators.pair_sums(squared, len(fine.channel.quantities), fine.channel.order)
    products *= ((counts.bin_weights / total) ** 2)[:, np.newaxis, np.newaxis]
    all_squared_shares = products[:, 0, 0].sum() + counts.events_above_edges / total**2
    return multiplicities.by_multiplicity(products), all_squared_shares

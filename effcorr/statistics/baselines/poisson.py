"""The Poisson baseline: the cumulants of independent Poisson particles with the measured yields.

For any charges, C_n is the mean of Σ a^n w, and the mixed C_(i,j) that of Σ a^i b^j w.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from effcorr.basics.arrays import Floats
from effcorr.diagnostics.diagnostic import Diagnostic, at_points, unique
from effcorr.schema.analysis import AnalysisSpec
from effcorr.statistics.estimating.estimation import Estimate
from effcorr.tallies.channels import LOWEST_EXCESS_ORDER, Channel
from effcorr.tallies.released_sums import WITHOUT_EXCESS
from effcorr.tallies.tally import Tally
from effcorr.tallies.totals import Totals


def has_poisson_sums(sums: Totals, channel: Channel) -> bool:
    """Tell whether the sums hold what the baseline of a corrected channel needs, for all events."""
    if len(channel.quantities) > 1:
        return _events(sums.tally, replace(channel, kind="poisson")) == _events(sums.tally, channel)
    counts = sums.counters.get(channel.variation, Counter())
    return channel.order < LOWEST_EXCESS_ORDER or not counts[WITHOUT_EXCESS + channel.quantities[0]]


def _events(tally: Tally, channel: Channel) -> int:
    columns, _ = tally.channels.slices(channel)
    return int(tally.sums[:, columns.start].sum())


def poisson_vectors(sums: Totals, estimate: Estimate) -> Floats:
    """Return the vectors that the units of an estimate would have for Poisson particles."""
    channel, measured = estimate.average.channel, estimate.unit_vectors
    dimensions, order = len(channel.quantities), channel.order
    if dimensions > 1:
        higher_orders = estimate.unit_means(sums.tally, replace(channel, kind="poisson"))
        return np.hstack([measured[:, :dimensions], higher_orders])
    # For unit charges, the odd cumulants are C1 and the even ones Skellam, which is the last entry.
    vectors = measured[:, [*(0 if n % 2 else order for n in range(1, order + 1)), order]]
    counts = sums.counters.get(channel.variation, Counter())
    if sums.excess and counts[f"not_unit:{channel.quantities[0]}"]:
        excess = estimate.unit_means(sums.excess, replace(channel, kind="excess"))
        vectors[:, LOWEST_EXCESS_ORDER - 1 : order] += excess
    return vectors


def about_missing_baselines(lacking: Sequence[Channel], spec: AnalysisSpec) -> Iterator[Diagnostic]:
    """Warn of each single quantity among the channels that lack a baseline."""
    singles = [channel for channel in lacking if len(channel.quantities) == 1]
    for quantity in unique(channel.quantities[0] for channel in singles):
        diagnostic = Diagnostic(
            "baseline-not-in-sums",
            f"{quantity} has no Poisson baseline, and the Skellam baseline does not hold for it. "
            "It has charges other than 0 and ±1, and events in these sums come from effcorr 0.2 or "
            "earlier, which did not keep what the baseline then needs. Run the analysis again to "
            "get it.",
            quantities=(quantity,),
        )
        points = [spec.points[c.variation] for c in singles if c.quantities == (quantity,)]
        yield at_points(diagnostic, points)


def notes_on_joint_groups(lacking: Sequence[Channel]) -> list[str]:
    """Say why joint groups have no baseline, if any of these channels is of one.

    This is no warning, since no figure shows a joint group against the baseline of something else.
    """
    if all(len(channel.quantities) == 1 for channel in lacking):
        return []
    return [
        "The joint groups have no Poisson baseline, because events in these sums come from effcorr "
        "0.2 or earlier. Run the analysis again to get it."
    ]

"""The contamination of a map, which is the share of its selected tracks that are not matched."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from effcorr.basics.arrays import Floats
from effcorr.kernels.sums.map_counts import G_SQUARES, G, N
from effcorr.simulation.measuring.measured_map import CountedMap, scatter_about_ratio
from effcorr.tables.kinds.grid import ratio

# A smaller share changes the fourth factorial cumulant by less than 2%.
_SMALLEST_SHARE_TO_WARN_OF = 0.005
_ERRORS_FROM_ZERO = 3  # a background that track_weight subtracts leaves 0 only within its error


class Contamination(NamedTuple):
    """The share of the selected tracks that are not matched, and its statistical error."""

    share: float
    error: float

    @property
    def is_significant(self) -> bool:
        return abs(self.share) > max(_SMALLEST_SHARE_TO_WARN_OF, _ERRORS_FROM_ZERO * self.error)


class BinContamination(NamedTuple):
    """The contamination and its error in each bin of a map; NaN where no track is selected."""

    shares: Floats
    errors: Floats


def contamination_by_bin(counted: CountedMap) -> BinContamination | None:
    """Return the contamination of each bin, or None if the map was measured without `matched`."""
    if (sums := counted.matched_sums) is None:
        return None
    errors = ratio(np.sqrt(scatter_about_ratio(sums)), np.abs(sums[G]))
    return BinContamination(1 - ratio(sums[N], sums[G]), errors)


def contamination_of(counted: CountedMap) -> Contamination | None:
    """Return the contamination of all bins together, or None if it is not known."""
    sums = counted.matched_sums
    if sums is None or not (selected := float(sums[G].sum())):
        return None
    purity = float(sums[N].sum()) / selected
    within_bins = np.nansum(scatter_about_ratio(sums))
    # Which bin a track falls into is a matter of chance too, and the bins differ in purity.
    between_bins = np.nansum(sums[G_SQUARES] * (ratio(sums[N], sums[G]) - purity) ** 2)
    return Contamination(1 - purity, math.sqrt(within_bins + between_bins) / abs(selected))


def is_contaminated(counted: CountedMap) -> bool:
    """Tell whether a map's contamination is large enough, and sure enough, for a warning."""
    found = contamination_of(counted)
    return found is not None and found.is_significant


def contamination_message(maps: Sequence[CountedMap]) -> str | None:
    """Describe the first contaminated one of a table's maps, with the effect and the remedy."""
    counted = next(filter(is_contaminated, maps), None)
    if counted is None or (found := contamination_of(counted)) is None:
        return None
    finding = f"{found.share:.1%} of the selected tracks are not matched, in {counted.points[0]}."
    if found.share >= 1:
        return f"{finding} Check the condition `matched` under [generated]."
    return (
        f"{finding} {_effect(found.share, counted.definition.counts_matched_only)} "
        "Tighten the cuts, or subtract these tracks with a track_weight."
    )


def _effect(share: float, is_left_out_of_map: bool) -> str:
    """What a contamination that is Poissonian and independent of the signal does to a result."""
    purity = 1 - share
    if is_left_out_of_map:
        return (
            "The map leaves them out, so those that pass track_cut stay in the result. If all of "
            f"them do, and they are uncorrelated, they add {share / purity:.1%} of C1 to every "
            "cumulant of a count."
        )
    return (
        "The map counts them, which makes C1 right but not the higher cumulants. If they are "
        f"uncorrelated, the factorial cumulants of orders 2 and 4 come out as {purity**2:.2f} and "
        f"{purity**4:.2f} times the true ones."
    )

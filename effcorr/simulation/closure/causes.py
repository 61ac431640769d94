"""Names the causes of a failed closure test, as far as the counts of particles show them.

| cause | what shows it |
| --- | --- |
| `mean-efficiency` | the corrected number of tracks is not the generated one |
| `contamination` | that ratio, or ρ_2, is nearer to 1 for the matched tracks alone |
| `coarse-map` | the efficiency differs between particles that the map treats alike |
| `lost-together` | ρ_2 of the matched tracks is above 1, and a coarse map does not explain that |
| `merging` | the same, with ρ_2 below 1 |
| `overcorrected` | ρ_2 lies between 1 and the value that the analysis corrects for |
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from effcorr.basics.arrays import Floats
from effcorr.simulation.closure import counting
from effcorr.simulation.closure.count_ratios import CountRatios, ValueWithError, jackknifed

_SIGNIFICANT = 3.5  # errors. With 30 subsamples, chance passes this 1.5 times in 1000.
_ROUNDING = 1e-9
_NOTABLE_SHARE = 0.25  # a coarse map is named if it explains this share of the shift of ρ_2
_MAIN_SHARE = 0.5  # and it is the only cause named if it explains this share


class FailureCause(NamedTuple):
    """One cause of a failure.

    evidence: the number that shows the cause; `verdict.py` says what it is for each code.
    subject: for `coarse-map`, the axis that is too coarse or missing. For `mean-efficiency`, the
        quantity whose count is off, or "" for all particles together.
    """

    code: str
    evidence: ValueWithError
    subject: str = ""


class CauseFinder:
    """Finds the causes at one point of the nominal analysis.

    map_error: the relative error of the corrected mean that comes from the maps' own statistics.
    expected_rho_2: 1, or the moment that the analysis corrects for.
    centrality: the text of the centrality variable, or "".
    """

    def __init__(
        self, ratios: CountRatios, *, map_error: float, expected_rho_2: float, centrality: str
    ) -> None:
        self._ratios, self._map_error = ratios, map_error
        self._expected_rho_2, self._centrality = expected_rho_2, centrality
        self._has_matched = ratios.variations.has_matched
        self._wanted = counting.MATCHED if self._has_matched else counting.ALL

    def causes(self, failed_quantities: Sequence[str]) -> list[FailureCause]:
        """Return the causes that the numbers support, given the single quantities that failed."""
        with np.errstate(all="ignore"):
            found = [*self._mean(), *self._contamination(), *self._coarse(), *self._correlated()]
            # A rare species with a wrong efficiency hardly moves the count of all particles.
            return found or list(self._means_of_quantities(failed_quantities))

    def _mean(self) -> Iterator[FailureCause]:
        # A map that was measured with the contamination in it is right only for all tracks.
        of_all, of_wanted = map(self._mean_ratio, (counting.ALL, self._wanted))
        if _differs(of_all, 1) and _differs(of_wanted, 1):
            yield FailureCause("mean-efficiency", of_all)

    def _means_of_quantities(self, quantities: Sequence[str]) -> Iterator[FailureCause]:
        for name in quantities:
            # The maps' error for one species is not known. It is larger than that for all.
            if _differs(ratio := self._mean_ratio(name, map_errors=2), 1):
                yield FailureCause("mean-efficiency", ratio, name)

    def _contamination(self) -> Iterator[FailureCause]:
        if not self._has_matched:
            return
        names = counting.ALL, counting.MATCHED
        mean_of_all, mean_of_matched = (self._ratios.mean_ratio(name) - 1 for name in names)
        is_mean_off = _differs(self._mean_ratio(counting.ALL), 1)
        pairs_of_all, pairs_of_matched = map(self._shift_of_rho_2, names)
        are_pairs_off = _differs(jackknifed(pairs_of_all), 0)
        if (is_mean_off and _is_reduced(mean_of_all, mean_of_matched)) or (
            are_pairs_off and _is_reduced(pairs_of_all, pairs_of_matched)
        ):
            yield FailureCause("contamination", jackknifed(self._ratios.contamination()))

    def _coarse(self) -> Iterator[FailureCause]:
        """Yield each axis along which the efficiency differs in a way that matters.

        A difference between the signs or between centralities biases C1. One within a bin matters
        only as far as it shifts ρ_2: every real map has some.
        """
        ratios = self._ratios
        by_sign = self._with_map_error(ratios.contrast(counting.SIGN), map_errors=2)
        if _differs(by_sign, 1):
            yield FailureCause("coarse-map", by_sign, counting.SIGN)
        by_centrality = self._with_map_error(ratios.contrast_in_centrality(self._wanted), 2)
        if _differs(by_centrality, 1):
            yield FailureCause("coarse-map", by_centrality, self._centrality)
        for axis in ratios.variations.axes:
            is_new = axis != self._centrality or not _differs(by_centrality, 1)
            if is_new and self._share_explained_by(axis) > _NOTABLE_SHARE:
                yield FailureCause("coarse-map", jackknifed(ratios.contrast(axis)), axis)

    def _correlated(self) -> Iterator[FailureCause]:
        shift = jackknifed(self._shift_of_rho_2(self._wanted))
        splits = counting.SIGN, *self._ratios.variations.axes
        if not _differs(shift, 0) or sum(map(self._share_explained_by, splits)) > _MAIN_SHARE:
            return
        # Contamination can undo the shift, and then the shift is not why the test fails.
        if not _differs(jackknifed(self._shift_of_rho_2(counting.ALL)), 0):
            return
        rho_2 = jackknifed(self._ratios.rho(self._wanted, 2))
        if _differs(rho_2, 1) and (rho_2.value - 1) * shift.value > 0:
            yield FailureCause("lost-together" if shift.value > 0 else "merging", rho_2)
        else:
            yield FailureCause("overcorrected", rho_2)

    def _share_explained_by(self, split: str) -> float:
        """The share of the shift of ρ_2 that follows from one efficiency for both parts."""
        shift = jackknifed(self._shift_of_rho_2(self._wanted))
        if not (_differs(shift, 0) and _differs(jackknifed(self._ratios.contrast(split)), 1)):
            return 0
        explained = jackknifed(self._ratios.rho_2_from_averaging(self._wanted, split) - 1)
        return explained.value / shift.value

    def _shift_of_rho_2(self, name: str) -> Floats:
        if self._ratios.order < 2:
            return np.full_like(self._ratios.mean_ratio(name), np.nan)
        return self._ratios.rho(name, 2) - self._expected_rho_2

    def _mean_ratio(self, name: str, map_errors: float = 1) -> ValueWithError:
        return self._with_map_error(self._ratios.mean_ratio(name), map_errors)

    def _with_map_error(self, estimates: Floats, map_errors: float) -> ValueWithError:
        """Add the maps' error so many times. A ratio of two halves has twice that of the whole."""
        value, error = jackknifed(estimates)
        return ValueWithError(value, math.hypot(error, map_errors * self._map_error * value))


def _differs(measured: ValueWithError, expected: float) -> bool:
    """Whether a difference is significant. What could not be measured never differs."""
    return abs(measured.value - expected) > _SIGNIFICANT * measured.error + _ROUNDING


def _is_reduced(before: Floats, after: Floats) -> bool:
    """Whether a deviation from 0 becomes smaller, by a significant step."""
    is_smaller = abs(jackknifed(after).value) < abs(jackknifed(before).value)
    return is_smaller and _differs(jackknifed(before - after), 0)

"""Corrects a report for pile-up: a share α of the events are two independent collisions.

At the multiplicity m, let Y_m be the share of the events times their moments, and U_m the same for
single collisions. Then, as docs/corrections-background.md explains,

    Y_m = (1 − α) U_m + α Σ_i U_i U_(m−i).

The modules of this folder follow the steps of the correction:

1. `additivity` and `bin_counts` refuse an analysis or sums for which the equation does not hold.
2. `multiplicities` solves it for the numbers of events, which gives the true distribution T_m.
   `recovery` decides in which bins enough single collisions are left.
3. `moments` solves it for the moments of one quantity.
4. `estimate` turns those into cumulants, and `delta_errors` gives their errors.
5. `findings` words what was left out, and what does not fit.
"""

import copy
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Self

import numpy as np

from effcorr.basics.arrays import Floats
from effcorr.diagnostics.diagnostic import Diagnostic
from effcorr.errors import AnalysisError
from effcorr.schema.analysis import NOMINAL, AnalysisSpec, Point
from effcorr.schema.report import ReportOptions
from effcorr.statistics.centrality.bin_weights import fine_bins, weights_at
from effcorr.statistics.centrality.binning import Binning
from effcorr.statistics.corrections.interface import (
    Binnings,
    MakeEstimate,
    ReportCorrection,
    SystematicSource,
)
from effcorr.statistics.corrections.pileup import additivity, findings
from effcorr.statistics.corrections.pileup.bin_counts import count_events
from effcorr.statistics.corrections.pileup.estimate import pileup_estimate
from effcorr.statistics.corrections.pileup.multiplicities import Multiplicities
from effcorr.statistics.estimating.estimation import Estimate, EstimateRequest
from effcorr.tallies.totals import Totals


class PileupCorrection(ReportCorrection):
    """The pile-up correction, with the share α that the option `pileup` gives."""

    key = "pileup"
    varied_by = "vary_pileup"
    changes_multiplicities = True
    advice_on_bias = "That is before the pile-up correction, which has only the plain one."

    def __init__(self, sums: Totals, options: ReportOptions) -> None:
        super().__init__(sums, options)
        additivity.check_cuts(sums)
        self._bins = fine_bins(sums.spec, np.unique(sums.tally.bins))
        self._bin_weights = weights_at(options.weight, self._bins.multiplicity)
        self._solved: dict[str, Multiplicities] = {}

    @classmethod
    def is_wanted(cls, options: ReportOptions, spec: AnalysisSpec) -> bool:
        return options.pileup > 0

    @classmethod
    def dropped_defaults(
        cls, defaults: ReportOptions, changes: Mapping[str, Any]
    ) -> dict[str, Any]:
        dropped: dict[str, Any] = {}
        if changes.get("pileup", defaults.pileup) != defaults.pileup:
            dropped["vary_pileup"] = []  # they were chosen around the other share
        if changes.get("pileup") == 0:
            dropped["multiplicities"] = False
        return dropped

    @classmethod
    def check_options(cls, options: ReportOptions, spec: AnalysisSpec) -> None:
        if options.pileup:
            additivity.check_analysis(spec)
        elif options.vary_pileup or options.multiplicities:
            key = "vary_pileup" if options.vary_pileup else "multiplicities"
            raise AnalysisError(
                f"{key} needs pileup, the share of events that are two collisions.", key=key
            )

    def multiplicities(self, point: str) -> Multiplicities:
        """Return how the events of a point divide into single collisions and pile-up."""
        if point not in self._solved:
            counts = count_events(self.sums, point, self._bins, self._bin_weights)
            self._solved[point] = Multiplicities(counts, self.options.pileup)
        return self._solved[point]

    def events_in_fine_bins(self, point: str) -> Floats:
        return self.multiplicities(point).single_shares_of_bins()

    def estimate(self, request: EstimateRequest, before: MakeEstimate) -> Estimate:
        # This correction replaces the sums themselves, so none can come before it.
        return pileup_estimate(request, self.multiplicities(request.channel.variation))

    def systematic_sources(self) -> list[SystematicSource]:
        if not (shares := self.options.vary_pileup):
            return []
        alternatives = [self._with_share(share) for share in shares]
        listed = ", ".join(f"{share:.15g}" for share in shares)
        return [SystematicSource("pile-up share", f"the pile-up shares {listed}", alternatives)]

    @property
    def description(self) -> str:
        return f"pile-up of {self.options.pileup:.15g}"

    def notes(self, binnings: Binnings) -> list[str]:
        nominal = self.multiplicities(NOMINAL)
        return [findings.note_on_bins_left_out(nominal, binnings[NOMINAL], self.options)]

    def diagnostics(self, binnings: Binnings) -> Iterator[Diagnostic]:
        by_point = {self.sums.spec.points[name]: self.multiplicities(name) for name in binnings}
        yield from findings.about_distributions(by_point)
        if not self.options.fine_bins:
            nominal = self.multiplicities(NOMINAL)
            yield from findings.about_thinned_classes(nominal, binnings[NOMINAL], self.options)

    def metadata(self, binnings: Binnings, points: Sequence[Point]) -> dict[str, Any]:
        names = [point.name for point in points]
        return {"pileup_bins_left_out": {name: self._left_out(name, binnings) for name in names}}

    def csv_columns(self, binnings: Binnings) -> dict[str, Any]:
        return {"pileup_bins_left_out": len(self._left_out(NOMINAL, binnings))}

    def events_by_class(self, point: str, binning: Binning) -> dict[str, tuple[float, float]]:
        """Return the weighted events of each class, and how many of them are pile-up."""
        found = self.multiplicities(point).distributions()
        spans = np.ceil(binning.class_limits).clip(0, len(found.events)).astype(int).tolist()
        return {
            name: (found.events[begin:end].sum(), found.pileup[begin:end].sum())
            for name, (begin, end) in zip(binning.classes, spans, strict=True)
        }

    def _with_share(self, share: float) -> Self:
        other = copy.copy(self)
        other.options, other._solved = self.options.model_copy(update={"pileup": share}), {}
        return other

    def _left_out(self, point: str, binnings: Binnings) -> list[int]:
        """Return the multiplicities of the bins that the classes of a point lose."""
        is_left_out = findings.bins_left_out(
            self.multiplicities(point), binnings[point], self.options
        )
        return [math.ceil(low) for low in self._bins.low[is_left_out]]

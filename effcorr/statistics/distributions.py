"""The measured distribution of a quantity, in a centrality class or against the fine bins."""

from typing import NamedTuple

import numpy as np

from effcorr.basics.arrays import Floats, Ints
from effcorr.errors import EffcorrError, chosen
from effcorr.schema.analysis import NOMINAL, AnalysisSpec
from effcorr.statistics.centrality.bin_weights import fine_bins
from effcorr.statistics.report_data import ReportData
from effcorr.tallies.distributions import ValueCounts

_NO_EVENTS = ValueCounts(np.empty(0, dtype=np.int64), np.empty(0), np.empty(0))


class ClassDistribution(NamedTuple):
    """The values of a quantity that occur in one class, in rising order, and their events."""

    quantity: str
    centrality: str
    bin_width: float
    steps: Ints  # the values in units of the width
    events: Floats
    errors: Floats  # of the events: the root of the sum of their squared weights

    @property
    def values(self) -> Floats:
        """The centres of the bins."""
        return self.steps.astype(np.float64) * self.bin_width


def bin_width(spec: AnalysisSpec, quantity: str) -> float:
    """The width of the bins of a quantity's distribution."""
    return spec.distribution_bin_width.get(quantity, 1.0)


def counts_of(report: ReportData, quantity: str) -> ValueCounts:
    """A quantity's events in all fine bins, with their event weights but not the report's."""
    return report.totals.distributions.get(quantity, _NO_EVENTS)


def require_distributions(spec: AnalysisSpec) -> None:
    """Refuse sums that have no distributions."""
    if not spec.distributions:
        raise EffcorrError(
            "These sums hold no distributions. Run the analysis with distributions = true, which "
            "stands above the first [section] of its file."
        )


def class_distribution(
    report: ReportData, quantity: str | None, centrality: str | None
) -> ClassDistribution:
    """Add up the fine bins of a class, each times the weight that the report gives it.

    A name may be None where there is only one.
    """
    spec, binning = report.totals.spec, report.binnings[NOMINAL]
    require_distributions(spec)
    quantity = chosen("quantity", quantity, spec.quantities)
    centrality = chosen("centrality class", centrality, report.classes)
    counts = counts_of(report, quantity)
    low, high = report.classes[centrality]
    starts = fine_bins(spec, counts.bins).low
    inside = slice(*np.searchsorted(starts, [low, high]))
    weights = binning.weights[np.searchsorted(binning.bins, counts.bins[inside])]
    steps, entries = np.unique(counts.steps[inside], return_inverse=True)
    events = np.bincount(entries, weights * counts.events[inside]).astype(np.float64)
    errors = np.sqrt(np.bincount(entries, weights**2 * counts.squares[inside]))
    return ClassDistribution(quantity, centrality, bin_width(spec, quantity), steps, events, errors)


def has_weights(report: ReportData) -> bool:
    """Whether the events of the distributions are sums of weights, and not whole numbers."""
    return bool(report.totals.spec.event_weight) or report.options.weight is not None

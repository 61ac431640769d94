"""Fine bins, their weights, and the centrality classes made of them."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from effcorr.basics.arrays import Floats, Ints
from effcorr.schema.analysis import NOMINAL, AnalysisSpec, Classes
from effcorr.schema.report import ReportOptions
from effcorr.statistics.centrality.bin_weights import FineBins, fine_bins, weights_at
from effcorr.statistics.centrality.percentiles import (
    class_names,
    classes_by_percentiles,
    percentiles_reached,
)
from effcorr.statistics.centrality.pooling import weight_columns
from effcorr.tallies.channels import Channel
from effcorr.tallies.totals import Totals

# Gives the events in each fine bin at the named point, where a correction changes them.
CorrectedEvents = Callable[[str], Floats] | None

ALL_EVENTS = "all"  # the name of the one class of an analysis that defines none
_EVERYTHING: Classes = {ALL_EVENTS: (-math.inf, math.inf)}


@dataclass(frozen=True)
class Binning:
    """The fine bins that hold events, and the classes that they form."""

    classes: Classes
    bins: Ints  # the numbers of the fine bins that hold events, in order
    weights: Floats  # of each event of these bins
    ranges: Ints  # for each class, its bins as [begin, end) in `bins`
    shares: Classes  # the percentiles that each class reaches, if the classes are made by them
    nearest_shares: Classes  # those that the point would reach with boundaries of its own

    @property
    def class_limits(self) -> Floats:
        """The ranges of the classes as an array, with a row [low, high) for each."""
        return np.reshape(list(self.classes.values()), (-1, 2))


def fixed_classes(options: ReportOptions, spec: AnalysisSpec) -> Classes:
    """Return the classes, where neither percentiles nor fine bins make them from the data."""
    return options.classes or (spec.centrality and spec.centrality.classes) or _EVERYTHING


def planned_class_names(options: ReportOptions, spec: AnalysisSpec) -> list[str]:
    """Return the names of the classes. For fine bins there are none, since they need the data."""
    if options.fine_bins:
        return []
    return class_names(options.percentiles) or list(fixed_classes(options, spec))


def make_binning(
    sums: Totals,
    bins: Ints,
    options: ReportOptions,
    corrected_events: CorrectedEvents = None,
    point: str = NOMINAL,
) -> Binning:
    """The classes that the options ask for, made of the sorted fine bins `bins`.

    Percentiles are those of the events of `point`, which names a variation or a value of a scan.
    """
    fine = fine_bins(sums.spec, bins)
    shares: Classes = {}
    if options.percentiles:
        events = _events_for_percentiles(sums, fine, options, corrected_events, point)
        classes = classes_by_percentiles(options.percentiles, fine.low, events)
        shares = percentiles_reached(classes, fine.low, events)
    elif options.fine_bins:
        has_edges = sums.spec.centrality and sums.spec.centrality.edges
        label = "[{0:.15g}, {1:.15g})" if has_edges else "{0:.15g}"
        limits = zip(fine.low.tolist(), fine.high.tolist(), strict=True)
        classes = {label.format(*ends): ends for ends in limits}
    else:
        classes = fixed_classes(options, sums.spec)
    ranges = np.searchsorted(fine.low, np.reshape(list(classes.values()), (-1, 2)))
    matters = np.full(len(bins), corrected_events is not None)  # that correction uses all bins
    for begin, end in ranges:
        matters[begin:end] = True
    weights = np.ones(len(bins))
    weights[matters] = weights_at(options.weight, fine.multiplicity[matters])
    return Binning(classes, bins, weights, ranges, shares, nearest_shares=shares)


def binning_of_point(
    sums: Totals,
    nominal: Binning,
    options: ReportOptions,
    corrected_events: CorrectedEvents,
    point: str,
) -> Binning:
    """The classes of a variation or of a value of a scan, with their shares of its events.

    A point that changes the multiplicity moves events between the percentile classes. Either it
    keeps the nominal boundaries and gets other shares, or the options give it its own boundaries.
    """
    if point == NOMINAL or not options.percentiles:
        return nominal
    if options.percentiles_per_variation:
        return make_binning(sums, nominal.bins, options, corrected_events, point)
    fine = fine_bins(sums.spec, nominal.bins)
    events = _events_for_percentiles(sums, fine, options, corrected_events, point)
    shares = percentiles_reached(nominal.classes, fine.low, events)
    nearest = classes_by_percentiles(options.percentiles, fine.low, events)
    nearest_shares = percentiles_reached(nearest, fine.low, events)
    return replace(nominal, shares=shares, nearest_shares=nearest_shares)


def _events_for_percentiles(
    sums: Totals,
    fine: FineBins,
    options: ReportOptions,
    corrected_events: CorrectedEvents,
    point: str,
) -> Floats:
    """Return a point's events in each fine bin, with all their weights."""
    if corrected_events:
        return corrected_events(point)
    spec = sums.spec
    weights = weights_at(options.weight, fine.multiplicity)
    first_quantity = next(iter(spec.quantities))
    channel = Channel(point, (first_quantity,), "corrected", spec.order, spec.has_event_weights)
    cells = sums.tally.only(channel)
    weighted_columns, _ = weight_columns(channel)
    events_of_cells = cells.sums[:, weighted_columns][:, 0]
    rows = np.searchsorted(fine.numbers, cells.bins)
    return np.bincount(rows, events_of_cells, len(fine.numbers)).astype(np.float64) * weights

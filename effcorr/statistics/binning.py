"""Fine bins, their weights, and the centrality classes made of them."""

from dataclasses import dataclass, replace

import numpy as np

from effcorr.basics.arrays import Floats, Ints
from effcorr.schema.analysis import NOMINAL, Classes
from effcorr.statistics.centrality.bin_weights import FineBins, fine_bins, weights_at
from effcorr.statistics.centrality.percentiles import classes_by_percentiles, percentiles_reached
from effcorr.statistics.centrality.pooling import weight_columns
from effcorr.statistics.multiplicities import Multiplicities
from effcorr.statistics.options import ReportOptions, fixed_classes
from effcorr.tallies.channels import Channel
from effcorr.tallies.totals import Totals


@dataclass(frozen=True)
class Binning:
    """The fine bins that hold events, and the classes that they form."""

    classes: Classes
    bins: Ints  # the numbers of the fine bins that hold events, in order
    weights: Floats  # of each event of these bins
    ranges: Ints  # for each class, its bins as [begin, end) in `bins`
    shares: Classes  # the percentiles that each class reaches, if the classes are made by them


def make_binning(sums: Totals, bins: Ints, options: ReportOptions, point: str = NOMINAL) -> Binning:
    """The classes that the options ask for, made of the sorted fine bins `bins`.

    Percentiles are those of the events of `point`, which names a variation or a value of a scan.
    """
    fine = fine_bins(sums.spec, bins)
    shares: Classes = {}
    if options.percentiles:
        events = _events_for_percentiles(sums, fine, options, point)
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
    matters = np.full(len(bins), bool(options.pileup))  # with pile-up, every bin does
    for begin, end in ranges:
        matters[begin:end] = True
    weights = np.ones(len(bins))
    weights[matters] = weights_at(options.weight, fine.multiplicity[matters])
    return Binning(classes, bins, weights, ranges, shares)


def binning_of_point(sums: Totals, nominal: Binning, options: ReportOptions, point: str) -> Binning:
    """The classes of a variation or of a value of a scan, with their shares of its events.

    A point that changes the multiplicity moves events between the percentile classes. Either it
    keeps the nominal boundaries and gets other shares, or the options give it its own boundaries.
    """
    if point == NOMINAL or not options.percentiles:
        return nominal
    if options.percentiles_per_variation:
        return make_binning(sums, nominal.bins, options, point)
    fine = fine_bins(sums.spec, nominal.bins)
    events = _events_for_percentiles(sums, fine, options, point)
    return replace(nominal, shares=percentiles_reached(nominal.classes, fine.low, events))


def _events_for_percentiles(
    sums: Totals, fine: FineBins, options: ReportOptions, point: str
) -> Floats:
    """A point's events in each fine bin: with all their weights, and without corrected pile-up."""
    spec = sums.spec
    weights = weights_at(options.weight, fine.multiplicity)
    if options.pileup:
        return Multiplicities(sums, point, fine, weights, options.pileup).singles_from_each_bin()
    first_quantity = next(iter(spec.quantities))
    channel = Channel(point, (first_quantity,), "corrected", spec.order, spec.has_event_weights)
    cells = sums.tally.only(channel)
    weighted_columns, _ = weight_columns(channel)
    events_of_cells = cells.sums[:, weighted_columns][:, 0]
    rows = np.searchsorted(fine.numbers, cells.bins)
    return np.bincount(rows, events_of_cells, len(fine.numbers)).astype(np.float64) * weights

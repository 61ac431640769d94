"""Fine bins, their weights, and the centrality classes made of them."""

from dataclasses import dataclass

import numpy as np

from effcorr.basics.arrays import Floats, Ints
from effcorr.schema.analysis import NOMINAL, Classes
from effcorr.statistics.centrality.bin_weights import fine_bins, weights_at
from effcorr.statistics.centrality.percentiles import classes_by_percentiles
from effcorr.statistics.centrality.pooling import weight_columns
from effcorr.statistics.multiplicities import Multiplicities
from effcorr.statistics.options import ReportOptions
from effcorr.tallies.channels import Channel
from effcorr.tallies.totals import Totals


@dataclass(frozen=True)
class Binning:
    """The fine bins that hold events, and the classes that they form."""

    classes: Classes
    bins: Ints  # the numbers of the fine bins that hold events, in order
    weights: Floats  # of each event of these bins
    ranges: Ints  # for each class, its bins as [begin, end) in `bins`
    shares: Classes  # for each class made by percentiles, those that it reaches


def make_binning(sums: Totals, bins: Ints, options: ReportOptions) -> Binning:
    """The classes that the options ask for, made of the sorted fine bins `bins`."""
    fine = fine_bins(sums.spec, bins)
    _, low, high, multiplicity = fine
    has_edges = sums.spec.centrality and sums.spec.centrality.edges
    label = "[{0:.15g}, {1:.15g})" if has_edges else "{0:.15g}"
    shares: Classes = {}
    if options.percentiles:
        weights = weights_at(options.weight, multiplicity)
        if options.pileup:
            known = Multiplicities(sums, NOMINAL, fine, weights, options.pileup)
            events = known.singles_from_each_bin()
        else:
            events = _nominal_events(sums, bins) * weights
        classes, shares = classes_by_percentiles(options.percentiles, low, events)
    elif options.fine_bins:
        limits = zip(low.tolist(), high.tolist(), strict=True)
        classes = {label.format(*ends): ends for ends in limits}
    else:
        classes = options.fixed_classes(sums.spec)
    ranges = np.searchsorted(low, np.reshape(list(classes.values()), (-1, 2)))
    matters = np.full(len(bins), bool(options.pileup))  # with pile-up, every bin does
    for begin, end in ranges:
        matters[begin:end] = True
    weights = np.ones(len(bins))
    weights[matters] = weights_at(options.weight, multiplicity[matters])
    return Binning(classes, bins, weights, ranges, shares)


def _nominal_events(sums: Totals, bins: Ints) -> Floats:
    """The nominal events in each fine bin, by their event weights."""
    spec = sums.spec
    first = next(iter(spec.quantities))
    channel = Channel(NOMINAL, (first,), "corrected", spec.order, spec.has_event_weights)
    cells = sums.tally.only(channel)
    events = cells.sums[:, weight_columns(channel)[0]][:, 0]
    return np.bincount(np.searchsorted(bins, cells.bins), events, len(bins)).astype(np.float64)

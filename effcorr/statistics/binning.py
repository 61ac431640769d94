"""Fine bins, their weights, and the centrality classes made of them."""

from dataclasses import dataclass

import numpy as np

from effcorr.basics.arrays import Floats, Ints
from effcorr.errors import AnalysisError
from effcorr.schema.analysis import AnalysisSpec, Classes
from effcorr.statistics.options import EVERYTHING, ReportOptions


@dataclass(frozen=True)
class Binning:
    classes: Classes
    bins: Ints  # the numbers of the fine bins that hold events, in order
    weights: Floats  # of each event of these bins
    ranges: Ints  # for each class, its bins as [begin, end) in `bins`


def bin_edges(spec: AnalysisSpec, bins: Ints) -> tuple[Floats, Floats]:
    if spec.centrality is None or spec.centrality.edges is None:
        return bins.astype(np.float64), bins.astype(np.float64) + 1
    edges = np.array(spec.centrality.edges)
    return edges[bins], edges[bins + 1]


def make_binning(spec: AnalysisSpec, bins: Ints, options: ReportOptions) -> Binning:
    low, high = bin_edges(spec, bins)
    by_integer = spec.centrality is None or spec.centrality.edges is None
    if options.fine_bins:
        limits = zip(low.tolist(), high.tolist(), strict=True)
        classes = {
            (f"{a:.15g}" if by_integer else f"[{a:.15g}, {b:.15g})"): (a, b) for a, b in limits
        }
    else:
        classes = options.classes or (spec.centrality and spec.centrality.classes) or EVERYTHING
    ranges = np.searchsorted(low, np.reshape(list(classes.values()), (-1, 2)))
    multiplicity = low if by_integer else _centres(low, high)
    in_a_class = np.zeros(len(bins), dtype=bool)
    for begin, end in ranges:
        in_a_class[begin:end] = True
    weights = np.ones(len(bins))
    if options.weight is not None:
        weights[in_a_class] = _weights(options, multiplicity[in_a_class])
    return Binning(classes, bins, weights, ranges)


def _centres(low: Floats, high: Floats) -> Floats:
    """A bin that is open on one side is taken at its finite edge. One open on both has NaN."""
    ends = np.where(np.isinf(low), high, low), np.where(np.isinf(high), low, high)
    with np.errstate(invalid="ignore"):
        centres: Floats = (ends[0] + ends[1]) / 2
    return centres


def _weights(options: ReportOptions, multiplicity: Floats) -> Floats:
    if callable(options.weight):
        given = np.asarray(options.weight(multiplicity.copy()), dtype=np.float64)
        if given.shape not in ((), multiplicity.shape):
            raise AnalysisError(
                f"The weight has the shape {given.shape} for {len(multiplicity)} bins."
            )
        weights = np.broadcast_to(given, multiplicity.shape)
    else:
        from effcorr.expressions.evaluation.chunk import evaluate_at
        from effcorr.expressions.language.binding import formula

        text = str(options.weight)
        weights = evaluate_at(lambda x: formula(text, {"multiplicity": x[0]}), multiplicity)
    if (unfit := ~((weights >= 0) & np.isfinite(weights))).any():
        raise AnalysisError(
            f"The weight is {weights[unfit][0]:g} at the multiplicity {multiplicity[unfit][0]:g}. "
            "It must be finite, and 0 or more."
        )
    return weights

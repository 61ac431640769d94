"""The multiplicities of fine bins, and the weights that a report gives to them."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from effcorr.basics.arrays import Floats, Ints
from effcorr.errors import AnalysisError
from effcorr.schema.analysis import AnalysisSpec


class FineBins(NamedTuple):
    """Some fine bins: their numbers, their edges, and the multiplicities that stand for them."""

    numbers: Ints
    low: Floats
    high: Floats
    multiplicity: Floats


def fine_bins(spec: AnalysisSpec, numbers: Ints) -> FineBins:
    """The analysis's fine bins with these numbers."""
    if spec.centrality is None or spec.centrality.edges is None:
        low = numbers.astype(np.float64)
        return FineBins(numbers, low, low + 1, low)
    edges = np.array(spec.centrality.edges)
    low, high = edges[numbers], edges[numbers + 1]
    return FineBins(numbers, low, high, _centres(low, high))


def _centres(low: Floats, high: Floats) -> Floats:
    """The bins' centres: the finite edge of one that is open on one side, NaN if on both."""
    ends = np.where(np.isinf(low), high, low), np.where(np.isinf(high), low, high)
    with np.errstate(invalid="ignore"):
        centres: Floats = (ends[0] + ends[1]) / 2
    return centres


def weights_at(weight: Callable[..., Any] | str | None, multiplicities: ArrayLike) -> Floats:
    """A function of, or an expression in, the multiplicity. Without one, every weight is 1."""
    multiplicity = np.array(multiplicities, dtype=np.float64)
    if weight is None:
        return np.ones(len(multiplicity))
    if callable(weight):
        given = np.asarray(weight(multiplicity.copy()), dtype=np.float64)
        if given.shape not in ((), multiplicity.shape):
            raise AnalysisError(
                f"The weight has the shape {given.shape} for {len(multiplicity)} bins."
            )
        weights = np.broadcast_to(given, multiplicity.shape)
    else:
        # These bring in the kernels of expressions, which most reports do without.
        from effcorr.expressions.evaluation.chunk import evaluate_at
        from effcorr.expressions.language.binding import formula

        weights = evaluate_at(lambda x: formula(weight, {"multiplicity": x[0]}), multiplicity)
    if (unfit := ~((weights >= 0) & np.isfinite(weights))).any():
        raise AnalysisError(
            f"The weight is {weights[unfit][0]:g} at the multiplicity {multiplicity[unfit][0]:g}. "
            "It must be finite, and 0 or more."
        )
    return weights

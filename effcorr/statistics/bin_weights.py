"""The weights that a report gives to fine bins, by their multiplicity."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from effcorr.basics.arrays import Floats
from effcorr.errors import AnalysisError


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

"""Track weights that undo a wrong identification."""

import numpy as np
from numpy.typing import ArrayLike

from effcorr.basics.arrays import Floats
from effcorr.errors import EffcorrError

_ROUNDING = 1e-6  # of probabilities that were kept in single precision
_WORST_CONDITION = 1e10


def response_weights(response: ArrayLike, *, yields: ArrayLike | None = None) -> Floats:
    """Compute the track weights that undo the misidentification of particles.

    response: `response[tag][species]` is the chance that a particle of the species gets the tag.
    yields: the relative yields of the species, which are equal by default. They matter only with
        more tags than species, such as bins of dE/dx. Many weights are then right, and you get
        those with the least mean square for these yields.

    Returns an array of weights, with a row for each species and a column for each tag.

    Here a proton is tagged as a proton with the chance 1/2 and as a kaon with 1/4, and a kaon the
    other way round:

    >>> effcorr.response_weights([[1/2, 1/4], [1/4, 1/2]]).round(3).tolist()
    [[2.667, -1.333], [-1.333, 2.667]]
    """
    matrix = _numbers(response, "The response")
    if matrix.ndim != 2 or not matrix.size:
        raise EffcorrError("The response needs a row for each tag and a column for each species.")
    if (matrix < 0).any() or (matrix.sum(axis=0) > 1 + _ROUNDING).any():
        raise EffcorrError(
            "The response holds chances: none is negative, and those of one species, in a column, "
            "add up to at most 1. Is it transposed, or does it hold counts?"
        )
    species = matrix.shape[1]
    abundances = np.ones(species) if yields is None else _numbers(yields, "The yields")
    if abundances.shape != (species,) or (abundances <= 0).any():
        raise EffcorrError(f"The yields must be {species} numbers above 0, one for each species.")
    rates = matrix @ abundances
    scale = np.divide(1, np.sqrt(rates), out=np.zeros_like(rates), where=rates > 0)
    scaled = matrix * scale[:, np.newaxis]
    if len(matrix) < species or not np.linalg.cond(scaled) < _WORST_CONDITION:
        raise EffcorrError(
            "These tags cannot tell the species apart: the response has no inverse. It needs at "
            "least as many tags as species, and no species may look like a mixture of the others."
        )
    weights: Floats = np.linalg.pinv(scaled) * scale
    return weights


def _numbers(given: ArrayLike, what: str) -> Floats:
    try:
        numbers = np.array(given, dtype=np.float64)
    except (TypeError, ValueError):
        numbers = np.array(np.nan)
    if not np.isfinite(numbers).all():
        raise EffcorrError(f"{what} must be an array of finite numbers, not {repr(given)[:60]}.")
    return numbers

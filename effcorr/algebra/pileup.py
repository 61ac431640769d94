"""Takes the events that are two collisions out of the moments at each multiplicity.

Let Y_m(θ) be the share of events at the multiplicity m times their mean of G, and U_m(θ) the same
for single collisions. If a share α of the events are two independent collisions,

    Y = (1 − α) U + α U ∗ U,

where ∗ is a convolution in m and a product in θ (arXiv:2006.15809). Arrays have a row for each
m = 0, 1, ..., and in it a series. Its moments must be about origins that are proportional to m.
"""

import numpy as np

from effcorr.algebra.series import Basis
from effcorr.basics.arrays import Floats


def single_shares(observed: Floats, alpha: float) -> tuple[Floats, Floats]:
    """The multiplicity distribution T of single collisions, and its derivative by the observed one.

    The latter is the inverse of (1 − α) + 2α T under convolution. Both are solved upwards, since
    the rounding of a Fourier transform would drown the tail. Leading axes are carried along.
    """
    single, response = np.zeros((2, *observed.shape))
    slope = np.sqrt((1 - alpha) ** 2 + 4 * alpha * observed[..., 0])
    single[..., 0], response[..., 0] = 2 * observed[..., 0] / (1 - alpha + slope), 1 / slope
    backwards = np.zeros((*observed.shape, 1))  # so that each sum runs forwards through memory
    both = np.stack([single, response], axis=-2)
    for m in range(1, observed.shape[-1]):
        sums = (both[..., 1:m] @ backwards[..., -m:-1, :])[..., 0]
        share = (observed[..., m] - alpha * sums[..., 0]) / slope
        both[..., 0, m] = backwards[..., -m - 1, 0] = share
        both[..., 1, m] = -2 * alpha * (sums[..., 1] + share / slope) / slope
    return both[..., 0, :], both[..., 1, :]


def single_moments(
    series: Basis, observed: Floats, alpha: float, shares: Floats, response: Floats
) -> tuple[Floats, Floats]:
    """U, and the part α U ∗ U of Y that is pile-up, from the results of `single_shares`."""
    single, double = np.zeros((2, len(series), len(observed)))
    single[0], double[0] = shares, alpha * _convolved(shares, shares)
    for n, products in enumerate(series.products[1:], start=1):
        lower = np.zeros(len(observed))
        for k, rest, factor in products:
            if 0 < k <= rest:
                lower += factor * (1 + (k < rest)) * _convolved(single[k], single[rest])
        single[n] = _convolved(response, observed[:, n] - alpha * lower)
        double[n] = alpha * (lower + 2 * _convolved(shares, single[n]))
    return single.T, double.T


def moment_response(series: Basis, single: Floats, alpha: float, response: Floats) -> Floats:
    """The R for which a small change of Y moves U by R ∗ δY: the inverse of (1 − α) + 2α U."""
    result, single = np.zeros(single.shape[::-1]), single.T
    result[0] = response
    for n, products in enumerate(series.products[1:], start=1):
        lower = sum(factor * _convolved(single[k], result[r]) for k, r, factor in products if k)
        result[n] = -2 * alpha * _convolved(response, np.asarray(lower))
    return result.T


def influence(series: Basis, response: Floats, factors: Floats, first: int) -> Floats:
    """The series H_j for which Σ_m factors_m δU_m = Σ_j H_j δY_j, with m from `first` on."""
    end = first + len(factors)
    if len(factors) == 1:
        return response[first::-1] @ series.product_matrix(factors[0], len(series)).T
    result, factors = np.zeros((len(series), end)), np.ascontiguousarray(factors[::-1].T)
    response = np.ascontiguousarray(response[:end].T)
    for n, products in enumerate(series.products):
        for k, rest, factor in products:
            result[n] += factor * _convolved(response[k], factors[rest])
    return result.T[::-1]


def _convolved(first: Floats, second: Floats) -> Floats:
    """The convolution, as far as `first` reaches."""
    return np.convolve(first, second)[: len(first)]

"""The peaks and distributions that fits use, as operations of the graph, with ROOT's arguments."""

import math

import numpy as np

from effcorr.expressions.axis import Axis
from effcorr.expressions.graph import Node, apply, constant, locate, take

_ROOT_TWO_PI = math.sqrt(math.tau)
_ZERO, _ONE = constant(0), constant(1)

# Kölbig and Schorr's approximation of the Landau density (CERNLIB G110), which ROOT uses too.
# Each piece is a factor times a ratio of polynomials, whose coefficients rise with the power.
_LANDAU_PIECES = Axis([-math.inf, -5.5, -1, 1, 5, 12, 50, 300, math.inf], "clamp")
_LANDAU_NUMERATORS = np.array(
    [
        0.3989422803 * np.array([1, 0.04166666667, -0.01996527778, 0.02709538966, 0]),
        [0.4259894875, -0.1249762550, 0.03984243700, -0.006298287635, 0.001511162253],
        [0.1788541609, 0.1173957403, 0.01488850518, -0.001394989411, 0.0001283617211],
        [0.1788544503, 0.09359161662, 0.006325387654, 0.00006611667319, -0.000002031049101],
        [0.9874054407, 118.6723273, 849.2794360, -743.7792444, 427.0262186],
        [1.003675074, 167.5702434, 4789.711289, 21217.86767, -22324.94910],
        [1.000827619, 664.9143136, 62972.92665, 475554.6998, -5743609.109],
        [1, -1.845568670, -4.284640743, 0, 0],
    ]
)
_LANDAU_DENOMINATORS = np.array(
    [
        [1, 0, 0, 0, 0],
        [1, -0.3388260629, 0.09594393323, -0.01608042283, 0.003778942063],
        [1, 0.7428795082, 0.3153932961, 0.06694219548, 0.008790609714],
        [1, 0.6097809921, 0.2560616665, 0.04746722384, 0.006957301675],
        [1, 106.8615961, 337.6496214, 2016.712389, 1597.063511],
        [1, 156.9424537, 3745.310488, 9834.698876, 66924.28357],
        [1, 651.4101098, 56974.73333, 165917.4725, -2815759.939],
        [1, 0, 0, 0, 0],
    ]
)


def _if_less(x: Node, limit: Node | float, below: Node | float, otherwise: Node | float) -> Node:
    return apply("where", apply("less", x, limit), below, otherwise)


def polynomial(x: Node, *coefficients: Node) -> Node:
    """Return the polynomial whose coefficients rise with the power."""
    total = coefficients[-1]
    for coefficient in reversed(coefficients[:-1]):
        total = total * x + coefficient
    return total


def gauss(x: Node, mean: Node = _ZERO, sigma: Node = _ONE, normalised: Node = _ZERO) -> Node:
    """Compute TMath::Gaus."""
    pull = (x - mean) / sigma
    return apply("exp", pull * pull * -0.5) / apply("where", normalised, sigma * _ROOT_TWO_PI, 1)


def normal_pdf(x: Node, sigma: Node = _ONE, mean: Node = _ZERO) -> Node:
    """Compute ROOT::Math::normal_pdf."""
    return gauss(x, mean, apply("abs", sigma), _ONE)


def normal_cdf(x: Node, sigma: Node = _ONE, mean: Node = _ZERO) -> Node:
    """Compute ROOT::Math::normal_cdf."""
    return apply("erfc", (x - mean) / sigma / -math.sqrt(2)) / 2


def landau(x: Node, location: Node = _ZERO, width: Node = _ONE, normalised: Node = _ZERO) -> Node:
    """Compute TMath::Landau."""
    v = apply("maximum", (x - location) / width, -30)  # where it has long been 0
    rising = apply("exp", v * -1 - 1)
    falling = _ONE / _if_less(v, 300, v, v - v * apply("log", v) / (v + 1))
    variable = _if_less(v, -5.5, _ONE / rising, _if_less(v, 5, v, falling))
    flank = apply("exp", rising * -1) * apply("sqrt", rising)
    factor = _if_less(v, -1, flank, _if_less(v, 5, 1, falling * falling))
    piece = locate(_LANDAU_PIECES, v)
    above, below = (
        polynomial(variable, *(take(column, piece) for column in coefficients.T))
        for coefficients in (_LANDAU_NUMERATORS, _LANDAU_DENOMINATORS)
    )
    density = factor * above / below / apply("where", normalised, width, 1)
    return apply("where", apply("less_equal", width, 0), 0, density)


def breit_wigner(x: Node, mean: Node = _ZERO, width: Node = _ONE) -> Node:
    """Compute TMath::BreitWigner."""
    return width / ((x - mean) * (x - mean) + width * width / 4) / math.tau


def crystal_ball(x: Node, alpha: Node, n: Node, sigma: Node, mean: Node = _ZERO) -> Node:
    """Compute ROOT::Math::crystalball_function: a Gaussian with a power law beyond alpha widths."""
    pull = (x - mean) / sigma * _if_less(alpha, 0, -1, 1)
    start = apply("abs", alpha)
    tail = gauss(start) * apply("power", n / start / (n / start - start - pull), n)
    return _if_less(sigma, 0, 0, _if_less(start * -1, pull, gauss(pull), tail))


def crystal_ball_pdf(x: Node, alpha: Node, n: Node, sigma: Node, mean: Node = _ZERO) -> Node:
    """Compute ROOT::Math::crystalball_pdf, which is NaN where the tail has no finite area."""
    start = apply("abs", alpha)
    area = n / start / (n - 1) * gauss(start) + normal_cdf(start) * _ROOT_TWO_PI
    density = crystal_ball(x, alpha, n, sigma, mean) / (sigma * area)
    return _if_less(sigma, 0, 0, _if_less(_ONE, n, density, math.nan))

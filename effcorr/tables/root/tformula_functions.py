"""The constants and functions that a TFormula may use, as operations of the graph."""

import math
from collections.abc import Callable
from functools import partial

from effcorr.expressions.graph import Node, apply, constant
from effcorr.tables.root import tformula_shapes as shapes

CONSTANTS = {
    "pi": math.pi,
    "e": math.e,
    "sqrt2": math.sqrt(2),
    "ln10": math.log(10),
    "loge": math.log10(math.e),
    "infinity": math.inf,
}


def _chebyshev(x: Node, *coefficients: Node) -> Node:
    total, previous, current = coefficients[0], constant(1), x
    for coefficient in coefficients[1:]:
        total = total + coefficient * current
        previous, current = current, x * current * 2 - previous
    return total


def _width_first(shape: Callable[..., Node], x: Node, *given: Node) -> Node:
    """Adapt a shape of TMath to the order of ROOT::Math, which has the width before the centre."""
    width, centre = (*given, *(constant(1), constant(0))[len(given) :])
    return shape(x, centre, width)


def _with_sign(size: Node, sign: Node) -> Node:
    return apply("abs", size) * apply("where", apply("less", sign, 0), -1, 1)


def _truncated(x: Node) -> Node:
    return _with_sign(apply("floor", apply("abs", x)), x)


_UNARY = (
    "abs sqrt exp log log10 log2 sin cos tan asin acos atan sinh cosh tanh asinh acosh atanh "
    "erf erfc floor ceil"
)

# By name in lower case, without namespace: the numbers of arguments allowed, and the function.
FUNCTIONS: dict[str, tuple[tuple[int, ...], Callable[..., Node]]] = {
    **{name: ((1,), partial(apply, name)) for name in _UNARY.split()},
    **{f"chebyshev{order}": ((order + 2,), _chebyshev) for order in range(11)},
    "atan2": ((2,), partial(apply, "atan2")),
    "e": ((0,), lambda: constant(math.e)),
    "fabs": ((1,), partial(apply, "abs")),
    "fmod": ((2,), partial(apply, "fmod")),
    "freq": ((1,), shapes.normal_cdf),
    "gaus": ((1, 2, 3, 4), shapes.gauss),
    "landau": ((1, 2, 3, 4), shapes.landau),
    "landau_pdf": (
        (1, 2, 3),
        partial(_width_first, partial(shapes.landau, normalised=constant(1))),
    ),
    "breitwigner": ((1, 2, 3), shapes.breit_wigner),
    "breitwigner_pdf": ((2, 3), partial(_width_first, shapes.breit_wigner)),
    "crystalball_function": ((4, 5), shapes.crystal_ball),
    "crystalball_pdf": ((4, 5), shapes.crystal_ball_pdf),
    **dict.fromkeys(("normal_pdf", "gaussian_pdf"), ((1, 2, 3), shapes.normal_pdf)),
    **dict.fromkeys(("normal_cdf", "gaussian_cdf"), ((1, 2, 3), shapes.normal_cdf)),
    "hypot": ((2,), lambda x, y: apply("sqrt", x * x + y * y)),
    "double": ((1,), lambda x: x),
    "int": ((1,), _truncated),
    "max": ((2,), partial(apply, "maximum")),
    "min": ((2,), partial(apply, "minimum")),
    "pi": ((0,), lambda: constant(math.pi)),
    "piover2": ((0,), lambda: constant(math.pi / 2)),
    "pow": ((2,), partial(apply, "power")),
    "power": ((2,), partial(apply, "power")),
    "sign": ((2,), _with_sign),
    "sq": ((1,), lambda x: x * x),
    "sqrt2": ((0,), lambda: constant(math.sqrt(2))),
    "twopi": ((0,), lambda: constant(math.tau)),
}


def gives_integer(function: str, integers: list[bool]) -> bool:
    """Tell whether C++ gives the result an integer type, given which arguments have one."""
    if function == "sign":
        return integers[0]
    return function == "int" or (function in ("abs", "min", "max") and all(integers))

"""The mathematical functions of the expression language, built from the kernels' operations."""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

from effcorr.expressions.graph import Node, apply, constant
from effcorr.expressions.language import pdg


class Function(NamedTuple):
    """How many arguments a function takes, and what builds its node."""

    fewest: int
    most: int | None
    build: Callable[..., Node]


def _hypot(*sides: Node) -> Node:
    return apply("sqrt", functools.reduce(Node.__add__, (side * side for side in sides)))


def _rapidity(px: Node, py: Node, pz: Node, mass: Node) -> Node:
    # Unlike ln((E + pz) / (E - pz)) / 2, this loses no digits far forward.
    return apply("asinh", pz / _hypot(px, py, mass))


def _round(x: Node) -> Node:
    """Return the nearest whole number. Halves go to the even one, as in Python and TMath::Nint."""
    below = apply("floor", x)
    rest = x - below
    tie_is_odd = apply("both", apply("equal", rest, 0.5), apply("modulo", below, 2))
    return below + apply("either", apply("less", 0.5, rest), tie_is_odd)


def _copy_sign(size: Node, sign: Node) -> Node:
    magnitude = apply("abs", size)
    # The reciprocal tells -0.0 from 0.0.
    is_negative = apply("either", apply("less", sign, 0), apply("less", constant(1) / sign, 0))
    return apply("where", is_negative, apply("negative", magnitude), magnitude)


def _truncated(x: Node) -> Node:
    return apply("where", apply("less", x, 0), apply("ceil", x), apply("floor", x))


def _of_several(operation: str) -> Function:
    return Function(2, None, lambda *xs: functools.reduce(functools.partial(apply, operation), xs))


def _of_pdg_code(name: str) -> Function:
    return Function(1, 1, lambda code: pdg.node_of(name, code))


_ONE_ARGUMENT = (
    "abs", "sign", "sqrt", "floor", "ceil", "isnan", "exp", "log", "log10", "log2", "erf", "erfc",
    "sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh", "tanh", "asinh", "acosh", "atanh",
)  # fmt: skip
FUNCTIONS: dict[str, Function] = {
    **{name: Function(1, 1, functools.partial(apply, name)) for name in _ONE_ARGUMENT},
    **{name: Function(2, 2, functools.partial(apply, name)) for name in ("atan2", "fmod")},
    "pow": Function(2, 2, lambda x, y: x * x if y == constant(2) else apply("power", x, y)),
    "min": _of_several("minimum"),
    "max": _of_several("maximum"),
    "hypot": Function(2, None, _hypot),
    "round": Function(1, 1, _round),
    "trunc": Function(1, 1, _truncated),
    "copysign": Function(2, 2, _copy_sign),
    "rapidity": Function(4, 4, _rapidity),
    **{name: _of_pdg_code(name) for name in pdg.PROPERTIES},
}

_TMATH = {
    **{
        name: name.lower()
        for name in ("Abs", "Sqrt", "Floor", "Ceil", "IsNaN", "Exp", "Log", "Log10")
    },
    **{
        name: name.lower()
        for name in ("Log2", "Erf", "Erfc", "Min", "Max", "Hypot", "Sin", "Cos", "Tan")
    },
    **{name: name.lower() for name in ("ASin", "ACos", "ATan", "ATan2", "SinH", "CosH", "TanH")},
    **{name: name.lower() for name in ("ASinH", "ACosH", "ATanH")},
    "Power": "pow",
    "Sign": "copysign",
    "Nint": "round",
    "FloorNint": "floor",
    "CeilNint": "ceil",
}
_TMATH_CONSTANTS = {
    "Pi": math.pi,
    "TwoPi": math.tau,
    "PiOver2": math.pi / 2,
    "PiOver4": math.pi / 4,
    "E": math.e,
    "DegToRad": math.pi / 180,
    "RadToDeg": 180 / math.pi,
}
FUNCTIONS["fabs"] = FUNCTIONS["abs"]
FUNCTIONS |= {f"TMath::{name}": FUNCTIONS[plain_name] for name, plain_name in _TMATH.items()}
FUNCTIONS |= {
    f"TMath::{name}": Function(0, 0, functools.partial(constant, value))
    for name, value in _TMATH_CONSTANTS.items()
}
FUNCTIONS["TMath::Sq"] = Function(1, 1, lambda x: x * x)
# std::round is left out: it takes halves away from zero.
FUNCTIONS |= {
    f"std::{name}": FUNCTIONS[name]
    for name in (*_ONE_ARGUMENT, "atan2", "fmod", "pow", "min", "max", "hypot", "trunc", "fabs")
    if name != "sign"
}

# These work on an event's list as a whole, so binding treats them itself.
LIST_FUNCTIONS = ("count", "sum", "position")

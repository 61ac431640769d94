"""Casts, as `TTree::Draw` reads them, and as C++ does where that refuses them."""

import functools

import numpy as np

from effcorr.basics.arrays import Floats
from effcorr.diagnostics.diagnostic import Diagnostic
from effcorr.expressions.graph import ChunkValues, Granularity, Node, apply, call, computed
from effcorr.expressions.language.functions import FUNCTIONS
from effcorr.expressions.language.syntax import BOOLEAN_TYPES, FLOAT_TYPES, Syntax
from effcorr.reading.columns import Column


def converted(kind: str, x: Node) -> Node:
    """Return the node of `kind(x)`. An integer type drops the fraction, and never wraps."""
    if kind in BOOLEAN_TYPES:
        return apply("not_equal", x, 0)
    if kind in FLOAT_TYPES:
        return call(_single, "float()", [x]) if FLOAT_TYPES[kind] == 32 else x
    return FUNCTIONS["trunc"].build(x) + 0  # an integer has no -0


def cast(syntax: Syntax, x: Node) -> Node:
    """Return the node of `(kind)x`. `TTree::Draw` takes it only before a name, and ignores it."""
    kind, (operand,) = syntax.operators[0], syntax.children
    if operand.kind not in ("name", "index", "each"):
        return converted(kind, x)
    if kind in FLOAT_TYPES:
        return x
    message = (
        f"{syntax.text} leaves the value as it is, as in TTree::Draw, though C++ would change it. "
        f"Write {kind}({operand.text}) to convert it, or drop the cast."
    )
    compute = functools.partial(_unchanged, kind in BOOLEAN_TYPES, message)
    return computed(compute, syntax.text, [x], max(x.granularity, Granularity.EVENT))


def _single(x: Floats) -> np.ndarray:
    with np.errstate(over="ignore"):
        return x.astype(np.float32)


def _unchanged(is_boolean: bool, message: str, chunk: ChunkValues, node: Node) -> Column:
    column = chunk.column(node.arguments[0])
    if is_boolean or column.values.dtype.kind == "f":
        values = column.values[~np.isnan(column.values)]
        if (values != (values != 0 if is_boolean else np.trunc(values))).any():
            chunk.diagnostics.add(Diagnostic("cast-without-effect", message))
    return column

"""Observables of one's own: formulas in the cumulants, with their exact derivatives."""

from collections.abc import Callable, Collection, Mapping
from typing import Any, NamedTuple

import numpy as np

from effcorr.basics.arrays import Floats
from effcorr.errors import AnalysisError, some_of, suggestion
from effcorr.expressions.language.syntax import Syntax, parse


class _Operation(NamedTuple):
    value: Callable[..., Any]
    slopes: tuple[Callable[..., Any], ...]  # along each operand


_OPERATORS = {
    "+": _Operation(np.add, (lambda a, b: 1.0, lambda a, b: 1.0)),
    "-": _Operation(np.subtract, (lambda a, b: 1.0, lambda a, b: -1.0)),
    "*": _Operation(np.multiply, (lambda a, b: b, lambda a, b: a)),
    "/": _Operation(np.divide, (lambda a, b: 1 / b, lambda a, b: -a / b / b)),
    "**": _Operation(np.power, (lambda a, b: b * a ** (b - 1), lambda a, b: a**b * np.log(a))),
    "negative": _Operation(np.negative, (lambda a: -1.0,)),
}
_FUNCTIONS = {
    "abs": _Operation(np.abs, (lambda a: np.copysign(1, a),)),
    "exp": _Operation(np.exp, (np.exp,)),
    "log": _Operation(np.log, (np.reciprocal,)),
    "pow": _OPERATORS["**"],
    "sqrt": _Operation(np.sqrt, (lambda a: 0.5 / np.sqrt(a),)),
}

Symbols = Mapping[str, Floats]  # linear forms of an estimator's vector


class ObservableFormula:
    """Arithmetic on named cumulants. It is NaN where a step is not finite, or a name is absent."""

    def __init__(self, text: str) -> None:
        self._tree = parse(text)
        self.names = {n.name for n in self._tree.walk() if n.kind == "name" and n.number is None}

    def check(self, known: Collection[str]) -> None:
        """Refuse all but arithmetic on the known names."""
        for name in sorted(self.names.difference(known)):
            hint = suggestion(name, known) + f" There are: {some_of(list(known), 20)}."
            raise AnalysisError(f"{name} is not known here.{hint}")
        for node in self._tree.walk():
            if node.kind in ("name", "number"):
                continue
            operation = _operation(node)
            if operation is None:
                raise AnalysisError(
                    f"{node.text} is not allowed. Use + - * / **, and {', '.join(_FUNCTIONS)}."
                )
            if len(node.children) != len(operation.slopes):
                raise AnalysisError(f"{node.text} needs {len(operation.slopes)} argument(s).")
        if not self.names:
            raise AnalysisError("the formula holds no cumulant.")

    def value(self, vectors: Floats, symbols: Symbols) -> Floats:
        """The formula for each vector."""
        return _evaluated(self._tree, vectors, symbols, with_gradient=False)[0]

    def gradient(self, vectors: Floats, symbols: Symbols) -> Floats:
        """Its derivatives along the entries of each vector."""
        value, gradient = _evaluated(self._tree, vectors, symbols, with_gradient=True)
        assert gradient is not None  # it holds a cumulant
        return np.where(np.isnan(value)[..., np.newaxis], np.nan, gradient)


def _operation(node: Syntax) -> _Operation | None:
    return _FUNCTIONS.get(node.name) if node.kind == "call" else _OPERATORS.get(node.kind)


def _evaluated(
    node: Syntax, vectors: Floats, symbols: Symbols, *, with_gradient: bool
) -> tuple[Floats, Floats | None]:
    """The value and the gradient, which is None for a constant or if it is not wanted."""
    if node.number is not None:
        return np.full(vectors.shape[:-1], float(node.number)), None
    if node.kind == "name":
        form = symbols.get(node.name, np.full(vectors.shape[-1], np.nan))
        return vectors @ form, form if with_gradient else None
    operation = _operation(node)
    assert operation is not None
    operands = [_evaluated(c, vectors, symbols, with_gradient=with_gradient) for c in node.children]
    values = [value for value, _ in operands]
    result = operation.value(*values)
    parts = [
        np.asarray(slope(*values))[..., np.newaxis] * gradient
        for slope, (_, gradient) in zip(operation.slopes, operands, strict=True)
        if gradient is not None
    ]
    total_gradient = sum(parts[1:], parts[0]) if parts else None
    return np.where(np.isfinite(result), result, np.nan), total_gradient

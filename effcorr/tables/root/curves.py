"""ROOT's functions and graphs: TF1, TF2, TF3, and TGraph with its kin."""

import re
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from effcorr.basics.arrays import Floats
from effcorr.errors import AnalysisError, EffcorrWarning
from effcorr.expressions.axis import Axis
from effcorr.expressions.graph import Node, apply, constant
from effcorr.pickles import Portable, class_named
from effcorr.tables.kinds.digest import digest_of
from effcorr.tables.kinds.domain import confine, domain
from effcorr.tables.kinds.interpolated import Interpolated
from effcorr.tables.kinds.lookup import Lookup
from effcorr.tables.root.tformula import FormulaError, Parser
from effcorr.tables.root.tformula_root5 import Root5Parser

FUNCTION_CLASSES = re.compile(r"TF[123]")
GRAPH_CLASSES = re.compile(r"TGraph((Asymm|Bent)?Errors)?")

_SORTED_IN_X = 1 << 19  # TGraph::kIsSortedX
_NORMALISED_GAUSS = 1 << 14  # ROOT::v5::TFormula::kNormalized


@dataclass(frozen=True, eq=False)
class Formula(Portable):
    axes: Sequence[Axis | None]
    text: str
    parameters: Mapping[str, float]
    parser: type[Parser]

    @property
    def arity(self) -> int:
        return len(self.axes)

    @property
    def digest(self) -> str:
        return digest_of("formula", *self.axes, self.text, repr(sorted(self.parameters.items())))

    def at(self, arguments: Sequence[Node]) -> Node:
        confined = [confine(axis, x) for axis, x in zip(self.axes, arguments, strict=True)]
        value = self.parser(self.text, self.parameters, confined).parse()
        # A formula need not pass a NaN on: pol0 ignores x, and x < 1 is just false.
        for x in confined:
            value = apply("where", apply("isnan", x), x, value)
        return value

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"parser": self.parser.__name__}

    def __setstate__(self, state: dict[str, Any]) -> None:
        parser = state["parser"]
        vars(self).update(state, parser=class_named(parser) if isinstance(parser, str) else parser)


def function_table(function: Any, lookup: Lookup) -> Formula | Interpolated:
    """By its formula; else by the points that ROOT saved with it."""
    if function.member("fNormalized", none_if_missing=True):
        raise AnalysisError(
            "The function is marked with SetNormalized, which ROOT's Eval ignores and EvalPar "
            "obeys. Save it without that mark."
        )
    ranges = [
        (function.member(f"f{letter}min"), function.member(f"f{letter}max"))
        for letter in "XYZ"[: int(function.classname[-1])]
    ]
    rules = lookup.rules(len(ranges))
    axes = [domain(low, high, rule) for (low, high), rule in zip(ranges, rules, strict=True)]
    if (formula := _formula(function, axes)) is None:
        return _saved_points(function, lookup, "It was saved without a formula")
    try:
        formula.at([constant(0)] * formula.arity)
    except FormulaError as error:
        reason = f"The formula {formula.text} cannot be evaluated ({error})"
        table = _saved_points(function, lookup, reason)
        message = f"{reason}, so the points saved with it are interpolated."
        warnings.warn(message, EffcorrWarning, stacklevel=2)
        return table
    return formula


def _formula(function: Any, axes: Sequence[Axis | None]) -> Formula | None:
    if function.has_member("fNoper"):
        if not function.member("fNoper"):
            return None
        text = str(function.member("fTitle"))
        if function.member("@fBits") & _NORMALISED_GAUSS:
            text = re.sub(r"\bgaus\b", "gausn", text)
        parameters = {str(n): float(value) for n, value in enumerate(function.member("fParams"))}
        return Formula(axes, text, parameters, Root5Parser)
    stored = function.member("fFormula", none_if_missing=True)
    # fType is 0 where Eval uses the formula.
    if stored is None or function.member("fType") != 0:
        return None
    values = stored.member("fClingParameters")
    parameters = {str(name): float(values[n]) for name, n in stored.member("fParams").items()}
    text = str(stored.member("fFormula")).replace(r"\s", " ")  # a space in a parameter's name
    return Formula(axes, text, parameters, Parser)


def _saved_points(function: Any, lookup: Lookup, reason: str) -> Interpolated:
    """fSave holds values at equal steps, and then the two ends of their range."""
    saved = np.array(list(function.member("fSave")), dtype=np.float64)
    # Equal ends mark points at the bin centres of a fitted histogram, which are not saved.
    if function.classname != "TF1" or len(saved) < 4 or not saved[-2] < saved[-1]:
        raise AnalysisError(
            f"{reason}, and it has no saved points that can be used. "
            "Write the function as an expression, or save it as a histogram."
        )
    return _curve(np.linspace(saved[-2], saved[-1], len(saved) - 2), saved[:-2], lookup)


def graph_table(graph: Any, lookup: Lookup) -> Interpolated:
    """Straight lines between the points in the order of x, as TGraph::Eval draws them."""
    x, y = (np.asarray(graph.member(name), dtype=np.float64) for name in ("fX", "fY"))
    if not np.isfinite(x).all():
        raise AnalysisError("The graph has a point whose x is not finite.")
    knots, first = np.unique(x, return_index=True)
    if len(knots) < 2:
        raise AnalysisError(f"A graph needs points at two values of x, but this has {len(knots)}.")
    # Of points with one x, Eval takes the first; in a sorted graph it goes on from the last.
    if graph.member("@fBits") & _SORTED_IN_X:
        steps = first[1:][np.diff(first) > 1] - 1
        knots = np.concatenate([knots, np.nextafter(x[steps], np.inf)])
        first = np.concatenate([first, steps])
    order = np.argsort(knots)
    return _curve(knots[order], y[first[order]], lookup)


def _curve(x: Floats, y: Floats, lookup: Lookup) -> Interpolated:
    (rule,) = lookup.rules(1)
    return Interpolated([domain(x[0], x[-1], rule)], [x], y)

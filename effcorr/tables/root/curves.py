"""ROOT's functions and graphs: TF1, TF2, TF3, TGraph with its kin, and TCutG."""

import re
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, Self

import numpy as np

from effcorr.basics.arrays import Floats
from effcorr.diagnostics.diagnostic import Diagnostic
from effcorr.errors import AnalysisError
from effcorr.expressions.axis import Axis
from effcorr.expressions.evaluation.chunk import argument_nodes, evaluate_at
from effcorr.expressions.graph import Node, apply, constant
from effcorr.pickles import class_named
from effcorr.tables.kinds.argument_range import Chooser, confine_each, domain
from effcorr.tables.kinds.base import BaseTable
from effcorr.tables.kinds.digest import digest_of
from effcorr.tables.kinds.interpolated import Interpolated
from effcorr.tables.kinds.lookup_settings import Lookup
from effcorr.tables.kinds.polygon import Polygon
from effcorr.tables.root.tformula import FormulaError, Parser
from effcorr.tables.root.tformula_root5 import Root5Parser

FUNCTION_CLASSES = re.compile(r"TF[123]")
GRAPH_CLASSES = re.compile(r"TGraph((Asymm|Bent)?Errors)?")

_SHAPES = re.compile(r"landau|breitwigner|crystalball|(normal|gaussian)_[pc]df", re.IGNORECASE)
_SORTED_IN_X = 1 << 19  # TGraph::kIsSortedX
_COMPOSITION = 5  # TF1::kCompositionFcn
_NORMALISED = 1 << 14  # ROOT::v5::TFormula::kNormalized


@dataclass(frozen=True, eq=False)
class Formula(BaseTable):
    """A function that is evaluated from the text of its TFormula."""

    axes: Sequence[Axis | None]
    text: str
    parameters: Mapping[str, float]
    parser: type[Parser]
    released_digest: str | None = None  # see `_known_by_saved_points`

    @property
    def arity(self) -> int:
        return len(self.axes)

    @property
    def digest(self) -> str:
        parameters = repr(sorted(self.parameters.items()))
        return self.released_digest or digest_of("formula", *self.axes, self.text, parameters)

    @property
    def form(self) -> Hashable:
        rules = tuple(axis and axis.outside for axis in self.axes)
        return self.parser.__name__, self.text, tuple(self.parameters), rules

    def at(self, arguments: Sequence[Node]) -> Node:
        return self.one_of([self], arguments, lambda numbers: constant(numbers[0]))

    def one_of(self, alike: Sequence[Self], arguments: Sequence[Node], choose: Chooser) -> Node:
        axes = zip(*(formula.axes for formula in alike), strict=True)
        confined = [confine_each(axis, x, choose) for axis, x in zip(axes, arguments, strict=True)]
        parameters = {name: choose([f.parameters[name] for f in alike]) for name in self.parameters}
        value = self.parser(self.text, parameters, confined).parse()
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
    """Make a table of a TF1, TF2 or TF3, from its formula or else from the points saved with it."""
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
    if (formula := _formula(function, axes)) is not None:
        fault = _fault(
            formula.parser.__name__, formula.text, tuple(formula.parameters), formula.arity
        )
        if fault is None:
            is_shape = _SHAPES.search(formula.text)
            return _known_by_saved_points(formula, function, lookup) if is_shape else formula
        reason = f"The formula {formula.text} cannot be evaluated ({fault})"
    elif function.member("fType", none_if_missing=True) == _COMPOSITION:
        reason = "A convolution or a normalised sum of functions cannot be evaluated"
    else:  # compiled code, of which ROOT too has only the points
        return _saved_points(function, lookup, "It was saved without a formula")
    message = (
        f"{reason}, so the points saved with it are interpolated. They are stale if a parameter "
        "changed after the fit or the call of Save, and that cannot be checked. Write the "
        "function as an expression, or save it as a histogram."
    )
    diagnostic = Diagnostic("table-from-saved-points", message)
    return _saved_points(function, lookup, reason).with_diagnostic(diagnostic)


def _known_by_saved_points(formula: Formula, function: Any, lookup: Lookup) -> Formula:
    """Return the formula under the digest of its saved points, unless those are stale.

    Sums of the first release know a function of `_SHAPES` by that, and must still resume and merge.
    """
    try:
        points = _saved_points(function, lookup, "")
    except AnalysisError:
        return formula
    graph = _graph(formula.parser.__name__, formula.text, tuple(formula.parameters))
    values = evaluate_at(lambda _: graph, np.asarray(points.knots[0]), *formula.parameters.values())
    is_fresh = np.allclose(values, points.values, rtol=1e-9, atol=1e-12)
    return replace(formula, released_digest=points.digest) if is_fresh else formula


@lru_cache(maxsize=64)
def _graph(parser: str, text: str, parameters: tuple[str, ...]) -> Node:
    """Parse a formula of one variable as a function of that and its parameters."""
    x, *others = argument_nodes(1 + len(parameters))
    node: Node = class_named(parser)(text, dict(zip(parameters, others, strict=True)), [x]).parse()
    return node


@lru_cache(maxsize=1024)
def _fault(parser: str, text: str, parameters: tuple[str, ...], arity: int) -> str | None:
    """Return why a formula cannot be evaluated; None if it can. A family asks for each member."""
    try:
        class_named(parser)(
            text, dict.fromkeys(parameters, constant(0)), [constant(0)] * arity
        ).parse()
    except FormulaError as error:
        return str(error)
    return None


def _formula(function: Any, axes: Sequence[Axis | None]) -> Formula | None:
    if function.has_member("fNoper"):
        if not function.member("fNoper"):
            return None
        text = str(function.member("fTitle"))
        if function.member("@fBits") & _NORMALISED:
            text = re.sub(r"\b(gaus|landau)\b", r"\1n", text)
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
    """Return the curve through fSave, which holds values at equal steps and then their range."""
    saved = np.array(list(function.member("fSave")), dtype=np.float64)
    # Equal ends mark points at the bin centres of a fitted histogram, which are not saved.
    if function.classname != "TF1" or len(saved) < 4 or not saved[-2] < saved[-1]:
        raise AnalysisError(
            f"{reason}, and it has no saved points that can be used. "
            "Write the function as an expression, or save it as a histogram."
        )
    return _curve(np.linspace(saved[-2], saved[-1], len(saved) - 2), saved[:-2], lookup)


def graph_table(graph: Any, lookup: Lookup) -> Interpolated:
    """Make a table of a graph: lines between its points in the order of x, as in TGraph::Eval."""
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


def cut_table(cut: Any, lookup: Lookup) -> Polygon:
    """Return the table of a TCutG."""
    if any(lookup.rules(2)) or any(lookup.interpolated(2)):
        raise AnalysisError(
            "A TCutG is 1 or 0 everywhere, so it takes no 'outside' or 'interpolate'."
        )
    x, y = (np.asarray(cut.member(name), dtype=np.float64) for name in ("fX", "fY"))
    return Polygon(x, y, [str(cut.member(name)) for name in ("fVarX", "fVarY")])


def _curve(x: Floats, y: Floats, lookup: Lookup) -> Interpolated:
    (rule,) = lookup.rules(1)
    return Interpolated([domain(x[0], x[-1], rule)], [x], y)

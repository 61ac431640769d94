"""Refuses pile-up for an analysis whose multiplicity would not add over two collisions."""

import itertools
import math
from collections import Counter
from collections.abc import Iterator, Mapping

from effcorr.errors import AnalysisError
from effcorr.expressions.language.meanings import Meanings
from effcorr.expressions.language.syntax import Syntax, parse
from effcorr.schema.analysis import NOMINAL, AnalysisSpec, CentralitySpec
from effcorr.tallies.totals import Totals

REFUSAL = "Pile-up cannot be corrected: "

_COUNTS = ("count", "Length$")
_SUMS = ("sum", "Sum$")
_TO_WHOLE_NUMBERS = ("floor", "round", "int")
_TRUTHS = ("compare", "and", "or", "not", "in", "in list")


def check_analysis(spec: AnalysisSpec) -> None:
    """Refuse what the analysis alone shows: bins and a variable that do not add."""
    if spec.centrality is None:
        raise AnalysisError(REFUSAL + "it needs sums made with [centrality], by a multiplicity.")
    _check_edges(spec.centrality)
    for name, point in spec.points.items():
        try:
            list(_terms(parse(spec.centrality.by), spec.varied(point).define))
        except _NotAdditiveError as error:
            raise AnalysisError(
                f"{REFUSAL}centrality.by{_where(name)} must be a whole number that adds over two "
                f"collisions, which {error} is not. Bin by the plain count of tracks."
            ) from None


def check_cuts(sums: Totals) -> None:
    """Refuse an event cut on the multiplicity, unless no event was cut."""
    assert sums.spec.centrality
    for name, point in sums.spec.points.items():
        spec = sums.spec.varied(point)
        if not spec.event_cut or not sums.counters.get(name, Counter())["events_cut"]:
            continue
        meanings = Meanings(spec.define)
        for term in _terms(parse(sums.spec.centrality.by), spec.define):
            if meanings.of(term) in meanings.within(spec.event_cut):
                raise AnalysisError(
                    f"{REFUSAL}event_cut{_where(name)} cuts on the multiplicity {term.text}, so "
                    "the events that pass are not sums of two that pass. The correction needs "
                    "all multiplicities: run without that cut, and choose them by classes."
                )


def _check_edges(centrality: CentralitySpec) -> None:
    edges = centrality.edges or []
    finite = list(filter(math.isfinite, edges))
    for low, high in itertools.pairwise(finite if finite[1:] else edges):
        if abs(high - low - 1) > 1e-9:
            raise AnalysisError(
                f"{REFUSAL}it needs unit bins, one for each whole multiplicity, but "
                f"centrality.edges has the bin [{low:g}, {high:g}). Run without edges."
            )


class _NotAdditiveError(Exception):
    """Holds the text of the part of an expression that is at fault."""


def _terms(syntax: Syntax, defines: Mapping[str, str]) -> Iterator[Syntax]:
    """The branches and counts of which an expression is a sum, with whole coefficients."""
    kind, name, parts = syntax.kind, syntax.name, list(syntax.children)
    if kind == "name" and name in defines:
        parts = [parse(defines[name])]
    elif kind in ("name", "index") or (kind == "call" and name in _COUNTS):
        parts = []
    elif kind == "call" and name in _SUMS:
        parts = []
        if not all(_may_be_whole(item, defines) for item in syntax.children):
            raise _NotAdditiveError(syntax.text)
    elif kind == "*" and len(others := [x for x in parts if not _is_whole(x, defines)]) == 1:
        parts = others
    elif kind not in ("+", "-", "negative", "cast") and name not in _TO_WHOLE_NUMBERS:
        raise _NotAdditiveError(syntax.text)
    if not parts:
        yield syntax
    for part in parts:
        if part.kind == "number" and part.number:
            raise _NotAdditiveError(syntax.text)
        if part.kind != "number":
            yield from _terms(part, defines)


def _is_whole(syntax: Syntax, defines: Mapping[str, str]) -> bool:
    if syntax.kind == "name" and syntax.name in defines:
        return _is_whole(parse(defines[syntax.name]), defines)
    return syntax.kind == "number" and float(syntax.number or 0).is_integer()


def _may_be_whole(syntax: Syntax, defines: Mapping[str, str]) -> bool:
    """Whether nothing shows that what a track adds to a sum has a fraction."""
    if syntax.kind == "name" and syntax.name in defines:
        return _may_be_whole(parse(defines[syntax.name]), defines)
    if syntax.kind == "number":
        return _is_whole(syntax, defines)
    return syntax.kind in _TRUTHS or (
        syntax.kind != "/" and all(_may_be_whole(part, defines) for part in syntax.children)
    )


def _where(point: str) -> str:
    return "" if point == NOMINAL else f" (in the variation {point})"

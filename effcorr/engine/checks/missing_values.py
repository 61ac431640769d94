"""Counts the missing values of tables and PDG functions that decide a cut, a bin or a value.

A NaN that reaches the sums stops a run. A NaN in a comparison does not: it only makes the
comparison false. This module finds such cases, so that they become a warning. `dependence.py`
defines a look-up and a missing value, and works out where one matters.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from effcorr.basics.arrays import Bools, Floats
from effcorr.diagnostics.counts import DiagnosticCounts
from effcorr.diagnostics.diagnostic import Diagnostic, at_points
from effcorr.engine.checks.dependence import Dependence, Terms, all_of
from effcorr.engine.planning.preselection import loosest, terms_of
from effcorr.engine.planning.selection import Selection
from effcorr.errors import AnalysisError
from effcorr.expressions.evaluation.chunk import Chunk
from effcorr.expressions.evaluation.rows import Rows
from effcorr.expressions.evaluation.sweeps import selected
from effcorr.expressions.graph import Granularity, Node, apply, in_order
from effcorr.expressions.language.binding import TableCall

_EFFECT = "That NaN decides a cut, a bin or an `if`, and fails any comparison but !=."
_CONDITIONS_AT_ONCE = 32  # each takes a row of memory


class _Cause(NamedTuple):
    """One reason for missing values: its warning, the rows it holds for, and the values to name."""

    diagnostic: Diagnostic
    rows: Bools
    values: Floats


@dataclass(frozen=True)
class WatchedLookup:
    """A call of a table or of a PDG function whose missing values could change a result.

    call: the call of the table; None for a PDG function.
    candidates: a cheap condition that holds wherever any of `conditions` does.
    conditions: each condition for a missing value that matters, with the selections it matters to.
    """

    node: Node
    call: TableCall | None
    candidates: Node
    conditions: dict[Node, list[Selection]]

    def can_be_missing(self, chunk: Chunk) -> bool:
        """Return False for a PDG function that knows all the codes in a chunk."""
        return self.call is not None or bool(np.isnan(chunk.by_value(self.node)).any())

    def count_missing(self, chunk: Chunk, diagnostics: DiagnosticCounts) -> None:
        """Count the missing values that matter, or stop at one if the table asks for that."""
        if self.node.granularity is Granularity.TRACK:
            rows, unit = chunk.rows(self.candidates), "track"
            if not rows.size:
                return
        elif chunk.floats(self.candidates).any():
            rows, unit = Rows(chunk), "event"
        else:
            return
        causes = list(self._causes(rows))
        for matters, selections in self._where_it_matters(rows):
            if self.call and self.call.table.stops_at_miss:
                raise _missing_key(self.call, rows, int(matters.argmax()), selections[0])
            for cause in causes:
                values = cause.values[matters & cause.rows]
                if not len(values):
                    continue
                for selection in selections:
                    diagnostic = at_points(cause.diagnostic, [selection.point])
                    diagnostics.add(diagnostic, len(values), unit, np.unique(values).tolist())

    def _where_it_matters(self, rows: Rows) -> Iterator[tuple[Bools, list[Selection]]]:
        """Yield the rows of each condition that holds for any, with the condition's selections."""
        conditions = list(self.conditions)
        for start in range(0, len(conditions), _CONDITIONS_AT_ONCE):
            some = conditions[start : start + _CONDITIONS_AT_ONCE]
            for condition, values in zip(some, rows.each(some), strict=True):
                if values.any():
                    yield values != 0, self.conditions[condition]

    def _causes(self, rows: Rows) -> Iterator[_Cause]:
        """Yield the reasons why values may be missing. Each row has exactly one."""
        unexplained = np.ones(rows.size, dtype=bool)
        if self.call is None:
            (argument,) = _arguments_of_pdg_function(self.node)
            _, function_name = self.node.payload
            message = f"{function_name} does not know some PDG codes. {_EFFECT}"
            yield _Cause(
                Diagnostic("unknown-pdg-code", message), unexplained, rows.floats(argument)
            )
            return
        name, arguments = self.call.name, self.call.arguments
        texts = [" ".join(text.split()) for text in self.call.texts]
        axes = zip(self.call.table.axes, texts, arguments, strict=False)
        for number, (axis, text, argument) in enumerate(axes, start=1):
            if axis and axis.outside == "error":
                values, (low, high) = rows.floats(argument), axis.edges[[0, -1]]
                outside = unexplained & ((values < low) | (values >= high))
                unexplained = unexplained & ~outside
                where = f"outside its axis {number}, which runs from {low:.9g} up to {high:.9g}"
                message = f"The table {name!r} has no value where {text} is {where}. {_EFFECT}"
                yield _Cause(Diagnostic("table-out-of-range", message), outside, values)
        where = f"for some values of {', '.join(texts)}, as in an empty bin"
        message = f"The table {name!r} has no value {where}. {_EFFECT}"
        yield _Cause(
            Diagnostic("table-without-value", message), unexplained, rows.floats(arguments[0])
        )


def sweep_and_watch(
    chunk: Chunk,
    wanted: Iterable[Node],
    lookups: Sequence[WatchedLookup],
    diagnostics: DiagnosticCounts,
) -> None:
    """Sweep a chunk once, for `wanted` and for the look-ups, and count their missing values."""
    lookups = [lookup for lookup in lookups if lookup.can_be_missing(chunk)]
    chunk.sweep((*wanted, *(lookup.candidates for lookup in lookups)))
    for lookup in lookups:
        lookup.count_missing(chunk, diagnostics)


def lookups_to_watch(selections: Sequence[Selection]) -> list[WatchedLookup]:
    """Return the look-ups whose missing values could change these sums without an error."""
    matters: dict[Node, dict[Selection, Terms]] = defaultdict(dict)
    is_missing: dict[Node, Node] = {}
    table_calls: dict[Node, TableCall] = {}
    for selection in selections:
        lookups = lookups_in(selection.expressions, selection.binder.table_calls)
        dependence = Dependence(selection.expressions, lookups)
        for node, terms in dependence.where_lookups_matter(_roots(selection, dependence)).items():
            matters[node][selection] = terms
            is_missing[node] = dependence.is_missing(node)
        table_calls |= selection.binder.table_calls
    watched = []
    for node, by_selection in matters.items():
        conditions = defaultdict(list)
        for selection, terms in by_selection.items():
            conditions[all_of([is_missing[node], *terms])].append(selection)
        candidates = all_of([is_missing[node], *loosest(by_selection.values())])
        if node.granularity is Granularity.TRACK:
            candidates = selected(candidates)
        watched.append(WatchedLookup(node, table_calls.get(node), candidates, dict(conditions)))
    return watched


def lookups_in(
    roots: Iterable[Node], calls: Mapping[Node, TableCall]
) -> dict[Node, Sequence[Node]]:
    """Return the `calls` of tables, and the PDG functions under `roots`, with their arguments."""
    lookups: dict[Node, Sequence[Node]] = {node: call.arguments for node, call in calls.items()}
    for node in in_order(roots):
        if node.operation == "by_value":
            lookups[node] = _arguments_of_pdg_function(node)
    return lookups


def _arguments_of_pdg_function(node: Node) -> Sequence[Node]:
    (numbered,) = node.arguments  # see `graph.by_value`
    return numbered.arguments


def _roots(selection: Selection, dependence: Dependence) -> Iterator[tuple[Node, Terms]]:
    """Yield the expressions of a selection, each with the terms that say where it is used."""
    yield selection.event_cut, dependence.may_hold(selection.has_bin)
    yield selection.has_bin, dependence.may_hold(selection.event_cut)
    event_counts = tuple(terms_of(selection.event_cut, selection.has_bin))
    is_charged = apply("not_equal", selection.charged, 0)
    yield selection.track_cut, (*event_counts, is_charged)

    track_passes = (*event_counts, *terms_of(selection.track_cut))
    values = [(node, event_counts) for node in (selection.copies, selection.event_weight) if node]
    for node in filter(None, (*selection.charges.values(), selection.track_weight)):
        values.append((node, track_passes))
    for name, efficiency in selection.efficiencies.items():
        applies = is_charged if selection.efficiency == efficiency else selection.charges[name]
        values.append((efficiency, (*track_passes, applies)))
    must_stop = any(call.table.stops_at_miss for call in selection.binder.table_calls.values())
    for node, terms in dict.fromkeys(values):
        # Where such a value is itself NaN, the engine stops, or skips and counts as it was told.
        if must_stop and selection.spec.bad_efficiency == "skip":
            yield node, terms
        elif dependence.may_hide_nan(node):
            yield node, (*terms, apply("negate", apply("isnan", node)))


def _missing_key(call: TableCall, rows: Rows, row: int, selection: Selection) -> AnalysisError:
    """The error for a key that a table lacks."""
    pairs = zip(call.texts, call.arguments, strict=True)
    key = ", ".join(f"{text} = {rows.floats(node)[row]:.15g}" for text, node in pairs)
    event = row if rows.offsets is None else int(np.searchsorted(rows.offsets, row, "right")) - 1
    return AnalysisError(
        f"The table {call.name!r} has no row for {key}, which {rows.chunk.place(event)} needs"
        f"{selection.label}. Add the row, cut such events, or give the table a default."
    )

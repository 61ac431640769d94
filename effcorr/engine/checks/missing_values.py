"""Counts the missing values of tables and PDG functions that decide a cut, a bin or a value.

A NaN that reaches the sums stops a run. A NaN in a comparison does not: it only makes the
comparison false. This module finds such cases, so that they become a warning. `dependence.py`
defines a look-up and a missing value, and works out where one matters.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from effcorr.basics.arrays import Bools, Floats
from effcorr.diagnostics.counts import DiagnosticCounts
from effcorr.diagnostics.diagnostic import Diagnostic, at_points
from effcorr.engine.checks.dependence import Dependence, Terms, all_of, any_of
from effcorr.engine.planning.preselection import is_quick, loosest, terms_of
from effcorr.engine.planning.selection import Selection
from effcorr.engine.planning.track_filter import TrackFilter, TrackListing
from effcorr.errors import AnalysisError
from effcorr.expressions.evaluation.chunk import Chunk, underlying_lists
from effcorr.expressions.evaluation.rows import Rows
from effcorr.expressions.graph import Granularity, Node, apply, in_order
from effcorr.expressions.language.binding import TableCall

_EFFECT = "That NaN decides a cut, a bin or an `if`, and fails any comparison but !=."
_CONDITIONS_AT_ONCE = 32  # each takes a row of memory
_MOST_PERIODS = 1e9  # an axis surely wraps any value that is nearer than this


class _Cause(NamedTuple):
    """One reason for missing values: its warning, the rows it holds for, and the values to name."""

    diagnostic: Diagnostic
    rows: Bools
    values: Floats


@dataclass(frozen=True)
class WatchedLookup:
    """A call of a table or of a PDG function whose missing values could change a result.

    call: the call of the table; None for a PDG function.
    candidates: a condition that holds wherever any of `conditions` does. It is a node if the
        look-up has one value for each event.
    conditions: each condition for a missing value that matters, with the selections it matters to.
    """

    node: Node
    call: TableCall | None
    candidates: TrackFilter | Node
    conditions: dict[Node, list[Selection]]

    def can_be_missing(self, chunk: Chunk) -> bool:
        """Return False for a PDG function that knows all the codes in a chunk."""
        return self.call is not None or bool(np.isnan(chunk.by_value(self.node)).any())

    def candidates_in(self, chunk: Chunk) -> TrackListing | Node:
        """Return how to find the candidates of one chunk."""
        if isinstance(self.candidates, TrackFilter):
            return self.candidates.exact_listing(chunk)
        return self.candidates

    def count_missing(
        self, chunk: Chunk, candidates: TrackListing | Node, diagnostics: DiagnosticCounts
    ) -> None:
        """Count the missing values that matter, or stop at one if the table asks for that."""
        if isinstance(candidates, TrackListing):
            rows, unit = candidates.rows(chunk), "track"
            if not rows.size:
                return
        elif chunk.floats(candidates).any():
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
                    if self.call:
                        quantities = selection.quantities_affected(self.call.name)
                        diagnostic = replace(diagnostic, quantities=quantities)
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
    watched = [(each, each.candidates_in(chunk)) for each in lookups if each.can_be_missing(chunk)]
    nodes = list(wanted)
    for _, candidates in watched:
        nodes += candidates.nodes if isinstance(candidates, TrackListing) else [candidates]
    chunk.sweep(tuple(nodes))
    for lookup, candidates in watched:
        lookup.count_missing(chunk, candidates, diagnostics)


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
        call = table_calls.get(node)
        # The arguments of a complete table tell where it has no value, without looking it up.
        suspect = _is_outside(call) if call and call.table.is_complete else is_missing[node]
        if suspect is not None:
            candidates = _candidates(node, suspect, loosest(by_selection.values()))
            watched.append(WatchedLookup(node, call, candidates, dict(conditions)))
    return watched


def _is_outside(call: TableCall) -> Node | None:
    """Return a condition that holds where any argument is outside its axis; None if none can be."""
    conditions = []
    for axis, x in zip(call.table.axes, call.arguments, strict=True):
        if axis and axis.outside == "error":
            low, high = axis.edges[[0, -1]].tolist()
            conditions += [apply("less", x, low), apply("less_equal", high, x)]
        elif axis and axis.outside == "wrap":
            conditions.append(apply("less", _MOST_PERIODS * axis.period, apply("abs", x)))
    return any_of(conditions) if conditions else None


def _candidates(lookup: Node, suspect: Node, where_used: Sequence[Node]) -> TrackFilter | Node:
    """Return where a look-up may have no value and is used, for its tracks or its events."""
    terms = [suspect, *where_used]
    if lookup.granularity is not Granularity.TRACK:
        return all_of(terms)
    quick = list(filter(is_quick, terms))
    slow = [term for term in terms if term not in quick]
    return TrackFilter(quick, slow, underlying_lists((lookup,))[0])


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

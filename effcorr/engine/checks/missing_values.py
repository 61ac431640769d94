"""Finds and words the misses of tables and PDG functions that decide a cut, a bin or a value."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from effcorr.basics.arrays import Bools, Floats
from effcorr.diagnostics.counts import DiagnosticCounts
from effcorr.diagnostics.diagnostic import Diagnostic, at_points
from effcorr.engine.checks.dependence import Taint, Terms, all_of
from effcorr.engine.planning.gate import loosest, terms_of
from effcorr.engine.planning.selection import Selection
from effcorr.errors import AnalysisError
from effcorr.expressions.evaluation.chunk import Chunk
from effcorr.expressions.evaluation.rows import Rows
from effcorr.expressions.evaluation.sweeps import selected
from effcorr.expressions.graph import Level, Node, apply, in_order
from effcorr.expressions.language.binding import TableCall

_EFFECT = "That NaN decides a cut, a bin or an `if`, and fails any comparison but !=."
_FLAGS_AT_ONCE = 32  # each takes a row of memory


@dataclass(frozen=True)
class Suspect:
    """A call of a table, or else of a PDG function, whose misses may matter."""

    node: Node
    call: TableCall | None
    candidates: Node  # cheap, and holds wherever a flag does
    flags: dict[Node, list[Selection]]  # where a miss matters, and to whom

    def can_miss(self, chunk: Chunk) -> bool:
        """False for a PDG function that knows all the chunk's codes."""
        return self.call is not None or bool(np.isnan(chunk.by_value(self.node)).any())

    def examine(self, chunk: Chunk, diagnostics: DiagnosticCounts) -> None:
        """Count the misses that matter, or stop at one if the table asks for that."""
        if self.node.level is Level.TRACK:
            rows, unit = chunk.rows(self.candidates), "track"
            if not rows.size:
                return
        elif chunk.floats(self.candidates).any():
            rows, unit = Rows(chunk), "event"
        else:
            return
        causes = list(self._causes(rows))
        for flagged, selections in self._flagged(rows):
            if self.call and self.call.table.stops_at_miss:
                raise _missing_key(self.call, rows, int(flagged.argmax()), selections[0])
            for cause, among, values in causes:
                if len(found := values[flagged & among]):
                    for selection in selections:
                        diagnostic = at_points(cause, [selection.point])
                        diagnostics.add(diagnostic, len(found), unit, np.unique(found).tolist())

    def _flagged(self, rows: Rows) -> Iterator[tuple[Bools, list[Selection]]]:
        flags = list(self.flags)
        for start in range(0, len(flags), _FLAGS_AT_ONCE):
            some = flags[start : start + _FLAGS_AT_ONCE]
            for flag, values in zip(some, rows.each(some), strict=True):
                if values.any():
                    yield values != 0, self.flags[flag]

    def _causes(self, rows: Rows) -> Iterator[tuple[Diagnostic, Bools, Floats]]:
        """Yield warnings, each with the rows that it is true of and the values to name."""
        left = np.ones(rows.size, dtype=bool)
        if self.call is None:
            codes = rows.floats(self.node.arguments[0].arguments[0])
            message = f"{self.node.payload[1]} does not know some PDG codes. {_EFFECT}"
            yield Diagnostic("unknown-pdg-code", message), left, codes
            return
        name, table, texts, arguments = self.call
        texts = tuple(" ".join(text.split()) for text in texts)
        for number, (axis, text, node) in enumerate(
            zip(table.axes, texts, arguments, strict=False)
        ):
            if axis and axis.outside == "error":
                x, (low, high) = rows.floats(node), axis.edges[[0, -1]]
                beyond = left & ((x < low) | (x >= high))
                left = left & ~beyond
                where = f"outside its axis {number + 1}, which runs from {low:.9g} up to {high:.9g}"
                message = f"The table {name!r} has no value where {text} is {where}. {_EFFECT}"
                yield Diagnostic("table-out-of-range", message), beyond, x
        where = f"for some values of {', '.join(texts)}, as in an empty bin"
        message = f"The table {name!r} has no value {where}. {_EFFECT}"
        yield Diagnostic("table-without-value", message), left, rows.floats(arguments[0])


def sweep_and_examine(
    chunk: Chunk, wanted: Iterable[Node], suspects: Sequence[Suspect], diagnostics: DiagnosticCounts
) -> None:
    """Sweep a chunk once for `wanted` and the suspects' candidates, and count the misses."""
    possible = [suspect for suspect in suspects if suspect.can_miss(chunk)]
    chunk.sweep((*wanted, *(suspect.candidates for suspect in possible)))
    for suspect in possible:
        suspect.examine(chunk, diagnostics)


def suspects_of(selections: Sequence[Selection]) -> list[Suspect]:
    """The calls whose misses could change these selections' sums without an error."""
    needs: dict[Node, dict[Selection, Terms]] = defaultdict(dict)
    calls: dict[Node, TableCall] = {}
    misses: dict[Node, Node] = {}
    for selection in selections:
        own, roots = selection.binder.table_calls, selection.expressions
        sources = {node: call.arguments for node, call in own.items()}
        for node in in_order(roots):
            if node.operation == "by_value":
                sources[node] = node.arguments[0].arguments
        taint = Taint(roots, sources)
        for node, terms in taint.needs(_roots(selection, taint)).items():
            needs[node][selection], misses[node] = terms, taint.miss(node)
        calls |= own
    suspects = []
    for node, by_selection in needs.items():
        flags = defaultdict(list)
        for selection, terms in by_selection.items():
            flags[all_of([misses[node], *terms])].append(selection)
        loose = all_of([misses[node], *loosest(by_selection.values())])
        candidates = selected(loose) if node.level is Level.TRACK else loose
        suspects.append(Suspect(node, calls.get(node), candidates, dict(flags)))
    return suspects


def _roots(selection: Selection, taint: Taint) -> Iterator[tuple[Node, Terms]]:
    """The selection's expressions, each with where its value counts."""
    has_bin = selection.has_bin
    yield selection.event_cut, taint.may_hold(has_bin)
    yield has_bin, taint.may_hold(selection.event_cut)
    counted = (*terms_of(selection.event_cut, has_bin),)
    is_charged = apply("not_equal", selection.charged, 0)
    yield selection.track_cut, (*counted, is_charged)
    passing = (*counted, *terms_of(selection.track_cut))
    values = [(node, counted) for node in (selection.copies, selection.event_weight) if node]
    values += [
        (node, passing) for node in (*selection.charges.values(), selection.track_weight) if node
    ]
    for name, efficiency in selection.efficiencies.items():
        applies = is_charged if selection.efficiency == efficiency else selection.charges[name]
        values.append((efficiency, (*passing, applies)))
    must_stop = any(call.table.stops_at_miss for call in selection.binder.table_calls.values())
    for node, terms in dict.fromkeys(values):
        # Where such a value is itself NaN, the engine stops, or skips and counts as it was told.
        if must_stop and selection.spec.bad_efficiency == "skip":
            yield node, terms
        elif taint.may_hide_a_miss(node):
            yield node, (*terms, apply("negate", apply("isnan", node)))


def _missing_key(call: TableCall, rows: Rows, row: int, selection: Selection) -> AnalysisError:
    pairs = zip(call.texts, call.arguments, strict=True)
    key = ", ".join(f"{text} = {rows.floats(node)[row]:.15g}" for text, node in pairs)
    event = row if rows.offsets is None else int(np.searchsorted(rows.offsets, row, "right")) - 1
    return AnalysisError(
        f"The table {call.name!r} has no row for {key}, which {rows.chunk.place(event)} needs"
        f"{selection.label}. Add the row, cut such events, or give the table a default."
    )

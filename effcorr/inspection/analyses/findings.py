"""What one variation makes of the events that it is tried on."""

from collections import Counter, defaultdict
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from effcorr.basics.arrays import Bools, Floats, Ints
from effcorr.engine.planning.selection import Selection
from effcorr.expressions.axis import Axis
from effcorr.expressions.evaluation.chunk import Chunk
from effcorr.expressions.graph import Node
from effcorr.expressions.language.binding import TableCall
from effcorr.expressions.language.syntax import Syntax, parse
from effcorr.inspection.analyses.table_users import Users, users_of_tables
from effcorr.inspection.analyses.value_summary import ValueSummary
from effcorr.schema.analysis import AnalysisSpec, as_section

ABOVE_ONE = "above 1"
SHARED_EFFICIENCY = ""  # the key of the efficiency for quantities that do not have their own

# The text of a step of the cut flow, and which events or tracks pass it. The term of a cut gives
# its values in place of truths, so that those that are NaN can be counted.
_StepOutcome = tuple[str, Bools | Floats]
# Expressions that may call a table, each with the events or the tracks that need its value.
_UsedExpressions = list[tuple[Node, Users]]


class _ChunkTracks(NamedTuple):
    """The rows of the tracks in one chunk."""

    offsets: Ints  # where the rows of each event begin
    copies: Floats  # how many tracks each row stands for
    passing: Bools  # whether each row passes the cuts on events and on tracks


@dataclass
class CutFlowStep:
    """A line of the cut flow of the events or of the tracks."""

    text: str
    left: int = 0  # how many pass this step and all before it
    alone: int | None = None  # how many pass this term of a cut, whatever the other terms say
    lost_as_nan: int = 0  # how many reach this step, and fail it because its term is NaN


@dataclass
class TableArgument:
    """The values that one argument of a table gets, and how many lie outside its axis."""

    text: str
    name: str  # in the table's source, or ""
    axis: Axis | None
    values: ValueSummary = field(default_factory=ValueSummary)
    below: int = 0
    above: int = 0

    @property
    def without_bin(self) -> int:
        return self.below + self.above if self.axis and self.axis.outside == "error" else 0


@dataclass
class TableUse:
    """One way in which a table is called. `unit` is "track" or "event"."""

    name: str
    unit: str
    arguments: list[TableArgument]
    is_keyed: bool
    values: ValueSummary = field(default_factory=ValueSummary)


@dataclass
class EfficiencySummary:
    """The values of one efficiency over the tracks that need it: the good, and the bad by cause."""

    good: ValueSummary = field(default_factory=ValueSummary)
    bad: dict[str, ValueSummary] = field(default_factory=lambda: defaultdict(ValueSummary))

    @property
    def bad_count(self) -> int:
        return sum(values.count for values in self.bad.values())

    def add(self, p: Floats, copies: Floats) -> None:
        """Count each value `copies` times."""
        self.good.add(p, copies * _is_good(p))
        causes = {"NaN": np.isnan(p), "0": p == 0, "negative": p < 0, ABOVE_ONE: p > 1}
        for why, bad in causes.items():
            if (copies * bad).any():
                self.bad[why].add(p, copies * bad)


@dataclass
class Findings:
    """What one variation made of the events so far. `spec` has its overrides in place."""

    name: str
    spec: AnalysisSpec
    events: list[CutFlowStep] = field(default_factory=list)
    tracks: list[CutFlowStep] = field(default_factory=list)
    tables: dict[str, TableUse] = field(default_factory=dict)
    # Under SHARED_EFFICIENCY, and under the name of each quantity that has its own.
    efficiencies: dict[str, EfficiencySummary] = field(
        default_factory=lambda: defaultdict(EfficiencySummary)
    )
    weights: dict[str, ValueSummary] = field(default_factory=lambda: defaultdict(ValueSummary))
    accepted: dict[str, list[Bools]] = field(default_factory=lambda: defaultdict(list))  # by tree
    charges: dict[str, ValueSummary] = field(default_factory=lambda: defaultdict(ValueSummary))
    centrality: ValueSummary = field(default_factory=ValueSummary)
    fine_bins: set[float] = field(default_factory=set)
    classes: Counter[str | None] = field(default_factory=Counter)  # None: in no class

    @property
    def bad_count(self) -> int:
        return sum(summary.bad_count for summary in self.efficiencies.values())

    def quantities_corrected_by(self, efficiency: str) -> tuple[str, ...]:
        """The quantities that use one of the `efficiencies`, which is given by its key."""
        return tuple(
            name for name in self.spec.quantities if self._efficiency_key(name) == efficiency
        )

    def add(self, selection: Selection, chunk: Chunk) -> None:
        """Take in the events of `chunk`."""
        offsets = chunk.offsets(selection.lists)
        passing = _holds(chunk, selection.passes, offsets)
        tracks = _ChunkTracks(offsets, _copies(selection, chunk, offsets), passing)
        expressions = [
            *self._add_events(selection, chunk),
            *self._add_tracks(selection, chunk, tracks),
            *self._add_weights(selection, chunk, tracks),
            *self._add_charges(selection, chunk, tracks),
        ]
        calls = selection.binder.table_calls
        for node, users in users_of_tables(chunk, calls, expressions).items():
            copies = tracks.copies if users.offsets is offsets else 1.0
            times = np.where(users.mask, copies, 0.0)
            self._add_call(calls[node], node, chunk, users.offsets, times)

    def _add_events(self, selection: Selection, chunk: Chunk) -> _UsedExpressions:
        """Add to the cut flow of the events, and to the values of the centrality."""
        every_event = np.ones(chunk.events, dtype=bool)
        accepted = _holds(chunk, selection.event_counts)
        steps = [("read", every_event), *self._cut_steps("event_cut", selection, chunk, None)]
        used = [(selection.event_cut, Users(every_event))]
        if self.spec.centrality:
            steps.append(("in a centrality bin", accepted))
            by = selection.binder.bind("centrality.by", self.spec.centrality.by)
            used.append((by, Users(_holds(chunk, selection.event_cut))))
            self._add_centrality(selection, chunk, by)
        _add_to_flow(self.events, steps, np.ones(chunk.events))
        self.accepted[chunk.origin or ""].append(accepted)
        return used

    def _add_tracks(
        self, selection: Selection, chunk: Chunk, tracks: _ChunkTracks
    ) -> _UsedExpressions:
        """Add to the cut flow of the tracks, and to the values of their efficiencies."""
        offsets = tracks.offsets
        accepted_events = Users(_holds(chunk, selection.event_counts))
        used = [(selection.track_cut, accepted_events.among(offsets))]
        charged = tracks.passing & _holds(chunk, selection.charged, offsets)
        has_good_efficiency = np.ones_like(charged)
        for name, (node, charges) in self._efficiencies(selection).items():
            in_a_quantity = np.any([_holds(chunk, charge, offsets) for charge in charges], axis=0)
            corrected, values = charged & in_a_quantity, chunk.floats(node, offsets)
            self.efficiencies[name].add(values, tracks.copies * corrected)
            has_good_efficiency &= _is_good(values) | ~corrected
            used.append((node, Users(corrected, offsets)))
        steps = [
            ("in the accepted events", _holds(chunk, selection.event_counts, offsets)),
            *self._cut_steps("track_cut", selection, chunk, offsets),
            ("not 0 in some quantity", charged),
            ("with a good efficiency", has_good_efficiency),
        ]
        _add_to_flow(self.tracks, steps, tracks.copies)
        return used

    def _add_weights(
        self, selection: Selection, chunk: Chunk, tracks: _ChunkTracks
    ) -> _UsedExpressions:
        """Add the weights of the accepted events, and of the tracks that pass the cuts."""
        used = []
        for key, users, copies in (
            ("event_weight", Users(_holds(chunk, selection.event_counts)), np.ones(chunk.events)),
            ("track_weight", Users(tracks.passing, tracks.offsets), tracks.copies),
        ):
            if text := getattr(self.spec, key):
                node = selection.binder.bind(key, text)
                self.weights[key].add(chunk.floats(node, users.offsets), users.mask * copies)
                used.append((node, users))
        return used

    def _add_charges(
        self, selection: Selection, chunk: Chunk, tracks: _ChunkTracks
    ) -> _UsedExpressions:
        """Add what the tracks that pass the cuts contribute to each quantity."""
        for name, node in selection.charges.items():
            values = chunk.floats(node, tracks.offsets)
            self.charges[name].add(values, tracks.copies * tracks.passing)
        users = Users(tracks.passing, tracks.offsets)
        return [(node, users) for node in selection.charges.values()]

    def _cut_steps(
        self, key: str, selection: Selection, chunk: Chunk, offsets: Ints | None
    ) -> list[_StepOutcome]:
        """A step of the cut flow for each term of the cut under `key`."""
        return [
            (term, chunk.floats(selection.binder.bind(key, term), offsets))
            for term in _terms(getattr(self.spec, key), self.spec)
        ]

    def _efficiencies(self, selection: Selection) -> dict[str, tuple[Node, list[Node]]]:
        """Each efficiency that is in use, with the charges that it corrects."""
        found: dict[str, tuple[Node, list[Node]]] = {}
        for name, charge in selection.charges.items():
            key = self._efficiency_key(name)
            _, charges = found.setdefault(key, (selection.efficiencies[name], []))
            charges.append(charge)
        return found

    def _efficiency_key(self, quantity: str) -> str:
        if as_section(self.spec.quantities[quantity]).efficiency is None:
            return SHARED_EFFICIENCY
        return quantity

    def _add_centrality(self, selection: Selection, chunk: Chunk, by: Node) -> None:
        values, bins = chunk.floats(by), chunk.floats(selection.fine_bin)
        self.centrality.add(values, _holds(chunk, selection.event_cut).astype(np.float64))
        binned = ~np.isnan(bins)
        self.fine_bins.update(np.unique(bins[binned]).tolist())
        if self.spec.centrality and self.spec.centrality.classes:
            in_none = binned.copy()
            for name, (low, high) in self.spec.centrality.classes.items():
                inside = binned & (values >= low) & (values < high)
                self.classes[name] += int(inside.sum())
                in_none &= ~inside
            self.classes[None] += int(in_none.sum())

    def _add_call(
        self, call: TableCall, node: Node, chunk: Chunk, offsets: Ints | None, copies: Floats
    ) -> None:
        """Add the arguments and the values of one call of a table, each `copies` times."""
        texts = [_on_one_line(text) for text in call.texts]
        axes = list(call.table.axes) or [None] * len(texts)  # a function may have no axes
        names = list(call.table.argument_names) or [""] * len(texts)
        arguments = list(map(TableArgument, texts, names, axes))
        unit = "event" if offsets is None else "track"
        use = self.tables.setdefault(
            f"{call.name}({', '.join(texts)})",
            TableUse(call.name, unit, arguments, call.table.stops_at_miss),
        )
        use.values.add(chunk.floats(node, offsets), copies)
        for argument, source in zip(use.arguments, call.arguments, strict=True):
            argument.values.add(x := chunk.floats(source, offsets), copies)
            if argument.axis is not None:
                argument.below += int(copies.sum(where=x < argument.axis.edges[0]))
                argument.above += int(copies.sum(where=x >= argument.axis.edges[-1]))


def _holds(chunk: Chunk, condition: Node, offsets: Ints | None = None) -> Bools:
    """Whether a condition holds for each event or, with `offsets`, for each track."""
    return np.not_equal(chunk.floats(condition, offsets), 0)


def _is_good(p: Floats) -> Bools:
    return (p > 0) & (p <= 1)


def _copies(selection: Selection, chunk: Chunk, offsets: Ints) -> Floats:
    """The tracks that each row stands for. It is for the engine to refuse unfit counts."""
    if selection.copies is None:
        return np.ones(offsets[-1])
    copies = chunk.floats(selection.copies, offsets)
    return np.where((copies >= 0) & (copies < 2.0**53) & (copies == np.floor(copies)), copies, 0)


def _add_to_flow(flow: list[CutFlowStep], steps: list[_StepOutcome], copies: Floats) -> None:
    """Add the events or tracks of one chunk to a cut flow, which is empty at first."""
    if not flow:
        flow += [CutFlowStep(text) for text, _ in steps]
    left = first = steps[0][1] != 0
    for step, (_, values) in zip(flow, steps, strict=True):
        passing, before = np.abs(values) > 0, left
        left = left & passing
        step.left += int(copies.sum(where=left))
        if values.dtype != bool:
            step.lost_as_nan += int(copies.sum(where=before & np.isnan(values)))
            step.alone = (step.alone or 0) + int(copies.sum(where=first & passing))


def _terms(cut: str | None, spec: AnalysisSpec) -> list[str]:
    """The terms that a cut joins with `and`. A cut that only names a define has the define's."""

    def split(syntax: Syntax) -> list[str]:
        if syntax.kind == "and":
            return [term for child in syntax.children for term in split(child)]
        return [syntax.text]

    if not cut:
        return []
    syntax = parse(cut)
    if syntax.kind == "name" and syntax.name in spec.define:
        return _terms(spec.define[syntax.name], spec)
    return split(syntax)


def _on_one_line(text: str) -> str:
    return " ".join(text.split())

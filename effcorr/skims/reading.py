"""Gives an analysis the events of a skim, as if they came from the original trees."""

import bisect
import contextlib
import itertools
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from effcorr.basics.arrays import Ints
from effcorr.diagnostics.counts import DiagnosticCounts
from effcorr.engine.engine import Engine
from effcorr.errors import AnalysisError, some_of
from effcorr.expressions.evaluation.chunk import Chunk, describe
from effcorr.expressions.graph import EntrySpan, Node
from effcorr.reading.columns import Column, EventSource, Shape
from effcorr.reading.credentials import without_credentials
from effcorr.reading.faults import UnsupportedLayout, naming_file
from effcorr.reading.sources.files import OpenFile, open_file
from effcorr.reading.sources.skim_marks import ENTRY_BRANCH
from effcorr.schema.analysis import NOMINAL
from effcorr.skims.node_roles import Role, role_of
from effcorr.skims.proof import check_tree_keys, refuse_missing_branch, values_to_read
from effcorr.skims.record import (
    POSITION,
    TRACKS_READ,
    TREE,
    SkimContents,
    SkimRecord,
    StoredValue,
    parse_record,
)
from effcorr.tallies.coverage import Coverage

_CHANGED = (
    "this skim has changed since effcorr wrote it: its events are not those that it records. "
    "Do not join skims with hadd; give effcorr all of them instead."
)


@dataclass(eq=False)
class SkimChunk(Chunk):
    """Successive events of a skim. Their places, counts and random numbers are the originals'."""

    contents: SkimContents = field(default_factory=SkimContents)
    supplied: Mapping[Node, StoredValue] = field(default_factory=dict)
    spans: Sequence[tuple[str, EntrySpan]] = ()  # each with its file and tree
    # The offsets of the tracks that were kept. No other list gets this object, even if it happens
    # to be as long, so it tells the lists apart.
    _track_offsets: Ints | None = field(default=None, init=False)

    def __post_init__(self) -> None:
        self.given = frozenset(self.supplied)
        if POSITION in self.columns:
            self._track_offsets = np.array(self.columns[POSITION].offsets, dtype=np.int64)
        for node, stored in self.supplied.items():
            column = self.columns[stored.branch]
            values = column.values
            if role_of(node) is not Role.INPUT:
                values = values.astype(np.float64)
            offsets = self._track_offsets if stored.lacks_tracks else column.offsets
            self._computed[node] = self._with_shared_offsets(Column(values, offsets))

    def shapes(self) -> Mapping[str, Shape]:
        return dict(self.contents.shapes)

    def entry_spans(self) -> Sequence[EntrySpan]:
        return [span for _, span in self.spans]

    def positions(self, offsets: Ints) -> Ints:
        if offsets is self._track_offsets:
            return self.columns[POSITION].values.astype(np.int64)
        return super().positions(offsets)

    def original_size(self, offsets: Ints) -> int:
        if offsets is self._track_offsets:
            return int(self.columns[TRACKS_READ].values.sum(dtype=np.int64))
        return super().original_size(offsets)

    def place(self, event: int) -> str:
        for origin, span in self.spans:
            if event < span.events:
                return f"entry {span.first_entry + event} of {origin} (read from {self.origin})"
            event -= span.events
        raise IndexError(event)

    def _compute(self, node: Node) -> Column:
        # The columns go by the skim's own names, which an expression must never be taken to mean.
        if role_of(node) is Role.INPUT:
            raise AnalysisError(f"The skim {self.origin} lacks {describe(node)}.")
        return super()._compute(node)

    def _with_shared_offsets(self, column: Column) -> Column:
        if column.offsets is self._track_offsets:
            return column
        return super()._with_shared_offsets(column)


class SkimSource:
    """The tree of a skim, with the warnings and the counts of the pass that made it."""

    def __init__(
        self,
        tree: EventSource,
        location: str,
        record: SkimRecord,
        aliases: Mapping[str, str],
        supplied: Mapping[Node, StoredValue],
    ) -> None:
        self._tree, self._location, self.record, self._supplied = tree, location, record, supplied
        self.path, self.ranges, self.aliases = tree.path, tree.ranges, aliases
        self._starts = [0, *itertools.accumulate(source.events for source in record.sources)]
        if self._starts[-1] != (self.ranges[-1][1] if self.ranges else 0):
            raise UnsupportedLayout(_CHANGED)

    @property
    def coverage(self) -> Coverage:
        """The files that the skim was made from, and those that it lacks."""
        return self.record.coverage.through_skim(without_credentials(self._location))

    def prefetch(self, start: int, stop: int, *, at_most: int | None = None) -> int:
        return self._tree.prefetch(start, stop, at_most=at_most)

    def read(self, start: int, stop: int) -> dict[str, Column]:
        return self._tree.read(start, stop)

    def unassigned_tracks(self) -> int:
        return self.record.counters[NOMINAL]["tracks_unassigned"]

    def diagnostics(self) -> DiagnosticCounts:
        return self.record.diagnostics

    def chunk(
        self,
        columns: Mapping[str, Column],
        start: int,
        stop: int,
        again: Callable[[], Chunk] | None,
    ) -> SkimChunk:
        """Return the chunk of the columns that `read` gave for a range."""
        spans = list(self._spans(start, stop))
        entries = np.concatenate([span.entries for _, span in spans])
        if not np.array_equal(columns[ENTRY_BRANCH].values, entries):
            with naming_file(self._location):
                raise UnsupportedLayout(_CHANGED)
        return SkimChunk(
            columns,
            events=stop - start,
            origin=without_credentials(self._location),
            again=again,
            aliases=self.aliases,
            contents=self.record.contents,
            supplied=self._supplied,
            spans=spans,
        )

    def _spans(self, start: int, stop: int) -> Iterator[tuple[str, EntrySpan]]:
        first, last = (bisect.bisect_right(self._starts, row) - 1 for row in (start, stop - 1))
        for number in range(first, last + 1):
            source, begin = self.record.sources[number], self._starts[number]
            low, high = max(start, begin), min(stop, begin + source.events)
            yield source.origin, EntrySpan(low - begin, high - low, source.salt)


@contextlib.contextmanager
def open_skim(
    engine: object, location: str, tree: str | None, record_text: str
) -> Iterator[OpenFile]:
    """Open what an analysis needs of a skim, once it is proved that the skim has all of that.

    `engine` is the pass that wants to read it. The proof covers only the pass of a run.
    """
    with naming_file(location):
        record = parse_record(record_text)
        if type(engine) is not Engine:
            raise needs_originals("Measuring maps, a closure test or a new skim", location, record)
        if tree not in (None, TREE):
            raise UnsupportedLayout(f"this is a skim, whose only tree is {TREE!r}. Name no tree.")
        check_tree_keys(engine.spec, record)
        aliases, supplied = _what_to_read(engine, record) if record.sources else ({}, {})
    branches = {ENTRY_BRANCH, *(value.branch for value in supplied.values())}
    if record.contents.cut:
        branches |= {POSITION, TRACKS_READ}
    with open_file(location, tree=TREE, branches=sorted(branches)) as file:
        with naming_file(location):
            source = SkimSource(file.sources[0], location, record, aliases, supplied)
        yield replace(file, sources=[source])


def _what_to_read(
    engine: Engine, record: SkimRecord
) -> tuple[Mapping[str, str], Mapping[Node, StoredValue]]:
    """Return the aliases that the analysis uses, and the nodes that the skim supplies to it."""
    contents = record.contents
    shapes, known_aliases = dict(contents.shapes), dict(contents.aliases)
    aliases, pending = {}, sorted(engine.branches)
    for name in pending:  # it grows by the names in the aliases
        if name in known_aliases and name not in aliases:
            aliases[name] = known_aliases[name]
            pending.extend(sorted(engine.branches_of_alias(aliases[name])))
        elif name not in shapes and name not in aliases:
            refuse_missing_branch(name, contents)
    no_events = SkimChunk({}, 0, origin="a skim", aliases=aliases, contents=contents)
    selections = tuple(engine.selections(no_events))
    return aliases, no_events.cache.get(values_to_read, selections, contents)


def needs_originals(task: str, location: str, record: SkimRecord) -> AnalysisError:
    """Return the error for a task that needs all tracks. `task` begins a sentence."""
    sources = some_of([file.name for file in record.coverage.files])
    return AnalysisError(
        f"{task} needs the original files, but {without_credentials(location)} is a skim. "
        f"It was made from {sources or 'no file'}."
    )

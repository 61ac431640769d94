"""Selections that run together, and the packed events that they keep of a chunk."""

import functools
import threading
from collections import defaultdict
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from effcorr.basics.arrays import Floats, Ints
from effcorr.engine.checks import bad_input
from effcorr.engine.checks.track_counts import KernelCounts, counts_of_chunk
from effcorr.engine.planning.plan import Plan
from effcorr.engine.planning.preselection import quick_and_slow_terms, terms_of
from effcorr.engine.planning.q_program import Charges
from effcorr.engine.planning.selection import Selection
from effcorr.engine.planning.track_filter import TrackFilter, TrackListing
from effcorr.expressions.evaluation.chunk import Chunk
from effcorr.expressions.evaluation.rows import Rows
from effcorr.expressions.graph import Granularity, Node, apply
from effcorr.kernels.sums import keys as cell_keys
from effcorr.tallies.channels import LOWEST_EXCESS_ORDER, ChannelSet

MAX_FINE_BIN_NUMBER = 10**12  # times the subsamples, still exact in a float64
_BYTES_TO_SORT_AN_EVENT = 48


@dataclass(eq=False)
class PackedEvents:
    """The events of a chunk, reduced to the columns and tracks that one group's plan needs."""

    group: "SelectionGroup"
    passed_preselection: bool  # False if it was quicker to keep all tracks
    keys: Floats  # of the events' cells; NaN for an event that no selection counts
    offsets: Ints
    columns: dict[Node, NDArray[Any]]
    counts: list[dict[str, int]]  # for each of `group.with_equal_counts`
    read_again: Callable[[], Chunk] | None  # gives the whole chunk, to explain a bad track
    cell_count: int  # the number of different keys

    @property
    def plan(self) -> Plan:
        """The plan that sums these events."""
        return self.group.plan(passed_preselection=self.passed_preselection)

    @property
    def size_in_bytes(self) -> int:
        """The memory that these events take until they are summed."""
        of_columns = sum(column.nbytes for column in self.columns.values())
        return of_columns + _BYTES_TO_SORT_AN_EVENT * len(self.keys)

    def detached(self) -> "PackedEvents":
        """Return these events with arrays of their own. The next read overwrites the chunk's."""
        columns = {node: np.require(x, None, ["C", "O"]) for node, x in self.columns.items()}
        return replace(self, offsets=self.offsets.copy(), columns=columns)

    def in_one_cell(self) -> "PackedEvents":
        """Return these events as if they all had the same fine bin and subsample."""
        keys = np.where(np.isnan(self.keys), np.nan, 0.0)
        return replace(self, keys=keys, cell_count=min(self.cell_count, 1))


class SweepRequest(NamedTuple):
    """What a group needs from the sweep over a chunk's tracks."""

    tracks_to_pack: TrackListing | None  # None if packing does not pay in this chunk
    nodes: list[Node]  # all that the sweep must compute, also for `tracks_to_pack`


class SelectionGroup:
    """Selections over the same list of tracks, with the same fine bins. Threads may share one.

    The group's preselection is the condition that all tracks of any of its selections meet.
    """

    def __init__(self, selections: Sequence[Selection], channels: ChannelSet) -> None:
        self.selections = selections
        self.with_equal_counts = _with_equal_counts(selections)
        self._channels = channels
        first = selections[0]
        masks = dict.fromkeys(selection.event_counts for selection in selections)
        counts_anywhere = functools.reduce(functools.partial(apply, "either"), masks)
        self._fine_bin = apply("where", counts_anywhere, first.any_bin, np.nan)
        # Each event weight, with the first selection that uses it.
        self._event_weights = {s.event_weight: s for s in reversed(selections) if s.event_weight}
        cuts = (terms_of(s.event_cut, s.track_cut) for s in selections)
        self._quick_terms, slow_terms = quick_and_slow_terms(cuts)
        self._preselection = TrackFilter(self._quick_terms, slow_terms, first.lists[0])
        self._lock = threading.Lock()
        self._assumed = {a: Charges.guess(a) for s in selections for a in s.masked.values()}
        self._plans: dict[tuple[bool, bool], Plan] = {}

    def plan(self, *, passed_preselection: bool, of_excess: bool = False) -> Plan:
        """Return the plan for the simplest kinds of charge that no track has refuted yet.

        With `of_excess`, it fills the channels of `ChannelSet.excess` from the same columns.
        """
        key = passed_preselection, of_excess
        with self._lock:
            if key not in self._plans:
                terms = self._quick_terms if passed_preselection else []
                passed = [term for term in terms if term.granularity is Granularity.TRACK]
                channels = self._channels.excess if of_excess else self._channels
                self._plans[key] = Plan(self.selections, channels, dict(self._assumed), passed)
            return self._plans[key]

    def widen(self, masked: Node, kind: Charges) -> None:
        """Plan for more powers of a charge from now on.

        Those powers were equal for all earlier tracks, so the sums do not depend on when this
        happens.
        """
        with self._lock:
            if kind > self._assumed[masked]:
                self._assumed[masked], self._plans = kind, {}

    def has_excess(self, found: KernelCounts) -> bool:
        """Tell from the kernels' counters whether some events add to `ChannelSet.excess`."""
        if self.selections[0].spec.order < LOWEST_EXCESS_ORDER:
            return False
        return any(found[masked, "not_unit"] for masked in self._assumed)

    def sweep_request(self, chunk: Chunk, offsets: Ints) -> SweepRequest:
        """Decide whether to pack the tracks of this chunk, and list what to sweep for."""
        tracks = self._preselection.worthwhile_listing(chunk, offsets, len(self.selections))
        nodes = [self._fine_bin, *self.plan(passed_preselection=tracks is not None).swept]
        return SweepRequest(tracks, nodes if tracks is None else [*tracks.nodes, *nodes])

    def pack(self, chunk: Chunk, rows: Rows, offsets: Ints, subsamples: int) -> PackedEvents:
        """Collect the inputs of the plan for the tracks in `rows`. `offsets` are of all tracks.

        The result may share arrays with the chunk.
        """
        assert rows.offsets is not None
        for weight, selection in self._event_weights.items():
            if not np.isfinite(chunk.floats(weight)).all():
                raise bad_input.bad_event_weight(selection, weight, chunk)
        passed_preselection = rows.places is not None
        plan = self.plan(passed_preselection=passed_preselection)
        columns = dict(zip(plan.compiled.inputs, rows.columns(plan.compiled), strict=True))
        columns |= {node: chunk.floats(node) for node in plan.of_events}
        counts = [counts_of_chunk(equal[0], chunk, offsets) for equal in self.with_equal_counts]
        keys = self._cell_keys(chunk, subsamples)
        _, distinct_keys = cell_keys.number(keys, np.empty(0))
        return PackedEvents(
            group=self,
            passed_preselection=passed_preselection,
            keys=keys,
            offsets=rows.offsets,
            columns=columns,
            counts=counts,
            read_again=chunk.again,
            cell_count=len(distinct_keys),
        )

    def _cell_keys(self, chunk: Chunk, subsamples: int) -> Floats:
        bins = chunk.floats(self._fine_bin)
        if (np.abs(bins) > MAX_FINE_BIN_NUMBER).any():
            raise bad_input.huge_bin(bins, chunk, MAX_FINE_BIN_NUMBER)
        if subsamples == 1:
            return bins
        if (by := self.selections[0].subsample_by) is None:
            labelled = [(span.entries, span.salt) for span in chunk.entry_spans()]
        else:
            labelled = [((chunk.floats(by) + 0.0).view(np.int64), 0)]  # adding 0 turns -0 into 0
        drawn = [cell_keys.scatter(labels, salt, subsamples) for labels, salt in labelled]
        return bins * subsamples + np.concatenate(drawn)


def _with_equal_counts(selections: Sequence[Selection]) -> list[list[Selection]]:
    """Sort selections into lists for which `counts_of_chunk` gives the same result."""
    lists: dict[Hashable, list[Selection]] = defaultdict(list)
    for selection in selections:
        if selection.copies:
            lists[selection].append(selection)
        else:
            lists[selection.event_cut, selection.event_counts].append(selection)
    return list(lists.values())

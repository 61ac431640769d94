"""Selections that run together, and what they keep of a chunk: a skim."""

import functools
import threading
from collections import defaultdict
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from effcorr.basics.arrays import Floats, Ints
from effcorr.engine.checks import bad_input
from effcorr.engine.checks.track_counts import counts_of_chunk
from effcorr.engine.planning.gate import loosest, terms_of
from effcorr.engine.planning.plan import Plan
from effcorr.engine.planning.q_program import Charges
from effcorr.engine.planning.selection import Selection
from effcorr.expressions.evaluation.chunk import Chunk
from effcorr.expressions.evaluation.rows import Rows
from effcorr.expressions.evaluation.sweeps import selected
from effcorr.expressions.graph import Level, Node, apply
from effcorr.expressions.language.operators import conjunction
from effcorr.kernels.sums import keys
from effcorr.tallies.channels import ChannelSet

MAX_FINE_BIN_NUMBER = 10**12  # times the subsamples, still exact in a float64
_SAMPLE = 256  # tracks


@dataclass(eq=False)
class Skim:
    """All that a group needs of some events: the inputs of its plan, for the tracks that got by."""

    group: "Group"
    is_packed: bool  # so that all its tracks pass the gate
    keys: Floats  # of the events' cells; NaN for one that no selection counts
    cells: int  # the number of different keys
    offsets: Ints
    columns: dict[Node, NDArray[Any]]
    counts: list[dict[str, int]]  # for each of `group.alike`
    again: Callable[[], Chunk] | None  # gives the whole chunk, to explain a bad track

    @property
    def plan(self) -> Plan:
        return self.group.plan(is_packed=self.is_packed)


class Group:
    """Selections over the same list of tracks, with the same fine bins. Threads may share one."""

    def __init__(self, selections: Sequence[Selection], channels: ChannelSet) -> None:
        self.selections, self._channels = selections, channels
        first = selections[0]
        alike: dict[Hashable, list[Selection]] = defaultdict(list)
        for s in selections:
            alike[s if s.copies else (s.event_cut, s.event_counts)].append(s)
        self.alike = list(alike.values())  # in all that `counts_of_chunk` counts
        masks = dict.fromkeys(selection.event_counts for selection in selections)
        counted = functools.reduce(functools.partial(apply, "either"), masks)
        self._fine_bin = apply("where", counted, first.any_bin, np.nan)
        self._weighted = {s.event_weight: s for s in reversed(selections) if s.event_weight}
        self._gate = None
        self._terms = loosest(terms_of(s.event_cut, s.track_cut) for s in selections)
        if self._terms:
            self._gate = conjunction(*self._terms)
            if self._gate.level is not Level.TRACK:
                self._gate = apply("where", 1, self._gate, first.lists[0])
        self._lock = threading.Lock()
        self._assumed = {a: Charges.guess(a) for s in selections for a in s.masked.values()}
        self._plans: dict[bool, Plan] = {}

    def plan(self, *, is_packed: bool) -> Plan:
        """The plan for the simplest kinds of charge that no track has refuted yet."""
        with self._lock:
            if is_packed not in self._plans:
                passed = [t for t in self._terms if is_packed and t.level is Level.TRACK]
                made = Plan(self.selections, self._channels, dict(self._assumed), passed)
                self._plans[is_packed] = made
            return self._plans[is_packed]

    def widen(self, masked: Node, kind: Charges) -> None:
        """Plan for more powers of a charge.

        Those were equal for all earlier tracks, so the sums do not depend on when this happens.
        """
        with self._lock:
            if kind > self._assumed[masked]:
                self._assumed[masked], self._plans = kind, {}

    def needs(self, chunk: Chunk, offsets: Ints) -> tuple[Node | None, list[Node]]:
        """The tracks to pack, if that pays in this chunk, and what else to sweep for."""
        packing = self._packing(chunk, offsets)
        return packing, [self._fine_bin, *self.plan(is_packed=packing is not None).swept]

    def _packing(self, chunk: Chunk, offsets: Ints) -> Node | None:
        if self._gate is None or not offsets[-1]:
            return None
        places = np.arange(_SAMPLE) * offsets[-1] // _SAMPLE
        sample = Rows(chunk, -(offsets * -_SAMPLE // offsets[-1]), places)  # rounded up
        # To pack a track costs about as much as one selection spends on it.
        is_worth_it = sample.floats(self._gate).mean() < 1 - 1 / (1 + len(self.selections))
        return selected(self._gate) if is_worth_it else None

    def skim(self, chunk: Chunk, rows: Rows, offsets: Ints, groups: int) -> Skim:
        """The skim of some rows, whose arrays may be the chunk's. `offsets` are of all tracks."""
        assert rows.offsets is not None
        for weight, selection in self._weighted.items():
            if not np.isfinite(chunk.floats(weight)).all():
                raise bad_input.bad_event_weight(selection, weight, chunk)
        plan = self.plan(is_packed=(is_packed := rows.places is not None))
        columns = dict(zip(plan.compiled.inputs, rows.columns(plan.compiled), strict=True))
        columns |= {node: chunk.floats(node) for node in plan.of_events}
        counts = [counts_of_chunk(alike[0], chunk, offsets) for alike in self.alike]
        own = self._keys(chunk, groups)
        cells = len(keys.number(own, np.empty(0))[1])
        return Skim(self, is_packed, own, cells, rows.offsets, columns, counts, chunk.again)

    def _keys(self, chunk: Chunk, groups: int) -> Floats:
        bins = chunk.floats(self._fine_bin)
        if (np.abs(bins) > MAX_FINE_BIN_NUMBER).any():
            raise bad_input.huge_bin(bins, chunk, MAX_FINE_BIN_NUMBER)
        if groups == 1:
            return bins
        if (by := self.selections[0].subsample_by) is None:
            labels, salt = chunk.first_entry + np.arange(chunk.events, dtype=np.int64), chunk.salt
        else:
            labels, salt = (chunk.floats(by) + 0.0).view(np.int64), 0  # -0 is 0
        return bins * groups + keys.scatter(labels, salt, groups)

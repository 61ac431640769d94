"""Lays out the way from q_(r,s) to terms, one selection after another.

All selections use the same rows in turn, so that those stay in the processor's cache.
"""

import itertools
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from effcorr.basics.arrays import Ints
from effcorr.engine.planning.q_program import Q, QProgram
from effcorr.engine.planning.steps import Placed, steps_of
from effcorr.kernels.compiling.simd import WIDTH
from effcorr.kernels.fused.term_loops import TermLoop
from effcorr.kernels.operations.tracks import POWERS
from effcorr.kernels.sums.folding import (
    FIRST_EVENT_ROW,
    LONG_RUN,
    ONE_ROW,
    ROW_SIZE,
    ZERO_ROW,
    Folding,
)
from effcorr.tallies.channels import Channel, ChannelSet


class Needs(NamedTuple):
    """What a channel's terms are made of."""

    q: Sequence[Q | None]  # for each of `Steps.needed`; None is 0
    mask: int  # its number among the values of events
    weight: int


class Stages:
    """The `Folding` of some channels, which must be in the order of `channels`."""

    def __init__(
        self,
        channels: ChannelSet,
        needs: Mapping[Channel, Needs],
        program: QProgram,
        values_of_events: int,
    ) -> None:
        self._program, self._first_row = program, FIRST_EVENT_ROW + values_of_events
        self._combined = {out: (x, y, sign) for out, x, y, sign in program.steps()}
        self._moves: list[tuple[int, int]] = []
        self._combinations: list[tuple[int, int, int, int, int]] = []
        placed: list[Placed] = []
        ends = [(0, 0, 0)]
        for _, own in itertools.groupby(needs, lambda channel: channel.variation):
            placed += self._add_stage({channel: needs[channel] for channel in own})
            ends.append((len(self._moves), len(self._combinations), len(placed)))
        self.rows = max(of_channel.rows for of_channel in placed)
        self._loops = Counter(of_channel.loop for of_channel in placed)
        numbers = [number for number, channel in enumerate(channels.channels) if channel in needs]
        self._folding = self._joined(np.array(ends), numbers, placed, list(self._loops))

    def folding(self, cells: Ints) -> Folding:
        """The steps for events in these cells, with the loops that have been earned."""
        counted = cells[cells >= 0]
        in_long_runs = LONG_RUN * np.count_nonzero(counted[1:] != counted[:-1]) < len(counted)
        events = len(counted) if in_long_runs else 0
        loops = [loop.address(events * uses) for loop, uses in self._loops.items()]
        return self._folding._replace(loops=np.array(loops, dtype=np.int64))

    def _add_stage(self, needs: Mapping[Channel, Needs]) -> list[Placed]:
        """Give rows to the q of one selection, and place its channels after those."""
        position = {q: self._program.position(q) for own in needs.values() for q in own.q if q}
        combined = {p: self._combined[p] for p in position.values() if p in self._combined}
        read = [p for p in position.values() if p not in combined]
        read += [p for x, y, _ in combined.values() for p in (x, y)]
        results = dict.fromkeys(p // POWERS for p in read)
        start = dict(zip(results, itertools.count(self._first_row, POWERS)))
        self._moves += start.items()
        row = {p: start[p // POWERS] + p % POWERS for p in read}
        free = self._first_row + len(start) * POWERS
        for out, (x, y, sign) in combined.items():
            row[out], free = free, free + 1
            self._combinations.append((row[out], row[x], row[y], ONE_ROW, sign))
        return [
            steps_of(channel.layout, channel.base_layout).placed(
                FIRST_EVENT_ROW + own.mask,
                FIRST_EVENT_ROW + own.weight,
                [row[position[q]] if q else ZERO_ROW for q in own.q],
                free,
            )
            for channel, own in needs.items()
        ]

    def _joined(
        self, ends: Ints, numbers: list[int], placed: list[Placed], loops: list[TermLoop]
    ) -> Folding:
        parts, step, term, shift, read = [], len(self._combinations), 0, 0, 0
        for number, own in zip(numbers, placed, strict=True):
            ranges = (step, step := step + len(own.steps), term // WIDTH, shift)
            parts.append((number, *ranges, own.given[0], read, loops.index(own.loop)))
            term += len(own.terms)
            shift += len(own.shifts)
            read += len(own.given)
        steps, factors, shifts, terms, given = (
            np.concatenate([own[k] for own in placed]) for k in range(5)
        )
        of_q = np.array(self._combinations, dtype=np.int64).reshape(-1, 5)
        last_move = {result: k for k, (result, _) in enumerate(self._moves)}
        moves = [(*move, last_move[move[0]] == k) for k, move in enumerate(self._moves)]
        return Folding(
            stages=ends,
            moves=np.array(moves, dtype=np.int64).reshape(-1, 3),
            channels=np.array(parts),
            variables=shifts,
            steps=np.concatenate([of_q[:, :4], steps]) * ROW_SIZE,
            factors=np.append(of_q[:, 4], factors).astype(np.float64),
            terms=terms.reshape(-1, 2 * WIDTH) * ROW_SIZE,
            given=given * ROW_SIZE,
            loops=np.zeros(len(loops), dtype=np.int64),
        )

"""Writes the plan by which the kernels turn each event's q_(r,s) into the terms of all channels.

The kernels compute on the rows of one work array (see `kernels/sums/event_terms.py`). This module
decides which row holds what. The selections take turns, each in a *stage* of its own, and all
stages use the same rows, so that those stay in the processor's cache. During a stage the rows are:

    0 and 1 | the events' masks and weights | the selection's q_(r,s) | one channel's u_r and m_n

A stage first fills the rows of its q_(r,s). Then each of its channels computes its u_r and m_n in
the rows after those, by the formulas of `term_steps.py`, and adds its terms to the sums.
"""

import itertools
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from effcorr.basics.arrays import Ints
from effcorr.engine.planning.q_program import Q, QProgram
from effcorr.engine.planning.term_steps import term_steps
from effcorr.kernels.compiling.records import record_array
from effcorr.kernels.operations.tracks import POWERS
from effcorr.kernels.sums.event_terms import (
    FIRST_EVENT_ROW,
    ONE_ROW,
    ROW_SIZE,
    ZERO_ROW,
    ChannelWork,
    CopyOfQ,
    MultiplyAdd,
    OriginShift,
    Stage,
    TermPlan,
)
from effcorr.tallies.channels import Channel


class ChannelInputs(NamedTuple):
    """What the terms of one channel are made of."""

    channel: Channel
    number: int  # of the channel, among all those of the analysis
    q: Sequence[Q | None]  # one for each of `TermSteps.needed_q`; None stands for 0
    mask: int  # which of the events' values is its mask
    weight: int  # and which is its event weight
    replacements: tuple[float, ...]  # as for `TermSteps`; empty without a shared factor


def plan_terms(inputs: Iterable[ChannelInputs], program: QProgram, event_values: int) -> TermPlan:
    """Return the plan for some channels, in which those of one selection must follow each other.

    `program` computes their q_(r,s). Each event has `event_values` masks and weights.
    """
    writer = _PlanWriter(program, first_q_row=FIRST_EVENT_ROW + event_values)
    for _, of_selection in itertools.groupby(inputs, lambda each: each.channel.variation):
        writer.add_stage(list(of_selection))
    return writer.finish()


class _PlanWriter:
    """Collects the tables of a `TermPlan`, stage by stage."""

    def __init__(self, program: QProgram, first_q_row: int) -> None:
        self._program = program
        self._first_q_row = first_q_row
        self._stages: list[Stage] = []
        self._copies: list[CopyOfQ] = []
        self._channels: list[ChannelWork] = []
        self._shifts: list[OriginShift] = []
        # These two tables are long, so they are collected as arrays and joined at the end.
        self._steps: list[Any] = []
        self._term_groups: list[Ints] = []
        self._step_count = 0
        self._term_group_count = 0
        self._row_count = first_q_row

    def add_stage(self, channels: Sequence[ChannelInputs]) -> None:
        """Add the work of one selection: first its q_(r,s), then each of its channels."""
        first_copy, first_step = len(self._copies), self._step_count
        first_channel = len(self._channels)
        wanted = dict.fromkeys(q for inputs in channels for q in inputs.q if q)
        row_of, first_free_row = self._add_q_rows(list(wanted))
        end_step = self._step_count
        for inputs in channels:
            q_rows = [row_of[q] if q else ZERO_ROW for q in inputs.q]
            self._add_channel(inputs, q_rows, first_free_row)
        self._stages.append(
            Stage(
                first_copy=first_copy,
                end_copy=len(self._copies),
                first_step=first_step,
                end_step=end_step,
                first_channel=first_channel,
                end_channel=len(self._channels),
            )
        )

    def finish(self) -> TermPlan:
        """Return the plan of all the stages that were added."""
        # Selections may share a result of the program, so only the last to use it may clear it.
        last_use = {copy.result: number for number, copy in enumerate(self._copies)}
        for number in last_use.values():
            self._copies[number] = self._copies[number]._replace(is_last_use=True)
        steps = np.concatenate(self._steps, dtype=self._steps[0].dtype)
        for operand in ("out", "base", "x", "y"):
            steps[operand] *= ROW_SIZE  # from the number of a row to its start
        return TermPlan(
            stages=record_array(Stage, self._stages),
            copies=record_array(CopyOfQ, self._copies),
            channels=record_array(ChannelWork, self._channels),
            shifts=record_array(OriginShift, self._shifts),
            steps=steps,  # type: ignore[arg-type]
            term_groups=np.concatenate(self._term_groups) * ROW_SIZE,
            rows=self._row_count,
        )

    def _add_q_rows(self, wanted: Sequence[Q]) -> tuple[dict[Q, int], int]:
        """Plan how the wanted q get into rows. Return the row of each, and the first free row.

        Most are copied from the program's results. The others follow from two of those, as the
        sums of a net charge follow from those of the positive and the negative tracks.
        """
        derived = {q: parts for q in wanted if (parts := self._program.parts_of(q))}
        copied = [q for q in wanted if q not in derived]
        for parts in derived.values():
            copied += [parts.positive, parts.negative]

        row_of: dict[Q, int] = {}
        first_row_of_result: dict[int, int] = {}
        free_row = self._first_q_row
        for q in copied:
            result = self._program.result_of(q)
            if result not in first_row_of_result:  # all powers of a result are copied at once
                first_row_of_result[result] = free_row
                self._copies.append(CopyOfQ(result, free_row, is_last_use=False))
                free_row += POWERS
            row_of[q] = first_row_of_result[result] + q.power

        steps = []
        for q, parts in derived.items():
            row_of[q] = free_row
            free_row += 1
            positive, negative = row_of[parts.positive], row_of[parts.negative]
            steps.append(MultiplyAdd(row_of[q], positive, negative, ONE_ROW, parts.sign))
        self._add_steps(record_array(MultiplyAdd, steps))
        return row_of, free_row

    def _add_channel(self, inputs: ChannelInputs, q_rows: list[int], first_free_row: int) -> None:
        """Add the steps and terms of one channel, which may overwrite all the free rows."""
        mask_row, weight_row = FIRST_EVENT_ROW + inputs.mask, FIRST_EVENT_ROW + inputs.weight
        formulas = term_steps(
            inputs.channel.layout, inputs.channel.base_layout, inputs.replacements
        )
        placed = formulas.on_rows(mask_row, weight_row, q_rows, first_free_row)
        self._channels.append(
            ChannelWork(
                channel=inputs.number,
                mask_row=mask_row,
                first_shift=len(self._shifts),
                first_step=self._step_count,
                end_step=self._step_count + len(placed.steps),
                first_term_group=self._term_group_count,
            )
        )
        self._shifts += placed.shifts
        self._add_steps(placed.steps)
        self._term_groups.append(placed.term_groups)
        self._term_group_count += len(placed.term_groups)
        self._row_count = max(self._row_count, placed.end_row)

    def _add_steps(self, steps: Any) -> None:
        self._steps.append(steps)
        self._step_count += len(steps)

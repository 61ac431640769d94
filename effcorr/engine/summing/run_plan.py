"""Runs a group's plan over packed events, and adds each event to the sums of its cell."""

from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from effcorr.basics.arrays import Ints
from effcorr.engine.checks.track_counts import KernelCounts
from effcorr.engine.planning.plan import Plan
from effcorr.engine.planning.q_program import Charges
from effcorr.engine.summing.selection_group import PackedEvents
from effcorr.expressions.graph import Node
from effcorr.kernels import interpreter
from effcorr.kernels.operations.loading import Inputs
from effcorr.kernels.operations.tracks import POWERS
from effcorr.kernels.program import aligned_rows, new_registers
from effcorr.kernels.sums import event_terms
from effcorr.kernels.sums.origins import new_scratch
from effcorr.tallies.tally import Tally

Columns = Mapping[Node, NDArray[Any]]


class BadTrack(Exception):
    """The kernels met a track that must stop the run. `found` are the counters of its batch."""

    def __init__(self, found: KernelCounts) -> None:
        self.found = found


def add_events(
    example: PackedEvents, offsets: Ints, columns: Columns, cells: Ints, tally: Tally
) -> list[tuple[Plan, Ints]]:
    """Add events to the rows `cells` of the tally. Return each plan that ran, with its counters.

    The events must be of the same kind as `example`, which supplies the plan. The kernels stop at
    a charge that the plan did not expect, and then go on with a new plan.
    """
    counters_of_plans, done = [], 0
    while True:
        plan = example.plan
        done, counters, of_last_batch = _run_kernels(plan, offsets, columns, cells, tally, done)
        counters_of_plans.append((plan, counters))
        if done == len(cells):
            return counters_of_plans
        found = plan.counts(of_last_batch)
        if any(found[fault] for fault in plan.faults):
            raise BadTrack(found)
        for charge in plan.assumed:
            if found[charge, "not_binary"]:
                kind = Charges.REAL if found[charge, "not_unit"] else Charges.UNIT
                example.group.widen(charge, kind)


def add_excess(
    example: PackedEvents, offsets: Ints, columns: Columns, cells: Ints, tally: Tally
) -> None:
    """Add events to the tally of `ChannelSet.excess`. They must have been through `add_events`."""
    plan = example.group.plan(passed_preselection=example.passed_preselection, of_excess=True)
    done, _, _ = _run_kernels(plan, offsets, columns, cells, tally, 0)
    assert done == len(cells)  # all that could stop the kernels was met before


def total_counts(counters_of_plans: Iterable[tuple[Plan, Ints]]) -> KernelCounts:
    """Add up the counters that `add_events` returned, by node and name. Zeros are left out."""
    by_plan: dict[Plan, Ints] = {}
    for plan, counters in counters_of_plans:
        by_plan[plan] = by_plan.get(plan, 0) + counters
    found: Counter[tuple[Node, str]] = Counter()
    for plan, counters in by_plan.items():
        found.update({name: count for name, count in plan.counts(counters).items() if count})
    return found


def _run_kernels(
    plan: Plan, offsets: Ints, columns: Columns, cells: Ints, tally: Tally, start: int
) -> tuple[int, Ints, Ints]:
    """Add the events from `start` on, until they end or the kernels stop.

    Return the first event that was not added, the counters before it, and those of its batch.
    """
    compiled, channels = plan.compiled, tally.channels.for_kernels
    inputs = Inputs([columns[node] for node in compiled.inputs])
    counters = np.zeros((2, compiled.counters), dtype=np.int64)
    arrays = interpreter.SummingArrays(
        inputs=inputs.table,
        offsets=offsets,
        cells=cells,
        of_events=np.stack([columns[node] for node in plan.of_events]),
        runs=event_terms.new_runs(),
        guards=plan.guards,
        counters=counters,
        registers=new_registers(compiled.program),
        rows=event_terms.new_rows(plan.terms),
        q=aligned_rows(compiled.result_rows, event_terms.BATCH * POWERS),
        sums=tally.sums,
        origins=tally.origins,
        scratch=new_scratch(channels),
    )
    program = compiled.fuser.program(inputs.table, int(offsets[-1] - offsets[start]))
    done = interpreter.accumulate(program, channels, plan.terms, arrays, start)
    return done, counters[0], counters[1]

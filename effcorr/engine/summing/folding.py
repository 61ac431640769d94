"""Runs a group's plan over skimmed events, and adds them to their cells."""

from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from effcorr.basics.arrays import Ints
from effcorr.engine.checks.track_counts import Found
from effcorr.engine.planning.plan import Plan
from effcorr.engine.planning.q_program import Charges
from effcorr.engine.summing.group import Skim
from effcorr.expressions.graph import Node
from effcorr.kernels import interpreter
from effcorr.kernels.operations.loading import Inputs
from effcorr.kernels.operations.tracks import POWERS
from effcorr.kernels.program import aligned_rows, new_registers
from effcorr.kernels.sums import folding
from effcorr.kernels.sums.origins import new_scratch
from effcorr.tallies.tally import Tally

Columns = Mapping[Node, NDArray[Any]]


class BadTrack(Exception):
    """The kernels met a track that must stop the run. `found` are the counters of its batch."""

    def __init__(self, found: Found) -> None:
        self.found = found


def fold(
    like: Skim, offsets: Ints, columns: Columns, cells: Ints, tally: Tally
) -> list[tuple[Plan, Ints]]:
    """Add events like a skim's to the rows `cells` of the tally. Gives each plan's counters."""
    found, done = [], 0
    while True:
        plan = like.plan
        done, totals, last_batch = _run_pass(plan, offsets, columns, cells, tally, done)
        found.append((plan, totals))
        if done == len(cells):
            return found
        tripped = plan.counts(last_batch)
        if any(tripped[fault] for fault in plan.faults):
            raise BadTrack(tripped)
        for a in plan.assumed:
            if tripped[a, "not_binary"]:
                like.group.widen(a, Charges.REAL if tripped[a, "not_unit"] else Charges.UNIT)


def added_up(counters: Iterable[tuple[Plan, Ints]]) -> Found:
    """The counters of any passes, by node and name."""
    by_plan: dict[Plan, Ints] = {}
    for plan, own in counters:
        by_plan[plan] = by_plan.get(plan, 0) + own
    found: Counter[tuple[Node, str]] = Counter()
    for plan, own in by_plan.items():
        found.update({name: count for name, count in plan.counts(own).items() if count})
    return found


def _run_pass(
    plan: Plan, offsets: Ints, columns: Columns, cells: Ints, tally: Tally, start: int
) -> tuple[int, Ints, Ints]:
    """The first event that was not added, the counts before it, and those of its batch."""
    compiled, channels = plan.compiled, tally.channels.for_kernels
    inputs = Inputs([columns[node] for node in compiled.inputs])
    rows = aligned_rows(plan.stages.rows, folding.ROW_SIZE)
    rows[folding.ONE_ROW] = 1
    counters = np.zeros((2, compiled.counters), dtype=np.int64)
    state = interpreter.Pass(
        inputs=inputs.table,
        offsets=offsets,
        cells=cells,
        of_events=np.stack([columns[node] for node in plan.of_events]),
        runs=np.empty((folding.BATCH, 3), dtype=np.int64),
        guards=plan.guards,
        counters=counters,
        registers=new_registers(compiled.program),
        rows=rows,
        q=aligned_rows(compiled.result_rows, folding.BATCH * POWERS),
        sums=tally.sums,
        shifts=tally.origins,
        scratch=new_scratch(channels),
    )
    program = compiled.fuser.program(inputs.table, int(offsets[-1] - offsets[start]))
    steps = plan.stages.folding(cells[start:])
    done = interpreter.accumulate(program, channels, steps, state, start)
    return done, counters[0], counters[1]

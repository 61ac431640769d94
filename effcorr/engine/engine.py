"""Adds chunks of events to sums. This is the one engine behind every way of running effcorr."""

import functools
from collections import Counter, defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np

from effcorr.basics.arrays import Ints
from effcorr.basics.doubts import Doubt, Doubts
from effcorr.engine import diagnosis
from effcorr.engine.cells import assign_cells
from effcorr.engine.counting import count_outcomes
from effcorr.engine.plan import Plan
from effcorr.engine.q_program import Charges
from effcorr.engine.selection import Selection
from effcorr.errors import AnalysisError, suggestion
from effcorr.expressions.evaluation.chunk import Chunk
from effcorr.expressions.graph import Node
from effcorr.expressions.language.scope import Scope, blaming
from effcorr.expressions.table import Table
from effcorr.kernels import folding, interpreter
from effcorr.kernels.origins import new_scratch
from effcorr.kernels.program import aligned_rows, new_registers
from effcorr.kernels.tracks import POWERS
from effcorr.reading.columns import Shape
from effcorr.schema.analysis import NOMINAL, AnalysisSpec, Point
from effcorr.tallies.channels import channels_of
from effcorr.tallies.tally import Tally
from effcorr.tallies.totals import Totals


class Engine:
    """Threads may share one. `tables` holds those that each variation defines or overrides."""

    def __init__(self, spec: AnalysisSpec, tables: Mapping[str, Mapping[str, Table]]) -> None:
        digests = {
            v: {name: table.digest for name, table in own.items()} for v, own in tables.items()
        }
        variations = {
            v: o.model_copy(update={"tables": digests[v]}) for v, o in spec.variations.items()
        }
        # As sums record it: a table counts by its content, not by where it came from.
        self.spec = spec.model_copy(update={"tables": digests[NOMINAL], "variations": variations})
        self.tables = tables
        self.channels = channels_of(spec)
        self.branches: set[str] = set()
        self._scopes: dict[str, Scope] = {}
        for name, point in spec.points.items():
            if name == NOMINAL:
                self._add_scope(point)
            else:
                with blaming(f"variations.{name}"):
                    self._add_scope(point)
        self._charges: dict[Node, Charges] = {}
        self._bound = functools.lru_cache(maxsize=16)(self._bind)
        self._plan = functools.lru_cache(maxsize=16)(self._make_plan)

    def __reduce__(self) -> tuple[Any, ...]:
        return Engine, (self.spec, self.tables)

    def _add_scope(self, point: Point) -> None:
        name, varied = point.variation, self.spec.varied(point)
        scope = self._scopes[point.name] = Scope(
            varied.define, {**self.tables[NOMINAL], **self.tables[name]}
        )
        for key, text in varied.expressions().items():
            scope.check(key, text)
        self.branches |= scope.branches(*varied.expressions().values())
        if name != NOMINAL:
            _check_overrides_take_effect(self.spec, name, scope)

    def empty(self) -> Totals:
        """The sums of no events. They already hold what the tables' loading gave cause to doubt."""
        doubts = Doubts()
        for table in (table for own in self.tables.values() for table in own.values()):
            for text in getattr(table, "doubts", ()):
                doubts.add(Doubt(text), 0)
        return Totals(self.spec, Tally.empty(self.channels, self.spec.groups), doubts=doubts)

    def selections(self, chunk: Chunk) -> list[Selection]:
        shapes = tuple((name, column.shape) for name, column in chunk.columns.items())
        return self._bound(shapes, chunk.origin is None)

    def _bind(self, shapes: tuple[tuple[str, Shape], ...], in_memory: bool) -> list[Selection]:
        return [
            Selection(
                name, self.spec.varied(point), self._scopes[name], dict(shapes), in_memory=in_memory
            )
            for name, point in self.spec.points.items()
        ]

    def _make_plan(
        self, selections: tuple[Selection, ...], assumed: tuple[tuple[Node, Charges], ...]
    ) -> Plan:
        return Plan(selections, self.channels, dict(assumed))

    def fill(
        self, chunk: Chunk, salt: int, tally: Tally, counts: Mapping[str, Counter[str]]
    ) -> None:
        """Add the chunk to `tally` and `counts`. `salt` sets its tree's subsamples apart."""
        on_same_tracks: dict[int, list[Selection]] = defaultdict(list)
        for selection in self.selections(chunk):
            on_same_tracks[id(chunk.offsets(selection.lists))].append(selection)
        for selections in on_same_tracks.values():
            self._fill_together(tuple(selections), chunk, salt, tally, counts)

    def _fill_together(
        self,
        selections: tuple[Selection, ...],
        chunk: Chunk,
        salt: int,
        tally: Tally,
        counts: Mapping[str, Counter[str]],
    ) -> None:
        offsets = chunk.offsets(selections[0].lists)
        plan = self._current_plan(selections)
        cells = assign_cells(chunk, plan.binnings, salt, tally)
        found: Counter[tuple[Node, str]] = Counter()
        done = 0
        while True:
            done, totals, last_batch = _run_pass(plan, chunk, offsets, cells, tally, done)
            found.update(plan.counts(totals))
            if done == chunk.events:
                break
            self._drop_assumptions(plan, plan.counts(last_batch), chunk)
            plan = self._current_plan(selections)
        for selection in selections:
            own_cells = cells[plan.binning_of(selection)]
            counts[selection.name].update(
                count_outcomes(selection, chunk, offsets, own_cells, found)
            )

    def _current_plan(self, selections: tuple[Selection, ...]) -> Plan:
        masked = (a for selection in selections for a in selection.masked.values())
        return self._plan(
            selections, tuple((a, self._charges.get(a, Charges.BINARY)) for a in masked)
        )

    def _drop_assumptions(
        self, plan: Plan, found: Mapping[tuple[Node, str], int], chunk: Chunk
    ) -> None:
        """A guard has tripped: on a bad track, or on a charge that needs more powers than planned.

        Those powers were equal for all earlier tracks, so the sums do not depend on when this is.
        """
        for selection in plan.selections:
            if found[selection.weight, "bad"] and self.spec.bad_efficiency == "error":
                raise diagnosis.bad_efficiency(selection, chunk)
            for name, a in selection.masked.items():
                if found[a, "not_finite"]:
                    raise diagnosis.bad_charge(selection, name, chunk)
                if found[a, "not_binary"]:
                    kind = Charges.REAL if found[a, "not_unit"] else Charges.UNIT
                    self._charges[a] = max(kind, self._charges.get(a, kind))


def _check_overrides_take_effect(spec: AnalysisSpec, variation: str, scope: Scope) -> None:
    """A misspelt override would repeat the nominal result, and shrink the systematic error."""
    used = scope.names(*spec.varied(variation).expressions().values())
    for section in ("define", "tables"):
        nominal = getattr(spec, section)
        for name in getattr(spec.variations[variation], section).keys() - nominal.keys() - used:
            raise AnalysisError(
                f"{section}.{name} overrides nothing, and nothing uses it."
                + suggestion(name, nominal)
            )


def _run_pass(
    plan: Plan, chunk: Chunk, offsets: Ints, cells: Ints, tally: Tally, start: int
) -> tuple[int, Ints, Ints]:
    """The first event that was not added, the counts before it, and those of its batch."""
    compiled, channels = plan.compiled, tally.channels.for_kernels
    inputs = chunk.inputs(compiled)
    rows = aligned_rows(plan.rows, folding.ROW_SIZE)
    rows[folding.ONE_ROW] = 1
    counters = np.zeros((2, compiled.counters), dtype=np.int64)
    state = interpreter.Pass(
        inputs=inputs.table,
        offsets=offsets,
        cells=cells,
        guards=plan.guards,
        counters=counters,
        registers=new_registers(compiled.program),
        rows=rows,
        q=aligned_rows(compiled.result_rows, folding.BATCH * POWERS),
        sums=tally.sums,
        shifts=tally.origins,
        scratch=new_scratch(channels),
    )
    done = interpreter.accumulate(compiled.program, channels, plan.folding, state, start)
    return done, counters[0], counters[1]

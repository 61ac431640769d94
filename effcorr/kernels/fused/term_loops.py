"""Fuses the steps and the terms of a layout into one loop over a run of events.

The loop keeps what `folding` writes to rows in the processor's registers, and gives the same bits.
"""

import threading
from typing import Any, NamedTuple

from llvmlite import ir

from effcorr.kernels.compiling.numba_internals import cgutils, machine_code
from effcorr.kernels.compiling.simd import WIDTH, emit_first, emit_totals, repeated, vector_at
from effcorr.kernels.operations.formulas import Lanes
from effcorr.kernels.program import Ints
from effcorr.kernels.sums.folding import ONE_ROW, TERM_LOOP, ZERO_ROW

_EVENTS = 1_000_000  # by which fusing has paid for itself; each channel's count
_MOST_TERMS = 256  # with more, the compiler's time grows faster than the gain
_INT = ir.IntType(64)


class Recipe(NamedTuple):
    """How a layout's terms are made, in rows that are numbered for itself."""

    given: range  # the rows that it only reads, of which the first is the mask
    steps: Ints  # (out, base, x, y, factor): out = base + factor * x * y
    shifts: Ints  # the row of each leading variable, and that of the same less its origin
    terms: Ints  # pairs of factors, filled up with zeros to whole vectors


class TermLoop:
    """The loop of a recipe, which is made once enough events have asked for it."""

    def __init__(self, recipe: Recipe) -> None:
        self._recipe, self._lock = recipe, threading.Lock()
        self._events, self._address = 0, 0
        self._may_start = len(recipe.terms) <= _MOST_TERMS

    def address(self, events: int) -> int:
        """The address of the loop to run on this many events, or 0 if there is none yet."""
        with self._lock:
            self._events += events
            if self._events < _EVENTS or not self._may_start:
                return self._address
            self._may_start = False
        (self._address,) = machine_code(TERM_LOOP, [self._emit]) or [0]
        return self._address

    def _emit(self, function: Any) -> None:
        b, recipe = ir.IRBuilder(function.append_basic_block()), self._recipe
        rows, places, origins, sums, begin, end = function.args
        starts = [b.load(b.gep(places, [_INT(k)])) for k in range(len(recipe.given))]
        totals = [cgutils.alloca_once_value(b, Lanes(b, 0).value) for _ in recipe.terms]
        with cgutils.for_range_slice(b, b.and_(begin, _INT(-WIDTH)), end, _INT(WIDTH)) as (i, _):
            values = {ZERO_ROW: Lanes(b, 0), ONE_ROW: Lanes(b, 1)}
            for row, start in zip(recipe.given, starts, strict=True):
                values[row] = Lanes(b, b.load(vector_at(b, rows, b.add(start, i)), align=8))
            counts = values[recipe.given.start].compared("!=", 0)
            for k, (variable, shifted) in enumerate(recipe.shifts.tolist()):
                origin = Lanes(b, repeated(b, b.load(b.gep(origins, [_INT(k)]))))
                values[shifted] = counts.choose(values[variable] - origin, 0)
            for out, base, x, y, factor in recipe.steps.tolist():
                values[out] = (values[x] * factor).function("fmuladd", values[y], values[base])
            own = Lanes(b, b.xor(emit_first(b, b.sub(end, i)), emit_first(b, b.sub(begin, i))))
            for total, (x, y) in zip(totals, recipe.terms.tolist(), strict=True):
                before = Lanes(b, b.load(total))
                b.store(own.choose(before + values[x] * values[y], before).value, total)
        for column in range(0, len(totals), WIDTH):
            added = emit_totals(b, [b.load(total) for total in totals[column : column + WIDTH]])
            place = vector_at(b, sums, _INT(column))
            b.store(b.fadd(b.load(place, align=8), added), place, align=8)
        b.ret_void()

"""Measured maps: the counts of their bins, and the efficiencies and errors that those give."""

import functools
import hashlib
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from effcorr.basics.arrays import Floats
from effcorr.diagnostics.counts import DiagnosticCounts
from effcorr.errors import SumsError
from effcorr.kernels.sums.map_counts import G_SQUARES, GG, NG, NN, G, N
from effcorr.simulation.definition.map_definition import Recipe
from effcorr.tables.kinds.grid import ratio
from effcorr.tallies.coverage import Coverage
from effcorr.tallies.pass_result import PassResult

_BELOW_ONE = 1 - 1e-12  # sums of equal weights in another order may differ by rounding


@dataclass(frozen=True, eq=False)
class CountedMap:
    """One map of a table, and the points that it is for."""

    table: str
    points: tuple[str, ...]
    recipe: Recipe
    sums: Floats  # those of `kernels.maps` along the first axis, each in the shape of the map
    outside: Floats  # the numerator and the denominator that are in no bin

    @property
    def numerator(self) -> Floats:
        return np.asarray(self.sums[N])

    @property
    def denominator(self) -> Floats:
        return np.asarray(self.sums[G])

    @functools.cached_property
    def efficiency(self) -> Floats:
        """The ratio; NaN where the denominator is 0."""
        found = ratio(self.numerator, self.denominator)
        return np.where((found > 1) & (found * _BELOW_ONE <= 1), 1.0, found)

    @functools.cached_property
    def error(self) -> Floats:
        """The ratio's statistical error, from the scatter of the events about it.

        That is binomial where losses are, and holds with weights and migration too. A bin of n
        particles that shows no scatter still has the error 1 / (n + 1).
        """
        p, sums = self.efficiency, self.sums
        scatter = (sums[NN] - 2 * p * sums[NG] + p**2 * sums[GG]).clip(min=0)
        least = 1 / (1 + ratio(self.denominator**2, sums[G_SQUARES]))
        return np.asarray(np.maximum(ratio(np.sqrt(scatter), np.abs(self.denominator)), least))

    @property
    def checksum(self) -> str:
        """A digest of the counts. It is saved with them, so it must never change."""
        return hashlib.sha256(self.sums.astype("<f8").tobytes()).hexdigest()[:32]

    def bin_text(self, position: int) -> str:
        """The ranges of the bin at a position among all, such as "0.4 <= pt < 0.8"."""
        numbers = np.unravel_index(position, self.recipe.shape)
        return ", ".join(
            f"{axis.edges[n]:.6g} <= {axis.name} < {axis.edges[n + 1]:.6g}"
            for axis, n in zip(self.recipe.axes, numbers, strict=True)
        )


@dataclass(frozen=True, eq=False, repr=False)
class Measurement(PassResult):
    """The maps of one pass over some files."""

    maps: Sequence[CountedMap]
    counters: Mapping[str, Counter[str]]
    coverage: Coverage
    diagnostics: DiagnosticCounts

    @property
    def tables(self) -> list[str]:
        return list(dict.fromkeys(counted.table for counted in self.maps))

    def only(self, tables: Collection[str]) -> "Measurement":
        """The maps of some tables."""
        return replace(self, maps=[counted for counted in self.maps if counted.table in tables])

    def __add__(self, other: "Measurement") -> "Measurement":
        maps = [
            replace(ours, sums=ours.sums + theirs.sums, outside=ours.outside + theirs.outside)
            for ours, theirs in zip(self.maps, other.in_order_of(self), strict=True)
        ]
        counters = {
            name: self.counters.get(name, Counter()) + other.counters.get(name, Counter())
            for name in {**self.counters, **other.counters}
        }
        diagnostics = DiagnosticCounts(self.diagnostics)
        diagnostics.add_all(other.diagnostics)
        return Measurement(maps, counters, self.coverage + other.coverage, diagnostics)

    def in_order_of(self, model: "Measurement") -> list[CountedMap]:
        """Our map for each of those of `model`. It is an error if they were measured otherwise."""
        ours, wanted = ({(m.table, m.recipe.identity): m for m in x.maps} for x in (self, model))
        for one, others in ((wanted, ours), (ours, wanted)):
            for key in one.keys() - others.keys():
                raise _difference(one[key], others.values())
        return [ours[key] for key in wanted]


def _difference(counted: CountedMap, others: Collection[CountedMap]) -> SumsError:
    table, point = counted.table, counted.points[0]
    namesake = next((m for m in others if m.table == table and point in m.points), None)
    how = "only one of them has it"
    if namesake:
        changes = counted.recipe.changes_since(namesake.recipe)
        how = "; ".join(changes) or "its weights or its quantities are not the same"
    return SumsError(f"The measurements differ in the map {table!r} of {point}: {how}.")

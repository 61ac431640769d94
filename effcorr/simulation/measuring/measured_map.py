"""Measured maps: the counts of their bins, and the efficiencies and errors that those give."""

import functools
import hashlib
from collections import Counter
from collections.abc import Collection, Hashable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from effcorr.basics.arrays import Floats
from effcorr.diagnostics.counts import DiagnosticCounts
from effcorr.errors import SumsError
from effcorr.kernels.sums.map_counts import G_SQUARES, GG, NG, NN, G, N
from effcorr.simulation.definition.map_definition import MapDefinition
from effcorr.tables.kinds.grid import ratio
from effcorr.tallies.coverage import Coverage
from effcorr.tallies.pass_result import PassResult

_ROUNDING = 1e-12  # sums of equal weights in another order may differ by this share


def scatter_about_ratio(sums: Floats) -> Floats:
    """Return Σ (n − p g)² over the events for each bin, where p is the bin's ratio Σ n / Σ g."""
    p = ratio(sums[N], sums[G])
    scatter = sums[NN] - 2 * p * sums[NG] + p**2 * sums[GG]
    return np.where(scatter <= _ROUNDING * sums[NN], 0, scatter)


@dataclass(frozen=True, eq=False)
class CountedMap:
    """One map of a table, as the sums in its bins. `points` names all points that use it."""

    table: str
    points: tuple[str, ...]
    definition: MapDefinition
    sums: Floats  # those of `kernels.sums.map_counts`, each in the shape of the map
    outside: Floats  # the numerator and the denominator that are in no bin
    # Like `sums`, for the matched tracks over all selected ones; None without `matched`.
    matched_sums: Floats | None = None
    is_capped: bool = False  # whether the analysis writes the efficiency as min(1, ...)

    def __add__(self, other: "CountedMap") -> "CountedMap":
        matched_sums = None
        if self.matched_sums is not None and other.matched_sums is not None:
            matched_sums = self.matched_sums + other.matched_sums
        sums, outside = self.sums + other.sums, self.outside + other.outside
        return replace(self, sums=sums, outside=outside, matched_sums=matched_sums)

    @property
    def numerator(self) -> Floats:
        """The weighted number of selected tracks in each bin."""
        return np.asarray(self.sums[N])

    @property
    def denominator(self) -> Floats:
        """The weighted number of generated particles or, in a conditional map, of all tracks."""
        return np.asarray(self.sums[G])

    @property
    def numerator_outside(self) -> float:
        return float(self.outside[0])

    @property
    def denominator_outside(self) -> float:
        return float(self.outside[1])

    @functools.cached_property
    def efficiency(self) -> Floats:
        """The numerator over the denominator; NaN where the denominator is 0."""
        values = ratio(self.numerator, self.denominator)
        is_one_but_for_rounding = (values > 1) & (values * (1 - _ROUNDING) <= 1)
        return np.where(is_one_but_for_rounding, 1.0, values)

    @functools.cached_property
    def error(self) -> Floats:
        """The statistical error of the efficiency, from the scatter of the events about it.

        This is the binomial error where losses are binomial, and it also holds with weights and
        migration. A bin of n particles that shows no scatter still has the error 1 / (n + 1).
        """
        scatter = scatter_about_ratio(self.sums)
        effective_particles = ratio(self.denominator**2, self.sums[G_SQUARES])
        least = 1 / (1 + effective_particles)
        return np.asarray(np.maximum(ratio(np.sqrt(scatter), np.abs(self.denominator)), least))

    @property
    def relative_error_of_total(self) -> float:
        """The relative error that the map gives the corrected number of all its tracks."""
        particles = np.where(self.efficiency > 0, self.denominator, 0)
        errors = particles * ratio(self.error, self.efficiency)
        return float(ratio(np.sqrt(np.nansum(errors**2)), np.abs(particles.sum())))

    @property
    def stored_sums(self) -> Floats:
        """All counts in a row, as they are saved: `sums`, and then any `matched_sums`."""
        parts = (part.ravel() for part in (self.sums, self.matched_sums) if part is not None)
        return np.concatenate(list(parts))

    @property
    def checksum(self) -> str:
        """A digest of the counts. It is saved with them, so it must never change."""
        return hashlib.sha256(self.stored_sums.astype("<f8").tobytes()).hexdigest()[:32]

    def bin_text(self, position: int) -> str:
        """Describe the bin at a position in the flattened map, as in "0.4 <= pt < 0.8"."""
        numbers = np.unravel_index(position, self.definition.shape)
        return ", ".join(
            f"{axis.edges[n]:.6g} <= {axis.name} < {axis.edges[n + 1]:.6g}"
            for axis, n in zip(self.definition.axes, numbers, strict=True)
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
        """Return the measurement with only the maps of some tables."""
        return replace(self, maps=[counted for counted in self.maps if counted.table in tables])

    def __add__(self, other: "Measurement") -> "Measurement":
        pairs = zip(self.maps, other.in_order_of(self), strict=True)
        maps = [ours + theirs for ours, theirs in pairs]
        counters = {
            name: self.counters.get(name, Counter()) + other.counters.get(name, Counter())
            for name in {**self.counters, **other.counters}
        }
        diagnostics = DiagnosticCounts(self.diagnostics)
        diagnostics.add_all(other.diagnostics)
        return Measurement(maps, counters, self.coverage + other.coverage, diagnostics)

    def in_order_of(self, model: "Measurement") -> list[CountedMap]:
        """Return the maps in the order of those of `model`, which must be defined alike."""
        available, wanted = self._by_definition(), model._by_definition()
        for one, other in ((wanted, available), (available, wanted)):
            for key, counted in one.items():
                if key not in other:
                    raise _difference(counted, other.values())
        return [available[key] for key in wanted]

    def _by_definition(self) -> dict[Hashable, CountedMap]:
        return {(counted.table, counted.definition.identity): counted for counted in self.maps}


def _difference(counted: CountedMap, others: Collection[CountedMap]) -> SumsError:
    """The error for a map that has no equal among the maps of another measurement."""
    table, point = counted.table, counted.points[0]
    namesake = next((m for m in others if m.table == table and point in m.points), None)
    how = "only one of them has it"
    if namesake:
        changes = counted.definition.changes_since(namesake.definition)
        how = "; ".join(changes) or "its weights, its quantities or `matched` are not the same"
    return SumsError(f"The measurements differ in the map {table!r} of {point}: {how}.")

"""Gives each point of an analysis the map that was measured with its cuts."""

import hashlib
from collections import defaultdict
from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np

from effcorr.basics.arrays import Floats
from effcorr.diagnostics.diagnostic import Diagnostic
from effcorr.engine.engine import Tables
from effcorr.errors import AnalysisError, SumsError, some_of
from effcorr.expressions.table import Table
from effcorr.schema.analysis import NOMINAL, AnalysisSpec, Point, VariationSpec
from effcorr.simulation.definition.setup import MapRequest, Setup, table_of
from effcorr.simulation.measuring.map_file import read_maps
from effcorr.simulation.measuring.measured_map import CountedMap, Measurement
from effcorr.statistics.checks.coverage import about_coverage

Replicas = Mapping[str, tuple[str, int]]  # by the name of its variation, a table and a number

_MOST_CHANGES = 5


class LoadedMaps:
    """The measurements that an analysis names, and the map for each table at each point."""

    def __init__(self, setup: Setup) -> None:
        self._setup = setup
        wanted: dict[Path, set[str]] = defaultdict(set)
        for need in setup.needs:
            wanted[setup.path_of(need.keys)].add(need.table)
        files = {path: _read(path, tables) for path, tables in wanted.items()}
        self.measurements: dict[str, Measurement] = {}  # of the nominal analysis
        self._maps: list[tuple[MapRequest, CountedMap, list[str]]] = []
        refusals = {}
        for need in setup.needs:
            measured = files[path := setup.path_of(need.keys)][need.table]
            if need.point.name == NOMINAL:
                self.measurements[need.table] = measured
            if counted := _fitting(need, measured):
                self._maps.append((need, counted, list(_diagnostics(need, counted, measured))))
            else:
                refusals[need.table, need.point.name] = need, measured, path
        for (table, name), refused in refusals.items():
            others = [other for own, other in refusals if own == table and other != name]
            raise _refusal(*refused, others)

    def tables(self, replicas: Replicas) -> Tables:
        """All tables of the analysis, with those of the variations that `replicas` names."""
        tables: dict[str, dict[str, Table]] = defaultdict(dict)
        tables.update((name, dict(own)) for name, own in self._setup.tables.items())
        for need, counted, diagnostics in self._maps:
            table = table_of(need.keys, counted.efficiency)
            for diagnostic in diagnostics:
                table = table.with_diagnostic(diagnostic)
            own = tables[need.point.name][need.table] = table.named(need.table)
            for variation, replica in replicas.items() if need.point.variation == NOMINAL else ():
                tables[need.point._replace(variation=variation).name][need.table] = (
                    table_of(need.keys, shifted(counted, replica[1])).named(need.table)
                    if replica[0] == need.table
                    else own
                )
        return dict(tables)


def replicas_of(counts: Mapping[str, int]) -> Replicas:
    """The variations for so many replicas of each table."""
    return {
        f"{table} statistics {number}": (table, number)
        for table, count in counts.items()
        for number in range(1, count + 1)
    }


def with_replicas(spec: AnalysisSpec, replicas: Replicas, *, systematic: bool) -> AnalysisSpec:
    """The analysis with a variation for each replica, and a source for each of their tables."""
    if taken := spec.variations.keys() & replicas:
        raise AnalysisError(f"The variation {min(taken)!r} has the name of a replica. Rename it.")
    added = {
        name: VariationSpec(source=f"{table} statistics", systematic=systematic)
        for name, (table, _) in replicas.items()
    }
    return spec.model_copy(update={"variations": spec.variations | added})


def shifted(counted: CountedMap, number: int) -> Floats:
    """A replica of a map: each bin moved up or down by its error, the same on every machine.

    No bin passes 1 or falls below half its value, so that a good efficiency stays one.
    """
    values = counted.efficiency
    coins = hashlib.shake_256(f"{counted.table} {number}".encode()).digest(values.size)
    signs = np.where(np.frombuffer(coins, np.uint8) & 1, 1.0, -1.0).reshape(values.shape)
    moved = np.clip(values + signs * counted.error, values / 2, np.maximum(values, 1))
    return np.where(values > 0, moved, values)


def _read(path: Path, tables: set[str]) -> dict[str, Measurement]:
    try:
        found = read_maps(path, tables) if path.exists() else {}
    except SumsError as error:
        raise AnalysisError(
            f"Table {min(tables)!r}: {error} Measure the map into a file of its own. For a "
            "histogram from elsewhere, write 'object' in place of 'measure'."
        ) from None
    for table in sorted(tables - found.keys()):
        state = "does not hold it" if path.exists() else "does not exist"
        raise AnalysisError(
            f"The map {table!r} is not measured yet: {path} {state}. Make it with "
            f"effcorr measure ANALYSIS.toml FILE... --table {table}, or with Analysis.measure."
        )
    return found


def _fitting(need: MapRequest, measured: Measurement) -> CountedMap | None:
    """The map that was measured with these cuts, whatever its variation was called."""
    recipe = need.recipe
    for counted in measured.maps:
        if counted.recipe.identity == recipe.identity:
            return counted

    def distance(counted: CountedMap) -> tuple[bool, ...]:
        name = need.point.name
        as_nominal = Point(NOMINAL, *need.point[1:]).name
        return name not in counted.points, as_nominal not in counted.points

    nearest_first = sorted(measured.maps, key=distance)
    return next((m for m in nearest_first if not recipe.changes_since(m.recipe)), None)


def _refusal(
    need: MapRequest, measured: Measurement, path: Path, others: list[str]
) -> AnalysisError:
    name, by_point = need.point.name, {p: m for m in measured.maps for p in m.points}
    nearest = by_point.get(name) or by_point.get(need.point.variation) or measured.maps[0]
    changes = need.recipe.changes_since(nearest.recipe)
    which = "the nominal analysis" if name == NOMINAL else f"the variation {name}"
    if name in by_point:
        lines = [f"The map {need.table!r} in {path} was measured with other cuts than {which} has:"]
    else:
        lines = [
            f"{path} has no map {need.table!r} for {which}, which has other cuts than "
            f"{nearest.points[0]} had:"
        ]
    lines += [f"{change}." for change in changes[:_MOST_CHANGES]]
    lines += [f"It does not fit {some_of(others)} either."] * bool(others)
    return AnalysisError("\n  ".join([*lines, "Run effcorr measure again."]))


def _diagnostics(
    need: MapRequest, counted: CountedMap, measured: Measurement
) -> Iterator[Diagnostic]:
    if not measured.finished:
        yield Diagnostic(
            "map-incomplete",
            "its measurement is unfinished. Resume it, or merge all of its shards.",
        )
    elif measured.coverage.skipped:
        yield Diagnostic(
            "map-incomplete",
            f"it was measured without some files. {next(about_coverage(measured.coverage))}",
        )
    for earlier in measured.diagnostics.summarised():
        yield Diagnostic(earlier.code, f"when it was measured: {earlier.message}")
    now, then = need.recipe.tracks, counted.recipe.tracks
    if now.has_other_quantities_than(then):
        yield Diagnostic(
            "map-of-other-quantities",
            "it was measured with other quantities, and so from other tracks. Measure it again.",
        )
    weights = [side.meanings.get("event_weight") for side in (now, then)]
    if bool(weights[0]) and weights[0] != weights[1]:
        yield Diagnostic(
            "map-without-event-weight",
            "it was measured without this event_weight. If that matters, measure it again.",
        )

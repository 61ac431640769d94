"""Finds, for each point of an analysis, the saved map that was measured with its cuts."""

from collections import defaultdict
from collections.abc import Collection
from pathlib import Path
from typing import NamedTuple

from effcorr.basics.arrays import Floats
from effcorr.diagnostics.diagnostic import Diagnostic
from effcorr.engine.engine import Tables
from effcorr.errors import AnalysisError, SumsError, some_of
from effcorr.expressions.table import Table
from effcorr.schema.analysis import NOMINAL
from effcorr.simulation.definition.setup import MapRequest, SimulationSetup, table_of
from effcorr.simulation.measuring.map_file import read_maps
from effcorr.simulation.measuring.map_warnings import about_use
from effcorr.simulation.measuring.measured_map import CountedMap, Measurement
from effcorr.simulation.measuring.replicas import Replicas, replica_values

_MOST_CHANGES = 5


class MapNotMeasuredError(AnalysisError):
    """The file of a measured table does not exist, or does not hold that table."""


class _FoundMap(NamedTuple):
    """The saved map that fits a request, and the warnings about using it."""

    request: MapRequest
    counted: CountedMap
    diagnostics: list[Diagnostic]

    def as_table(self, values: Floats) -> Table:
        """Return a table with the map's axes and warnings, and its values or a replica's."""
        table = table_of(self.request.table_spec, values)
        for diagnostic in self.diagnostics:
            table = table.with_diagnostic(diagnostic)
        return table.named(self.request.table)


class LoadedMaps:
    """The saved maps that an analysis needs. It is an error if one is absent or out of date.

    `only` names the tables to load, if not all are wanted. `measurements` holds the measurement of
    each table of the nominal analysis.
    """

    def __init__(self, setup: SimulationSetup, only: Collection[str] | None = None) -> None:
        self._setup = setup
        requests = [request for request in setup.requests if only is None or request.table in only]
        tables_by_file: dict[Path, set[str]] = defaultdict(set)
        for request in requests:
            tables_by_file[setup.path_of(request.table_spec)].add(request.table)
        files = {path: _read(path, tables) for path, tables in tables_by_file.items()}

        self.measurements: dict[str, Measurement] = {}
        self._found: list[_FoundMap] = []
        unmet = []
        for request in requests:
            measured = files[setup.path_of(request.table_spec)][request.table]
            if request.point.name == NOMINAL:
                self.measurements[request.table] = measured
            if counted := _fitting_map(request, measured):
                diagnostics = list(about_use(request, counted, measured))
                self._found.append(_FoundMap(request, counted, diagnostics))
            else:
                unmet.append(request)
        if unmet:
            first, *later = unmet
            path = setup.path_of(first.table_spec)
            others = [request.point.name for request in later if request.table == first.table]
            raise _out_of_date(first, files[path][first.table], path, others)

    def errors_over_nominal(self, tables: Collection[str]) -> dict[str, dict[str, float]]:
        """Tell how much larger a relative error the maps of variations have than the nominal maps.

        The result is by the name of the point, and then by table. It leaves out ratios of 1.
        """
        errors = {
            (found.request.point, found.request.table): found.counted.relative_error_of_total
            for found in self._found
            if found.request.table in tables
        }
        ratios: dict[str, dict[str, float]] = defaultdict(dict)
        for (point, table), error in errors.items():
            nominal = errors[point._replace(variation=NOMINAL), table]
            # Rounded, so that the shards of a test agree on it on any machine.
            if error > 0 and nominal > 0 and (ratio := round(error / nominal, 2)) != 1:
                ratios[point.name][table] = ratio
        return dict(ratios)

    def tables(self, replicas: Replicas) -> Tables:
        """Return all tables of the analysis by point, with those of the replicas' variations."""
        tables: dict[str, dict[str, Table]] = defaultdict(dict)
        for variation, ordinary in self._setup.tables.items():
            tables[variation] = dict(ordinary)
        for found in self._found:
            name, point = found.request.table, found.request.point
            tables[point.name][name] = table = found.as_table(found.counted.efficiency)
            if point.variation != NOMINAL:
                continue
            for variation, replica in replicas.items():
                varied = table
                if replica.table == name:
                    varied = found.as_table(replica_values(found.counted, replica.number))
                tables[point._replace(variation=variation).name][name] = varied
        return dict(tables)


def _read(path: Path, tables: set[str]) -> dict[str, Measurement]:
    try:
        found = read_maps(path, tables) if path.exists() else {}
    except SumsError as error:
        raise AnalysisError(
            f"Table {min(tables)!r}: {error} Measure the map into a file of its own. For a "
            "histogram from elsewhere, write 'object' in place of 'measure'."
        ) from None
    if absent := tables - found.keys():
        table, state = min(absent), "does not hold it" if path.exists() else "does not exist"
        raise MapNotMeasuredError(
            f"The map {table!r} is not measured yet: {path} {state}. Make it with "
            f"effcorr measure ANALYSIS.toml FILE... --table {table}, or with Analysis.measure."
        )
    return found


def _fitting_map(request: MapRequest, measured: Measurement) -> CountedMap | None:
    """The map that was measured with the requested cuts, whatever its variation was called."""
    definition = request.definition
    for counted in measured.maps:
        if counted.definition.identity == definition.identity:
            return counted

    # Several maps may differ only harmlessly. That of the same point is best, then the nominal one.
    same_point, nominal_point = request.point.name, request.point._replace(variation=NOMINAL).name

    def distance(counted: CountedMap) -> tuple[bool, bool]:
        return same_point not in counted.points, nominal_point not in counted.points

    for counted in sorted(measured.maps, key=distance):
        if not definition.changes_since(counted.definition):
            return counted
    return None


def _out_of_date(
    request: MapRequest, measured: Measurement, path: Path, other_points: list[str]
) -> AnalysisError:
    """The error for a point that no map fits. It lists what differs from the nearest map."""
    table, point = request.table, request.point.name
    by_point = {name: counted for counted in measured.maps for name in counted.points}
    nearest = by_point.get(point) or by_point.get(request.point.variation) or measured.maps[0]
    which = "the nominal analysis" if point == NOMINAL else f"the variation {point}"
    if point in by_point:
        lines = [f"The map {table!r} in {path} was measured with other cuts than {which} has:"]
    else:
        lines = [
            f"{path} has no map {table!r} for {which}, which has other cuts than "
            f"{nearest.points[0]} had:"
        ]
    changes = request.definition.changes_since(nearest.definition)
    lines += [f"{change}." for change in changes[:_MOST_CHANGES]]
    if other_points:
        lines.append(f"It does not fit {some_of(other_points)} either.")
    lines.append("Run effcorr measure again.")
    return AnalysisError("\n  ".join(lines))

"""An analysis with its measured tables, before their maps are read, and the maps that it needs."""

import contextlib
import functools
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from effcorr.basics.arrays import Floats
from effcorr.engine.engine import Tables, scope_of, tables_at
from effcorr.errors import error_in, suggestion
from effcorr.expressions.language.scope import blaming
from effcorr.expressions.table import Table
from effcorr.schema.analysis import NOMINAL, AnalysisSpec, Point
from effcorr.schema.measuring import MeasureSpec
from effcorr.simulation.definition.generated import generated_expressions, generated_spec
from effcorr.simulation.definition.map_definition import MapDefinition, refuse_circles, spec_for_map
from effcorr.tables.kinds.base import BaseTable
from effcorr.tables.kinds.grid import Grid, GridAxis
from effcorr.tables.kinds.interpolated import grid_table
from effcorr.tables.kinds.lookup_settings import Lookup


class MapRequest(NamedTuple):
    """The map that one table needs at one point, which is a variation at one value of a scan."""

    table: str
    point: Point
    table_spec: MeasureSpec
    spec: AnalysisSpec  # as `spec_for_map` gives it
    definition: MapDefinition


@dataclass(frozen=True, eq=False)
class SimulationSetup:
    """An analysis, with its ordinary tables loaded and its measured tables only described.

    spec: the analysis, which holds the names of its tables but not their content.
    tables: the ordinary tables of each variation.
    measured: the sections of the measured tables, by variation and by name.
    folder: where the relative paths of their files start.
    """

    spec: AnalysisSpec
    tables: Tables
    measured: dict[str, dict[str, MeasureSpec]]
    folder: Path

    def all_table_specs(self) -> Iterator[tuple[str, MeasureSpec]]:
        """Yield the name and the section of each measured table in each variation."""
        for of_variation in self.measured.values():
            yield from of_variation.items()

    @property
    def table_specs(self) -> dict[str, MeasureSpec]:
        """The section of each measured table, in the first variation that has it."""
        first: dict[str, MeasureSpec] = {}
        for name, table_spec in self.all_table_specs():
            first.setdefault(name, table_spec)
        return first

    def path_of(self, table_spec: MeasureSpec) -> Path:
        """Return the file of a measured table."""
        return self.folder / Path(table_spec.file).expanduser()

    @functools.cached_property
    def blank_tables(self) -> Tables:
        """All tables of each variation, with 1 in every bin of the measured ones."""
        blanks: dict[int, Table] = {}  # variations that share a section share its table
        for name, table_spec in self.all_table_specs():
            if id(table_spec) not in blanks:
                with blaming(f"tables.{name}"):
                    shape = [len(edges) - 1 for edges in table_spec.measure.values()]
                    blanks[id(table_spec)] = table_of(table_spec, np.ones(shape)).named(name)
        tables = {}
        for variation, table_specs in self.measured.items():
            blank = {name: blanks[id(table_spec)] for name, table_spec in table_specs.items()}
            tables[variation] = {**self.tables[variation], **blank}
        return tables

    @functools.cached_property
    def requests(self) -> list[MapRequest]:
        """The map of each measured table at each point. Many of them may be the same."""
        return [
            self._request(table, point)
            for point in self.spec.points.values()
            for table in self.measured[point.variation]
        ]

    def _request(self, table: str, point: Point) -> MapRequest:
        measured, tables = self.measured[point.variation], tables_at(self.blank_tables, point)
        table_spec = measured[table]
        spec = spec_for_map(self.spec.varied(point), table, table_spec)
        scope = scope_of(spec, tables, {})
        expressions = [("selected", table_spec.selected), ("passing", table_spec.passing)]
        expressions += [("measure", axis) for axis in table_spec.measure]
        for key, text in expressions:
            if text:
                scope.check(f"tables.{table}.{key}", text)
        definition = MapDefinition.of(spec, table_spec, tables)
        refuse_circles(table, definition, measured)
        return MapRequest(table, point, table_spec, spec, definition)

    def check(self) -> None:
        """Refuse what no data could make right, in [generated] and in the measured tables."""
        if self.spec.generated:
            used = set().union(*map(self._check_generated, self.spec.variation_names))
            known = used | self.spec.define.keys()
            overrides = self.spec.generated.define.keys()
            for name in overrides - known:
                # A misspelt override would leave the particles with a value of the tracks.
                if did_you_mean := suggestion(name, known - overrides):
                    raise error_in(f"generated.define.{name}", f"nothing uses it.{did_you_mean}")
        _ = self.requests  # making them checks them

    def _check_generated(self, variation: str) -> set[str]:
        """Check a variation's generated particles, and return the names that the variation uses."""
        spec = self.spec.varied(variation)
        generated = generated_spec(spec)
        with _blaming_generated(variation):
            scope = scope_of(generated, tables_at(self.blank_tables, Point(variation)), {})
            for key, text in generated_expressions(generated).items():
                scope.check(key, text)
        used = scope.names(*generated.expressions().values(), *spec.expressions().values())
        with blaming("measure"):
            for table_spec in self.measured[variation].values():
                used = used | scope.names(*table_spec.measure)
        return used


@contextlib.contextmanager
def _blaming_generated(variation: str) -> Iterator[None]:
    """Start the message of an error with the variation, if it is not nominal, and "generated"."""
    with contextlib.ExitStack() as stack:
        if variation != NOMINAL:
            stack.enter_context(blaming(f"variations.{variation}"))
        yield stack.enter_context(blaming("generated"))


def table_of(table_spec: MeasureSpec, values: Floats) -> BaseTable:
    """Return the table that looks up the values of a map."""
    grid_axes = [GridAxis(np.array(edges), name) for name, edges in table_spec.measure.items()]
    return grid_table(Grid(grid_axes, values), Lookup(table_spec.outside, table_spec.interpolate))

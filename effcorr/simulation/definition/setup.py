"""An analysis with its measured tables, before their maps are read, and the maps that it needs."""

import contextlib
import functools
from collections.abc import Iterator, Set
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from effcorr.basics.arrays import Floats
from effcorr.engine.engine import Tables, scope_of, tables_at
from effcorr.errors import error_in, suggestion
from effcorr.expressions.language.scope import blaming
from effcorr.expressions.language.syntax import walk_with_defines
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

    @functools.cached_property
    def in_simulation(self) -> "SimulationSetup":
        """The same analysis with the names of [simulation], for a pass over simulated files."""
        if self.spec.simulation is None:
            return self
        return replace(self, spec=self.spec.in_simulation())

    def spec_to_measure(self, table_spec: MeasureSpec) -> AnalysisSpec:
        """Return the analysis with the names of the files that a table is measured on."""
        return self.in_simulation.spec if table_spec.is_from_simulation else self.spec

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
        spec = spec_for_map(self.spec_to_measure(table_spec).varied(point), table, table_spec)
        scope = scope_of(spec, tables, {})
        for key, text in _expressions_of(table_spec):
            scope.check(f"tables.{table}.{key}", text)
        if table_spec.matched_only and not (spec.generated and spec.generated.matched):
            raise error_in(
                f"tables.{table}.matched_only",
                'it needs the key matched under [generated], as in matched = "is_true_primary".',
            )
        definition = MapDefinition.of(spec, table_spec, tables)
        refuse_circles(table, definition, measured)
        return MapRequest(table, point, table_spec, spec, definition)

    def check(self) -> None:
        """Refuse what no data could make right, in [simulation], [generated] and the maps."""
        if self.spec.simulation or self.spec.generated:
            for variation in self.spec.variation_names:
                self._check_simulated(variation)
        _ = self.requests  # making them checks them
        if self.spec.generated:
            self._refuse_misspelt_defines(self.spec.generated.define.keys())

    def _check_simulated(self, variation: str) -> None:
        """Check the expressions of a variation's simulated tracks and generated particles."""
        spec = self.in_simulation.spec.varied(variation)
        tables = tables_at(self.blank_tables, Point(variation))
        with _blaming_section("simulation", variation):
            of_tracks = scope_of(spec, tables, {})
            for key, text in spec.expressions().items():
                of_tracks.check(key, text)
        if spec.generated is None:
            return
        generated = generated_spec(spec)
        with _blaming_section("generated", variation):
            of_particles = scope_of(generated, tables, {})
            for key, text in generated_expressions(generated).items():
                of_particles.check(key, text)
            if spec.generated.matched is not None:
                of_tracks.check("matched", spec.generated.matched)

    def _refuse_misspelt_defines(self, overrides: Set[str]) -> None:
        """Refuse a misspelt override, which would give the particles a value of the tracks."""
        known = self.names_for_simulation | self.in_simulation.spec.define.keys()
        for name in sorted(overrides - known):
            if did_you_mean := suggestion(name, known - overrides):
                raise error_in(f"generated.define.{name}", f"nothing uses it.{did_you_mean}")

    @functools.cached_property
    def names_for_simulation(self) -> set[str]:
        """The branches, defines, tables and functions that `measure` or `closure` may use."""
        names: set[str] = set()
        for variation, table_specs in self.measured.items():
            spec = self.in_simulation.spec.varied(variation)
            texts = list(spec.expressions().values())
            for table_spec in table_specs.values():
                texts += [text for _, text in _expressions_of(table_spec)]
            all_defines = [spec.define]
            if spec.generated:
                generated = generated_spec(spec)
                texts += [*generated.expressions().values(), spec.generated.matched or "1"]
                all_defines.append(generated.define)
            for defines in all_defines:
                parts = walk_with_defines(texts, defines)
                names.update(part.name for part in parts if part.kind in ("name", "call"))
        return names


def _expressions_of(table_spec: MeasureSpec) -> list[tuple[str, str]]:
    """The key and the text of each expression in the section of a measured table."""
    given = [(key, getattr(table_spec, key)) for key in ("selected", "passing", "weight")]
    given += [("measure", axis) for axis in table_spec.measure]
    return [(key, text) for key, text in given if text]


@contextlib.contextmanager
def _blaming_section(section: str, variation: str) -> Iterator[None]:
    """Start the message of an error with the variation, if it is not nominal, and the section."""
    with contextlib.ExitStack() as stack:
        if variation != NOMINAL:
            stack.enter_context(blaming(f"variations.{variation}"))
        yield stack.enter_context(blaming(section))


def table_of(table_spec: MeasureSpec, values: Floats) -> BaseTable:
    """Return the table that looks up the values of a map."""
    grid_axes = [GridAxis(np.array(edges), name) for name, edges in table_spec.measure.items()]
    return grid_table(Grid(grid_axes, values), Lookup(table_spec.outside, table_spec.interpolate))

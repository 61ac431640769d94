"""An analysis with its measured tables, before their maps are read."""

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
from effcorr.simulation.definition.generated import generated_spec, own_expressions
from effcorr.simulation.definition.map_definition import Recipe, counted_spec, refuse_circles
from effcorr.tables.kinds.base import BaseTable
from effcorr.tables.kinds.grid import Grid, GridAxis
from effcorr.tables.kinds.interpolated import grid_table
from effcorr.tables.kinds.lookup_settings import Lookup


class MapRequest(NamedTuple):
    """The map that one table needs at one point."""

    table: str
    point: Point
    keys: MeasureSpec
    spec: AnalysisSpec  # as `counted_spec` gives it
    recipe: Recipe


@dataclass(frozen=True, eq=False)
class Setup:
    """An analysis, its ordinary tables, and the keys of the measured ones in each variation.

    `spec` holds no tables but their names. The paths of maps start at `folder`.
    """

    spec: AnalysisSpec
    tables: Tables
    measured: dict[str, dict[str, MeasureSpec]]
    folder: Path

    @property
    def keys(self) -> dict[str, MeasureSpec]:
        """The keys of each measured table, in the first variation that has it."""
        found: dict[str, MeasureSpec] = {}
        for name, keys in (item for own in self.measured.values() for item in own.items()):
            found.setdefault(name, keys)
        return found

    def path_of(self, keys: MeasureSpec) -> Path:
        """The file of a measured table."""
        return self.folder / Path(keys.file).expanduser()

    @functools.cached_property
    def blank_tables(self) -> Tables:
        """All tables, with 1 for the values of the measured ones."""
        blanks: dict[int, Table] = {}
        for name, keys in (item for own in self.measured.values() for item in own.items()):
            if id(keys) not in blanks:
                with blaming(f"tables.{name}"):
                    shape = [len(edges) - 1 for edges in keys.measure.values()]
                    blanks[id(keys)] = table_of(keys, np.ones(shape)).named(name)
        return {
            variation: {**self.tables[variation], **{n: blanks[id(k)] for n, k in own.items()}}
            for variation, own in self.measured.items()
        }

    @functools.cached_property
    def needs(self) -> list[MapRequest]:
        """The maps of all points, of which many may be the same."""
        needs = []
        for point in self.spec.points.values():
            tables, measured = tables_at(self.blank_tables, point), self.measured[point.variation]
            for name, keys in measured.items():
                spec = counted_spec(self.spec.varied(point), name, keys)
                further = {"selected": keys.selected, "passing": keys.passing}
                scope = scope_of(spec, tables, {})
                for key, text in (*further.items(), *(("measure", x) for x in keys.measure)):
                    if text:
                        scope.check(f"tables.{name}.{key}", text)
                recipe = Recipe.of(spec, keys, tables)
                refuse_circles(name, recipe, measured)
                needs.append(MapRequest(name, point, keys, spec, recipe))
        return needs

    def check(self) -> None:
        """Refuse what no data could make right, in [generated] and in the measured tables."""
        used: set[str] = set()
        for variation in self.spec.variation_names if self.spec.generated else ():
            true = generated_spec(self.spec.varied(variation))
            axes = [text for keys in self.measured[variation].values() for text in keys.measure]
            with _blaming_generated(variation):
                scope = scope_of(true, tables_at(self.blank_tables, Point(variation)), {})
                for key, text in own_expressions(true).items():
                    scope.check(key, text)
            used |= scope.names(*true.expressions().values())
            used |= scope.names(*self.spec.varied(variation).expressions().values())
            with blaming("measure"):
                used |= scope.names(*axes)
        overrides = self.spec.generated.define if self.spec.generated else {}
        known = used | self.spec.define.keys()
        for name in overrides.keys() - known:
            # A misspelt override would leave the particles a value of the tracks.
            if near := suggestion(name, known - overrides.keys()):
                raise error_in(f"generated.define.{name}", f"nothing uses it.{near}")
        _ = self.needs


@contextlib.contextmanager
def _blaming_generated(variation: str) -> Iterator[None]:
    with contextlib.ExitStack() as stack:
        if variation != NOMINAL:
            stack.enter_context(blaming(f"variations.{variation}"))
        yield stack.enter_context(blaming("generated"))


def table_of(keys: MeasureSpec, values: Floats) -> BaseTable:
    """The table that looks up the values of a map."""
    grid_axes = [GridAxis(np.array(edges), name) for name, edges in keys.measure.items()]
    return grid_table(Grid(grid_axes, values), Lookup(keys.outside, keys.interpolate))

"""From a `[tables.NAME]` section, or a Python object, to a table."""

from functools import partial
from pathlib import Path
from typing import Any

from effcorr.errors import AnalysisError, EffcorrError
from effcorr.expressions.table import Table
from effcorr.schema.tables import TableSpec
from effcorr.tables.formats.corrections import correction_table, read_corrections
from effcorr.tables.formats.csv_map import csv_grid
from effcorr.tables.formats.in_memory import inline_grid, is_plottable, numpy_grid, plottable_grid
from effcorr.tables.kinds.callables import PythonFunction
from effcorr.tables.kinds.family import one_or_family
from effcorr.tables.kinds.interpolated import grid_table
from effcorr.tables.kinds.lookup import Lookup
from effcorr.tables.root.finding import is_root_file, open_root_file
from effcorr.tables.root.maps import root_table, table_in_file


def load_table(name: str, source: object, base: Path) -> Table:
    """The table that `source` describes. A relative path starts at `base`.

    `source` is a TableSpec, a histogram object, an object read by uproot, a tuple as
    np.histogram returns it, or a vectorised function.
    """
    try:
        if not isinstance(source, TableSpec):
            return _from_object(name, source, Lookup())
        if source.file is not None:
            return _from_file(source, base / Path(source.file).expanduser())
        lookup = Lookup(source.outside, source.interpolate)
        if source.edges is None:
            return _from_object(name, source.values, lookup)
        return grid_table(inline_grid(source.edges, source.values), lookup)
    except EffcorrError as error:
        raise AnalysisError(f"Table '{name}': {error}") from error


def _from_object(name: str, source: Any, lookup: Lookup) -> Table:
    if hasattr(source, "classname") and hasattr(source, "member"):
        return root_table(source, lookup)
    if is_plottable(source):
        return grid_table(plottable_grid(source), lookup)
    if isinstance(source, tuple):
        return grid_table(numpy_grid(source), lookup)
    if not callable(source):
        raise AnalysisError(
            f"A {type(source).__name__} alone is not a table. Give 'edges' with the 'values', "
            "or a histogram object, or a function."
        )
    if lookup != Lookup():
        raise AnalysisError("A Python function has no axes for 'outside' or 'interpolate'.")
    return PythonFunction(name, source)


def _from_file(spec: TableSpec, path: Path) -> Table:
    if is_root_file(path) or path.suffix.lower() == ".root":
        _refuse(spec, "inputs", "a ROOT file")
        with open_root_file(path) as file:
            return one_or_family(spec, partial(table_in_file, file))
    if path.name.lower().endswith((".json", ".json.gz")):
        _refuse(spec, "total", "a correctionlib file")
        document, fixed = read_corrections(path), spec.inputs or {}
        return one_or_family(
            spec, lambda lookup, name, _: correction_table(document, name, fixed, lookup)
        )
    _refuse(spec, "inputs", "a CSV map")
    return one_or_family(spec, partial(_csv_table, path))


def _csv_table(path: Path, lookup: Lookup, column: str | None, total: str | None) -> Table:
    grid = csv_grid(path, column)
    return grid_table(grid if total is None else grid.over(csv_grid(path, total)), lookup)


def _refuse(spec: TableSpec, key: str, kind: str) -> None:
    if getattr(spec, key) is not None:
        raise AnalysisError(f"The key '{key}' does not apply to {kind}.")

"""From a `[tables.NAME]` section, or a Python object, to a table."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import Any

from effcorr.basics.text import read_text
from effcorr.errors import AnalysisError, EffcorrError
from effcorr.expressions.table import Table
from effcorr.schema.tables import TableSpec
from effcorr.tables.formats.correctionlib_json import correction_table, read_corrections
from effcorr.tables.formats.csv_keys import csv_keyed
from effcorr.tables.formats.csv_map import csv_grid
from effcorr.tables.formats.csv_text import Sheet, read_sheet
from effcorr.tables.formats.in_memory import (
    inline_grid,
    inline_keyed,
    is_plottable,
    numpy_grid,
    plottable_grid,
)
from effcorr.tables.kinds.base import BaseTable
from effcorr.tables.kinds.family import one_or_family
from effcorr.tables.kinds.interpolated import grid_table
from effcorr.tables.kinds.lookup_settings import Lookup
from effcorr.tables.kinds.python_function import PythonFunction
from effcorr.tables.root.finding import is_root_file, open_root_file
from effcorr.tables.root.map_objects import root_table, table_in_file

# Gives the table of one `object` and `total` of an open file.
_FileReader = Callable[[Lookup, str | None, str | None], BaseTable]


def load_table(name: str, source: object, base: Path) -> Table:
    """The table that `source` describes. A relative path starts at `base`.

    `source` is a TableSpec, a histogram object, an object read by uproot, a tuple as
    np.histogram returns it, or a vectorised function.
    """
    try:
        if isinstance(source, TableSpec):
            return _from_spec(name, source, base).named(name)
        return _from_object(name, source, Lookup()).named(name)
    except EffcorrError as error:
        raise AnalysisError(f"Table '{name}': {error}") from error


def _from_spec(name: str, spec: TableSpec, base: Path) -> BaseTable:
    lookup = Lookup(spec.outside, spec.interpolate, spec.default)
    if spec.file is not None:
        with _Files(name, spec, base) as files:
            table = one_or_family(spec, files.read)
    elif spec.keys is not None:
        table = inline_keyed(spec.keys, spec.values, lookup)
    elif spec.edges is None:
        table = _from_object(name, spec.values, lookup)
    else:
        table = grid_table(inline_grid(spec.edges, spec.values), lookup)
    if spec.default is not None and not table.stops_at_miss:
        raise AnalysisError(
            "'default' is for a table with exact keys. For bins there is 'outside'."
        )
    return table


def _from_object(name: str, source: Any, lookup: Lookup) -> BaseTable:
    if hasattr(source, "classname") and hasattr(source, "member"):
        return root_table(source, lookup)
    if is_plottable(source):
        return grid_table(plottable_grid(source), lookup)
    if isinstance(source, tuple):
        return grid_table(numpy_grid(source), lookup)
    if not callable(source):
        raise AnalysisError(
            f"A {type(source).__name__} alone is not a table. Give 'edges' or 'keys' with "
            "the 'values', or a histogram object, or a function."
        )
    if lookup != Lookup(default=lookup.default):
        raise AnalysisError("A Python function has no axes for 'outside' or 'interpolate'.")
    return PythonFunction(name, source)


class _Files(ExitStack):
    """Reads the tables of a section from its files, of which it keeps the latest open."""

    def __init__(self, name: str, spec: TableSpec, base: Path) -> None:
        super().__init__()
        self._name = name.partition(" ")[0]  # without "(variation ...)"
        self._spec, self._base = spec, base
        self._latest: tuple[str, _FileReader] | None = None

    def read(self, lookup: Lookup, file: str, name: str | None, total: str | None) -> BaseTable:
        """The table of the object `name` in `file`, divided by `total` if there is one."""
        if self._latest is None or self._latest[0] != file:
            self.close()
            self._latest = file, self._open(self._base / Path(file).expanduser())
        return self._latest[1](lookup, name, total)

    def _open(self, path: Path) -> _FileReader:
        if is_root_file(path) or path.suffix.lower() == ".root":
            self._refuse("a ROOT file", "inputs", "axes")
            return partial(table_in_file, self.enter_context(open_root_file(path)))
        if path.name.lower().endswith((".json", ".json.gz")):
            self._refuse("a correctionlib file", "total", "axes")
            document, fixed = read_corrections(path), self._spec.inputs or {}
            return lambda lookup, name, _: correction_table(document, name, fixed, lookup)
        self._refuse("a CSV map", "inputs")
        text = read_text(path, "file", any_code_page=True)
        with _in_file(path):
            sheet = read_sheet(
                text, [self._name, self._spec.object or self._name, *(self._spec.axes or ())]
            )
        return partial(self._csv_table, path, sheet)

    def _csv_table(
        self, path: Path, sheet: Sheet, lookup: Lookup, column: str | None, total: str | None
    ) -> BaseTable:
        axes = self._spec.axes or ()
        with _in_file(path):
            if not sheet.edge_columns:
                return csv_keyed(sheet, self._name, (column, total), axes, lookup)
            grid = csv_grid(sheet, column, axes)
            if total is not None:
                grid = grid.divided_by(csv_grid(sheet, total, axes))
        return grid_table(grid, lookup)

    def _refuse(self, kind: str, *keys: str) -> None:
        for key in keys:
            if getattr(self._spec, key):
                raise AnalysisError(f"The key '{key}' does not apply to {kind}.")


@contextmanager
def _in_file(path: Path) -> Iterator[None]:
    """Begin the message of a fault with the name of its file."""
    try:
        yield
    except AnalysisError as error:
        raise AnalysisError(f"In {path}, {error}") from None

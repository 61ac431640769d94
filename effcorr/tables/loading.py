"""From a `[tables.NAME]` section, or a Python object, to a table."""

from pathlib import Path

from effcorr.errors import AnalysisError, EffcorrError
from effcorr.tables.in_memory import inline_grid, is_plottable, numpy_grid, plottable_grid
from effcorr.tables.interpolated import grid_table
from effcorr.tables.lookup import Lookup
from effcorr.tables.root_histograms import root_grid
from effcorr.tables.spec import TableSpec
from effcorr.tables.table import Table


def load_table(name: str, source: object, base: Path) -> Table:
    """The table that `source` describes. A relative path starts at `base`."""
    spec = source if isinstance(source, TableSpec) else TableSpec(values=source)
    lookup = Lookup(spec.outside, spec.interpolate)
    try:
        if spec.file is not None:
            from effcorr.tables.root_file import open_root_file

            with open_root_file(base / spec.file) as file:
                return grid_table(root_grid(file.get(spec.object or "")), lookup)
        if spec.edges is not None:
            return grid_table(inline_grid(spec.edges, spec.values), lookup)
        if is_plottable(spec.values):
            return grid_table(plottable_grid(spec.values), lookup)
        return grid_table(numpy_grid(spec.values), lookup)
    except EffcorrError as error:
        raise AnalysisError(f"Table '{name}': {error}") from error

"""Which ROOT classes serve as tables, and a list of those that a file holds."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from effcorr.errors import AnalysisError
from effcorr.expressions.axis import Axis
from effcorr.tables.kinds.base import BaseTable
from effcorr.tables.kinds.interpolated import grid_table
from effcorr.tables.kinds.lookup_settings import Lookup
from effcorr.tables.kinds.polygon import Polygon
from effcorr.tables.root.curves import (
    FUNCTION_CLASSES,
    GRAPH_CLASSES,
    cut_table,
    function_table,
    graph_table,
)
from effcorr.tables.root.finding import RootFile, open_root_file, reading
from effcorr.tables.root.histograms import BINNED_CLASSES, root_grid


@dataclass(frozen=True)
class MapInfo:
    """A map that a file holds. `object` is what to write in the analysis file."""

    object: str
    classname: str
    axes: tuple[Axis, ...]
    binned: bool


def list_maps(path: Path) -> list[MapInfo]:
    """Return the objects of a ROOT file that load as tables, wherever in it they are."""
    maps = []
    with open_root_file(path) as file:
        for name, entry in file.walk():
            if not _is_map(entry.classname):
                continue
            try:
                table = root_table(file.get(name), Lookup())
            except AnalysisError:
                continue
            ranges = table.box if isinstance(table, Polygon) else table.axes
            axes = tuple(axis for axis in ranges if axis is not None)
            binned = bool(BINNED_CLASSES.fullmatch(entry.classname))
            maps.append(MapInfo(name, entry.classname, axes, binned))
    return maps


def root_table(found: Any, lookup: Lookup) -> BaseTable:
    """Return the table of an object that uproot has read."""
    if not _is_map(classname := _classname(found)):
        raise AnalysisError(
            f"A {classname} is not a map. These are: TH1, TH2, TH3, TEfficiency, TProfile, THn, "
            "THnSparse, TGraph, TF1 and TCutG. One inside a folder, list or canvas is named "
            "as in 'list/name'."
        )
    with reading(f"the {classname}"):
        if FUNCTION_CLASSES.fullmatch(classname):
            return function_table(found, lookup)
        if GRAPH_CLASSES.fullmatch(classname):
            return graph_table(found, lookup)
        if classname == "TCutG":
            return cut_table(found, lookup)
        return grid_table(root_grid(found), lookup)


def table_in_file(file: RootFile, lookup: Lookup, name: str | None, total: str | None) -> BaseTable:
    """Return the object `name`, divided by the object `total` if there is one."""
    if name is None:
        names = [path for path, entry in file.walk() if _is_map(entry.classname)]
        listed = ", ".join(names[:8]) + (", ..." if names[8:] else "")
        raise AnalysisError(f"'object' must name a map in the file, which has: {listed or 'none'}")
    found = [file.get(path) for path in (name, total) if path is not None]
    try:
        if total is None:
            return root_table(found[0], lookup)
        for classname in map(_classname, found):
            if not BINNED_CLASSES.fullmatch(classname):
                raise AnalysisError(f"'total' needs two histograms, but one is a {classname}.")
        with reading("the histograms"):
            return grid_table(root_grid(found[0]).divided_by(root_grid(found[1])), lookup)
    except AnalysisError as error:
        raise AnalysisError(f"Object '{name}': {error}") from error


def _classname(found: Any) -> str:
    is_folder_of_uproot = hasattr(found, "classnames")
    return "folder" if is_folder_of_uproot else str(found.classname)


def _is_map(classname: str) -> bool:
    kinds = (BINNED_CLASSES, FUNCTION_CLASSES, GRAPH_CLASSES)
    return classname == "TCutG" or any(kind.fullmatch(classname) for kind in kinds)

"""Reads a histogram of the number of sources, from a ROOT or CSV file, as its cumulants."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from effcorr.algebra.conversions import convert
from effcorr.basics.arrays import Floats
from effcorr.basics.text import read_text
from effcorr.errors import AnalysisError, error_in
from effcorr.schema.analysis import MAX_ORDER
from effcorr.schema.keys import with_known_keys


def as_cumulants(volume: Any, folder: Path, place: str) -> Any:
    """Replace the histogram that any class names by its cumulants. All else stays as it is."""
    if not isinstance(volume, Mapping):
        return volume
    result = {}
    for name, given in volume.items():
        try:
            result[name] = _entry(given, folder)
        except ValueError as error:
            raise error_in(f"{place}.{name}", error) from None
    return result


def _entry(given: Any, folder: Path) -> Any:
    if isinstance(given, np.ndarray):
        return given.tolist()
    if not isinstance(given, Mapping):
        return given
    keys = with_known_keys(dict(given), ["file", "object"])
    if not isinstance(keys.get("file"), str | os.PathLike):
        raise AnalysisError('name the file of the histogram, as in file = "glauber.root".')
    from effcorr.tables.root.finding import is_root_file  # the tables are slow to import

    path = folder / os.path.expanduser(keys["file"])  # noqa: PTH111
    name = None if keys.get("object") is None else str(keys["object"])
    read = _read_root if is_root_file(path) else _read_csv
    return _cumulants(*read(path, name))


def _cumulants(sources: Floats, events: Floats) -> list[float]:
    if not (np.isfinite([sources, events]).all() and (events >= 0).all() and events.any()):
        raise AnalysisError("the histogram's contents must be finite, 0 or more, and not all 0.")
    if (sources[events > 0] < 0).any():
        raise AnalysisError("the histogram holds a negative number of sources.")
    mean = float(np.average(sources, weights=events))
    central = [np.average((sources - mean) ** n, weights=events) for n in range(1, MAX_ORDER + 1)]
    return [mean, *convert(central, source="moments", target="cumulants")[1:]]


def _whole_numbers(low: Floats, high: Floats, events: Floats) -> tuple[Floats, Floats]:
    """The one whole number in each filled bin. Its centre would be off by 1/2 in [n, n + 1)."""
    low, high, events = (column[events != 0] for column in (low, high, events))
    first, end = np.ceil(low - 1e-9), np.ceil(high - 1e-9)
    if (unfit := end - first != 1).any():
        raise AnalysisError(
            f"the bin [{low[unfit][0]:g}, {high[unfit][0]:g}) must hold exactly one whole number "
            "of sources, or the cumulants would be those of the binning. Use unit bins."
        )
    return first, events


def _read_root(path: Path, name: str | None) -> tuple[Floats, Floats]:
    from effcorr.tables.root.finding import open_root_file, reading
    from effcorr.tables.root.histograms import root_grid

    if name is None:
        raise AnalysisError(f'name the histogram in {path}, as in object = "npart_0_5".')
    with open_root_file(path) as file, reading(f"'{name}' in {path}"):
        histogram = file.get(name)
        if not getattr(histogram, "classname", "").startswith("TH1"):
            raise AnalysisError(f"'{name}' in {path} is not a TH1.")
        if histogram.values(flow=True)[[0, -1]].any():
            raise AnalysisError(f"'{name}' in {path} has entries outside its axis. Widen that.")
        grid = root_grid(histogram)
        (axis,), events = grid.axes, grid.values
    edges = np.asarray(axis.edges)
    return _whole_numbers(edges[:-1], edges[1:], events)


def _read_csv(path: Path, name: str | None) -> tuple[Floats, Floats]:
    """The first column, or a pair of edges, has the sources. `name` chooses among the others."""
    from effcorr.tables.formats import csv_text

    text = read_text(path, "histogram", any_code_page=True)
    try:
        sheet = csv_text.read_sheet(text, ["sources", "npart", "events", *filter(None, [name])])
        first = list(next(iter(sheet.edge_columns.values()), (0,)))
        others = {n: heading for n, heading in enumerate(sheet.header) if n not in first}
        column = next(iter(others), 0)
        if name is not None or len(others) != 1:
            column = csv_text.column_named(others, name or "", "object must name a column")
        *sources, events = np.array(csv_text.numbers(sheet, [*first, column])).T
    except AnalysisError as error:
        raise AnalysisError(f"{path}: {error}") from None
    return _whole_numbers(sources[0], sources[1], events) if sources[1:] else (sources[0], events)

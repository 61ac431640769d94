"""One observable against centrality as a histogram, and all rows as a data frame."""

import copy
from typing import Any, NamedTuple

import numpy as np

from effcorr.basics.arrays import Floats
from effcorr.basics.extras import require
from effcorr.errors import chosen
from effcorr.output.contents import Contents
from effcorr.schema.analysis import Point
from effcorr.statistics.report_data import ReportData, Row


class Histogram(NamedTuple):
    """One observable against centrality.

    Classes may overlap or be open, so they are bins with labels. Fine bins keep their edges.
    """

    labels: list[str] | None
    edges: Floats
    values: Floats
    errors: Floats


def numbers(rows: list[Row], key: str) -> Floats:
    """One key of the rows as an array, with NaN where a row has none."""
    return np.array([row.get(key) for row in rows], dtype=np.float64)


def histogram(contents: Contents, values: Floats, errors: Floats) -> Histogram:
    """The histogram of values and errors that have an entry for each class that is shown."""
    report = contents.report
    ranges = np.array([report.classes[name] for name in contents.classes])
    if not report.options.fine_bins or not np.isfinite(ranges).all():
        return Histogram(contents.classes, np.arange(len(ranges) + 1.0), values, errors)
    edges = np.unique(ranges)
    filled = np.full((2, len(edges) - 1), np.nan)  # a gap between fine bins has no value
    filled[:, np.searchsorted(edges, ranges[:, 0])] = values, errors
    return Histogram(None, edges, *filled)


def to_hist(
    report: ReportData, point: Point, observable: str, quantity: str | None, *, corrected: bool
) -> Any:
    """One observable as a `hist.Hist`, whose `metadata` holds the warnings and all else."""
    hist = require("hist", extra="hist")
    contents = Contents(report, [point.variation])
    contents.require_results()
    by_quantity = contents.series(point)
    series = by_quantity[quantity := chosen("quantity", quantity, by_quantity)]
    rows = series[chosen("observable", observable, series)]
    keys = ("value", "error") if corrected else ("uncorrected", "uncorrected_error")
    found = histogram(contents, *(numbers(rows, key) for key in keys))
    if found.labels is None:
        axis = hist.axis.Variable(found.edges, name="centrality", label=contents.by, flow=False)
    else:
        axis = hist.axis.StrCategory(found.labels, name="centrality", overflow=False)
    filled = hist.Hist(axis, storage=hist.storage.Weight(), label=f"{observable} of {quantity}")
    filled[...] = np.stack([found.values, found.errors**2], axis=-1)
    filled.metadata = copy.deepcopy(contents.about())
    return filled


def to_pandas(contents: Contents) -> Any:
    """The rows as a data frame, whose `attrs` hold the warnings and all else."""
    pandas = require("pandas", extra="pandas")
    frame = pandas.DataFrame(contents.rows, columns=contents.keys)
    # A column that is undefined throughout would otherwise hold objects.
    frame = frame.astype(dict.fromkeys(contents.float_keys, float))
    frame.attrs = copy.deepcopy(contents.about())
    return frame

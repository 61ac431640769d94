"""The measured distributions as ROOT histograms, which also hold their empty bins."""

from typing import Any

import numpy as np
from uproot.writing import identify

from effcorr.basics.arrays import Floats, Ints
from effcorr.errors import EffcorrError
from effcorr.statistics.distributions import bin_width, class_distribution, counts_of
from effcorr.statistics.report_data import ReportData

MAX_ROOT_BINS = 10_000_000  # of one histogram, at 16 bytes each


def distribution_th1(report: ReportData, quantity: str, centrality: str, title: str) -> Any:
    """A TH1D of a quantity's events in one class."""
    found = class_distribution(report, quantity, centrality)
    axis, numbers = _even_axis("xaxis", quantity, found.steps, found.bin_width)
    events, squares = np.zeros((2, axis.member("fNbins") + 2))
    events[numbers], squares[numbers] = found.events, found.errors**2
    # With sums of weights of 0, ROOT works its statistics out from the bins.
    return identify.to_TH1x(
        None, title, events, _entries(events, squares), 0, 0, 0, 0, squares, axis
    )


def distribution_th2(report: ReportData, quantity: str, title: str) -> Any:
    """A TH2D of a quantity's events: the fine bins along x, and the measured value along y."""
    spec, counts = report.totals.spec, counts_of(report, quantity)
    assert spec.centrality is not None
    if spec.centrality.edges is None:
        x_axis, columns = _even_axis("xaxis", spec.centrality.by, counts.bins, 1, centre=0.5)
    else:
        x_axis, columns = _axis_of_edges(spec.centrality.by, spec.centrality.edges, counts.bins)
    y_axis, rows = _even_axis("yaxis", quantity, counts.steps, bin_width(spec, quantity))
    width, height = x_axis.member("fNbins"), y_axis.member("fNbins")
    if width * height > MAX_ROOT_BINS:
        raise EffcorrError(
            f"A ROOT histogram of {quantity!r} against the fine bins would have {width:,} by "
            f"{height:,} bins, and the limit is {MAX_ROOT_BINS:,}. Leave it out with "
            "--no-distribution, or export the distributions as JSON or CSV."
        )
    events, squares = np.zeros((2, (height + 2) * (width + 2)))
    cells = rows * (width + 2) + columns
    events[cells], squares[cells] = counts.events, counts.squares
    entries = _entries(events, squares)
    return identify.to_TH2x(None, title, events, entries, *[0] * 7, squares, x_axis, y_axis)


def _entries(events: Floats, squares: Floats) -> float:
    """The effective number of events, which without weights is their number."""
    return float(events.sum() * (events.sum() / squares.sum())) if squares.any() else 0.0


def _even_axis(
    name: str, title: str, steps: Ints, width: float, centre: float = 0
) -> tuple[Any, Ints]:
    """An axis with a bin about each (step + centre) * width, and ROOT's number for each step."""
    first, last = (int(steps.min()), int(steps.max())) if len(steps) else (0, 0)
    low, high = (first + centre - 0.5) * width, (last + centre + 0.5) * width
    return identify.to_TAxis(name, title, last - first + 1, low, high), steps - first + 1


def _axis_of_edges(title: str, edges: list[float], bins: Ints) -> tuple[Any, Ints]:
    """An axis with the user's edges. A bin with an open end is ROOT's underflow or overflow."""
    finite = np.array([edge for edge in edges if np.isfinite(edge)])
    numbers = bins if np.isinf(edges[0]) else bins + 1
    if len(finite) < 2:  # ROOT needs one closed bin, so an open one is drawn with the width 1
        start = finite[0] if len(finite) else 0.0
        finite = np.array([start, start + 1])
    axis = identify.to_TAxis("xaxis", title, len(finite) - 1, finite[0], finite[-1], fXbins=finite)
    return axis, numbers

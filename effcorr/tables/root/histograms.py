"""ROOT's binned classes, as uproot reads them: TH1/2/3, profiles, TEfficiency, THn, THnSparse."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from effcorr.basics.arrays import Floats
from effcorr.errors import AnalysisError
from effcorr.expressions.axis import MAX_AXIS_BINS, checked_edges
from effcorr.tables.kinds.grid import Grid, GridAxis, check_size, ratio

# Not TH2Poly, TProfile2Poly or TH1K, whose contents are not those of rectangular bins.
BINNED_CLASSES = re.compile(r"TH[123][CSILFD]|TProfile([23]D)?|TEfficiency|THn(Sparse)?T<.*>")

# TEfficiency::EStatusBits
_BAYESIAN, _POSTERIOR_MODE, _BIN_PRIOR, _WEIGHTS = 1 << 14, 1 << 15, 1 << 17, 1 << 18


def root_grid(histogram: Any) -> Grid:
    """Return the bins of an object of one of the `BINNED_CLASSES`."""
    grid_axes = root_axes(histogram)
    bins = [len(grid_axis.edges) - 1 for grid_axis in grid_axes]
    check_size(bins)
    if histogram.classname.startswith("THnSparse"):
        return Grid(grid_axes, _sparse_contents(histogram, bins))
    with_flow = [count + 2 for count in bins]
    if histogram.classname.startswith("THn"):
        values = _dense_contents(histogram.member("fArray"), with_flow)
    else:
        values = _contents(histogram).reshape(with_flow, order="F")
    return Grid(grid_axes, values[(slice(1, -1),) * len(bins)].copy())


def root_axes(histogram: Any) -> list[GridAxis]:
    """Return the edges and title of each axis of one of the `BINNED_CLASSES`."""
    if histogram.classname == "TEfficiency":
        return root_axes(histogram.member("fTotalHistogram"))
    if histogram.classname.startswith("THn"):
        return [_grid_axis(axis) for axis in histogram.member("fAxes")]
    return [_grid_axis(axis) for axis in histogram.axes]


def _grid_axis(axis: Any) -> GridAxis:
    if (bins := axis.member("fNbins")) > MAX_AXIS_BINS:
        raise AnalysisError(f"An axis has {bins:,} bins; the limit is {MAX_AXIS_BINS:,}.")
    # uproot's uniform edges are low + i * width, like those of TAxis::GetBinLowEdge.
    return GridAxis(checked_edges(axis.edges()), str(axis.member("fTitle")))


def _floats(array: Any) -> Floats:
    return np.asarray(array, dtype=np.float64)


def _contents(histogram: Any) -> Floats:
    """Return the value of each of ROOT's global bins."""
    if histogram.classname == "TEfficiency":
        return _efficiencies(histogram)
    if histogram.member("fBufferSize", none_if_missing=True) and histogram.member("fBuffer")[0] > 0:
        raise AnalysisError(
            "Its entries are still in a buffer, not in bins. Call BufferEmpty(1) before writing it."
        )
    values = _floats(_stored_array(histogram))
    if histogram.classname.startswith("TProfile"):
        return ratio(values, _floats(histogram.member("fBinEntries")))
    return values


def _stored_array(histogram: Any) -> Any:
    """Return the TArray that a histogram derives from, in any version of its class."""
    bases = list(histogram.bases)
    while not bases[0].classname.startswith("TArray"):
        bases += bases.pop(0).bases
    return bases[0]


def _efficiencies(efficiency: Any) -> Floats:
    """Return what TEfficiency::GetEfficiency gives, but NaN, not 0 or the prior, without trials."""
    bits = efficiency.member("@fBits")
    passed = _contents(efficiency.member("fPassedHistogram"))
    total = _contents(trials := efficiency.member("fTotalHistogram"))
    if not bits & _BAYESIAN:
        return ratio(passed, total)
    alpha, beta = (np.full(len(total), efficiency.member(f"fBeta_{p}")) for p in ("alpha", "beta"))
    if bits & _BIN_PRIOR:
        priors = efficiency.member("fBeta_bin_params")[: len(total)]
        alpha[: len(priors)], beta[: len(priors)] = priors["first"], priors["second"]
    # Weighted trials count as their effective number.
    scale = ratio(total, _floats(trials.member("fSumw2"))) if bits & _WEIGHTS else 1.0
    a, b = passed * scale + alpha, (total - passed) * scale + beta
    estimate = ratio(a, a + b)
    if bits & _POSTERIOR_MODE:
        at_an_end = (1 + np.sign(a - b)) / 2
        estimate = np.where((a > 1) & (b > 1), ratio(a - 1, a + b - 2), at_an_end)
    return np.where((total != 0) & (a > 0) & (b > 0), estimate, np.nan)


def _dense_contents(array: Any, shape: Sequence[int]) -> Floats:
    data = _floats(array.member("fData"))
    # A THn allocates its bins when the first is filled.
    return data.reshape(shape) if data.size else np.broadcast_to(0.0, shape)


def _sparse_contents(histogram: Any, bins: Sequence[int]) -> Floats:
    """Return all bins of a THnSparse.

    Each filled bin has its bin numbers packed into bytes, from the lowest bit upwards.
    """
    values = np.zeros(bins)
    widths = [(count + 2).bit_length() for count in bins]
    for chunk in histogram.member("fBinContent"):
        size = chunk.member("fSingleCoordinateSize")
        packed = np.asarray(chunk.member("fCoordinates")).view(np.uint8).reshape(-1, size)
        bits = np.unpackbits(packed, axis=1, bitorder="little")
        fields = np.split(bits, np.cumsum(widths), axis=1)[:-1]
        numbers = np.stack([field @ (1 << np.arange(field.shape[1])) for field in fields], axis=1)
        inside = ((numbers >= 1) & (numbers <= bins)).all(axis=1)
        contents = _floats(chunk.member("fContent"))[: len(packed)]
        values[tuple(numbers[inside].T - 1)] = contents[inside]
    return values

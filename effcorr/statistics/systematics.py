"""A systematic uncertainty from the variations (docs/report.md gives the formulas)."""

from collections.abc import Iterator, Mapping

import numpy as np

from effcorr.basics.arrays import Floats
from effcorr.schema.analysis import AnalysisSpec
from effcorr.schema.report import ReportOptions
from effcorr.statistics.results import Result

SOURCE_PREFIX = "systematic:"  # of the key under which rows hold one source's uncertainty


def sources_of(spec: AnalysisSpec) -> dict[str, list[str]]:
    """The variations of each source of uncertainty."""
    sources: dict[str, list[str]] = {}
    for name, variation in spec.variations.items():
        if variation.systematic:
            sources.setdefault(variation.source or name, []).append(name)
    return sources


def systematic_columns(
    nominal: Result,
    varied: Mapping[str, Result],
    spec: AnalysisSpec,
    options: ReportOptions,
    correction_shifts: Mapping[str, list[Floats]],
) -> Iterator[tuple[str, Floats]]:
    """Yield the nominal result's uncertainty and, if wanted, that from each source, by key.

    `correction_shifts` holds, by source, how the values move when a correction is varied.
    """
    variances = {
        source: _variance(nominal, [varied[name] for name in names], options)
        for source, names in sources_of(spec).items()
    }
    for source, listed_shifts in correction_shifts.items():
        # These come from the same events, so Barlow's test has nothing to take off.
        shifts = np.array(listed_shifts)
        variance = _combined(nominal, shifts, shifts**2, options)
        variances[source] = variances.get(source, 0) + variance
    yield "systematic", np.sqrt(np.sum(list(variances.values()), axis=0))
    if options.by_source:
        yield from ((SOURCE_PREFIX + source, np.sqrt(x)) for source, x in variances.items())


def _variance(nominal: Result, varied: list[Result], options: ReportOptions) -> Floats:
    """What the variations of one source combine to."""

    def stacked(key: str) -> Floats:
        return np.array([result.aligned_to(nominal, result.columns[key]) for result in varied])

    shifts = stacked("difference")
    squares = shifts**2
    if options.barlow:
        if "difference_error" in varied[0].columns:
            expected = stacked("difference_error") ** 2
        else:  # Barlow's rule for a sample that is part of the other
            expected = np.abs(stacked("error") ** 2 - nominal.columns["error"] ** 2)
        squares = (squares - expected).clip(min=0)
    return _combined(nominal, shifts, squares, options)


def _combined(nominal: Result, shifts: Floats, squares: Floats, options: ReportOptions) -> Floats:
    match options.combine:
        case "mean":
            variance = squares.mean(axis=0)
        case "passing":
            # A variation that changes nothing may still differ by rounding.
            moves = (squares > 0) & (np.abs(shifts) > nominal.rounding())
            variance = squares.sum(axis=0) / np.maximum(moves.sum(axis=0), 1)
        case "largest":
            variance = squares.max(axis=0)
        case "spread":
            variance = (shifts.max(axis=0, initial=0) - shifts.min(axis=0, initial=0)) ** 2 / 12
    return np.asarray(variance)

"""A systematic uncertainty from the variations (docs/report.md gives the formula)."""

from collections import defaultdict
from collections.abc import Mapping

import numpy as np

from effcorr.basics.arrays import Floats
from effcorr.schema.analysis import VariationSpec
from effcorr.statistics.results import Result


def systematic_uncertainty(
    nominal: Result,
    varied: Mapping[str, Result],
    specs: Mapping[str, VariationSpec],
    *,
    barlow: bool,
) -> Floats:
    """The RMS of the differences within each source, and the sources in quadrature."""
    by_source: dict[str, list[Floats]] = defaultdict(list)
    for name, spec in specs.items():
        if spec.systematic:
            by_source[spec.source or name].append(_squared_shift(nominal, varied[name], barlow))
    total: Floats = np.sqrt(
        np.sum([np.mean(shifts, axis=0) for shifts in by_source.values()], axis=0)
    )
    return total


def _squared_shift(nominal: Result, varied: Result, barlow: bool) -> Floats:
    def column(key: str) -> Floats:
        return varied.aligned_to(nominal, varied.columns[key])

    squared = column("difference") ** 2
    if not barlow:
        return squared
    if "difference_error" in varied.columns:
        expected = column("difference_error") ** 2
    else:  # Barlow's rule for a sample that is part of the other
        expected = np.abs(column("error") ** 2 - nominal.columns["error"] ** 2)
    return (squared - expected).clip(min=0)

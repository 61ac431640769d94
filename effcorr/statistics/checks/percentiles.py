"""Warnings about percentile classes that do not hold the shares that their names promise."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from effcorr.diagnostics.diagnostic import Diagnostic, at_points, unique
from effcorr.errors import some_of
from effcorr.schema.analysis import NOMINAL, Point
from effcorr.schema.report import ReportOptions
from effcorr.statistics.centrality.binning import Binning
from effcorr.tallies.totals import Totals

# A boundary has shifted if the share of the events above it changes by more than both of these.
_SIGNIFICANT_SHIFT = 3  # binomial errors
_NOTABLE_SHIFT = 0.02  # of the share that the class holds of the nominal events


class _ShiftedClass(NamedTuple):
    """A class that holds other percentiles of a point's events than of the nominal ones."""

    point: Point
    name: str
    size: float  # the larger shift of its two ends, as a part of its nominal share


def about_percentiles(
    sums: Totals, binnings: Mapping[str, Binning], options: ReportOptions
) -> Iterator[Diagnostic]:
    """Warn of classes that are empty, or whose shares a variation or a scan changes.

    `binnings` holds the classes of each point, by the point's name.
    """
    if not options.percentiles or not len(sums.tally.bins):
        return
    empty = _empty_classes(binnings[NOMINAL])
    if empty:
        yield _about_empty_classes(empty)
    if options.percentiles_per_variation:
        yield from _about_empty_classes_of_variations(sums, binnings, empty)
    else:
        yield from _about_shifts(sums, binnings)


def _empty_classes(binning: Binning) -> list[str]:
    return [name for name, (low, high) in binning.shares.items() if low == high]


def _about_empty_classes(names: list[str], where: str = "") -> Diagnostic:
    return Diagnostic(
        "empty-classes",
        f"The classes {some_of(names)} are empty{where}: the fine bins are too coarse for these "
        "percentiles.",
        classes=tuple(names),
    )


def _about_empty_classes_of_variations(
    sums: Totals, binnings: Mapping[str, Binning], empty_in_nominal: list[str]
) -> Iterator[Diagnostic]:
    """Warn of classes that become empty only with the boundaries of a variation or a scan value."""
    empty = [
        (point, name)
        for point in sums.spec.points.values()
        for name in _empty_classes(binnings[point.name])
        if name not in empty_in_nominal and events_in_bins(sums, point)
    ]
    if empty:
        points = list(dict.fromkeys(point for point, _ in empty))
        names = list(unique(name for _, name in empty))
        where = f" in {some_of([point.name for point in points], 3)}"
        yield at_points(_about_empty_classes(names, where), points)


def _about_shifts(sums: Totals, binnings: Mapping[str, Binning]) -> Iterator[Diagnostic]:
    """Warn once for each variation that shifts the classes, and once for each scan that does."""
    shifted = {
        point: classes
        for point in sums.spec.points.values()
        if (classes := _shifted_classes(sums, binnings, point))
    }
    by_cause: dict[str, list[_ShiftedClass]] = {}
    for point, classes in shifted.items():
        if Point(point.variation) in shifted:
            cause = f"The variation {point.variation}"
        else:
            cause = f"The scan of {point.scan}"
        by_cause.setdefault(cause, []).extend(classes)
    for cause, classes in by_cause.items():
        example = max(classes, key=_suitability_as_example)
        reached, nominal = (
            "{:.2f} to {:.2f}".format(*binnings[name].shares[example.name])
            for name in (example.point.name, NOMINAL)
        )
        where = f" in {example.point.name}" if example.point.scan else ""
        diagnostic = Diagnostic(
            "percentiles-shifted",
            f"{cause} moves events between the percentile classes, whose boundaries are the "
            f"nominal ones. The class {example.name} reaches the percentiles {reached}{where}, "
            f"against {nominal} in the nominal analysis. Part of the difference in the results "
            "comes from that change of centrality. To compare equal shares, set "
            "percentiles_per_variation (--percentiles-per-variation).",
            classes=unique(found.name for found in classes),
        )
        yield at_points(diagnostic, dict.fromkeys(found.point for found in classes))


def _suitability_as_example(found: _ShiftedClass) -> tuple[bool, bool, float]:
    """Prefer a point that has only one cause for its shift, and then the largest shift."""
    return not found.point.scan, found.point.variation == NOMINAL, found.size


def _shifted_classes(
    sums: Totals, binnings: Mapping[str, Binning], point: Point
) -> list[_ShiftedClass]:
    """The classes whose shares differ at a point, and which its own boundaries would change."""
    nominal, events = binnings[NOMINAL], events_in_bins(sums, point)
    if not events:
        return []
    shifted = []
    for name, nominal_ends in nominal.shares.items():
        low, high = nominal_ends
        ends = zip(nominal_ends, binnings[point.name].shares[name], strict=True)
        shift = max(significant_shift(before, after, events) for before, after in ends)
        if low < high and shift > _NOTABLE_SHIFT * (high - low):
            shifted.append(_ShiftedClass(point, name, shift / (high - low)))
    if not shifted:
        return []
    # Where the fine bins are coarse, the nominal boundaries may still be the nearest ones.
    best_shares = binnings[point.name].nearest_shares
    shares = binnings[point.name].shares
    return [found for found in shifted if best_shares[found.name] != shares[found.name]]


def significant_shift(before: float, after: float, events: int) -> float:
    """The distance between two percentages, or 0 if chance explains it for so many events."""
    error = math.sqrt(abs(before * (100 - before)) / events)
    shift = abs(after - before)
    return shift if shift > _SIGNIFICANT_SHIFT * error else 0


def events_in_bins(sums: Totals, point: Point) -> int:
    """Return the number of a point's events that are in some fine bin."""
    counts = sums.counters.get(point.name, Counter())
    return counts["events_read"] - counts["events_cut"] - counts["events_without_bin"]

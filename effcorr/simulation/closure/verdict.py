"""Says whether closure holds and, if it does not, what to try."""

import math
from collections.abc import Iterator

from effcorr.errors import some_of
from effcorr.schema.analysis import NOMINAL
from effcorr.simulation.closure.comparison import ClosureData, Pull
from effcorr.statistics.report_data import ReportData

_MOST_NAMED = 3
_SMALL_BIN = 1000  # events; the plain estimator's bias is of order 1 / events


def summary(data: ClosureData) -> str:
    """Return the verdict, in a few sentences."""
    if not data.pulls:
        return "Closure cannot be tested: no value has an error. Give it more events."
    count, limit = len(data.pulls), f"{data.limit:.1f}, the limit for so many"
    if data.failures:
        worst = "; ".join(_described(data, pull) for pull in data.failures[:_MOST_NAMED])
        return (
            f"Closure FAILS: {len(data.failures):,} of {count:,} pulls are beyond {limit}. "
            f"The largest: {worst}."
        )
    rms = math.sqrt(sum(pull.size**2 for pull in data.pulls) / count)
    largest = _described(data, max(data.pulls, key=lambda pull: abs(pull.size)))
    return (
        f"Closure holds: all {count:,} pulls are within {limit}, and their RMS is {rms:.2f}. "
        f"The largest: {largest}."
    )


def _described(data: ClosureData, pull: Pull) -> str:
    parts = [f"{pull.size:+.1f} for {pull.observable} of {pull.quantity}"]
    if len(data.report.classes) > 1:
        parts.append(f"centrality {pull.centrality}" if pull.centrality else "all classes together")
    if pull.point.name != NOMINAL:
        parts.append(pull.point.name)
    return ", ".join(parts)


def advice(data: ClosureData) -> Iterator[str]:
    """Yield what to try, for each cause that could give the failures of this test."""
    if not data.failures:
        return
    variations = list(dict.fromkeys(pull.point.variation for pull in data.failures))
    if NOMINAL not in variations:
        yield (
            f"Only variations fail ({some_of(variations)}). Check that each has an efficiency "
            "for its own cuts, as a measured map does."
        )
    if any(pull.observable == "C1" for pull in data.failures):
        yield (
            "The mean (C1) is off, so the efficiency does not fit these tracks. Check that "
            "[generated] cuts on the same acceptance as the tracks and the map, and that the "
            "efficiency has no factor for a loss that the map already holds. If the classes "
            "differ, give the map an axis of multiplicity."
        )
    yield (
        "The map may be too coarse: an efficiency that is averaged over unlike particles gives "
        "the right mean and wrong higher cumulants. Try finer bins, and an axis for each thing "
        "that the efficiency depends on, such as charge, pT, angles, vertex or run."
    )
    yield (
        "Tracks may be lost together, as when part or all of the detector is off in some events. "
        "That makes the C2 of a count too large. Drop those events in event_cut, or give the map "
        "an axis that tells them apart."
    )
    yield (
        "Tracks may merge, or be lost more often in crowded events, which makes the C2 of a count "
        "too small; split tracks make it too large. Try an axis of multiplicity, and cuts on "
        "shared or missing hits. No binomial correction undoes what is left: quote it as an "
        "uncertainty, or unfold."
    )
    if data.report.options.estimator == "plain" and _has_small_bins(data.report):
        remedy = "more events"
        if _allows_unbiased_estimator(data.report):
            remedy = "--estimator unbiased, or more events"
        yield (
            "The bins hold few events, where the plain estimator is biased and errors are too "
            f"small. Try {remedy}."
        )


def _has_small_bins(report: ReportData) -> bool:
    bins = len(set(report.totals.tally.bins.tolist())) if report.options.cbwc else 1
    return report.counts[NOMINAL]["events_used"] < _SMALL_BIN * bins


def _allows_unbiased_estimator(report: ReportData) -> bool:
    """Whether the advice to use the unbiased estimator would work without an error or a warning."""
    spec, options = report.totals.spec, report.options
    if spec.has_event_weights or spec.joint or report.corrections:
        return False
    return options.weight is None or options.cbwc

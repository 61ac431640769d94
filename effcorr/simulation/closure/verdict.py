"""Says whether closure holds and, if it does not, what to try."""

import math
from collections.abc import Iterator

from effcorr.errors import some_of
from effcorr.schema.analysis import NOMINAL
from effcorr.simulation.closure.comparison import ClosureData, Pull

_MOST_NAMED = 3
_SMALL_BIN = 1000  # events; the plain estimator's bias is of order 1 / events


def summary(data: ClosureData) -> str:
    """The verdict, in a few sentences."""
    if not data.pulls:
        return "Closure cannot be tested: no value has an error. Give it more events."
    count, limit = len(data.pulls), f"{data.limit:.1f}, the limit for so many"
    if data.failures:
        worst = "; ".join(_named(data, pull) for pull in data.failures[:_MOST_NAMED])
        return (
            f"Closure FAILS: {len(data.failures):,} of {count:,} pulls are beyond {limit}. "
            f"The largest: {worst}."
        )
    width = math.sqrt(sum(pull.size**2 for pull in data.pulls) / count)
    largest = _named(data, max(data.pulls, key=lambda pull: abs(pull.size)))
    return (
        f"Closure holds: all {count:,} pulls are within {limit}, and their RMS is {width:.2f}. "
        f"The largest: {largest}."
    )


def _named(data: ClosureData, pull: Pull) -> str:
    parts = [f"{pull.size:+.1f} for {pull.observable} of {pull.quantity}"]
    if len(data.report.classes) > 1:
        parts.append(f"centrality {pull.centrality}" if pull.centrality else "all classes together")
    parts += [pull.point.name] * (pull.point.name != NOMINAL)
    return ", ".join(parts)


def advice(data: ClosureData) -> Iterator[str]:
    """What to try, for each cause that could give these failures."""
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
    report = data.report
    bins = len(set(report.totals.tally.bins.tolist())) if report.options.cbwc else 1
    is_sparse = report.counts[NOMINAL]["events_used"] < _SMALL_BIN * bins
    if is_sparse and report.options.estimator == "plain":
        yield (
            "The bins hold few events, where the plain estimator is biased and errors are too "
            "small. Try --estimator unbiased, or more events."
        )

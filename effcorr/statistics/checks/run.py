"""Warnings about what went into a report: the input, and what the cuts and classes left of it."""

from collections.abc import Iterator, Mapping

from effcorr.basics.plurals import plural
from effcorr.diagnostics.diagnostic import Diagnostic, at_points
from effcorr.errors import some_of
from effcorr.schema.analysis import NOMINAL, AnalysisSpec, Point
from effcorr.statistics.checks.coverage import about_coverage
from effcorr.statistics.checks.levels import about_levels
from effcorr.statistics.checks.unmatched_keys import about_unmatched_keys
from effcorr.tallies.totals import Totals

_MOST_VARIATIONS_NAMED = 20


def about_run(sums: Totals) -> Iterator[Diagnostic]:
    """Yield all warnings that hold for the sums, whatever the options of a report."""
    yield from about_coverage(sums.coverage)
    yield from sums.diagnostics.summarised(sums.spec.points)
    yield from _about_efficiencies(sums)
    yield from about_unmatched_keys(sums)
    yield from about_levels(sums)


def about_counts(
    spec: AnalysisSpec, counts: Mapping[str, Mapping[str, int]]
) -> Iterator[Diagnostic]:
    """Warn of points at which no events or tracks are left. `counts` holds those of each point."""
    if any(count["events_read"] == 0 for count in counts.values()):
        yield Diagnostic("no-events-read", "No events were read, so there are no results.")
        return
    # The names of the points go between the start and the end of the message.
    points_by_wording: dict[tuple[str, str, str], list[str]] = {}
    for name, count in counts.items():
        if count["events_cut"] == count["events_read"]:
            code = "no-events-selected"
            start, end = "No events passed the cuts", f", of {count['events_read']:,} read."
        elif count["events_used"] == 0:
            code = "no-events-in-classes"
            start, end = "No events that passed the cuts", " are in a bin that is used."
        elif count["tracks_used"] == 0:
            code = "no-tracks-selected"
            start, end = "No tracks are left after the cuts", f", of {count['tracks_read']:,} read."
        else:
            continue
        points_by_wording.setdefault((code, start, end), []).append(name)
    for (code, start, end), names in points_by_wording.items():
        where = ""
        if names != [NOMINAL]:
            where = f" in the {plural(len(names), 'variation')} {some_of(names)}"
        diagnostic = Diagnostic(code, start + where + end)
        yield at_points(diagnostic, [spec.points[name] for name in names])


def _about_efficiencies(sums: Totals) -> Iterator[Diagnostic]:
    """Warn of tracks that were skipped for an efficiency above 1."""
    points: list[Point] = []
    first_of_variation: dict[str, str] = {}
    for name, point in sums.spec.points.items():
        count = sums.counters.get(name)
        if count and (above := count["tracks_above_one"]):
            points.append(point)
            tracks = count["tracks_used"] + count["tracks_skipped"]
            first_of_variation.setdefault(point.variation, f"{name} ({above:,} of {tracks:,})")
    if points:
        where = some_of(list(first_of_variation.values()), _MOST_VARIATIONS_NAMED)
        message = (
            f"Tracks were dropped for an efficiency above 1 in {where}. That changes the "
            "acceptance, and so the values and any systematic uncertainty from them. To keep these "
            "tracks, write the efficiency as min(1, ...)."
        )
        yield at_points(Diagnostic("efficiency-above-one", message), points)

"""The warnings of a closure test, which name only the variations that the user wrote."""

from collections.abc import Iterator
from dataclasses import replace

from effcorr.diagnostics.counts import DiagnosticCounts
from effcorr.diagnostics.diagnostic import Diagnostic, acknowledging, at_points
from effcorr.errors import some_of
from effcorr.schema.analysis import Point
from effcorr.simulation.closure.variations import ClosureVariations
from effcorr.statistics.report_data import ReportData
from effcorr.tallies.totals import Totals


def about_closure(report: ReportData, variations: ClosureVariations) -> list[Diagnostic]:
    """Return the warnings of a closure test, whose `report` also has the added variations.

    They are the warnings that a run on the same events would give, and those about the generated
    particles. The latter are given to the user's variations that those particles belong to.
    """
    sums = report.totals
    written = {
        name: variation
        for name, variation in sums.spec.variations.items()
        if name in variations.generated
    }
    spec = sums.spec.model_copy(update={"variations": written})
    points = list(spec.points.values())
    saved = _saved_diagnostics(sums, points, variations)
    # The systematic uncertainty causes no warning, and its sources may be among those left out.
    options = report.options.model_copy(update={"systematics": False})
    of_run = ReportData(replace(sums, spec=spec, diagnostics=saved), options).diagnostics
    of_generated = _about_empty_generated(report, points, variations)
    return [*of_run, *acknowledging(of_generated, options.acknowledge)]


def _saved_diagnostics(
    sums: Totals, points: list[Point], variations: ClosureVariations
) -> DiagnosticCounts:
    """What the pass met at the user's points, and in their generated particles."""
    names = {point.name for point in points}
    by_generated: dict[str, list[Point]] = {}
    for point in points:
        by_generated.setdefault(variations.generated_point(point).name, []).append(point)

    of_tracks = {d.message for d in sums.diagnostics if names.issuperset(d.points)}
    kept = DiagnosticCounts()
    for diagnostic, evidence in sums.diagnostics.items():
        if names.issuperset(diagnostic.points):
            kept.add(diagnostic, *evidence)
            continue
        if not evidence.unit and diagnostic.message in of_tracks:
            continue  # it is about the analysis itself, and is said for the tracks
        message = f"For the generated particles: {diagnostic.message}"
        (added_point,) = diagnostic.points
        for point in by_generated.get(added_point, ()):  # a replica repeats the nominal warnings
            kept.add(at_points(replace(diagnostic, message=message), [point]), *evidence)
    return kept


def _about_empty_generated(
    report: ReportData, points: list[Point], variations: ClosureVariations
) -> Iterator[Diagnostic]:
    empty = [
        point
        for point in points
        if report.counts[point.name]["tracks_used"]
        and not report.counts[variations.generated_point(point).name]["tracks_used"]
    ]
    if empty:
        message = (
            f"No generated particle passes the cuts in {some_of([point.name for point in empty])}, "
            "although tracks do. Check the event_cut and the track_cut of [generated]."
        )
        yield at_points(Diagnostic("no-generated-particles", message), empty)

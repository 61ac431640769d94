"""The warnings of a closure test, which name only the variations that the user wrote."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

from effcorr.diagnostics.counts import DiagnosticCounts
from effcorr.diagnostics.diagnostic import Diagnostic, at_points
from effcorr.schema.analysis import Point
from effcorr.simulation.closure.variations import ClosureVariations
from effcorr.tallies.totals import Totals


def without_added_variations(sums: Totals, variations: ClosureVariations) -> Totals:
    """Return the sums of a closure test with only the user's variations, for a report to check.

    What the pass met in generated particles goes to the variations that they belong to.
    """
    written = {
        name: variation
        for name, variation in sums.spec.variations.items()
        if name in variations.generated
    }
    spec = sums.spec.model_copy(update={"variations": written})
    points = list(spec.points.values())
    diagnostics = _saved_diagnostics(sums, points, variations)
    for diagnostic in _about_empty_generated(sums, points, variations):
        diagnostics.add(diagnostic)
    return replace(sums, spec=spec, diagnostics=diagnostics)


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
    sums: Totals, points: list[Point], variations: ClosureVariations
) -> Iterator[Diagnostic]:
    """Warn of each point that has tracks but no generated particles."""
    message = (
        "No generated particle passes the cuts, although tracks do. Check the event_cut and the "
        "track_cut of [generated]."
    )
    for point in points:
        if _has_tracks(sums, point) and not _has_tracks(sums, variations.generated_point(point)):
            yield at_points(Diagnostic("no-generated-particles", message), [point])


def _has_tracks(sums: Totals, point: Point) -> bool:
    """Tell whether any track, or generated particle, was used at a point."""
    return bool(sums.counters.get(point.name, Counter())["tracks_used"])

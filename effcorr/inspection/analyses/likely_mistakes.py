"""Points out what is often a mistake in an analysis, though a run would not stop at it."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from effcorr.basics.plurals import counted
from effcorr.diagnostics.diagnostic import Diagnostic, at_points
from effcorr.expressions.language.scope import Scope
from effcorr.inspection.analyses.duplicate_events import DuplicateEvents
from effcorr.inspection.analyses.findings import (
    ABOVE_ONE,
    SHARED_EFFICIENCY,
    EfficiencySummary,
    Findings,
    TableUse,
)
from effcorr.inspection.analyses.trial import Trial
from effcorr.schema.analysis import NOMINAL, Point

_SMALL_EFFICIENCY = 0.05
_LARGEST_USUAL_CORRECTION = 10  # of maps of 1/ε, on average


class _Mistake(NamedTuple):
    """A diagnostic, and the part of the analysis that it is about, such as a cut or a table."""

    diagnostic: Diagnostic
    subject: str = ""

    @property
    def kind(self) -> tuple[str, str]:
        """A key that is equal for mistakes that differ only in the numbers that were found."""
        return self.diagnostic.code, self.subject


def likely_mistakes(trial: Trial) -> list[Diagnostic]:
    """All warnings of a trial.

    First come those that a run would save, then those of the nominal analysis, and then what each
    variation and each value of a scan adds to them.
    """
    duplicates, points = DuplicateEvents(trial), trial.engine.spec.points
    nominal, *others = trial.findings
    of_nominal = list(_mistakes_in(nominal, trial, duplicates))
    diagnostics = trial.diagnostics.summarised(points)
    diagnostics += [mistake.diagnostic for mistake in of_nominal]
    kinds_shown = {mistake.kind for mistake in of_nominal}
    for found in others:
        point, mistakes = points[found.name], _mistakes_in(found, trial, duplicates)
        if point.scan:  # a scan may have hundreds of values, so each kind of mistake shows once
            prefix = f"First in {found.name}: "
            added = [mistake for mistake in mistakes if mistake.kind not in kinds_shown]
        else:
            prefix = f"Variation {found.name}: "
            added = [mistake for mistake in mistakes if mistake not in of_nominal]
            # A variation may differ in nothing but its maps, which only maps can show.
            if _results(found) == _results(nominal) and not trial.maps.missing:
                message = "In these events it differs in nothing from the nominal analysis."
                added.append(_Mistake(Diagnostic("variation-same-in-trial", message)))
        for diagnostic, _ in added:
            prefixed = replace(diagnostic, message=prefix + diagnostic.message)
            diagnostics.append(at_points(prefixed, [point]))
        kinds_shown.update(mistake.kind for mistake in added)
    return [*diagnostics, *_scans_without_effect(trial)]


def _results(found: Findings) -> tuple[object, ...]:
    """What a variation must change to have any effect on the cumulants."""
    of_tracks = found.efficiencies, found.weights, found.charges, found.spec.shared_factor_moments
    return found.events[-1].left, found.centrality, *of_tracks


def _scans_without_effect(trial: Trial) -> Iterator[Diagnostic]:
    spec = trial.engine.spec
    results = {spec.points[found.name]: _results(found) for found in trial.findings}
    for scan, values in spec.scans.items():
        points = [point for point in results if point.scan == scan]
        if len(values) > 1 and all(results[point] == results[Point(NOMINAL)] for point in points):
            message = f"In these events, no value of the scan of {scan} changes anything."
            yield at_points(Diagnostic("scan-same-in-trial", message), points)


def _mistakes_in(found: Findings, trial: Trial, duplicates: DuplicateEvents) -> Iterator[_Mistake]:
    """The likely mistakes of one variation, or of one value of a scan."""
    yield from map(_Mistake, duplicates.diagnostics(found))
    yield from _of_cuts(found)
    yield from _of_quantities(found)
    yield from _of_efficiencies(found)
    for call, use in found.tables.items():
        yield from _of_table_call(call, use)
    yield from _of_unused_tables(trial, found)
    yield from _of_classes(found)


def _of_cuts(found: Findings) -> Iterator[_Mistake]:
    """Terms of the cuts that are NaN, and the first step that leaves nothing."""
    for unit, flow, code_if_empty in (
        ("event", found.events, "no-events-selected"),
        ("track", found.tracks, "no-tracks-selected"),
    ):
        for step in flow:
            if step.lost_as_nan:
                lost = counted(step.lost_as_nan, unit)
                message = f"{step.text} is NaN for {lost}, which fail it."
                yield _Mistake(Diagnostic("cut-is-nan", message), step.text)
        if empty := next((step for step in flow if not step.left), None):
            message = f"No {unit} is left at the step {empty.text!r}."
            yield _Mistake(Diagnostic(code_if_empty, message), empty.text)
            return  # without events, it is no news that there are no tracks


def _of_quantities(found: Findings) -> Iterator[_Mistake]:
    if not found.tracks[-1].left:
        return
    for name, charges in found.charges.items():
        if charges.low == charges.high == 0:
            message = f"The quantity {name!r} is 0 for every track."
            yield _Mistake(Diagnostic("quantity-always-zero", message, quantities=(name,)), name)


def _of_classes(found: Findings) -> Iterator[_Mistake]:
    empty = tuple(name for name, count in found.classes.items() if name and not count)
    if empty and found.events[-1].left:
        names = ", ".join(empty)
        message = f"No event is in these classes: {names}."
        yield _Mistake(Diagnostic("class-without-events", message, classes=empty), names)


def _of_efficiencies(found: Findings) -> Iterator[_Mistake]:
    """Efficiencies that are missing, skipped, or of an unlikely size."""
    if found.spec.efficiency is None and SHARED_EFFICIENCY in found.efficiencies:
        what = "nothing is" if len(found.efficiencies) == 1 else "a quantity without its own is not"
        message = f"There is no efficiency, so {what} corrected."
        uncorrected = found.quantities_corrected_by(SHARED_EFFICIENCY)
        yield _Mistake(Diagnostic("no-efficiency", message, quantities=uncorrected))
    if found.bad_count and found.spec.bad_efficiency == "skip":
        message = "Tracks with a bad efficiency are skipped, and nothing corrects for their loss."
        yield _Mistake(Diagnostic("bad-efficiency-skipped", message))
    for name, efficiencies in found.efficiencies.items():
        quantities = found.quantities_corrected_by(name)
        for diagnostic in _of_efficiency_values(name, efficiencies):
            yield _Mistake(replace(diagnostic, quantities=quantities), name)


def _of_efficiency_values(name: str, efficiencies: EfficiencySummary) -> Iterator[Diagnostic]:
    of_quantity = "" if name == SHARED_EFFICIENCY else f" of {name!r}"
    above_one = efficiencies.bad.get(ABOVE_ONE)
    if above_one and above_one.count > efficiencies.good.count:
        if above_one.mean > _LARGEST_USUAL_CORRECTION and above_one.high <= 100:
            yield Diagnostic(
                "efficiency-in-percent",
                f"The efficiencies{of_quantity} look like percent. "
                "If they are, divide them by 100.",
            )
        else:
            yield Diagnostic(
                "efficiency-inverted",
                f"The efficiencies{of_quantity} look like corrections (1/ε). "
                "If they are, write 1 / table(...).",
            )
    if efficiencies.good.low < _SMALL_EFFICIENCY:
        yield Diagnostic(
            "efficiency-is-small",
            f"The smallest efficiency{of_quantity} is {efficiencies.good.low:.3g}. "
            "A few such tracks can dominate the errors of high orders.",
        )


def _of_table_call(call: str, use: TableUse) -> Iterator[_Mistake]:
    """A call that nothing needs, and axes that clamp most of their values."""
    if not use.values.count:
        yield _Mistake(Diagnostic("table-not-reached", f"No {use.unit} uses {call}."), call)
    for number, argument in enumerate(use.arguments, start=1):
        is_clamped = argument.axis is not None and argument.axis.outside == "clamp"
        outside = argument.below + argument.above
        if is_clamped and 2 * outside > use.values.count:
            axis = f"Axis {number} of {call}"
            message = (
                f"{axis} clamps {outside:,} of {counted(use.values.count, use.unit)}. "
                f"Is {argument.text} in the map's units?"
            )
            yield _Mistake(Diagnostic("table-mostly-clamped", message), axis)


def _of_unused_tables(trial: Trial, found: Findings) -> Iterator[_Mistake]:
    """Tables that no expression calls, or that equal another one."""
    variation = trial.engine.spec.points[found.name].variation
    tables = {**trial.engine.tables[NOMINAL], **trial.engine.tables[variation]}
    scope = Scope(found.spec.define, tables, found.spec.lists)
    called = scope.names(*found.spec.expressions().values())
    shown = {use.name for use in found.tables.values()}
    for name, table in tables.items():
        if name not in called and name not in trial.maps.names_for_simulation:
            message = f"The table {name!r} is never called."
            yield _Mistake(Diagnostic("table-never-called", message), name)
        elif name in called and name not in shown and name not in trial.maps.missing:
            # Equal calls are one node, which has the name of the last.
            for twin in sorted(other for other in shown if tables[other].digest == table.digest):
                message = f"The tables {name!r} and {twin!r} are equal, and are shown as {twin!r}."
                yield _Mistake(Diagnostic("tables-equal", message), f"{name}, {twin}")

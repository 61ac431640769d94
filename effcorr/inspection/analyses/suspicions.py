"""Findings that are often mistakes, though a run may not stop at them."""

import re
from collections.abc import Iterator

from effcorr.basics.plurals import counted
from effcorr.expressions.language.scope import Scope
from effcorr.inspection.analyses.findings import ABOVE_ONE, GENERAL, Findings, TableUse
from effcorr.inspection.analyses.recounts import DuplicateEvents
from effcorr.inspection.analyses.trial import Trial
from effcorr.schema.analysis import NOMINAL, Point

_SMALL_EFFICIENCY = 0.05
_LARGEST_USUAL_CORRECTION = 10  # of maps of 1/ε, on average


def doubts(trial: Trial) -> list[str]:
    """The doubts that a run would save, those of the nominal analysis, and what others add."""
    recounts, points = DuplicateEvents(trial), trial.engine.spec.points
    nominal, *others = trial.findings
    shared = [*recounts.warnings(nominal), *_of_variation(trial, nominal)]
    found = [*map(str, trial.diagnostics.summarised(points)), *shared]
    kinds = set(map(_without_numbers, shared))
    for varied in others:
        texts = [*recounts.warnings(varied), *_of_variation(trial, varied)]
        if points[varied.name].scan:  # there may be hundreds, so each kind of doubt shows once
            own = [text for text in texts if _without_numbers(text) not in kinds]
            found += [f"First in {varied.name}: {text}" for text in own]
        else:
            own = [text for text in texts if text not in shared]
            if _outcome(varied) == _outcome(nominal):
                own.append("In these events it differs in nothing from the nominal analysis.")
            found += [f"Variation {varied.name}: {text}" for text in own]
        kinds.update(map(_without_numbers, own))
    return found + list(_of_scans(trial))


def _without_numbers(text: str) -> str:
    return re.sub(r"\d[\d,.]*( (event|track)s?)?", "", text)


def _outcome(found: Findings) -> tuple[object, ...]:
    return found.events[-1].left, found.efficiencies, found.weights, found.charges, found.centrality


def _of_scans(trial: Trial) -> Iterator[str]:
    points = trial.engine.spec.points
    outcomes = {points[found.name]: _outcome(found) for found in trial.findings}
    for scan, values in trial.engine.spec.scans.items():
        if len(values) > 1 and all(
            outcome == outcomes[Point(NOMINAL)]
            for point, outcome in outcomes.items()
            if point.scan == scan
        ):
            yield f"In these events, no value of the scan of {scan} changes anything."


def _of_variation(trial: Trial, found: Findings) -> Iterator[str]:
    for unit, flow in (("event", found.events), ("track", found.tracks)):
        for step in (step for step in flow if step.lost_as_nan):
            yield (f"{step.text} is NaN for {counted(step.lost_as_nan, unit)}, which fail it.")
        if empty := next((step for step in flow if not step.left), None):
            yield f"No {unit} is left at the step {empty.text!r}."
            break
    if found.tracks[-1].left:
        for name, charges in found.charges.items():
            if charges.low == charges.high == 0:
                yield f"The quantity {name!r} is 0 for every track."
    yield from _of_efficiencies(found)
    for call, use in found.tables.items():
        yield from _of_table(call, use)
    yield from _of_unused_tables(trial, found)
    empty_classes = [name for name, count in found.classes.items() if name and not count]
    if empty_classes and found.events[-1].left:
        yield f"No event is in these classes: {', '.join(empty_classes)}."


def _of_efficiencies(found: Findings) -> Iterator[str]:
    if found.spec.efficiency is None and GENERAL in found.efficiencies:
        what = "nothing is" if len(found.efficiencies) == 1 else "a quantity without its own is not"
        yield f"There is no efficiency, so {what} corrected."
    if found.bad_count and found.spec.bad_efficiency == "skip":
        yield "Tracks with a bad efficiency are skipped, and nothing corrects for their loss."
    for name, own in found.efficiencies.items():
        of = f" of {name!r}" * (name != GENERAL)
        above = own.bad.get(ABOVE_ONE)
        if above and above.count > own.good.count:
            if above.mean > _LARGEST_USUAL_CORRECTION and above.high <= 100:
                yield f"The efficiencies{of} look like percent. If they are, divide them by 100."
            else:
                yield (
                    f"The efficiencies{of} look like corrections (1/ε). "
                    "If they are, write 1 / table(...)."
                )
        if own.good.low < _SMALL_EFFICIENCY:
            yield (
                f"The smallest efficiency{of} is {own.good.low:.3g}. "
                "A few such tracks can dominate the errors of high orders."
            )


def _of_table(call: str, use: TableUse) -> Iterator[str]:
    if not use.values.count:
        yield f"No {use.unit} uses {call}."
    for number, argument in enumerate(use.arguments, start=1):
        if (axis := argument.axis) is None:
            continue
        outside = argument.below + argument.above
        if axis.outside == "clamp" and 2 * outside > use.values.count:
            yield (
                f"Axis {number} of {call} clamps {outside:,} of "
                f"{counted(use.values.count, use.unit)}. Is {argument.text} in the map's units?"
            )


def _of_unused_tables(trial: Trial, found: Findings) -> Iterator[str]:
    variation = trial.engine.spec.points[found.name].variation
    tables = {**trial.engine.tables[NOMINAL], **trial.engine.tables[variation]}
    named = Scope(found.spec.define, tables, found.spec.lists).names(
        *found.spec.expressions().values()
    )
    met = {use.name for use in found.tables.values()}
    for name, table in tables.items():
        if name not in named:
            yield f"The table {name!r} is never called."
        elif name not in met:  # equal calls are one node, which has the name of the last
            for twin in sorted(other for other in met if tables[other].digest == table.digest):
                yield f"The tables {name!r} and {twin!r} are equal, and are shown as {twin!r}."

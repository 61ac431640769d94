"""The text of `effcorr check`."""

from collections.abc import Collection, Iterator, Sequence

from effcorr.basics.escaping import printable
from effcorr.basics.plurals import counted
from effcorr.inspection.analyses.findings import (
    SHARED_EFFICIENCY,
    CutFlowStep,
    EfficiencySummary,
    Findings,
    TableArgument,
    TableUse,
)
from effcorr.inspection.analyses.likely_mistakes import likely_mistakes
from effcorr.inspection.analyses.memory_needed import memory_lines
from effcorr.inspection.analyses.trial import Trial
from effcorr.inspection.analyses.value_summary import ValueSummary
from effcorr.inspection.formatting import aligned, warning_text
from effcorr.schema.analysis import AnalysisSpec


def trial_text(
    trial: Trial, *, with_codes: bool = False, acknowledged: Collection[str] = ()
) -> str:
    """All that `effcorr check` prints of a trial. `with_codes` adds the code of each warning.

    Warnings whose code is `acknowledged` are left out.
    """
    nominal, spec = trial.findings[0], trial.engine.spec
    unscanned = len(spec.variation_names)
    variations, scanned = trial.findings[:unscanned], trial.findings[unscanned:]
    flow = _flow("Events", nominal.events)
    if spec.event_id:
        flow.append(printable(f"  Found by {spec.event_id}: an event without a row cannot be seen"))
    events = counted(nominal.events[0].left, "event")
    tracks = _flow("Tracks", nominal.tracks)
    if trial.unassigned_tracks:
        unassigned = counted(trial.unassigned_tracks, "track")
        tracks.append(f"  Unassigned, in the whole of the trees read: {unassigned}")
    mistakes = [
        printable(f"  - {warning_text(found, with_code=with_codes)}")
        for found in likely_mistakes(trial)
        if found.code not in acknowledged
    ]
    sections = [
        [printable(f"Tried {events} of {trial.item}"), *_about_missing_maps(trial)],
        flow,
        list(_centrality(nominal)),
        tracks,
        _quantities(nominal),
        *(
            _table(call, use, is_missing=use.name in trial.maps.missing)
            for call, use in nominal.tables.items()
        ),
        *(_efficiencies(name, summary) for name, summary in nominal.efficiencies.items()),
        _weights(nominal),
        _lists(spec),
        _overview("Variations", variations) if spec.variations else [],
        _overview("Scans", scanned) if scanned else [],
        memory_lines(trial.engine.channels, trial.findings),
        ["Look again", *mistakes] if mistakes else [],
        [] if trial.error else [_conclusion(trial)],
    ]
    return "\n\n".join("\n".join(lines) for lines in sections if lines)


def _about_missing_maps(trial: Trial) -> Iterator[str]:
    for table in trial.maps.missing:
        yield printable(f"  The table {table} has no map for these cuts, so it counts as 1 below.")


def _conclusion(trial: Trial) -> str:
    if not trial.maps.missing:
        return "A run would accept these events."
    tables = " and ".join(trial.maps.missing)
    return printable(f"Before a run, measure {tables} with effcorr measure. Then check again.")


def _share(part: int, whole: int) -> str:
    """A percentage that is never rounded to all or to none."""
    if not whole:
        return ""
    percent = 100 * part / whole
    return f"{min(max(percent, 0.1), 99.9) if 0 < part < whole else percent:.1f}%"


def _flow(title: str, steps: Sequence[CutFlowStep]) -> list[str]:
    """The lines of a cut flow. The terms come last, because they may be of any length."""
    rows = [("left", "of last", "alone", "")]
    for step, before in zip(steps, [0, *(step.left for step in steps)], strict=False):
        alone = "" if step.alone is None else _share(step.alone, steps[0].left)
        text = " ".join(step.text.split())
        rows.append((f"{step.left:,}", _share(step.left, before), alone, text))
    return [title, *aligned(rows, ">>><")]


def _centrality(found: Findings) -> Iterator[str]:
    if (centrality := found.spec.centrality) is None:
        return
    bins = counted(len(found.fine_bins), "fine bin")
    if edges := centrality.edges:
        bins = f"{len(found.fine_bins):,} of the {len(edges) - 1:,} fine bins in "
        bins += f"[{edges[0]:g}, {edges[-1]:g})"
    yield printable(f"Centrality by {centrality.by}: {found.centrality}, which fills {bins}")
    if centrality.classes:
        rows = [
            (name, f"[{low:g}, {high:g})", f"{found.classes[name]:,}")
            for name, (low, high) in centrality.classes.items()
        ]
        rows.append(("in no class", "", f"{found.classes[None]:,}"))
        yield from aligned([("class", "range", "events"), *rows], "<<>")


def _quantities(found: Findings) -> list[str]:
    rows = [(name, str(charges), _mean(charges)) for name, charges in found.charges.items()]
    return ["Quantities of the tracks that pass the cuts", *aligned(rows, "<<<")]


def _table(call: str, use: TableUse, *, is_missing: bool) -> list[str]:
    users = counted(use.values.count, use.unit)
    rows = [("axis", "its name", "its range", "argument", f"range of the {use.unit}s", "outside")]
    for number, argument in enumerate(use.arguments, start=1):
        name, limits = argument.name, "exact keys" if use.is_keyed else "any"
        if (axis := argument.axis) is not None:
            limits = f"{axis.edges[0]:.6g} to {axis.edges[-1]:.6g}"
        values, outside = str(argument.values), "-" if use.is_keyed else _outside(argument)
        rows.append((str(number), name or "-", limits, argument.text, values, outside))
    gives = "has no map yet" if is_missing else f"gives {use.values}"
    return [
        printable(f"Table {call}: used by {users}, {gives}"),
        *aligned(rows, "><<<<<"),
    ]


def _outside(argument: TableArgument) -> str:
    sides = (argument.below, "below"), (argument.above, "above")
    found = ", ".join(f"{count:,} {side}" for count, side in sides if count)
    if not found or argument.axis is None:
        return "0"
    treatment = {"error": "no value", "clamp": "clamped", "wrap": "wrapped"}[argument.axis.outside]
    return f"{found} ({treatment})"


def _efficiencies(name: str, found: EfficiencySummary) -> list[str]:
    good = found.good
    spread = f"{good}, mean {good.mean:.4g}, standard deviation {good.deviation:.3g}"
    rows = [("good", f"{good.count:,}", spread if good.count else "")]
    for why, bad in found.bad.items():
        detail = {"NaN": "outside a table, an empty bin, or a missing value", "0": ""}
        rows.append((f"bad: {why}", f"{bad.count:,}", detail.get(why, str(bad))))
    if not found.bad:
        rows.append(("bad", "0", ""))
    title = "Efficiencies" if name == SHARED_EFFICIENCY else f"Efficiencies of {name}"
    return [printable(title), *aligned(rows, "<><")]


def _weights(found: Findings) -> list[str]:
    rows = [(key, str(weights), _mean(weights)) for key, weights in found.weights.items()]
    return ["Weights", *aligned(rows, "<<<")] if rows else []


def _lists(spec: AnalysisSpec) -> list[str]:
    rows = []
    for name, numbers in spec.lists.items():
        limits = f"{min(numbers):.15g} to {max(numbers):.15g}" if numbers else ""
        rows.append((name, counted(len(numbers), "number"), limits))
    return ["Lists", *aligned(rows, "<><")] if rows else []


def _mean(values: ValueSummary) -> str:
    return f"mean {values.mean:.4g}" if values.count > values.missing else ""


def _overview(title: str, findings: Sequence[Findings]) -> list[str]:
    """A line for each variation or point of a scan, and one more for each further efficiency."""
    rows = [("", "events", "tracks", "efficiencies", "mean", "bad", "outside a table")]
    for found in findings:
        outside = [
            f"{argument.without_bin:,} in {argument.text} of {use.name}"
            for use in found.tables.values()
            for argument in use.arguments
            if argument.without_bin
        ]
        events, tracks = f"{found.events[-1].left:,}", f"{found.tracks[-1].left:,}"
        outside += [
            f"{use.values.missing:,} without a key in {use.name}"
            for use in found.tables.values()
            if use.is_keyed and use.values.missing
        ]
        first_cells, last_cell = (found.name, events, tracks), ", ".join(outside) or "0"
        for name, summary in found.efficiencies.items():
            good = summary.good
            values = str(good) if name == SHARED_EFFICIENCY else f"{good} ({name})"
            mean = f"{good.mean:.4g}" if good.count else ""
            rows.append((*first_cells, values, mean, f"{summary.bad_count:,}", last_cell))
            first_cells, last_cell = ("", "", ""), ""
    return [title, *aligned(rows, "<>><<><")]

"""The text of `effcorr check`."""

from collections.abc import Iterator, Sequence

from effcorr.basics.escaping import printable
from effcorr.inspection.analyses.findings import Argument, Findings, Step, TableUse
from effcorr.inspection.analyses.suspicions import doubts
from effcorr.inspection.analyses.trial import Trial
from effcorr.inspection.spelling import aligned, counted


def trial_text(trial: Trial) -> str:
    nominal, *variations = trial.findings
    events = counted(nominal.events[0].left, "event")
    tracks = _flow("Tracks", nominal.tracks)
    if trial.unassigned_tracks:
        unassigned = counted(trial.unassigned_tracks, "track")
        tracks.append(f"  Unassigned, in the whole of the trees read: {unassigned}")
    points = [f"  - {printable(text)}" for text in doubts(trial)]
    sections = [
        [printable(f"Tried {events} of {trial.item}")],
        _flow("Events", nominal.events),
        list(_centrality(nominal)),
        tracks,
        _quantities(nominal),
        *(_table(call, use) for call, use in nominal.tables.items()),
        _efficiencies(nominal),
        _variations(trial.findings) if variations else [],
        ["Look again", *points] if points else [],
        [] if trial.error else ["A run would accept these events."],
    ]
    return "\n\n".join("\n".join(lines) for lines in sections if lines)


def _share(part: int, whole: int) -> str:
    """Never rounded to all or to none."""
    if not whole:
        return ""
    percent = 100 * part / whole
    return f"{min(max(percent, 0.1), 99.9) if 0 < part < whole else percent:.1f}%"


def _flow(title: str, steps: Sequence[Step]) -> list[str]:
    """The terms come last, because they may be of any length."""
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
    rows = [
        (name, str(charges), f"mean {charges.mean:.4g}" * (charges.count > charges.missing))
        for name, charges in found.charges.items()
    ]
    return ["Quantities of the tracks that pass the cuts", *aligned(rows, "<<<")]


def _table(call: str, use: TableUse) -> list[str]:
    users = counted(use.values.count, use.unit)
    rows = [("axis", "its name", "its range", "argument", f"range of the {use.unit}s", "outside")]
    for number, argument in enumerate(use.arguments, start=1):
        name, span = "", "any"
        if (axis := argument.axis) is not None:
            name, span = axis.name, f"{axis.edges[0]:.6g} to {axis.edges[-1]:.6g}"
        values = str(argument.values)
        rows.append((str(number), name or "-", span, argument.text, values, _outside(argument)))
    return [
        printable(f"Table {call}: used by {users}, gives {use.values}"),
        *aligned(rows, "><<<<<"),
    ]


def _outside(argument: Argument) -> str:
    sides = (argument.below, "below"), (argument.above, "above")
    found = ", ".join(f"{count:,} {side}" for count, side in sides if count)
    if not found or argument.axis is None:
        return "0"
    fate = {"error": "no value", "clamp": "clamped", "wrap": "wrapped"}[argument.axis.outside]
    return f"{found} ({fate})"


def _efficiencies(found: Findings) -> list[str]:
    good = found.good
    spread = f"{good}, mean {good.mean:.4g}, standard deviation {good.deviation:.3g}"
    rows = [("good", f"{good.count:,}", spread if good.count else "")]
    for why, bad in found.bad.items():
        detail = {"NaN": "outside a table, an empty bin, or a missing value", "0": ""}
        rows.append((f"bad: {why}", f"{bad.count:,}", detail.get(why, str(bad))))
    if not found.bad:
        rows.append(("bad", "0", ""))
    return ["Efficiencies", *aligned(rows, "<><")]


def _variations(findings: Sequence[Findings]) -> list[str]:
    rows = [("", "events", "tracks", "efficiencies", "mean", "bad", "outside a table")]
    for found in findings:
        outside = [
            f"{argument.without_bin:,} in {argument.text} of {use.name}"
            for use in found.tables.values()
            for argument in use.arguments
            if argument.without_bin
        ]
        events, tracks = f"{found.events[-1].left:,}", f"{found.tracks[-1].left:,}"
        mean = f"{found.good.mean:.4g}" if found.good.count else ""
        bad = f"{found.bad_count:,}"
        rows.append(
            (found.name, events, tracks, str(found.good), mean, bad, ", ".join(outside) or "0")
        )
    return ["Variations", *aligned(rows, "<>><<><")]

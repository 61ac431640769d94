"""Words the errors for a track or an event that the engine stopped at, with its values."""

import itertools
import math
from collections.abc import Callable, Iterator, Mapping, Sequence

import numpy as np

from effcorr.basics.arrays import Floats, Ints
from effcorr.engine.checks.track_counts import KernelCounts
from effcorr.engine.planning.detection_levels import overlaps
from effcorr.engine.planning.selection import Selection
from effcorr.errors import AnalysisError
from effcorr.expressions.evaluation.chunk import Chunk
from effcorr.expressions.graph import Node
from effcorr.expressions.language.binding import TableCall

_EXCLUDE_ADVICE = (
    "Exclude such tracks in track_cut; isnan(x) finds missing entries and unknown PDG codes."
)
_SCALE_ADVICE = (
    "If the map is in percent, divide it by 100. "
    "If it holds corrections (1/ε), write 1 / table(...)."
)
_MOSTLY = 0.9  # with this share of tracks above 1, a map has the wrong scale
_MOST_BRANCHES_SHOWN = 12


class _BadItem:
    """The track that the engine stopped at or, without `offsets`, the event."""

    def __init__(
        self, selection: Selection, chunk: Chunk, offsets: Ints | None, position: int
    ) -> None:
        self.selection, self.chunk = selection, chunk
        self.offsets, self.position = offsets, position
        place = (
            chunk.place(position) if offsets is None else chunk.place_of_track(position, offsets)
        )
        self.place = place + selection.label

    def value(self, node: Node) -> float:
        return float(self.chunk.floats(node, self.offsets)[self.position])

    def used_nodes(self, root: Node) -> Iterator[Node]:
        """Yield the nodes that made the value of `root`, without the untaken side of an `if`."""
        pending, seen = [root], set()
        while pending:
            if (node := pending.pop()) in seen:
                continue
            seen.add(node)
            yield node
            if call := self.selection.binder.table_calls.get(node):
                pending += reversed(call.arguments)
            elif node.operation == "where":
                condition, chosen, other = node.arguments
                pending += [chosen if abs(self.value(condition)) > 0 else other, condition]
            elif node.operation == "pick":  # only the index is a value of this track
                pending.append(node.arguments[1])
            elif node.operation not in ("sum", "slots", "position", "computed"):
                pending += reversed(node.arguments)

    def inputs(self, root: Node) -> list[str]:
        """Return a line with the values of the branches that `root` read, if it read any."""
        values = []
        for node in self.used_nodes(root):
            branch = node.arguments[0] if node.operation in ("slots", "pick") else node
            if branch.operation == "branch":
                name, components = branch.payload
                name += "".join(f"[{c}]" for c in components if c is not None)
                if node.operation == "pick":
                    name += "[...]"
                values.append(f"{name} = {self.value(node):.9g}")
        what = "event" if self.offsets is None else "track"
        return [f"The {what} has {', '.join(values[:_MOST_BRANCHES_SHOWN])}."] if values else []

    def causes(self, root: Node, is_good: Callable[[float], bool]) -> list[str]:
        """Return lines on the branches behind a value, and on its tables that are at fault.

        If no table is at fault, all of them are described.
        """
        calls = self.selection.binder.table_calls
        used = {node: calls[node] for node in self.used_nodes(root) if node in calls}
        at_fault = {node: call for node, call in used.items() if not is_good(self.value(node))}
        of_tables = (self._table_lines(node, call) for node, call in (at_fault or used).items())
        return [*self.inputs(root), *itertools.chain.from_iterable(of_tables)]

    def _table_lines(self, node: Node, call: TableCall) -> Iterator[str]:
        values = [self.value(argument) for argument in call.arguments]
        shown = ", ".join(f"{text} = {x:.9g}" for text, x in zip(call.texts, values, strict=True))
        yield f"The table {call.name!r} gives {self.value(node):.9g} at {shown}."
        axes = zip(call.table.axes, call.texts, values, strict=False)
        for number, (axis, text, x) in enumerate(axes, start=1):
            if np.isnan(x):
                yield f"On its axis {number}, {text} is NaN."
            elif axis and axis.outside == "error" and not axis.edges[0] <= x < axis.edges[-1]:
                yield (
                    f"{text} is outside its axis {number}, which runs from {axis.edges[0]:.9g} "
                    f"up to {axis.edges[-1]:.9g}. "
                    'To use the nearest bin there, set outside = "clamp" for the table.'
                )


def bad_track(
    selections: Sequence[Selection], kernel_counts: KernelCounts, chunk: Chunk
) -> AnalysisError:
    """Return the error for the first selection whose counters show a fault."""
    for selection in selections:
        if kernel_counts[selection.weight, "bad"] and selection.spec.bad_efficiency == "error":
            return _bad_efficiency(selection, chunk)
        for name, masked in selection.masked.items():
            if kernel_counts[masked, "not_finite"]:
                return not_finite(selection, f"The quantity {name!r}", masked, chunk)
        if selection.masked_weight and kernel_counts[selection.masked_weight, "not_finite"]:
            return not_finite(selection, "track_weight", selection.masked_weight, chunk)
        for overlap in overlaps(selection):
            if overlap.is_refused and kernel_counts[overlap.tracks, "not_binary"]:
                return overlap.error(selection)
    raise AssertionError("no counter shows a fault")


def _bad_efficiency(selection: Selection, chunk: Chunk) -> AnalysisError:
    offsets = chunk.offsets(selection.lists)
    passes = chunk.floats(selection.passes, offsets) != 0
    wanted = passes & (chunk.floats(selection.charged, offsets) != 0)
    unused = chunk.floats(selection.weight, offsets) == 0
    track = _BadItem(selection, chunk, offsets, int((wanted & unused).argmax()))
    efficiency = track.value(selection.efficiency)
    lines = [f"Bad efficiency {efficiency:.9g}, not in (0, 1], for {track.place}."]
    lines += track.causes(selection.efficiency, lambda value: 0 < value <= 1)
    if efficiency > 1:
        lines.append(_SCALE_ADVICE)
    lines.append(
        "Mend the efficiency, exclude such tracks in track_cut, or drop and count them with "
        'bad_efficiency = "skip".'
    )
    return AnalysisError("\n  ".join(lines))


def not_finite(
    selection: Selection, what: str, masked: Node, chunk: Chunk, advice: str = _EXCLUDE_ADVICE
) -> AnalysisError:
    """Return the error for the first counted track whose value of `masked` is not finite."""
    offsets = chunk.offsets(selection.lists)
    position = int(np.isfinite(chunk.floats(masked, offsets)).argmin())
    track = _BadItem(selection, chunk, offsets, position)
    lines = [f"{what} is {track.value(masked)} for {track.place}."]
    lines += track.causes(masked.arguments[0], math.isfinite)
    lines.append(advice)
    return AnalysisError("\n  ".join(lines))


def bad_event_weight(selection: Selection, weight: Node, chunk: Chunk) -> AnalysisError:
    """Return the error for the first event whose weight is not finite."""
    weights = chunk.floats(weight)
    event = int(np.isfinite(weights).argmin())
    lines = [f"event_weight is {weights[event]} in {chunk.place(event)}{selection.label}."]
    lines += _BadItem(selection, chunk, None, event).causes(weight.arguments[1], math.isfinite)
    lines.append("A weight must be a finite number. Mend it, or exclude such events in event_cut.")
    return AnalysisError("\n  ".join(lines))


def huge_bin(bins: Floats, chunk: Chunk, limit: int) -> AnalysisError:
    """Return the error for a fine bin whose number is beyond the limit."""
    event = int(np.nanargmax(np.abs(bins)))
    return AnalysisError(
        f"centrality.by is {bins[event]:g} in {chunk.place(event)}; the limit is "
        f"±{limit:.0e}. Cut such events, or give centrality.edges."
    )


def check_scale(counts: Mapping[str, Mapping[str, int]], *, at_least: int = 1) -> None:
    """Refuse a map in percent, or of 1/ε, which skipping would turn into a result of zeros."""
    for variation, count in counts.items():
        above, used = count.get("tracks_above_one", 0), count.get("tracks_used", 0)
        if above >= at_least and above > _MOSTLY * (above + used):
            raise AnalysisError(
                f"The efficiency is above 1 for {above:,} tracks, and in (0, 1] for {used:,} "
                f"({variation}). {_SCALE_ADVICE}"
            )

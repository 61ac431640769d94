"""Explains a track that the kernels stopped at."""

from collections.abc import Iterator, Mapping

import numpy as np

from effcorr.basics.arrays import Ints
from effcorr.engine.selection import Selection
from effcorr.errors import AnalysisError
from effcorr.expressions.evaluation.chunk import Chunk
from effcorr.expressions.graph import Node
from effcorr.expressions.language.binding import TableCall

_SCALE_ADVICE = (
    "If the map is in percent, divide it by 100. "
    "If it holds corrections (1/ε), write 1 / table(...)."
)
_MOSTLY = 0.9


class _Track:
    """The values of one track."""

    def __init__(self, selection: Selection, chunk: Chunk, offsets: Ints, position: int) -> None:
        self.selection, self.chunk, self.offsets, self.position = (
            selection,
            chunk,
            offsets,
            position,
        )
        self.place = chunk.place_of_track(position, offsets) + selection.label

    def value(self, node: Node) -> float:
        return float(self.chunk.floats(node, self.offsets)[self.position])

    def steps(self, root: Node) -> Iterator[Node]:
        """The nodes that made the value of `root`, without the untaken side of an `if`."""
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
            elif node.operation == "pick":  # its list is another than the tracks'
                pending.append(node.arguments[1])
            elif node.operation not in ("sum", "slots", "position"):
                pending += reversed(node.arguments)

    def inputs(self, root: Node) -> list[str]:
        """A line with the branches that `root` read, if there are any."""
        values = []
        for node in self.steps(root):
            branch = node.arguments[0] if node.operation in ("slots", "pick") else node
            if branch.operation == "branch":
                name, components = branch.payload
                name += "".join(f"[{c}]" for c in components if c is not None)
                values.append(
                    f"{name}{'[...]' * (node.operation == 'pick')} = {self.value(node):.9g}"
                )
        return [f"The track has {', '.join(values[:12])}."] if values else []

    def table_lines(self, node: Node, call: TableCall) -> Iterator[str]:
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


def bad_efficiency(selection: Selection, chunk: Chunk) -> AnalysisError:
    offsets = chunk.offsets(selection.lists)
    wanted = (chunk.floats(selection.passes, offsets) != 0) & (
        chunk.floats(selection.charged, offsets) != 0
    )
    unused = chunk.floats(selection.weight, offsets) == 0
    track = _Track(selection, chunk, offsets, int((wanted & unused).argmax()))
    p, calls = track.value(selection.efficiency), selection.binder.table_calls
    lines = [f"Bad efficiency {p:.9g}, not in (0, 1], for {track.place}."]
    lines += track.inputs(selection.efficiency)
    used = {node: calls[node] for node in track.steps(selection.efficiency) if node in calls}
    at_fault = {node: call for node, call in used.items() if not 0 < track.value(node) <= 1}
    for node, call in (at_fault or used).items():
        lines += track.table_lines(node, call)
    if p > 1:
        lines.append(_SCALE_ADVICE)
    lines.append(
        "Mend the efficiency, exclude such tracks in track_cut, or drop and count them with "
        'bad_efficiency = "skip".'
    )
    return AnalysisError("\n  ".join(lines))


def bad_charge(selection: Selection, quantity: str, chunk: Chunk) -> AnalysisError:
    offsets, masked = chunk.offsets(selection.lists), selection.masked[quantity]
    position = int(np.isfinite(chunk.floats(masked, offsets)).argmin())
    track = _Track(selection, chunk, offsets, position)
    lines = [f"The quantity {quantity!r} is {track.value(masked)} for {track.place}."]
    lines += track.inputs(selection.charges[quantity])
    lines.append(
        "Exclude such tracks in track_cut; isnan(x) finds missing entries and unknown PDG codes."
    )
    return AnalysisError("\n  ".join(lines))


def check_scale(counts: Mapping[str, Mapping[str, int]], *, at_least: int = 1) -> None:
    """Skipping must not turn a map in percent, or of 1/ε, into a result of zeros."""
    for variation, count in counts.items():
        above, used = count.get("tracks_above_one", 0), count.get("tracks_used", 0)
        if above >= at_least and above > _MOSTLY * (above + used):
            raise AnalysisError(
                f"The efficiency is above 1 for {above:,} tracks, and in (0, 1] for {used:,} "
                f"({variation}). {_SCALE_ADVICE}"
            )

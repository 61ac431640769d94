"""The points at which a table is evaluated for its picture."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from effcorr.basics.arrays import Floats
from effcorr.errors import EffcorrError
from effcorr.expressions.axis import Axis
from effcorr.expressions.language.syntax import parse
from effcorr.expressions.table import Table
from effcorr.schema.analysis import AnalysisSpec
from effcorr.tables.kinds.binned import Binned

Ranges = Mapping[str, float | tuple[float, float]]

_MOST_BINS = 1000
_SMOOTH_STEPS = 200


class Argument(NamedTuple):
    label: str
    edges: Floats  # finite; both the same if the argument is held at one value
    is_binned: bool  # whether the table is constant between them

    @property
    def is_fixed(self) -> bool:
        return bool(self.edges[0] == self.edges[-1])

    def drawn_edges(self) -> Floats:
        if len(self.edges) > _MOST_BINS:
            return np.linspace(self.edges[0], self.edges[-1], _MOST_BINS + 1)
        if self.is_binned:
            return self.edges
        return np.union1d(self.edges, np.linspace(self.edges[0], self.edges[-1], _SMOOTH_STEPS + 1))


def centres(edges: Floats) -> Floats:
    return (edges[:-1] + edges[1:]) / 2


def arguments_of(spec: AnalysisSpec, name: str, table: Table, ranges: Ranges) -> list[Argument]:
    labels = _labels(spec, name, table)
    if unknown := [label for label in ranges if label not in labels]:
        raise EffcorrError(
            f"The table {name} has no argument {unknown[0]!r}. It has: {', '.join(labels)}."
        )
    axes = table.axes or [None] * len(labels)
    is_binned = isinstance(table, Binned)
    arguments = []
    for label, axis in zip(labels, axes, strict=True):
        if label in ranges:
            edges = _within(axis, label, ranges[label])
            # Beyond its ends, an axis that wraps has edges that are not listed.
            inside = axis is not None and axis.edges[0] <= edges[0] <= edges[-1] <= axis.edges[-1]
            arguments.append(Argument(label, edges, is_binned and inside))
        elif axis is None:
            raise EffcorrError(
                f"The table {name} takes any {label}, so give the range to draw: "
                f"--range {label} LOW HIGH, or ranges={{{label!r}: (low, high)}}."
            )
        else:
            arguments.append(Argument(label, _closed(axis.edges), is_binned))
    return arguments


def _labels(spec: AnalysisSpec, name: str, table: Table) -> list[str]:
    """The arguments as the analysis writes them, else the names of the axes, else x1, x2, ..."""
    texts = (*spec.expressions().values(), *spec.define.values())
    calls = (n for text in texts for n in parse(text).walk() if n.kind == "call" and n.name == name)
    if call := next(calls, None):
        labels = [argument.text for argument in call.children]
    elif table.arity is None:
        raise EffcorrError(f"The table {name} is never called, so its arguments are not known.")
    else:
        labels = [axis.name if axis else "" for axis in table.axes]
    return [
        label if label and labels.count(label) == 1 else f"x{number}"
        for number, label in enumerate(labels, 1)
    ]


def _within(axis: Axis | None, label: str, given: float | tuple[float, float]) -> Floats:
    ends = np.array(given, dtype=np.float64).ravel()
    if len(ends) not in (1, 2) or not np.isfinite(ends).all() or ends[0] > ends[-1]:
        raise EffcorrError(f"The range of {label} is {given}. It must be finite, with low first.")
    low, high = ends[0], ends[-1]
    inner = axis.edges[(low < axis.edges) & (axis.edges < high)] if axis else []
    return np.array([low, *inner, high])


def _closed(edges: Floats) -> Floats:
    """An open bin is drawn as wide as an average one."""
    finite = edges[np.isfinite(edges)]
    if len(finite) == 0:
        return np.array([-1.0, 1.0])
    width = np.diff(finite).mean() if len(finite) > 1 else 2.0
    return edges.clip(finite[0] - width, finite[-1] + width)

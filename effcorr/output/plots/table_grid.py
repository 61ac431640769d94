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
from effcorr.tables.kinds.polygon import Polygon

Ranges = Mapping[str, float | tuple[float, float]]

_MOST_BINS = 1000
_SMOOTH_STEPS = 200


class PlottedArgument(NamedTuple):
    """One argument of a table, and the part of its range that is drawn."""

    label: str
    edges: Floats  # finite; both the same if the argument is held at one value
    is_binned: bool  # whether the table is constant between them

    @property
    def is_fixed(self) -> bool:
        return bool(self.edges[0] == self.edges[-1])

    def drawn_edges(self) -> Floats:
        """The edges of the cells that are drawn: finer for a curve, coarser for very many bins."""
        if len(self.edges) > _MOST_BINS:
            return np.linspace(self.edges[0], self.edges[-1], _MOST_BINS + 1)
        if self.is_binned:
            return self.edges
        return np.union1d(self.edges, np.linspace(self.edges[0], self.edges[-1], _SMOOTH_STEPS + 1))


def centres(edges: Floats) -> Floats:
    """The middle of each bin."""
    return (edges[:-1] + edges[1:]) / 2


def arguments_of(
    name: str, table: Table, labels: list[str], ranges: Ranges
) -> list[PlottedArgument]:
    """What to draw of each argument: its range in `ranges`, or else its whole axis."""
    ends = {label: checked_range(name, labels, label, ranges) for label in ranges}
    axes = table.box if isinstance(table, Polygon) else table.axes or [None] * len(labels)
    is_binned = isinstance(table, Binned)
    arguments = []
    for label, axis in zip(labels, axes, strict=True):
        if label in ranges:
            edges = _within(axis, *ends[label])
            # Beyond its ends, an axis that wraps has edges that are not listed.
            inside = axis is not None and axis.edges[0] <= edges[0] <= edges[-1] <= axis.edges[-1]
            arguments.append(PlottedArgument(label, edges, is_binned and inside))
        elif axis is None:
            raise EffcorrError(
                f"The table {name} takes any {label}, so give the range to draw: "
                f"--range {label} LOW HIGH, or ranges={{{label!r}: (low, high)}}."
            )
        else:
            arguments.append(PlottedArgument(label, _closed(axis.edges), is_binned))
    return arguments


def labels_of(spec: AnalysisSpec, name: str, table: Table) -> list[str]:
    """The arguments as the analysis writes them, else the names of the axes, else x1, x2, ..."""
    texts = (*spec.expressions().values(), *spec.define.values())
    calls = (n for text in texts for n in parse(text).walk() if n.kind == "call" and n.name == name)
    if call := next(calls, None):
        labels = [argument.text for argument in call.children]
    elif table.arity is None:
        raise EffcorrError(f"The table {name} is never called, so its arguments are not known.")
    else:
        labels = list(table.argument_names)
    return [
        label if label and labels.count(label) == 1 else f"x{number}"
        for number, label in enumerate(labels, 1)
    ]


def checked_range(name: str, labels: list[str], label: str, ranges: Ranges) -> tuple[float, float]:
    """The low and the high end that `ranges` gives for an argument of the table `name`."""
    if label not in labels:
        raise EffcorrError(
            f"The table {name} has no argument {label!r}. It has: {', '.join(labels)}."
        )
    ends = np.array(given := ranges[label], dtype=np.float64).ravel()
    if len(ends) not in (1, 2) or not np.isfinite(ends).all() or ends[0] > ends[-1]:
        raise EffcorrError(f"The range of {label} is {given}. It must be finite, with low first.")
    return ends[0], ends[-1]


def _within(axis: Axis | None, low: float, high: float) -> Floats:
    inner = axis.edges[(low < axis.edges) & (axis.edges < high)] if axis else np.empty(0)
    return np.array([low, *inner, high])


def _closed(edges: Floats) -> Floats:
    """The edges, with an open bin made as wide as an average one."""
    finite = edges[np.isfinite(edges)]
    if len(finite) == 0:
        return np.array([-1.0, 1.0])
    width = np.diff(finite).mean() if len(finite) > 1 else 2.0
    return edges.clip(finite[0] - width, finite[-1] + width)

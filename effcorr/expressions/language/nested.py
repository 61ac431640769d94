"""Branches in which each event holds a list of lists."""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from effcorr.basics.arrays import Ints
from effcorr.errors import AnalysisError
from effcorr.expressions.graph import ChunkValues, Granularity, Node, apply, computed
from effcorr.expressions.language.operators import pick
from effcorr.reading.columns import Column


class Nested(NamedTuple):
    """A list of lists, and the index of the inner list if one is chosen."""

    name: str
    outer: Node | None = None

    def each(self) -> "Nested":
        """Return `x[]`: all inner lists in turn."""
        return self._replace(outer=Node("position", [self._list(_lengths, "")]))

    def flattened(self) -> Node:
        """Return the numbers of all of an event's inner lists, as one list."""
        return self._list(_flattened, "all numbers of ")

    def as_list(self) -> Node:
        """Return `x[i]`, with one i for the event. It is empty where there is no such list."""
        x = f"`{self.name}`" if not self.name.replace(".", "_").isidentifier() else self.name
        if self.outer is None:
            raise AnalysisError(
                f"{self.name!r} holds a list of lists in each event. Write {x}[0] for the first "
                f"of them, or {x}[][0] for the first number of each."
            )
        if self.outer.granularity is Granularity.TRACK:
            raise AnalysisError(
                f"{x}[i] with an i for each track would give each track a list. "
                f"Choose one number of it, as in {x}[i][0]."
            )
        return self._list(_chosen, "an inner list of ", self.outer)

    def item(self, index: Node) -> Node:
        """Return `x[i][j]`, or NaN where there is none. Either index may differ among tracks."""
        assert self.outer is not None
        start = pick(self._list(_starts, "the lists of "), self.outer)
        length = pick(self._list(_lengths, ""), self.outer)
        exists = apply("both", apply("less_equal", 0, index), apply("less", index, length))
        return pick(self.flattened(), apply("where", exists, start + index, math.nan))

    def _list(self, make: Callable[..., Column], prefix: str, *indices: Node) -> Node:
        compute = functools.partial(_of_branch, make, self.name)
        return computed(compute, f"{prefix}{self.name!r}", indices, Granularity.TRACK)


def _of_branch(make: Callable[..., Column], name: str, chunk: ChunkValues, node: Node) -> Column:
    column = chunk.columns[name]
    return make(column.values, column.offsets, column.inner, *map(chunk.floats, node.arguments))


def _flattened(values: np.ndarray, offsets: Ints, inner: Ints) -> Column:
    return Column(values, inner[offsets])


def _lengths(_: np.ndarray, offsets: Ints, inner: Ints) -> Column:
    return Column(np.diff(inner), offsets)


def _starts(_: np.ndarray, offsets: Ints, inner: Ints) -> Column:
    """Return where each inner list starts among the numbers of its event."""
    return Column(inner[:-1] - np.repeat(inner[offsets[:-1]], np.diff(offsets)), offsets)


def _chosen(values: np.ndarray, offsets: Ints, inner: Ints, index: np.ndarray) -> Column:
    exists = (index >= 0) & (index < np.diff(offsets)) & (index == np.floor(index))
    chosen = offsets[:-1] + np.where(exists, index, 0).astype(np.int64)
    starts = inner[chosen]
    lengths = inner[chosen + exists] - starts
    new_offsets = np.concatenate([[0], np.cumsum(lengths)])
    return Column(
        values[np.repeat(starts - new_offsets[:-1], lengths) + np.arange(new_offsets[-1])],
        new_offsets,
    )

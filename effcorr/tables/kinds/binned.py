"""A table that is constant within each bin."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from effcorr.basics.arrays import Floats
from effcorr.expressions.axis import Axis
from effcorr.expressions.graph import Node, constant, locate, take
from effcorr.tables.kinds.base import BaseTable
from effcorr.tables.kinds.digest import digest_of


@dataclass(frozen=True, eq=False)
class Binned(BaseTable):
    """A table with one value for each cell of its axes."""

    axes: Sequence[Axis]
    values: Floats

    @property
    def arity(self) -> int:
        return len(self.axes)

    @property
    def digest(self) -> str:
        return digest_of("binned", *self.axes, self.values)

    @property
    def is_complete(self) -> bool:
        return not np.isnan(self.values).any()

    def at(self, arguments: Sequence[Node]) -> Node:
        return take(self.values, cell(self.axes, arguments))


def cell(axes: Sequence[Axis], arguments: Sequence[Node]) -> Node:
    """The position of the arguments' bin among all bins, with the last axis running fastest."""
    position = constant(0)
    for axis, x in zip(axes, arguments, strict=True):
        position = locate(axis, x, position)
    return position

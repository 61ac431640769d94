"""What every reader hands to the engine."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from effcorr.basics.arrays import Ints
from effcorr.diagnostics.counts import DiagnosticCounts


class Shape(NamedTuple):
    """What a branch holds in one event: a list or one item, each a number or a fixed array."""

    is_list: bool
    dimensions: tuple[int, ...]
    is_nested: bool = False  # each item of the list is itself a list of numbers


@dataclass(frozen=True)
class Column:
    """One branch over a run of events.

    `values` has a row for each event or, with `offsets`, for each item of the events' lists.
    Further axes are those of a fixed-size array. Its type is any bool, integer, float32 or
    float64, in either byte order. `offsets` is native int64, starts at 0 and ends at
    `len(values)`. Columns that share one `offsets` object spare the engine a comparison.

    For a list of lists, `offsets` ends at the number of inner lists, and `inner` tells in the same
    way where each of those starts in `values`.
    """

    values: NDArray[Any]
    offsets: Ints | None = None
    inner: Ints | None = None

    @property
    def shape(self) -> Shape:
        return Shape(self.offsets is not None, self.values.shape[1:], self.inner is not None)

    def part(self, start: int, stop: int) -> "Column":
        """Return the events [start, stop), without a copy of the values."""
        levels = []
        for offsets in (self.offsets, self.inner):
            if offsets is not None:
                levels.append(
                    np.subtract(offsets[start : stop + 1], offsets[start], dtype=np.int64)
                )
                start, stop = offsets[start], offsets[stop]
        return Column(self.values[start:stop], *levels)


def sharing_offsets(columns: Mapping[str, Column]) -> dict[str, Column]:
    """Return the same columns, with one object for offsets that are equal."""
    distinct: list[Ints] = []

    def first_equal(offsets: Ints) -> Ints:
        for known in distinct:
            if known[-1] == offsets[-1] and np.array_equal(known, offsets):
                return known
        distinct.append(offsets)
        return offsets

    return {
        name: c if c.offsets is None else Column(c.values, first_equal(c.offsets), c.inner)
        for name, c in columns.items()
    }


class EventSource(Protocol):
    """The wanted branches of one tree."""

    @property
    def path(self) -> str:
        """Where the tree is in its file; "" for arrays in memory."""

    @property
    def ranges(self) -> Sequence[tuple[int, int]]:
        """Ranges [start, stop) of events that tile the tree, each of bounded size in memory.

        They depend on the data alone, never on the number of threads. An empty tree has none.
        """

    @property
    def aliases(self) -> Mapping[str, str]:
        """The texts of the wanted names that are aliases, and of the aliases that those use.

        They have no columns. The branches that the texts name have.
        """

    def prefetch(self, start: int, stop: int, *, at_most: int | None = None) -> int:
        """Ask the server for the bytes of one of `ranges`, and keep them until it is read.

        Return the number of bytes, without waiting for them. Nothing is requested of a local
        file, or if the range needs more than `at_most` bytes.
        """

    def read(self, start: int, stop: int) -> dict[str, Column]:
        """Return the columns of one of `ranges`. Several threads may call this at once.

        The arrays may be overwritten by the calling thread's next read.
        """

    def unassigned_tracks(self) -> int:
        """Return the tracks that belong to no event, and so are in no column."""

    def diagnostics(self) -> DiagnosticCounts:
        """Return the warnings about this tree. Ask once all ranges are read."""

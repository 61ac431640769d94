"""What tracks and generated particles in trees of their own have in common: an index of events."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from effcorr.basics.arrays import Ints
from effcorr.diagnostics.diagnostic import Diagnostic
from effcorr.reading.columns import Shape
from effcorr.reading.faults import UnsupportedLayout
from effcorr.reading.fields import Reader
from effcorr.reading.sources.aligned import AlignedRows
from effcorr.reading.sources.runs import run_starts

_NO_ACCIDENT = 1e-6  # a chance so small that it does not explain events without rows


class IndexRuns(NamedTuple):
    """The first row, the length and the value of each run of equal values in an index."""

    starts: Ints
    lengths: Ints
    values: Ints

    def share_of_falls(self) -> float:
        """Return the share of the steps from one event's rows to the next that go down."""
        steps = np.diff(self.values[self.values >= 0])
        return float(np.sum(steps < 0) / max(1, len(steps)))


class RowIndex:
    """A branch that gives each row its event. A row with a negative index has no event."""

    def __init__(self, name: str, reader: Reader, rows: int, chunk_bytes: int) -> None:
        if reader.shape != Shape(False, ()) or "int" not in reader.type:
            raise UnsupportedLayout(f"the index {name!r} must hold one integer in each row.")
        self.name, self.rows = name, rows
        self._branch = AlignedRows({name: reader}, rows, chunk_bytes, "index")
        self.ranges = self._branch.ranges

    def read(self, start: int, stop: int) -> NDArray[Any]:
        """Return the index of some rows. The thread's next read of an index overwrites it."""
        return self._branch.read(start, stop)[self.name].values

    def runs(self) -> IndexRuns:
        """Read the whole index as runs of equal values."""
        starts, values = [np.empty(0, np.int64)], [np.empty(0, np.int64)]
        for start, stop in self.ranges:
            index = self.read(start, stop)
            first_rows = run_starts(index)
            starts.append(first_rows + start)
            values.append(index[first_rows].astype(np.int64))
        all_starts = np.concatenate(starts)
        return IndexRuns(all_starts, np.diff(all_starts, append=self.rows), np.concatenate(values))

    def seems_to_restart(self, has_rows: NDArray[np.bool_]) -> bool:
        """Tell whether the index looks like those of several files, which `hadd` has joined.

        `has_rows` says for each event whether any row points to it. After such a join the events
        count on while the index starts again, so the index falls and the last events have no rows.
        """
        if not has_rows.any() or has_rows[-1]:
            return False
        falls, events_of_parts = self._rising_parts()
        if falls == 0:
            return False
        if events_of_parts <= len(has_rows):  # the parts would fit one after the other
            return True
        # The parts may be unsorted themselves. Then only the events without rows can tell.
        reached = int(np.flatnonzero(has_rows)[-1]) + 1
        chance_of_no_rows = (reached - int(has_rows.sum()) + 1) / (reached + 2)
        return bool(chance_of_no_rows ** (len(has_rows) - reached) < _NO_ACCIDENT)

    def _rising_parts(self) -> tuple[int, int]:
        """Count how often the index falls, and the events that the parts between would need."""
        falls = events = last = 0
        for start, stop in self.ranges:
            index = self.read(start, stop)
            index = np.append(last, index[index >= 0].astype(np.int64))
            peaks = index[:-1][index[1:] < index[:-1]]
            falls += len(peaks)
            events += int(peaks.sum()) + len(peaks)
            last = int(index[-1])
        return falls, events + last + 1

    def restart_warning(self) -> Diagnostic:
        """Return the warning for an index that seems to start again."""
        return Diagnostic(
            "index-restarts",
            f"The index {self.name!r} seems to start again within a tree, as it does where hadd "
            "has joined files. The rows of later events are then given to earlier events, and "
            "the results are wrong. Run on the files as they were before they were joined.",
        )


def indexed_rows(
    readers: Mapping[str, Reader], index: RowIndex, chunk_bytes: int, row: str
) -> AlignedRows:
    """Return the wanted branches beside an index. `row` says what a row is, such as "track"."""
    for name, reader in readers.items():
        if reader.shape.is_list:
            raise UnsupportedLayout(
                f"the branch {name!r} cannot be used: it holds a list for each {row}."
            )
    return AlignedRows(readers, index.rows, chunk_bytes, row)

"""The total of a run, to which the results of its files are added in their order."""

import contextlib
from typing import Generic, NamedTuple

from effcorr.batch.passes import ResultT
from effcorr.errors import EffcorrError

# Pieces wait until they have this share of the total's size, or this many bytes.
_SHARE_OF_TOTAL = 0.25
_MOST_WAITING_BYTES = 64 << 20


class _State(NamedTuple, Generic[ResultT]):
    total: ResultT
    waiting: tuple[ResultT, ...] = ()
    waiting_bytes: int = 0


class RunningTotal(Generic[ResultT]):
    """Adds results, in a time that grows with their sizes and not with that of the total.

    A result never changes, so each addition copies the total. With a fine bin for each run, the
    total grows with every file and is far larger than one file's piece. Such pieces wait, and are
    then added to one copy. They keep their order, so the waiting changes no bit.
    """

    def __init__(self, start: ResultT) -> None:
        # The state is replaced in one step, so it is whole wherever an interrupt strikes.
        self._state = _State(start)
        self._coverage = start.coverage

    def add(self, piece: ResultT) -> None:
        """Add the result of some more files. One that was counted before is refused at once."""
        self._coverage += piece.coverage
        total, waiting, size = self._state
        self._state = _State(total, (*waiting, piece), size + piece.size_in_bytes)
        enough = min(_SHARE_OF_TOTAL * total.size_in_bytes, _MOST_WAITING_BYTES)
        if self._state.waiting_bytes >= enough:
            self.whole()

    @property
    def so_far(self) -> ResultT:
        """The total without the pieces that wait."""
        return self._state.total

    def whole(self) -> ResultT:
        """Return the total of all pieces."""
        if self._state.waiting:
            self._state = _State(self.so_far.plus_all(self._state.waiting))
        return self.so_far

    def after_error(self) -> ResultT:
        """Return the total of all pieces or, if there is no room to add them, the total so far."""
        with contextlib.suppress(EffcorrError, MemoryError):
            return self.whole()
        return self.so_far

"""Finds a tree's event numbers by name, and the rows that repeat one."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from effcorr.basics.arrays import Bools
from effcorr.errors import EffcorrError
from effcorr.inspection.formatting import in_expression
from effcorr.reading.sources.contents import TreeContents
from effcorr.reading.sources.files import open_file

ROWS_SAMPLED = 100_000

_START, _END = r"(.*[._])?[fmin]?", r"([._]?(id|no|nr|num|number|idx|index))?"
_EVENT = re.compile(f"{_START}(ev|evt|eve|event){_END}", re.IGNORECASE)
# Event numbers start anew in each of these. SMASH runs several ensembles under one number.
_SERIES = re.compile(f"{_START}(run|lumi|lumiblock|luminosityblock|ens|ensemble){_END}", re.I)
_CLOCKS = ("current_t", "time", "t", "tcounter", "timestep", "time_step", "step")

Columns = dict[str, NDArray[Any]]


@dataclass(frozen=True)
class RepeatedNumbers:
    """Rows that share their event number with an earlier one."""

    number: str  # the branch
    rows: int
    events: int
    consecutive: int  # the rows that repeat the number of the row before
    clock: str | None  # a branch that tells the time steps of one event apart
    last_step: str | None  # a cut that keeps just the last row of each event
    has_clock: bool

    def __str__(self) -> str:
        return f"{self.rows:,} entries have only {self.events:,} values of {self.number}"


@dataclass(frozen=True)
class EventNumbers:
    """The first rows of the branches that number a tree's events and time its steps."""

    number: str  # the name of the branch that numbers the events
    identity: Columns  # that branch and those, such as the run, in which its numbers restart
    clocks: Columns  # the branches that are named like a time
    is_whole: bool  # whether these are all the rows of the tree

    def repeats(self, kept: Bools | None = None) -> RepeatedNumbers | None:
        """The repeats among all rows or the `kept` ones, if there are any."""
        rows = slice(None) if kept is None else np.flatnonzero(kept)
        keys = np.rec.fromarrays([values[rows] for values in self.identity.values()])
        events = len(np.unique(keys))
        if events == len(keys):
            return None
        continues_event = keys[1:] == keys[:-1]
        clocks = {name: values[rows] for name, values in self.clocks.items()}
        running = {
            name: t for name, t in clocks.items() if np.any(continues_event & (t[1:] != t[:-1]))
        }
        numbers = self.identity[self.number]
        if not running and np.all(numbers == numbers[0]):  # a branch that was never filled
            return None
        cuts = (self._last_step(name, times, continues_event) for name, times in running.items())
        return RepeatedNumbers(
            number=self.number,
            rows=len(keys),
            events=events,
            consecutive=int(continues_event.sum()),
            clock=next(iter(running), None),
            last_step=next(filter(None, cuts), None),
            has_clock=bool(clocks),
        )

    def _last_step(self, name: str, times: NDArray[Any], continues_event: Bools) -> str | None:
        """A cut on the branch `name` that keeps exactly the last row of each event, if any does."""
        # Where the sample ends, its last event may go on.
        is_last = np.append(~continues_event, True) if self.is_whole else ~continues_event
        times = times[: len(is_last)]
        if not is_last.any():
            return None
        end = times[is_last][0]
        if not np.array_equal(times == end, is_last):
            return None
        return f"{in_expression(name)} == {repr(float(end)).removesuffix('.0')}"


def event_numbers(
    location: str, tree: TreeContents, rows: int = ROWS_SAMPLED
) -> EventNumbers | None:
    """The numbers in the first `rows`, if a branch is named like them and holds whole numbers."""
    usable = [
        branch.name
        for branch in tree.branches
        if branch.type != "bool" and not branch.shape.dimensions and not branch.shape.is_nested
    ]
    numbers = sorted(filter(_EVENT.fullmatch, usable), key=len)
    if not numbers or not tree.entries:
        return None
    series = list(filter(_SERIES.fullmatch, usable))
    clocks = [name for clock in _CLOCKS for name in usable if name.lower() == clock]
    columns = _first_rows(location, tree.path, [*numbers, *series, *clocks], rows)
    whole = {name: x for name, x in columns.items() if np.all(x == np.floor(x))}
    if not (numbers := [name for name in numbers if name in whole]):
        return None
    # Of several, such as a total and a count, the one that tells most rows apart.
    number = max(numbers, key=lambda name: len(np.unique(whole[name])))
    return EventNumbers(
        number,
        {name: whole[name] for name in (number, *series) if name in whole},
        {name: columns[name] for name in clocks if name in columns},
        is_whole=rows >= tree.entries,
    )


def _first_rows(location: str, path: str, names: Sequence[str], rows: int) -> Columns:
    """Those of `names` that hold one number in each row, perhaps as a list of one."""
    parts: dict[str, list[NDArray[Any]]] = {name: [] for name in names}
    try:
        with open_file(location, tree=path, branches=names) as file:
            (source,) = file.sources
            for start, stop in (limits for limits in source.ranges if limits[0] < rows):
                for name, column in source.read(start, stop).items():
                    if column.offsets is not None and np.any(np.diff(column.offsets) != 1):
                        parts.pop(name, None)
                    elif name in parts:
                        parts[name].append(column.values[: rows - start].copy())
    except EffcorrError:  # nobody asked for these branches, so they must not stop anything
        return {}
    return {name: np.concatenate(arrays) for name, arrays in parts.items()}

"""What the results of all passes over the data share: a record of their input."""

import copy
import functools
import operator
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import ClassVar, Self

from effcorr.basics.plurals import counted
from effcorr.diagnostics.counts import DiagnosticCounts
from effcorr.schema.analysis import NOMINAL
from effcorr.tallies.coverage import Coverage


class PassResult:
    """The base class of sums and of measured maps.

    A result never changes. The results of different files can be added with `+`.
    """

    counters: Mapping[str, Counter[str]]  # by `Point.name`
    coverage: Coverage
    diagnostics: DiagnosticCounts
    holds_events: ClassVar[bool] = False  # if so, it grows with its input, as a skim does

    def __add__(self, other: Self) -> Self:
        raise NotImplementedError

    def plus_all(self, others: Sequence[Self]) -> Self:
        """Return what adding the others one after another gives."""
        return functools.reduce(operator.add, others, self)

    @property
    def size_in_bytes(self) -> int:
        """How much each addition to this result must copy, or 0 if that is of no concern."""
        return 0

    def make_room(self) -> None:
        """Free memory for the next result that will be added to this one. No value changes."""

    def covering(self, coverage: Coverage) -> Self:
        """Return a copy with another record of its files."""
        changed = copy.copy(self)
        vars(changed)["coverage"] = coverage
        return changed

    @property
    def files(self) -> list[str]:
        """The files that were read in full."""
        return sorted(file.name for file in self.coverage.files)

    @property
    def skipped_files(self) -> dict[str, str]:
        """The files that contribute nothing, and why."""
        return dict(sorted(self.coverage.skipped.items()))

    @property
    def finished(self) -> bool:
        """False if a run stopped before its last file, or a shard is missing."""
        return not self.coverage.pending and not any(self.coverage.missing_shards())

    @property
    def events_read(self) -> int:
        """The number of events that were read, before any cut."""
        return self.counters.get(NOMINAL, Counter())["events_read"]

    def summary(self) -> str:
        """Return words such as "1,000 events, 2 files, unfinished"."""
        parts = [f"{self.events_read:,} events", counted(len(self.files), "file")]
        if self.coverage.skipped:
            parts.append(f"{len(self.coverage.skipped)} skipped")
        if not self.finished:
            parts.append("unfinished")
        return ", ".join(parts)

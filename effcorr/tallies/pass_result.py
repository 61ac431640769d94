"""What the outcome of any pass over the data tells of its input."""

import copy
from collections import Counter
from collections.abc import Mapping
from typing import Self

from effcorr.diagnostics.counts import DiagnosticCounts
from effcorr.schema.analysis import NOMINAL
from effcorr.tallies.coverage import Coverage


class PassResult:
    """A base for sums and for maps. They never change, and those of different files add."""

    counters: Mapping[str, Counter[str]]  # by `Point.name`
    coverage: Coverage
    diagnostics: DiagnosticCounts

    def __add__(self, other: Self) -> Self:
        raise NotImplementedError

    def make_room(self) -> None:
        """Free memory for the next result that will be added to this one. No value changes."""

    def covering(self, coverage: Coverage) -> Self:
        """The same with another record of its files."""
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

    def summary(self) -> str:
        """Such as "1,000 events, 2 files, unfinished"."""
        events = self.counters.get(NOMINAL, Counter())["events_read"]
        files, skipped = len(self.files), len(self.coverage.skipped)
        state = f", {skipped} skipped" * bool(skipped) + ", unfinished" * (not self.finished)
        return f"{events:,} events, {files:,} file{'s' * (files != 1)}{state}"

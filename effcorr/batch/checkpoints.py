"""Saves the finished work of a run as it goes, and resumes a run from what was saved."""

import time
import weakref
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Generic

from effcorr.basics.atomic import reserved
from effcorr.batch.files import opened
from effcorr.batch.identity import fingerprint_if_readable, refuse_repeats
from effcorr.batch.inputs import Input
from effcorr.batch.passes import DataPass, ResultStore, ResultT
from effcorr.diagnostics.diagnostic import Diagnostic, warn
from effcorr.errors import EffcorrError, SumsError
from effcorr.tallies.coverage import Coverage, CoveredFile
from effcorr.tallies.file import check_target, load, save
from effcorr.tallies.pass_result import PassResult
from effcorr.tallies.totals import Totals, check_same_analysis

# A killed run loses about a fifth of its time, within these limits (in seconds).
_SHORTEST_PAUSE, _LONGEST_PAUSE = 0.5, 60.0
_PAUSE_PER_SAVE_TIME = 20


@dataclass(frozen=True)
class SumsStore:
    """The output file of a run. Checkpoints and the final sums both go to it."""

    path: Path
    resume: bool
    overwrite: bool

    def reserved(self) -> AbstractContextManager[None]:
        return reserved(self.path)

    def check(self) -> None:
        check_target(self.path, overwrite=self.overwrite or self.resume)

    def earlier(self, empty: Totals) -> Totals | None:
        if not (self.resume and self.path.exists()):
            return None
        found = load(self.path)
        try:
            check_same_analysis(found.spec, empty.spec)
        except SumsError as error:
            raise SumsError(f"Cannot resume {self.path}. {error}") from None
        return replace(found, spec=empty.spec)

    def save(self, result: Totals, *, is_last: bool) -> None:
        save(result, self.path)


class Checkpoints(Generic[ResultT]):
    """Saves a result to `store` from time to time, with a list of the inputs that it lacks."""

    def __init__(
        self, store: ResultStore[ResultT] | None, inputs: Sequence[Input], start: ResultT
    ) -> None:
        self._store, self._names = store, frozenset(map(str, inputs))
        self._saved = weakref.ref(start)  # weak, so that old sums do not stay in memory
        self._started = time.monotonic()
        self._due = self._started + _SHORTEST_PAUSE

    def save_if_due(self, sums: Callable[[], ResultT]) -> None:
        if self._store is not None and time.monotonic() >= self._due:
            self.save(sums())

    def save(self, sums: ResultT, *, is_last: bool = False) -> None:
        if self._store is None:
            return
        before, coverage = time.monotonic(), sums.coverage
        pending = self._names - coverage.skipped.keys() - {file.name for file in coverage.files}
        self._store.save(sums.covering(replace(coverage, pending=pending)), is_last=is_last)
        self._saved, now = weakref.ref(sums), time.monotonic()
        pause = min(max((now - self._started) / 4, _SHORTEST_PAUSE), _LONGEST_PAUSE)
        self._due = now + max(pause, _PAUSE_PER_SAVE_TIME * (now - before))

    def save_after_error(self, sums: ResultT) -> None:
        """Save any unsaved work. A failure is only a warning, so as not to hide the first error."""
        try:
            if sums is not self._saved():
                self.save(sums)
        except EffcorrError as error:
            warn(Diagnostic("checkpoint-not-saved", f"The latest work is not saved. {error}"))


def resumed(
    engine: DataPass[ResultT], earlier: ResultT, inputs: Sequence[Input]
) -> tuple[ResultT, list[Input]]:
    """Return the result to continue from, and those of `inputs` that are still to be read."""
    coverage = earlier.coverage
    by_name = {file.name: file for file in coverage.files}
    listed = set(map(str, inputs))
    some_may_have_moved = not by_name.keys() <= listed
    done = [
        _record_of(engine, item, by_name.get(str(item)), coverage)
        if some_may_have_moved or str(item) in by_name
        else None
        for item in inputs
    ]
    refuse_repeats(inputs, done)
    # What was never read, and is no longer asked for, stays on record.
    skipped = dict.fromkeys(coverage.pending, "it was left out when the run was resumed.")
    skipped.update(coverage.skipped)
    skipped = {name: reason for name, reason in skipped.items() if name not in listed}
    start = earlier.covering(replace(coverage, skipped=skipped, pending=frozenset()))
    return start, [item for item, file in zip(inputs, done, strict=True) if file is None]


def _record_of(
    engine: DataPass[PassResult], item: Input, same_name: CoveredFile | None, coverage: Coverage
) -> CoveredFile | None:
    """Find the record of an input that was read before, under this name or another."""
    content = fingerprint_if_readable(item.location)
    if same_name and content not in (None, same_name.fingerprint):
        raise SumsError(
            f"Cannot resume: {item} has changed since it was read. Start again with --overwrite."
        )
    if same_name or content is None or content not in coverage.by_content:
        return same_name
    with opened(engine, item) as file:  # it was moved, or another of its trees is meant
        trees = tuple(source.path for source in file.sources)
    return next((known for known in coverage.by_content[content] if known.trees == trees), None)

"""Keeps a run's finished work on disk, and takes it up again."""

import time
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Generic

from effcorr.batch.files import opened
from effcorr.batch.identity import fingerprint_if_readable, refuse_repeats
from effcorr.batch.inputs import Input
from effcorr.batch.passes import Made, Pass, Store
from effcorr.errors import EffcorrError, EffcorrWarning, SumsError
from effcorr.tallies.coverage import Coverage, CoveredFile
from effcorr.tallies.file import check_target, load, save
from effcorr.tallies.pass_result import PassResult
from effcorr.tallies.totals import Totals, check_same_analysis

# A killed run loses about a fifth of its time, within these limits (in seconds).
_SHORTEST_PAUSE, _LONGEST_PAUSE = 0.5, 60.0
_PAUSE_PER_SAVE_TIME = 20


@dataclass(frozen=True)
class SumsStore:
    """A file of sums, which holds the work on the way too."""

    path: Path
    resume: bool
    overwrite: bool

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

    def save(self, outcome: Totals, *, is_last: bool) -> None:
        save(outcome, self.path)


class Checkpoints(Generic[Made]):
    """Saves an outcome in `store`, marked with those of `inputs` that it does not hold yet."""

    def __init__(self, store: Store[Made] | None, inputs: Sequence[Input], start: Made) -> None:
        self._store, self._names = store, frozenset(map(str, inputs))
        self._saved = start
        self._started = time.monotonic()
        self._due = self._started + _SHORTEST_PAUSE

    def save_if_due(self, sums: Made) -> None:
        if time.monotonic() >= self._due:
            self.save(sums)

    def save(self, sums: Made, *, is_last: bool = False) -> None:
        if self._store is None:
            return
        before, coverage = time.monotonic(), sums.coverage
        pending = self._names - coverage.skipped.keys() - {file.name for file in coverage.files}
        self._store.save(sums.covering(replace(coverage, pending=pending)), is_last=is_last)
        self._saved, now = sums, time.monotonic()
        pause = min(max((now - self._started) / 4, _SHORTEST_PAUSE), _LONGEST_PAUSE)
        self._due = now + max(pause, _PAUSE_PER_SAVE_TIME * (now - before))

    def rescue(self, sums: Made) -> None:
        """Save what is new while an error is on its way out, without hiding that error."""
        try:
            if sums is not self._saved:
                self.save(sums)
        except EffcorrError as error:
            warnings.warn(f"The latest work is not saved. {error}", EffcorrWarning, stacklevel=1)


def resumed(engine: Pass[Made], earlier: Made, inputs: Sequence[Input]) -> tuple[Made, list[Input]]:
    """The outcome to go on from, and those of `inputs` that are still to be read."""
    coverage = earlier.coverage
    by_name = {file.name: file for file in coverage.files}
    listed = set(map(str, inputs))
    some_may_have_moved = not by_name.keys() <= listed
    done = [
        _covered_as(engine, item, by_name.get(str(item)), coverage)
        if some_may_have_moved or str(item) in by_name
        else None
        for item in inputs
    ]
    refuse_repeats(inputs, done)
    # What was never read, and is no longer asked for, stays on record.
    skipped = dict.fromkeys(coverage.pending, "it was left out when the run was resumed.")
    skipped = {n: why for n, why in {**skipped, **coverage.skipped}.items() if n not in listed}
    start = earlier.covering(replace(coverage, skipped=skipped, pending=frozenset()))
    return start, [item for item, file in zip(inputs, done, strict=True) if file is None]


def _covered_as(
    engine: Pass[PassResult], item: Input, namesake: CoveredFile | None, coverage: Coverage
) -> CoveredFile | None:
    content = fingerprint_if_readable(item.location)
    if namesake and content not in (None, namesake.fingerprint):
        raise SumsError(
            f"Cannot resume: {item} has changed since it was read. Start again with --overwrite."
        )
    if namesake or content is None or content not in coverage.by_content:
        return namesake
    with opened(engine, item) as file:  # it was moved, or another of its trees is meant
        trees = tuple(source.path for source in file.sources)
    return next((known for known in coverage.by_content[content] if known.trees == trees), None)

"""Keeps a run's finished work on disk, and takes it up again."""

import time
import warnings
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from effcorr.batch.files import opened
from effcorr.batch.identity import fingerprint_if_readable, refuse_repeats
from effcorr.batch.inputs import Input
from effcorr.engine.engine import Engine
from effcorr.errors import EffcorrError, EffcorrWarning, SumsError
from effcorr.tallies.coverage import Coverage, CoveredFile
from effcorr.tallies.file import load, save
from effcorr.tallies.totals import Totals, check_same_analysis

# A killed run loses about a fifth of its time, within these limits (in seconds).
_SHORTEST_PAUSE, _LONGEST_PAUSE = 0.5, 60.0
_PAUSE_PER_SAVE_TIME = 20


class Checkpoints:
    """Saves sums under `path`, marked with those of `inputs` that they do not hold yet."""

    def __init__(self, path: Path | None, inputs: Sequence[Input], start: Totals) -> None:
        self._path, self._names = path, frozenset(map(str, inputs))
        self._saved = start
        self._started = time.monotonic()
        self._due = self._started + _SHORTEST_PAUSE

    def save_if_due(self, sums: Totals) -> None:
        if time.monotonic() >= self._due:
            self.save(sums)

    def save(self, sums: Totals) -> None:
        if self._path is None:
            return
        before, coverage = time.monotonic(), sums.coverage
        pending = self._names - coverage.skipped.keys() - {file.name for file in coverage.files}
        save(replace(sums, coverage=replace(coverage, pending=pending)), self._path)
        self._saved, now = sums, time.monotonic()
        pause = min(max((now - self._started) / 4, _SHORTEST_PAUSE), _LONGEST_PAUSE)
        self._due = now + max(pause, _PAUSE_PER_SAVE_TIME * (now - before))

    def rescue(self, sums: Totals) -> None:
        """Save what is new while an error is on its way out, without hiding that error."""
        try:
            if sums is not self._saved:
                self.save(sums)
        except EffcorrError as error:
            warnings.warn(f"The latest work is not saved. {error}", EffcorrWarning, stacklevel=1)


def resumed(engine: Engine, path: Path, inputs: Sequence[Input]) -> tuple[Totals, list[Input]]:
    """The sums in `path`, and those of `inputs` that are still to be read."""
    earlier = load(path)
    try:
        check_same_analysis(earlier.spec, engine.spec)
    except SumsError as error:
        raise SumsError(f"Cannot resume {path}. {error}") from None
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
    start = replace(
        earlier, spec=engine.spec, coverage=replace(coverage, skipped=skipped, pending=frozenset())
    )
    return start, [item for item, file in zip(inputs, done, strict=True) if file is None]


def _covered_as(
    engine: Engine, item: Input, namesake: CoveredFile | None, coverage: Coverage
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

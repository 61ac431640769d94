"""Merges saved sums, and checks them against the list of files that they should cover."""

import os
from collections.abc import Callable, Iterable
from dataclasses import replace

from effcorr.batch.identity import fingerprint_if_readable, refuse_repeats
from effcorr.batch.inputs import Input, Name, expand
from effcorr.batch.passes import ResultT
from effcorr.diagnostics.diagnostic import Diagnostic, warn
from effcorr.errors import SumsError, some_of
from effcorr.tallies.coverage import Coverage
from effcorr.tallies.file import load as load_sums
from effcorr.tallies.totals import Totals

_MOST_NAMES_SHOWN = 100


def merged(paths: Name | Iterable[Name], expected: Name | Iterable[Name] | None) -> Totals:
    """Add up saved sums, and check them against the `expected` input files if those are given."""
    return merged_results(load_sums, paths, expected)


def merged_results(
    load: Callable[[str], ResultT],
    paths: Name | Iterable[Name],
    expected: Name | Iterable[Name] | None,
) -> ResultT:
    """Add up the results that `load` reads from the paths, and check them as `merged` does."""
    outputs = expand(paths)
    refuse_repeats(outputs, (os.path.realpath(output.location) for output in outputs))
    total = load(str(outputs[0]))
    for output in outputs[1:]:
        total.make_room()
        part = load(str(output))
        try:
            total += part
        except SumsError as error:
            raise SumsError(f"Cannot merge {output} with the outputs before it. {error}") from None
        del part  # or it would stay in memory while the next one is read
    if expected is not None:
        total = total.covering(_checked(total.coverage, expand(expected)))
    return total


def _checked(coverage: Coverage, expected: list[Input]) -> Coverage:
    """Check that the outputs cover a list of all files. The list replaces the record of shards."""
    unlisted = {file.name: file for file in coverage.files}
    unnamed = [
        i for i in expected if not unlisted.pop(str(i), None) and str(i) not in coverage.skipped
    ]
    missing = []
    for item in unnamed:  # a job may have read a copy, or the same file by another path
        content = fingerprint_if_readable(item.location) if unlisted else None
        copies = (
            file for file in coverage.by_content.get(content or "", ()) if file.name in unlisted
        )
        if copy := next((c for c in copies if item.tree in (None, *c.trees)), None):
            del unlisted[copy.name]
        else:
            missing.append(item)
    if missing:
        raise SumsError(
            f"{len(missing):,} of the {len(expected):,} listed files are missing from the outputs: "
            f"{some_of(missing, _MOST_NAMES_SHOWN)}."
        )
    if unlisted:
        message = (
            f"The outputs also hold files that are not in the list: {some_of(sorted(unlisted))}."
        )
        warn(Diagnostic("unlisted-files", message), stacklevel=4)
    # As on resuming: what was never read, and is no longer asked for, stays on record.
    dropped = coverage.pending - set(map(str, expected))
    why = "its job did not reach it, and the list given to the merge does not name it."
    skipped = {**dict.fromkeys(dropped, why), **coverage.skipped}
    for name in {file.name for file in coverage.files}.intersection(map(str, expected)):
        skipped.pop(name, None)  # a listed name means one file, so another job made it good
    # A list of skims does not tell whether there is one for every shard of their sources.
    shards = {split: present for split, present in coverage.shards.items() if split.is_of_skims}
    return replace(coverage, skipped=skipped, pending=frozenset(), shards=shards)

"""Warnings about input that a result lacks."""

from collections.abc import Iterator

from effcorr.basics.plurals import plural
from effcorr.diagnostics.diagnostic import Diagnostic
from effcorr.errors import some_of
from effcorr.tallies.coverage import Coverage

_MOST_SHARDS_NAMED = 20


def about_coverage(coverage: Coverage, subject: str = "sums") -> Iterator[Diagnostic]:
    """Warn of files and shards that were not read. `subject` is "sums" or "maps"."""
    if coverage.pending:
        yield Diagnostic(
            "unfinished",
            f"These {subject} are unfinished: {len(coverage.pending):,} of their files were not "
            f"read ({some_of(sorted(coverage.pending))}). Run again with --resume.",
        )
    for absent, shards in coverage.missing_shards():
        which = plural(len(absent), "the one", "those")
        yield Diagnostic(
            "missing-shards",
            f"These {subject} are unfinished: of {shards} shards, they lack "
            f"{which} numbered {some_of(absent, _MOST_SHARDS_NAMED)}.",
        )
    for name, reason in sorted(coverage.skipped.items()):
        yield Diagnostic("skipped-file", f"Skipped {name}: {reason}")

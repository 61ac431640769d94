"""Turns the record of a result's input into strict JSON for the header of a file, and back."""

import math
from collections import Counter
from typing import Any

from effcorr.diagnostics.counts import DiagnosticCounts
from effcorr.diagnostics.diagnostic import Diagnostic
from effcorr.diagnostics.migration import from_released_header
from effcorr.tallies.coverage import Coverage, CoveredFile, Split
from effcorr.tallies.pass_result import PassResult


def input_as_json(result: PassResult) -> dict[str, Any]:
    """Return the keys of the header that hold the counts, the diagnostics and the coverage."""
    coverage = result.coverage
    skimmed = [file._asdict() for file in coverage.skimmed_files]
    return {
        "counts": result.counters,
        "diagnostics": _counts_as_json(result.diagnostics),
        "files": [file._asdict() for file in coverage.files],
        **({"skimmed": skimmed} if skimmed else {}),
        "skipped": coverage.skipped,
        "pending": sorted(coverage.pending),
        "shards": [
            {**split._asdict(), "present": sorted(present)}
            for split, present in coverage.shards.items()
        ],
    }


def input_from_json(
    header: dict[str, Any],
) -> tuple[dict[str, Counter[str]], Coverage, DiagnosticCounts]:
    """Read the counts, the coverage and the diagnostics from a header."""
    shards = {
        Split(entry["list_digest"], entry["shards"]): frozenset(entry["present"])
        for entry in header["shards"]
    }
    return (
        {variation: Counter(counts) for variation, counts in header["counts"].items()},
        Coverage(
            by_content=_by_fingerprint(header["files"]),
            skipped=dict(header["skipped"]),
            pending=frozenset(header["pending"]),
            shards=shards,
            skimmed=_by_fingerprint(header.get("skimmed", [])),
        ),
        _counts_from_json(header),
    )


def _by_fingerprint(entries: list[dict[str, Any]]) -> dict[str, tuple[CoveredFile, ...]]:
    files: dict[str, tuple[CoveredFile, ...]] = {}
    for entry in entries:
        file = CoveredFile(**entry)._replace(trees=tuple(entry["trees"]))
        files[file.fingerprint] = (*files.get(file.fingerprint, ()), file)
    return files


def _counts_as_json(counts: DiagnosticCounts) -> list[dict[str, Any]]:
    entries = []
    for diagnostic, evidence in sorted(counts.items()):
        entry = diagnostic.to_dict() | with_infinity_as_text(evidence._asdict())
        del entry["acknowledged"]  # that is for each report to decide
        entries.append(entry)
    return entries


def _counts_from_json(header: dict[str, Any]) -> DiagnosticCounts:
    if "diagnostics" not in header:
        return from_released_header(header.get("doubts", ()))  # sums of format 1 have none
    counts = DiagnosticCounts()
    for entry in header["diagnostics"]:
        diagnostic = Diagnostic(
            entry["code"],
            entry["message"],
            quantities=tuple(entry["quantities"]),
            variations=tuple(entry["variations"]),
            classes=tuple(entry["classes"]),
            points=tuple(entry["points"]),
        )
        counts.add(diagnostic, entry["times"], entry["unit"], map(float, entry["values"]))
    return counts


def with_infinity_as_text(value: Any) -> Any:
    """Copy nested data, with the text "inf" in place of that number, which JSON lacks."""
    if isinstance(value, dict):
        return {key: with_infinity_as_text(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [with_infinity_as_text(item) for item in value]
    return str(value) if isinstance(value, float) and math.isinf(value) else value

"""What an outcome tells of its input, as strict JSON for the header of a file."""

import math
from collections import Counter
from typing import Any

from effcorr.diagnostics.counts import DiagnosticCounts
from effcorr.diagnostics.diagnostic import Diagnostic
from effcorr.diagnostics.migration import from_released_header
from effcorr.tallies.coverage import Coverage, CoveredFile, Split
from effcorr.tallies.pass_result import PassResult


def input_as_json(outcome: PassResult) -> dict[str, Any]:
    """The keys for the counts, the diagnostics and the coverage."""
    coverage = outcome.coverage
    return {
        "counts": outcome.counters,
        "diagnostics": _counts_as_json(outcome.diagnostics),
        "files": [file._asdict() for file in coverage.files],
        "skipped": coverage.skipped,
        "pending": sorted(coverage.pending),
        "shards": [
            {**split._asdict(), "present": sorted(i)} for split, i in coverage.shards.items()
        ],
    }


def input_from_json(
    header: dict[str, Any],
) -> tuple[dict[str, Counter[str]], Coverage, DiagnosticCounts]:
    """The counts, the coverage and the diagnostics of a header."""
    by_content: dict[str, tuple[CoveredFile, ...]] = {}
    for entry in header["files"]:
        file = CoveredFile(**entry | {"trees": tuple(entry["trees"])})
        by_content[file.fingerprint] = (*by_content.get(file.fingerprint, ()), file)
    shards = {
        Split(s["list_digest"], s["shards"]): frozenset(s["present"]) for s in header["shards"]
    }
    return (
        {variation: Counter(counts) for variation, counts in header["counts"].items()},
        Coverage(by_content, dict(header["skipped"]), frozenset(header["pending"]), shards),
        _counts_from_json(header),
    )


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
    """Nested data with "inf" in place of the number, which JSON lacks."""
    if isinstance(value, dict):
        return {key: with_infinity_as_text(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [with_infinity_as_text(item) for item in value]
    return str(value) if isinstance(value, float) and math.isinf(value) else value

"""What an outcome tells of its input, as strict JSON for the header of a file."""

import math
from collections import Counter
from typing import Any

from effcorr.basics.doubts import Doubt, Doubts
from effcorr.tallies.coverage import Coverage, CoveredFile, Split
from effcorr.tallies.pass_result import PassResult


def input_as_json(outcome: PassResult) -> dict[str, Any]:
    """The keys for the counts, the doubts and the coverage."""
    coverage = outcome.coverage
    return {
        "counts": outcome.counters,
        "doubts": [
            doubt._asdict() | with_infinity_as_text(evidence._asdict())
            for doubt, evidence in sorted(outcome.doubts.items())
        ],
        "files": [file._asdict() for file in coverage.files],
        "skipped": coverage.skipped,
        "pending": sorted(coverage.pending),
        "shards": [
            {**split._asdict(), "present": sorted(i)} for split, i in coverage.shards.items()
        ],
    }


def input_from_json(header: dict[str, Any]) -> tuple[dict[str, Counter[str]], Coverage, Doubts]:
    """The counts, the coverage and the doubts of a header."""
    by_content: dict[str, tuple[CoveredFile, ...]] = {}
    for entry in header["files"]:
        file = CoveredFile(**entry | {"trees": tuple(entry["trees"])})
        by_content[file.fingerprint] = (*by_content.get(file.fingerprint, ()), file)
    shards = {
        Split(s["list_digest"], s["shards"]): frozenset(s["present"]) for s in header["shards"]
    }
    doubts = Doubts()
    for entry in header.get("doubts", ()):  # format 1 has none
        doubt = Doubt(entry["text"], entry["unit"], entry["variation"])
        doubts.add(doubt, entry["times"], map(float, entry["values"]))
    return (
        {variation: Counter(counts) for variation, counts in header["counts"].items()},
        Coverage(by_content, dict(header["skipped"]), frozenset(header["pending"]), shards),
        doubts,
    )


def with_infinity_as_text(value: Any) -> Any:
    """Nested data with "inf" in place of the number, which JSON lacks."""
    if isinstance(value, dict):
        return {key: with_infinity_as_text(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [with_infinity_as_text(item) for item in value]
    return str(value) if isinstance(value, float) and math.isinf(value) else value

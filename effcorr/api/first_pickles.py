"""Brings sums that the first release pickled into the form of its saved file."""

from typing import Any

import numpy as np

from effcorr.pickles import plain
from effcorr.tallies.channels import Channel
from effcorr.tallies.file import FORMAT_NAME, Parts

_VECTOR = 8  # in memory, each channel was filled up to a multiple of this


def sums_parts(state: dict[str, Any]) -> Parts:
    """The header and arrays of format 1, from the attributes of a pickled `Sums`."""
    old = plain(state)
    tally, coverage = old["tally"], old["coverage"]
    columns, start = list[int](), 0
    for channel in tally["channels"][0]:
        terms = len(Channel(**channel).layout.terms)
        columns += range(start, start + terms)
        start += terms + -terms % _VECTOR
    bins, subsamples = np.divmod(tally["keys"].astype(np.int64), tally["groups"])
    header = {
        "format": FORMAT_NAME,
        "version": 1,
        "analysis": old["spec"],
        "counts": old["counters"],
        "files": [
            dict(zip(("name", "fingerprint", "trees", "events"), file, strict=True))
            for files in coverage["by_content"].values()
            for file in files
        ],
        "skipped": coverage["skipped"],
        "pending": coverage["pending"],
        "shards": [
            {"list_digest": digest, "shards": shards, "present": present}
            for (digest, shards), present in coverage["shards"].items()
        ],
    }
    arrays = {"bins": bins, "subsamples": subsamples, "origins": tally["origins"]}
    return Parts(header, arrays | {"sums": tally["sums"][:, columns]})

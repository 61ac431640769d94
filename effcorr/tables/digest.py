"""Digests of what a table holds."""

import hashlib

import numpy as np

from effcorr.arrays import Floats


def digest_of(*parts: str | bytes | Floats) -> str:
    """A digest of the parts in their order, which is the same on every machine."""
    total = hashlib.blake2b(digest_size=16)
    for part in parts:
        if isinstance(part, np.ndarray):
            # The sign of a computed NaN depends on the processor.
            part = np.where(np.isnan(part), np.nan, part).astype("<f8").tobytes()
        total.update(hashlib.blake2b(part.encode() if isinstance(part, str) else part).digest())
    return total.hexdigest()

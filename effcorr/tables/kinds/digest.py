"""Digests of what a table holds."""

import hashlib

import numpy as np

from effcorr.basics.arrays import Floats
from effcorr.expressions.axis import Axis


def digest_of(*parts: str | Axis | Floats | None) -> str:
    """A digest of the parts in their order, which is the same on every machine."""
    total = hashlib.blake2b(digest_size=16)
    for part in parts:
        if isinstance(part, np.ndarray):
            # The sign of a computed NaN depends on the processor.
            data = np.where(np.isnan(part), np.nan, part).astype("<f8").tobytes()
        else:
            data = part.identity if isinstance(part, Axis) else (part or "").encode()
        total.update(hashlib.blake2b(data).digest())
    return total.hexdigest()

"""A digest of a file's content, by which sums know the files that they cover."""

from collections.abc import Iterable

import xxhash

from effcorr.reading.container.remote.base import ByteRange
from effcorr.reading.container.scratch import Bytes, scratch

# These are part of the saved format: sums with other fingerprints would merge despite an overlap.
_WHOLE_UP_TO = 2 << 20
_SAMPLES, _SAMPLE_SIZE = 16, 32 << 10


def sampled_ranges(size: int) -> list[ByteRange]:
    """Return the bytes that enter the fingerprint: all of a small file, or else some samples."""
    if size <= _WHOLE_UP_TO:
        return [(0, size)] if size else []
    # The first sample holds the UUID, and the last the index.
    starts = ((size - _SAMPLE_SIZE) * k // (_SAMPLES - 1) for k in range(_SAMPLES))
    return [(start, start + _SAMPLE_SIZE) for start in starts]


def fingerprint_of(size: int, samples: Iterable[Bytes]) -> str:
    """Digest the size of a file and the bytes of its `sampled_ranges`."""
    # Each update lets go of the GIL, which is slow to get back. So the samples are joined first,
    # and not by NumPy, which would let go of it too.
    length = sum(stop - start for start, stop in sampled_ranges(size))
    joined, filled = scratch("fingerprint", length).data, 0
    for sample in samples:
        joined[filled : filled + len(sample)] = sample.data
        filled += len(sample)
    digest = xxhash.xxh3_128(size.to_bytes(8, "little"))
    digest.update(joined)
    return digest.hexdigest()

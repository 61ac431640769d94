"""Inflates ROOT's compressed blocks into a given buffer, with the GIL released."""

from collections.abc import Iterator

import cramjam
import deflate
import numpy as np
import xxhash
import zstandard

from effcorr.reading.container.native import inflate_frame
from effcorr.reading.container.scratch import Bytes
from effcorr.reading.faults import Damage

# The algorithm (2 bytes), its version (1), and the packed and full sizes (3 each).
_HEADER = 9


def _blocks(packed: Bytes) -> Iterator[tuple[bytes, Bytes, int]]:
    """Yield the algorithm, the bytes and the inflated size of each block."""
    read = 0
    while read < len(packed):
        header = packed[read : read + _HEADER].tobytes()
        start = read + _HEADER
        read = start + int.from_bytes(header[3:6], "little")
        if read > len(packed):
            raise Damage("a compressed block is longer than its record")
        yield header[:2], packed[start:read], int.from_bytes(header[6:9], "little")


def inflated_size(packed: Bytes) -> int:
    """Return the size that compressed blocks state, to check a key before memory is reserved."""
    return sum(size for _, _, size in _blocks(packed))


def has_checksum(packed: Bytes) -> bool:
    """Tell whether inflating these compressed blocks would notice any changed bit."""
    return all(algorithm in (b"ZL", b"XZ", b"L4") for algorithm, _, _ in _blocks(packed))


def inflate(packed: Bytes, out: Bytes) -> None:
    """Fill `out` exactly. ROOT stores bytes as they are where compression would gain nothing."""
    if len(packed) == len(out):
        out[:] = packed
        return
    filled = 0
    for algorithm, block, size in _blocks(packed):
        if filled + size > len(out):
            raise Damage("a compressed block is longer than its record")
        try:
            written = _inflate_block(algorithm, block, out[filled : filled + size])
        except (deflate.DeflateError, zstandard.ZstdError, cramjam.DecompressionError) as error:
            raise Damage(f"a compressed block cannot be inflated ({error})") from error
        if written != size or size == 0:
            raise Damage(f"a compressed block holds {written} bytes, not {size}")
        filled += size
    if filled != len(out):
        raise Damage(f"a record holds {filled} bytes, not {len(out)}")


def _inflate_block(algorithm: bytes, packed: Bytes, out: Bytes) -> int:
    if len(out) == 0:
        return 0
    if algorithm in (b"ZL", b"CS"):  # ROOT's oldest is deflate without zlib's header and checksum
        decompress = deflate.zlib_decompress if algorithm == b"ZL" else deflate.deflate_decompress
        inflated = decompress(packed, len(out))
        out[: len(inflated)] = np.frombuffer(inflated, np.uint8)
        return len(inflated)
    if algorithm == b"ZS":
        if zstandard.frame_content_size(packed.data) not in (-1, len(out)):
            raise Damage("a compressed block and its record disagree on the size")
        return inflate_frame(packed, out)
    if algorithm == b"XZ":
        return int(cramjam.xz.decompress_into(packed.data, out.data))
    if algorithm == b"L4":
        if xxhash.xxh64_digest(packed[8:].data) != packed[:8].tobytes():
            raise Damage("a compressed block fails its checksum")
        return int(cramjam.lz4.decompress_block_into(packed[8:].data, out.data, len(out)))
    raise Damage(f"a block is compressed in an unknown way ({algorithm!r})")

"""The columns of an RNTuple, page by page.

uproot reads whole clusters, which may hold a gigabyte, and does not look at the checksums.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Hashable, Sequence
from functools import partial
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np
import xxhash
from numpy.typing import NDArray

from effcorr.kernels.reading.baskets import interleave
from effcorr.reading.container.compression import inflate
from effcorr.reading.container.remote.base import ByteRange
from effcorr.reading.container.scratch import Bytes, SharedBlocks, scratch
from effcorr.reading.faults import Damage, UnsupportedLayout
from effcorr.reading.rntuple.envelopes import CHECKSUM_BYTES, Description

# The column types of the RNTuple specification, and the NumPy types that they decode to.
_TYPES = {
    0: "?", 1: "u1", 2: "i1", 3: "i1", 4: "u1", 5: "i2", 6: "u2", 7: "i4", 8: "u4", 9: "i8",
    10: "u8", 11: "f2", 12: "f4", 13: "f8", 14: "u4", 15: "i8", 17: "i2", 18: "u2", 19: "i4",
    20: "u4", 21: "i8", 22: "u8", 23: "f2", 24: "f4", 25: "f8", 26: "u4", 27: "i8", 28: "f4",
    29: "f4",
}  # fmt: skip
_BIT, _TRUNCATED, _QUANTIZED = 0, 28, 29
_SPLIT, _ZIGZAG, _DELTA = range(17, 28), (17, 19, 21), (26, 27)


class _Pages(NamedTuple):
    """The pages of a column in one cluster, and the elements at which they start."""

    record: Any
    pages: Sequence[Any]
    starts: list[int]


class PagedColumn:
    """One column. Its `records` are its representations, of which each cluster uses one."""

    def __init__(
        self, ntuple: Description, records: Sequence[Any], name: str, *, double: bool
    ) -> None:
        if not all(record.type in _TYPES for record in records):
            raise UnsupportedLayout("its column type is unknown. Write it with ROOT 6.34 to 6.40")
        self._ntuple = ntuple
        self._records = records
        self._name = name
        self._shared: SharedBlocks[NDArray[Any]] = SharedBlocks()
        types = [_TYPES[record.type].replace("f2", "f4") for record in records]
        # ROOT unpacks a quantized double without passing through float.
        wide = double and any(record.type == _QUANTIZED for record in records)
        self.type: np.dtype[Any] = np.dtype("f8") if wide else np.result_type(*types)

    def _pages(self, cluster: int) -> _Pages:
        columns = self._ntuple.clusters[cluster].columns
        for record in self._records:
            if record.idx < len(columns) and not columns[record.idx].suppressed:
                pages = columns[record.idx].pages
                return _Pages(record, pages, [0, *accumulate(p.num_elements for p in pages)])
        return _Pages(self._records[0], [], [0])

    def stored(self, cluster: int) -> int:
        """Return how many elements the pages of a cluster hold."""
        return self._pages(cluster).starts[-1]

    def byte_ranges(self, cluster: int, low: float, high: float) -> list[ByteRange]:
        """Return the pages that hold a cluster's elements from the share `low` to `high`."""
        _, pages, starts = self._pages(cluster)
        first = max(0, bisect_right(starts, low * starts[-1] - 1) - 1)
        last = min(len(pages), bisect_left(starts, high * starts[-1]))
        return [
            self._span(pages[page])
            for page in range(first, last)
            if (cluster, page) not in self._shared
        ]

    def read(
        self, cluster: int, start: int, stop: int, slot: Hashable, total: int | None = None
    ) -> NDArray[Any]:
        """Return the elements [start, stop) of a cluster, whose `total` may be known."""
        record, pages, starts = self._pages(cluster)
        # A field that was added while the file was written is 0 in the entries before.
        zeros = 0 if total is None else total - starts[-1]
        start, stop = start - zeros, stop - zeros
        deferred = any(record.first_element_index for record in self._records)
        if zeros < 0 or (zeros and not deferred) or not -zeros <= start <= stop <= starts[-1]:
            raise Damage(f"the pages of {self._name} do not cover its entries")
        out = scratch(slot, (stop - start) * self.type.itemsize).view(self.type)
        out[: max(0, -start)] = 0
        wanted = range(max(0, bisect_right(starts, start) - 1), bisect_left(starts, stop))
        missing = {
            page: self._span(pages[page]) for page in wanted if (cluster, page) not in self._shared
        }
        fetched = self._ntuple.storage.fetch(list(missing.values()))
        for page in wanted:
            first, last = starts[page : page + 2]
            low, high = max(start, first), min(stop, last)
            packed = next(fetched) if page in missing else None
            decode = partial(self._decode, record, pages[page], packed)
            is_whole = high - low == last - first
            values = decode() if is_whole else self._shared.get((cluster, page), decode)
            out[low - start : high - start] = values[low - first : high - first]
        return out

    def _span(self, page: Any) -> tuple[int, int]:
        size = page.locator.num_bytes + (CHECKSUM_BYTES if page.has_checksum else 0)
        self._ntuple.check_in_one_piece(size)
        return page.locator.offset, page.locator.offset + size

    def _decode(self, record: Any, page: Any, packed: Bytes | None) -> NDArray[Any]:
        if packed is None:
            (packed,) = self._ntuple.storage.fetch([self._span(page)])
        size = page.locator.num_bytes
        try:
            digest = xxhash.xxh3_64_digest(packed[:size].data)[::-1]
            if page.has_checksum and digest != packed[size:].tobytes():
                raise Damage("the checksum is wrong")
            data = scratch("page", (page.num_elements * record.nbits + 7) // 8)
            inflate(packed[:size], data)
        except Damage as error:
            raise Damage(f"in a page of {self._name}, {error}") from error
        return _unpack(record, data, page.num_elements)


def _unpack(record: Any, data: Bytes, count: int) -> NDArray[Any]:
    """Return the elements of an inflated page, in memory of their own."""
    if record.type == _BIT:
        return np.unpackbits(data, count=count, bitorder="little").view(np.bool_)
    if record.type in (_TRUNCATED, _QUANTIZED):
        bits = np.zeros((count, 32), np.uint8)
        stream = np.unpackbits(data, count=count * record.nbits, bitorder="little")
        bits[:, : record.nbits] = stream.reshape(count, record.nbits)
        words = np.packbits(bits, bitorder="little").view("<u4")
        if record.type == _TRUNCATED:
            truncated: NDArray[Any] = words << (32 - record.nbits)
            return truncated.view(np.float32)
        step = (record.max_value - record.min_value) / ((1 << record.nbits) - 1)
        return np.asarray(words * step + record.min_value)
    values = np.empty(count, f"<{_TYPES[record.type]}")
    if values.nbytes != len(data):
        raise Damage(f"a column of {values.dtype} claims {record.nbits} bits")
    if record.type in _SPLIT:
        interleave(data, values.itemsize, values.view(np.uint8))
    else:
        values.view(np.uint8)[:] = data
    if record.type in _ZIGZAG:
        halves = (values.view(f"<u{values.itemsize}") >> 1).view(values.dtype)
        return np.asarray(halves ^ -(values & 1))
    return np.cumsum(values, dtype=values.dtype) if record.type in _DELTA else values

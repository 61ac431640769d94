"""The fast path: from a branch's baskets to the bytes of its items and their offsets."""

import struct
from bisect import bisect_left, bisect_right
from collections.abc import Hashable
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from effcorr.basics.arrays import Ints
from effcorr.kernels.reading.baskets import unpack_entries
from effcorr.kernels.reading.fetching import NO_LISTS
from effcorr.reading.container.compression import inflate, inflated_size
from effcorr.reading.container.remote.base import ByteRange
from effcorr.reading.container.scratch import Bytes, SharedBlocks, scratch
from effcorr.reading.container.storage import Storage
from effcorr.reading.faults import Damage, UnsupportedLayout
from effcorr.reading.ranges import Blocks
from effcorr.reading.ttree.basket_runs import MOST_RESERVED, BasketRun, read_runs
from effcorr.reading.ttree.basket_tables import BasketTable, basket_table

# Values of TBranchElement::fType.
COLLECTIONS = (3, 4)  # a split TClonesArray or STL collection; its baskets hold the lengths
COLLECTION_MEMBERS = (31, 41)

_KEY_START = struct.Struct(">i2xi4xh")  # bytes in the file, bytes inflated, bytes of the key
_KEY_END = struct.Struct(">iix")  # entries, and where their bytes end, counting the key
_SPARE_FACTOR, _SPARE_BYTES = 1.25, 4096  # since the size of a range is an estimate


class BasketItems(NamedTuple):
    """The items of some entries, back to back. Without `offsets`, each entry is one item."""

    data: Bytes
    offsets: Ints | None


class StartedRead(NamedTuple):
    """A read of some entries that has come as far as their whole baskets."""

    start: int
    slot: Hashable
    whole_baskets: range
    ends_within_basket: bool
    offsets: Ints
    filled: int  # the bytes of `slot` before those of the whole baskets
    run: BasketRun


class BasketStore:
    """Reads a branch whose entries are one item or, for a list, a header and any items."""

    def __init__(self, branch: Any, item_size: int, *, list_header: int | None = None) -> None:
        self._branch = branch
        self._item_size = item_size
        self._header = list_header
        self._shared: SharedBlocks[BasketItems] = SharedBlocks()

    @property
    def storage(self) -> Storage:
        storage: Storage = self._branch.file.source
        return storage

    def blocks(self) -> Blocks:
        return self._baskets.blocks

    def byte_ranges(self, start: int, stop: int) -> list[ByteRange]:
        starts, spans = self._baskets.starts, self._baskets.spans
        first, last = bisect_right(starts, start) - 1, bisect_left(starts, stop)
        baskets = range(first, min(last, len(spans)))  # any others are embedded in the tree
        return [spans[basket] for basket in baskets if basket not in self._shared]

    @cached_property
    def _baskets(self) -> BasketTable:
        return basket_table(self._branch)

    def read(self, start: int, stop: int, slot: Hashable) -> BasketItems:
        started = self.start_reading(start, stop, slot)
        read_runs([started.run])
        return self.finish_reading(started)

    def start_reading(self, start: int, stop: int, slot: Hashable) -> StartedRead:
        """Do what precedes the whole baskets of a range. Those are left for `read_runs`."""
        table = self._baskets
        starts = table.starts
        first, last = bisect_right(starts, start) - 1, bisect_left(starts, stop)
        # The first and the last basket may reach out of the range.
        inside = range(
            first + 1 if starts[first] < start else first,
            last - 1 if starts[last] > stop else last,
        )
        offsets = scratch((slot, "offsets"), 8 * (stop - start + 1)).view(np.int64)
        offsets[0] = filled = 0
        if first < inside.start:
            filled = self._append_part(first, start, slot, filled, offsets)
        # Growing the buffer basket by basket would copy it, and touch fresh pages, many times.
        sizes = table.blocks.bytes_before
        expected = max(0, sizes.item(inside.stop) - sizes.item(inside.start))
        room = min(MOST_RESERVED, int(expected * _SPARE_FACTOR) + _SPARE_BYTES)
        run = BasketRun(
            self._branch.file,
            table.spans[inside.start : inside.stop],
            starts[inside.start : inside.stop + 1],
            NO_LISTS if self._header is None else self._header,
            self._item_size,
            offsets[starts[inside.start] - start :],
            scratch(slot, filled + room, keep=filled)[filled:],
        )
        ends_within_basket = inside.start <= inside.stop < last
        return StartedRead(start, slot, inside, ends_within_basket, offsets, filled, run)

    def finish_reading(self, started: StartedRead) -> BasketItems:
        """Read the whole baskets that the kernel has left, and then the last part of the range."""
        start, slot, inside, ends_within_basket, offsets, filled, run = started
        starts = self._baskets.starts
        filled += run.bytes_filled
        if left := inside[run.baskets_done :]:
            records = self.storage.fetch(run.spans[run.baskets_done :])
            for basket in left:
                its_offsets = offsets[starts[basket] - start : starts[basket + 1] - start + 1]
                filled = self._append(basket, next(records, None), slot, filled, its_offsets)
        if ends_within_basket:
            low = starts[inside.stop]
            filled = self._append_part(inside.stop, low, slot, filled, offsets[low - start :])
        return BasketItems(scratch(slot, filled), None if self._header is None else offsets)

    def _append_part(
        self, basket: int, low: int, slot: Hashable, filled: int, offsets: Ints
    ) -> int:
        """Append a basket's entries from `low` on, as many as `offsets` has room for."""
        whole = self._shared.get(basket, partial(self._decode_alone, basket, slot))
        first, after = self._baskets.starts[basket : basket + 2]
        part = offsets[: after - low + 1]
        begin, end = low - first, low - first + len(part) - 1
        if whole.offsets is not None:
            part[:] = whole.offsets[begin : end + 1] + (part[0] - whole.offsets[begin])
            begin, end = int(whole.offsets[begin]), int(whole.offsets[end])
        data = whole.data[begin * self._item_size : end * self._item_size]
        scratch(slot, filled + len(data), keep=filled)[filled:] = data
        return filled + len(data)

    def _decode_alone(self, basket: int, slot: Hashable) -> BasketItems:
        slot = (slot, "whole basket")
        offsets = np.zeros(
            self._baskets.starts[basket + 1] - self._baskets.starts[basket] + 1, np.int64
        )
        record = next(self.storage.fetch(self._baskets.spans[basket : basket + 1]), None)
        size = self._append(basket, record, slot, 0, offsets)
        data = scratch(slot, size).copy()
        return BasketItems(data, None if self._header is None else offsets)

    def _append(
        self, basket: int, record: Bytes | None, slot: Hashable, filled: int, offsets: Ints
    ) -> int:
        """Put a basket's items after `filled` bytes of `slot`, and return where they end."""
        entries = len(offsets) - 1
        try:
            if record is None:
                data, table, origin = self._copy_embedded(basket, slot, filled)
            else:
                data, table, origin = _inflate_record(record, entries, slot, filled)
            if self._header is None:
                if len(data) != entries * self._item_size:
                    raise Damage(f"{len(data)} bytes cannot be {entries} entries")
                return filled + len(data)
            if len(table) == 0 and self._has_equal_entries():
                table, origin = _table(np.arange(entries) * (len(data) // max(1, entries))), 0
            elif len(table) == 0:
                table, origin = self._table_from_counter(basket), 0
            elif origin and table[:4].tobytes() == bytes(4):
                # With ROOT's kGenerateOffsetMap, the table holds sizes in place of positions.
                table, origin = _table(np.cumsum(table[: len(table) // 4 * 4].view(">i4"))), 0
            if not unpack_entries(data, table, origin, self._header, self._item_size, offsets):
                raise Damage("the sizes of its entries contradict each other")
        except Damage as error:
            raise Damage(f"in basket {basket} of {self._branch.name}, {error}") from error
        return filled + len(data) - entries * self._header

    def _has_equal_entries(self) -> bool:
        return self._branch.member("fEntryOffsetLen") == 0 and self._branch.count_leaf is None

    def _copy_embedded(self, basket: int, slot: Hashable, filled: int) -> tuple[Bytes, Bytes, int]:
        embedded = self._baskets.embedded[basket - len(self._baskets.spans)]
        data = scratch(slot, filled + len(embedded.data), keep=filled)[filled:]
        data[:] = embedded.data
        return data, _table(embedded.positions), 0

    @cached_property
    def _counter(self) -> tuple["BasketStore", str]:
        counter = counter_branch(self._branch)
        if counter is None or self._header != 0:
            raise Damage("the table of its entries is missing")
        leaves = counter.member("fLeaves")
        if len(leaves) != 1:
            raise UnsupportedLayout(
                f"the lengths of {self._branch.name!r} are stored only in a leaf list."
            )
        size = 4 if counter.classname == "TBranchElement" else leaves[0].member("fLenType")
        return BasketStore(counter, size), f">u{size}"

    def _table_from_counter(self, basket: int) -> Bytes:
        """Compute the table of a basket's entries from the counter, for kGenerateOffsetMap."""
        store, type_ = self._counter
        counts = store.read(
            self._baskets.starts[basket], self._baskets.starts[basket + 1], "counter"
        ).data
        return _table(np.cumsum(np.append(0, counts.view(type_))) * self._item_size)


def counter_branch(branch: Any) -> Any:
    """Return the branch that holds the lengths of the lists in `branch`, or None."""
    if branch.classname != "TBranchElement" or branch.member("fType") not in COLLECTION_MEMBERS:
        return branch.count_branch
    # uproot's count_branch is the collection's first member here, and not the collection.
    holder = branch.parent
    while holder.classname != "TBranchElement" or holder.member("fType") not in COLLECTIONS:
        holder = holder.parent
    return holder


def _table(positions: Any) -> Bytes:
    return np.asarray(positions).astype(">i4").view(np.uint8)


def _inflate_record(
    record: Bytes, entries: int, slot: Hashable, filled: int
) -> tuple[Bytes, Bytes, int]:
    """Inflate a basket. Return its entries, their positions, and the position of the first byte."""
    if len(record) < _KEY_START.size:
        raise Damage("its key is cut short")
    size, full_size, key_size = _KEY_START.unpack_from(record.data)
    if size != len(record) or not _KEY_START.size + _KEY_END.size <= key_size <= size:
        raise Damage("its key is not that of a basket")
    stored_entries, end = _KEY_END.unpack_from(record.data, key_size - _KEY_END.size)
    border = end - key_size
    # After the entries come at most two tables of int32, each with a length and a spare slot.
    if stored_entries != entries or not 0 <= border <= full_size <= border + 8 * entries + 16:
        raise Damage("its key contradicts the tree")
    packed = record[key_size:]
    if full_size > max(MOST_RESERVED, len(packed)) and full_size != inflated_size(packed):
        raise Damage("its key contradicts its compressed blocks")
    inflated = scratch(slot, filled + full_size, keep=filled)[filled:]
    inflate(packed, inflated)
    return inflated[:border], inflated[border + 4 :], key_size

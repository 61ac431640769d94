"""Reads the wanted fields of trees that have the same entries."""

from bisect import bisect_left
from collections.abc import Hashable, Iterator, Mapping

import numpy as np

from effcorr.reading.columns import Column, sharing_offsets
from effcorr.reading.container.remote.base import ByteRange
from effcorr.reading.container.remote.prefetching import Prefetched
from effcorr.reading.fields import Reader
from effcorr.reading.ranges import cut_ranges
from effcorr.reading.ttree.basket_runs import read_runs
from effcorr.reading.ttree.baskets import BasketStore


class AlignedRows:
    """Some fields of row-aligned trees. Those in use at the same time need different `slot`s."""

    def __init__(
        self, readers: Mapping[str, Reader], entries: int, chunk_bytes: int, slot: Hashable
    ) -> None:
        self.entries = entries
        self._readers = readers
        self._slot = slot
        self._stores = list(
            {id(reader.store): reader.store for reader in readers.values()}.values()
        )
        self.blocks = [store.blocks() for store in self._stores] if entries else []
        self.ranges = cut_ranges(entries, self.blocks, chunk_bytes)

    def read(self, start: int, stop: int) -> dict[str, Column]:
        """Return the columns of any entries. Equal offsets are one object."""
        # Neighbouring ranges start with different branches. Where they share huge baskets, their
        # threads then inflate one each, rather than wait for the same.
        turn = bisect_left(self.ranges, (start, 0)) % max(1, len(self._stores))
        numbered = list(enumerate(self._stores))
        with self._prefetch(start, stop):
            contents, started = {}, {}
            for number, store in numbered[turn:] + numbered[:turn]:
                if isinstance(store, BasketStore):
                    started[store] = store.start_reading(start, stop, (self._slot, number))
                else:
                    contents[id(store)] = store.read(start, stop, (self._slot, number))
            read_runs([read.run for read in started.values()])
            for store, read in started.items():
                contents[id(store)] = store.finish_reading(read)
        return sharing_offsets(
            {
                name: reader.pick(contents[id(reader.store)])
                for name, reader in self._readers.items()
            }
        )

    def byte_ranges(self, start: int, stop: int) -> Iterator[ByteRange]:
        """Yield the bytes of the file that `read` is expected to fetch."""
        for store in self._stores:
            yield from store.byte_ranges(start, stop)

    def _prefetch(self, start: int, stop: int) -> Prefetched:
        """Request all fields together. Trees that are read side by side are in one file."""
        storage = self._stores[0].storage if self._stores else None
        return storage.prefetch(self.byte_ranges(start, stop)) if storage else Prefetched()

    def empty(self) -> dict[str, Column]:
        """Return the columns of no entries, for fields that hold no lists."""
        return {
            name: Column(np.empty((0, *reader.shape.dimensions), reader.type))
            for name, reader in self._readers.items()
        }

"""The sums of all channels, for each cell of events met so far."""

import contextlib
from collections.abc import Iterable, Iterator, Sequence
from typing import Self

import numpy as np

from effcorr.basics.arrays import Floats, Ints
from effcorr.kernels.sums import keys as cell_keys
from effcorr.kernels.sums.origins import merge, move_origins, new_scratch
from effcorr.tallies import size_limits
from effcorr.tallies.channels import Channel, ChannelSet, channel_set
from effcorr.tallies.storage import RowsInMemory, RowsOnDisk, row_blocks


class Tally:
    """A table of sums, with the channels side by side and a row for each cell.

    A cell is one fine bin of one subsample. Its key is `bin * subsample_count + subsample`.
    The cells are in no order, and a channel may have no events in a cell.
    """

    def __init__(
        self,
        channels: ChannelSet,
        subsample_count: int,
        keys: Floats,
        sums: Floats,
        origins: Floats,
    ) -> None:
        self.channels = channels
        self.subsample_count = subsample_count
        self.keys = keys
        self._sums: RowsInMemory | RowsOnDisk = RowsInMemory(sums)
        self._origins = RowsInMemory(origins)

    def __reduce__(self) -> tuple[object, ...]:
        return Tally, (self.channels, self.subsample_count, self.keys, self.sums, self.origins)

    @classmethod
    def empty(cls, channels: ChannelSet, subsample_count: int) -> Self:
        """Make a tally without cells."""
        sums, origins = np.zeros((0, channels.columns)), np.zeros((0, channels.origins))
        return cls(channels, subsample_count, np.zeros(0), sums, origins)

    @classmethod
    def from_terms(
        cls,
        channels: ChannelSet,
        subsample_count: int,
        keys: Floats,
        term_blocks: Iterable[Floats],
        origins: Floats,
    ) -> Self:
        """Make a tally from what `term_blocks` gave. The keys must all be different."""
        tally = cls.empty(channels, subsample_count)
        tally.rows_of(keys)
        tally.origins[:] = origins
        source = np.full(channels.columns, -1)
        source[channels.in_use] = np.arange(len(channels.in_use))
        gaps = np.flatnonzero(source < 0)
        start = 0
        for terms in term_blocks:
            sums = tally.sums[start : start + len(terms)]
            terms.take(source, axis=1, mode="clip", out=sums)  # several times as fast as assigning
            sums[:, gaps] = 0
            start += len(terms)
        return tally

    @property
    def sums(self) -> Floats:
        """The table of sums. If it was moved to the disk, it is read back first."""
        return self._sums_in_memory().array

    @property
    def origins(self) -> Floats:
        """The origins about which the sums are taken, in a row for each cell."""
        return self._origins.array

    @property
    def bins(self) -> Ints:
        """The fine bin of each cell."""
        return self.keys.astype(np.int64) // self.subsample_count

    @property
    def subsamples(self) -> Ints:
        """The subsample of each cell."""
        return self.keys.astype(np.int64) % self.subsample_count

    def term_blocks(self) -> Iterator[Floats]:
        """Yield the sums without the gaps between the channels, a few rows at a time."""
        for block in self._blocks():
            yield self._sums.read(block).take(self.channels.in_use, axis=1)

    def rows_of(self, keys: Floats) -> Ints:
        """Return the row of each key, or -1 for NaN. A new key gets a row of zeros."""
        rows, all_keys = cell_keys.number(keys, self.keys)
        if len(all_keys) > len(self.keys):
            sums = self._sums_in_memory()
            size_limits.check_size(self.channels, self.subsample_count, all_keys)
            reused = len(self.keys) if sums.grows_in_place else 0
            size_limits.check_memory(self.channels, self.subsample_count, all_keys, reused)
            sums.grow_to(len(all_keys))
            self._origins.grow_to(len(all_keys))
            self.keys = all_keys.copy()
        return rows

    def add(self, other: "Tally") -> None:
        """Add another tally to this one, in place."""
        rows = self.rows_of(other.keys)
        self._merge(self.sums, self.origins, rows, other.sums, other.origins)

    def __add__(self, other: "Tally") -> "Tally":
        """Return the sum as a new tally."""
        return self._new_sum([other])

    def plus_all(self, others: Sequence["Tally"]) -> "Tally":
        """Return the sum of finished tallies, added in order. It may be one of them."""
        first, *rest = [tally for tally in (self, *others) if len(tally.keys)] or [self]
        return first._new_sum(rest) if rest else first

    def _new_sum(self, others: Sequence["Tally"]) -> "Tally":
        """Add the others to one copy of this tally. A large sum is made on the disk."""
        rows, all_keys = cell_keys.number(np.concatenate([each.keys for each in others]), self.keys)
        ends = np.cumsum([len(each.keys) for each in others])
        placed = list(zip(others, np.split(rows, ends[:-1]), strict=True))
        size_limits.check_size(self.channels, self.subsample_count, all_keys)
        if size_limits.is_large(self.channels, len(all_keys)):
            with contextlib.suppress(OSError):  # the disk is full, so try the memory
                return self._sum_on_disk(placed, all_keys)
        total = Tally.empty(self.channels, self.subsample_count)
        total.rows_of(all_keys)
        for block in self._blocks():
            total.sums[block] = self._sums.read(block)
            total.origins[block] = self.origins[block]
        for other, its_rows in placed:
            self._merge(total.sums, total.origins, its_rows, other.sums, other.origins)
        return total

    def move_to_disk_if_large(self) -> None:
        """Free the memory of a large tally, to make room for the next one. No value changes.

        Without room for a temporary file, the tally stays in memory.
        """
        is_large = size_limits.is_large(self.channels, len(self.keys))
        if is_large and isinstance(self._sums, RowsInMemory):
            with contextlib.suppress(OSError):
                self._sums = RowsOnDisk(self.channels.columns, map(self._sums.read, self._blocks()))

    def only(self, channel: Channel) -> "Tally":
        """Copy one channel, in the cells where it has events, sorted by bin and subsample."""
        columns, origin_columns = self.channels.slices(channel)
        filled = np.flatnonzero(self.sums[:, columns.start])
        rows = filled[np.argsort(self.keys[filled])]
        sums = self.sums[rows, columns.start : columns.start + channel.columns]
        origins = self.origins[rows, origin_columns]
        return Tally(channel_set((channel,)), self.subsample_count, self.keys[rows], sums, origins)

    def about(self, origins: Floats) -> Floats:
        """Return the sums taken about other origins, without the gaps between the channels."""
        channels, sums = self.channels.for_kernels, self.sums.copy()
        move_origins(channels, sums, self.origins, origins, new_scratch(channels))
        return sums.take(self.channels.in_use, axis=1)

    def _blocks(self) -> Iterator[slice]:
        return row_blocks(len(self.keys), self.channels.columns)

    def _sums_in_memory(self) -> RowsInMemory:
        stored = self._sums
        if isinstance(stored, RowsInMemory):
            return stored
        size_limits.check_memory(self.channels, self.subsample_count, self.keys)
        loaded = RowsInMemory(np.zeros((0, self.channels.columns)))
        loaded.grow_to(len(self.keys))
        for block in self._blocks():
            loaded.array[block] = stored.read(block)
        self._sums = loaded
        return loaded

    def _sum_on_disk(self, placed: Sequence[tuple["Tally", Ints]], all_keys: Floats) -> "Tally":
        """Add tallies, each with the rows for its cells, to one block of this one after another."""
        total = Tally.empty(self.channels, self.subsample_count)
        total.keys = all_keys.copy()
        total._origins.grow_to(len(all_keys))
        total.origins[: len(self.keys)] = self.origins

        def summed(block: slice) -> Floats:
            sums = np.zeros((block.stop - block.start, self.channels.columns))
            earlier = self._sums.read(block)
            sums[: len(earlier)] = earlier
            for other, rows in placed:
                inside = np.flatnonzero((rows >= block.start) & (rows < block.stop))
                if len(inside):
                    added = other.sums[inside], other.origins[inside]
                    self._merge(sums, total.origins[block], rows[inside] - block.start, *added)
            return sums

        total._sums = RowsOnDisk(self.channels.columns, map(summed, total._blocks()))
        return total

    def _merge(
        self, sums: Floats, origins: Floats, rows: Ints, added_sums: Floats, added_origins: Floats
    ) -> None:
        channels = self.channels.for_kernels
        merge(channels, sums, origins, rows, added_sums, added_origins, new_scratch(channels))

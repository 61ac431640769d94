"""The sums of all channels, for each cell of events met so far."""

from dataclasses import dataclass, field
from typing import Self

import numpy as np

from effcorr.basics.arrays import Floats, Ints
from effcorr.errors import AnalysisError
from effcorr.kernels.program import aligned_rows
from effcorr.kernels.sums import keys
from effcorr.kernels.sums.origins import merge, move_origins, new_scratch
from effcorr.schema.analysis import MAX_FINE_BINS
from effcorr.tallies.channels import Channel, ChannelSet, channel_set

MAX_BYTES = 8 << 30


@dataclass(eq=False)
class Tally:
    """The sums of all channels, in a row for each cell.

    A cell is one fine bin of one subsample; its key is `bin * groups + group`.
    Cells are in no order, and a channel may have no events in a cell.
    """

    channels: ChannelSet
    groups: int
    keys: Floats
    sums: Floats
    origins: Floats
    _room: Floats | None = field(default=None, init=False)

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_room": None}

    @classmethod
    def empty(cls, channels: ChannelSet, groups: int) -> Self:
        sums, origins = np.zeros((0, channels.columns)), np.zeros((0, channels.origins))
        return cls(channels, groups, np.zeros(0), sums, origins)

    @classmethod
    def of_terms(
        cls, channels: ChannelSet, groups: int, keys: Floats, terms: Floats, origins: Floats
    ) -> Self:
        """The tally whose `terms` these are."""
        source = np.full(channels.columns, -1)
        source[channels.in_use] = np.arange(len(channels.in_use))
        sums = terms.take(source, axis=1, mode="clip")  # several times as fast as assigning
        sums[:, source < 0] = 0
        return cls(channels, groups, keys, sums, origins)

    @property
    def terms(self) -> Floats:
        """The sums without the gaps between channels."""
        return self.sums.take(self.channels.in_use, axis=1)

    @property
    def bins(self) -> Ints:
        return self.keys.astype(np.int64) // self.groups

    @property
    def subsamples(self) -> Ints:
        return self.keys.astype(np.int64) % self.groups

    def cells(self, wanted: Floats) -> Ints:
        """The rows of the keys `wanted` (-1 for NaN). New keys get empty rows."""
        rows, extended = keys.number(wanted, self.keys)
        if len(extended) > len(self.keys):
            self._check_size(extended)
            self.sums, self._room = _grown(self.sums, self._room, len(extended))
            self.origins, _ = _grown(self.origins, None, len(extended))
            self.keys = extended.copy()
        return rows

    def add(self, other: "Tally") -> None:
        rows = self.cells(other.keys)
        channels = self.channels.for_kernels
        merge(
            channels,
            self.sums,
            self.origins,
            rows,
            other.sums,
            other.origins,
            new_scratch(channels),
        )

    def copy(self) -> "Tally":
        return Tally(self.channels, self.groups, self.keys, self.sums.copy(), self.origins.copy())

    def only(self, channel: Channel) -> "Tally":
        """A copy of one channel, in the cells where it has events, sorted by bin and group."""
        columns, origins = self.channels.slices(channel)
        filled = np.flatnonzero(self.sums[:, columns.start])
        rows = filled[np.argsort(self.keys[filled])]
        padded = slice(columns.start, columns.start + channel.columns)
        own = self.sums[rows, padded], self.origins[rows, origins]
        return Tally(channel_set((channel,)), self.groups, self.keys[rows], *own)

    def about(self, origins: Floats) -> Floats:
        """The terms, taken about other origins."""
        channels, sums = self.channels.for_kernels, self.sums.copy()
        move_origins(channels, sums, self.origins, origins, new_scratch(channels))
        return sums.take(self.channels.in_use, axis=1)

    def _check_size(self, cells: Floats) -> None:
        if len(cells) > MAX_FINE_BINS and len(np.unique(cells // self.groups)) > MAX_FINE_BINS:
            raise AnalysisError(
                f"centrality.by takes more than {MAX_FINE_BINS:,} whole values, which is the limit "
                "on fine bins. Give centrality.edges."
            )
        if 8 * len(cells) * self.channels.columns > MAX_BYTES:
            raise AnalysisError(
                f"{len(cells):,} cells (fine bins × subsamples) of {self.channels.columns:,} sums "
                f"pass the limit of {MAX_BYTES >> 30} GiB. Use fewer of those, or of variations."
            )


def _grown(array: Floats, room: Floats | None, rows: int) -> tuple[Floats, Floats]:
    """The array with more rows of zeros, and the room that it is the start of."""
    if room is None or len(room) < rows:
        room = aligned_rows(rows + rows // 4, array.shape[1])  # spare pages cost nothing until used
        room[: len(array)] = array
    return room[:rows], room

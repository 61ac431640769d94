"""Puts the events of many chunks in the order of their cells, in pieces for threads to sum.

A cell's sums are then fetched from memory once for all its events. And no two pieces share a cell,
so threads can add to one tally, with the same bits whatever their number.
"""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from effcorr.basics.arrays import Floats, Ints
from effcorr.engine.summing.selection_group import PackedEvents
from effcorr.expressions.evaluation import lists
from effcorr.expressions.graph import Granularity, Node
from effcorr.kernels.reading.gathering import join_lists

_MOST_PIECES = 24
_FEWEST_EVENTS = 1024  # in a piece
_TRACKS_PER_EVENT = 20  # that cost as much as summing the event


class SortedEvents:
    """The counted events of several chunks, for one group. Their columns have the same types."""

    def __init__(self, batch: Sequence[PackedEvents]) -> None:
        keys = np.concatenate([packed.keys for packed in batch])
        order = _order_of(keys)
        self.keys, self._batch = keys[order], batch
        self._sources = np.repeat(np.arange(len(batch)), [len(packed.keys) for packed in batch])[
            order
        ]
        self._starts = np.concatenate([packed.offsets[:-1] for packed in batch])[order]
        self._lengths = np.concatenate([np.diff(packed.offsets) for packed in batch])[order]
        self._of_events = {
            node: np.concatenate([packed.columns[node] for packed in batch])[order]
            for node in batch[0].columns
            if node.granularity is not Granularity.TRACK
        }
        self._addresses = {
            node: np.array([packed.columns[node].ctypes.data for packed in batch], dtype=np.int64)
            for node in batch[0].columns.keys() - self._of_events.keys()
        }

    def pieces(self) -> list[slice]:
        """Split the events into ranges of about equal work. Each ends where a cell does."""
        if not len(self.keys):
            return []
        work = np.cumsum(self._lengths + _TRACKS_PER_EVENT)
        count = min(len(work) // _FEWEST_EVENTS + 1, _MOST_PIECES)
        middles = np.searchsorted(work, work[-1] * np.arange(count) // count)
        cuts = np.unique([*np.searchsorted(self.keys, self.keys[middles]), len(work)])
        return list(itertools.starmap(slice, itertools.pairwise(cuts.tolist())))

    def gather(self, piece: slice) -> tuple[Ints, dict[Node, NDArray[Any]]]:
        """Copy the tracks of a piece together, and return its offsets and columns."""
        offsets = lists.offsets_of(self._lengths[piece])
        columns = {node: values[piece] for node, values in self._of_events.items()}
        places = self._sources[piece], self._starts[piece], offsets
        for node, addresses in self._addresses.items():
            joined = columns[node] = np.empty(offsets[-1], self._batch[0].columns[node].dtype)
            join_lists(addresses, *places, joined.itemsize, joined.ctypes.data)
        return offsets, columns


def _order_of(keys: Floats) -> Ints:
    """Return the positions of the keys that are not NaN, sorted by key with a stable sort."""
    counted = np.flatnonzero(~np.isnan(keys))
    steps = keys[counted] - keys[counted].min(initial=np.inf)
    # NumPy sorts 16 bits by their digits, several times as fast.
    small = steps.astype(np.uint16) if steps.max(initial=0) < 1 << 16 else keys[counted]
    return counted[np.argsort(small, kind="stable")]

"""Puts the events of many skims in the order of their cells, in pieces for threads to fold.

A cell's sums are then fetched from memory once for all its events. And no two pieces share a cell,
so threads can add to one tally, with the same bits whatever their number.
"""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from effcorr.basics.arrays import Floats, Ints
from effcorr.engine.summing.group import Skim
from effcorr.expressions.evaluation import lists
from effcorr.expressions.graph import Level, Node
from effcorr.kernels.reading.gathering import join_lists

_MOST_PIECES = 24
_FEWEST_EVENTS = 1024  # in a piece
_TRACKS_PER_EVENT = 20  # that cost as much as folding it


class SortedEvents:
    """The counted events of skims of one group, whose columns have the same types."""

    def __init__(self, skims: Sequence[Skim]) -> None:
        keys = np.concatenate([skim.keys for skim in skims])
        order = _order_of(keys)
        self.keys, self._skims = keys[order], skims
        self._sources = np.repeat(np.arange(len(skims)), [len(s.keys) for s in skims])[order]
        self._starts = np.concatenate([skim.offsets[:-1] for skim in skims])[order]
        self._lengths = np.concatenate([np.diff(skim.offsets) for skim in skims])[order]
        self._of_events = {
            node: np.concatenate([skim.columns[node] for skim in skims])[order]
            for node in skims[0].columns
            if node.level is not Level.TRACK
        }
        self._addresses = {
            node: np.array([skim.columns[node].ctypes.data for skim in skims], dtype=np.int64)
            for node in skims[0].columns.keys() - self._of_events.keys()
        }

    def pieces(self) -> list[slice]:
        """Ranges of events with about equal work, which end where a cell does."""
        if not len(self.keys):
            return []
        work = np.cumsum(self._lengths + _TRACKS_PER_EVENT)
        count = min(len(work) // _FEWEST_EVENTS + 1, _MOST_PIECES)
        middles = np.searchsorted(work, work[-1] * np.arange(count) // count)
        cuts = np.unique([*np.searchsorted(self.keys, self.keys[middles]), len(work)])
        return list(itertools.starmap(slice, itertools.pairwise(cuts.tolist())))

    def gather(self, piece: slice) -> tuple[Ints, dict[Node, NDArray[Any]]]:
        """The offsets and the columns of a piece."""
        offsets = lists.offsets_of(self._lengths[piece])
        columns = {node: values[piece] for node, values in self._of_events.items()}
        places = self._sources[piece], self._starts[piece], offsets
        for node, addresses in self._addresses.items():
            joined = columns[node] = np.empty(offsets[-1], self._skims[0].columns[node].dtype)
            join_lists(addresses, *places, joined.itemsize, joined.ctypes.data)
        return offsets, columns


def _order_of(keys: Floats) -> Ints:
    """The positions of the keys that are not NaN, in a stable order of those."""
    counted = np.flatnonzero(keys == keys)
    steps = keys[counted] - keys[counted].min(initial=np.inf)
    # NumPy sorts 16 bits by their digits, several times as fast.
    small = steps.astype(np.uint16) if steps.max(initial=0) < 1 << 16 else keys[counted]
    return counted[np.argsort(small, kind="stable")]

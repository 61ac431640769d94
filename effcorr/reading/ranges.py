"""Cuts a tree into ranges of entries that are small, and cheap to read on their own."""

from collections.abc import Sequence
from functools import reduce
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from effcorr.basics.arrays import Floats, Ints

# A range may grow to this many times the wanted size so that no basket reaches across its end.
STRETCH = 8
# What an event costs downstream, even if no branch is read.
BYTES_PER_EVENT = 16


class Blocks(NamedTuple):
    """The entries at which a branch is cheap to cut, and its inflated bytes before each."""

    entries: Ints
    bytes_before: Floats


def cut_ranges(entries: int, branches: Sequence[Blocks], chunk_bytes: int) -> list[tuple[int, int]]:
    """Return ranges of about `chunk_bytes` that tile [0, entries)."""
    if entries == 0:
        return []
    total = sum(blocks.bytes_before[-1] for blocks in branches) + BYTES_PER_EVENT * entries
    is_one_block = bool(branches) and all(len(blocks.entries) == 2 for blocks in branches)
    if total <= chunk_bytes * (STRETCH if is_one_block else 1):  # as the search below would find
        return [(0, entries)]
    edges = reduce(np.union1d, (blocks.entries for blocks in branches), np.array([0, entries]))
    sizes = sum((np.interp(edges, *blocks) for blocks in branches), BYTES_PER_EVENT * 1.0 * edges)
    # Best are the boundaries that all branches share, then those of the largest branch.
    preferred = []
    if branches:
        common = reduce(np.intersect1d, (blocks.entries for blocks in branches))
        largest = max(branches, key=lambda blocks: blocks.bytes_before[-1]).entries
        preferred = [(common, STRETCH), (largest, 2)]

    def reach(start: int, size: int) -> int:
        wanted = np.interp(start, edges, sizes) + size
        return max(start + 1, int(np.interp(wanted, sizes, edges)))

    def stop_after(start: int) -> int:
        target = reach(start, chunk_bytes)
        for boundaries, stretch in preferred:
            before, after = boundaries[np.searchsorted(boundaries, target) - np.array([1, 0])]
            if after == target or (
                before <= start and after <= reach(start, stretch * chunk_bytes)
            ):
                return int(after)
            if before > start:
                return int(before)
        return target

    stops = [0]
    while stops[-1] < entries:
        stops.append(stop_after(stops[-1]))
    return list(pairwise(stops))

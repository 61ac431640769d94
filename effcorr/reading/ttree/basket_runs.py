"""Hands the whole baskets of several branches to one call of the kernel that reads them.

A thread lets go of Python's lock (the GIL) for each call, and must wait to get it back. In a small
file, those waits would take as long as inflating the branches one by one.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from effcorr.basics.arrays import Ints
from effcorr.kernels.reading.fetching import BASKETS_DONE, BYTES_FILLED, read_baskets
from effcorr.reading.container import native
from effcorr.reading.container.remote.base import ByteRange
from effcorr.reading.container.scratch import Bytes, scratch

MOST_RESERVED = 64 << 20  # bytes, on the word of a basket's table or key alone


@dataclass
class BasketRun:
    """Successive whole baskets of one branch, and the arrays that their items go to.

    file: the file, as uproot has opened it.
    spans: where each basket lies in the file.
    starts: the first entry of each basket, and one more.
    header: the bytes before the items of each list, or `NO_LISTS`.
    offsets: it starts with the baskets' entries, and is continued from its first value.
    baskets_done, bytes_filled: how far the kernel came. Python reads any further baskets.
    """

    file: Any
    spans: Sequence[ByteRange]
    starts: Sequence[int]
    header: int
    item_size: int
    offsets: Ints
    out: Bytes
    baskets_done: int = 0
    bytes_filled: int = 0


def read_runs(runs: Sequence[BasketRun]) -> None:
    """Read as much of these runs as the kernel can. They must all be in one file."""
    runs = [run for run in runs if run.spans]
    if not runs:
        return
    file = runs[0].file
    window, calls = file.source.window, native.calls_for(file)
    if not (window and calls):
        return
    baskets = [
        (*span, run.starts[number + 1] - run.starts[number])
        for run in runs
        for number, span in enumerate(run.spans)
    ]
    table = np.array([_row_for_kernel(run) for run in runs], np.int64)
    largest = min(MOST_RESERVED, max(0, *(stop - start for start, stop, _ in baskets)))
    read_baskets(calls, window, table, np.array(baskets, np.int64), scratch("fetched", largest))
    for run, row in zip(runs, table.tolist(), strict=True):
        run.baskets_done, run.bytes_filled = row[BASKETS_DONE], row[BYTES_FILLED]


def _row_for_kernel(run: BasketRun) -> tuple[int, ...]:
    """Describe a run in the order of the columns that `kernels/reading/fetching.py` names."""
    arrays = run.offsets.ctypes.data, len(run.offsets), run.out.ctypes.data, len(run.out)
    return len(run.spans), run.header, run.item_size, *arrays, 0, 0

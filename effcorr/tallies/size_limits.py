"""How much memory the sums of an analysis take, and the checks that stop a run in time."""

import functools
import time

import numpy as np

from effcorr.basics.arrays import Floats
from effcorr.basics.memory import size_in_words, tightest_limit
from effcorr.basics.plurals import counted
from effcorr.errors import AnalysisError, EffcorrError
from effcorr.schema.analysis import MAX_FINE_BINS
from effcorr.tallies.channels import ChannelSet

MAX_BYTES = 8 << 30

# Of sums up to this size a run holds three copies: the total so far, the sums of the latest files,
# and the new total. Larger totals wait in a temporary file, which leaves one copy in memory.
_LARGE_BYTES = 256 << 20
_COPIES_OF_SMALL_SUMS = 3
# Beside large sums there is no room for three copies of their excess, which is at least this part.
_SMALLEST_SHARE_OF_EXCESS = 1 / 20

# What a run takes beside its sums: Python, the libraries, and the events that are being worked on.
_PROCESS_BYTES = 400_000_000
_BYTES_PER_THREAD = 60_000_000

_CHECKED_FROM_BYTES = 16 << 20  # to ask for the limit would slow down the many small tallies
_RESERVE_BYTES = 100_000_000  # must stay free, to go on reading and to write a checkpoint
_FREE_BYTES_TO_READ = 40_000_000
_HEADROOM_CHECKS_PER_SECOND = 20


class MemoryLimitError(EffcorrError):
    """The work does not fit into the memory that this process may use."""


def bytes_of(channels: ChannelSet, cells: int) -> int:
    """Return the memory that the sums and origins of so many cells take."""
    return int(8 * cells * (channels.columns + channels.origins))


def is_large(channels: ChannelSet, cells: int) -> bool:
    """Tell whether sums are so large that only one copy of them should be in memory."""
    if channels.channels[0].kind == "excess":
        return bytes_of(channels, cells) > _LARGE_BYTES * _SMALLEST_SHARE_OF_EXCESS
    return bytes_of(channels, cells) > _LARGE_BYTES


def passes_fixed_limit(channels: ChannelSet, cells: int) -> bool:
    """Tell whether sums are larger than MAX_BYTES, which no machine may pass."""
    return bool(8 * cells * channels.columns > MAX_BYTES)


def memory_of_run(channels: ChannelSet, cells: int, threads: int) -> int:
    """Estimate the peak memory of a run that fills so many cells, in bytes."""
    size = bytes_of(channels, cells)
    # Large sums may have been small after the first files.
    of_sums = max(size, _COPIES_OF_SMALL_SUMS * min(size, _LARGE_BYTES))
    return of_sums + _PROCESS_BYTES + threads * _BYTES_PER_THREAD


def describe_size(channels: ChannelSet, bins: int, subsample_count: int) -> str:
    """Write the factors of the sums' size, as in "1,000 fine bins × 30 subsamples × 41 kB"."""
    factors = [counted(bins, "fine bin")]
    if subsample_count > 1:
        factors.append(counted(subsample_count, "subsample"))
    return " × ".join([*factors, size_in_words(bytes_of(channels, 1))])


def how_to_reduce(channels: ChannelSet, subsample_count: int) -> str:
    """Write a sentence on what makes the sums of this analysis smaller."""
    ways = ["wider fine bins (centrality.edges)"]
    if subsample_count > 1:
        ways.append("fewer subsamples")
    points = len({channel.variation for channel in channels.channels})
    if points > 1:
        ways.append(f"fewer variations and scan values (together they make {points:,} selections)")
    ways.append("fewer quantities")
    return f"To make the sums smaller, use {', '.join(ways)}, or a lower order."


def check_size(channels: ChannelSet, subsample_count: int, keys: Floats) -> None:
    """Refuse cells that pass the limits which hold on any machine."""
    if len(keys) > MAX_FINE_BINS and _count_bins(keys, subsample_count) > MAX_FINE_BINS:
        raise AnalysisError(
            f"centrality.by takes more than {MAX_FINE_BINS:,} whole values, which is the limit "
            "on fine bins. Give centrality.edges."
        )
    if passes_fixed_limit(channels, len(keys)):
        raise AnalysisError(
            f"{len(keys):,} cells (fine bins × subsamples) of {channels.columns:,} sums pass the "
            f"limit of {MAX_BYTES >> 30} GiB. {how_to_reduce(channels, subsample_count)}"
        )


def check_memory(
    channels: ChannelSet, subsample_count: int, keys: Floats, allocated_cells: int = 0
) -> None:
    """Stop before the sums of these cells would take the process past its limit of memory.

    `allocated_cells` is the number of cells that have their memory already.
    """
    if bytes_of(channels, len(keys)) < _CHECKED_FROM_BYTES:
        return
    limit = tightest_limit()
    wanted = bytes_of(channels, len(keys) - allocated_cells) + _RESERVE_BYTES
    if limit is None or wanted <= limit.free:
        return
    bins = _count_bins(keys, subsample_count)
    size = bytes_of(channels, bins * subsample_count)
    needed = max(limit.total - limit.free + wanted, size + _PROCESS_BYTES + _BYTES_PER_THREAD)
    raise MemoryLimitError(
        f"There is not enough memory. The limit is {limit}, but about {size_in_words(needed)} "
        f"is needed: the sums take {size_in_words(size)} for the bins met so far "
        f"({describe_size(channels, bins, subsample_count)}). Ask for more memory; a run keeps "
        f"the files that it finished, for --resume. {how_to_reduce(channels, subsample_count)}"
    )


def check_headroom() -> None:
    """Stop before reading more events if the memory is nearly used up, as by many threads."""
    _check_headroom_once(int(time.monotonic() * _HEADROOM_CHECKS_PER_SECOND))


@functools.lru_cache(maxsize=1)
def _check_headroom_once(moment: int) -> None:
    """Do the check. The cache skips it for further calls at the same moment, unless it failed."""
    limit = tightest_limit()
    if limit is not None and limit.free < _FREE_BYTES_TO_READ:
        raise MemoryLimitError(
            f"There is not enough memory to read more events. The limit is {limit}. Ask for more "
            "memory, or use fewer threads: each takes about "
            f"{size_in_words(_BYTES_PER_THREAD)}. A run keeps the files that it finished, for "
            "--resume."
        )


def _count_bins(keys: Floats, subsample_count: int) -> int:
    return len(np.unique(keys // subsample_count))

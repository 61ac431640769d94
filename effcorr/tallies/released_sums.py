"""Fills in what sums of the formats 1 and 2 lack for the Poisson baseline.

They then merge with newer sums like any others. What is missing can be told afterwards: the
channel "poisson" of a joint group has counted too few events, and a single quantity has a count
under `WITHOUT_EXCESS`.
"""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping

import numpy as np

from effcorr.basics.arrays import Floats
from effcorr.tallies.channels import ChannelSet

FIRST_VERSION_WITH_BASELINES = 3
WITHOUT_EXCESS = "without_excess:"  # before a quantity's name, among the counts of a point


def saved_channels(channels: ChannelSet) -> ChannelSet:
    """Return those of an analysis's channels that such sums hold."""
    return ChannelSet([channel for channel in channels.channels if channel.kind != "poisson"])


def with_empty_channels(term_blocks: Iterable[Floats], channels: ChannelSet) -> Iterator[Floats]:
    """Put columns of zeros into the saved sums, for the channels that they lack."""
    is_saved = np.repeat(
        [channel.kind != "poisson" for channel in channels.channels],
        [len(channel.layout.terms) for channel in channels.channels],
    )
    for saved in term_blocks:
        if is_saved.all():
            yield saved
        else:
            terms = np.zeros((len(saved), len(is_saved)))
            terms[:, is_saved] = saved
            yield terms


def mark_missing_excess(counters: Mapping[str, Counter[str]]) -> None:
    """Count each track with a charge other than 0 and ±1 as one whose excess was not summed."""
    for counts in counters.values():
        for key, tracks in list(counts.items()):
            kind, _, quantity = key.partition(":")
            if kind == "not_unit" and tracks:
                counts[WITHOUT_EXCESS + quantity] = tracks

"""The sets of sums that an analysis keeps, and where each lies among the columns."""

import functools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from effcorr.algebra import layouts
from effcorr.algebra.layouts import Layout
from effcorr.basics.arrays import Ints
from effcorr.errors import AnalysisError
from effcorr.kernels.compiling.simd import WIDTH
from effcorr.kernels.sums.origins import Channels
from effcorr.schema.analysis import AnalysisSpec

# "poisson" holds the q_(n,1) of a joint group, for its baseline. For "excess", see `ChannelSet`.
Kind = Literal["corrected", "uncorrected", "literal", "by_sign", "poisson", "excess"]

MAX_COLUMNS = 2_000_000
LOWEST_EXCESS_ORDER = 3


@dataclass(frozen=True, order=True)
class Channel:
    """One set of sums: one kind, for one quantity or joint group, in one variation."""

    variation: str  # the name of a `Point`
    quantities: tuple[str, ...]  # one, or a joint group
    kind: Kind
    order: int
    weighted: bool = False  # by event weights

    @property
    def layout(self) -> Layout:
        """The terms that this channel sums."""
        return layouts.weighted(self.base_layout) if self.weighted else self.base_layout

    @property
    def base_layout(self) -> Layout:
        """The terms that this channel would sum without event weights."""
        if self.kind == "corrected":
            return layouts.folded(len(self.quantities), self.order)
        if self.kind == "uncorrected":
            return layouts.uncorrected(len(self.quantities), self.order)
        if self.kind == "literal":
            return layouts.literal(self.order)
        if self.kind == "poisson":
            return layouts.track_sums(len(self.quantities), 2, self.order)
        if self.kind == "excess":
            return layouts.track_sums(1, LOWEST_EXCESS_ORDER, self.order)
        return layouts.by_sign(self.order)

    @property
    def columns(self) -> int:
        """The number of its terms, rounded up to whole vectors of the kernels."""
        return len(self.layout.terms) + -len(self.layout.terms) % WIDTH


class ChannelSet:
    """Channels side by side. In memory, but not in a file, each starts on a whole vector."""

    def __init__(self, channels: Sequence[Channel]) -> None:
        self.channels = tuple(channels)
        sizes = [(0, 0), *((c.columns, c.layout.origins) for c in channels)]
        self.starts = np.cumsum(sizes, axis=0, dtype=np.int64)
        self.columns, self.origins = self.starts[-1].tolist()
        self._position = {channel: position for position, channel in enumerate(channels)}

    def __reduce__(self) -> tuple[object, ...]:
        return channel_set, (self.channels,)

    def slices(self, channel: Channel) -> tuple[slice, slice]:
        """Return the channel's columns among the sums, and its columns among the origins."""
        first_sum, first_origin = self.starts[self._position[channel]].tolist()
        sums = slice(first_sum, first_sum + len(channel.layout.terms))
        return sums, slice(first_origin, first_origin + channel.layout.origins)

    @functools.cached_property
    def excess(self) -> "ChannelSet":
        """The channels that complete the Poisson baseline of single quantities.

        The baseline of C_n is the mean of Σ a^n w. For charges of 0 and ±1, a^n equals a or a²,
        whose sums are kept anyway. The *excess* is the sum of (a^n − a) w for odd n, and of
        (a^n − a²) w for even n. Only other charges add to it, so it has a tally of its own, which
        is made when the first such charge is met.
        """
        singles = (c for c in self.channels if c.kind == "corrected" and len(c.quantities) == 1)
        return ChannelSet([replace(channel, kind="excess") for channel in singles])

    @functools.cached_property
    def in_use(self) -> Ints:
        """The columns that hold a term, and not the zeros that fill a vector."""
        spans = (self.slices(channel)[0] for channel in self.channels)
        return np.concatenate([np.arange(span.start, span.stop, dtype=np.int64) for span in spans])

    @functools.cached_property
    def for_kernels(self) -> Channels:
        """The tables by which the kernels move each channel's sums to another origin."""
        moves: list[layouts.TaylorTerm] = []
        origins_of: dict[Layout, list[tuple[int, int, int, int]]] = {}
        for layout in dict.fromkeys(channel.layout for channel in self.channels):
            origins_of[layout] = []
            for x, of_origin in enumerate(layout.moves):
                span = len(moves), len(moves) + len(of_origin)
                origins_of[layout].append((layout.column[x,], layout.column[x, x], *span))
                moves += of_origin
        origins = [origin for channel in self.channels for origin in origins_of[channel.layout]]
        tables = (np.array(lines, dtype=np.int64).reshape(-1, 4) for lines in (origins, moves))
        return Channels(self.starts, *tables)


@functools.lru_cache(maxsize=1024)
def channel_set(channels: tuple[Channel, ...]) -> ChannelSet:
    """Return a shared `ChannelSet` of these channels, whose tables are worked out only once."""
    return ChannelSet(channels)


def channels_of(spec: AnalysisSpec) -> ChannelSet:
    """Return the channels of an analysis, sorted so that the order of its keys does not matter."""
    channels, columns = [], 0
    for channel in _channels(spec):  # there may be millions, so stop at the limit
        channels.append(channel)
        if (columns := columns + channel.columns) > MAX_COLUMNS:
            raise AnalysisError(
                f"The analysis needs more sums for each bin than the limit of {MAX_COLUMNS:,}. "
                "Use fewer quantities, variations or joint groups, or a lower joint_order."
            )
    return ChannelSet(sorted(channels))  # not shared, so that it is freed with its analysis


def _channels(spec: AnalysisSpec) -> Iterator[Channel]:
    channel = functools.partial(Channel, weighted=spec.has_event_weights)
    for variation, point in spec.points.items():
        for name in spec.varied(point).quantities:
            yield channel(variation, (name,), "corrected", spec.order)
            yield channel(variation, (name,), "uncorrected", spec.order)
            if spec.power_sums:
                yield channel(variation, (name,), "literal", spec.order)
            if spec.averaged:
                yield channel(variation, (name,), "by_sign", spec.order)
        for group in spec.joint:
            yield channel(variation, tuple(group), "corrected", spec.joint_order)
            yield channel(variation, tuple(group), "uncorrected", spec.joint_order)
            yield channel(variation, tuple(group), "poisson", spec.joint_order)

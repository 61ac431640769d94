"""Lists the tracks that meet some conditions, and computes the slow ones on few tracks."""

from collections.abc import Sequence
from typing import NamedTuple

from effcorr.basics.arrays import Ints
from effcorr.expressions.evaluation.chunk import Chunk
from effcorr.expressions.evaluation.rows import Rows
from effcorr.expressions.evaluation.sweeps import selected, sweep
from effcorr.expressions.graph import Granularity, Node, apply, in_order
from effcorr.expressions.language.operators import conjunction

# If more tracks than this pass the quick terms, it costs more to copy them than it saves.
_MOST_FOR_A_SECOND_SWEEP = 0.5
_OPERATIONS_OF_A_SELECTION = 20  # take about as long as one selection spends on a track


class TrackListing(NamedTuple):
    """How some tracks of a chunk are listed: by the sweep over all tracks, and maybe a second one.

    first: the `selected` node of the sweep over all tracks.
    second: a condition that is computed only for the tracks that `first` lists.
    """

    first: Node
    second: Node | None = None

    @property
    def nodes(self) -> list[Node]:
        """What to ask of the sweep over all tracks. It also makes the counts that `second` uses."""
        return [self.first, self.second] if self.second else [self.first]

    def rows(self, chunk: Chunk) -> Rows:
        """Return the tracks."""
        rows = chunk.rows(self.first)
        if self.second is None or not rows.size:
            return rows
        assert rows.places is not None
        ((_, kept),) = sweep(rows, [selected(self.second)])
        return Rows(chunk, kept.offsets, rows.places[kept.values])


class TrackFilter:
    """Terms that a track must all meet, of which some are quick to compute and some are slow.

    `tracks` is any node with a value for each track.
    """

    def __init__(self, quick: Sequence[Node], slow: Sequence[Node], tracks: Node) -> None:
        # A second sweep can only take terms that differ from track to track.
        of_events = [term for term in slow if term.granularity is not Granularity.TRACK]
        quick, slow = [*quick, *of_events], [term for term in slow if term not in of_events]
        self._has_quick_terms = bool(quick)
        self._quick = conjunction(*quick)
        if self._quick.granularity is not Granularity.TRACK:
            self._quick = apply("where", 1, self._quick, tracks)
        self._slow = conjunction(*slow) if slow else None
        self._all = conjunction(*quick, *slow) if slow else self._quick
        self._slow_operations = sum(n.granularity is Granularity.TRACK for n in in_order(slow))

        self._by_quick_terms = TrackListing(selected(self._quick))
        self._in_one_sweep = TrackListing(selected(self._all))
        self._in_two_sweeps = TrackListing(selected(self._quick), self._slow)

    def exact_listing(self, chunk: Chunk) -> TrackListing:
        """Return the quickest way to list exactly the tracks that meet all terms."""
        if self._slow is None or not self._has_quick_terms:
            return self._in_one_sweep
        offsets = chunk.offsets([self._all])
        if not offsets[-1]:
            return self._in_one_sweep
        return self._by_all_terms(self._quick_share(Rows.sample_of(chunk, offsets)))

    def worthwhile_listing(
        self, chunk: Chunk, offsets: Ints, selections: int
    ) -> TrackListing | None:
        """Return a way to list the tracks that meet all terms, and maybe others; None for all.

        The tracks are to be packed for a number of selections. The slow terms are left out unless
        they spare those more time than they cost. Each listed track meets the quick terms.
        """
        if not offsets[-1] or not (self._has_quick_terms or self._slow):
            return None
        sample = Rows.sample_of(chunk, offsets)
        quick_share = self._quick_share(sample)
        # Costs are in units of what one selection spends on a track. To pack a track costs about
        # one, and the slow terms are computed a second time for the tracks that meet them.
        packing_cost, slow_cost = 1, self._slow_operations / _OPERATIONS_OF_A_SELECTION
        if self._slow:
            share = sample.floats(self._all).mean()
            if share * (selections + packing_cost + slow_cost) < quick_share * selections:
                return self._by_all_terms(quick_share)
        if quick_share * (selections + packing_cost) < selections:
            return self._by_quick_terms
        return None

    def _quick_share(self, sample: Rows) -> float:
        return float(sample.floats(self._quick).mean())

    def _by_all_terms(self, quick_share: float) -> TrackListing:
        return self._in_two_sweeps if quick_share < _MOST_FOR_A_SECOND_SWEEP else self._in_one_sweep

"""Adds the tracks and the generated particles of one chunk to the bins of maps.

While a map is filled it has a row of sums for each bin. Two more rows follow: one for the entries
that are outside the map, and one that takes the entries that are cut.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import NamedTuple, Self

import numpy as np

from effcorr.basics.arrays import Floats, Ints
from effcorr.engine.checks import bad_input
from effcorr.errors import AnalysisError
from effcorr.expressions.axis import Axis
from effcorr.expressions.evaluation.chunk import Chunk
from effcorr.expressions.evaluation.rows import Rows
from effcorr.expressions.graph import Node, apply, constant
from effcorr.expressions.language.operators import conjunction
from effcorr.kernels.sums.map_counts import ROW, count_event_by_event
from effcorr.simulation.definition.generated import SimulationSelection
from effcorr.tables.kinds.binned import cell

OUTSIDE_ROW = -2
_CUT_ROW = -1
_NO_COPIES = np.empty(0)
_WEIGHT_ADVICE = (
    "The table's `weight` must be finite for every selected track and particle. If a track that is "
    'not matched has no true value, give it the measured one, as in "mc_pt if is_matched else pt".'
)


class MapEntries(NamedTuple):
    """What the numerator or the denominator of a map counts: each item's row and its weight."""

    selection: SimulationSelection
    bins: Node
    weights: Node

    @classmethod
    def of(cls, selection: SimulationSelection, axes: Sequence[Axis]) -> Self:
        """Bin the items of a selection, whose `values` are those of the axes."""
        position = cell(axes, selection.values)
        outside_row = math.prod(axis.bins for axis in axes)
        cut_row = outside_row + 1
        is_counted = conjunction(selection.passes, apply("not_equal", selection.charged, 0))
        bins = apply("where", apply("isnan", position), outside_row, position)
        # A quantity that is not finite spoils the weight, and so is found as it is in a run.
        weights = selection.charged * 0 + (selection.track_weight or 1)
        if selection.map_weight:
            weights = weights * selection.map_weight
        return cls(selection, apply("where", is_counted, bins, cut_row), weights)

    @property
    def nodes(self) -> Iterator[Node]:
        """The values that are needed for each item."""
        return filter(None, (self.bins, self.weights, self.selection.copies))


class MapRatio(NamedTuple):
    """The two kinds of entries whose ratio is a map."""

    numerator: MapEntries
    denominator: MapEntries


def empty_rows(bins: int) -> Floats:
    """Return the rows of a map with so many bins, before anything is counted."""
    return np.zeros((bins + 2, ROW))


def list_key(selection: SimulationSelection) -> Hashable:
    """Return a key that is equal for the selections that can share one preselection.

    Tracks and generated particles never share one, even where they are the same list.
    """
    return frozenset(selection.lists), selection.tracks is None


def fill_maps(
    ratios: Sequence[MapRatio],
    rows_by_list: Mapping[Hashable, Rows],
    chunk: Chunk,
    maps: Sequence[Floats],
) -> None:
    """Add a chunk to the rows of some maps. Values that the maps share are computed once."""
    nodes_by_list: dict[Hashable, dict[Node, None]] = defaultdict(dict)
    for ratio in ratios:
        for entries in ratio:
            nodes_by_list[list_key(entries.selection)].update(dict.fromkeys(entries.nodes))
    values_by_list = {
        key: dict(zip(nodes, rows_by_list[key].each(list(nodes)), strict=True))
        for key, nodes in nodes_by_list.items()
    }

    def kernel_arguments(entries: MapEntries) -> tuple[Ints, Floats, Floats, Floats, Floats]:
        selection, key = entries.selection, list_key(entries.selection)
        values, offsets = values_by_list[key], rows_by_list[key].offsets
        assert offsets is not None
        copies = values[selection.copies] if selection.copies else _NO_COPIES
        event_weights = _event_weights(selection, chunk)
        return offsets, values[entries.bins], values[entries.weights], copies, event_weights

    for ratio, rows in zip(ratios, maps, strict=True):
        numerator, denominator = map(kernel_arguments, ratio)
        count_event_by_event(*numerator, *denominator, rows.reshape(-1))
        rows[_CUT_ROW] = 0
        if not np.isfinite(rows).all():
            raise _not_finite(ratio, chunk)


def _event_weights(selection: SimulationSelection, chunk: Chunk) -> Floats:
    weights = chunk.floats(selection.event_weight or constant(1))
    if selection.event_weight and not np.isfinite(weights).all():
        raise bad_input.bad_event_weight(selection, selection.event_weight, chunk)
    return np.require(weights, requirements=["C_CONTIGUOUS", "WRITEABLE"])


def _not_finite(ratio: MapRatio, chunk: Chunk) -> AnalysisError:
    """The error for a map whose sums are not finite. It names the track at fault, if one is."""
    selections = [entries.selection for entries in ratio]
    faults: Counter[tuple[Node, str]] = Counter()
    for selection in selections:
        for node, counter in selection.faults:
            if counter == "not_finite" and not np.isfinite(chunk.floats(node)).all():
                faults[node, counter] = 1
    if faults:
        return bad_input.bad_track(selections, faults, chunk)
    for selection in selections:
        if weight := selection.map_weight:
            # "charge" is 0 for the items that the selection does not count, whatever their weight.
            masked = Node("charge", [weight, selection.weight])
            if not np.isfinite(chunk.floats(masked, chunk.offsets(selection.lists))).all():
                what = "The weight of the map"
                return bad_input.not_finite(selection, what, masked, chunk, _WEIGHT_ADVICE)
    return AnalysisError(f"The weights are too large to sum, from {chunk.place(0)} on.")

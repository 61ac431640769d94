"""One variation as a graph: which events and tracks count, their charges and their weights."""

import functools
import math
from collections.abc import Mapping

import numpy as np

from effcorr.errors import AnalysisError
from effcorr.expressions.axis import Axis
from effcorr.expressions.graph import Level, Node, apply, constant, in_order, locate, take
from effcorr.expressions.language.binding import Binder
from effcorr.expressions.language.operators import conjunction, truth
from effcorr.expressions.language.scope import Scope
from effcorr.reading.columns import Shape
from effcorr.schema.analysis import NOMINAL, AnalysisSpec, as_section

_ALWAYS = constant(1)
_UNKNOWN_LIST = Node("unknown", level=Level.TRACK)


class Selection:
    """`spec` has the variation's overrides in place."""

    def __init__(
        self,
        name: str,
        spec: AnalysisSpec,
        scope: Scope,
        shapes: Mapping[str, Shape],
        *,
        in_memory: bool,
    ) -> None:
        self.name, self.spec = name, spec
        self._scope, self._shapes = scope, shapes
        self.binder = Binder(
            scope, shapes, track_count=spec.track_count, tracks=lambda: self._any_track_list
        )
        # Arrays in memory have no stale slots, and neither have counts per efficiency bin.
        self.binder.slots_are_all_used = True
        self.copies = (
            self.binder.bind("track_copies", spec.track_copies) if spec.track_copies else None
        )
        has_bins = self.copies is not None and self.copies.level is Level.TRACK
        self.binder.slots_are_all_used = in_memory or has_bins
        self._bind_events()
        self._bind_tracks()

    @property
    def label(self) -> str:
        """For messages."""
        return "" if self.name == NOMINAL else f" (variation {self.name})"

    def _bind_events(self) -> None:
        spec, bind = self.spec, self.binder.bind_event_value
        self.event_cut = truth(bind("event_cut", spec.event_cut)) if spec.event_cut else _ALWAYS
        self.subsample_by = bind("subsample_by", spec.subsample_by) if spec.subsample_by else None
        self.event_counts = self.event_cut
        fine_bin = constant(0)
        if spec.centrality:
            by, edges = bind("centrality.by", spec.centrality.by), spec.centrality.edges
            fine_bin = apply("floor", by) if edges is None else locate(Axis(edges, "error"), by)
            self.event_counts = conjunction(
                self.event_cut, apply("less", apply("abs", fine_bin), math.inf)
            )
        # NaN for an event that is left out.
        self.fine_bin = apply("where", self.event_counts, fine_bin, math.nan)

    def _bind_tracks(self) -> None:
        spec, bind = self.spec, self.binder.bind
        self.track_cut = bind("track_cut", spec.track_cut) if spec.track_cut else _ALWAYS
        self.efficiency = bind("efficiency", spec.efficiency or "1")
        self.charges = {
            name: bind(f"quantities.{name}", as_section(given).charge or "")
            for name, given in spec.quantities.items()
        }
        # A NaN among the copies or the charges must be met, and refused, rather than cut.
        present = apply("not_equal", self.copies, 0) if self.copies else _ALWAYS
        self.passes = conjunction(self.event_counts, self.track_cut, present)
        self.charged, *others = self.charges.values()
        for other in others:
            self.charged = apply("abs", self.charged) + apply("abs", other)
        self.lists = [
            n for n in (self.passes, self.charged, self.efficiency) if n.level is Level.TRACK
        ]
        if self.binder.track_count is not None:
            self.lists.append(Node("range", [self.binder.track_count], level=Level.TRACK))
            if len(self.lists) == 1:  # nothing else tells how many tracks there are
                self.passes = apply("where", 1, self.passes, self.lists[0])
        if not self.lists:
            raise AnalysisError(
                "No quantity, efficiency or track_cut names a branch with a value for each track, "
                "so there are no tracks to count. If tracks are the rows of a tree of their own, "
                "describe it under [track_table]. If the event holds just their number n, write "
                'track_copies = "[n]".'
            )
        # 1/p for the tracks that enter the sums, and 0 for the others.
        self.weight = Node("weigh", [self.passes, self.charged, _reciprocal(self.efficiency)])
        self.masked = {name: Node("charge", [a, self.weight]) for name, a in self.charges.items()}

    @functools.cached_property
    def _any_track_list(self) -> Node | None:
        """What `count(1)` runs over: the first list that the tracks' own expressions name."""
        spec = self.spec
        # Those may hold count(1) themselves, so a binder of its own reads them first.
        scout = Binder(
            self._scope, self._shapes, track_count=spec.track_count, tracks=lambda: _UNKNOWN_LIST
        )
        scout.slots_are_all_used = True  # stale slots are refused when they are bound for use
        for key, text in spec.expressions().items():
            if key in ("track_cut", "efficiency") or key.startswith("quantities."):
                for node in in_order([scout.bind(key, text)], _hides_other_lists):
                    if node.level is Level.TRACK and _UNKNOWN_LIST not in in_order([node]):
                        return node
        return None


def _hides_other_lists(node: Node) -> bool:
    """Whether lists among its arguments may differ in length from its own."""
    return node.level is not Level.TRACK or node.operation in ("pick", "slots")


def _reciprocal(node: Node) -> Node:
    """A division costs as much as a look-up, so a plain table is inverted once instead."""
    if node.operation != "take":
        return apply("divide", 1, node)
    with np.errstate(divide="ignore", over="ignore"):
        return take(1 / node.payload, node.arguments[0])

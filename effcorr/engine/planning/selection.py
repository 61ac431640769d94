"""One variation as a graph: which events and tracks count, their charges and their weights."""

import functools
import math
from collections.abc import Iterable, Iterator, Mapping

import numpy as np

from effcorr.diagnostics.diagnostic import Diagnostic
from effcorr.errors import AnalysisError
from effcorr.expressions.axis import Axis
from effcorr.expressions.evaluation.chunk import underlying_lists
from effcorr.expressions.graph import Granularity, Node, apply, constant, in_order, locate, take
from effcorr.expressions.language.binding import Binder
from effcorr.expressions.language.operators import conjunction, truth
from effcorr.expressions.language.scope import Scope
from effcorr.expressions.language.syntax import calls_in
from effcorr.reading.columns import Shape
from effcorr.schema.analysis import NOMINAL, AnalysisSpec, Point, as_section

_ALWAYS = constant(1)
_UNKNOWN_LIST = Node("unknown", granularity=Granularity.TRACK)


class Selection:
    """The cuts, charges and weights of one variation, as a graph.

    `spec` has the variation's overrides in place.
    """

    def __init__(
        self,
        point: Point,
        spec: AnalysisSpec,
        scope: Scope,
        shapes: Mapping[str, Shape],
        *,
        in_memory: bool,
    ) -> None:
        self.point, self.name, self.spec = point, point.name, spec
        track_list = functools.cache(functools.partial(_any_track_list, spec, scope, shapes))
        self.binder = Binder(scope, shapes, track_count=spec.track_count, tracks=track_list)
        # Arrays in memory have no stale slots, and neither have counts per efficiency bin.
        self.binder.slots_are_all_used = True
        self.copies = (
            self.binder.bind("track_copies", spec.track_copies) if spec.track_copies else None
        )
        has_bins = self.copies is not None and self.copies.granularity is Granularity.TRACK
        self.binder.slots_are_all_used = in_memory or has_bins
        self.quantities_affected = functools.cache(functools.partial(quantities_affected, spec))
        self._bind_events()
        self._bind_tracks()

    @property
    def label(self) -> str:
        """What a message adds to name the variation."""
        return "" if self.name == NOMINAL else f" (variation {self.name})"

    def _bind_event_value(self, key: str, text: str) -> Node:
        return self.binder.bind_event_value(key, text)

    def _bind_events(self) -> None:
        spec, bind = self.spec, self._bind_event_value
        self.event_cut = truth(bind("event_cut", spec.event_cut)) if spec.event_cut else _ALWAYS
        self.subsample_by = bind("subsample_by", spec.subsample_by) if spec.subsample_by else None
        self.any_bin, self.has_bin = constant(0), _ALWAYS  # whether the event is cut or not
        if spec.centrality:
            by, edges = bind("centrality.by", spec.centrality.by), spec.centrality.edges
            self.any_bin = apply("floor", by) if edges is None else locate(Axis(edges, "error"), by)
            self.has_bin = apply("less", apply("abs", self.any_bin), math.inf)
        self.event_counts = conjunction(self.event_cut, self.has_bin)
        # NaN and 0 for an event that is left out.
        self.fine_bin = apply("where", self.event_counts, self.any_bin, math.nan)
        self.event_weight = None
        if spec.event_weight:
            given = bind("event_weight", spec.event_weight)
            self.event_weight = apply("where", self.event_counts, given, 0)

    def _bind_quantities(self) -> None:
        """Set the charge and the efficiency of each quantity."""
        spec, bind = self.spec, self.binder.bind
        general = bind("efficiency", spec.efficiency or "1")
        self.charges, self.efficiencies = dict[str, Node](), dict[str, Node]()
        for name, given in spec.quantities.items():
            section, key = as_section(given), f"quantities.{name}"
            self.charges[name] = bind(key, section.charge or "")
            text = section.efficiency
            self.efficiencies[name] = general if text is None else bind(f"{key}.efficiency", text)

    def _bind_tracks(self) -> None:
        spec, bind = self.spec, self.binder.bind
        self.track_cut = bind("track_cut", spec.track_cut) if spec.track_cut else _ALWAYS
        self._bind_quantities()
        self.track_weight = bind("track_weight", spec.track_weight) if spec.track_weight else None
        # A NaN among the copies or the charges must be met, and refused, rather than cut.
        present = apply("not_equal", self.copies, 0) if self.copies else _ALWAYS
        self.passes = conjunction(self.event_counts, self.track_cut, present)
        self.charged = _any_charge(self.charges.values())
        if self.track_weight:
            self.charged = apply("where", apply("equal", self.track_weight, 0), 0, self.charged)
        applies = {
            p: _any_charge(a for name, a in self.charges.items() if self.efficiencies[name] == p)
            for p in dict.fromkeys(self.efficiencies.values())
        }
        # The one that decides whether a track's efficiencies are good.
        self.efficiency = next(iter(applies))
        if len(applies) > 1:
            self.efficiency = functools.reduce(
                _worse, (apply("where", a, p, 1) for p, a in applies.items())
            )
        self._find_lists()
        # 1/p for the tracks that enter the sums, and 0 for the others.
        self.weight = Node("weigh", [self.passes, self.charged, _reciprocal(self.efficiency)])
        self.masked = {name: Node("charge", [a, self.weight]) for name, a in self.charges.items()}
        self.masked_weight = self.track_weight and Node("charge", [self.track_weight, self.weight])
        self.inverse_efficiencies = {
            name: apply("where", apply("both", self.weight, applies[p]), _reciprocal(p), 0)
            if len(applies) > 1
            else self.weight
            for name, p in self.efficiencies.items()
        }
        self.weights = {name: self.weighted(w) for name, w in self.inverse_efficiencies.items()}

    def _find_lists(self) -> None:
        """Set `lists` to the columns that tell how many tracks there are."""
        self.lists = underlying_lists((self.passes, self.charged, self.efficiency))
        if self.binder.track_count is not None:
            self.lists += (Node("range", [self.binder.track_count], granularity=Granularity.TRACK),)
            if len(self.lists) == 1:  # nothing else tells
                self.passes = apply("where", 1, self.passes, self.lists[0])
        if not self.lists:
            raise AnalysisError(
                "No quantity, efficiency or track_cut names a branch with a value for each track, "
                "so there are no tracks to count. If tracks are the rows of a tree of their own, "
                "describe it under [track_table]. If they are the rows of this tree, name the "
                'branch that tells their events apart, as in event_id = "event". If the event '
                'holds just their number n, write track_copies = "[n]".'
            )

    def weighted(self, inverse_efficiency: Node) -> Node:
        """Return the w of the generating function: 1/p, times the track's weight if it has one."""
        return inverse_efficiency * self.masked_weight if self.masked_weight else inverse_efficiency

    @property
    def expressions(self) -> list[Node]:
        """The nodes of all that the analysis says about events and tracks."""
        of_tracks = self.track_cut, *self.charges.values(), *self.efficiencies.values()
        optional = self.copies, self.event_weight, self.track_weight
        return [self.event_cut, self.has_bin, *of_tracks, *filter(None, optional)]

    @property
    def faults(self) -> list[tuple[Node, str]]:
        """The kernels' counters that end the run unless they stay 0."""
        faults = []
        if self.spec.bad_efficiency == "error":
            faults.append((self.weight, "bad"))
        must_be_finite = *self.masked.values(), self.masked_weight
        return faults + [(node, "not_finite") for node in must_be_finite if node]

    def diagnostics(self) -> Iterator[Diagnostic]:
        """Yield warnings of likely mistakes in the expressions themselves."""
        for name, charge in self.charges.items():
            if charge.granularity is Granularity.EVENT and any(
                n.operation == "sum" for n in in_order([charge])
            ):
                message = (
                    f"The quantity {name!r} is a count or sum over the whole event, and is added "
                    "once for each track. A quantity is what one track adds: write "
                    "charge > 0, not count(charge > 0)."
                )
                yield Diagnostic("quantity-counts-event", message, quantities=(name,))
        for call in self.binder.table_calls.values():
            yield from call.table.check_call(call.texts)


def _any_track_list(spec: AnalysisSpec, scope: Scope, shapes: Mapping[str, Shape]) -> Node | None:
    """Return what `count(1)` runs over: the first list that the tracks' expressions name."""
    # Those may hold count(1) themselves, so a binder of its own reads them first.
    first_reader = Binder(scope, shapes, track_count=spec.track_count, tracks=lambda: _UNKNOWN_LIST)
    first_reader.slots_are_all_used = True  # stale slots are refused when they are bound for use
    for key, text in spec.expressions().items():
        if key in ("track_cut", "efficiency") or key.startswith("quantities."):
            for node in in_order([first_reader.bind(key, text)], _hides_other_lists):
                if node.granularity is Granularity.TRACK and _UNKNOWN_LIST not in in_order([node]):
                    return node
    return None


def _hides_other_lists(node: Node) -> bool:
    """Whether lists among its arguments may differ in length from its own."""
    return node.granularity is not Granularity.TRACK or node.operation in ("pick", "slots")


def _any_charge(charges: Iterable[Node]) -> Node:
    """Return a node that is not 0 where any of the charges is not."""
    return functools.reduce(lambda x, y: apply("abs", x) + apply("abs", y), charges)


def _worse(p: Node, other: Node) -> Node:
    """Return, of two efficiencies, one that is not in (0, 1], or else the lower."""
    p_is_good, other_is_good = (
        apply("both", apply("less", 0, x), apply("less_equal", x, 1)) for x in (p, other)
    )
    lower = apply("minimum", p, other)
    return apply("where", p_is_good, apply("where", other_is_good, lower, other), p)


def _reciprocal(node: Node) -> Node:
    """Return 1 / node. A division costs as much as a look-up, so a table is inverted once."""
    if node.operation != "take":
        return apply("divide", 1, node)
    with np.errstate(divide="ignore", over="ignore"):
        return take(1 / node.payload, node.arguments[0])


def quantities_affected(spec: AnalysisSpec, table: str) -> tuple[str, ...]:
    """Return the quantities whose results a table affects, as the scope of a warning about it.

    As in any scope, an empty tuple stands for all. `spec` has its overrides in place.
    """

    def calls_table(*texts: str | None) -> bool:
        return table in calls_in(filter(None, texts), spec.define)

    of_quantities = "quantities.", "efficiency"
    of_all = [text for key, text in spec.expressions().items() if not key.startswith(of_quantities)]
    if calls_table(*of_all):
        return ()
    sections = {name: as_section(given) for name, given in spec.quantities.items()}
    affected = tuple(
        name
        for name, section in sections.items()
        if calls_table(section.charge, section.efficiency or spec.efficiency)
    )
    return affected if len(affected) < len(sections) else ()

"""The counts of tracks and of generated particles from which a closure test finds its causes.

Two added variations hold them, one for the nominal tracks and one for their generated particles.
In these variations every quantity counts particles, whatever their charges are.
"""

import functools
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from effcorr.engine.planning.selection import Selection
from effcorr.errors import AnalysisError
from effcorr.expressions.axis import MAX_AXIS_BINS, Axis
from effcorr.expressions.evaluation.chunk import underlying_lists
from effcorr.expressions.graph import Granularity, Node, apply, constant, locate, take
from effcorr.expressions.language.operators import truth
from effcorr.expressions.language.scope import Scope
from effcorr.expressions.language.syntax import walk_with_defines
from effcorr.reading.columns import Shape
from effcorr.schema.analysis import AnalysisSpec, Point, as_section
from effcorr.simulation.definition.generated import SimulationSelection

# The added quantities. The last three exist only if [generated] has `matched`.
ALL = "(all)"
MATCHED = "(matched)"
ALL_DETECTED = "(all as detected)"
UNMATCHED_DETECTED = "(unmatched as detected)"

SIGN = "the sign of the charge"  # the particles are split by this, and by each axis
_MOST_AXES = 4  # each takes as much memory as four quantities


def parts_of(split: str, axes: Sequence[str]) -> tuple[str, str]:
    """Return the two quantities into which `SIGN`, or one of `axes`, splits the matched tracks."""
    number = [SIGN, *axes].index(split)
    return f"(lower part {number})", f"(upper part {number})"


def added_quantities(axes: Sequence[str], *, has_matched: bool) -> list[str]:
    """Return the names of the quantities that are counted besides the user's."""
    names = [ALL, *(name for split in (SIGN, *axes) for name in parts_of(split, axes))]
    return [*names, MATCHED, ALL_DETECTED, UNMATCHED_DETECTED] if has_matched else names


def efficiency_axes(spec: AnalysisSpec, scope: Scope) -> dict[str, Axis]:
    """Return the first few binned arguments of the tables in the efficiency, by their text."""
    texts = [text for key, text in spec.expressions().items() if key.endswith("efficiency")]
    charges = {as_section(quantity).charge for quantity in spec.quantities.values()}
    axes: dict[str, Axis] = {}
    for syntax in walk_with_defines(texts, scope.defines):
        if syntax.kind != "call" or syntax.name not in scope.tables:
            continue
        for argument, axis in zip(syntax.children, scope.tables[syntax.name].axes, strict=False):
            if axis and 2 * axis.bins <= MAX_AXIS_BINS and argument.text not in charges:
                axes.setdefault(argument.text, axis)
    return dict(list(axes.items())[:_MOST_AXES])


class CountedParticles(NamedTuple):
    """What tells the particles of a selection apart.

    in_upper_half: for each axis, whether a particle is in the upper half of its bin. No particle
        is, if the generated particles have no value on that axis.
    matched: whether a track is one of the wanted particles; None without `matched`.
    """

    in_upper_half: Mapping[str, Node]
    matched: Node | None


def counted_particles(
    generated: SimulationSelection, axes: Mapping[str, Axis], matched: str | None
) -> tuple[CountedParticles, CountedParticles]:
    """Return what tells the tracks apart, and what tells their generated particles apart."""
    tracks = generated.tracks
    assert tracks is not None
    of_tracks, of_generated = dict.fromkeys(axes, constant(0)), dict.fromkeys(axes, constant(0))
    for text, axis in axes.items():
        if values := _values_on_both_sides(tracks, generated, text):
            of_tracks[text], of_generated[text] = (_in_upper_half(axis, x) for x in values)
    if not matched:
        return CountedParticles(of_tracks, None), CountedParticles(of_generated, None)
    is_matched = truth(tracks.binder.bind("generated.matched", matched))
    return CountedParticles(of_tracks, is_matched), CountedParticles(of_generated, constant(1))


def _values_on_both_sides(
    tracks: Selection, generated: Selection, text: str
) -> tuple[Node, Node] | None:
    """An axis's value for the tracks and for the generated particles, if both have one.

    A table may depend on something that only tracks have, such as their number of hits.
    """
    try:
        measured = tracks.binder.bind("efficiency", text)
        if measured.granularity is not Granularity.TRACK:
            return measured, measured
        true = generated.binder.bind("efficiency", text)
    except AnalysisError:
        return None
    track_lists = set(tracks.lists)
    if not track_lists.issuperset(underlying_lists((measured,))):
        return None
    is_one_list = not track_lists.isdisjoint(generated.lists)
    if is_one_list or track_lists.isdisjoint(underlying_lists((true,))):
        return measured, true
    return None


def _in_upper_half(axis: Axis, value: Node) -> Node:
    """Whether a value is in the upper half of its bin. A bin without an end has no upper half."""
    with np.errstate(invalid="ignore"):
        middles = axis.edges[:-1] / 2 + axis.edges[1:] / 2
    middles = middles[np.isfinite(middles)]
    halved = Axis(np.union1d(axis.edges, middles), "wrap" if axis.outside == "wrap" else "clamp")
    is_upper = np.isin(halved.edges[:-1], middles).astype(np.float64)
    return apply("equal", take(is_upper, locate(halved, value)), 1)


class CountingSelection(SimulationSelection):
    """The tracks or the generated particles of `original`, with counts as their quantities."""

    def __init__(
        self,
        point: Point,
        original: Selection,
        particles: CountedParticles,
        scope: Scope,
        shapes: Mapping[str, Shape],
        *,
        in_memory: bool,
        values: Sequence[str],
    ) -> None:
        self._original, self._particles = original, particles
        # The counts measure the losses that tracks share, so they must not be corrected for them.
        binomial = {"efficiency_scatter": 0, "efficiency_moments": None}
        spec = original.spec.model_copy(update=binomial)
        tracks = original.tracks if isinstance(original, SimulationSelection) else None
        super().__init__(
            point, spec, scope, shapes, in_memory=in_memory, values=values, tracks=tracks
        )

    @property
    def label(self) -> str:
        return self._original.label

    def _bind_quantities(self) -> None:
        super()._bind_quantities()
        charges = self.charges
        self.charges = {name: apply("not_equal", charge, 0) for name, charge in charges.items()}
        efficiency = self._efficiency_of_any_quantity()
        is_counted = _any_of(list(self.charges.values()))
        is_negative = _any_of([apply("less", charge, 0) for charge in charges.values()])
        for name, count in self._added_counts(is_counted, is_negative):
            self.charges[name] = count
            is_corrected = name not in (ALL_DETECTED, UNMATCHED_DETECTED)
            self.efficiencies[name] = efficiency if is_corrected else constant(1)

    def _efficiency_of_any_quantity(self) -> Node:
        """The chance that a track counts at all: the highest among the quantities that it is in.

        A proton that is not identified still counts as a charged track. So the count of all tracks
        loses it only with the efficiency of tracking.
        """
        first, *others = self.charges
        efficiency, is_counted = self.efficiencies[first], self.charges[first]
        for name in others:
            counts, its_efficiency = self.charges[name], self.efficiencies[name]
            if its_efficiency != efficiency:
                is_higher = apply("less", efficiency, its_efficiency)
                decides = apply("either", apply("negate", is_counted), is_higher)
                efficiency = apply(
                    "where", apply("both", counts, decides), its_efficiency, efficiency
                )
            is_counted = apply("either", is_counted, counts)
        return efficiency

    def _added_counts(self, is_counted: Node, is_negative: Node) -> Iterator[tuple[str, Node]]:
        yield ALL, is_counted
        wanted = is_counted
        if (matched := self._particles.matched) is not None:
            wanted = apply("both", is_counted, matched)
            yield MATCHED, wanted
            yield ALL_DETECTED, is_counted
            yield UNMATCHED_DETECTED, apply("both", is_counted, apply("equal", matched, 0))
        by_axis = self._particles.in_upper_half
        for split, is_upper in {SIGN: apply("equal", is_negative, 0), **by_axis}.items():
            lower, upper = parts_of(split, list(by_axis))
            yield lower, apply("both", wanted, apply("equal", is_upper, 0))
            yield upper, apply("both", wanted, is_upper)


def _any_of(conditions: Sequence[Node]) -> Node:
    return functools.reduce(functools.partial(apply, "either"), conditions)

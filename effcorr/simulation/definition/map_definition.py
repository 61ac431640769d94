"""What one map is measured from: its axes, and the cuts of its two sides."""

import functools
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any, Self

from effcorr.errors import error_in
from effcorr.expressions.axis import Axis
from effcorr.expressions.language.syntax import walk_with_defines
from effcorr.expressions.table import Table
from effcorr.schema.analysis import AnalysisSpec, as_section
from effcorr.schema.measuring import MeasureSpec
from effcorr.simulation.definition.cut_record import Cuts
from effcorr.simulation.definition.generated import generated_spec, own_expressions
from effcorr.tables.kinds.grid import GridAxis
from effcorr.tables.kinds.lookup_settings import Lookup


@dataclass(frozen=True, eq=False)
class Recipe:
    """The record of how a map is measured. `generated` is None if it is not needed or not known."""

    axes: tuple[Axis, ...]
    tracks: Cuts
    generated: Cuts | None

    @classmethod
    def of(cls, spec: AnalysisSpec, keys: MeasureSpec, tables: Mapping[str, Table]) -> Self:
        """The recipe of a table, where `spec` is as `counted_spec` gives it."""
        of_axes = {f"axis {number}": text for number, text in enumerate(keys.measure, 1)}
        further = {"passing": keys.passing} if keys.passing else {}
        tracks, generated = Cuts.of(spec.expressions() | further | of_axes, spec, tables), None
        if spec.generated and not keys.passing:
            true = generated_spec(spec)
            generated = Cuts.of(own_expressions(true) | of_axes, true, tables)
        return cls(counting_axes(keys), tracks, generated)

    @property
    def is_conditional(self) -> bool:
        """Whether the denominator is of tracks too."""
        return "passing" in self.tracks.texts

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(axis.bins for axis in self.axes)

    @functools.cached_property
    def identity(self) -> Hashable:
        """Equal for recipes that give the same map."""
        sides = (side and side.identity for side in (self.tracks, self.generated))
        return *(axis.identity for axis in self.axes), *sides

    def changes_since(self, old: "Recipe") -> list[str]:
        """Clauses on each change that makes the map of `old` unfit for this recipe."""
        changes = self.tracks.changes_since(old.tracks)
        for ours, theirs in zip(self.axes, old.axes, strict=False):
            if ours.identity != theirs.identity:
                what = "rule for wrapping" if ours.outside != theirs.outside else "edges"
                changes.append(f"the {what} of the axis {ours.name} changed")
        if self.generated and old.generated and not changes:  # else they would be said twice
            changes += self.generated.changes_since(old.generated, "for generated particles, ")
        return changes

    def as_json(self) -> dict[str, Any]:
        """Plain data, from which `from_json` makes it again."""
        axes = [
            {"edges": a.edges.tolist(), "outside": a.outside, "name": a.name} for a in self.axes
        ]
        sides = {"tracks": self.tracks, "generated": self.generated}
        return {"axes": axes} | {
            name: side and {key: getattr(side, key) for key in side.__dataclass_fields__}
            for name, side in sides.items()
        }

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> Self:
        axes = tuple(Axis(**axis) for axis in data["axes"])
        return cls(axes, Cuts(**data["tracks"]), data["generated"] and Cuts(**data["generated"]))


def counting_axes(keys: MeasureSpec) -> tuple[Axis, ...]:
    """The axes of a map as it is filled. They may wrap, but only a look-up clamps."""
    grid_axes = [GridAxis(Axis(edges).edges, name) for name, edges in keys.measure.items()]
    axes = Lookup(keys.outside).axes(grid_axes)
    return tuple(Axis(a.edges, "wrap" if a.outside == "wrap" else "error", a.name) for a in axes)


def counted_spec(spec: AnalysisSpec, table: str, keys: MeasureSpec) -> AnalysisSpec:
    """A point's analysis, cut down to what decides which tracks a table's map counts.

    Those are the tracks of the quantities that the table corrects. A conditional map takes those
    of all quantities, since its further cut may be part of the ones that it corrects.
    """
    charges, corrected = {}, {}
    for name, given in spec.quantities.items():
        own = as_section(given)
        charges[name] = own.charge
        if table in calls_in(spec, own.efficiency or spec.efficiency or "1") and not keys.passing:
            corrected[name] = own.charge
    unused = dict.fromkeys(("efficiency", "centrality", "subsample_by"))
    cut = spec.track_cut if keys.selected is None else keys.selected
    return spec.model_copy(update=unused | {"quantities": corrected or charges, "track_cut": cut})


def calls_in(spec: AnalysisSpec, text: str) -> set[str]:
    """The functions and tables that an expression calls, also through defines."""
    return {s.name for s in walk_with_defines([text], spec.define) if s.kind == "call"}


def refuse_circles(table: str, recipe: Recipe, measured: Mapping[str, MeasureSpec]) -> None:
    """Refuse a map whose cuts need a measured map themselves."""
    for side in filter(None, (recipe.tracks, recipe.generated)):
        if used := side.tables.keys() & measured:
            raise error_in(
                f"tables.{table}",
                "the cuts, weights or quantities that this map is measured "
                f"with use the measured table {min(used)!r}. Use that only in an efficiency. To "
                'drop the tracks of its empty bins, set bad_efficiency = "skip".',
            )

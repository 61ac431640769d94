"""What one map is measured from: its axes, and the cuts on tracks and on generated particles."""

import functools
from collections.abc import Hashable, Mapping
from dataclasses import asdict, dataclass
from typing import Any, Self

from effcorr.errors import error_in
from effcorr.expressions.axis import Axis
from effcorr.expressions.language.syntax import calls_in
from effcorr.expressions.table import Table
from effcorr.schema.analysis import AnalysisSpec, as_section
from effcorr.schema.measuring import MeasureSpec
from effcorr.simulation.definition.cut_record import CutRecord
from effcorr.simulation.definition.generated import generated_expressions, generated_spec
from effcorr.tables.kinds.grid import GridAxis
from effcorr.tables.kinds.lookup_settings import Lookup


@dataclass(frozen=True, eq=False)
class MapDefinition:
    """The axes and cuts of one map. It is saved with the map, so that a run can tell if it fits.

    `generated` is None for a conditional map, and for an analysis without [generated].
    """

    axes: tuple[Axis, ...]
    tracks: CutRecord
    generated: CutRecord | None

    @classmethod
    def of(cls, spec: AnalysisSpec, table_spec: MeasureSpec, tables: Mapping[str, Table]) -> Self:
        """Define the map of a table. `spec` is the analysis as `spec_for_map` gives it."""
        axes = {f"axis {number}": text for number, text in enumerate(table_spec.measure, 1)}
        weight = {"weight": table_spec.weight} if table_spec.weight else {}
        of_tracks = spec.expressions() | _further_cuts(spec, table_spec) | axes | weight
        track_cuts = CutRecord.of(of_tracks, spec, tables)
        generated_cuts = None
        if spec.generated and not table_spec.passing:
            generated = generated_spec(spec)
            texts = generated_expressions(generated) | axes | weight
            generated_cuts = CutRecord.of(texts, generated, tables)
        return cls(_counting_axes(table_spec), track_cuts, generated_cuts)

    @property
    def is_conditional(self) -> bool:
        """Whether the denominator counts tracks, and not generated particles."""
        return "passing" in self.tracks.texts

    @property
    def matched(self) -> str | None:
        """The condition by which the contamination is counted; None if it is not counted."""
        return self.tracks.texts.get("matched")

    @property
    def counts_matched_only(self) -> bool:
        """Whether the map leaves out the tracks that are not matched."""
        return "matched_only" in self.tracks.texts

    @property
    def shape(self) -> tuple[int, ...]:
        """The number of bins along each axis."""
        return tuple(axis.bins for axis in self.axes)

    @functools.cached_property
    def identity(self) -> Hashable:
        """A value that is equal for definitions that give the same map."""
        axes = tuple(axis.identity for axis in self.axes)
        return axes, self.tracks.identity, self.generated.identity if self.generated else None

    def changes_since(self, old: "MapDefinition") -> list[str]:
        """Return a clause for each change that makes a map of `old` unfit for this definition."""
        changes = self.tracks.changes_since(old.tracks)
        for axis, old_axis in zip(self.axes, old.axes, strict=False):
            if axis.identity != old_axis.identity:
                what = "rule for wrapping" if axis.outside != old_axis.outside else "edges"
                changes.append(f"the {what} of the axis {axis.name} changed")
        # A change to the tracks mostly shows for the generated particles too, and is named once.
        if self.generated and old.generated and not changes:
            changes += self.generated.changes_since(old.generated, "for generated particles, ")
        return changes

    def as_json(self) -> dict[str, Any]:
        """Return the definition as plain data, which `from_json` reads."""
        axes = [
            {"edges": axis.edges.tolist(), "outside": axis.outside, "name": axis.name}
            for axis in self.axes
        ]
        generated = asdict(self.generated) if self.generated else None
        return {"axes": axes, "tracks": asdict(self.tracks), "generated": generated}

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> Self:
        """Read what `as_json` of this or an earlier release gave."""
        axes = tuple(Axis(**axis) for axis in data["axes"])
        generated = CutRecord(**data["generated"]) if data["generated"] else None
        return cls(axes, CutRecord(**data["tracks"]), generated)


def _further_cuts(spec: AnalysisSpec, table_spec: MeasureSpec) -> dict[str, str]:
    """The conditions that a map puts on the selected tracks, by their keys in its record.

    `matched` changes the map only with `matched_only`, and is then recorded under that key too.
    """
    cuts = {"passing": table_spec.passing} if table_spec.passing else {}
    if spec.generated and spec.generated.matched and table_spec.is_from_simulation:
        cuts["matched"] = spec.generated.matched
        if table_spec.matched_only:
            cuts["matched_only"] = spec.generated.matched
    return cuts


def _counting_axes(table_spec: MeasureSpec) -> tuple[Axis, ...]:
    """The axes of a map while it is filled. They may wrap, but only a look-up clamps."""
    grid_axes = [GridAxis(Axis(edges).edges, name) for name, edges in table_spec.measure.items()]
    return tuple(
        Axis(axis.edges, "wrap" if axis.outside == "wrap" else "error", axis.name)
        for axis in Lookup(table_spec.outside).axes(grid_axes)
    )


def spec_for_map(spec: AnalysisSpec, table: str, table_spec: MeasureSpec) -> AnalysisSpec:
    """Cut the analysis of one point down to what decides which tracks a table's map counts.

    A map counts the tracks of the quantities that its table corrects. A conditional map counts the
    tracks of all quantities, since the ones that it corrects may already hold its further cut.
    """
    all_charges, corrected_charges = {}, {}
    for name, given in spec.quantities.items():
        quantity = as_section(given)
        all_charges[name] = quantity.charge
        efficiency = quantity.efficiency or spec.efficiency or "1"
        if table in calls_in([efficiency], spec.define) and not table_spec.passing:
            corrected_charges[name] = quantity.charge
    changes = {
        "quantities": corrected_charges or all_charges,
        "track_cut": spec.track_cut if table_spec.selected is None else table_spec.selected,
        "efficiency": None,
        "centrality": None,
        "subsample_by": None,
    }
    return spec.model_copy(update=changes)


def refuse_circles(
    table: str, definition: MapDefinition, measured: Mapping[str, MeasureSpec]
) -> None:
    """Refuse a map whose cuts need a measured map themselves."""
    for cuts in filter(None, (definition.tracks, definition.generated)):
        if used := cuts.tables.keys() & measured:
            raise error_in(
                f"tables.{table}",
                "the cuts, weights or quantities that this map is measured "
                f"with use the measured table {min(used)!r}. Use that only in an efficiency. To "
                'drop the tracks of its empty bins, set bad_efficiency = "skip".',
            )

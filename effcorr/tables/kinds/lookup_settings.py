"""How a table is looked up: the keys `outside`, `interpolate` and `default`."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeVar

from effcorr.errors import AnalysisError
from effcorr.expressions.axis import Axis
from effcorr.schema.tables import OutsideRule
from effcorr.tables.kinds.grid import GridAxis

Setting = TypeVar("Setting")


@dataclass(frozen=True)
class Lookup:
    """A table's keys `outside`, `interpolate` and `default`, as the analysis gives them.

    The first two hold one setting for all axes, or a list with one for each. A family adds
    `family_axes` axes to those of its members, and their settings end the list.
    """

    outside: OutsideRule | list[OutsideRule] | None = None
    interpolate: bool | list[bool] = False
    default: float | None = None
    family_axes: int = 0

    def rules(self, count: int) -> list[OutsideRule | None]:
        """`outside` for each of an object's `count` axes."""
        return self._each("outside", self.outside, count)

    def interpolated(self, count: int) -> list[bool]:
        """`interpolate` for each of an object's `count` axes."""
        return self._each("interpolate", self.interpolate, count)

    def axes(self, grid_axes: Sequence[GridAxis]) -> list[Axis]:
        """The axes of a grid, each with its rule for values outside it."""
        rules = self.rules(len(grid_axes))
        return [
            binned_axis(grid_axis, rule) for grid_axis, rule in zip(grid_axes, rules, strict=True)
        ]

    def _each(self, key: str, setting: Setting | Sequence[Setting], count: int) -> list[Setting]:
        if not isinstance(setting, list):
            return [setting] * count  # type: ignore[list-item]
        if len(setting) != (axes := count + self.family_axes):
            raise AnalysisError(
                f"'{key}' is a list of {len(setting)}, but the table has {axes} "
                f"{'axis' if axes == 1 else 'axes'}. Give one for each axis, or one for all."
            )
        return setting[:count]


def binned_axis(grid_axis: GridAxis, rule: OutsideRule | None) -> Axis:
    """The axis with its rule for values outside it. A circular axis wraps by default."""
    if rule == "extrapolate":
        raise AnalysisError(
            'Only functions and graphs can "extrapolate". For bins, "clamp" takes the nearest.'
        )
    return Axis(grid_axis.edges, rule or ("wrap" if grid_axis.circular else None), grid_axis.name)

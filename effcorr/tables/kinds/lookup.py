"""How a table is looked up: the keys `outside`, `interpolate` and `default`."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeVar

from effcorr.errors import AnalysisError
from effcorr.expressions.axis import Axis
from effcorr.schema.tables import OutsideRule
from effcorr.tables.kinds.grid import Span

Setting = TypeVar("Setting")


@dataclass(frozen=True)
class Lookup:
    """The settings as written: one for all axes, or a list.

    In a family, the list ends with the settings of the `family_axes` axes that it adds.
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

    def axes(self, spans: Sequence[Span]) -> list[Axis]:
        rules = self.rules(len(spans))
        return [binned_axis(span, rule) for span, rule in zip(spans, rules, strict=True)]

    def _each(self, key: str, setting: Setting | Sequence[Setting], count: int) -> list[Setting]:
        if not isinstance(setting, list):
            return [setting] * count  # type: ignore[list-item]
        if len(setting) != (axes := count + self.family_axes):
            raise AnalysisError(
                f"'{key}' is a list of {len(setting)}, but the table has {axes} "
                f"{'axis' if axes == 1 else 'axes'}. Give one for each axis, or one for all."
            )
        return setting[:count]


def binned_axis(span: Span, rule: OutsideRule | None) -> Axis:
    """The axis of a span's bins, which wraps by default if the span is circular."""
    if rule == "extrapolate":
        raise AnalysisError(
            'Only functions and graphs can "extrapolate". For bins, "clamp" takes the nearest.'
        )
    return Axis(span.edges, rule or ("wrap" if span.circular else None), span.name)

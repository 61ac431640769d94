"""What the pictures of tables and of measured maps share: their panels, labels and colours."""

import contextlib
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes

from effcorr.basics.arrays import Floats
from effcorr.errors import EffcorrError, chosen
from effcorr.output.plots.figures import RED, StyledFigure, inches, literal, new_figure
from effcorr.output.plots.labels import Labels
from effcorr.output.plots.settings import combined_options
from effcorr.schema.report import FigureOptions

_ROOM_FOR_TEXT = 0.3  # in inches
_OUTLIER_PERCENT = 2
_LEAST_GAIN_FROM_CLIPPING = 2


@dataclass(frozen=True)
class MapLook:
    """How to draw a map."""

    options: FigureOptions
    value_range: tuple[float, float] | None  # None chooses one that shows the values

    @property
    def labels(self) -> Labels:
        """The labels of the table and of its arguments."""
        return Labels(self.options.labels)

    def title(self, name: str, arguments: Sequence[str], notes: Sequence[str]) -> str:
        """The user's title, or else the call of the table, and then the notes."""
        call = literal(f"{name}({', '.join(arguments)})")
        return ", ".join(filter(None, [self.labels.of("title", call), *map(literal, notes)]))


def map_look(
    names: Sequence[str], given: Mapping[str, Any], section: Mapping[str, Any] | None = None
) -> MapLook:
    """Check the settings of a map's picture. `names` are those of the table and its arguments.

    Of the analysis's [report] `section`, only the labels count: its sizes are meant for cumulants.
    """
    given = dict(given)
    value_range = given.pop("value_range", None)
    if value_range is not None:
        low, high = value_range
        if not -math.inf < low < high < math.inf:
            raise EffcorrError(
                f"The range of values is {low:g} to {high:g}. It must be finite, with low first."
            )
    for name in given.get("labels") or ():
        chosen("name to label", name, ["title", *names])
    defaults = FigureOptions(labels=labels_for(names, section or {}))
    return MapLook(combined_options([defaults], given), value_range)


def labels_for(names: Sequence[str], section: Mapping[str, Any]) -> dict[str, str]:
    """Pick the labels of these names from a [report] section as it was written."""
    labels = {key.lower(): value for key, value in section.items()}.get("labels", {})
    return {name: labels[name] for name in names if name in labels}


@contextlib.contextmanager
def map_panels(
    count: int, columns: int, look: MapLook, path: Path | None
) -> Iterator[tuple[StyledFigure, list[Axes]]]:
    """A figure with so many panels to draw in, which is then saved to `path`."""
    width = inches(look.options.width or ("single" if columns == 1 else "double"))
    rows = math.ceil(count / columns)
    panel_height = max(0.68 * width / max(columns, width / inches("single")), 1.4)
    height = rows * panel_height + _ROOM_FOR_TEXT
    with new_figure((width, height), path) as figure:
        figure.set_layout_engine("constrained")
        yield figure, [figure.add_subplot(rows, columns, n + 1) for n in range(count)]


def draw_colour_maps(
    all_axes: Sequence[Axes],
    edges: Sequence[Floats],
    layers: Floats,
    label: str,
    value_range: tuple[float, float] | None = None,
    *,
    highest_valid: float = math.inf,
) -> None:
    """Draw a layer of values in each panel, on one scale. NaN is grey.

    Arrows at the ends of the scale show the colours of values beyond it. If it ends at
    `highest_valid`, higher values are red.
    """
    known = layers[np.isfinite(layers)]
    low, high = value_range or _colour_range(known)
    if value_range is None and high > highest_valid:
        low, high = min(low, 0.9 * highest_valid), highest_valid
    colours = matplotlib.colormaps["viridis"].with_extremes(
        under="#000000", over=RED if high == highest_valid else "#fffbd0"
    )
    for axes, layer in zip(all_axes, layers, strict=True):
        axes.set_facecolor("0.85")
        mesh = axes.pcolormesh(*edges, layer.T, cmap=colours, vmin=low, vmax=high, rasterized=True)
    has_lower, has_higher = (known < low).any(), (known > high).any()
    extend = ("both" if has_higher else "min") if has_lower else "max" if has_higher else "neither"
    rows = len({axes.get_position().y0 for axes in all_axes})
    all_axes[0].figure.colorbar(
        mesh, ax=list(all_axes), label=label, extend=extend, aspect=20 * rows, pad=0.02
    )


def _colour_range(values: Floats) -> tuple[float, float]:
    """The range of the values, without zeros and outliers if these would take most of it."""
    if not values.size:
        return 0, 1
    low, high = values.min(), values.max()
    if (filled := values[values != 0]).size:
        percents = [_OUTLIER_PERCENT, 100 - _OUTLIER_PERCENT]
        for inner_low, inner_high in (
            (filled.min(), filled.max()),
            np.percentile(filled, percents, method="nearest"),
        ):
            if 0 < _LEAST_GAIN_FROM_CLIPPING * (inner_high - inner_low) < high - low:
                low, high = inner_low, inner_high
    return low, high


def number_text(number: float) -> str:
    """A number as the ticks write it, with a true minus sign. Run numbers keep all their digits."""
    digits = 15 if float(number).is_integer() else 5
    return f"{number:z.{digits}g}".replace("-", "\N{MINUS SIGN}")


def set_value_range(axes: Axes, values: Floats, look: MapLook) -> None:
    """Give a curve's vertical axis the user's range, or else that of the values with a margin."""
    known = values[np.isfinite(values)]
    low, high = (known.min(), known.max()) if known.size else (0, 1)
    margin = 0.1 * (high - low) or 0.1 * abs(high) or 1
    bottom = low - margin if low < 0 else max(low - margin, 0)
    axes.set_ylim(look.value_range or (bottom, high + margin))

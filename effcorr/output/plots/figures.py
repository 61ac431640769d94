"""The look that all pictures share, and how they are saved. Importing this needs the plot extra."""

import contextlib
import io
import math
import threading
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

from effcorr.basics.escaping import printable
from effcorr.basics.extras import require
from effcorr.errors import EffcorrError
from effcorr.output.overwriting import replacing

if TYPE_CHECKING:
    import matplotlib
    import matplotlib.figure
    from matplotlib.axes import Axes
else:
    matplotlib = require("matplotlib", extra="plot")
    require("matplotlib.figure", extra="plot")
    Axes = require("matplotlib.axes", extra="plot").Axes
mplhep = require("mplhep", extra="plot")

BLUE, GREY, RED = "#1f5fbf", "#707070", "#c8321e"

# format: the key of a description in its metadata
FORMATS = {"png": "Description", "pdf": "Subject", "svg": "Description"}
# ROOT's style is made for one panel of ten inches. These sizes suit a page of several.
_STYLE: dict[Any, Any] = {
    **mplhep.style.ROOT,
    "font.family": ["TeX Gyre Heros", "DejaVu Sans"],
    "font.size": 12,
    "axes.labelsize": 13,
    "axes.titlesize": 12,
    "axes.linewidth": 1,
    "axes.formatter.limits": (-4, 6),
    "axes.formatter.useoffset": False,
    "axes.unicode_minus": True,
    "legend.fontsize": 12,
    "figure.titlesize": 13,
    "figure.labelsize": 13,
    "pdf.fonttype": 42,  # journals refuse type 3
    "mathtext.fontset": "stixsans",  # the style's own font has no large root sign
    "mathtext.default": "it",
    "text.usetex": False,
    "text.parse_math": True,
    **{f"{axis}tick.labelsize": 11 for axis in "xy"},
    **{f"{axis}tick.major.size": 6 for axis in "xy"},
    **{f"{axis}tick.minor.size": 3 for axis in "xy"},
}
_DRAWING = threading.RLock()  # matplotlib's settings and its parser of mathematics are global


@contextlib.contextmanager
def styled() -> Iterator[None]:
    """Puts our style in force, for one thread at a time."""
    with _DRAWING, matplotlib.rc_context(_STYLE):
        yield


class StyledFigure(matplotlib.figure.Figure):
    """A figure that keeps its style without a change to the global settings, unknown to pyplot."""

    def draw(self, renderer: Any) -> None:
        with styled():  # ticks and fonts are made only now
            super().draw(renderer)

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png", dpi=90)
        return image.getvalue()


@contextlib.contextmanager
def panels(
    count: int, columns: int, size: tuple[float, float], path: Path | None, description: str = ""
) -> Iterator[tuple[StyledFigure, list[Axes]]]:
    """A figure to draw in, which is then saved to `path`.

    `size` is a panel's, in inches. `description` goes into the file's metadata.
    """
    if path is not None and path.suffix[1:].lower() not in FORMATS:
        raise EffcorrError(f"The name {path.name} must end in .png, .pdf or .svg.")
    rows = math.ceil(count / columns)
    with styled():
        inches = max(columns * size[0] + 0.6, 6), rows * size[1] + 0.9
        figure = StyledFigure(figsize=inches, layout="constrained")
        yield figure, [figure.add_subplot(rows, columns, n + 1) for n in range(count)]
        if path is not None:
            with replacing(path) as partial:
                format = path.suffix[1:].lower()
                metadata = {FORMATS[format]: printable(description)} if description else None
                figure.savefig(partial, format=format, dpi=150, metadata=metadata)


def literal(label: str) -> str:
    """A user's text, escaped so that matplotlib does not read it as mathematics."""
    return printable(label).replace("$", r"\$")

"""The look that all pictures share, and how they are saved. Importing this needs the plot extra."""

import contextlib
import io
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
    from matplotlib.backends.backend_agg import FigureCanvasAgg
else:
    matplotlib = require("matplotlib", extra="plot")
    require("matplotlib.figure", extra="plot")
    FigureCanvasAgg = require("matplotlib.backends.backend_agg", extra="plot").FigureCanvasAgg
mplhep = require("mplhep", extra="plot")

BLUE, GREY, RED, BLACK = "#1f5fbf", "#707070", "#c8321e", "#000000"
# There are seven colours and six markers, so that 42 curves all look different.
_COLOURS = (BLUE, RED, "#1b8a5a", "#d98a00", "#7b4fb0", "#8c564b", "#2aa7c9")
_MARKERS = "osD^vP"

# The widths of one and two columns in the Physical Review, in centimetres
_COLUMN_WIDTHS = {"single": 8.6, "double": 17.8}
_PNG_DPI = 300

# format: the key of a description in its metadata
FORMATS = {"png": "Description", "pdf": "Subject", "svg": "Description"}
# ROOT's style is made for one panel of ten inches. These sizes are those of the printed page,
# where capitals of 8 points are 2 mm high.
_STYLE: dict[Any, Any] = {
    **mplhep.style.ROOT,
    # The style's own font is no TrueType font, and matplotlib would embed it wrongly in a PDF.
    "font.family": ["Fira Sans", "DejaVu Sans"],
    "font.size": 8,
    "axes.labelsize": 9.5,
    "axes.labelpad": 3,
    "axes.titlesize": 8,
    "axes.titlepad": 3,
    "axes.linewidth": 0.6,
    "axes.formatter.limits": (-4, 6),
    "axes.formatter.useoffset": False,
    "axes.unicode_minus": True,
    "lines.linewidth": 1,
    "lines.markersize": 4,
    "errorbar.capsize": 0,
    "legend.fontsize": 8,
    "legend.frameon": False,
    "legend.borderpad": 0,
    "legend.borderaxespad": 0,
    "legend.labelspacing": 0.3,
    "legend.handlelength": 1.6,
    "legend.handletextpad": 0.5,
    "legend.columnspacing": 1.2,
    "figure.titlesize": 8,
    "figure.labelsize": 9.5,
    "savefig.bbox": "standard",  # "tight" would change the width
    "pdf.fonttype": 42,  # journals refuse type 3
    "mathtext.fontset": "custom",
    "mathtext.fallback": "stixsans",
    **dict.fromkeys(("mathtext.rm", "mathtext.sf"), "Fira Sans"),
    "mathtext.cal": "cmsy10",
    "mathtext.it": "Fira Sans:italic",
    "mathtext.bf": "Fira Sans:bold",
    "mathtext.bfit": "Fira Sans:italic:bold",
    "mathtext.tt": "Fira Mono",
    "mathtext.default": matplotlib.rcParamsDefault["mathtext.default"],  # digits stay upright
    "text.usetex": False,
    "text.parse_math": True,
    "xaxis.labellocation": "center",
    "yaxis.labellocation": "center",
    **{
        f"{axis}tick.{key}": value
        for axis in "xy"
        for key, value in {
            "labelsize": 8,
            "major.size": 4,
            "minor.size": 2,
            "major.width": 0.6,
            "minor.width": 0.4,
            "major.pad": 3,
        }.items()
    },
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
        self.savefig(image, format="png", dpi=130)
        return image.getvalue()


@contextlib.contextmanager
def new_figure(
    size: tuple[float, float], path: Path | None, description: str = ""
) -> Iterator[StyledFigure]:
    """An empty figure to draw in, which is then saved to `path`.

    `size` is in inches. `description` goes into the file's metadata.
    """
    if path is not None and path.suffix[1:].lower() not in FORMATS:
        raise EffcorrError(f"The name {path.name} must end in .png, .pdf or .svg.")
    with styled():
        figure = StyledFigure(figsize=size, dpi=_PNG_DPI)
        FigureCanvasAgg(figure)  # measures texts
        yield figure
        if path is not None:
            format = path.suffix[1:].lower()
            metadata = {FORMATS[format]: printable(description)} if description else None
            image = io.BytesIO()  # on a full disk, matplotlib would leave a PDF file open
            figure.savefig(image, format=format, dpi=_PNG_DPI, metadata=metadata)
            with replacing(path) as partial:
                partial.write_bytes(image.getvalue())


def inches(length: str | float) -> float:
    """Convert a length in centimetres, or the width "single" or "double" of a journal's column."""
    return (_COLUMN_WIDTHS[length] if isinstance(length, str) else length) / 2.54


def colour_of(number: int) -> str:
    """The colour of the curve with this number."""
    return _COLOURS[number % len(_COLOURS)]


def marker_of(number: int) -> str:
    """The marker of the curve with this number."""
    return _MARKERS[number % len(_MARKERS)]


def literal(label: str) -> str:
    """A user's text, escaped so that matplotlib does not read it as mathematics."""
    return printable(label).replace("$", r"\$")

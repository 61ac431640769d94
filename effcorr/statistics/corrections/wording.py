"""Words that the messages of several corrections share."""

from collections.abc import Iterable

from effcorr.errors import some_of
from effcorr.schema.analysis import NOMINAL


def in_points(names: Iterable[str]) -> str:
    """Return words such as " (in tight, loose)", or none if the nominal point is among them."""
    names = list(names)
    return "" if NOMINAL in names else f" (in {some_of(names, 3)})"

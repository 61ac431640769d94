"""The one type of warning, and the ways to raise, filter and acknowledge it."""

import contextlib
import re
import warnings
from collections.abc import Collection, Iterable, Iterator
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from typing import Any, Protocol

from effcorr.diagnostics.catalogue import category_of
from effcorr.errors import EffcorrWarning
from effcorr.pickles import Portable

_SILENCED: ContextVar[frozenset[str]] = ContextVar("silenced", default=frozenset())

_VALUE_OF_A_SCAN = re.compile(r" at \S+ = [-+.e\d]+$")  # how the name of a point may end


class NamedPoint(Protocol):
    """A variation, at one value of a scan or at none. `schema.scans.Point` is one."""

    @property
    def name(self) -> str: ...
    @property
    def variation(self) -> str: ...


@dataclass(frozen=True, order=True)
class Diagnostic(Portable):
    """One warning, in a form that a program can act on.

    Reports, maps and closure tests list theirs in the attribute `diagnostics`. A diagnostic has the
    attributes below, where an empty tuple stands for all quantities, variations, classes or points.

    code: the kind of warning, such as "sparse-bins". A code stays the same in every release.
    message: what was found. The wording may change between releases.
    quantities: the quantities, or joint groups such as "net,total", that the warning is about.
    variations: the variations that it is about. The nominal analysis is called "nominal".
    classes: the centrality classes that it is about.
    points: narrows `variations` to values of a scan, named as in "nominal at y_max = 0.3".
    acknowledged: whether the report's option `acknowledge` names its code.

    >>> report = effcorr.cumulants([[1, 1], [], [1, -1, 1]], 0.5, order=2)
    >>> "sparse-bins" in [diagnostic.code for diagnostic in report.diagnostics]
    True
    """

    code: str
    message: str
    quantities: tuple[str, ...] = ()
    variations: tuple[str, ...] = ()
    classes: tuple[str, ...] = ()
    points: tuple[str, ...] = ()
    acknowledged: bool = False
    # A warning that lists several quantities may have a part for each, for `about` to choose from.
    parts: tuple["Diagnostic", ...] = field(default=(), repr=False, compare=False)

    def __str__(self) -> str:
        return self.message

    def to_dict(self) -> dict[str, Any]:
        """Give the warning as plain data, in the form that a JSON export has.

        Returns a dict with a key for each attribute.

        >>> report = effcorr.cumulants([[1, 1], [], [1, -1, 1]], 0.5, order=2)
        >>> list(report.diagnostics[0].to_dict())
        ['code', 'message', 'quantities', 'variations', 'classes', 'points', 'acknowledged']
        """
        return {
            "code": self.code,
            "message": self.message,
            "quantities": list(self.quantities),
            "variations": list(self.variations),
            "classes": list(self.classes),
            "points": list(self.points),
            "acknowledged": self.acknowledged,
        }


def unique(names: Iterable[str]) -> tuple[str, ...]:
    """Return each name once, in the order given. The fields of a scope take this form."""
    return tuple(dict.fromkeys(names))


def at_points(diagnostic: Diagnostic, points: Iterable[NamedPoint]) -> Diagnostic:
    """Return a copy that is only about these points, and so about their variations."""
    points = list(points)
    return replace(
        diagnostic,
        variations=unique(point.variation for point in points),
        points=unique(point.name for point in points),
    )


def at_named_points(diagnostic: Diagnostic, names: Iterable[str]) -> Diagnostic:
    """Do as `at_points`, for points of which a saved file holds only the names."""
    points = unique(names)
    variations = unique(_VALUE_OF_A_SCAN.sub("", name) for name in points)
    return replace(diagnostic, variations=variations, points=points)


def about(
    diagnostics: Iterable[Diagnostic],
    *,
    quantities: Collection[str] | None = None,
    points: Collection[NamedPoint] | None = None,
    classes: Collection[str] | None = None,
) -> list[Diagnostic]:
    """Return the diagnostics that are about any of the results shown. None stands for all.

    A joint group such as "net,total" is also affected by what is wrong with one of its members.
    Of a warning that has parts, only those about the results shown are returned.
    """
    if quantities is not None:
        quantities = {*quantities, *(name for group in quantities for name in group.split(","))}
    variations = None if points is None else {point.variation for point in points}
    point_names = None if points is None else {point.name for point in points}

    def is_shown(diagnostic: Diagnostic) -> bool:
        return (
            _overlaps(diagnostic.quantities, quantities)
            and _overlaps(diagnostic.variations, variations)
            and _overlaps(diagnostic.points, point_names)
            and _overlaps(diagnostic.classes, classes)
        )

    shown = []
    for diagnostic in filter(is_shown, diagnostics):
        parts = list(filter(is_shown, diagnostic.parts))
        if len(parts) == len(diagnostic.parts):
            shown.append(diagnostic)
        else:
            # A message that names no quantity is the same in several parts.
            for part in {part.message: part for part in parts}.values():
                shown.append(replace(part, acknowledged=diagnostic.acknowledged))
    return shown


def _overlaps(scope: tuple[str, ...], shown: Collection[str] | None) -> bool:
    return not scope or shown is None or any(name in shown for name in scope)


def acknowledging(diagnostics: Iterable[Diagnostic], codes: Collection[str]) -> list[Diagnostic]:
    """Return all the diagnostics, with those that have one of the codes marked as acknowledged."""
    return [replace(d, acknowledged=True) if d.code in codes else d for d in diagnostics]


@contextlib.contextmanager
def silencing(codes: Iterable[str]) -> Iterator[None]:
    """Keep `warn` from raising these acknowledged codes, for warnings that no report holds."""
    token = _SILENCED.set(_SILENCED.get().union(codes))
    try:
        yield
    finally:
        _SILENCED.reset(token)


def warn(diagnostic: Diagnostic, stacklevel: int = 1) -> None:
    """Raise a diagnostic as a Python warning of its code's category, unless it is acknowledged."""
    if not diagnostic.acknowledged and diagnostic.code not in _SILENCED.get():
        warnings.warn(as_warning(diagnostic), stacklevel=stacklevel + 1)


def as_warning(diagnostic: Diagnostic) -> EffcorrWarning:
    """Return the Python warning that carries a diagnostic."""
    warning = category_of(diagnostic.code)(diagnostic.message)
    warning.diagnostic = diagnostic
    return warning


def diagnostic_of(warning: Warning | str) -> Diagnostic | None:
    """Return the diagnostic that a Python warning carries, or None for another library's."""
    return warning.diagnostic if isinstance(warning, EffcorrWarning) else None

"""Names the results that a check has flagged, in words and as the scope of a warning."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from effcorr.diagnostics.diagnostic import Diagnostic, at_points, unique
from effcorr.schema.analysis import NOMINAL, Point
from effcorr.statistics.estimating.flags import Flags
from effcorr.statistics.results import Result


class Flagged(NamedTuple):
    """A result, and a flag for each of its classes (rows) and observables (columns)."""

    result: Result
    flags: Flags


class Places:
    """The flagged numbers of some results. It is false if no number is flagged."""

    def __init__(
        self, flagged: Sequence[Flagged], classes: Sequence[str], points: Mapping[str, Point]
    ) -> None:
        self._flagged = [item for item in flagged if item.flags.any()]
        self._all_classes, self._all_points = classes, points

    def __bool__(self) -> bool:
        return bool(self._flagged)

    @property
    def quantities(self) -> tuple[str, ...]:
        """The quantities and joint groups that have a flagged number."""
        return unique(result.quantity for result, _ in self._flagged)

    @property
    def points(self) -> tuple[str, ...]:
        """The names of the points that have a flagged number."""
        return unique(result.channel.variation for result, _ in self._flagged)

    @property
    def classes(self) -> tuple[str, ...]:
        """The classes that have a flagged number, in the order of the report."""
        has_flag = np.any([flags.any(axis=1) for _, flags in self._flagged], axis=0)
        return tuple(self._all_classes[row] for row in np.flatnonzero(has_flag).tolist())

    @property
    def observables(self) -> tuple[str, ...]:
        """The observables that have a flagged number."""
        return unique(
            result.observables.names[column]
            for result, flags in self._flagged
            for column in np.flatnonzero(flags.any(axis=0)).tolist()
        )

    def each_in_words(self) -> list[str]:
        """Return words such as "C4 (tight; net; 0-5%)" for each flagged number."""
        words = []
        for result, flags in self._flagged:
            context = result.quantity
            if result.channel.variation != NOMINAL:
                context = f"{result.channel.variation}; {context}"
            for row, column in np.argwhere(flags).tolist():
                in_class = f"; {self._all_classes[row]}" if len(self._all_classes) > 1 else ""
                words.append(f"{result.observables.names[column]} ({context}{in_class})")
        return words

    def scoped(self, diagnostic: Diagnostic) -> Diagnostic:
        """Return a copy of a diagnostic that is only about these places."""
        diagnostic = replace(diagnostic, quantities=self.quantities, classes=self.classes)
        return at_points(diagnostic, [self._all_points[name] for name in self.points])

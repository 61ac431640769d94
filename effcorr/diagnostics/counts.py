"""Counts how often a pass over the data meets each diagnostic. The counts are saved and merged."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import NamedTuple

from effcorr.diagnostics.diagnostic import Diagnostic, unique

_VALUES_KEPT = 4  # of the lowest, and of the highest


class Evidence(NamedTuple):
    """How often a diagnostic arose, and the lowest and highest few of the values at fault."""

    times: int = 0
    unit: str = ""  # what is counted, such as "track", "event" or "tree"; "" if nothing is
    values: tuple[float, ...] = ()

    def merged(self, other: "Evidence") -> "Evidence":
        """Return both together. The result does not depend on their order."""
        values = sorted({*self.values, *other.values})
        del values[_VALUES_KEPT:-_VALUES_KEPT]
        return Evidence(self.times + other.times, max(self.unit, other.unit), tuple(values))

    def text(self) -> str:
        """Return words such as "12 tracks, at 24, 25"."""
        counted = (
            f"{self.times:,} {self.unit}" if self.times == 1 else f"{self.times:,} {self.unit}s"
        )
        shown = [f"{value:.12g}" for value in self.values]
        if len(shown) == 2 * _VALUES_KEPT:  # others may lie between
            shown.insert(_VALUES_KEPT, "...")
        return f"{counted}, at {', '.join(shown)}" if shown else counted


class DiagnosticCounts(dict[Diagnostic, Evidence]):
    """The evidence for each diagnostic of a pass over the data.

    Equal diagnostics add up, so a message must hold no number that differs from file to file.
    Each diagnostic here is about all points or about a single one.
    """

    def add(
        self, diagnostic: Diagnostic, times: int = 0, unit: str = "", values: Iterable[float] = ()
    ) -> None:
        """Record a diagnostic, which arose for so many of `unit`. No value may be NaN."""
        known = self.get(diagnostic, Evidence())
        self[diagnostic] = known.merged(Evidence(times, unit, tuple(values)))

    def add_all(self, others: Mapping[Diagnostic, Evidence]) -> None:
        """Add the counts of another collection to this one."""
        for diagnostic, evidence in others.items():
            self.add(diagnostic, *evidence)

    def summarised(self, points: Iterable[str] | None = None) -> list[Diagnostic]:
        """Return the diagnostics to show, with their counts at the end of their messages.

        Those that differ only in their point become one, which gives the count of the first.
        `points` names all points of the analysis in order; by default, those that were recorded.
        """
        if points is None:
            points = sorted({name for diagnostic in self for name in diagnostic.points})
        rank = {name: number for number, name in enumerate(points)}

        def order(diagnostic: Diagnostic) -> tuple[list[int], str, Diagnostic]:
            return [rank[name] for name in diagnostic.points], diagnostic.message, diagnostic

        counts = self._with_widest_scopes()
        groups: dict[Diagnostic, list[Diagnostic]] = {}
        for diagnostic in sorted(counts, key=order):
            anywhere = replace(diagnostic, variations=(), points=())
            groups.setdefault(anywhere, []).append(diagnostic)
        return [counts._joined(group, name_points=len(rank) > 1) for group in groups.values()]

    def _with_widest_scopes(self) -> "DiagnosticCounts":
        """Join a diagnostic with its twin about all quantities, as older sums may hold one."""
        joined = DiagnosticCounts()
        for diagnostic, evidence in self.items():
            of_all = replace(diagnostic, quantities=())
            joined.add(of_all if of_all in self else diagnostic, *evidence)
        return joined

    def _joined(self, group: list[Diagnostic], *, name_points: bool) -> Diagnostic:
        first, evidence = group[0], self[group[0]]
        if not first.points:  # it holds everywhere, so the others add nothing
            group = [first]
        points = unique(name for diagnostic in group for name in diagnostic.points)
        where = ""
        if points and name_points:
            where = f" in {points[0]}"
        if len(points) > 1:
            where += f", and likewise in {points[1]}"
        if len(points) > 2:
            where += f" and {len(points) - 2:,} more"
        message = first.message
        if evidence.unit:
            message += f" ({evidence.text()}{where}.)"
        elif where:
            message += f" (Found{where}.)"
        variations = unique(name for diagnostic in group for name in diagnostic.variations)
        return replace(first, message=message, variations=variations, points=points)

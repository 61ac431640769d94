"""What a run learns that casts doubt on its result. Doubts are counted, saved and merged."""

from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

_VALUES_KEPT = 4  # of the lowest, and of the highest


class Doubt(NamedTuple):
    """One cause for a second look."""

    text: str  # whole sentences, without numbers that differ from file to file
    unit: str = ""  # what its count is of, such as "track", "event" or "file"; "" for no count
    variation: str = ""  # "" if it holds for all


class Evidence(NamedTuple):
    """How often a doubt arose, and the lowest and highest few of the values at fault."""

    times: int
    values: tuple[float, ...] = ()

    def merged(self, other: "Evidence") -> "Evidence":
        """Both together, the same in any order."""
        values = sorted({*self.values, *other.values})
        del values[_VALUES_KEPT:-_VALUES_KEPT]
        return Evidence(self.times + other.times, tuple(values))

    def text(self, unit: str) -> str:
        """Such as "12 tracks, at 24, 25"."""
        shown = [f"{value:.12g}" for value in self.values]
        if len(shown) == 2 * _VALUES_KEPT:  # others may lie between
            shown.insert(_VALUES_KEPT, "...")
        at = f", at {', '.join(shown)}" * bool(shown)
        return f"{self.times:,} {unit}{'s' * (self.times != 1)}{at}"


class Doubts(dict[Doubt, Evidence]):
    """The evidence for each doubt."""

    def add(self, doubt: Doubt, times: int = 1, values: Iterable[float] = ()) -> None:
        """Count a doubt. No value may be NaN."""
        self[doubt] = self.get(doubt, Evidence(0)).merged(Evidence(times, tuple(values)))

    def add_all(self, others: Mapping[Doubt, Evidence]) -> None:
        """Count all of other doubts too."""
        for doubt, evidence in others.items():
            self.add(doubt, *evidence)

    def sentences(self, variations: Iterable[str]) -> Iterator[str]:
        """A warning for each text. It counts in the first of `variations` that has the doubt."""
        rank = {name: number for number, name in enumerate(["", *variations])}
        by_text: dict[str, list[Doubt]] = {}
        for doubt in sorted(self, key=lambda doubt: (rank[doubt.variation], doubt)):
            by_text.setdefault(doubt.text, []).append(doubt)
        for text, (first, *others) in by_text.items():
            where = f" in {first.variation}" * (bool(first.variation) and len(rank) > 2)
            if others:
                where += f", and likewise in {others[0].variation}"
                where += f" and {len(others) - 1:,} more" * (len(others) > 1)
            found = self[first].text(first.unit) if first.unit else "Found"
            yield text + f" ({found}{where}.)" * bool(first.unit or where)

"""The result of a pass over the data."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from effcorr.diagnostics.counts import DiagnosticCounts
from effcorr.errors import SumsError
from effcorr.schema.analysis import AnalysisSpec
from effcorr.tallies.coverage import Coverage
from effcorr.tallies.pass_result import PassResult
from effcorr.tallies.tally import Tally


@dataclass(frozen=True, eq=False, repr=False)
class Totals(PassResult):
    """An analysis, its tally, the counts of events and tracks, and the files they are from."""

    spec: AnalysisSpec
    tally: Tally
    counters: Mapping[str, Counter[str]] = field(default_factory=dict)  # by `Point.name`
    coverage: Coverage = field(default_factory=Coverage)
    diagnostics: DiagnosticCounts = field(default_factory=DiagnosticCounts)

    def __add__(self, other: "Totals") -> "Totals":
        check_same_analysis(self.spec, other.spec)
        coverage = self.coverage + other.coverage
        if len(self.tally.keys) and len(other.tally.keys):
            tally = self.tally + other.tally
        else:  # a finished tally never changes, so it may be shared
            tally = max(self.tally, other.tally, key=lambda tally: len(tally.keys))
        counters = {
            name: self.counters.get(name, Counter()) + other.counters.get(name, Counter())
            for name in self.spec.points
        }
        diagnostics = DiagnosticCounts(self.diagnostics)
        diagnostics.add_all(other.diagnostics)
        return Totals(self.spec, tally, counters, coverage, diagnostics)

    def make_room(self) -> None:
        self.tally.move_to_disk_if_large()


def check_same_analysis(first: AnalysisSpec, second: AnalysisSpec) -> None:
    """Name the first key in which they differ."""
    if first is second:
        return
    key: list[str] = []
    ours: Any = first.model_dump(exclude={"report"})
    theirs: Any = second.model_dump(exclude={"report"})
    if ours == theirs:
        return
    while isinstance(ours, dict) and isinstance(theirs, dict):
        key.append(next(k for k in (*ours, *theirs) if ours.get(k) != theirs.get(k)))
        ours, theirs = ours.get(key[-1]), theirs.get(key[-1])
    if key[-2:-1] == ["tables"] and ours and theirs:
        how = "the table's content is not the same"
    elif key[0] == "lists" and ours is not None and theirs is not None:
        how = f"only one of them holds {min(set(ours) ^ set(theirs)):.15g}"
    else:
        how = " against ".join("nothing" if x is None else repr(x)[:200] for x in (ours, theirs))
    raise SumsError(f"The analyses differ in {'.'.join(key)}: {how}.")

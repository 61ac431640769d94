"""The result of a pass over the data."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from effcorr.diagnostics.counts import DiagnosticCounts
from effcorr.diagnostics.diagnostic import Diagnostic
from effcorr.errors import SumsError
from effcorr.schema.analysis import AnalysisSpec
from effcorr.tallies.coverage import Coverage
from effcorr.tallies.distributions import CountsByQuantity, added
from effcorr.tallies.header import with_infinity_as_text
from effcorr.tallies.key_matches import KeyMatches, combined
from effcorr.tallies.pass_result import PassResult
from effcorr.tallies.size_limits import bytes_of
from effcorr.tallies.tally import Tally


@dataclass(frozen=True, eq=False, repr=False)
class Totals(PassResult):
    """An analysis, its tally, the counts of events and tracks, and the files they are from."""

    spec: AnalysisSpec
    tally: Tally
    counters: Mapping[str, Counter[str]] = field(default_factory=dict)  # by `Point.name`
    coverage: Coverage = field(default_factory=Coverage)
    diagnostics: DiagnosticCounts = field(default_factory=DiagnosticCounts)
    key_matches: KeyMatches = field(default_factory=dict)
    distributions: CountsByQuantity = field(default_factory=dict)
    # Only in the sums of a closure test: what its variations stand for, as plain data.
    closure: Mapping[str, Any] | None = None
    # Only if a charge other than 0 and ±1 was met: the tally of `ChannelSet.excess`.
    excess: Tally | None = None

    def __add__(self, other: "Totals") -> "Totals":
        _check_same_kind(self, other)
        check_same_analysis(self.spec, other.spec)
        coverage = self.coverage + other.coverage
        tally = self.tally.plus_all([other.tally])
        counters = {
            name: self.counters.get(name, Counter()) + other.counters.get(name, Counter())
            for name in self.spec.points
        }
        diagnostics = DiagnosticCounts(self.diagnostics)
        diagnostics.add_all(other.diagnostics)
        for diagnostic in _about_report_sections(self.spec, other.spec):
            diagnostics.add(diagnostic)
        key_matches = _merged_key_matches(self, other)
        distributions = added(self.distributions, other.distributions)
        return Totals(
            self.spec,
            tally,
            counters,
            coverage,
            diagnostics,
            key_matches,
            distributions,
            self.closure,
            _total_excess([self, other]),
        )

    def plus_all(self, others: Sequence["Totals"]) -> "Totals":
        """Add several sums in their order, with only one copy of the tally."""
        no_cells = Tally.empty(self.tally.channels, self.tally.subsample_count)
        records = sum((replace(other, tally=no_cells, excess=None) for other in others), self)
        tally = self.tally.plus_all([other.tally for other in others])
        return replace(records, tally=tally, excess=_total_excess([self, *others]))

    @property
    def size_in_bytes(self) -> int:
        return bytes_of(self.tally.channels, len(self.tally.keys))

    def make_room(self) -> None:
        self.tally.move_to_disk_if_large()
        if self.excess:
            self.excess.move_to_disk_if_large()


def _total_excess(parts: Sequence[Totals]) -> Tally | None:
    tallies = [part.excess for part in parts if part.excess]
    return tallies[0].plus_all(tallies[1:]) if tallies else None


def _check_same_kind(first: Totals, second: Totals) -> None:
    if first.closure is None and second.closure is None:
        return
    if first.closure is None or second.closure is None:
        raise SumsError("The sums of a closure test cannot be merged with those of a run.")
    if first.closure["replicas"].keys() != second.closure["replicas"].keys():
        raise SumsError(
            "These parts of a closure test do not use their maps alike, as when only one of them "
            "read files that a map was measured from. Give all jobs one list, and --shard."
        )


def _merged_key_matches(first: Totals, second: Totals) -> KeyMatches:
    # Sums of format 1 or 2 have events but no record. Their events may have matched any table.
    if any(sums.events_read and not sums.key_matches for sums in (first, second)):
        return {}
    return combined(first.key_matches, second.key_matches)


def _about_report_sections(first: AnalysisSpec, second: AnalysisSpec) -> Iterator[Diagnostic]:
    """Yield a warning for each option under [report] that the two analyses do not share.

    It names no value, so that a merge gives the same warnings in any order.
    """
    ours, theirs = (with_infinity_as_text(spec.report) for spec in (first, second))
    for option in sorted(ours.keys() | theirs.keys()):
        if ours.get(option) != theirs.get(option):
            yield Diagnostic(
                "merged-report-options",
                f"The merged parts differ in {option} under [report]. The merged sums keep the "
                "[report] of the first part. To choose another, give the report --options-from "
                "ANALYSIS.toml.",
            )


def check_same_analysis(first: AnalysisSpec, second: AnalysisSpec) -> None:
    """Raise a SumsError that names the first key in which two analyses differ, if any.

    The section [report] may differ, since the sums do not depend on it.
    """
    if first is second:
        return
    path: list[str] = []
    ours: Any = first.model_dump(exclude={"report"})
    theirs: Any = second.model_dump(exclude={"report"})
    if ours == theirs:
        return
    while isinstance(ours, dict) and isinstance(theirs, dict):
        key = next(key for key in (*ours, *theirs) if ours.get(key) != theirs.get(key))
        path.append(key)
        ours, theirs = ours.get(key), theirs.get(key)
    is_table = len(path) > 1 and path[-2] == "tables"
    if is_table and ours and theirs:
        how = "the table's content is not the same"
    elif path[0] in ("variations", "scans") and len(path) == 2 and None in (ours, theirs):
        how = "only one of them has it"
        if any(not (spec.variations or spec.scans) for spec in (first, second)):
            how += ". Sums made with --nominal-only go only with other such sums"
    elif path[0] == "lists" and ours is not None and theirs is not None:
        how = f"only one of them holds {min(set(ours) ^ set(theirs)):.15g}"
    else:
        how = f"{_shown(ours)} against {_shown(theirs)}"
    raise SumsError(f"The analyses differ in {'.'.join(path)}: {how}.")


def _shown(value: object) -> str:
    return "nothing" if value is None else repr(value)[:200]

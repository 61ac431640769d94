"""Finds the row of a reference that belongs to a row of a report."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from effcorr.errors import EffcorrError
from effcorr.references.rows import Reference, ReferenceRow
from effcorr.schema.analysis import AnalysisSpec
from effcorr.statistics.observables.names import usual_value
from effcorr.statistics.report_data import ReportData, Row

# Papers round energies: 62 stands for 62.4, and 14.5 for 14.6. But 3.0 is not 3.2.
ENERGY_TOLERANCE = 0.01
_SCAN_TOLERANCE = 1e-6


class RowLabels(NamedTuple):
    """What a row of a report is about.

    scan_values: the value of the row's scan. For a row outside the scans, the usual value of each.
    spec: the report's analysis, which tells the usual values of its other defines.
    """

    observable: str
    quantity: str
    centrality: str
    energy: float | None
    scan_values: Mapping[str, float]
    is_outside_scans: bool
    spec: AnalysisSpec

    def value_of(self, define: str) -> float | None:
        """Return the value that a define has for this row, if that is a plain number."""
        if define in self.scan_values:
            return self.scan_values[define]
        return usual_value(self.spec, define)

    @property
    def at(self) -> float | None:
        """The value of the row's scan, if it belongs to one."""
        return None if self.is_outside_scans else next(iter(self.scan_values.values()))

    def __str__(self) -> str:
        parts = [f"{self.quantity} {self.observable} in {self.centrality}"]
        if self.energy:
            parts.append(f"{self.energy:g} GeV")
        if not self.is_outside_scans:
            parts += [f"{scan} = {at:g}" for scan, at in self.scan_values.items()]
        return " at ".join(parts)


def labels_of(row: Row, report: ReportData) -> RowLabels:
    """Return the labels of one of a report's rows."""
    spec, is_outside_scans = report.totals.spec, row.get("scan") is None
    if is_outside_scans:
        usual = {scan: usual_value(spec, scan) for scan in spec.scans}
        scan_values = {scan: at for scan, at in usual.items() if at is not None}
    else:
        scan_values = {row["scan"]: row["at"]}
    energy = report.options.energy or None
    names = row["observable"], row["quantity"], row["centrality"]
    return RowLabels(*names, energy, scan_values, is_outside_scans, spec)


def fits_energy(row: ReferenceRow, labels: RowLabels) -> bool:
    """Tell whether the energies agree but for rounding, or either side has none."""
    if row.energy is None or labels.energy is None:
        return True
    return math.isclose(row.energy, labels.energy, rel_tol=ENERGY_TOLERANCE)


def fits_scan(row: ReferenceRow, labels: RowLabels) -> bool:
    """Tell whether both sides are at the same value of a scan, or the reference fits any."""
    if row.usual_values:
        return _is_at_same_values(row, labels)
    if row.at is None:
        return labels.is_outside_scans or not row.is_outside_scans
    return any(
        row.scan in (None, scan) and math.isclose(row.at, at, rel_tol=_SCAN_TOLERANCE)
        for scan, at in labels.scan_values.items()
    )


def _is_at_same_values(row: ReferenceRow, labels: RowLabels) -> bool:
    """Compare all scanned defines. Along one scan, each other define has its usual value."""
    theirs = row.scan_values
    ours = {scan: labels.value_of(scan) for scan in theirs}
    # A row along a scan can only be compared if the other side tells its value of that define.
    if not labels.is_outside_scans and not theirs.keys() >= labels.scan_values.keys():
        return False
    if row.at is not None and ours[row.scan or "at"] is None:
        return False
    return all(
        value is None or math.isclose(value, theirs[scan], rel_tol=_SCAN_TOLERANCE)
        for scan, value in ours.items()
    )


class Matcher:
    """Looks up the rows of one reference that have a value."""

    def __init__(self, reference: Reference) -> None:
        self.reference = reference
        self._rows: dict[tuple[str, str | None], list[ReferenceRow]] = {}
        for row in reference.rows:
            if row.value is not None:
                self._rows.setdefault((row.observable, row.centrality), []).append(row)

    def namesakes(self, labels: RowLabels) -> list[ReferenceRow]:
        """Return the rows of this observable, quantity and class, at any energy and scan value."""
        return [
            row
            for centrality in (labels.centrality, None)
            for row in self._rows.get((labels.observable, centrality), ())
            if row.quantity in (labels.quantity, None)
        ]

    def candidates(self, labels: RowLabels) -> list[ReferenceRow]:
        """Return all rows that fit these labels."""
        rows = self.namesakes(labels)
        return [row for row in rows if fits_energy(row, labels) and fits_scan(row, labels)]

    def partner(self, labels: RowLabels) -> ReferenceRow | None:
        """Return the row that fits best. It is an error if different rows fit equally well."""
        rows = self.candidates(labels)
        if not rows:
            return None
        best = max(_closeness(row, labels) for row in rows)
        first, *others = (row for row in rows if _closeness(row, labels) == best)
        for other in others:
            if _numbers(other) != _numbers(first):
                raise EffcorrError(self._ambiguity(labels, [first, other]))
        return first

    def _ambiguity(self, labels: RowLabels, rows: Sequence[ReferenceRow]) -> str:
        first, second = rows
        if labels.energy is None and first.energy != second.energy:
            return (
                f"The reference {self.reference.name} has several beam energies, but your report "
                "has none. Give it as energy under [report], or with --energy."
            )
        return (
            f"The reference {self.reference.name} has different values for {labels}: in "
            f"{first.origin}, and in {second.origin}. Say which is meant. For a HEPData file, "
            "choose the table and the column's number, or name the axis that holds centrality, "
            "energy or at."
        )


def _closeness(row: ReferenceRow, labels: RowLabels) -> tuple[float, ...]:
    """Rank a row that fits: one that gives more labels wins, and then the nearest energy.

    After that, a row that states its value of a scan goes before one that only implies it.
    """
    given = sum(label is not None for label in (row.quantity, row.centrality, row.energy))
    given += row.at is not None or row.is_outside_scans
    distance = abs(row.energy - labels.energy) if row.energy and labels.energy else 0
    is_only_implied = row.is_outside_scans and not row.usual_values
    return given, -distance, not is_only_implied, row.is_outside_scans


def _numbers(row: ReferenceRow) -> tuple[object, ...]:
    return row.value, row.statistical, row.systematic, row.energy

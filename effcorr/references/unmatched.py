"""Counts and names the rows that find no partner, in a reference and in a report."""

from collections.abc import Iterable, Iterator, Sequence

from effcorr.basics.plurals import counted, plural
from effcorr.diagnostics.diagnostic import Diagnostic
from effcorr.errors import some_of
from effcorr.references.matching import RowLabels, fits_energy, fits_scan
from effcorr.references.rows import Reference, ReferenceRow
from effcorr.statistics.centrality.binning import ALL_EVENTS

_MOST_NAMED = 10
_NO_VALUE = "no value in"

# The kind of label that has no counterpart, such as "class", and its value
_Reason = tuple[str, str]


def about_reference_rows(
    reference: Reference, unmatched: Sequence[ReferenceRow], in_reports: Sequence[RowLabels]
) -> list[Diagnostic]:
    """Return a warning about these rows of a reference, if there are any."""
    if not unmatched:
        return []
    known = _LabelsOfReports(in_reports)
    message = (
        f"{counted(len(unmatched), 'row')} of the reference {reference.name} "
        f"{plural(len(unmatched), 'has', 'have')} no partner in your results: "
        f"{_listed(map(known.reason_for, unmatched))}."
    )
    return [Diagnostic("reference-rows-unmatched", message)]


def about_report_rows(reference: Reference, unmatched: Sequence[RowLabels]) -> list[Diagnostic]:
    """Return a warning about these rows of the reports, if there are any."""
    if not unmatched:
        return []
    known = _LabelsOfReference(reference)
    message = (
        f"{counted(len(unmatched), 'row')} of your results {plural(len(unmatched), 'has', 'have')} "
        f"no partner in the reference {reference.name}: "
        f"{_listed(map(known.reason_for, unmatched))}."
    )
    return [Diagnostic("report-rows-unmatched", message)]


def about_missing_labels(
    reference: Reference, pairs: Sequence[tuple[RowLabels, ReferenceRow]]
) -> Iterator[Diagnostic]:
    """Warn of rows of HEPData that are partners only because they give no class or no energy.

    Nobody chose to leave such a label out. It may stand under a heading that is not recognised.
    """
    tables: dict[str, list[str]] = {"centrality": [], "energy": []}
    for labels, row in pairs:
        if row.table is None:
            continue
        if row.centrality is None and labels.centrality != ALL_EVENTS:
            tables["centrality"].append(row.table)
        if row.energy is None and labels.energy is not None:
            tables["energy"].append(row.table)
    for label, names in tables.items():
        if names:
            yield Diagnostic(
                "reference-label-missing",
                f"In the reference {reference.name}, no {label} was found for the rows of "
                f"{some_of(list(dict.fromkeys(names)), _MOST_NAMED)}. So they match your results "
                f"at any {label}. Name the axis or the qualifier that holds it with `columns`, or "
                "choose other tables with `table`.",
            )


class _LabelsOfReports:
    """The labels that occur in the reports, to tell which label of a reference's row does not."""

    def __init__(self, rows: Sequence[RowLabels]) -> None:
        self._observables = {row.observable for row in rows}
        self._quantities = {None, *(row.quantity for row in rows)}
        self._classes = {None, *(row.centrality for row in rows)}
        self._by_energy = {row.energy: row for row in rows}
        self._by_scan = {
            (row.energy, row.is_outside_scans, *row.scan_values.items()): row for row in rows
        }

    def reason_for(self, row: ReferenceRow) -> _Reason:
        if row.observable not in self._observables:
            return "observable", row.observable
        if row.quantity not in self._quantities:
            return "quantity", str(row.quantity)
        if row.centrality not in self._classes:
            return "class", str(row.centrality)
        if not any(fits_energy(row, labels) for labels in self._by_energy.values()):
            return "energy", f"{row.energy:g} GeV"
        if not any(fits_scan(row, labels) for labels in self._by_scan.values()):
            values = row.scan_values.items()
            return "scan value", " and ".join(f"{scan} = {at:g}" for scan, at in values) or "none"
        return (_NO_VALUE if row.value is None else "no result for"), row.origin


class _LabelsOfReference:
    """The labels that occur in a reference, to tell which label of a report's row does not."""

    def __init__(self, reference: Reference) -> None:
        rows = reference.rows
        self._observables = {row.observable for row in rows}
        self._quantities = {row.quantity for row in rows}
        self._classes = {row.centrality for row in rows}
        self._by_energy = {row.energy: row for row in rows}
        self._by_scan = {
            (row.is_outside_scans, row.scan, row.at, row.usual_values): row for row in rows
        }

    def reason_for(self, labels: RowLabels) -> _Reason:
        if labels.observable not in self._observables:
            return "observable", labels.observable
        if self._quantities.isdisjoint([None, labels.quantity]):
            return "quantity", labels.quantity
        if self._classes.isdisjoint([None, labels.centrality]):
            return "class", labels.centrality
        if not any(fits_energy(row, labels) for row in self._by_energy.values()):
            return "energy", f"{labels.energy:g} GeV"
        if not any(fits_scan(row, labels) for row in self._by_scan.values()):
            values = [f"{scan} = {at:g}" for scan, at in labels.scan_values.items()]
            return "scan value", " and ".join(values) or "none"
        return "no value for", str(labels)


def _listed(reasons: Iterable[_Reason]) -> str:
    """Word the reasons by kind, as in "class 5-10%, 10-20% (8 rows); energy 27 GeV (1 row)"."""
    by_kind: dict[str, list[str]] = {}
    for kind, name in reasons:
        by_kind.setdefault(kind, []).append(name)
    return "; ".join(
        f"{kind} {some_of(list(dict.fromkeys(names)), _MOST_NAMED)} ({counted(len(names), 'row')})"
        for kind, names in by_kind.items()
    )

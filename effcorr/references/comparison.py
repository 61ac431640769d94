"""Compares the rows of reports with a reference: the differences and their significance."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from effcorr.diagnostics.diagnostic import Diagnostic, acknowledging
from effcorr.errors import EffcorrError
from effcorr.references.matching import Matcher, RowLabels, labels_of
from effcorr.references.rows import Reference, ReferenceRow
from effcorr.references.unmatched import (
    about_missing_labels,
    about_reference_rows,
    about_report_rows,
)
from effcorr.schema.analysis import NOMINAL
from effcorr.statistics.report_data import ReportData, Row


class ReferenceDifference(NamedTuple):
    """How a result differs from its reference. The fields are the keys that its row gains."""

    reference: float | None
    reference_error: float
    minus_reference: float | None
    minus_reference_error: float | None
    significance: float | None


def difference_from(partner: ReferenceRow, row: Row) -> ReferenceDifference:
    """Compare a row with its partner, taking the two to be independent.

    Of an asymmetric error of the reference, the side that faces the row's value counts.
    """
    errors = partner.total_error
    if row["value"] is None or partner.value is None:
        return ReferenceDifference(partner.value, max(errors), None, None, None)
    difference = row["value"] - partner.value
    reference_error = errors.above if difference >= 0 else errors.below
    parts = [row["error"], row.get("systematic", 0.0), reference_error]
    # An error that is undefined must not count as 0, which would inflate the significance.
    error = None if None in parts else math.hypot(*parts)
    significance = difference / error if error else None
    return ReferenceDifference(partner.value, reference_error, difference, error, significance)


def all_labels(reports: Sequence[ReportData]) -> list[RowLabels]:
    """Return the labels of all nominal rows. Other variations have no further ones."""
    return [
        labels_of(row, report)
        for report in reports
        for row in report.rows(p for p in report.points.values() if p.variation == NOMINAL)
    ]


def rows_left_over(reference: Reference, used: Iterable[ReferenceRow]) -> list[ReferenceRow]:
    """Return the rows of a reference that are not among those `used`."""
    found = set(used)
    return [row for row in reference.rows if row not in found]


def acknowledged_by(reports: Sequence[ReportData], found: Iterable[Diagnostic]) -> list[Diagnostic]:
    """Mark the diagnostics whose codes any of the reports acknowledges."""
    return acknowledging(found, {code for report in reports for code in report.options.acknowledge})


class ComparisonData:
    """The rows of some reports beside their partners in one reference.

    `chosen` holds each report with the rows of it that are to be compared. A row of the reference
    whose partner is only not chosen does not count as unmatched.
    """

    def __init__(
        self, chosen: Sequence[tuple[ReportData, Sequence[Row]]], reference: Reference
    ) -> None:
        self.reference = reference
        self.rows: list[Row] = []
        self.partners: list[ReferenceRow] = []
        self.unmatched_results: list[Row] = []
        reports, matcher = [report for report, _ in chosen], Matcher(reference)
        pairs, without_partner = [], []
        for report, rows in chosen:
            energy = {"energy": report.options.energy} if report.options.energy else {}
            for row in rows:
                labels = labels_of(row, report)
                if partner := matcher.partner(labels):
                    self.rows.append(energy | row | difference_from(partner, row)._asdict())
                    self.partners.append(partner)
                    pairs.append((labels, partner))
                else:
                    self.unmatched_results.append(energy | row)
                    without_partner.append(labels)
        in_reports = all_labels(reports)
        used = (row for labels in in_reports for row in matcher.candidates(labels))
        self.unmatched_references = rows_left_over(reference, used)
        unmatched = [
            *about_reference_rows(reference, self.unmatched_references, in_reports),
            *about_report_rows(reference, without_partner),
        ]
        if not self.rows:
            raise nothing_matches(reference, unmatched)
        found = [*reference.diagnostics, *about_missing_labels(reference, pairs), *unmatched]
        self.diagnostics = acknowledged_by(reports, found)


def nothing_matches(reference: Reference, unmatched: Iterable[Diagnostic]) -> EffcorrError:
    """Make the error for a reference of which not one row can be used."""
    return EffcorrError(
        " ".join([
            f"No row of the reference {reference.name} matches.",
            *(diagnostic.message for diagnostic in unmatched),
            "If only a name differs, say which column is which observable with `columns`, or "
            "translate the name with `rename`; the flags are in --help.",
        ])
    )  # fmt: skip

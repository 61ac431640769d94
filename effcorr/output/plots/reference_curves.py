"""Which values of a reference belong into a chart, and where on its axis they stand."""

from collections.abc import Iterator, Sequence
from typing import Literal, NamedTuple

import numpy as np

from effcorr.basics.arrays import Floats
from effcorr.diagnostics.diagnostic import Diagnostic
from effcorr.errors import EffcorrError, some_of
from effcorr.output.plots.curves import Chart
from effcorr.references.comparison import (
    acknowledged_by,
    all_labels,
    difference_from,
    nothing_matches,
    rows_left_over,
)
from effcorr.references.matching import Matcher, RowLabels, fits_energy, fits_scan, labels_of
from effcorr.references.rows import Reference, ReferenceRow
from effcorr.references.unmatched import about_missing_labels, about_reference_rows
from effcorr.statistics.report_data import ReportData


class Abscissa(NamedTuple):
    """What the horizontal axis of a chart shows.

    reports: the report of each place on the axis, or the one report of all places.
    scan: the name of the scan, if that is what the axis shows.
    """

    kind: Literal["centrality", "scan", "energy"]
    reports: Sequence[ReportData]
    scan: str = ""


class ReferenceCurve(NamedTuple):
    """The rows of a reference that go with one curve of one panel, from left to right."""

    places: Floats
    rows: list[ReferenceRow]


class ChartReference:
    """A reference in one chart.

    Along the energy or a scan, a reference is also drawn where the reports have no result.
    """

    def __init__(self, reference: Reference, chart: Chart, abscissa: Abscissa) -> None:
        self.reference, self.chart = reference, chart
        self._abscissa, self._matcher = abscissa, Matcher(reference)

    def curve(self, number: int, observable: str) -> ReferenceCurve:
        """Return what the reference has for one curve of the chart."""
        of_results = self._labels(number, observable)
        by_place: dict[float, ReferenceRow] = {}
        for place, labels in zip(self.chart.axis.places, of_results, strict=True):
            if partner := self._matcher.partner(labels):
                by_place[self._place_of(partner) or place] = partner
        for row in self._matcher.namesakes(of_results[0]):
            place = self._place_of(row)
            if place is not None and (partner := self._partner_at(place, of_results[0])):
                by_place.setdefault(self._place_of(partner) or place, partner)
        places = sorted(by_place)
        return ReferenceCurve(np.array(places), [by_place[place] for place in places])

    def significances(self, number: int, observable: str) -> Floats:
        """Return the significance at each place of one curve, or NaN where there is none."""
        rows = self.chart.curves[number].series[observable]
        partners = map(self._matcher.partner, self._labels(number, observable))
        values = [
            difference_from(partner, row).significance if partner else None
            for row, partner in zip(rows, partners, strict=True)
        ]
        return np.array(values, dtype=np.float64)

    def has_values_of(self, observable: str) -> bool:
        """Tell whether the reference has anything to draw in the panel of an observable."""
        return any(self.curve(number, observable).rows for number in range(len(self.chart.curves)))

    def checked(self, observables: Sequence[str]) -> list[Diagnostic]:
        """Return the warnings on the reference. It is an error if no panel shows any of it."""
        reports = self._abscissa.reports
        in_reports = all_labels(reports)
        placed = (
            row
            for labels in in_reports
            for row in self._matcher.namesakes(labels)
            if self._fits_but_for_the_axis(row, labels)
        )
        left_over = rows_left_over(self.reference, placed)
        unmatched = about_reference_rows(self.reference, left_over, in_reports)
        if len(left_over) == len(self.reference.rows):
            raise nothing_matches(self.reference, unmatched)
        if not any(map(self.has_values_of, observables)):
            theirs = dict.fromkeys(row.observable for row in self.reference.rows)
            raise EffcorrError(
                f"The reference {self.reference.name} has no value for the quantities, classes and "
                f"observables of this figure. Its observables are {some_of(list(theirs), 10)}. "
                "Draw other ones, or leave the reference out."
            )
        pairs = [
            (labels, partner)
            for number in range(len(self.chart.curves))
            for observable in observables
            for labels in self._labels(number, observable)
            if (partner := self._matcher.partner(labels))
        ]
        missing = [*about_missing_labels(self.reference, pairs), *self._about_scan(pairs)]
        return acknowledged_by(reports, [*self.reference.diagnostics, *missing, *unmatched])

    def _about_scan(self, pairs: Sequence[tuple[RowLabels, ReferenceRow]]) -> Iterator[Diagnostic]:
        """Warn if a point would pass for a measurement at each value of the scan."""
        is_repeated = any(row.at is None and not row.is_outside_scans for _, row in pairs)
        if is_repeated and self._abscissa.kind == "scan" and self.reference.style == "points":
            yield Diagnostic(
                "reference-label-missing",
                f"The reference {self.reference.name} gives no value of {self._abscissa.scan}, so "
                "the same point is drawn at each. Give its value as `at`.",
            )

    def _labels(self, number: int, observable: str) -> list[RowLabels]:
        rows, reports = self.chart.curves[number].series[observable], self._abscissa.reports
        if self._abscissa.kind != "energy":
            reports = [reports[0]] * len(rows)
        return [labels_of(row, report) for row, report in zip(rows, reports, strict=True)]

    def _place_of(self, row: ReferenceRow) -> float | None:
        """Return the place that a row gives for itself. A class has only the chart's place."""
        at = row.scan_values.get(self._abscissa.scan) if row.usual_values else row.at
        return {"energy": row.energy, "scan": at}.get(self._abscissa.kind)

    def _partner_at(self, place: float, labels: RowLabels) -> ReferenceRow | None:
        if self._abscissa.kind == "energy":
            return self._matcher.partner(labels._replace(energy=place))
        moved = labels._replace(scan_values={self._abscissa.scan: place}, is_outside_scans=False)
        return self._matcher.partner(moved)

    def _fits_but_for_the_axis(self, row: ReferenceRow, labels: RowLabels) -> bool:
        kind, scan = self._abscissa.kind, self._abscissa.scan
        is_on_scan_axis = kind == "scan" and row.scan in (None, scan)
        return (kind == "energy" or fits_energy(row, labels)) and (
            is_on_scan_axis or fits_scan(row, labels)
        )

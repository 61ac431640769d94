"""Chooses the warnings that stand beside the results that are shown, and words their lines."""

from collections.abc import Collection, Iterable

from effcorr.diagnostics.diagnostic import Diagnostic, about
from effcorr.schema.analysis import NOMINAL
from effcorr.statistics.report_data import ReportData, Row, point_of_row


def about_rows(report: ReportData, rows: Collection[Row]) -> list[Diagnostic]:
    """Return the report's diagnostics that are about any of these rows.

    A systematic uncertainty is made from the variations, so their warnings are about it too.
    So are those about the count from which a volume correction is made.
    Without any row, all diagnostics are returned, since they may tell why there is none.
    """
    if not rows:
        return report.diagnostics
    points = {point_of_row(row) for row in rows}
    variations = report.totals.spec.variations
    for point in {point_of_row(row) for row in rows if "systematic" in row}:
        if point.variation == NOMINAL:
            systematic = (name for name, variation in variations.items() if variation.systematic)
            points.update(point._replace(variation=name) for name in systematic)
    quantities = {row["quantity"] for row in rows}
    if report.options.volume_from:
        quantities.add(report.options.volume_from)
    return about(
        report.diagnostics,
        quantities=quantities,
        points=points,
        classes={row["centrality"] for row in rows},
    )


def under_figure(report: ReportData, rows: Collection[Row]) -> list[str]:
    """Return the messages to write under a figure of these rows."""
    return [d.message for d in about_rows(report, rows) if not d.acknowledged]


def warning_lines(diagnostics: Iterable[Diagnostic], *, with_codes: bool = False) -> list[str]:
    """Return a line of text for each diagnostic, which tells if it is acknowledged."""
    lines = []
    for diagnostic in diagnostics:
        start = "Warning (acknowledged)" if diagnostic.acknowledged else "Warning"
        code = f" [{diagnostic.code}]" if with_codes else ""
        lines.append(f"{start}: {diagnostic.message}{code}")
    return lines

"""Takes the rows of a reference from effcorr's own results: sums, or a report in JSON."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from effcorr.diagnostics.diagnostic import about
from effcorr.errors import EffcorrError
from effcorr.references.rows import FileRows, ReferenceRow, Uncertainty
from effcorr.statistics.observables.names import usual_value
from effcorr.statistics.options import checked_options
from effcorr.statistics.report_data import ReportData, Row
from effcorr.tallies.totals import Totals


def report_of_sums(sums: Totals, reports: Sequence[ReportData]) -> ReportData:
    """Make the report of a reference's sums, with the options under its own [report].

    Two options follow the `reports` that it is compared with: the percentiles, if both sides use
    percentiles, and the systematic uncertainty, if the sums have variations for one.
    """
    if sums.closure is not None:
        raise EffcorrError("these are the sums of a closure test, which have no report.")
    wanted, saved = reports[0].options, checked_options(sums.spec)
    changes: dict[str, Any] = {}
    if wanted.percentiles and saved.percentiles and wanted.percentiles != saved.percentiles:
        changes["percentiles"] = wanted.percentiles
    if wanted.systematics and any(each.systematic for each in sums.spec.variations.values()):
        changes["systematics"] = True
    return ReportData(sums, checked_options(sums.spec, **changes))


def rows_of_report(
    report: ReportData, origin: str, variation: str, scans: Sequence[str]
) -> FileRows:
    """Return the rows of a report, and the open warnings about one of its variations.

    `scans` are those of the reports that it is compared with.
    """
    spec = report.totals.spec
    of_defines = {scan: usual_value(spec, scan) for scan in (*spec.scans, *scans)}
    usual = tuple((scan, value) for scan, value in of_defines.items() if value is not None)
    points = [point for point in report.points.values() if point.variation == variation]
    # Without that variation, all rows are returned, so that the error can name the others.
    rows = report.rows(points or report.points.values())
    return FileRows(
        [
            replace(_reference_row(row, origin, report.options.energy), usual_values=usual)
            for row in rows
        ],
        is_report=True,
        warnings=[
            d.message for d in about(report.diagnostics, points=points) if not d.acknowledged
        ],
    )


def rows_of_json(document: Mapping[str, Any], origin: str) -> FileRows:
    """Return the rows of what `effcorr report --format json` wrote."""
    try:
        energy = document.get("options", {}).get("energy")
        rows = [_reference_row(row, origin, energy) for row in document["results"]]
        acknowledged = {d["message"] for d in document.get("diagnostics", ()) if d["acknowledged"]}
        warnings = [text for text in document.get("warnings", ()) if text not in acknowledged]
    except (AttributeError, KeyError, TypeError, ValueError) as error:
        raise EffcorrError(
            f"its results are not as effcorr writes them ({type(error).__name__}: {error})."
        ) from None
    return FileRows(rows, is_report=True, warnings=warnings)


def _reference_row(row: Row, origin: str, energy: float | None) -> ReferenceRow:
    return ReferenceRow(
        origin,
        str(row["observable"]),
        _optional_number(row["value"]),
        Uncertainty.symmetric(_optional_number(row["error"])),
        Uncertainty.symmetric(_optional_number(row.get("systematic"))),
        quantity=str(row["quantity"]),
        centrality=str(row["centrality"]),
        energy=_optional_number(energy or None),
        scan=row.get("scan"),
        at=_optional_number(row.get("at")),
        variation=str(row["variation"]),
        is_outside_scans=row.get("at") is None,
    )


def _optional_number(value: Any) -> float | None:
    return None if value is None else float(value)

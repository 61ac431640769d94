"""The beam energies of several reports that are shown together."""

from collections.abc import Sequence

from effcorr.diagnostics.diagnostic import Diagnostic, warn
from effcorr.errors import EffcorrError
from effcorr.references.comparison import acknowledged_by
from effcorr.statistics.observables.names import usual_value
from effcorr.statistics.report_data import ReportData


def energies_of(reports: Sequence[ReportData]) -> list[float]:
    """Return the energy of each report. It is an error if one is missing or repeated."""
    energies = [energy for report in reports if (energy := report.options.energy)]
    if not reports or len(set(energies)) < len(reports):
        given = ", ".join(f"{r.options.energy:g}" if r.options.energy else "none" for r in reports)
        raise EffcorrError(
            f"Each output needs a beam energy of its own, but they have: {given or 'none'}. "
            "Give it as energy under [report], or --energy once for each."
        )
    return energies


def warn_if_scans_differ(reports: Sequence[ReportData]) -> None:
    """Warn if the results outside a scan are at different values of its define."""
    for scan in dict.fromkeys(scan for report in reports for scan in report.totals.spec.scans):
        by_energy = {
            report.options.energy: at
            for report in reports
            if (at := usual_value(report.totals.spec, scan)) is not None
        }
        if len(set(by_energy.values())) > 1:
            values = ", ".join(f"{at:g} at {energy:g} GeV" for energy, at in by_energy.items())
            message = f"The results against the energy differ in their {scan}: {values}."
            (found,) = acknowledged_by(reports, [Diagnostic("energies-differ-in-scan", message)])
            warn(found, stacklevel=3)

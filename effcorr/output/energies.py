"""The beam energies of several reports that are shown together."""

from collections.abc import Sequence

from effcorr.diagnostics.diagnostic import Diagnostic, acknowledging, warn
from effcorr.errors import EffcorrError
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
    specs = [report.totals.spec for report in reports]
    scans = dict.fromkeys(scan for spec in specs for scan in spec.scans)
    for scan in scans:
        usual = {
            report.options.energy: usual_value(spec, scan)
            for report, spec in zip(reports, specs, strict=True)
            if scan in spec.define
        }
        if len(set(usual.values()) - {None}) > 1:
            values = ", ".join(f"{at:g} at {e:g} GeV" for e, at in usual.items() if at is not None)
            message = f"The results against the energy differ in their {scan}: {values}."
            codes = {code for report in reports for code in report.options.acknowledge}
            for found in acknowledging([Diagnostic("energies-differ-in-scan", message)], codes):
                warn(found, stacklevel=3)

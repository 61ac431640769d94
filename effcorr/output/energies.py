"""The beam energies of several reports that are shown together."""

from collections.abc import Sequence

from effcorr.errors import EffcorrError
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

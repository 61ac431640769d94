"""The options of a report, from keyword arguments and from an analysis file."""

import os
from pathlib import Path
from typing import Any

from effcorr.schema.analysis import AnalysisSpec
from effcorr.schema.class_file import report_section
from effcorr.schema.comparison import with_reference_files_in
from effcorr.schema.report import ReportOptions
from effcorr.statistics.corrections.combined import with_correction_files_read
from effcorr.statistics.options import checked_options


def report_options(
    spec: AnalysisSpec, *, options_from: str | os.PathLike[str] | None = None, **given: Any
) -> ReportOptions:
    """Check the keyword arguments of `Sums.report` against an analysis, and fill in the rest.

    Options that are absent or None are taken from the [report] section of the analysis, or from
    that of the file `options_from`.
    """
    path = None if options_from is None else Path(options_from)
    with report_section(path) as section:
        if path is None:
            return checked_options(spec, **given)
        if given.get("energy") is None and "energy" not in map(str.lower, section):
            given["energy"] = spec.report.get("energy")  # one file may serve all energies
        section = with_reference_files_in(path.parent, section)
        return checked_options(spec, with_correction_files_read(section, path.parent), **given)

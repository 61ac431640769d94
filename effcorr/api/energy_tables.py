"""Tables of several reports against their beam energies."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from effcorr.api.report import Report, listed_reports
from effcorr.errors import EffcorrError, chosen
from effcorr.output import formats
from effcorr.output.contents import Contents
from effcorr.output.energies import energies_of, warn_if_scans_differ
from effcorr.schema.keys import describe_keys, docstring_ends_with
from effcorr.schema.report import options_of


@docstring_ends_with(describe_keys(options_of("to_text")))
def tabulate_energies(
    reports: Iterable[Report],
    path: str | os.PathLike[str] | None = None,
    format: str | None = None,
    **options: Any,
) -> str | None:
    """Make tables of the results against the beam energy.

    reports: a `Report` for each energy. Each must have been made with the option `energy`.
    path: a file to write. Without it, you get the text.
    format: "table", "latex" or "hepdata". By default it follows from the name of the file, or else
        is a table.
    options: the options that are listed below. Labels and keywords that you do not give are taken
        from the report of the lowest energy.

    Returns the text, or None if a path is given. In this example, the demo's sums stand in for two
    energies:

    >>> reports = [effcorr.load("sums.effcorr").report(energy=energy) for energy in (7.7, 200)]
    >>> effcorr.tabulate_energies(reports, "energies.tex", observable="C4/C2")
    """
    for name in options:
        chosen("option", name, options_of("to_text"))
    data = [report._data for report in listed_reports(reports)]
    by_energy = dict(zip(energies_of(data), data, strict=True))
    shown = []
    for energy, report in sorted(by_energy.items()):
        try:
            shown.append(Contents.of_arguments(report, options))
        except EffcorrError as error:
            raise EffcorrError(f"At {energy:.15g} GeV: {error}") from None
    if not shown[0].options.at:
        warn_if_scans_differ(data)
    if path is None:
        return formats.as_text(shown, format or "table")
    formats.save(shown, Path(path), format)
    return None

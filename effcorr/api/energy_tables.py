"""Tables of several reports against their beam energies."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from effcorr.api.report import Report
from effcorr.errors import EffcorrError, chosen
from effcorr.output import formats
from effcorr.output.contents import Contents
from effcorr.output.energies import energies_of
from effcorr.schema.keys import describe_keys, docstring_ends_with
from effcorr.schema.report import options_of


@docstring_ends_with(describe_keys(options_of("to_text")))
def tabulate_energies(
    reports: Iterable[Report],
    path: str | os.PathLike[str] | None = None,
    format: str | None = None,
    **options: Any,
) -> str | None:
    """Return the results against the beam energy as text or, if a path is given, save them.

    Each report needs its `energy`. The format is "table", "latex" or "hepdata". By default it is
    what the path's name tells, or else a table. The options are those of `Report.to_text`. Labels
    and keywords that you do not give are those of the lowest energy.
    """
    for name in options:
        chosen("option", name, options_of("to_text"))
    data = [report._data for report in reports]
    by_energy = dict(zip(energies_of(data), data, strict=True))
    shown = []
    for energy, report in sorted(by_energy.items()):
        try:
            shown.append(Contents.of_arguments(report, options))
        except EffcorrError as error:
            raise EffcorrError(f"At {energy:.15g} GeV: {error}") from None
    if path is None:
        return formats.as_text(shown, format or "table")
    formats.save(shown, Path(path), format)
    return None

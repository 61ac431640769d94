"""Reads the references that a call or the [report] section gives."""

import os
from collections.abc import Mapping, Sequence
from typing import Any

from effcorr.errors import EffcorrError, dotted
from effcorr.references.reading import ReferenceSource, read_reference
from effcorr.references.rows import Reference
from effcorr.schema.comparison import ReferenceSpec
from effcorr.schema.keys import key_like
from effcorr.schema.validation import validated
from effcorr.statistics.report_data import ReportData
from effcorr.tallies.totals import Totals


def references_under_report(reports: Sequence[ReportData]) -> dict[str, ReferenceSpec]:
    """Return the references under [report]. Where reports use one name, their files add up.

    So the analysis file of each beam energy can name the model's file for that energy.
    """
    specs: dict[str, ReferenceSpec] = {}
    for report in reports:
        for name, spec in report.options.references.items():
            first = specs.get(name, spec)
            files = list(dict.fromkeys([*first.file, *spec.file]))
            specs[name] = first.model_copy(update={"file": files})
    return specs


def read_references(
    given: Mapping[str, Any] | None, reports: Sequence[ReportData]
) -> list[Reference]:
    """Read the references of a figure. None stands for those under [report]."""
    if given is not None and not isinstance(given, Mapping):
        raise EffcorrError('Give references by their names, as in {"UrQMD": "model.effcorr"}.')
    if given is not None:
        return [reference_from(name, each, reports) for name, each in given.items()]
    try:
        specs = references_under_report(reports)
        return [reference_from(name, spec, reports) for name, spec in specs.items()]
    except EffcorrError as error:
        raise type(error)(
            f"{error} This reference stands under [report]. To find its file from another "
            "folder, give the analysis file with --options-from. To draw no reference, give "
            "--no-references."
        ) from None


def reference_from(name: str, given: Any, reports: Sequence[ReportData]) -> Reference:
    """Read a reference from files, sums or reports, or from keys that have them as `file`."""
    if isinstance(given, ReferenceSpec):
        return read_reference(name, given.file, given, reports)
    keys = dict(given) if isinstance(given, Mapping) else {"file": given}
    file_key = key_like("file", keys)
    files = keys.get(file_key, [])
    sources = list(map(_source_of, files if isinstance(files, list | tuple) else [files]))
    # Results in memory have no name, but the other keys are checked as they are in a file.
    keys[file_key] = [source if isinstance(source, str) else "" for source in sources]
    spec = validated(ReferenceSpec, keys, dotted("references", name))
    return read_reference(name, sources, spec, reports)


def _source_of(given: Any) -> ReferenceSource:
    if isinstance(given, str | os.PathLike):
        return str(given)
    # The classes Sums and Report cannot be imported here, since they import this module.
    inner = getattr(given, "totals", None) or getattr(given, "_data", None)
    if not isinstance(inner, Totals | ReportData):
        raise EffcorrError(
            f"A reference is the name of a file, Sums or a Report, not {type(given).__name__}."
        )
    return inner

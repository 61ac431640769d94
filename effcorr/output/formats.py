"""The formats of a report, and the file names that ask for them."""

from collections.abc import Sequence
from pathlib import Path

from effcorr.errors import EffcorrError, chosen
from effcorr.output.contents import Contents
from effcorr.output.exports.hepdata import hepdata_text
from effcorr.output.exports.json_and_csv import csv_text, json_text
from effcorr.output.latex.paper import paper_text
from effcorr.output.overwriting import format_by_suffix, replacing
from effcorr.output.result_tables import with_prefixes
from effcorr.output.text.full_table import table_text
from effcorr.output.text.summary import summary_text

_BY_SUFFIX = {
    ".txt": "table",
    ".json": "json",
    ".csv": "csv",
    ".root": "root",
    ".yaml": "hepdata",
    ".yml": "hepdata",
    ".tex": "latex",
}
_FORMATS = list(dict.fromkeys(_BY_SUFFIX.values()))


def as_text(shown: Sequence[Contents], format: str, *, for_terminal: bool = False) -> str:
    """Return the contents of one report, or of several against their energies, as text.

    Where the options do not decide, a terminal gets what suits a person, and a pipe or a file gets
    what programs expect.
    """
    match chosen("format", format, _FORMATS):
        case "table":
            return _table(shown, for_terminal)
        case "latex":
            return paper_text(shown)
        case "hepdata":
            return hepdata_text(shown)
        case "json":
            return json_text(_only_one(shown, format))
        case "csv":
            return csv_text(_only_one(shown, format))
    raise EffcorrError("A ROOT file cannot be printed. Name one to write, as in results.root.")


def save(shown: Sequence[Contents], path: Path, format: str | None) -> None:
    """Write the contents, by default in the format that the name tells."""
    with replacing(path) as partial:
        format = format or format_by_suffix(path, _BY_SUFFIX)
        if format == "root":
            from effcorr.output.exports.root_file import write_root  # uproot is slow to import

            write_root(_only_one(shown, format), partial)
        else:
            partial.write_text(as_text(shown, format), encoding="utf-8", newline="")


def _table(shown: Sequence[Contents], for_terminal: bool) -> str:
    summary = shown[0].options.summary
    if summary is None:
        summary = for_terminal or len(shown) > 1
    if summary:
        return summary_text(shown)
    tables = []
    for prefix, contents in with_prefixes(shown):
        heading = f"{prefix.strip()}\n\n" if prefix else ""
        tables.append(heading + table_text(contents, repeats_columns=not for_terminal))
    return "\n".join(tables)


def _only_one(shown: Sequence[Contents], format: str) -> Contents:
    if len(shown) > 1:
        raise EffcorrError(
            f"The format {format} holds one report. Several beam energies go together into the "
            "formats table, latex and hepdata."
        )
    return shown[0]

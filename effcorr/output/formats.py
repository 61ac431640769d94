"""The formats of a report, and the file names that ask for them."""

from pathlib import Path

from effcorr.errors import EffcorrError, chosen
from effcorr.output.contents import Contents
from effcorr.output.exports.hepdata import hepdata_text
from effcorr.output.exports.json_and_csv import csv_text, json_text
from effcorr.output.overwriting import format_by_suffix, replacing
from effcorr.output.text.terminal import table_text

_BY_SUFFIX = {
    ".txt": "table",
    ".json": "json",
    ".csv": "csv",
    ".root": "root",
    ".yaml": "hepdata",
    ".yml": "hepdata",
}
_FORMATS = list(dict.fromkeys(_BY_SUFFIX.values()))


def as_text(contents: Contents, format: str) -> str:
    """The contents in a format that can be printed."""
    if chosen("format", format, _FORMATS) == "root":
        raise EffcorrError("A ROOT file cannot be printed. Name one to write, as in results.root.")
    writers = {"table": table_text, "json": json_text, "csv": csv_text, "hepdata": hepdata_text}
    return writers[format](contents)


def save(contents: Contents, path: Path, format: str | None) -> None:
    """Write the contents, by default in the format that the name tells."""
    with replacing(path) as partial:
        format = format or format_by_suffix(path, _BY_SUFFIX)
        if format == "root":
            from effcorr.output.exports.root_file import write_root  # uproot is slow to import

            write_root(contents, partial)
        else:
            partial.write_text(as_text(contents, format), encoding="utf-8", newline="")

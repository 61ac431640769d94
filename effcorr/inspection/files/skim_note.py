"""What `effcorr inspect` says about a skim."""

from collections.abc import Iterator

from effcorr.basics.plurals import counted
from effcorr.errors import some_of
from effcorr.reading.faults import naming_file
from effcorr.reading.sources.skim_marks import record_in
from effcorr.skims.record import SkimRecord, parse_record


def record_of_skim(location: str) -> SkimRecord | None:
    """Return the record of a file, or None if it is no skim."""
    text = record_in(location)
    with naming_file(location):
        return None if text is None else parse_record(text)


def skim_lines(record: SkimRecord) -> Iterator[str]:
    """Yield the sources of a skim, its cut, and the branches that expressions name otherwise."""
    sources = [file.name for file in record.coverage.files]
    yield f"This file is a skim of {counted(len(sources), 'file')}: {some_of(sources)}"
    if skipped := sorted(record.coverage.skipped):
        yield f"  It lacks the skipped {some_of(skipped)}"
    if record.contents.cut:
        yield "  It has only the tracks with"
        yield from (f"    {term.text}" for term in record.contents.cut)
    if renamed := [value for value in record.contents.values if value.branch != value.text]:
        yield "  An analysis writes these branches as for the original files"
        yield from (f"    {value.branch} = {value.text}" for value in renamed)

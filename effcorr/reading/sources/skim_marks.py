"""Tells a skim from an ordinary file. Read as an ordinary one, it would give wrong counts."""

from effcorr.reading.container.storage import open_root_file
from effcorr.reading.container.stored_objects import Folder, top_folder
from effcorr.reading.faults import naming_file, parsing

RECORD_NAME = "effcorr_skim"  # a TObjString in the top folder
ENTRY_BRANCH = "effcorr_entry"  # the entry that each event has in its original tree

WITHOUT_RECORD = (
    f"its tree is from a skim, but the skim's record {RECORD_NAME!r} is not beside it, so nothing "
    "tells which tracks it lacks. Use the file that effcorr skim wrote."
)


class SkimFound(Exception):
    """A file that was to be opened as an ordinary one is a skim, with this record."""

    def __init__(self, record: str) -> None:
        super().__init__("the file is a skim")
        self.record = record


def skim_record(top: Folder) -> str | None:
    """Return the record of the file whose top folder this is, or None if it is no skim."""
    stored = top.objects.get(RECORD_NAME)
    if stored is None:
        return None
    with parsing("its record as a skim"):
        cursor = stored.record().cursor()
        cursor.header()
        cursor.status_bits()
        return cursor.text()


def record_in(location: str) -> str | None:
    """Return the record of a file, or None if it is no skim."""
    with naming_file(location), open_root_file(location) as file:
        return skim_record(top_folder(file))

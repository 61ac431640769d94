"""Finds the objects of a file whose job ended without closing it.

ROOT writes a folder's list of objects when the file is closed. Before that, `TTree::AutoSave` has
written the tree as a record like any other, so walking from record to record finds it. ROOT's
`TFile::Recover` does the same.
"""

import struct
from collections.abc import Iterator
from typing import Any

from effcorr.errors import BadFileError
from effcorr.reading.container.cursor import CURSOR_ERRORS, ByteCursor
from effcorr.reading.container.folders import FOLDER_CLASS, folder_header
from effcorr.reading.container.keys import Key, bytes_at, parse_key
from effcorr.reading.faults import Damage

_RECORD_SIZE = struct.Struct(">i")  # negative for the space of a deleted record
_NO_OBJECTS = ("TFile", "TBasket", "RBlob")  # records that no folder lists
_LARGEST_KEY = 1 << 15
_FETCHED_AT_ONCE = 4 * _LARGEST_KEY


def has_records_past_its_end(file: Any) -> bool:
    """Tell whether a job went on writing after it last stated the file's end in the header."""
    if file.source.size <= file.fEND:
        return False
    try:
        key = parse_key(ByteCursor(bytes_at(file.source, file.fEND, _LARGEST_KEY)))
    except CURSOR_ERRORS:
        return False  # padding, as some storage systems add
    return bool(key.position == file.fEND)


def recover_keys(file: Any) -> dict[int, list[Key]]:
    """Return the keys of all objects by the position of their folder.

    The file also learns where the description of its classes is.
    """
    by_folder: dict[int, list[Key]] = {}
    for key in _all_keys(file):
        if (key.classname, key.name) == ("TList", "StreamerInfo"):
            file.descriptions_span = key.position, key.record_size
        elif key.classname not in _NO_OBJECTS and not _is_listing(file, key):
            by_folder.setdefault(key.folder_position, []).append(key)
    return by_folder


def _is_listing(file: Any, key: Key) -> bool:
    """Tell a folder's list of objects from the folder, whose class and name its key has too."""
    return key.classname == FOLDER_CLASS and folder_header(file, key).position != key.position


def _all_keys(file: Any) -> Iterator[Key]:
    """Yield the key of each record that has not been deleted."""
    file_size, position = file.source.size, file.fBEGIN
    fetched, fetched_from = b"", position
    while position < file_size:
        if min(position + _LARGEST_KEY, file_size) > fetched_from + len(fetched):
            fetched, fetched_from = bytes_at(file.source, position, _FETCHED_AT_ONCE), position
        cursor = ByteCursor(fetched, position - fetched_from)
        left = file_size - position
        size = (
            cursor.at(cursor.position).number(_RECORD_SIZE) if left >= _RECORD_SIZE.size else None
        )
        if size is None or size > left:
            raise BadFileError(
                f"{file.file_path} is truncated: it was never closed, and it ends within a record."
            )
        if size >= 0:
            key = parse_key(cursor)
            if key.position != position or not 0 < key.size <= size:
                raise Damage(f"it was never closed, and there is no record at byte {position}")
            yield key
        position += abs(size)

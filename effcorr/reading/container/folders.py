"""Reads and checks a folder's list of objects, which ROOT stores without a checksum.

A changed bit there can hide a tree, its newest cycle or a whole folder, and so lose events without
a trace. But each object starts with a copy of its key in the list, so the two can be compared.
"""

import contextlib
import re
import struct
from collections.abc import Iterable, Iterator, Sequence
from itertools import zip_longest
from typing import Any, NamedTuple

from effcorr.reading.container.cursor import CURSOR_ERRORS, ByteCursor
from effcorr.reading.container.keys import WIDE_FROM_VERSION, Key, bytes_at, parse_key
from effcorr.reading.faults import Damage, parsing

FOLDER_CLASS = "TDirectory"
# There may be thousands of these, and none is a tree or a folder with a changed bit.
MAP_CLASSES = re.compile(r"T(H[123n]|F[123]|Profile|Graph|Efficiency)")

_FOLDER_START = struct.Struct(">h8xi4x")  # version, bytes of its list
_POSITIONS, _WIDE_POSITIONS = struct.Struct(">I4xI"), struct.Struct(">Q8xQ")  # of itself, its list
_HEADER_BYTES = _FOLDER_START.size + _WIDE_POSITIONS.size
_SPARE_BYTES = 8  # after the keys of a list, in a file above 2 GB


class FolderHeader(NamedTuple):
    """Where a folder and its list of objects lie. A folder that has no list states position 0."""

    position: int
    list_position: int
    list_size: int


class Listing(NamedTuple):
    """A folder's list of objects: their keys, the key of the list itself, and the unused rest."""

    position: int
    keys: Sequence[Key] = ()
    list_key: Key | None = None
    rest: bytes = b""


def folder_header(file: Any, key: Key | None) -> FolderHeader:
    """Read the header of the folder under `key`, or of the file's top folder."""
    start = file.fBEGIN + file.fNbytesName if key is None else key.position + key.size
    cursor = ByteCursor(file.bytes_at(start, _HEADER_BYTES))
    version, list_size = cursor.unpack(_FOLDER_START)
    positions = cursor.unpack(_WIDE_POSITIONS if version > WIDE_FROM_VERSION else _POSITIONS)
    return FolderHeader(positions[0], positions[1], list_size)


def read_listing(file: Any, header: FolderHeader) -> Listing:
    """Read a folder's list of objects."""
    if header.list_position == 0:
        return Listing(0)
    cursor = ByteCursor(bytes_at(file.source, header.list_position, header.list_size))
    list_key = parse_key(cursor)
    if abs(cursor.position - list_key.size) > _SPARE_BYTES:
        raise ValueError("its key has a wrong length")
    keys = [parse_key(cursor) for _ in range(cursor.number())]
    return Listing(header.list_position, keys, list_key, cursor.data[cursor.position :])


def newest_cycles(keys: Iterable[Key]) -> dict[str, Key]:
    """Return the key of the newest cycle for each name."""
    newest: dict[str, Key] = {}
    for key in keys:
        if key.name not in newest or key.cycle > newest[key.name].cycle:
            newest[key.name] = key
    return newest


def check_listing(file: Any, listing: Listing, what: str) -> None:
    """Raise Damage if the list, which messages call `what`, contradicts the objects' keys."""
    if listing.list_key is None:
        return
    with parsing(what):
        keys = _keys_to_check(listing)
        copies = file.source.fetch([(key.position, key.position + key.size) for key in keys])
        newest = newest_cycles(keys)
        all_agree = all(
            _agrees(key, copy.tobytes(), is_superseded=key.cycle < newest[key.name].cycle)
            for key, copy in zip(keys, copies, strict=True)
        )
        # uproot 3 leaves the list's own position at 0.
        is_in_place = listing.list_key.position in (listing.position, 0)
        if not (is_in_place and all_agree) or _has_uncounted_keys(listing):
            raise Damage(f"{what} contradicts the objects")


def _keys_to_check(listing: Listing) -> list[Key]:
    return sorted(key for key in listing.keys if not MAP_CLASSES.match(key.classname))


@contextlib.contextmanager
def prefetched_folders(file: Any, keys: Sequence[Key]) -> Iterator[None]:
    """Fetch all that it takes to open some folders of a remote file, in three round trips."""
    with contextlib.ExitStack() as stack:

        def prefetch(places: Iterable[tuple[int, int]]) -> None:
            ranges = [(start, start + size) for start, size in places]
            stack.enter_context(file.source.prefetch(ranges))

        if file.source.is_remote:
            # Damage is reported when its folder is opened.
            with contextlib.suppress(Damage, *CURSOR_ERRORS):
                prefetch((key.position + key.size, _HEADER_BYTES) for key in keys)
                headers = [folder_header(file, key) for key in keys]
                prefetch((header.list_position, header.list_size) for header in headers)
                listings = [read_listing(file, header) for header in headers]
                listed = (key for listing in listings for key in _keys_to_check(listing))
                prefetch((key.position, key.size) for key in listed)
        yield


def _agrees(key: Key, stored: bytes, *, is_superseded: bool) -> bool:
    """Tell whether a listed key agrees with the bytes at the start of its record."""
    if is_superseded and key.classname.encode(errors="surrogateescape") not in stored:
        return True  # ROOT can reuse the space of an old cycle that it still lists
    copy = parse_key(ByteCursor(stored))
    if (key.size, key.cycle, key.classname) != (copy.size, copy.cycle, copy.classname):
        return False
    return key.name == copy.name or _is_renamed(key, copy)


def _is_renamed(key: Key, copy: Key) -> bool:
    """Tell whether a key differs from its copy by a deliberate new name.

    TKey::SetName changes the list alone. One changed letter cannot be told from damage.
    """
    changes = sum(listed != stored for listed, stored in zip_longest(key.name, copy.name))
    differs_clearly = changes > 1 or len(key.name) != len(copy.name)
    return key.name.isprintable() and key.title == copy.title and differs_clearly


def _has_uncounted_keys(listing: Listing) -> bool:
    """Tell whether more keys fill the list than it counts.

    ROOT's lists are full. uproot leaves stale keys in its lists, but spare room as well.
    """
    cursor, keys, unused = ByteCursor(listing.rest), [], len(listing.rest)
    with contextlib.suppress(*CURSOR_ERRORS):
        while unused > _SPARE_BYTES:
            keys.append(parse_key(cursor))
            unused = len(listing.rest) - cursor.position
    is_full = unused in (0, _SPARE_BYTES)
    return bool(keys) and is_full and all(key.name and key not in listing.keys for key in keys)


def file_name_at_writing(file: Any) -> str:
    """Return the name that a file was written under, which its first key holds."""
    with parsing("its header"):
        return parse_key(ByteCursor(file.bytes_at(file.fBEGIN, file.fNbytesName))).name

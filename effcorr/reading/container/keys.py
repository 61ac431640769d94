"""A ROOT file is a row of records. Each starts with a key, which says what the record holds."""

import struct
from typing import Any, NamedTuple

import numpy as np

from effcorr.reading.container.compression import has_checksum, inflate, inflated_size
from effcorr.reading.container.cursor import ByteCursor
from effcorr.reading.faults import Damage

WIDE_FROM_VERSION = 1000  # later versions of a key or a folder have positions of eight bytes

_SIZES = struct.Struct(">ihi4xhh")  # record, version, object when inflated, key, and the cycle
_POSITIONS, _WIDE_POSITIONS = struct.Struct(">II"), struct.Struct(">QQ")


class Key(NamedTuple):
    """ROOT's TKey: where a record lies in the file, and the class and name of its object."""

    position: int
    size: int  # of the key alone
    record_size: int  # of the key and the compressed object
    object_size: int  # when inflated
    folder_position: int
    cycle: int
    classname: str
    name: str
    title: str


class Record(NamedTuple):
    """The inflated bytes that follow a key. `is_checked` says that a checksum vouches for them."""

    data: bytes
    key_size: int
    is_checked: bool

    def cursor(self, position: int = 0) -> ByteCursor:
        return ByteCursor(self.data, position, self.key_size)


def parse_key(cursor: ByteCursor) -> Key:
    """Read the key at the cursor."""
    record_size, version, object_size, size, cycle = cursor.unpack(_SIZES)
    position, folder = cursor.unpack(_WIDE_POSITIONS if version > WIDE_FROM_VERSION else _POSITIONS)
    classname, name, title = cursor.text(), cursor.text(), cursor.text()
    if classname == "TDirectoryFile":  # ROOT has two names for the class of a folder
        classname = "TDirectory"
    # TKey::Keep negates the cycle.
    return Key(position, size, record_size, object_size, folder, abs(cycle), classname, name, title)


def bytes_at(storage: Any, start: int, size: int) -> bytes:
    """Fetch `size` bytes of a file, or fewer where the file ends."""
    (data,) = storage.fetch([(start, min(start + size, storage.size))])
    return bytes(data.data)


def read_record(storage: Any, key: Key) -> Record:
    """Fetch and inflate the object of a key."""
    (packed,) = storage.fetch([(key.position + key.size, key.position + key.record_size)])
    return inflated_record(key, packed)


def inflated_record(key: Key, packed: Any) -> Record:
    """Inflate the bytes that follow a key."""
    size = key.object_size
    is_compressed = size > len(packed)
    if is_compressed and size != inflated_size(packed):
        raise Damage(f"the record of a {key.classname} contradicts its key")
    data = np.empty(max(size, 0), np.uint8)
    try:
        inflate(packed if is_compressed else packed[:size], data)
    except Damage as error:
        raise Damage(f"in the record of a {key.classname}, {error}") from error
    return Record(data.tobytes(), key.size, is_compressed and has_checksum(packed))

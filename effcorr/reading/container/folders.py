"""Checks a folder's list of objects, which ROOT stores without a checksum.

A changed bit there can hide a tree, its newest cycle or a whole folder, and so lose events without
a trace. But each object starts with a copy of its entry in the list.
"""

import contextlib
import re
import struct
from itertools import zip_longest
from typing import Any, NamedTuple

from effcorr.reading.faults import Damage, parsing

_START = struct.Struct(">4xh8xhh")  # version, bytes of the key, cycle
_COUNT = struct.Struct(">i")
_WIDE_FROM_VERSION = 1000
_SPARE_BYTES = 8  # after the entries, in a file above 2 GB
# There may be thousands of these, and none is a tree or a folder with a changed bit.
_MAPS = re.compile(rb"T(H[123n]|F[123]|Profile|Graph|Efficiency)")


class _Key(NamedTuple):
    position: int
    size: int
    cycle: int
    kind: bytes
    name: bytes
    title: bytes


def check_listing(folder: Any) -> None:
    """Raise Damage if the folder's list of objects contradicts the objects' own keys."""
    start, storage = folder.fSeekKeys, folder.file.source
    if start == 0:  # an empty folder may have no list
        return
    what = "the list of objects" + (f" in {'/'.join(folder.path)}" if folder.path else "")
    with parsing(what):
        (data,) = storage.fetch([(start, min(start + folder.fNbytesKeys, storage.size))])
        own, listed, rest = _listing(data.tobytes())
        keys = sorted(key for key in listed if not _MAPS.match(key.kind))
        records = storage.fetch([(key.position, key.position + key.size) for key in keys])
        newest = {key.name: key.cycle for key in sorted(keys, key=lambda key: key.cycle)}
        agree = all(
            _agrees(key, record.tobytes(), is_superseded=key.cycle < newest[key.name])
            for key, record in zip(keys, records, strict=True)
        )
        # uproot 3 leaves the list's own position at 0.
        if own.position not in (start, 0) or not agree or _is_uncounted(rest, listed):
            raise Damage(f"{what} contradicts the objects")


def _listing(data: bytes) -> tuple[_Key, list[_Key], bytes]:
    """The list's own key, its entries, and the bytes after them."""
    own, at = _key(data, 0)
    if abs(at - own.size) > _SPARE_BYTES:
        raise ValueError("its key has a wrong length")
    (count,) = _COUNT.unpack_from(data, at)
    at += _COUNT.size
    listed = []
    for _ in range(count):
        key, at = _key(data, at)
        listed.append(key)
    return own, listed, data[at:]


def _key(data: bytes, at: int) -> tuple[_Key, int]:
    """The key at `at`, and where it ends."""
    version, size, cycle = _START.unpack_from(data, at)
    at += _START.size
    width = 8 if version > _WIDE_FROM_VERSION else 4
    position = int.from_bytes(data[at : at + width])
    at += 2 * width
    texts = []
    for _ in range(3):
        length, at = data[at], at + 1
        if length == 255:
            length, at = int.from_bytes(data[at : at + 4]), at + 4
        texts.append(data[at : at + length])
        at += length
    kind, name, title = texts
    # TKey::Keep negates the listed cycle, and ROOT has two names for the class of a folder.
    return _Key(position, size, abs(cycle), kind.removesuffix(b"File"), name, title), at


def _agrees(key: _Key, record: bytes, *, is_superseded: bool) -> bool:
    if is_superseded and key.kind not in record:
        return True  # ROOT can reuse the space of an old cycle that it still lists
    copy, _ = _key(record, 0)
    return (key.size, key.cycle, key.kind) == (copy.size, copy.cycle, copy.kind) and (
        key.name == copy.name or _is_renamed(key, copy)
    )


def _is_renamed(key: _Key, copy: _Key) -> bool:
    """Whether a key differs from its copy by a deliberate new name.

    TKey::SetName changes the list alone. One changed letter cannot be told from damage.
    """
    changes = sum(ours != theirs for ours, theirs in zip_longest(key.name, copy.name))
    is_text = key.name.decode(errors="surrogateescape").isprintable()
    return is_text and key.title == copy.title and (changes > 1 or len(key.name) != len(copy.name))


def _is_uncounted(rest: bytes, listed: list[_Key]) -> bool:
    """Whether more entries fill the list, as in ROOT. uproot leaves stale ones, and room."""
    keys, at = [], 0
    with contextlib.suppress(struct.error, IndexError):
        while len(rest) - at > _SPARE_BYTES:
            key, at = _key(rest, at)
            keys.append(key)
    is_full = len(rest) - at in (0, _SPARE_BYTES)
    return bool(keys) and is_full and all(key.name and key not in listed for key in keys)

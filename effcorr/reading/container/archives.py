"""Members of zip archives, which are named as in ROOT: `archive.zip#inner.root`."""

import io
import os
import re
import struct
import zipfile
from collections.abc import Callable

from effcorr.errors import suggestion
from effcorr.reading.faults import Damage, UnsupportedLayout, parsing

SIGNATURE = b"PK\x03\x04"
# A URL's parameters may come before the member or after it.
_MEMBER = re.compile(r"(.*\.zip(?:\?[^#]*)?)#([^#]+?)(\?\w[\w.]*=.*)?", re.IGNORECASE | re.DOTALL)
_LOCAL_HEADER = struct.Struct("<4s22xHH")  # signature, and the lengths of the name and the extras
_ENCRYPTED = 1

ReadSpan = Callable[[int, int], bytes]


def split_member(location: str) -> tuple[str, str | None]:
    """Return the file and the member that `location` names.

    An existing file's name is taken as it is.
    """
    found = _MEMBER.fullmatch(location) if "#" in location else None
    if found is None or os.path.lexists(location):
        return location, None
    archive, member, parameters = found.groups(default="")
    return archive + parameters, member


class _Stream(io.RawIOBase):
    def __init__(self, read: ReadSpan, size: int) -> None:
        self._read, self._size, self._at = read, size, 0

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        origin = {os.SEEK_SET: 0, os.SEEK_CUR: self._at, os.SEEK_END: self._size}[whence]
        self._at = max(0, origin + offset)
        return self._at

    def read(self, size: int = -1) -> bytes:
        start = min(self._at, self._size)
        self._at = self._size if size < 0 else min(start + size, self._size)
        return self._read(start, self._at) if self._at > start else b""


class Archive:
    """The list of an archive's members. `read` gives the bytes [start, stop) of the archive."""

    def __init__(self, read: ReadSpan, size: int) -> None:
        self._read = read
        with parsing("the list of the archive's members"):
            try:
                self._members = zipfile.ZipFile(_Stream(read, size)).infolist()
            except zipfile.BadZipFile as error:
                # zipfile blames the archive for a failed read, which may be worth retrying.
                raise (
                    error.__context__ if isinstance(error.__context__, OSError) else error
                ) from None
        self.names = [member.filename for member in self._members if not member.is_dir()]

    def span(self, name: str) -> tuple[int, int]:
        """Return where the member of this name, or else of this number, starts and stops."""
        member = next((each for each in self._members if each.filename == name), None)
        if member is None and name.isdecimal() and int(name) < len(self._members):
            member = self._members[int(name)]
        if member is None:
            hint = suggestion(name, self.names)
            raise FileNotFoundError(0, f"the archive has no member {name!r}.{hint}")
        if member.compress_type != zipfile.ZIP_STORED or member.flag_bits & _ENCRYPTED:
            raise UnsupportedLayout(
                "the member is compressed or encrypted within its archive, so it cannot be read "
                "in parts. Unpack it, or pack it with `zip -0`."
            )
        at = member.header_offset
        signature, *lengths = _LOCAL_HEADER.unpack(self._read(at, at + _LOCAL_HEADER.size))
        if signature != SIGNATURE:
            raise Damage("the list of the archive's members contradicts them")
        start = at + _LOCAL_HEADER.size + sum(lengths)
        return start, start + member.file_size

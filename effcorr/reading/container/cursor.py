"""Reads the pieces from which ROOT builds every record: numbers, texts, headers and lists.

All of effcorr's small parsers use this one cursor. Bytes that make no sense raise one of
`CURSOR_ERRORS`, and the caller decides whether that means damage or a layout it does not know.
"""

import struct
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

CURSOR_ERRORS = (struct.error, IndexError, ValueError)
LIST_CLASSES = ("TList", "THashList", "TObjArray")

BYTE_COUNT_FLAG = 0x40000000  # marks four bytes as the length of what follows
NEW_CLASS_TAG = 0xFFFFFFFF  # the name of a class follows
_KNOWN_CLASS_FLAG = 0x80000000  # marks a tag as the position of a class's name
_TAG_OFFSET = 2  # a tag is the position of what it refers to, plus this
_IS_REFERENCED = 0x10  # among a TObject's bits: two more bytes follow them
_LONG_TEXT = 255  # in place of a text's length: the length follows in four bytes

_WORD = struct.Struct(">I")
_VERSION = struct.Struct(">H")
_COUNT_AND_VERSION = struct.Struct(">IH")
_TOBJECT = struct.Struct(">6xI")  # the status bits, after a version and an id


class Header(NamedTuple):
    """The start of an object: the version of its class, and where it ends if that is stored."""

    version: int
    end: int | None


class Named(NamedTuple):
    """The members of a TNamed."""

    status_bits: int
    name: str
    title: str


class Pointee(NamedTuple):
    """The class of the object that a pointer leads to, and where the object starts."""

    classname: str
    start: int


class ByteCursor:
    """A position in the inflated bytes of a record.

    Tags within a record count from the start of its key, which lies `key_size` bytes before `data`.
    """

    def __init__(self, data: bytes, position: int = 0, key_size: int = 0) -> None:
        self.data = data
        self.position = position
        self.key_size = key_size

    def at(self, position: int) -> "ByteCursor":
        """Return another cursor in the same record."""
        return ByteCursor(self.data, position, self.key_size)

    def unpack(self, layout: struct.Struct) -> tuple[Any, ...]:
        """Read several numbers."""
        values = layout.unpack_from(self.data, self.position)
        self.position += layout.size
        return values

    def number(self, layout: struct.Struct = _WORD) -> Any:
        """Read one number, by default an unsigned one of four bytes."""
        (value,) = layout.unpack_from(self.data, self.position)
        self.position += layout.size
        return value

    def array(self, type_: str, count: int) -> NDArray[Any]:
        """Read `count` numbers of a NumPy type, without copying them."""
        values = np.frombuffer(self.data, type_, count, self.position)
        self.position += values.nbytes
        return values

    def text(self) -> str:
        """Read a TString."""
        size = self.data[self.position]
        self.position += 1
        if size == _LONG_TEXT:
            size = self.number()
        start = self.position
        self.position += size
        return self.data[start : self.position].decode(errors="surrogateescape")

    def has_byte_count(self) -> bool:
        """Tell whether the object that starts here states its length."""
        return bool(self.data[self.position] & (BYTE_COUNT_FLAG >> 24))

    def object_end(self) -> int:
        """Return where the object that starts here ends, without moving."""
        count: int = _WORD.unpack_from(self.data, self.position)[0]
        if not count & BYTE_COUNT_FLAG:
            raise ValueError("an object is stored without its length")
        return self.position + _WORD.size + count - BYTE_COUNT_FLAG

    def skip_objects(self, count: int = 1) -> None:
        """Pass over objects by the lengths that they state."""
        for _ in range(count):
            self.position = self.object_end()

    def header(self) -> Header:
        """Enter an object."""
        start = self.position
        if not self.has_byte_count():
            return Header(self.number(_VERSION), None)
        count, version = self.unpack(_COUNT_AND_VERSION)
        return Header(version, start + _WORD.size + count - BYTE_COUNT_FLAG)

    def check_end(self, end: int | None) -> None:
        """Check that an object was read to the end that its header states, and no further."""
        if end not in (None, self.position):
            raise ValueError("an object's length does not fit its class's layout")

    def status_bits(self) -> int:
        """Read a TObject, and return its status bits."""
        bits: int = self.number(_TOBJECT)
        if bits & _IS_REFERENCED:
            self.position += 2
        return bits

    def named(self) -> Named:
        """Read a TNamed."""
        self.header()
        return Named(self.status_bits(), self.text(), self.text())

    def object_name(self) -> str:
        """Read the name of a list, or of an object whose first base is a TNamed."""
        while self.has_byte_count():
            self.header()
        self.status_bits()
        return self.text()

    def class_at(self, tag: int) -> str | None:
        """Return the name of the class that a tag refers to, or None if it refers to no class."""
        start = tag - _TAG_OFFSET - self.key_size
        if start < 0 or self.data[start : start + _WORD.size] != _WORD.pack(NEW_CLASS_TAG):
            return None
        start += _WORD.size
        return self.data[start : self.data.index(0, start)].decode()

    def pointer(self) -> Pointee | None:
        """Pass over a pointer with its object, and tell where that is. It may lie further back."""
        if not self.has_byte_count():
            return self._earlier_object()
        end = self.object_end()
        self.position += _WORD.size
        tag_of_here = self.position + self.key_size + _TAG_OFFSET
        tag = self.number()
        is_new = tag == NEW_CLASS_TAG
        classname = self.class_at(tag_of_here if is_new else tag & ~_KNOWN_CLASS_FLAG)
        if classname is None:
            raise ValueError("a pointer leads to an object without a class")
        start = self.position + len(classname) + 1 if is_new else self.position
        self.position = end
        return Pointee(classname, start)

    def _earlier_object(self) -> Pointee | None:
        start = self.number() - _TAG_OFFSET - self.key_size
        if start < 0:  # a null pointer, or one to the object of the record itself
            return None
        earlier = self.at(start)
        if start >= self.position - _WORD.size or not earlier.has_byte_count():
            raise ValueError("an object is stored without its length")
        pointee = earlier.pointer()
        holds_this_pointer = earlier.position >= self.position
        return None if holds_this_pointer else pointee

    def list_start(self, classname: str) -> tuple[Header, int]:
        """Enter one of `LIST_CLASSES`, and return its header and its number of slots."""
        header = self.header()
        if header.version > 2:
            self.status_bits()
        if header.version > 1:
            self.text()  # the list's name
        slots = self.number()
        if classname == "TObjArray":
            self.number()  # the lowest index
        return header, slots

    def list_items(self, classname: str) -> list[Pointee]:
        """Pass over one of `LIST_CLASSES`, and return its objects, each of them once."""
        header, slots = self.list_start(classname)
        items = []
        for _ in range(slots):
            if item := self.pointer():
                items.append(item)
            if header.version > 3 and classname != "TObjArray":
                self.text()  # how to draw the item
        self.check_end(header.end)
        return list(dict.fromkeys(items))

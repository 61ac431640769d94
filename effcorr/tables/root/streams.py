"""Decodes the ROOT classes that uproot cannot read, or reads too slowly or too eagerly.

Canvases have a hand-written layout. Lists may hold anything beside the maps, so their items are
skipped by their byte counts until one is asked for. Functions come in thousands.
"""

import struct
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import uproot

_HAS_COUNT, _IS_CLASS, _NEW_CLASS = 0x40000000, 0x80000000, 0xFFFFFFFF
_TAG_OFFSET = 2  # a tag is the position of what it refers to, plus this
_IS_REFERENCED = 1 << 4
_WORD, _SHORT, _OBJECT = struct.Struct(">I"), struct.Struct(">H"), struct.Struct(">HII")
# By the type codes of TVirtualStreamerInfo.
_BASIC = {
    code: struct.Struct(f">{letter}")
    for code, letter in {1: "b", 2: "h", 3: "i", 5: "f", 6: "i", 8: "d", 13: "I", 18: "?"}.items()
}
_POINTERS = (64, 69)
_FOLLOWED = ("fFormula", "fPrimitives")  # what other members point to is not needed
_STRING, _NEVER_NULL = 65, 63

# Each member's name, with what reads it. Without a name, that gives several members or none.
Layout = Sequence[tuple[str, Callable[["Stream"], Any]]]


@dataclass(frozen=True)
class Record:
    """An object's members, offered as uproot's models offer theirs."""

    classname: str
    members: dict[str, Any]

    def has_member(self, name: str) -> bool:
        return name in self.members

    def member(self, name: str, none_if_missing: bool = False) -> Any:
        return self.members.get(name) if none_if_missing else self.members[name]


@dataclass(frozen=True)
class Item:
    """An object in a list, which has not been read yet."""

    classname: str
    stream: "Stream"
    start: int

    def read(self) -> Any:
        return self.stream.file.read_at(
            self.classname, self.stream.chunk, self.stream.cursor_at(self.start)
        )

    def name(self) -> str:
        """The name of a pad, a list, or an object whose first base is a TNamed."""
        if self.classname in ("TPad", "TCanvas"):
            return str(self.read().member("fName"))
        stream = self.stream.at(self.start)
        while stream.has_count():
            stream.header()
        stream.bits()
        return stream.string()


@dataclass(frozen=True)
class Items:
    """A list or array of objects, each of which is there once."""

    classname: str
    items: Sequence[Item]

    def __iter__(self) -> Iterator[Any]:
        return (item.read() for item in self.items)


class Stream:
    """A position in the uncompressed bytes of one key."""

    def __init__(self, file: Any, chunk: Any, cursor: Any) -> None:
        self.file, self.chunk = file, chunk
        self._origin: int = cursor.origin
        self._references = cursor.refs
        self._data = memoryview(chunk.raw_data)
        self.position: int = cursor.index

    def cursor_at(self, position: int) -> Any:
        return uproot.source.cursor.Cursor(position, self._origin, self._references)

    def at(self, position: int) -> "Stream":
        return Stream(self.file, self.chunk, self.cursor_at(position))

    def number(self, form: struct.Struct = _WORD) -> Any:
        self.position += form.size
        return form.unpack_from(self._data, self.position - form.size)[0]

    def has_count(self) -> bool:
        return bool(self._data[self.position] & _HAS_COUNT >> 24)

    def header(self) -> tuple[int, int | None]:
        """An object's version, and where it ends if that is stored."""
        end = (self.number() & ~_HAS_COUNT) + self.position if self.has_count() else None
        return self.number(_SHORT), end

    def finish(self, end: int | None) -> None:
        """Check that an object was read to its end and no further."""
        if end not in (None, self.position):
            raise ValueError("an object's length does not fit its class's layout")

    def skip(self) -> dict[str, Any]:
        """Pass over an object, which gives no members."""
        if (end := self.header()[1]) is None:
            raise ValueError("an object is stored without its length")
        self.position = end
        return {}

    def string(self) -> str:
        size = self._data[self.position]
        self.position += 1
        size = self.number() if size == 255 else size
        self.position += size
        return str(self._data[self.position - size : self.position], "utf-8", "surrogateescape")

    def bits(self) -> int:
        """The status bits of a TObject."""
        bits: int = _OBJECT.unpack_from(self._data, self.position)[2]
        self.position += _OBJECT.size + (_SHORT.size if bits & _IS_REFERENCED else 0)
        return bits

    def named(self) -> dict[str, Any]:
        """The members of a TNamed."""
        self.header()
        return {"@fBits": self.bits(), "fName": self.string(), "fTitle": self.string()}

    def doubles(self) -> tuple[float, ...]:
        end, count = self.header()[1], self.number()
        values = struct.unpack_from(f">{count}d", self._data, self.position)
        self.position += 8 * count
        self.finish(end)
        return values

    def numbers_by_name(self) -> dict[str, int]:
        end, count = self.header()[1], self.number()
        numbers = {self.string(): self.number() for _ in range(count)}
        self.finish(end)
        return numbers

    def pointer(self) -> Any:
        """The object that a member points to, or None."""
        if not self.number():
            return None
        cursor = self.cursor_at(self.position - _WORD.size)
        found = uproot.deserialization.read_object_any(
            self.chunk, cursor, {}, self.file, self.file, None
        )
        self.position = cursor.index
        return found

    def class_at(self, tag: int) -> str | None:
        """The name of the class that a tag refers to; None if it refers to something else."""
        start = tag - _TAG_OFFSET + self._origin
        if start < 0 or self._data[start : start + 4] != _WORD.pack(_NEW_CLASS):
            return None
        return bytes(self._data[start + 4 : start + 1024]).partition(b"\0")[0].decode()

    def item(self) -> Item | None:
        """The next item of a list, which is passed over. It may refer back to an earlier object."""
        if not self.has_count():
            start = self.number() - _TAG_OFFSET + self._origin
            if start < 0:  # none, or the key's own object
                return None
            if start >= self.position - _WORD.size or not (earlier := self.at(start)).has_count():
                raise ValueError("an item of a list is stored without its length")
            item = earlier.item()
            return item if earlier.position < self.position else None  # else it holds this list
        end = (self.number() & ~_HAS_COUNT) + self.position
        own_tag = self.position - self._origin + _TAG_OFFSET
        tag = self.number()
        if (classname := self.class_at(own_tag if tag == _NEW_CLASS else tag & ~_IS_CLASS)) is None:
            raise ValueError("an item of a list has no class")
        start = self.position + (len(classname) + 1 if tag == _NEW_CLASS else 0)
        self.position = end
        return Item(classname, self, start)


def layout_of(streamer: Any) -> Layout | None:
    """What reads each member of a class; None if it has one that is not provided for."""
    if streamer is None:
        return None
    layout: list[tuple[str, Callable[[Stream], Any]]] = []
    for element in streamer.elements:
        name, kind, code = element.name, element.typename, element.fType
        if isinstance(element, uproot.streamers.Model_TStreamerBase):
            if name == "TFormula":  # a function of ROOT 5
                return None
            layout.append(("", Stream.named if name == "TNamed" else Stream.skip))
        elif code in _BASIC:
            layout.append((name, partial(Stream.number, form=_BASIC[code])))
        elif code == _STRING:
            layout.append((name, Stream.string))
        elif code in _POINTERS:
            layout.append((name, Stream.pointer if name in _FOLLOWED else Stream.item))
        elif code == _NEVER_NULL and kind == "TList*":  # stored in place, without a tag
            layout.append((name, partial(_items, classname="TList")))
        elif kind == "vector<double>":
            layout.append((name, Stream.doubles))
        elif kind.startswith("map<TString,int"):
            layout.append((name, Stream.numbers_by_name))
        elif kind == "vector<TObject*>":
            layout.append(("", Stream.skip))
        else:
            return None
    return layout


def _record(stream: Stream, classname: str) -> Record | None:
    version, end = stream.header()
    if (layout := stream.file.layout(classname, version)) is None:
        return None
    members: dict[str, Any] = {}
    for name, read in layout:
        if name:
            members[name] = read(stream)
        else:
            members |= read(stream)
    stream.finish(end)
    return Record(classname, members)


def _canvas(stream: Stream, classname: str) -> Record:
    """The pad that a canvas is, without the settings of its window that follow."""
    _, end = stream.header()
    if end is None or (pad := _record(stream, "TPad")) is None:
        raise ValueError("this version of TPad is not supported; save the map by itself")
    stream.position = end
    return Record(classname, pad.members)


def _items(stream: Stream, classname: str) -> Items:
    is_array = classname == "TObjArray"
    version, end = stream.header()
    if version > 2:
        stream.bits()
    if version > 1:
        stream.string()
    count = stream.number()
    if is_array:
        stream.number()  # the lowest index
    items = {}
    for _ in range(count):
        if item := stream.item():
            items[item.start] = item
        if version > 3 and not is_array:
            stream.string()  # how to draw it
    stream.finish(end)
    return Items(classname, list(items.values()))


# A reader gives None where uproot must do it.
READERS: dict[str, Callable[[Stream, str], Any]] = {
    **dict.fromkeys(("TList", "THashList", "TObjArray"), _items),
    **dict.fromkeys(("TF1", "TFormula", "TPad"), _record),
    "TCanvas": _canvas,
}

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

from effcorr.reading.container.cursor import LIST_CLASSES, ByteCursor
from effcorr.reading.container.parser import RecordForUproot

# By the type codes of TVirtualStreamerInfo.
_BASIC = {
    code: struct.Struct(f">{letter}")
    for code, letter in {1: "b", 2: "h", 3: "i", 5: "f", 6: "i", 8: "d", 13: "I", 18: "?"}.items()
}
_POINTERS = (64, 69)
_FOLLOWED = ("fFormula", "fPrimitives")  # what other members point to is not needed
_STRING, _NEVER_NULL = 65, 63

# Each member's name, with what reads it. A reader without a name gives a dict of members.
MemberReaders = Sequence[tuple[str, Callable[["ObjectCursor"], Any]]]


@dataclass(frozen=True)
class ParsedObject:
    """An object's members, offered as uproot's models offer theirs."""

    classname: str
    members: dict[str, Any]

    def has_member(self, name: str) -> bool:
        return name in self.members

    def member(self, name: str, none_if_missing: bool = False) -> Any:
        return self.members.get(name) if none_if_missing else self.members[name]


@dataclass(frozen=True)
class ListItem:
    """An object in a list, which has not been read yet."""

    classname: str
    source: RecordForUproot
    start: int

    def read(self) -> Any:
        return self.source.file.parse_object(self.classname, self.source, self.start)

    def name(self) -> str:
        """Return the name of a pad, a list, or an object whose first base is a TNamed."""
        if self.classname in ("TPad", "TCanvas"):
            return str(self.read().member("fName"))
        return self.source.record.cursor(self.start).object_name()


@dataclass(frozen=True)
class ObjectList:
    """A list or array of objects, each of which is there once."""

    classname: str
    items: Sequence[ListItem]

    def __iter__(self) -> Iterator[Any]:
        return (item.read() for item in self.items)


class ObjectCursor(ByteCursor):
    """A cursor that also reads the members of functions and pads, and follows pointers."""

    def __init__(self, source: RecordForUproot, position: int) -> None:
        super().__init__(source.record.data, position, source.record.key_size)
        self.source = source

    def no_members(self) -> dict[str, Any]:
        """Pass over an object whose members are not needed."""
        self.skip_objects()
        return {}

    def members_of_named(self) -> dict[str, Any]:
        """Read the members of a TNamed."""
        bits, name, title = self.named()
        return {"@fBits": bits, "fName": name, "fTitle": title}

    def doubles(self) -> tuple[float, ...]:
        """Read a vector<double>."""
        end = self.header().end
        values = self.array(">f8", self.number())
        self.check_end(end)
        return tuple(values.tolist())

    def numbers_by_name(self) -> dict[str, int]:
        """Read a map<TString, int>."""
        end = self.header().end
        numbers = {self.text(): self.number() for _ in range(self.number())}
        self.check_end(end)
        return numbers

    def pointed_object(self) -> Any:
        """Read the object that a member points to, or return None."""
        source = self.source
        cursor = source.cursor(self.position)
        found = uproot.deserialization.read_object_any(
            source.chunk, cursor, {}, source.file, source.file, None
        )
        self.position = cursor.index
        return found


def member_readers_of(description: Any) -> MemberReaders | None:
    """Return what reads each member of a class, or None if a member is of another kind."""
    if description is None:
        return None
    readers: list[tuple[str, Callable[[ObjectCursor], Any]]] = []
    for element in description.elements:
        name, kind, code = element.name, element.typename, element.fType
        if element.classname == "TStreamerBase":
            if name == "TFormula":  # a function of ROOT 5
                return None
            read = ObjectCursor.members_of_named if name == "TNamed" else ObjectCursor.no_members
            readers.append(("", read))
        elif code in _BASIC:
            readers.append((name, partial(ObjectCursor.number, layout=_BASIC[code])))
        elif code == _STRING:
            readers.append((name, ObjectCursor.text))
        elif code in _POINTERS and name in _FOLLOWED:
            readers.append((name, ObjectCursor.pointed_object))
        elif code in _POINTERS:
            readers.append((name, ObjectCursor.pointer))
        elif code == _NEVER_NULL and kind == "TList*":  # stored in place, without a tag
            readers.append((name, partial(_read_list, classname="TList")))
        elif kind == "vector<double>":
            readers.append((name, ObjectCursor.doubles))
        elif kind.startswith("map<TString,int"):
            readers.append((name, ObjectCursor.numbers_by_name))
        elif kind == "vector<TObject*>":
            readers.append(("", ObjectCursor.no_members))
        else:
            return None
    return readers


def _read_members(cursor: ObjectCursor, classname: str) -> ParsedObject | None:
    version, end = cursor.header()
    if (readers := cursor.source.file.member_readers(classname, version)) is None:
        return None
    members: dict[str, Any] = {}
    for name, read in readers:
        if name:
            members[name] = read(cursor)
        else:
            members |= read(cursor)
    cursor.check_end(end)
    return ParsedObject(classname, members)


def _read_canvas(cursor: ObjectCursor, classname: str) -> ParsedObject:
    """Read the pad that a canvas is, without the settings of its window that follow."""
    end = cursor.header().end
    if end is None or (pad := _read_members(cursor, "TPad")) is None:
        raise ValueError("this version of TPad is not supported; save the map by itself")
    cursor.position = end
    return ParsedObject(classname, pad.members)


def _read_list(cursor: ObjectCursor, classname: str) -> ObjectList:
    items = cursor.list_items(classname)
    return ObjectList(classname, [ListItem(i.classname, cursor.source, i.start) for i in items])


# A reader gives None where uproot must do it.
READERS: dict[str, Callable[[ObjectCursor, str], Any]] = {
    **dict.fromkeys(LIST_CLASSES, _read_list),
    **dict.fromkeys(("TF1", "TFormula", "TPad"), _read_members),
    "TCanvas": _read_canvas,
}

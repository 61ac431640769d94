"""How ROOT lays out a C++ type, from the description of its classes that each file carries."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

from effcorr.reading.faults import UnsupportedLayout, parsing
from effcorr.reading.ttree.encodings import (
    DOUBLE32,
    FLOAT16,
    TYPE_OF_CODE,
    TYPE_OF_CPP_NAME,
    Encoding,
    encoding_of,
    has_range,
)

# A streamer type is a basic type, plus 20 for a fixed array or 40 for a pointer with a counter.
KIND = 20
FIXED_ARRAY, COUNTED_ARRAY = 1, 2
_NOT_WRITTEN, BITS, _CHAR_STAR = -1, 15, 7
_OBJECTS = (61, 62, 63, 65, 66, 67, 68)  # in place, or behind a pointer that is never null
_OBJECT_ARRAYS = (81, 82)
_POINTERS = (64, 69)
_UNDER_ONE_HEADER = (85, 86, 87, 500, 501)

_TEMPLATE = re.compile(r"(?:std::|ROOT::(?:VecOps::)?)?(?P<name>\w+)<(?P<arguments>.*)>")
_SEQUENCES = re.compile(r"vector|RVec|(forward_)?list|deque|(unordered_)?(multi)?set")
_MAPS = re.compile(r"(unordered_)?(multi)?map")
_TYPE_OF_TARRAY = {"C": "i1", "S": "i2", "I": "i4", "L": "i8", "L64": "i8", "F": "f4", "D": "f8"}
_TEXT = "it holds text"


Extent = Literal[
    "TObject", "TRef", "text", "leaf text", "class name", "characters", "pointer", "object", "rest"
]


@dataclass(frozen=True)
class Numbers:
    """A number or a fixed array of them; with a `counter`, as many as that member says.

    In a class, a byte tells first whether the pointer to them was set.
    """

    encoding: Encoding
    counter: str | None = None
    has_flag: bool = True


@dataclass(frozen=True)
class Opaque:
    """What holds no usable numbers. `extent` tells how to pass over it, if that is known."""

    reason: str
    extent: Extent | None


@dataclass(frozen=True)
class Sequence:
    """A length, and then that many items. Stored member by member, a map's are `by_member`."""

    item: "Layout"
    by_member: "Object | None" = None


@dataclass(frozen=True)
class Array:
    """A fixed array of anything but numbers."""

    item: "Layout"
    dimensions: tuple[int, ...]


@dataclass(frozen=True)
class Framed:
    """A collection as a member or branch: it has a header, which may announce another order."""

    content: "Layout"


@dataclass(frozen=True)
class MemberByMember:
    """A number of objects, then the first member of all of them, then the second, and so on."""

    item: "Object"


class Member(NamedTuple):
    """A data member or base class."""

    name: str
    layout: "Layout"
    is_base: bool = False

    @property
    def unique_name(self) -> str:
        """The name, marked so that a base class differs from a data member of the same name."""
        return f"{self.name}::" if self.is_base else self.name


class Version(NamedTuple):
    """One version of a class. A checksum of -1 stands for any."""

    number: int
    checksum: int
    members: tuple[Member, ...]


@dataclass(frozen=True)
class Object:
    """An object in any of the versions that the file describes, from the likeliest on."""

    versions: tuple[Version, ...]
    has_header: bool = True


def back_to_back(*members: Member) -> Object:
    """Return the layout of members that follow each other without a header."""
    return Object((Version(-1, -1, members),), has_header=False)


Layout = Numbers | Opaque | Sequence | Array | Framed | MemberByMember | Object

_BOOKKEEPING = "it is ROOT's own bookkeeping"
_SPECIAL_CLASSES: dict[str, Layout] = {
    "TObject": Opaque(_BOOKKEEPING, "TObject"),
    "TRef": Opaque("it is a reference to another object", "TRef"),
    "TString": Opaque(_TEXT, "text"),
    "string": Opaque(_TEXT, "text"),
    "TDatime": back_to_back(Member("fDatime", Numbers(encoding_of("u4")))),
    **{
        f"TArray{letter}": Sequence(Numbers(encoding_of(type_)))
        for letter, type_ in _TYPE_OF_TARRAY.items()
    },
}
# The file describes these, but their own code writes something else.
_SELF_WRITTEN = re.compile(
    r"T(ClonesArray|ObjArray|RefArray|(Hash|Sorted)?List|Map|(Seq)?Collection|MatrixTSym<.*>)"
)


def described_versions(file: Any, name: str) -> list[Any]:
    """Return the file's descriptions of a class, newest first."""
    with parsing("the description of its classes"):
        streamers = file.streamers
    versions = streamers.get(name)
    if versions is None:
        plain = _plain_name(name)
        versions = next((v for key, v in streamers.items() if _plain_name(key) == plain), {})
    return [versions[number] for number in sorted(versions, reverse=True)]


def _plain_name(name: str) -> str:
    return name.replace(" ", "").replace("std::", "")


def _template_arguments(text: str) -> Iterator[str]:
    depth = start = 0
    for at, character in enumerate(f"{text},"):
        if character == "<":
            depth += 1
        elif character == ">":
            depth -= 1
        elif character == "," and depth == 0:
            yield text[start:at].strip()
            start = at + 1


def _is_collection(name: str) -> bool:
    template = _TEMPLATE.fullmatch(name)
    return bool(template and any(kind.fullmatch(template["name"]) for kind in (_SEQUENCES, _MAPS)))


def _number_type(name: str) -> str | None:
    """Return the type of the items, if `name` is that of a collection of plain numbers."""
    template = _TEMPLATE.fullmatch(name)
    if template and _SEQUENCES.fullmatch(template["name"]):
        return TYPE_OF_CPP_NAME.get(next(_template_arguments(template["arguments"])))
    return None


@dataclass(frozen=True)
class LayoutBuilder:
    """Makes layouts from one file's descriptions, for the members of the classes `within`."""

    file: Any
    within: tuple[str, ...] = ()

    def whole(self, name: str) -> Layout:
        """Return the layout of a type that is written on its own."""
        layout = self._type(name)
        return Framed(layout) if _is_collection(name) or _plain_name(name) == "string" else layout

    def members(self, info: Any) -> Version:
        """Return the layout of one described version of a class."""
        inner = LayoutBuilder(self.file, (*self.within, info.name))
        members = tuple(
            Member(element.name, inner.element(element), is_base(element))
            for element in info.elements
            if element.fType != _NOT_WRITTEN
        )
        return Version(info.class_version, int(info.member("fCheckSum")), members)

    def element(self, element: Any) -> Layout:
        """Return the layout of one described member."""
        try:
            return self._element(element)
        except UnsupportedLayout as error:
            return Opaque(str(error), None)

    def _element(self, element: Any) -> Layout:
        code, name = element.fType, element.typename.removeprefix("const ")
        sizes = tuple(element.member("fMaxIndex")[: element.member("fArrayDim")].tolist())
        if math.prod(sizes) != max(1, element.array_length):
            sizes = (element.array_length,)
        if min(sizes, default=1) < 1:
            raise UnsupportedLayout("it is an array without items")
        kind, basic = divmod(code, KIND)
        if element.classname == "TStreamerBase":
            return self._base(element)
        if code == BITS:
            return Opaque("it holds ROOT's status bits", None)
        if code == _CHAR_STAR:
            return Opaque(_TEXT, "characters")
        if kind <= FIXED_ARRAY and basic in TYPE_OF_CODE:
            return Numbers(encoding_of(TYPE_OF_CODE[basic], sizes, element.title))
        if kind == COUNTED_ARRAY and basic in TYPE_OF_CODE and not sizes:
            encoding = encoding_of(TYPE_OF_CODE[basic], (), element.title)
            return Numbers(encoding, element.member("fCountName"))
        if element.classname.startswith("TStreamerSTL") and not name.endswith("*"):
            if _number_type(name) in (FLOAT16, DOUBLE32) and has_range(element.title):
                return Framed(Opaque(f"it is a {name} with a packing range", None))
            content = self._type(name)
            return Framed(Array(content, sizes) if sizes else content)
        if code in _OBJECTS or code in _OBJECT_ARRAYS:
            layout = self._type(name.removesuffix("*"))
            return Array(layout, sizes) if sizes else layout
        other = Opaque(f"it holds a {name}", "pointer" if code in _POINTERS else None)
        return Framed(other) if code in _UNDER_ONE_HEADER else other

    def _base(self, element: Any) -> Layout:
        layout = self.whole(element.name)
        if not isinstance(layout, Object):
            return layout
        # Member by member, a base has no header to tell its version. ROOT keeps its checksum here.
        checksum = int(element.member("fMaxIndex")[1]) % (1 << 32)
        number = element.member("fBaseVersion", none_if_missing=True)
        versions = sorted(
            layout.versions, key=lambda each: (each.checksum != checksum, each.number != number)
        )
        return Object(tuple(versions), layout.has_header)

    def _type(self, name: str) -> Layout:
        name = name.removeprefix("const ").removeprefix("std::")
        if type_ := TYPE_OF_CPP_NAME.get(name):
            return Numbers(encoding_of(type_))
        if name in _SPECIAL_CLASSES:
            return _SPECIAL_CLASSES[name]
        if name.startswith("bitset<"):
            return Opaque(f"it holds a {name}", None)
        if name.endswith("*"):
            return Opaque("it holds pointers", "pointer")
        template = _TEMPLATE.fullmatch(name)
        if template and _is_collection(name):
            return self._collection(
                template["name"], list(_template_arguments(template["arguments"]))
            )
        if name in self.within:
            return Opaque(
                f"it holds a {name}, which nests itself or is its own collection", "object"
            )
        if _SELF_WRITTEN.fullmatch(name):
            return Opaque(f"it holds an unsplit {name}. Write it split", "object")
        if infos := described_versions(self.file, name):
            return Object(tuple(map(self.members, infos)))
        return Opaque(f"it holds a {name}, which the file does not describe", "object")

    def _collection(self, kind: str, arguments: list[str]) -> Layout:
        if _MAPS.fullmatch(kind):
            return Sequence(_pair(map(self._type, arguments)), _pair(map(self.whole, arguments)))
        return Sequence(self._type(arguments[0]))


def _pair(layouts: Iterator[Layout]) -> Object:
    members = (Member(*named) for named in zip(("first", "second"), layouts, strict=False))
    return back_to_back(*members)


def is_base(element: Any) -> bool:
    """Tell whether an element of a class's description is a base class, and not a data member."""
    if element.classname == "TStreamerBase":
        return True
    # ROOT describes a base that is an STL collection as a member that is named like its type.
    return bool(element.classname == "TStreamerSTL" and element.name == element.typename)

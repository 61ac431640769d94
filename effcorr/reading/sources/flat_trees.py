"""A short cut through the record of a TTree whose branches are plain numbers or arrays.

An AO2D has hundreds of such trees, and a file list thousands. uproot takes longer to parse all
their branches than the wanted ones take to inflate. Whatever is not plain, or not as expected, is
left to uproot.
"""

import re
import struct
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from effcorr.reading.fields import Field
from effcorr.reading.ttree.leaves import leaf_readers

_TREE_VERSION, _BRANCH_VERSION = 20, 13  # since ROOT 6.12
_HAS_BYTE_COUNT, _KNOWN_CLASS, _NEW_CLASS = 0x40000000, 0x80000000, 0xFFFFFFFF
_CLASS_NAME_AFTER_TAG = 2  # bytes from where a known class's tag points to its name
_IS_REFERENCED = 0x10  # then two more bytes follow a TObject's bits
_LONG_TEXT = 255

_WORD = struct.Struct(">I")
_TWO_WORDS = struct.Struct(">II")
_HEADER = struct.Struct(">IH")  # byte count, version
_UP_TO_NAME = struct.Struct(">12xI")  # a header and a TObject: its bits
_TREE = struct.Struct(">q56xI48x")  # entries, ranges of clusters
_BRANCH_START = struct.Struct(">8xii8x")  # room for a table of entries, baskets written
_BRANCH_END = struct.Struct(">4xI4xq8xqq")  # baskets listed, entries, bytes inflated and packed
_LEAF = struct.Struct(">ii4xx?I")  # numbers in an entry, bytes of each, if unsigned, its counter

_WORDS = re.compile(r"\w+")
# A branch's header, the header and TObject of its TNamed, its name, and its title such as "x[n]/F".
_ONE_LEAF = re.compile(rb".{22}(.)(\w+)(.)(\2(?:\[\w+\])*/\w)", re.DOTALL)
_PLAIN_LEAVES = {f"TLeaf{letter}" for letter in "OBSILFD"}


class _NotPlainError(Exception):
    """The record holds something that the short cut does not know."""


_SURPRISES = (_NotPlainError, struct.error, IndexError, ValueError)


def _expect(condition: object) -> None:
    if not condition:
        raise _NotPlainError


@dataclass
class _Model:
    """Stands in for uproot's model of a branch or a leaf, as far as the decoders ask it."""

    classname: str
    name: str
    title: str
    file: Any = None
    num_entries: int = 0
    members: dict[str, Any] = field(default_factory=dict)
    count_leaf: "_Model | None" = None
    count_branch: "_Model | None" = None

    def member(self, name: str) -> Any:
        return self.members[name]


class _Cursor:
    """A position in a record. Tags of classes count from `origin` bytes before it."""

    def __init__(self, record: bytes, origin: int, at: int = 0) -> None:
        self.record, self.origin, self.at = record, origin, at

    def take(self, layout: struct.Struct) -> tuple[Any, ...]:
        self.at += layout.size
        return layout.unpack_from(self.record, self.at - layout.size)

    def numbers(self, type_: str, count: int) -> Any:
        """An array after the byte that says whether it is there."""
        _expect(self.record[self.at] == 1)
        values = np.frombuffer(self.record, type_, count, self.at + 1)
        self.at += 1 + values.nbytes
        return values

    def end(self) -> int:
        """Where the object that starts here ends."""
        (count,) = _WORD.unpack_from(self.record, self.at)
        _expect(count & _HAS_BYTE_COUNT)
        return self.at + _WORD.size + int(count) - _HAS_BYTE_COUNT

    def skip(self, objects: int = 1) -> None:
        for _ in range(objects):
            self.at = self.end()

    def text(self) -> str:
        size = self.record[self.at]
        _expect(size != _LONG_TEXT)
        self.at += 1 + size
        return self.record[self.at - size : self.at].decode("ascii")

    def name(self) -> str:
        """Enters a TNamed or a TObjArray."""
        _expect(not self.take(_UP_TO_NAME)[0] & _IS_REFERENCED)
        return self.text()

    def array_length(self) -> int:
        """Enters a TObjArray."""
        self.name()
        return int(self.take(_TWO_WORDS)[0])

    def class_name(self) -> str:
        """Enters a pointer to an object that follows it."""
        _, tag = self.take(_TWO_WORDS)
        if tag == _NEW_CLASS:
            start, self.at = self.at, self.record.index(0, self.at) + 1
        else:
            start = tag - _KNOWN_CLASS - self.origin + _CLASS_NAME_AFTER_TAG
            _expect(start > 0)
        return self.record[start : self.record.index(0, start)].decode("ascii")


class FlatTreeFields:
    """The fields of a flat tree. For all but plain branches, it asks `fields_of_whole`."""

    def __init__(self, key: Any, fields_of_whole: Callable[[str | None], list[Field]]) -> None:
        self._file, self._fields_of_whole = key.file, fields_of_whole
        chunk, _ = key.get_uncompressed_chunk_cursor()
        self._record, self._origin = chunk.raw_data.tobytes(), key.fKeylen
        cursor = _Cursor(self._record, self._origin)
        _expect(cursor.end() == len(self._record) and cursor.take(_HEADER)[1] == _TREE_VERSION)
        cursor.skip(4)  # its name, and how it is drawn
        self.entries, cluster_ranges = cursor.take(_TREE)
        cursor.at += 2 * (1 + 8 * cluster_ranges)
        cursor.skip()  # features of its baskets
        self._starts = _branch_starts(cursor)
        self._branches: dict[str, _Model] = {}
        self._fields: dict[str, Field] = {}

    def fields(self, name: str | None) -> list[Field]:
        """The fields that `name` may mean, or all."""
        if name is None:
            return self._fields_of_whole(None)
        words = [name] if name in self._starts else dict.fromkeys(_WORDS.findall(name))
        try:
            return [self._field(word) for word in words if word in self._starts]
        except _SURPRISES:
            return self._fields_of_whole(name)

    def _field(self, name: str) -> Field:
        if name not in self._fields:
            self._fields[name] = Field({name: 0}, leaf_readers(self._branch(name))[""])
        return self._fields[name]

    def _branch(self, name: str, *, is_counter: bool = False) -> _Model:
        """A branch with a value in each entry of the tree, all in baskets of this file."""
        if name not in self._branches:
            branch = self._parsed(_Cursor(self._record, self._origin, self._starts[name]))
            (leaf,) = branch.member("fLeaves")
            if leaf.member("fLeafCount"):
                counter = leaf.title.partition("[")[2].partition("]")[0]
                _expect(counter in self._starts and not is_counter)
                branch.count_branch = self._branch(counter, is_counter=True)
                (branch.count_leaf,) = branch.count_branch.member("fLeaves")
            self._branches[name] = branch
        return self._branches[name]

    def _parsed(self, cursor: _Cursor) -> _Model:
        end = cursor.end()
        _expect(cursor.take(_HEADER)[1] == _BRANCH_VERSION)
        branch = _Model("TBranch", cursor.name(), cursor.text(), self._file, self.entries)
        cursor.skip()  # how it is drawn
        table_room, written = cursor.take(_BRANCH_START)
        cursor.skip()  # features of its baskets
        listed, entries, inflated, packed = cursor.take(_BRANCH_END)
        _expect(cursor.array_length() == 0)  # of branches within it
        end_of_leaves = cursor.end()
        _expect(cursor.array_length() == 1)
        leaf, cursor.at = _leaf(cursor), end_of_leaves
        cursor.skip()  # embedded baskets
        sizes, starts, seeks = (cursor.numbers(type_, listed) for type_ in (">i4", ">i8", ">i8"))
        _expect(not cursor.text() and cursor.at == end)  # the name of another file
        _expect(entries == self.entries == starts[written] and seeks[:written].all())
        branch.members = {
            "fLeaves": [leaf],
            "fEntryOffsetLen": table_room,
            "fWriteBasket": written,
            "fBasketBytes": sizes,
            "fBasketEntry": starts,
            "fBasketSeek": seeks,
            "fTotBytes": inflated,
            "fZipBytes": packed,
        }
        return branch


def _branch_starts(cursor: _Cursor) -> dict[str, int]:
    """Where each branch of an array starts, if all are a TBranch with one leaf of its own name."""
    starts, record, end_of_all = {}, cursor.record, cursor.end()
    count, known_tag = cursor.array_length(), None
    for _ in range(count):
        size, tag = _TWO_WORDS.unpack_from(record, at := cursor.at)
        if tag == known_tag:
            cursor.at += _TWO_WORDS.size
        else:
            _expect(cursor.class_name() == "TBranch")
            known_tag = None if tag == _NEW_CLASS else tag
        found = _ONE_LEAF.match(record, cursor.at)
        if not found or (found[1][0], found[3][0]) != (len(found[2]), len(found[4])):
            raise _NotPlainError
        starts[found[2].decode()] = cursor.at
        cursor.at = at + _WORD.size + size - _HAS_BYTE_COUNT
    _expect(0 < count == len(starts) and cursor.at == end_of_all)
    return starts


def _leaf(cursor: _Cursor) -> _Model:
    classname = cursor.class_name()
    cursor.at += 2 * _HEADER.size  # its own, and that of its base class
    leaf = _Model(classname, cursor.name(), cursor.text())
    length, number_bytes, is_unsigned, counter = cursor.take(_LEAF)
    _expect(classname in _PLAIN_LEAVES and length > 0 and leaf.name == leaf.title.partition("[")[0])
    leaf.members = {
        "fName": leaf.name,
        "fTitle": leaf.title,
        "fLen": length,
        "fLenType": number_bytes,
        "fIsUnsigned": is_unsigned,
        "fLeafCount": counter or None,
    }
    return leaf


def flat_tree(
    key: Any, fields_of_whole: Callable[[str | None], list[Field]]
) -> FlatTreeFields | None:
    """The fields of the TTree under `key`, if each branch is one leaf of its own name."""
    try:
        return FlatTreeFields(key, fields_of_whole)
    except _SURPRISES:
        return None

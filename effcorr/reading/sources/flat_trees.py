"""A short cut through the record of a TTree whose branches are plain numbers or arrays.

An AO2D has hundreds of such trees, and a file list thousands. uproot takes longer to parse all
their branches than the wanted ones take to inflate. Whatever is not plain, or not as expected, is
left to uproot.
"""

import functools
import re
import struct
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from effcorr.reading.container.cursor import (
    BYTE_COUNT_FLAG,
    CURSOR_ERRORS,
    NEW_CLASS_TAG,
    ByteCursor,
)
from effcorr.reading.fields import Field
from effcorr.reading.ttree.leaves import leaf_readers

_TREE_VERSION, _BRANCH_VERSION = 20, 13  # since ROOT 6.12

_COUNT_AND_TAG = struct.Struct(">II")  # of a pointer
_TREE = struct.Struct(">q56xI48x")  # entries, ranges of clusters
_BRANCH_START = struct.Struct(">8xii8x")  # room for a table of entries, baskets written
_BRANCH_END = struct.Struct(">4xI4xq8xqq")  # baskets listed, entries, bytes inflated and packed
_LEAF = struct.Struct(">ii4xx?I")  # numbers in an entry, bytes of each, if unsigned, its counter

_WORDS = re.compile(r"\w+")
# A branch's header, the header and TObject of its TNamed, its name, and its title such as "x[n]/F".
_ONE_LEAF = re.compile(rb".{22}(.)(\w+)(.)(\2(?:\[\w+\])*/\w)", re.DOTALL)
# The start of a TObjArray: its length, version 3, a TObject, no name, its slots, its first index.
_ARRAY_START = rb"....\0\x03.{10}\0\0\0\0%b\0\0\0\0"
_NO_BRANCHES_AND_ONE_LEAF = re.compile(
    _ARRAY_START % rb"\0" + rb"(?P<leaves>%b)" % (_ARRAY_START % rb"\x01"), re.DOTALL
)
_PLAIN_LEAVES = {f"TLeaf{letter}" for letter in "OBSILFD"}

FieldsOf = Callable[[str | None], list[Field]]


class _NotPlainError(Exception):
    """The record holds something that the short cut does not know."""


_SURPRISES = (_NotPlainError, *CURSOR_ERRORS)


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


class FlatTreeFields:
    """The fields of a flat tree. For all but plain branches, it asks `fields_of_whole`."""

    def __init__(self, file: Any, cursor: ByteCursor, fields_of_whole: FieldsOf) -> None:
        self._file, self._cursor, self._fields_of_whole = file, cursor, fields_of_whole
        _expect(cursor.object_end() <= len(cursor.data))
        _expect(cursor.header().version == _TREE_VERSION)
        cursor.skip_objects(4)  # its name, and how it is drawn
        self.entries, cluster_ranges = cursor.unpack(_TREE)
        cursor.position += 2 * (1 + 8 * cluster_ranges)
        cursor.skip_objects()  # features of its baskets
        self._starts = _branch_starts(cursor)
        self._branches: dict[str, _Model] = {}
        self._fields: dict[str, Field] = {}

    def fields(self, name: str | None) -> list[Field]:
        """Return the fields that `name` may mean, or all."""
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
        """Return a branch with a value in each entry of the tree, all in baskets of this file."""
        if name not in self._branches:
            branch = self._parsed(self._cursor.at(self._starts[name]))
            (leaf,) = branch.member("fLeaves")
            if leaf.member("fLeafCount"):
                _, _, sizes = leaf.title.partition("[")
                counter, _, _ = sizes.partition("]")
                _expect(counter in self._starts and not is_counter)
                branch.count_branch = self._branch(counter, is_counter=True)
                (branch.count_leaf,) = branch.count_branch.member("fLeaves")
            self._branches[name] = branch
        return self._branches[name]

    def _parsed(self, cursor: ByteCursor) -> _Model:
        version, end = cursor.header()
        _expect(version == _BRANCH_VERSION)
        _, name, title = cursor.named()
        branch = _Model("TBranch", name, title, self._file, self.entries)
        cursor.skip_objects()  # how it is drawn
        table_room, written = cursor.unpack(_BRANCH_START)
        cursor.skip_objects()  # features of its baskets
        listed, entries, inflated, packed = cursor.unpack(_BRANCH_END)
        leaf = _only_leaf(cursor)
        cursor.skip_objects()  # embedded baskets
        sizes, starts, seeks = (_array(cursor, type_, listed) for type_ in (">i4", ">i8", ">i8"))
        _expect(not cursor.text())  # the name of another file
        cursor.check_end(end)
        _expect(entries == self.entries == starts[written] and 0 not in seeks[:written].tolist())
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


def _array(cursor: ByteCursor, type_: str, count: int) -> Any:
    """Read an array, after the byte that says whether it is there."""
    _expect(cursor.data[cursor.position] == 1)
    cursor.position += 1
    return cursor.array(type_, count)


def _branch_starts(cursor: ByteCursor) -> dict[str, int]:
    """Return where each branch starts, if all are a TBranch with one leaf of the branch's name."""
    header, count = cursor.list_start("TObjArray")
    starts, tag_of_tbranch = {}, None
    for _ in range(count):
        # This loop meets every branch of every tree, so a tag that is known takes the short way.
        size, tag = _COUNT_AND_TAG.unpack_from(cursor.data, cursor.position)
        if tag == tag_of_tbranch:
            start = cursor.position + _COUNT_AND_TAG.size
            cursor.position += 4 + size - BYTE_COUNT_FLAG
        else:
            branch = cursor.pointer()
            if branch is None or branch.classname != "TBranch":
                raise _NotPlainError
            start = branch.start
            tag_of_tbranch = None if tag == NEW_CLASS_TAG else tag
        found = _ONE_LEAF.match(cursor.data, start)
        if found is None:
            raise _NotPlainError
        name_size, name, title_size, title = found.groups()
        if name_size[0] != len(name) or title_size[0] != len(title):
            raise _NotPlainError
        starts[name.decode()] = start
    _expect(0 < count == len(starts) and cursor.position == header.end)
    return starts


def _only_leaf(cursor: ByteCursor) -> _Model:
    """Pass over a branch's arrays of branches and of leaves, which must hold just one leaf."""
    found = _NO_BRANCHES_AND_ONE_LEAF.match(cursor.data, cursor.position)
    if found is None:
        raise _NotPlainError
    end = cursor.at(found.start("leaves")).object_end()
    cursor.position = found.end()
    leaf = cursor.pointer()
    if leaf is None or cursor.position != end:
        raise _NotPlainError
    base = cursor.at(leaf.start)
    base.header()
    return _leaf(leaf.classname, cursor.data[base.position : base.object_end()])


@functools.lru_cache(maxsize=1024)  # the files of one production have the same leaves
def _leaf(classname: str, base: bytes) -> _Model:
    """Parse a leaf from the bytes of its base, TLeaf. Many trees may share the result."""
    cursor = ByteCursor(base)
    cursor.header()
    _, name, title = cursor.named()
    leaf = _Model(classname, name, title)
    length, number_bytes, is_unsigned, counter = cursor.unpack(_LEAF)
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


def flat_tree(file: Any, cursor: ByteCursor, fields_of_whole: FieldsOf) -> FlatTreeFields | None:
    """Return the fields of the TTree at the cursor, if each branch is one leaf of the same name."""
    try:
        return FlatTreeFields(file, cursor, fields_of_whole)
    except _SURPRISES:
        return None

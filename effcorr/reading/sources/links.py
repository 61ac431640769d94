"""What a TTree records beside its branches: aliases, friends, and whether it has an index."""

import struct
from typing import Any, NamedTuple

import uproot

from effcorr.reading.faults import Damage, parsing

_WORD = struct.Struct(">I")
_HAS_BYTE_COUNT = 0x40000000
_FIRST_VERSION = 16  # of TTree; earlier ones may lay out their last members otherwise


class RecordedFriend(NamedTuple):
    """A friend as `TTree::AddFriend` saved it. `file` is "" for the tree's own."""

    nickname: str
    path: str
    file: str


class Links(NamedTuple):
    """A tree's friends, and whether ROOT finds its own rows by an index if it is a friend."""

    friends: tuple[RecordedFriend, ...] = ()
    has_index: bool = False


def may_record_more(key: Any) -> bool:
    """Whether a TTree may have aliases, friends or an index. This spares parsing its branches."""
    with parsing(f"the tree {key.fName}"):
        record = key.get_uncompressed_chunk_cursor()[0].raw_data.tobytes()
    return b"TList\0" in record or b"TTreeIndex\0" in record


def aliases_of(model: Any) -> dict[str, str]:
    """The texts that `TTree::SetAlias` saved, by name."""
    with parsing("the aliases of a tree"):
        saved = model.member("fAliases", none_if_missing=True) or ()
        return {str(alias.member("fName")): str(alias.member("fTitle")) for alias in saved}


def links_of(model: Any) -> Links:
    """What a tree records of friends and an index, or nothing if that cannot be parsed.

    ROOT reads a tree without them, and a name that only a lost friend has is refused anyway.
    """
    try:
        return _parse_links(model) if model.class_version >= _FIRST_VERSION else Links()
    except Damage:
        return Links()


def _parse_links(model: Any) -> Links:
    """Reads on where uproot stops, and only as far as the friends: user classes may follow."""
    chunk, file = model.chunk, model.file
    context: dict[str, Any] = {"breadcrumbs": ()}

    def pointer() -> Any:
        return uproot.deserialization.read_object_any(chunk, cursor, context, file, file, model)

    with parsing("the friends of a tree"):
        leaves = model.member("fLeaves")
        cursor = leaves.cursor.copy()
        cursor.skip(leaves.num_bytes)
        pointer()  # the aliases, which may be the first to name the class of a list
        for item_size in (8, 4):  # the values and entries of an index of the oldest kind
            cursor.skip(item_size * cursor.field(chunk, _WORD, context))
        index_bytes = cursor.field(chunk, _WORD, context) & ~_HAS_BYTE_COUNT
        cursor.skip(index_bytes)
        friends = tuple(
            RecordedFriend(*(str(friend.member(key)) for key in ("fName", "fTreeName", "fTitle")))
            for friend in pointer() or ()
        )
    return Links(friends, index_bytes > 0)


def file_name_at_writing(file: Any) -> str:
    """The name in a file's first key, by which a friend in the same file may be recorded."""
    with parsing("its header"):
        chunk = file.chunk(file.fBEGIN, file.fBEGIN + file.fNbytesName)
        cursor = uproot.source.cursor.Cursor(file.fBEGIN)
        return str(
            uproot.reading.ReadOnlyKey(chunk, cursor, {}, file, None, read_strings=True).fName
        )

"""What a TTree records beside its branches: aliases, friends, an index, or a chain's files."""

from typing import Any, NamedTuple

from effcorr.reading.container.cursor import CURSOR_ERRORS, ByteCursor
from effcorr.reading.container.stored_objects import StoredObject
from effcorr.reading.faults import Damage, parsing
from effcorr.reading.ttree.basket_tables import cursor_after_leaves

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


def may_record_more(tree: StoredObject) -> bool:
    """Tell whether a TTree may have aliases, friends or an index.

    This spares parsing its branches.
    """
    data = tree.record().data
    return b"TList\0" in data or b"TTreeIndex\0" in data


def aliases_of(model: Any) -> dict[str, str]:
    """Return the texts that `TTree::SetAlias` saved, by name."""
    with parsing("the aliases of a tree"):
        saved = model.member("fAliases", none_if_missing=True) or ()
        return {str(alias.member("fName")): str(alias.member("fTitle")) for alias in saved}


def links_of(model: Any) -> Links:
    """Return what a tree records of friends and an index, or nothing if that cannot be parsed.

    ROOT reads a tree without them, and a name that only a lost friend has is refused anyway.
    """
    try:
        return _parse_links(model) if model.class_version >= _FIRST_VERSION else Links()
    except Damage:
        return Links()


def _parse_links(model: Any) -> Links:
    """Read on where uproot stops, and only as far as the friends: user classes may follow."""
    with parsing("the friends of a tree"):
        cursor = cursor_after_leaves(model, model)
        cursor.pointer()  # the aliases
        for type_ in (">f8", ">i4"):  # the values and entries of an index of the oldest kind
            cursor.array(type_, cursor.number())
        has_index = cursor.pointer() is not None
        friends = cursor.pointer()
        items = cursor.at(friends.start).list_items(friends.classname) if friends else []
        return Links(tuple(_friend(cursor.at(item.start)) for item in items), has_index)


def _friend(cursor: ByteCursor) -> RecordedFriend:
    """Read a TFriendElement."""
    cursor.header()
    named = cursor.named()
    return RecordedFriend(nickname=named.name, path=cursor.text(), file=named.title)


def files_of_chain(chain: StoredObject) -> list[str]:
    """Return the names of the files that a saved TChain lists, or none if it cannot be parsed."""
    cursor = chain.record().cursor(chain.start)
    try:
        cursor.header()
        cursor.skip_objects()  # its base, an empty TTree
        offsets = cursor.number()
        cursor.position += 4 + 1 + 8 * offsets  # the number of trees, and their first entries
        files = []
        for item in cursor.list_items("TObjArray"):
            element = cursor.at(item.start)
            element.header()
            files.append(element.named().title)
    except CURSOR_ERRORS:
        return []
    return files

"""Branches of C++ classes: members of split objects and collections, and whole objects."""

import re
from typing import Any

from effcorr.kernels.reading.baskets import VECTOR_HEADER
from effcorr.reading.faults import UnsupportedLayout, parsing
from effcorr.reading.fields import Reader
from effcorr.reading.ttree.baskets import COLLECTION_MEMBERS, COLLECTIONS
from effcorr.reading.ttree.encodings import DOUBLE32, FLOAT16, TYPE_OF_CODE, encoding_of
from effcorr.reading.ttree.layouts import (
    BITS,
    COUNTED_ARRAY,
    FIXED_ARRAY,
    KIND,
    Framed,
    Layout,
    LayoutBuilder,
    Member,
    MemberByMember,
    Numbers,
    Object,
    Opaque,
    Sequence,
    back_to_back,
    described_versions,
    is_base,
)
from effcorr.reading.ttree.leaves import dimensions_in
from effcorr.reading.ttree.records import single_reader
from effcorr.reading.ttree.unsplit import object_readers

_OWN_STREAMER = -1  # a value of TBranchElement::fType
_BASE_CLASS = 0  # a value of TBranchElement::fStreamerType
# The number of a process follows the status bits of an object that is referred to.
_STATUS_BITS = back_to_back(
    Member("bits", Numbers(encoding_of("u4")), is_base=True),
    Member("process", Opaque("", "rest"), is_base=True),
)


def element_readers(branch: Any) -> dict[str, Reader | str]:
    """Return the readers of an unsplit TBranchElement by member. "" is the branch itself."""
    if branch.member("fType") in COLLECTIONS:
        raise UnsupportedLayout("it is a collection of objects without members")
    in_collection = branch.member("fType") in COLLECTION_MEMBERS
    is_member = branch.member("fID") >= 0
    kind, code = divmod(branch.member("fStreamerType"), KIND)
    if is_member and 0 <= kind <= COUNTED_ARRAY and code in TYPE_OF_CODE:
        return {"": _number_reader(branch, TYPE_OF_CODE[code], kind, in_collection)}
    if is_member and (kind, code) == (0, BITS) and not in_collection:
        return object_readers(branch, _STATUS_BITS, is_repeated=False)
    with parsing(f"the description of {branch.name}"):
        layout = (
            LayoutBuilder(branch.file).element(_element(branch)) if is_member else _whole(branch)
        )
    match layout:
        case Framed(Sequence(Numbers(encoding))) if not in_collection:
            return {"": single_reader(branch, encoding, list_header=VECTOR_HEADER)}
        case Object() if in_collection and holds_base_class(branch):
            # ROOT does not split a base such as TLorentzVector, but stores it member by member.
            return object_readers(branch, MemberByMember(layout), is_repeated=False)
    return object_readers(branch, layout, is_repeated=in_collection)


def holds_base_class(branch: Any) -> bool:
    """Tell whether a branch holds a whole base class of a split object or collection."""
    return bool(
        branch.classname == "TBranchElement"
        and branch.member("fID") >= 0
        and branch.member("fStreamerType") == _BASE_CLASS
    )


def streamed_object_readers(branch: Any) -> dict[str, Reader | str]:
    """Return the readers of a TBranchObject, whose entries may start with their class's name."""
    with parsing(f"the description of {branch.name}"):
        layout = LayoutBuilder(branch.file).whole(str(branch.member("fClassName")))
    has_name = branch.member("fLeaves")[0].member("fVirtual", none_if_missing=True)
    if has_name and isinstance(layout, Object):
        name = Member("name", Opaque("", "class name"), is_base=True)
        layout = back_to_back(name, Member("object", layout, is_base=True))
    return object_readers(branch, layout, is_repeated=False)


def _whole(branch: Any) -> Layout:
    builder = LayoutBuilder(branch.file)
    layout = builder.whole(str(branch.member("fClassName")))
    if isinstance(layout, Object) and layout.has_header and branch.member("fType") != _OWN_STREAMER:
        # The branch tells the version, in place of a header in each entry.
        version = builder.members(_description(branch))
        if branch.member("fCheckSum", none_if_missing=True) not in (None, 0, version.checksum):
            raise UnsupportedLayout(
                "the file describes its class with other members than it was written with. "
                "Raise the version in ClassDef, or write it split"
            )
        return back_to_back(*version.members)
    return layout


def _number_reader(branch: Any, type_: str, kind: int, in_collection: bool) -> Reader:
    if kind == COUNTED_ARRAY:
        if in_collection or _element(branch).member("fArrayLength"):
            raise UnsupportedLayout(
                "it holds several arrays with a counter in each entry. Use a std::vector"
            )
        dimensions: tuple[int, ...] = ()
        header: int | None = 1  # whether the pointer is set
    else:
        length = branch.member("fLeaves")[0].member("fLen")
        dimensions = dimensions_in(branch.name, length) if kind == FIXED_ARRAY else ()
        header = 0 if in_collection else None
    # Parsing the streamers is slow, and only the packed types need them.
    comment = _element(branch).title if type_ in (FLOAT16, DOUBLE32) else ""
    return single_reader(branch, encoding_of(type_, dimensions, comment), list_header=header)


def _description(branch: Any) -> Any:
    """Return the description of the class of `branch`, in the version that was written."""
    name = str(branch.member("fClassName"))
    versions = described_versions(branch.file, name)
    checksum = branch.member("fCheckSum", none_if_missing=True)
    number = abs(branch.member("fClassVersion"))
    found = [info for info in versions if info.member("fCheckSum") == checksum]
    found += [info for info in versions if info.class_version == number]
    if not found:
        raise UnsupportedLayout(f"the file does not describe version {number} of the class {name}")
    return found[0]


def _element(branch: Any) -> Any:
    """Return the description of the member that `branch` holds."""
    description = _description(branch)
    _, _, member = re.sub(r"\[.*", "", branch.name).rpartition(".")
    named = [element for element in description.elements if element.name == member]
    # A base class and a data member may have the same name.
    named.sort(key=lambda element: is_base(element) != holds_base_class(branch))
    # The branch of a base class may be named after the object.
    numbered = list(description.elements)[branch.member("fID") :][:1]
    found = named or [element for element in numbered if is_base(element)]
    if not found:
        raise UnsupportedLayout(
            f"the file does not describe the member {member} of {description.name}"
        )
    return found[0]

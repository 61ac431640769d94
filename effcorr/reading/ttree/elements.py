"""Branches of C++ classes: members of split objects and collections, and std::vector."""

import re
from typing import Any

from effcorr.kernels.baskets import VECTOR_HEADER
from effcorr.reading.faults import Misfit, parsing
from effcorr.reading.fields import Reader
from effcorr.reading.ttree.encodings import (
    DOUBLE32,
    FLOAT16,
    TYPE_OF_CODE,
    TYPE_OF_CPP_NAME,
    encoding_of,
    has_range,
)
from effcorr.reading.ttree.leaves import dimensions_in
from effcorr.reading.ttree.records import single_reader
from effcorr.reading.ttree.unsplit import memberwise_readers, uproot_readers

# Values of TBranchElement::fType.
COLLECTIONS = (3, 4)  # a split TClonesArray or STL collection; its own baskets hold the lengths
_COLLECTION_MEMBERS = (31, 41)
# A streamer type is a basic type, plus 20 for a fixed array or 40 for a pointer with a counter.
_KIND = 20
_FIXED_ARRAY, _COUNTED_ARRAY = 1, 2
_VECTOR = re.compile(r"(?:std::)?(?:vector|ROOT::(?:VecOps::)?RVec)<\s*(.+?)\s*>")


def element_readers(branch: Any) -> dict[str, Reader | str]:
    """The readers of a TBranchElement without sub-branches, by member; "" is the branch itself."""
    in_collection = branch.member("fType") in _COLLECTION_MEMBERS
    is_member = branch.member("fID") >= 0
    kind, code = divmod(branch.member("fStreamerType"), _KIND)
    if is_member and 0 <= kind <= _COUNTED_ARRAY and code in TYPE_OF_CODE:
        return {"": _number_reader(branch, TYPE_OF_CODE[code], kind, in_collection)}
    element = _streamer_element(branch) if is_member else None
    type_name = str(element.typename if element else branch.member("fClassName"))
    if in_collection:
        if kind == 0:
            raise Misfit("it holds ROOT's status bits or text")
        raise Misfit(f"it holds a {type_name} for each item of a collection")
    vector = _VECTOR.fullmatch(type_name)
    if vector and not (element and element.member("fArrayLength")):
        if type_ := TYPE_OF_CPP_NAME.get(vector[1]):
            if type_ in (FLOAT16, DOUBLE32) and element and has_range(element.title):
                raise Misfit(f"it is a {type_name} with a packing range")
            return {"": single_reader(branch, encoding_of(type_), list_header=VECTOR_HEADER)}
        if readers := memberwise_readers(branch, vector[1]):
            return readers
    return uproot_readers(branch, type_name)


def _number_reader(branch: Any, type_: str, kind: int, in_collection: bool) -> Reader:
    if kind == _COUNTED_ARRAY:
        if in_collection or _streamer_element(branch).member("fArrayLength"):
            raise Misfit("it holds lists within a list")
        dimensions: tuple[int, ...] = ()
        header: int | None = 1  # whether the pointer is set
    else:
        length = branch.member("fLeaves")[0].member("fLen")
        dimensions = dimensions_in(branch.name, length) if kind == _FIXED_ARRAY else ()
        header = 0 if in_collection else None
    # Parsing the streamers is slow, and only the packed types need them.
    comment = _streamer_element(branch).title if type_ in (FLOAT16, DOUBLE32) else ""
    return single_reader(branch, encoding_of(type_, dimensions, comment), list_header=header)


def _streamer_element(branch: Any) -> Any:
    """The description of the member that `branch` holds, in the class version that was written."""
    name = str(branch.member("fClassName"))
    with parsing("the description of its classes"):
        versions = branch.file.streamers.get(name.replace(" ", "")) or {}
        versions = versions or branch.file.streamers.get(name, {})
    checksum = branch.member("fCheckSum", none_if_missing=True)
    streamer = next(
        (info for info in versions.values() if info.member("fCheckSum") == checksum),
        versions.get(abs(branch.member("fClassVersion"))),
    )
    member = re.sub(r"\[.*", "", branch.name).rpartition(".")[2]
    for element in streamer.elements if streamer else ():
        if element.name == member:
            return element
    raise Misfit(f"the file does not describe the member {member} of the class {name}")

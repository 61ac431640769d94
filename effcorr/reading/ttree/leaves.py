"""Branches made from a leaf description such as "pt[n]/F" or "mult/I:vz/F"."""

import functools
import math
import re
from dataclasses import replace
from typing import Any

from effcorr.reading.faults import UnsupportedLayout
from effcorr.reading.fields import Reader
from effcorr.reading.ttree import layouts
from effcorr.reading.ttree.encodings import DOUBLE32, FLOAT16, Encoding, encoding_of, has_range
from effcorr.reading.ttree.records import LeafMember, member_readers, single_reader
from effcorr.reading.ttree.unsplit import object_readers

_TYPE_OF_LEAF = {
    "TLeafO": "?", "TLeafB": "i1", "TLeafS": "i2", "TLeafI": "i4", "TLeafL": "i8", "TLeafG": "i8",
    "TLeafF": "f4", "TLeafD": "f8", "TLeafF16": FLOAT16, "TLeafD32": DOUBLE32,
}  # fmt: skip


def leaf_readers(branch: Any) -> dict[str, Reader | str]:
    """Return the readers by leaf name, or under "" for the only leaf."""
    leaves = list(branch.member("fLeaves"))
    descriptions = branch.title.split(":")
    if len(descriptions) != len(leaves):
        descriptions = [""] * len(leaves)
    names = [leaf.member("fName") for leaf in leaves]
    counters = {id(leaf.member("fLeafCount")) for leaf in leaves} - {id(None)}
    if len(leaves) > 1 and (
        len(counters) > 1 or any(leaf.classname == "TLeafC" for leaf in leaves)
    ):
        return _walking_readers(branch, leaves, descriptions)
    members = [_member(*pair) for pair in zip(leaves, descriptions, strict=True)]
    if len(members) == 1:
        encoding, is_list = members[0]
        return {"": single_reader(branch, encoding, list_header=0 if is_list else None)}
    counter = next((at for at, leaf in enumerate(leaves) if {id(leaf)} == counters), None)
    readers: dict[str, Reader | str] = {}
    for name, reader in zip(names, member_readers(branch, members, counter), strict=True):
        if names.count(name) > 1:
            text = f"The branch {branch.name!r} has several leaves named {name!r}."
            reader = replace(reader, ambiguity=f"{text} The first is read.")
        readers.setdefault(name, reader)
    return readers


def _walking_readers(
    branch: Any, leaves: list[Any], descriptions: list[str]
) -> dict[str, Reader | str]:
    """Return readers for leaves that must be found by walking through an entry, as in Geant4."""
    members: dict[str, layouts.Layout] = {}
    for leaf, description in zip(leaves, descriptions, strict=True):
        name, counter = leaf.member("fName"), leaf.member("fLeafCount")
        if name in members or not (counter is None or any(counter is each for each in leaves)):
            raise UnsupportedLayout(
                "its leaves repeat a name or have counters elsewhere. Give each a branch"
            )
        if leaf.classname == "TLeafC":
            members[name] = layouts.Opaque("it holds text", "leaf text")
        else:
            counted_by = None if counter is None else counter.member("fName")
            encoding = _member(leaf, description).encoding
            members[name] = layouts.Numbers(encoding, counted_by, has_flag=False)
    layout = layouts.back_to_back(*(layouts.Member(*named) for named in members.items()))
    return object_readers(branch, layout, is_repeated=False)


def dimensions_in(text: str, length: int) -> tuple[int, ...]:
    """Return the sizes in a declaration like "x[n][2][3]", for an item of `length` numbers."""
    sizes = tuple(int(size) for size in re.findall(r"\[\s*(\d+)\s*\]", text))
    if length < 1:
        raise UnsupportedLayout("it is an array of unknown length")
    return sizes if math.prod(sizes) == length else (length,)


def _member(leaf: Any, description: str) -> LeafMember:
    type_ = _TYPE_OF_LEAF.get(leaf.classname)
    if type_ is None:
        text = leaf.classname == "TLeafC"
        raise UnsupportedLayout(
            "it holds text" if text else f"it has a leaf of the class {leaf.classname}"
        )
    if leaf.member("fIsUnsigned") and type_.startswith("i"):
        type_ = type_.replace("i", "u")
    encoding = _encoding(type_, leaf.member("fLen"), str(leaf.member("fTitle")), str(description))
    return LeafMember(encoding, leaf.member("fLeafCount") is not None)


@functools.lru_cache(maxsize=1024)  # every file and folder declares the same leaves
def _encoding(type_: str, length: int, title: str, description: str) -> Encoding:
    # Some versions of ROOT keep a packed leaf's sizes or range only in the title of its branch.
    declaration = title if "[" in title.partition("/")[0] else description
    dimensions = dimensions_in(declaration.partition("/")[0], length)
    _, _, packing = title.rpartition("/")
    if not has_range(packing):
        _, _, packing = description.partition("/")
    return encoding_of(type_, dimensions, packing)

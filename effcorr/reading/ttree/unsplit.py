"""Objects that were not split into a branch for each member."""

import threading
from collections.abc import Hashable, Iterator
from functools import partial
from typing import Any

import awkward as ak
import numpy as np
import uproot

from effcorr.reading.columns import Column, Shape
from effcorr.reading.faults import Damage, Misfit, parsing
from effcorr.reading.fields import Reader
from effcorr.reading.ranges import Blocks
from effcorr.reading.ttree.baskets import basket_blocks
from effcorr.reading.ttree.encodings import DOUBLE32, FLOAT16, TYPE_OF_CODE, encoding_of
from effcorr.reading.ttree.records import Member, member_readers

_MEMBERWISE = 0x4000  # a flag in the version of a collection
_TOBJECT_BYTES = 10


def memberwise_readers(branch: Any, class_name: str) -> dict[str, Reader | str]:
    """The readers of a vector that stores all its first members, then all its second, ...

    That is ROOT's default for most classes, and uproot does not read it. Empty for other vectors.
    """
    if branch.num_entries == 0:
        start = b""
    else:
        with parsing(f"the first basket of {branch.name}"):
            start = branch.basket(0).data[:8].tobytes()
    if start and not int.from_bytes(start[4:6]) & _MEMBERWISE:
        return {}
    try:
        named = list(_flat_members(branch.file, class_name, int.from_bytes(start[6:8])))
    except Misfit:
        if start:
            raise
        return {}
    # A class without a version number is identified by a checksum.
    header = Member(encoding_of("u1", (12 if start[6:8] == bytes(2) else 8,)), is_list=False)
    members = [header, Member(encoding_of("i4"), is_list=False), *(member for _, member in named)]
    readers = member_readers(branch, members, counter=1)[2:]
    return {name: reader for (name, _), reader in zip(named, readers, strict=True) if name}


def _flat_members(file: Any, name: str, version: int) -> Iterator[tuple[str, Member]]:
    with parsing("the description of its classes"):
        versions = file.streamers.get(name, {})
    if version not in versions and len(versions) != 1:
        raise Misfit(f"the file does not tell the layout of the class {name}")
    for element in (versions.get(version) or next(iter(versions.values()))).elements:
        if element.classname == "TStreamerBase" and element.name == "TObject":
            yield "", Member(encoding_of("u1", (_TOBJECT_BYTES,)), is_list=True)
        elif element.classname == "TStreamerBase":
            yield from _flat_members(file, element.name, element.member("fBaseVersion"))
        elif element.classname == "TStreamerBasicType" and element.fType % 20 in TYPE_OF_CODE:
            sizes = tuple(element.member("fMaxIndex")[: element.member("fArrayDim")].tolist())
            encoding = encoding_of(TYPE_OF_CODE[element.fType % 20], sizes, element.title)
            yield element.name, Member(encoding, is_list=True)
        else:
            raise Misfit(
                f"it is an unsplit vector of {name}, whose member {element.name} is not a number"
            )


class UprootStore:
    """The general path: a branch as uproot interprets it."""

    def __init__(self, branch: Any, interpretation: Any) -> None:
        self._branch = branch
        self._interpretation = interpretation
        # uproot builds its decoders while it reads, and they hold the GIL anyway.
        self._lock = threading.Lock()

    def blocks(self) -> Blocks:
        return basket_blocks(self._branch)

    def read(self, start: int, stop: int, slot: Hashable) -> Any:
        branch = self._branch
        with self._lock:
            try:
                with parsing(f"the branch {branch.name!r}"):
                    return branch.array(self._interpretation, start, stop, array_cache=None)
            except Damage as error:
                # If the baskets are sound, the layout is at fault, and skipping would hide that.
                for basket, _ in branch.entries_to_ranges_or_baskets(start, stop):
                    with parsing(f"basket {basket} of {branch.name}"):
                        branch.basket(basket)
                raise Misfit(f"{error}. Write it split.") from error


def uproot_readers(branch: Any, type_name: str) -> dict[str, Reader | str]:
    """A reader, or the reason against one, for each member that uproot finds in `branch`."""
    if "bitset<" in type_name:
        raise Misfit(f"it holds a {type_name}")
    try:
        # Simplified, it would guess the size of each object's header, and misread some classes.
        interpretation = uproot.interpretation.identify.interpretation_of(
            branch, branch.context, simplify=False
        )
        form = interpretation.awkward_form(branch.file)
    except (
        uproot.interpretation.objects.CannotBeAwkward,
        uproot.interpretation.identify.UnknownInterpretation,
        NotImplementedError,
        ValueError,
    ):
        raise Misfit(f"it holds an unsplit {type_name}, which uproot cannot decode") from None
    if _has_packed_member(branch.file, form):
        raise Misfit(f"it holds an unsplit {type_name} with {FLOAT16} or {DOUBLE32} members")
    return dict(_walk(form, UprootStore(branch, interpretation), (), Shape(False, ())))


def _has_packed_member(file: Any, form: Any) -> bool:
    if not form.is_record:
        return hasattr(form, "content") and _has_packed_member(file, form.content)
    versions = file.streamers.get(form.parameter("__record__"), {})
    members = (member for info in versions.values() for member in info.walk_members(file.streamers))
    packed = any(name in member.typename for member in members for name in (FLOAT16, DOUBLE32))
    return packed or any(_has_packed_member(file, content) for content in form.contents)


def _walk(
    form: Any, store: UprootStore, path: tuple[str, ...], shape: Shape
) -> Iterator[tuple[str, Reader | str]]:
    name = ".".join(path)
    if form.parameter("__array__") in ("string", "bytestring"):
        yield name, "it holds text"
    elif form.is_numpy:
        shape = Shape(shape.is_list, (*shape.dimensions, *form.inner_shape))
        yield name, Reader(shape, form.primitive, store, partial(_pick, path, shape))
    elif form.is_record:
        for field, content in zip(form.fields, form.contents, strict=True):
            if not field.startswith("@"):
                yield from _walk(content, store, (*path, field), shape)
    elif form.is_regular:
        shape = Shape(shape.is_list, (*shape.dimensions, form.size))
        yield from _walk(form.content, store, path, shape)
    elif form.is_list and shape == Shape(False, ()):
        yield from _walk(form.content, store, path, Shape(True, ()))
    else:
        yield name, "it holds lists within a list" if form.is_list else "it does not hold numbers"


def _pick(path: tuple[str, ...], shape: Shape, array: Any) -> Column:
    for field in path:
        array = array[field]
    offsets = None
    if shape.is_list:
        offsets = np.append(0, np.cumsum(ak.to_numpy(ak.num(array)), dtype=np.int64))
        array = ak.flatten(array)
    values = np.require(ak.to_numpy(array), requirements=["C", "W", "A"])
    return Column(values.reshape(-1, *shape.dimensions), offsets)

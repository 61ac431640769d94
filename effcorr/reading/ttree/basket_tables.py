"""Where a branch's baskets are: in records of their own, or embedded in the tree's."""

import struct
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np

from effcorr.basics.arrays import Ints
from effcorr.reading.container.scratch import Bytes
from effcorr.reading.faults import Damage, UnsupportedLayout, parsing
from effcorr.reading.ranges import Blocks

_WORD = struct.Struct(">I")
_BYTE_COUNT, _NEW_CLASS = 0x40000000, 0xFFFFFFFF
_ARRAY_START = struct.Struct(">6x10xB")  # header, TObject, length of the name
_KEY_SIZE = struct.Struct(">14xh")
_KEY_END = struct.Struct(">iiB")  # entries, where their bytes end, and what follows the key
_NO_TABLE, _DISPLACED, _TABLE_IMPLIED = 2, 40, 80  # parts of that last number
_POSITION_BITS = 0x00FFFFFF  # old files keep a displacement in the bits above
_BYTES_PER_LISTED_BASKET = 4 + 8 + 8


class Embedded(NamedTuple):
    """A basket inside the tree's record. `positions` tells where its entries start, or is empty."""

    entries: int
    data: Bytes
    positions: Ints


class BasketTable(NamedTuple):
    """The baskets of a branch: first those at `spans` of the file, and then the `embedded`."""

    blocks: Blocks
    starts: list[int]
    spans: list[tuple[int, int]]
    embedded: list[Embedded]


def basket_table(branch: Any) -> BasketTable:
    """The baskets of `branch`, the entries at which they start, and an estimate of their sizes."""
    with parsing(f"the basket table of {branch.name}"):
        seeks = branch.member("fBasketSeek")[: branch.member("fWriteBasket")].tolist()
        count = seeks.index(0) if 0 in seeks else len(seeks)
        sizes = branch.member("fBasketBytes")[:count].tolist()
        spans = [(seek, seek + size) for seek, size in zip(seeks[:count], sizes, strict=True)]
        starts = branch.member("fBasketEntry")[: count + 1].tolist() if count else [0]
        embedded = _embedded(branch, count) if starts[-1] != branch.num_entries else []
    for basket in embedded:
        starts.append(starts[-1] + basket.entries)
    if starts[0] != 0 or starts != sorted(starts) or starts[-1] > branch.num_entries:
        raise Damage(f"the baskets of {branch.name} do not cover its entries")
    if starts[-1] < branch.num_entries:
        fault = UnsupportedLayout if branch.tree.parent.is_checked else Damage
        raise fault(
            f"the baskets of the branch {branch.name!r} hold only {starts[-1]} of its "
            f"{branch.num_entries} entries" + ". Use another branch." * (fault is UnsupportedLayout)
        )
    ratio = max(1, branch.member("fTotBytes") / max(1, branch.member("fZipBytes")))
    inflated = [*(size * ratio for size in sizes), *(len(basket.data) for basket in embedded)]
    blocks = Blocks(np.array(starts, np.int64), np.array([*accumulate(inflated, initial=0.0)]))
    return BasketTable(blocks, starts, spans, embedded)


def other_file(branch: Any) -> str:
    """The name of the file to which `TBranch::SetFile` sent the baskets, or ""."""
    if branch.has_member("fFileName"):
        return str(branch.member("fFileName"))
    with parsing(f"the basket table of {branch.name}"):
        record, at = _unparsed(branch)
        at += 4 + _WORD.unpack_from(record, at)[0] - _BYTE_COUNT
        at += 3 + _BYTES_PER_LISTED_BASKET * branch.member("fMaxBaskets")
        is_old = branch.member("fBasketSeek").itemsize != 8
        return "" if is_old else bytes(record[at + 1 : at + 1 + record[at]]).decode("latin-1")


def _unparsed(branch: Any) -> tuple[memoryview, int]:
    """The tree's record, and where in it uproot skipped the branch's array of baskets."""
    chunk = branch.tree.chunk
    base = next(each for each in (branch, *branch.base("TBranch")) if each.classname == "TBranch")
    if not hasattr(base, "_cursor_baskets"):
        raise UnsupportedLayout(
            f"the branch {branch.name!r} has its baskets in the tree, in an unknown version of "
            "TBranch. Copy the tree with `hadd -O`."
        )
    return chunk.raw_data.data, base._cursor_baskets.index - chunk.start


def _embedded(branch: Any, first: int) -> list[Embedded]:
    """The embedded baskets from number `first` on.

    uproot misreads those of a circular tree, and lists whose entries happen to be of one size.
    """
    record, at = _unparsed(branch)
    at += _ARRAY_START.size + _ARRAY_START.unpack_from(record, at)[0]
    (count,) = _WORD.unpack_from(record, at)
    at += 8
    baskets = []
    for number in range(count):
        (size,) = _WORD.unpack_from(record, at)
        at += 4
        if size:
            end = at + size - _BYTE_COUNT
            at += 4 + len(b"TBasket\0") * (_WORD.unpack_from(record, at)[0] == _NEW_CLASS)
            if number >= first:
                baskets.append(_parse_embedded(record[at:end]))
            at = end
    return [basket for basket in baskets if basket.entries]


def _parse_embedded(record: memoryview) -> Embedded:
    (key_size,) = _KEY_SIZE.unpack_from(record)
    entries, end, flag = _KEY_END.unpack_from(record, key_size - _KEY_END.size)
    has_table = flag < _TABLE_IMPLIED and flag % 10 != _NO_TABLE and entries > 0
    flag %= _TABLE_IMPLIED
    if flag != 1 and flag <= 10:  # only its key was kept
        return Embedded(0, np.zeros(0, np.uint8), np.zeros(0, np.int64))
    tables = has_table * (1 + (flag > _DISPLACED))
    if key_size + tables * 4 * (entries + 1) + end != len(record) or end < key_size:
        raise Damage("the sizes in an embedded basket contradict each other")
    positions = np.frombuffer(record, ">i4", entries * has_table, key_size + 4 * has_table)
    if 20 < flag < _DISPLACED:
        positions = positions & _POSITION_BITS
    data = np.frombuffer(record[len(record) - end + key_size :], np.uint8)
    return Embedded(entries, data, positions.astype(np.int64) - key_size)

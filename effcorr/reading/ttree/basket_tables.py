"""Where a branch's baskets are: in records of their own, or embedded in the tree's."""

import struct
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np

from effcorr.basics.arrays import Ints
from effcorr.reading.container.cursor import ByteCursor
from effcorr.reading.container.keys import parse_key
from effcorr.reading.container.scratch import Bytes
from effcorr.reading.faults import Damage, UnsupportedLayout, parsing
from effcorr.reading.ranges import Blocks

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
    """List the baskets of `branch`, with the entries at which they start and estimated sizes."""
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
        fault = (
            f"the baskets of the branch {branch.name!r} hold only {starts[-1]} of its "
            f"{branch.num_entries} entries"
        )
        if branch.tree.parent.is_checked:
            raise UnsupportedLayout(f"{fault}. Use another branch.")
        raise Damage(fault)
    ratio = max(1, branch.member("fTotBytes") / max(1, branch.member("fZipBytes")))
    inflated = [*(size * ratio for size in sizes), *(len(basket.data) for basket in embedded)]
    blocks = Blocks(np.array(starts, np.int64), np.array([*accumulate(inflated, initial=0.0)]))
    return BasketTable(blocks, starts, spans, embedded)


def other_file(branch: Any) -> str:
    """Return the name of the file to which `TBranch::SetFile` sent the baskets, or ""."""
    if branch.has_member("fFileName"):
        return str(branch.member("fFileName"))
    if branch.member("fBasketSeek").itemsize != 8:  # too old to have such a name
        return ""
    with parsing(f"the basket table of {branch.name}"):
        cursor = _cursor_at_baskets(branch)
        cursor.skip_objects()
        # Each of the three arrays that list the baskets starts with one byte.
        cursor.position += 3 + _BYTES_PER_LISTED_BASKET * branch.member("fMaxBaskets")
        return cursor.text()


def cursor_after_leaves(tree: Any, holder: Any) -> ByteCursor:
    """Return a cursor just after the array of leaves of `holder`, a tree or one of its branches."""
    cursor: ByteCursor = tree.parent.cursor(holder.member("fLeaves").cursor.index)
    cursor.skip_objects()
    return cursor


def _cursor_at_baskets(branch: Any) -> ByteCursor:
    """Return a cursor at a branch's array of embedded baskets, which uproot skips."""
    return cursor_after_leaves(branch.tree, branch)


def _embedded(branch: Any, first: int) -> list[Embedded]:
    """Return the embedded baskets from number `first` on.

    uproot misreads those of a circular tree, and lists whose entries happen to be of one size.
    """
    cursor = _cursor_at_baskets(branch)
    _, slots = cursor.list_start("TObjArray")
    baskets = []
    for number in range(slots):
        if (basket := cursor.pointer()) and number >= first:
            baskets.append(_parse_embedded(cursor.at(basket.start), cursor.position))
    return [basket for basket in baskets if basket.entries]


def _parse_embedded(cursor: ByteCursor, end: int) -> Embedded:
    """Parse a basket: its key, up to two tables of positions, and a buffer that repeats the key."""
    start = cursor.position
    key_size = parse_key(cursor).size
    cursor.position = start + key_size - _KEY_END.size
    entries, buffer_size, flag = cursor.unpack(_KEY_END)
    has_table = flag < _TABLE_IMPLIED and flag % 10 != _NO_TABLE and entries > 0
    flag %= _TABLE_IMPLIED
    positions = np.zeros(0, np.int64)
    if flag != 1 and flag <= 10:  # only its key was kept
        return Embedded(0, np.zeros(0, np.uint8), positions)
    tables = 0
    if has_table:
        tables = 2 if flag > _DISPLACED else 1
    if cursor.position + tables * 4 * (entries + 1) + buffer_size != end or buffer_size < key_size:
        raise Damage("the sizes in an embedded basket contradict each other")
    if has_table:
        cursor.number()  # the table's length
        positions = cursor.array(">i4", entries).astype(np.int64)
    if 20 < flag < _DISPLACED:
        positions &= _POSITION_BITS
    size = buffer_size - key_size
    return Embedded(entries, cursor.at(end - size).array("u1", size), positions - key_size)

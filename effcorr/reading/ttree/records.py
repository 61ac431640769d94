"""Entries that hold members of known sizes: single numbers, arrays and leaf lists."""

from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from effcorr.basics.arrays import Ints
from effcorr.kernels.reading.baskets import gather_runs
from effcorr.reading.columns import Column, Shape
from effcorr.reading.faults import Damage
from effcorr.reading.fields import Reader
from effcorr.reading.ttree.baskets import BasketItems, BasketStore
from effcorr.reading.ttree.encodings import Encoding


class LeafMember(NamedTuple):
    """One item of an entry or, if it is a list, as many as the entry's counter says."""

    encoding: Encoding
    is_list: bool


def single_reader(branch: Any, encoding: Encoding, *, list_header: int | None = None) -> Reader:
    """Return the reader of a branch that holds nothing but one member, which needs no copy."""
    return Reader(
        Shape(list_header is not None, encoding.dimensions),
        encoding.type_name,
        BasketStore(branch, encoding.size, list_header=list_header),
        lambda items: Column(encoding.decode(items.data), items.offsets),
    )


def member_readers(branch: Any, members: Sequence[LeafMember], counter: int | None) -> list[Reader]:
    """Return a reader for each member.

    All lists of an entry have one length, which its size implies. If a member states that length
    too, `counter` is its position, and the two are compared.
    """
    fixed, per_item = _sizes(members)
    store = BasketStore(branch, 1, list_header=0) if per_item else BasketStore(branch, fixed)

    def pick(index: int, items: BasketItems) -> Column:
        encoding, is_list = members[index]
        if items.offsets is None:
            start = _sizes(members[:index])[0]
            rows = items.data.reshape(-1, fixed)[:, start : start + encoding.size]
            return Column(encoding.decode(rows.flatten()))
        counts, left_over = np.divmod(np.diff(items.offsets) - fixed, per_item)
        gather = partial(_gather, items.data, items.offsets[:-1], members, counts)
        fits = not left_over.any() and counts.min() >= 0
        if not fits or (counter is not None and not np.array_equal(gather(counter), counts)):
            raise Damage(f"the entries of {branch.name} do not have the sizes that they state")
        return Column(gather(index), np.append(0, np.cumsum(counts)) if is_list else None)

    return [
        Reader(Shape(is_list, encoding.dimensions), encoding.type_name, store, partial(pick, at))
        for at, (encoding, is_list) in enumerate(members)
    ]


def _sizes(members: Sequence[LeafMember]) -> tuple[int, int]:
    """Return the bytes that `members` take in every entry, and those that each list item adds."""
    per_item = sum(member.encoding.size for member in members if member.is_list)
    return sum(member.encoding.size for member in members) - per_item, per_item


def _gather(
    data: Any, entries: Ints, members: Sequence[LeafMember], counts: Ints, index: int
) -> Any:
    encoding, is_list = members[index]
    fixed, per_item = _sizes(members[:index])
    sizes = encoding.size * (counts if is_list else np.ones_like(counts))
    out = np.empty(sizes.sum(), np.uint8)
    if not gather_runs(data, entries + fixed + per_item * counts, sizes, out):
        raise Damage("an entry reaches past the end of its basket")
    return encoding.decode(out)

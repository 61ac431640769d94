"""Objects and collections that were not split into a branch for each member."""

from collections.abc import Hashable
from functools import partial
from typing import Any

import numpy as np

from effcorr.kernels.reading.objects import CONTRADICTORY, DONE, walk_entries
from effcorr.reading.columns import Column, Shape
from effcorr.reading.container.remote.base import ByteRange
from effcorr.reading.container.storage import Storage
from effcorr.reading.faults import Damage, UnsupportedLayout
from effcorr.reading.fields import TOO_DEEP, Reader
from effcorr.reading.ranges import Blocks
from effcorr.reading.ttree.baskets import BasketItems, BasketStore, counter_branch
from effcorr.reading.ttree.encodings import Encoding
from effcorr.reading.ttree.layouts import Layout, MemberByMember
from effcorr.reading.ttree.programs import ExtractionSteps, Leaf, leaves, program_for

_LENGTH_BYTES = 4


class _EntriesWithLengths:
    """Reads a branch of a split collection, and puts the collection's length before each entry."""

    def __init__(self, branch: Any) -> None:
        self._entries = BasketStore(branch, 1, list_header=0)
        self._lengths = BasketStore(counter_branch(branch), _LENGTH_BYTES)

    @property
    def storage(self) -> Storage:
        return self._entries.storage

    def blocks(self) -> Blocks:
        return self._entries.blocks()

    def byte_ranges(self, start: int, stop: int) -> list[ByteRange]:
        return self._entries.byte_ranges(start, stop) + self._lengths.byte_ranges(start, stop)

    def read(self, start: int, stop: int, slot: Hashable) -> BasketItems:
        data, offsets = self._entries.read(start, stop, slot)
        lengths = self._lengths.read(start, stop, (slot, "lengths")).data
        assert offsets is not None
        joined = np.insert(data, offsets[:-1].repeat(_LENGTH_BYTES), lengths)
        return BasketItems(joined, offsets + _LENGTH_BYTES * np.arange(len(offsets)))


def object_readers(branch: Any, layout: Layout, *, is_repeated: bool) -> dict[str, Reader | str]:
    """Return a reader, or the reason against one, for each member in `layout`.

    With `is_repeated`, an entry holds that layout for each item of a split collection.
    """
    store: BasketStore | _EntriesWithLengths
    if isinstance(layout, MemberByMember):
        store = _EntriesWithLengths(branch)
    else:
        store = BasketStore(branch, 1, list_header=0)
    readers: dict[str, Reader | str] = {}
    for leaf in leaves(layout, levels=(None,) if is_repeated else ()):
        if isinstance(leaf.content, str):
            readers[leaf.name] = leaf.content
        elif isinstance(shape := _shape(leaf, leaf.content), str):
            readers[leaf.name] = shape
        else:
            program = program_for(layout, leaf, is_repeated=is_repeated, is_nested=shape.is_nested)
            pick = partial(_pick, branch.name, program, leaf.content, shape)
            type_ = leaf.content.result.name
            readers[leaf.name] = Reader(shape, type_, store, pick, needs_trial=True)
    return readers or {"": "it holds an object without members"}


def _shape(leaf: Leaf, encoding: Encoding) -> Shape | str:
    """Return the shape of a member, or why it has none. A fixed array of lists counts as a list."""
    levels = (*leaf.levels, *encoding.dimensions)
    lists = max((at + 1 for at, size in enumerate(levels) if size is None), default=0)
    dimensions = tuple(size for size in levels[lists:] if size is not None)
    if lists > 2 or (lists == 2 and dimensions):
        return TOO_DEEP
    return Shape(lists > 0, dimensions, lists == 2)


def _pick(
    name: str, program: ExtractionSteps, encoding: Encoding, shape: Shape, items: BasketItems
) -> Column:
    assert items.offsets is not None
    # The member is part of the entries, in which each inner list has a length of four bytes.
    out = np.empty(len(items.data), np.uint8)
    inner = np.zeros(len(items.data) // 4 + 2 if shape.is_nested else 0, np.int64)
    ends, registers = np.zeros_like(items.offsets), np.zeros(program.registers, np.int64)
    outcome = walk_entries(items.data, items.offsets, program.steps, registers, out, ends, inner)
    if outcome == CONTRADICTORY:
        raise Damage(f"the entries of {name} do not have the sizes that they state")
    if outcome != DONE:
        cause = (
            f"its objects have {program.obstacle}"
            if program.obstacle
            else "its objects are not laid out as the file describes their class, which may have "
            "a Streamer of its own or come in several versions"
        )
        raise UnsupportedLayout(
            f"the branch {name!r} cannot be decoded: {cause}. "
            "Write it split, or copy the numbers to a branch of their own."
        )
    byte_ends = inner[: ends[-1] + 1] if shape.is_nested else ends
    values = encoding.decode(out[: byte_ends[-1]]).reshape(-1, *shape.dimensions)
    if not shape.is_list:
        return Column(values)
    offsets = byte_ends // (encoding.stored.itemsize * int(np.prod(shape.dimensions)))
    return Column(values, ends, offsets) if shape.is_nested else Column(values, offsets)

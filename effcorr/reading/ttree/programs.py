"""Turns the layout of an entry into the steps that take one member out of it."""

import math
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import NamedTuple

import numpy as np

from effcorr.basics.arrays import Ints
from effcorr.kernels.reading import objects as op
from effcorr.reading.ttree.encodings import Encoding
from effcorr.reading.ttree.layouts import (
    Array,
    Framed,
    Layout,
    Member,
    MemberByMember,
    Numbers,
    Object,
    Opaque,
    Sequence,
    Version,
)

Path = tuple[str, ...]
Levels = tuple[int | None, ...]


class Leaf(NamedTuple):
    """Where a layout ends. `levels` has None for each list around it, and each array's size."""

    path: Path
    name: str
    levels: Levels
    content: Encoding | str


class ExtractionSteps(NamedTuple):
    """The steps for `walk_entries`, and how many registers they use."""

    steps: Ints
    registers: int
    obstacle: str  # about a member of unknown size, at which the walk would stop


def leaves(
    layout: Layout, path: Path = (), names: Path = (), levels: Levels = ()
) -> Iterator[Leaf]:
    """Yield the members of a layout, each with its encoding or the reason why it has none."""
    match layout:
        case Numbers(encoding, counter):
            yield Leaf(path, ".".join(names), (*levels, None) if counter else levels, encoding)
        case Opaque(reason):
            yield Leaf(path, ".".join(names), levels, reason)
        case Sequence(item) | MemberByMember(item):
            yield from leaves(item, path, names, (*levels, None))
        case Array(item, dimensions):
            yield from leaves(item, path, names, (*levels, *dimensions))
        case Framed(content):
            yield from leaves(content, path, names, levels)
        case Object(versions):
            found: dict[str, Leaf] = {}
            for version in reversed(versions):
                found |= _leaves_of_version(version, path, names, levels)
            yield from found.values()


def _leaves_of_version(
    version: Version, path: Path, names: Path, levels: Levels
) -> dict[str, Leaf]:
    """Return the members of one version of a class, by name.

    As in ROOT, a class's member hides one of a base, and the first base hides the later ones.
    """
    inherited: dict[str, Leaf] = {}
    declared: dict[str, Leaf] = {}
    for member in version.members:
        inner_path = (*path, member.unique_name)
        if not member.is_base:
            for leaf in leaves(member.layout, inner_path, (*names, member.name), levels):
                declared[leaf.name] = leaf
        elif not isinstance(member.layout, Opaque):
            for leaf in leaves(member.layout, inner_path, names, levels):
                inherited.setdefault(leaf.name, leaf)
    return inherited | declared


def program_for(
    layout: Layout, leaf: Leaf, *, is_repeated: bool, is_nested: bool
) -> ExtractionSteps:
    """Return the steps that take `leaf` from an entry, which may hold a member of many objects."""
    writer = _StepWriter(leaf, is_nested)
    if is_repeated:
        with writer.unless(op.UNTIL, op.ENTRY_END):
            writer.column(layout, leaf.path, (None,), _AS_MANY_AS_FIT)
    else:
        writer.one(layout, leaf.path, ())
    writer.add(op.CLOSE, op.ENTRY_END)
    return ExtractionSteps(
        np.array(writer.steps, np.int64).ravel(), writer.registers, writer.obstacle
    )


_AS_MANY_AS_FIT = -1  # in place of the register that holds a count


class _StepWriter:
    """Writes steps. A `path` leads to the wanted member, and is None for what is passed over."""

    def __init__(self, leaf: Leaf, is_nested: bool) -> None:
        self.steps: list[list[int]] = []
        self.registers = op.ENTRY_END + 1
        self.obstacle = ""
        self._leaf = leaf
        self._is_nested = is_nested

    def add(self, operation: int, a: int = 0, b: int = 0, c: int = 0) -> list[int]:
        self.steps.append([operation, a, b, c])
        return self.steps[-1]

    def _register(self, operation: int, b: int = 0) -> int:
        """Write a step of `operation` that fills a new register, and return the register."""
        self.registers += 1
        return self.add(operation, self.registers - 1, b)[1]

    def _land(self, *jumps: list[int]) -> None:
        for jump in jumps:
            jump[-1] = len(self.steps)

    @contextmanager
    def unless(self, operation: int, a: int = 0, b: int = 0) -> Iterator[None]:
        """Write a step of `operation` that may jump over the steps written within the block."""
        jump = self.add(operation, a, b)
        yield
        self._land(jump)

    @contextmanager
    def _loop(self, operation: int, register: int) -> Iterator[None]:
        start = len(self.steps)
        with self.unless(operation, register):
            yield
            self.add(op.JUMP, c=start)

    def _repeated(self, count: int, end: int = op.ENTRY_END) -> AbstractContextManager[None]:
        if count == op.ONE:
            return nullcontext()
        if count == _AS_MANY_AS_FIT:
            return self._loop(op.UNTIL, end)
        return self._loop(op.REPEAT, self._register(op.COPY, count))

    def _length(self) -> int:
        count = self._register(op.COUNT)
        self.add(op.SKIP, op.ONE, 4)
        return count

    def _size_of(self, dimensions: tuple[int, ...]) -> int:
        return self._register(op.SET, math.prod(dimensions)) if dimensions else op.ONE

    def _numbers(self, encoding: Encoding, count: int, path: Path | None, levels: Levels) -> None:
        if path is None:
            self.add(op.SKIP, count, encoding.size)
        elif (levels, encoding) == (self._leaf.levels, self._leaf.content):
            self.add(op.TAKE, count, encoding.size)
        else:  # another version of the class gives the member another type
            self.add(op.REFUSE)

    def _end_list(self, path: Path | None, levels: Levels) -> None:
        """End a list that lies within `levels`."""
        if path is not None and self._is_nested and levels:
            self.add(op.END_LIST)

    def _refuse(self, obstacle: str) -> None:
        self.obstacle = obstacle
        self.add(op.REFUSE)

    def one(self, layout: Layout, path: Path | None, levels: Levels) -> None:
        """Write the steps for one value."""
        match layout:
            case Numbers(encoding, None):
                self._numbers(encoding, op.ONE, path, levels)
            case Numbers(_, counter):
                self._refuse(f"an array whose length {counter} is stored apart from it")
            case Opaque():
                self._pass_over(layout, path)
            case Sequence(item):
                self._items(item, self._length(), path, (*levels, None))
                self._end_list(path, levels)
            case Array(item, dimensions):
                self._items(item, self._size_of(dimensions), path, (*levels, *dimensions))
            case Framed(content):
                self._framed(content, path, levels, op.ONE)
            case MemberByMember(item):
                self._all_columns(item.versions[0], path, levels)
            case Object(versions, has_header=False):
                self._members(versions[0], path, levels)
            case Object(versions):
                self.add(op.CUSTOM)
                end = self._register(op.OPEN)
                if path is None:
                    self.add(op.LEAVE, end)
                    return
                for version in self._each_version(versions):
                    self._members(version, path, levels)
                self.add(op.CLOSE, end)

    def column(self, layout: Layout, path: Path | None, levels: Levels, count: int) -> None:
        """Write the steps for one member of `count` objects that are stored member by member."""
        if isinstance(layout, Framed):
            self._framed(layout.content, path, levels, count)
        else:
            self._items(layout, count, path, levels)

    def _items(self, item: Layout, count: int, path: Path | None, levels: Levels) -> None:
        if isinstance(item, Numbers) and not item.counter and count != _AS_MANY_AS_FIT:
            self._numbers(item.encoding, count, path, levels)
        else:
            with self._repeated(count):
                self.one(item, path, levels)

    def _pass_over(self, layout: Opaque, path: Path | None) -> None:
        if path is not None:
            self.add(op.REFUSE)
        match layout.extent:
            case "TObject":
                self.add(op.TOBJECT)
            case "TRef":
                self.add(op.CUSTOM)
                self.add(op.TOBJECT)
                self.add(op.SKIP, op.ONE, 2)
            case "text":
                self.add(op.TEXT)
            case "leaf text":  # some writers leave out an empty one
                self.add(op.CUSTOM)
                self.add(op.TEXT)
            case "rest":
                self.add(op.LEAVE, op.ENTRY_END)
            case "class name":  # ends with a zero byte
                self.add(op.TEXT)
                self.add(op.SKIP, op.ONE, 1)
            case "characters":
                self.add(op.SKIP, self._length(), 1)
            case "pointer":
                self.add(op.CUSTOM)
                self.add(op.POINTER)
            case "object":
                self.add(op.CUSTOM)
                self.add(op.LEAVE, self._register(op.OPEN))
            case _:
                self._refuse(f"a member of unknown size: {layout.reason}")

    def _each_version(self, versions: tuple[Version, ...]) -> Iterator[Version]:
        """Yield each version. The steps written meanwhile run only for an entry of that version."""
        exits = []
        for version in versions:
            with self.unless(op.VERSION, version.number, version.checksum):
                yield version
                exits.append(self.add(op.JUMP))
        self.add(op.REFUSE)
        self._land(*exits)

    def _paths(self, version: Version, path: Path | None) -> Iterator[tuple[Member, Path | None]]:
        if path is not None and not any((m.unique_name,) == path[:1] for m in version.members):
            self.add(op.REFUSE)  # this version lacks the member
        for member in version.members:
            yield member, path[1:] if path and path[0] == member.unique_name else None

    def _members(self, version: Version, path: Path | None, levels: Levels) -> None:
        wanted = {m.layout.counter for m in version.members if isinstance(m.layout, Numbers)}
        counters: dict[str | None, int] = {}
        for (name, layout, _), rest in self._paths(version, path):
            if isinstance(layout, Numbers) and layout.counter in counters:
                count = self._register(
                    op.FLAG if layout.has_flag else op.COPY, counters[layout.counter]
                )
                self._numbers(layout.encoding, count, rest, (*levels, None))
                self._end_list(rest, levels)
                continue
            if name in wanted and isinstance(layout, Numbers) and layout.encoding.size == 4:
                counters[name] = self._register(op.COUNT)
            self.one(layout, rest, levels)

    def _columns(self, version: Version, path: Path | None, levels: Levels, count: int) -> None:
        for (name, layout, is_base), rest in self._paths(version, path):
            if is_base and isinstance(layout, Object) and name != "TNamed":
                self._columns(layout.versions[0], rest, levels, count)
            else:
                self.column(layout, rest, levels, count)

    def _framed(self, content: Layout, path: Path | None, levels: Levels, count: int) -> None:
        """Write the steps for `count` collections under one header."""
        end = self._register(op.OPEN)
        if path is None:
            self.add(op.LEAVE, end)
            return
        with self.unless(op.MEMBERWISE):
            self._by_member(content, path, levels, count, end)
            done = self.add(op.JUMP)
        with self._repeated(count, end):
            self.one(content, path, levels)
        self._land(done)
        self.add(op.CLOSE, end)

    def _by_member(self, content: Layout, path: Path, levels: Levels, count: int, end: int) -> None:
        sizes: tuple[int, ...] = ()
        if isinstance(content, Array):
            sizes = content.dimensions
            content = content.item
        item = (content.by_member or content.item) if isinstance(content, Sequence) else None
        for version in self._each_version(item.versions if isinstance(item, Object) else ()):
            with self._repeated(count, end), self._repeated(self._size_of(sizes)):
                self._all_columns(version, path, (*levels, *sizes))

    def _all_columns(self, version: Version, path: Path | None, levels: Levels) -> None:
        """Write the steps for a length, and for so many objects stored member by member."""
        length = self._length()
        # An empty collection does not even have its members' headers.
        with self.unless(op.REPEAT, self._register(op.COPY, length)):
            self._columns(version, path, (*levels, None), length)
        self._end_list(path, levels)

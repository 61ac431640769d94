"""The things in a tree that an expression can name, and how a name finds one."""

import re
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

from effcorr.errors import suggestion
from effcorr.reading.columns import Column, Shape
from effcorr.reading.container.remote.base import ByteRange
from effcorr.reading.container.storage import Storage
from effcorr.reading.faults import NameNotFound, UnsupportedLayout
from effcorr.reading.ranges import Blocks

_DIMENSIONS = re.compile(r"\[\d+\]")
_GROUP = "name one of its members"
TOO_DEEP = "it holds lists or arrays within the lists of a list. Store it flat, with the lengths"


class BranchStore(Protocol):
    """What is read from the file as one piece. Several fields may share it."""

    @property
    def storage(self) -> Storage | None:
        """The file that holds the store, or None for arrays in memory."""

    def blocks(self) -> Blocks: ...

    def byte_ranges(self, start: int, stop: int) -> list[ByteRange]:
        """Return the bytes that `read` is expected to fetch. A wrong guess costs only time."""

    def read(self, start: int, stop: int, slot: Hashable) -> Any:
        """Read any entries into this thread's scratch memory `slot`."""


@dataclass(frozen=True)
class Reader:
    """How to get one column: `pick` takes it from what `store` has read.

    `ambiguity` is shown to whoever uses the column, if its name could have meant another.
    With `needs_trial`, only reading shows whether the entries are laid out as the file says.
    """

    shape: Shape
    type: str
    store: BranchStore
    pick: Callable[[Any], Column]
    ambiguity: str = ""
    needs_trial: bool = False


@dataclass(frozen=True)
class Field:
    """A branch, leaf or member, with its reader or else the reason why it has none.

    `spellings` maps each name that finds it to a rank; of two fields the lower rank wins. They
    are listed from the one that is best to show.
    """

    spellings: dict[str, int]
    reader: Reader | str


def group_reason(example: str | None) -> str:
    """Return why a name that stands for several members cannot be used."""
    return _GROUP + (f", such as {example!r}" if example else "")


def _is_opaque(field: Field) -> bool:
    return isinstance(field.reader, str) and not field.reader.startswith(_GROUP)


def without_dimensions(name: str) -> str:
    """Return `name` without the sizes of a fixed array."""
    return _DIMENSIONS.sub("", name)


def _is_named(field: Field, name: str) -> int | None:
    """Return the rank at which `name` finds `field`. The name may state an array's sizes."""
    if name in field.spellings:
        return field.spellings[name]
    sizes = "".join(_DIMENSIONS.findall(name))
    if not sizes:
        return None
    if isinstance(field.reader, Reader):
        true_sizes = "".join(f"[{size}]" for size in field.reader.shape.dimensions)
        if sizes != true_sizes:
            return None
    return field.spellings.get(name.removesuffix(sizes))


def matches(name: str, fields: Sequence[Field]) -> list[Field]:
    """Return the fields that `name` fits best."""
    ranked = [(rank, field) for field in fields if (rank := _is_named(field, name)) is not None]
    best = min((rank for rank, _ in ranked), default=None)
    return [field for rank, field in ranked if rank == best]


def unambiguous_names(fields: Sequence[Field]) -> list[str | None]:
    """Return each field's best name that finds no other field, or None if it has none."""
    ranks: dict[str, list[int]] = {}
    for field in fields:
        for name, rank in field.spellings.items():
            ranks.setdefault(name, []).append(rank)

    def best_name(field: Field) -> str | None:
        for name, rank in field.spellings.items():
            is_alone = sum(other <= rank for other in ranks[name]) == 1
            # With the sizes of an array, a name also finds fields that do not list it.
            if is_alone and ("[" not in name or len(matches(name, fields)) == 1):
                return name
        return None

    return [best_name(field) for field in fields]


def unique_names(fields: Sequence[Field]) -> list[str]:
    """Return each field's best name that finds no other field, or else its first name."""
    named = zip(unambiguous_names(fields), fields, strict=True)
    return [name or next(iter(field.spellings)) for name, field in named]


def resolve(name: str, fields_for: Callable[[str | None], Sequence[Field]], where: str) -> Reader:
    """Return the reader that `name` means. `fields_for` lists the candidates for a name, or all."""
    candidates = fields_for(name)
    found = matches(name, candidates)
    if not found and "." in name:
        # The members of an object that cannot be decoded are unknown: give the object's reason.
        owners = matches(name.partition(".")[0], fields_for(None))
        found = [owner for owner in owners if _is_opaque(owner)][:1]
    if not found:
        known = unique_names(fields_for(None))
        raise NameNotFound(
            f"there is no branch {name!r} in {where}.{suggestion(name, known)}", name
        )
    if len(found) > 1:
        named = zip(unique_names(candidates), candidates, strict=True)
        choices = " or ".join(repr(text) for text, field in named if field in found)
        raise UnsupportedLayout(f"the name {name!r} is ambiguous in {where}. Write {choices}.")
    if isinstance(found[0].reader, str):
        raise UnsupportedLayout(
            f"the branch {name!r} of {where} cannot be used: {found[0].reader}."
        )
    return found[0].reader

"""The fields of a TTree, and the names that they go by."""

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

from effcorr.reading.faults import UnsupportedLayout
from effcorr.reading.fields import Field, Reader, group_reason, without_dimensions
from effcorr.reading.ttree.basket_tables import other_file
from effcorr.reading.ttree.baskets import COLLECTIONS
from effcorr.reading.ttree.elements import (
    element_readers,
    holds_base_class,
    streamed_object_readers,
)
from effcorr.reading.ttree.encodings import encoding_of
from effcorr.reading.ttree.leaves import leaf_readers
from effcorr.reading.ttree.records import single_reader

# A branch's whole path wins over its own name, that over the short forms, and all of
# them over the name of an inherited member.
_PATH, _NAME_ALONE, _SHORT, _INHERITED = range(4)
_PAIR_MEMBER = re.compile(r"\b(first|second)\b")  # of a map's items; they also go by 0 and 1


class _TreeBranch(NamedTuple):
    model: Any
    parents: tuple[Any, ...]
    words: frozenset[str]  # any name of one of its fields holds one of these
    copies: int = 0  # later branches of the same name


class TTreeFields:
    """The fields of one TTree, made only as names ask for them: it may have thousands."""

    def __init__(self, tree: Any) -> None:
        self.entries = int(tree.num_entries)
        by_path: dict[tuple[str, ...], list[_TreeBranch]] = {}
        for branch in _walk(tree, ()):
            path = tuple(model.name for model in (*branch.parents, branch.model))
            by_path.setdefault(path, []).append(branch)
        # Of branches that were booked under one name, ROOT finds the first.
        self._branches = [first._replace(copies=len(others)) for first, *others in by_path.values()]
        self._fields: dict[int, list[Field]] = {}

    def fields(self, name: str | None) -> list[Field]:
        """Return the fields that `name` may mean, or all."""
        words = None if name is None else set(_words(name))
        found = []
        for number, branch in enumerate(self._branches):
            if words is None or not words.isdisjoint(branch.words):
                if number not in self._fields:
                    self._fields[number] = self._fields_of(branch)
                found += self._fields[number]
        return found

    def _fields_of(self, branch: _TreeBranch) -> list[Field]:
        model = branch.model
        try:
            readers = _readers(model, branch.parents)
        except UnsupportedLayout as error:
            readers = dict.fromkeys(
                _leaf_names(model) if _is_leaf_list(model) else [""], str(error)
            )
        if model.num_entries != self.entries:
            reason = f"it has {model.num_entries} entries, and its tree has {self.entries}"
            readers = {
                member: reader if isinstance(reader, str) else reason
                for member, reader in readers.items()
            }
        fields = [
            Field(_spellings(branch, member), _with_ambiguity(branch, reader))
            for member, reader in readers.items()
        ]
        if "" not in readers:
            usable = (field for field in fields if isinstance(field.reader, Reader))
            example = next((name for field in usable for name in field.spellings), None)
            fields.append(Field(_spellings(branch, ""), group_reason(example)))
        if _is_collection(model) and model.num_entries == self.entries:
            lengths = {f"{name}_": rank + 1 for name, rank in _spellings(branch, "").items()}
            reader = single_reader(model, encoding_of("i4"))
            fields.append(Field(lengths, _with_ambiguity(branch, reader)))
        return fields


def _with_ambiguity(branch: _TreeBranch, reader: Reader | str) -> Reader | str:
    if isinstance(reader, str) or not branch.copies:
        return reader
    ambiguity = (
        f"The tree has {branch.copies + 1} branches named {branch.model.name!r}. "
        "The first is read, as in ROOT."
    )
    return replace(reader, ambiguity=ambiguity)


def _walk(parent: Any, parents: tuple[Any, ...]) -> Iterator[_TreeBranch]:
    for model in parent.branches:
        last = _words(model.name)[-1]
        leaves = [_words(name)[-1] for name in _leaf_names(model)]
        words = {last, f"{last}_", *leaves}
        if holds_base_class(model):  # its members also go by the name of the derived object
            words.update(_words(model.name))
        yield _TreeBranch(model, parents, frozenset(words))
        yield from _walk(model, (*parents, model))


def _words(name: str) -> list[str]:
    return without_dimensions(name).replace("/", ".").rstrip(".").split(".")


def _leaf_names(model: Any) -> list[str]:
    leaves = model.member("fLeaves") if model.classname == "TBranch" else ()
    return [leaf.member("fName") for leaf in leaves]


def _is_leaf_list(model: Any) -> bool:
    return len(_leaf_names(model)) > 1


def _is_collection(model: Any) -> bool:
    return model.classname == "TBranchElement" and model.member("fType") in COLLECTIONS


def _readers(model: Any, parents: tuple[Any, ...]) -> dict[str, Reader | str]:
    if file := other_file(model):
        raise UnsupportedLayout(
            f"its baskets are in the file {file}. Join the two with TTree::CloneTree"
        )
    if any(branch.classname == "TBranchSTL" for branch in (*parents, model)):
        raise UnsupportedLayout(
            "it belongs to a split collection of pointers. Store the objects themselves"
        )
    if model.branches:
        members = (branch.name for branch in model.itervalues() if not branch.branches)
        plain = [name for name in members if not name.endswith(("fUniqueID", "fBits"))]
        raise UnsupportedLayout(group_reason(without_dimensions(plain[0]) if plain else None))
    if model.classname == "TBranch":
        return leaf_readers(model)
    if model.classname == "TBranchElement":
        return element_readers(model)
    if model.classname == "TBranchObject":
        return streamed_object_readers(model)
    raise UnsupportedLayout(f"it is a {model.classname}. Copy its numbers to a plain branch")


def _spellings(branch: _TreeBranch, member: str) -> dict[str, int]:
    name_alone = without_dimensions(branch.model.name).rstrip(".")
    names = [(name_alone, _NAME_ALONE if branch.parents else _PATH)]
    # ROOT puts an object's name before those of its members only if it ends with a dot.
    for parent in reversed(branch.parents):
        prefix = parent.name.rstrip(".") + "."
        if not name_alone.startswith(prefix):
            names.append((prefix + name_alone, _SHORT))
            names.append((prefix + names[-2][0], _SHORT))
    path = "/".join([*(parent.name for parent in branch.parents), name_alone])
    names.append((path, _PATH))
    if member:
        names = [(f"{name}{joint}{member}", rank) for joint in "./" for name, rank in names]
        if _is_leaf_list(branch.model):
            names.append((member, _SHORT))
        if holds_base_class(branch.model) and "." in name_alone:
            names.append((f"{name_alone.rpartition('.')[0]}.{member}", _INHERITED))
        numbered = _PAIR_MEMBER.sub(lambda found: "0" if found[0] == "first" else "1", member)
        names.append((f"{name_alone}.{numbered}", _SHORT))
    else:
        names.append((branch.model.name, names[0][1]))
        if len(leaves := _leaf_names(branch.model)) == 1 and leaves[0] != name_alone:
            names += [(f"{name_alone}.{leaves[0]}", _SHORT), (leaves[0], _SHORT)]
    spellings: dict[str, int] = {}
    for name, rank in names:
        spellings[name] = min(rank, spellings.get(name, rank))
    return spellings

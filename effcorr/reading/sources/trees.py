"""Finds the trees of a file, and loads them."""

import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, islice, takewhile
from typing import Any, Protocol

from effcorr.errors import BadFileError, some_of, suggestion
from effcorr.reading.container.folders import file_name_at_writing
from effcorr.reading.container.stored_objects import (
    CHAIN_CLASS,
    RNTUPLE_CLASS,
    TREE_CLASSES,
    Folder,
    top_folder,
)
from effcorr.reading.credentials import without_credentials
from effcorr.reading.faults import NameNotFound, UnsupportedLayout, parsing
from effcorr.reading.fields import Field
from effcorr.reading.rntuple.envelopes import Anchor
from effcorr.reading.rntuple.ntuples import RNTupleFields
from effcorr.reading.sources.flat_trees import flat_tree
from effcorr.reading.sources.links import Links, aliases_of, files_of_chain, links_of
from effcorr.reading.sources.object_search import FoundObject, matching, objects_below
from effcorr.reading.sources.skim_marks import SkimFound, skim_record
from effcorr.reading.ttree.branches import TTreeFields

_MOST_SUGGESTED = 200


class Tree(Protocol):
    """A TTree or an RNTuple."""

    entries: int

    def fields(self, name: str | None) -> list[Field]:
        """Return the fields that `name` may mean, or all."""


@dataclass(frozen=True)
class TreeKey(FoundObject):
    """A tree that has been found, but not yet loaded."""

    @property
    def is_in_unclosed_file(self) -> bool:
        """Whether the job that wrote the file ended without closing it."""
        return self.folders[0].is_unclosed

    @property
    def kind(self) -> str:
        return "RNTuple" if self.stored.classname.endswith("RNTuple") else "TTree"

    @property
    def written_as(self) -> str:
        """The name that the file was written under."""
        return file_name_at_writing(self.folders[0].file)

    def open(self) -> "LoadedTree":
        """Load the tree with its aliases and friends."""
        if self.kind == "RNTuple" and self.stored.classname != RNTUPLE_CLASS:
            raise UnsupportedLayout(
                f"{self.path!r} is an RNTuple from before the format was fixed."
            )
        return LoadedTree(self)

    def load(self) -> Tree:
        """Load the tree's branches."""
        return self.open().tree

    def others(self, most: int) -> Iterator["TreeKey"]:
        """Yield up to `most` other trees of the file, those of the same folder first."""
        elsewhere = _trees_below(self.folders[:1], None, in_lists=False)
        found = chain(
            self.siblings("*"), (key for key in elsewhere if key.folder_path != self.folder_path)
        )
        return islice((key for key in found if key.path != self.path), most)

    def siblings(self, pattern: str) -> list["TreeKey"]:
        """Return the trees in the same folder that `pattern` matches."""
        return self._below(len(self.folders) - 1, pattern.split("/"))

    def near(self, pattern: str, *, from_top_first: bool = False) -> list["TreeKey"]:
        """Return the other trees that `pattern` matches, in the same folder or else from the top.

        A wildcard that fits this tree's own folder stands for that folder alone.
        """
        parts, folders = pattern.strip("/").split("/"), self.folders[-1].path
        fits = (matching([name], part) for name, part in zip(folders, parts[:-1], strict=False))
        shared = len(list(takewhile(bool, fits)))
        places = [(len(folders), parts), (shared, parts[shared:])]
        for depth, rest in places[::-1] if from_top_first else places:
            if found := [key for key in self._below(depth, rest) if key.path != self.path]:
                return found
        return []

    def seen_from(self, other: "TreeKey") -> str:
        """Return the shortest text for which `other.near` gives this tree."""
        return self.name if self.folder_path == other.folder_path else self.path

    def sibling(self, pattern: str) -> "TreeKey":
        """Return the one tree in the same folder that `pattern` matches."""
        known = (key.name for key in self.siblings("*"))
        wanted = self.path.removesuffix(self.name) + pattern
        return _only(self.siblings(pattern), pattern, f"tree {wanted!r}", known)

    def friend(self, pattern: str) -> "TreeKey":
        """Return the one other tree that `pattern` matches, in the way of `near`."""
        known = (key.seen_from(self) for key in self.others(_MOST_SUGGESTED))
        return _only(self.near(pattern), pattern, f"friend {pattern!r} for {self.path!r}", known)

    def particle_tree(self, pattern: str) -> "TreeKey":
        """Find the one tree of generated particles that `pattern` matches, as `near` does."""
        known = (key.seen_from(self) for key in self.others(_MOST_SUGGESTED))
        return _only(self.near(pattern), pattern, f"tree {pattern!r} near {self.path!r}", known)

    def _below(self, depth: int, parts: Sequence[str]) -> list["TreeKey"]:
        return list(_trees_below(self.folders[: depth + 1], parts))


class LoadedTree:
    """A tree, and what it records beside its branches. It is for one thread at a time."""

    def __init__(self, key: TreeKey) -> None:
        self.key = key
        whole, flat = _ParsedByUproot(key), None
        if key.stored.classname == "TTree":
            cursor = whole.record.cursor(key.stored.start)
            flat = flat_tree(key.stored.file, cursor, lambda name: whole.tree().fields(name))
        self.tree: Tree = flat or whole.tree()
        self._model = whole.model

    @property
    def aliases(self) -> dict[str, str]:
        return aliases_of(self._model()) if self.key.kind == "TTree" else {}

    @property
    def links(self) -> Links:
        return links_of(self._model()) if self.key.kind == "TTree" else Links()


class _ParsedByUproot:
    """A tree as uproot parses it, which happens at the first need."""

    def __init__(self, key: TreeKey) -> None:
        self._key = key
        with parsing(f"the tree {key.path}"):
            self.record = key.stored.record()
        self._model: Any = None
        self._tree: Tree | None = None

    def model(self) -> Any:
        if self._model is None:
            with parsing(f"the tree {self._key.path}"):
                stored = self._key.stored
                self._model = stored.file.parse_tree(
                    stored.classname, stored.name, self.record, stored.start
                )
        return self._model

    def tree(self) -> Tree:
        if self._tree is None:
            if self._key.kind == "RNTuple":
                self._tree = RNTupleFields(Anchor(self._key.stored.file, self.record.data))
            else:
                self._tree = TTreeFields(self.model())
        return self._tree


def _only(found: Sequence[TreeKey], pattern: str, what: str, known: Iterable[str]) -> TreeKey:
    if len(found) > 1:
        raise UnsupportedLayout(f"{pattern!r} matches more than one tree: {_listed(found)}.")
    if not found:
        raise NameNotFound(f"there is no {what}.{suggestion(pattern, list(known))}", pattern)
    return found[0]


def all_trees(file: Any) -> list[TreeKey]:
    """Return every tree of a file, in the order of their paths."""
    return matching_trees(file, None)


def matching_trees(file: Any, pattern: str | None, but_in: Collection[str] = ()) -> list[TreeKey]:
    """Return the trees that `pattern` matches outside the folders `but_in`. There may be none."""
    parts = None if pattern is None else pattern.strip("/").split("/")
    return list(_trees_below((top_folder(file),), parts, but_in=but_in))


def find_trees(file: Any, pattern: str | None, *, stop_at_skim: bool = False) -> list[TreeKey]:
    """Return the trees that `pattern` matches, in the order of their paths, or else the only tree.

    Without a pattern, a tree within a list counts only if the file has no other. With
    `stop_at_skim`, a skim raises SkimFound.
    """
    top = (top_folder(file),)
    if stop_at_skim and (record := skim_record(top[0])) is not None:
        raise SkimFound(record)
    parts = None if pattern is None else pattern.strip("/").split("/")
    found = list(_trees_below(top, parts, in_lists=pattern is not None))
    if pattern is None and not found:
        found = list(_trees_below(top, None))
    if found and (pattern is not None or len(found) == 1):
        return found
    trees = found or list(_trees_below(top, None))
    if not found:
        _refuse_what_stands_for_a_tree(top, parts if trees else None)
    if not trees:
        raise BadFileError(
            f"{file.file_path} holds no tree. Was it closed by the job that wrote it?"
        )
    if pattern is None:
        raise UnsupportedLayout(
            f'there are several trees: {_listed(trees)}. Choose with tree = "...".'
        )
    # Naming one numbered folder would read that one alone.
    paths = {re.sub(r"_\d+/", "_*/", key.path) for key in trees}
    hint = suggestion(pattern, sorted(paths)) or f" It holds {_listed(trees)}."
    raise NameNotFound(f"there is no tree {pattern!r}.{hint}", pattern)


def _listed(keys: Sequence[TreeKey], most: int = 8) -> str:
    rest = f" and {len(keys) - most} more" if len(keys) > most else ""
    return ", ".join(repr(key.path) for key in keys[:most]) + rest


def _refuse_what_stands_for_a_tree(top: tuple[Folder, ...], parts: Sequence[str] | None) -> None:
    """Explain a saved chain, or a tree in an object that is not a list. Neither is a bad file."""
    for found in objects_below(top, parts, in_lists=False):
        stored = found.stored
        if stored.classname == CHAIN_CLASS:
            files = [without_credentials(name) for name in files_of_chain(stored)]
            listed = f": {some_of(files)}" if files else ""
            raise UnsupportedLayout(
                f"{found.path!r} is a TChain, which holds no events but only the names of other "
                f"files. Give effcorr those files instead{listed}."
            )
        if stored.has_branches_inside() and not found.folders[-1].list_as_folder(stored):
            raise UnsupportedLayout(
                f"{found.path!r} is a {stored.classname} with a tree inside. effcorr reads trees "
                "in folders and in lists, such as a TList. Write the tree there."
            )


def _trees_below(
    folders: tuple[Folder, ...],
    parts: Sequence[str] | None,
    *,
    in_lists: bool = True,
    but_in: Collection[str] = (),
) -> Iterator[TreeKey]:
    """Yield the trees among `objects_below`."""
    objects = objects_below(folders, parts, in_lists=in_lists, but_in=but_in)
    for found in objects:
        if found.stored.classname in TREE_CLASSES:
            yield TreeKey(found.stored, found.folders)

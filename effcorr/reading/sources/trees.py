"""Finds the trees of a file, and loads them."""

import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase
from itertools import chain, islice, takewhile
from typing import Any, Protocol

from effcorr.errors import BadFileError, suggestion
from effcorr.reading.container.folders import check_listing
from effcorr.reading.faults import UnsupportedLayout, parsing
from effcorr.reading.fields import Field
from effcorr.reading.rntuple.ntuples import RNTupleFields
from effcorr.reading.sources.flat_trees import flat_tree
from effcorr.reading.sources.links import Links, aliases_of, file_name_at_writing, links_of
from effcorr.reading.ttree.branches import TTreeFields

_RNTUPLE = "ROOT::RNTuple"
_TREES = ("TTree", "TNtuple", "TNtupleD", _RNTUPLE, "ROOT::Experimental::RNTuple")
_FOLDERS = ("TDirectory", "TDirectoryFile")
_MOST_SUGGESTED = 200


class Tree(Protocol):
    """A TTree or an RNTuple."""

    entries: int

    def fields(self, name: str | None) -> list[Field]:
        """The fields that `name` may mean, or all."""


@dataclass(frozen=True)
class TreeKey:
    """The newest cycle of a tree, not yet loaded. `folders` lead from the top to its own."""

    path: str
    key: Any
    folders: tuple[Any, ...]

    @property
    def name(self) -> str:
        return self.path.rpartition("/")[2]

    @property
    def folder_path(self) -> str:
        return self.path.rpartition("/")[0]

    @property
    def kind(self) -> str:
        return "RNTuple" if self.key.fClassName.endswith("RNTuple") else "TTree"

    @property
    def written_as(self) -> str:
        """The name that the file was written under."""
        return file_name_at_writing(self.folders[0].file)

    def open(self) -> "LoadedTree":
        """The tree with its aliases and friends."""
        if self.kind == "RNTuple" and self.key.fClassName != _RNTUPLE:
            raise UnsupportedLayout(
                f"{self.path!r} is an RNTuple from before the format was fixed."
            )
        return LoadedTree(self)

    def load(self) -> Tree:
        """The tree's branches."""
        return self.open().tree

    def others(self, most: int) -> Iterator["TreeKey"]:
        """At most so many other trees of the file, those of the same folder first."""
        elsewhere = _search(self.folders[:1], "", None)
        found = chain(
            self.siblings("*"), (key for key in elsewhere if key.folder_path != self.folder_path)
        )
        return islice((key for key in found if key.path != self.path), most)

    def siblings(self, pattern: str) -> list["TreeKey"]:
        """The trees in the same folder that `pattern` matches."""
        return self._below(len(self.folders) - 1, pattern.split("/"))

    def near(self, pattern: str, *, from_top_first: bool = False) -> list["TreeKey"]:
        """The other trees that `pattern` matches, in the same folder or else from the top.

        A wildcard that fits this tree's own folder stands for that folder alone.
        """
        parts, own = pattern.strip("/").split("/"), self.path.split("/")[:-1]
        fits = (_matching([name], part) for name, part in zip(own, parts[:-1], strict=False))
        shared = len(list(takewhile(bool, fits)))
        places = [(len(own), parts), (shared, parts[shared:])]
        for depth, rest in places[::-1] if from_top_first else places:
            if found := [key for key in self._below(depth, rest) if key.path != self.path]:
                return found
        return []

    def seen_from(self, other: "TreeKey") -> str:
        """The shortest text for which `other.near` gives this tree."""
        return self.name if self.folder_path == other.folder_path else self.path

    def sibling(self, pattern: str) -> "TreeKey":
        """The one tree in the same folder that `pattern` matches."""
        known = (key.name for key in _search(self.folders, "", ["*"]))
        wanted = self.path.removesuffix(self.name) + pattern
        return _only(self.siblings(pattern), pattern, f"tree {wanted!r}", known)

    def friend(self, pattern: str) -> "TreeKey":
        """The one other tree that `pattern` matches, in the way of `near`."""
        known = (key.seen_from(self) for key in self.others(_MOST_SUGGESTED))
        return _only(self.near(pattern), pattern, f"friend {pattern!r} for {self.path!r}", known)

    def particle_tree(self, pattern: str) -> "TreeKey":
        """The same, for a tree of generated particles."""
        known = (key.seen_from(self) for key in self.others(_MOST_SUGGESTED))
        return _only(self.near(pattern), pattern, f"tree {pattern!r} near {self.path!r}", known)

    def _below(self, depth: int, parts: Sequence[str]) -> list["TreeKey"]:
        prefix = "".join(f"{name}/" for name in self.path.split("/")[:depth])
        return list(_search(self.folders[: depth + 1], prefix, parts))


class LoadedTree:
    """A tree, and what it records beside its branches. It is for one thread at a time."""

    def __init__(self, key: TreeKey) -> None:
        self.key = key
        whole, flat = _Parsed(key), None
        if key.key.fClassName == "TTree":
            with parsing(f"the tree {key.path}"):
                flat = flat_tree(key.key, lambda name: whole.tree().fields(name))
        self.tree: Tree = flat or whole.tree()
        self._model = whole.model

    @property
    def aliases(self) -> dict[str, str]:
        return aliases_of(self._model()) if self.key.kind == "TTree" else {}

    @property
    def links(self) -> Links:
        return links_of(self._model()) if self.key.kind == "TTree" else Links()


class _Parsed:
    """A tree as uproot parses it, which happens at the first need."""

    def __init__(self, key: TreeKey) -> None:
        self._key = key
        self._model: Any = None
        self._tree: Tree | None = None

    def model(self) -> Any:
        if self._model is None:
            with parsing(f"the tree {self._key.path}"):
                self._model = self._key.key.get()
        return self._model

    def tree(self) -> Tree:
        if self._tree is None:
            kind = RNTupleFields if self._key.kind == "RNTuple" else TTreeFields
            self._tree = kind(self.model())
        return self._tree


def _only(found: Sequence[TreeKey], pattern: str, what: str, known: Iterable[str]) -> TreeKey:
    if len(found) > 1:
        raise UnsupportedLayout(f"{pattern!r} matches more than one tree: {_listed(found)}.")
    if not found:
        raise UnsupportedLayout(f"there is no {what}.{suggestion(pattern, list(known))}")
    return found[0]


def all_trees(file: Any) -> list[TreeKey]:
    """Every tree of a file, in the order of their paths."""
    return matching_trees(file, None)


def matching_trees(file: Any, pattern: str | None, but_in: Collection[str] = ()) -> list[TreeKey]:
    """The trees that `pattern` matches outside the folders `but_in`. There may be none."""
    parts = None if pattern is None else pattern.strip("/").split("/")
    return list(_search((_top_folder(file),), "", parts, but_in))


def find_trees(file: Any, pattern: str | None) -> list[TreeKey]:
    """The trees that `pattern` matches, in the order of their paths, or else the only tree."""
    found = matching_trees(file, pattern)
    if found and (pattern is not None or len(found) == 1):
        return found
    trees = found or all_trees(file)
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
    raise UnsupportedLayout(f"there is no tree {pattern!r}.{hint}")


def _listed(keys: Sequence[TreeKey], most: int = 8) -> str:
    rest = f" and {len(keys) - most} more" if len(keys) > most else ""
    return ", ".join(repr(key.path) for key in keys[:most]) + rest


def _top_folder(file: Any) -> Any:
    with parsing("its list of objects"):
        folder = file.root_directory
    check_listing(folder)
    return folder


def _matching(names: Sequence[str], pattern: str) -> list[str]:
    """The name itself, or else the matches of the first choice in "a|b" that has any."""
    for choice in dict.fromkeys([pattern, *pattern.split("|")]):
        if choice in names:
            return [choice]
        if found := [name for name in names if fnmatchcase(name, choice)]:
            return found
    return []


def _search(
    folders: tuple[Any, ...], prefix: str, parts: Sequence[str] | None, but_in: Collection[str] = ()
) -> Iterator[TreeKey]:
    """The trees under the last of `folders` that match `parts`, a pattern a level, or all."""
    folder = folders[-1]
    names = sorted(set(folder.iterkeys(recursive=False, cycle=False)))
    for name in names if parts is None else _matching(names, parts[0]):
        if "/" in name or prefix + name in but_in:  # uproot would take the first for a path
            continue
        with parsing("its list of objects"):
            key = folder.key(name)
        if key.fClassName in _TREES and (parts is None or len(parts) == 1):
            yield TreeKey(prefix + name, key, folders)
        elif key.fClassName in _FOLDERS and (parts is None or len(parts) > 1):
            with parsing(f"the folder {prefix}{name}"):
                inner = key.get()
            check_listing(inner)
            yield from _search((*folders, inner), f"{prefix}{name}/", parts and parts[1:], but_in)

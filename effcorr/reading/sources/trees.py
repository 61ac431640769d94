"""Finds the trees of a file, and loads them."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase
from typing import Any, Protocol

from effcorr.errors import BadFileError, suggestion
from effcorr.reading.container.folders import check_listing
from effcorr.reading.faults import Misfit, parsing
from effcorr.reading.fields import Field
from effcorr.reading.rntuple.ntuples import RNTupleFields
from effcorr.reading.ttree.branches import TTreeFields

_RNTUPLE = "ROOT::RNTuple"
_TREES = ("TTree", "TNtuple", "TNtupleD", _RNTUPLE, "ROOT::Experimental::RNTuple")
_FOLDERS = ("TDirectory", "TDirectoryFile")


class Tree(Protocol):
    """A TTree or an RNTuple."""

    entries: int

    def fields(self, name: str | None) -> list[Field]:
        """The fields that `name` may mean, or all."""


@dataclass(frozen=True)
class TreeKey:
    """The newest cycle of a tree, not yet loaded."""

    path: str
    key: Any
    folder: Any

    @property
    def name(self) -> str:
        return self.path.rpartition("/")[2]

    @property
    def kind(self) -> str:
        return "RNTuple" if self.key.fClassName.endswith("RNTuple") else "TTree"

    def load(self) -> Tree:
        if self.kind == "RNTuple" and self.key.fClassName != _RNTUPLE:
            raise Misfit(f"{self.path!r} is an RNTuple from before the format was fixed.")
        with parsing(f"the tree {self.path}"):
            tree = self.key.get()
        return RNTupleFields(tree) if self.kind == "RNTuple" else TTreeFields(tree)

    def neighbours(self) -> Iterator["TreeKey"]:
        """The other trees of the same folder."""
        found = _search(self.folder, self.path.removesuffix(self.name), ["*"])
        return (key for key in found if key.path != self.path)

    def has_sibling(self, pattern: str) -> bool:
        return any(_search(self.folder, "", pattern.split("/")))

    def sibling(self, pattern: str) -> "TreeKey":
        """The one tree in the same folder that `pattern` matches."""
        prefix = self.path.removesuffix(self.name)
        found = list(_search(self.folder, prefix, pattern.split("/")))
        if len(found) > 1:
            raise Misfit(f"{pattern!r} matches more than one tree: {_listed(found)}.")
        if not found:
            known = [key.name for key in _search(self.folder, prefix, ["*"])]
            raise Misfit(f"there is no tree {prefix + pattern!r}.{suggestion(pattern, known)}")
        return found[0]


def all_trees(file: Any) -> list[TreeKey]:
    return matching_trees(file, None)


def matching_trees(file: Any, pattern: str | None) -> list[TreeKey]:
    parts = None if pattern is None else pattern.strip("/").split("/")
    return list(_search(_top_folder(file), "", parts))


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
        raise Misfit(f'there are several trees: {_listed(trees)}. Choose with tree = "...".')
    # Naming one numbered folder would read that one alone.
    paths = {re.sub(r"_\d+/", "_*/", key.path) for key in trees}
    hint = suggestion(pattern, sorted(paths)) or f" It holds {_listed(trees)}."
    raise Misfit(f"there is no tree {pattern!r}.{hint}")


def _listed(keys: Sequence[TreeKey], most: int = 8) -> str:
    rest = f" and {len(keys) - most} more" if len(keys) > most else ""
    return ", ".join(repr(key.path) for key in keys[:most]) + rest


def _top_folder(file: Any) -> Any:
    with parsing("its list of objects"):
        folder = file.root_directory
    check_listing(folder)
    return folder


def _search(folder: Any, prefix: str, parts: Sequence[str] | None) -> Iterator[TreeKey]:
    """The trees under `folder` that match `parts`, one pattern for each level, or all."""
    names = sorted(set(folder.iterkeys(recursive=False, cycle=False)))
    if parts is not None:
        literal = parts[0] in names
        names = [parts[0]] if literal else [name for name in names if fnmatchcase(name, parts[0])]
    for name in names:
        if "/" in name:  # uproot cannot tell such a name from a path
            continue
        with parsing("its list of objects"):
            key = folder.key(name)
        if key.fClassName in _TREES and (parts is None or len(parts) == 1):
            yield TreeKey(prefix + name, key, folder)
        elif key.fClassName in _FOLDERS and (parts is None or len(parts) > 1):
            with parsing(f"the folder {prefix}{name}"):
                inner = key.get()
            check_listing(inner)
            yield from _search(inner, f"{prefix}{name}/", parts and parts[1:])

"""Lists the trees of a file and their branches, as an analysis can use them."""

from dataclasses import dataclass
from typing import NamedTuple

from effcorr.reading.columns import Shape
from effcorr.reading.container.storage import open_root_file
from effcorr.reading.faults import naming_file
from effcorr.reading.fields import unique_names
from effcorr.reading.sources.trees import TreeKey, all_trees, find_trees


class UsableBranch(NamedTuple):
    """`name` needs backticks in an expression unless it is words joined by dots."""

    name: str
    shape: Shape
    type: str


class UnusableBranch(NamedTuple):
    name: str
    reason: str


@dataclass(frozen=True)
class TreeContents:
    """`kind` is "TTree" or "RNTuple"."""

    path: str
    kind: str
    entries: int
    branches: tuple[UsableBranch, ...]
    unusable: tuple[UnusableBranch, ...]


def list_trees(location: str, *, tree: str | None = None) -> list[TreeContents]:
    """Every tree of a file, of which there may be none, or those that `tree` matches."""
    with naming_file(location), open_root_file(location) as file:
        keys = all_trees(file) if tree is None else find_trees(file, tree)
        return [_contents(key) for key in keys]


def _contents(key: TreeKey) -> TreeContents:
    tree = key.load()
    fields = tree.fields(None)
    usable, unusable = [], []
    for name, field in zip(unique_names(fields), fields, strict=True):
        if isinstance(field.reader, str):
            unusable.append(UnusableBranch(name, field.reader))
        else:
            usable.append(UsableBranch(name, field.reader.shape, field.reader.type))
    return TreeContents(key.path, key.kind, tree.entries, tuple(usable), tuple(unusable))

"""Lists the trees of a file and their branches, as an analysis can use them."""

from dataclasses import dataclass
from typing import NamedTuple

from effcorr.reading.columns import Shape
from effcorr.reading.container.storage import open_root_file
from effcorr.reading.faults import Damage, UnsupportedLayout, naming_file
from effcorr.reading.fields import Reader, unambiguous_names
from effcorr.reading.sources.trees import TreeKey, all_trees, find_trees

_TRIAL_ENTRIES = 1000


class UsableBranch(NamedTuple):
    """A branch that can be read, under a name that finds no other.

    `name` needs backticks in an expression unless it is words joined by dots.
    """

    name: str
    shape: Shape
    type: str


class UnusableBranch(NamedTuple):
    """A branch that cannot be read, and why."""

    name: str
    reason: str


@dataclass(frozen=True)
class TreeContents:
    """The branches of one tree, whose `kind` is "TTree" or "RNTuple"."""

    path: str
    kind: str
    entries: int
    branches: tuple[UsableBranch, ...]
    unusable: tuple[UnusableBranch, ...]


def list_trees(location: str, *, tree: str | None = None) -> list[TreeContents]:
    """Return every tree of a file, of which there may be none, or those that `tree` matches."""
    with naming_file(location), open_root_file(location) as file:
        keys = all_trees(file) if tree is None else find_trees(file, tree)
        return [_contents(key) for key in keys]


def _contents(key: TreeKey) -> TreeContents:
    tree = key.load()
    fields = tree.fields(None)
    usable, unusable = [], []
    for name, field in zip(unambiguous_names(fields), fields, strict=True):
        reader = field.reader
        if isinstance(reader, Reader):
            reader = _obstacle(reader, tree.entries) or reader
        if isinstance(reader, str) or name is None:
            reason = reader if isinstance(reader, str) else "each of its names fits another too"
            unusable.append(UnusableBranch(name or next(iter(field.spellings)), reason))
        else:
            usable.append(UsableBranch(name, reader.shape, reader.type))
    return TreeContents(key.path, key.kind, tree.entries, tuple(usable), tuple(unusable))


def _obstacle(reader: Reader, entries: int) -> str | None:
    """Return why reading would fail, judging by the list of baskets and a trial of objects."""
    try:
        if entries:
            reader.store.blocks()
            if reader.needs_trial:
                reader.pick(reader.store.read(0, min(entries, _TRIAL_ENTRIES), "trial"))
    except UnsupportedLayout as error:
        return str(error).rstrip(".")
    except Damage as error:
        return f"it is damaged: {error}"
    return None

"""The trees of a file, with those that repeat in numbered folders taken as one."""

import glob
import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase

from effcorr.batch.inputs import Input, Name, expand
from effcorr.errors import AnalysisError
from effcorr.inspection.event_numbers import RepeatedNumbers, event_numbers
from effcorr.reading.container.storage import open_root_file
from effcorr.reading.faults import naming_file
from effcorr.reading.sources.contents import TreeContents, UnusableBranch, list_trees
from effcorr.reading.sources.trees import all_trees, find_trees

_FOLDER_NUMBER = re.compile(r"[0-9]+(?=/)")
_UNWRITABLE = re.compile("[`\ud800-\udfff]")


@dataclass(frozen=True)
class TreeGroup:
    """One tree, or the same tree in numbered folders.

    `pattern` is the value for the analysis's key `tree`, and `size` the number of trees that match
    it. `sample` is the first of them that has entries, if any does. `repeats` describes the event
    numbers that repeat in the sample's first rows.
    """

    pattern: str
    size: int
    sample: TreeContents
    repeats: RepeatedNumbers | None

    @property
    def holds_lists(self) -> bool:
        return any(branch.shape.is_list for branch in self.sample.branches)

    @property
    def name(self) -> str:
        return self.sample.path.split("/")[-1]

    @property
    def folder(self) -> str:
        return self.pattern.rpartition("/")[0]

    def with_as_many_rows(self, groups: Sequence["TreeGroup"]) -> list["TreeGroup"]:
        """The others of `groups` that have as many rows, and so may be row-aligned with it."""
        return [
            other
            for other in groups
            if other.sample.entries == self.sample.entries > 0
            and other.sample.path != self.sample.path
            and (other.folder == self.folder or other.size == self.size == 1)
        ]

    def name_as_friend_of(self, other: "TreeGroup") -> str:
        """What to write among the friends of `other`."""
        return self.name if self.folder == other.folder else self.pattern


def first_input(name: Name) -> Input:
    """The input that `name` means. A pattern from a run's command stands for its first file."""
    return expand(name)[0]


def tree_groups(item: Input) -> list[TreeGroup]:
    """Group the trees that `item` names.

    Only one tree of each group is loaded, since an AO2D file has thousands.
    """
    with naming_file(item.location), open_root_file(item.location) as file:
        everything = [key.path for key in all_trees(file)]
        paths = [key.path for key in find_trees(file, item.tree)] if item.tree else everything
    groups = []
    for pattern, members in _by_pattern(paths, everything).items():
        sample = _sample(item.location, members)
        numbers = event_numbers(item.location, sample)
        groups.append(
            TreeGroup(pattern, len(members), sample, numbers.repeats() if numbers else None)
        )
    return groups


def _by_pattern(paths: list[str], everything: list[str]) -> dict[str, list[str]]:
    """Group paths that differ only in a folder's number, if one pattern matches just these."""
    alike = defaultdict(list)
    for path in paths:
        alike[_FOLDER_NUMBER.sub("*", glob.escape(path))].append(path)
    groups = {}
    for pattern, members in alike.items():
        # The next AO2D has other numbers, even if this one has a single folder.
        repeats = len(members) > 1 or pattern.startswith("DF_*/")
        if repeats and sum(fnmatchcase(path, pattern) for path in everything) == len(members):
            groups[pattern] = members
        else:
            groups |= {path: [path] for path in members}
    return groups


def _sample(location: str, paths: list[str]) -> TreeContents:
    """The first tree that has entries, or else the empty one with the most branches."""
    empty = []
    for path in paths:
        try:
            (tree,) = list_trees(location, tree=path)
        except AnalysisError as error:  # a tree that is refused must not hide the others
            return TreeContents(path, "tree", 0, (), (UnusableBranch("*", str(error)),))
        if tree.entries:
            return _with_writable_names(tree)
        empty.append(tree)
    return _with_writable_names(max(empty, key=lambda tree: len(tree.branches)))


def _with_writable_names(tree: TreeContents) -> TreeContents:
    """The tree, with the branches that no expression can name counted as unusable."""
    unwritable = [branch for branch in tree.branches if _UNWRITABLE.search(branch.name)]
    refused = (UnusableBranch(b.name, "no expression can spell its name") for b in unwritable)
    usable = tuple(branch for branch in tree.branches if branch not in unwritable)
    return replace(tree, branches=usable, unusable=(*tree.unusable, *refused))

"""The trees of a file, with those that repeat in numbered folders taken as one."""

import glob
import re
from collections import defaultdict
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase

from effcorr.batch.inputs import Input, Name, expand
from effcorr.errors import AnalysisError
from effcorr.reading.container.storage import open_root_file
from effcorr.reading.faults import naming_file
from effcorr.reading.sources.contents import TreeContents, UnusableBranch, list_trees
from effcorr.reading.sources.trees import all_trees, find_trees

_FOLDER_NUMBER = re.compile(r"[0-9]+(?=/)")
_UNWRITABLE = re.compile("[`\ud800-\udfff]")


@dataclass(frozen=True)
class TreeGroup:
    """`pattern` is what to write as `tree`. `sample` is the first tree with entries, if any."""

    pattern: str
    size: int
    sample: TreeContents

    @property
    def name(self) -> str:
        return self.sample.path.rpartition("/")[2]

    @property
    def folder(self) -> str:
        return self.pattern.rpartition("/")[0]


def first_input(name: Name) -> Input:
    """A pattern stands for its first file, so that it can be pasted from a run's command."""
    return expand(name)[0]


def tree_groups(item: Input) -> list[TreeGroup]:
    """An AO2D has thousands of trees, so only one of each group is loaded."""
    with naming_file(item.location), open_root_file(item.location) as file:
        everything = [key.path for key in all_trees(file)]
        paths = [key.path for key in find_trees(file, item.tree)] if item.tree else everything
    return [
        TreeGroup(pattern, len(members), _sample(item.location, members))
        for pattern, members in _by_pattern(paths, everything).items()
    ]


def _by_pattern(paths: list[str], everything: list[str]) -> dict[str, list[str]]:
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
    unwritable = [branch for branch in tree.branches if _UNWRITABLE.search(branch.name)]
    refused = (UnusableBranch(b.name, "no expression can spell its name") for b in unwritable)
    usable = tuple(branch for branch in tree.branches if branch not in unwritable)
    return replace(tree, branches=usable, unusable=(*tree.unusable, *refused))

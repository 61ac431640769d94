"""Finds the objects of a file whose paths match a pattern such as "DF_*/O2collision"."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase
from functools import cached_property

from effcorr.reading.container.folders import FOLDER_CLASS
from effcorr.reading.container.stored_objects import Folder, StoredObject

_FOLDERS_AT_ONCE = 32

# The name of an object, with the parts of the pattern that are left for what is within it.
_Match = tuple[str, Sequence[str] | None]


@dataclass(frozen=True)
class FoundObject:
    """The newest cycle of an object, with the folders that lead from the top to it."""

    stored: StoredObject
    folders: tuple[Folder, ...]

    @property
    def name(self) -> str:
        return self.stored.name

    @cached_property
    def path(self) -> str:
        return "/".join((*self.folders[-1].path, self.name))

    @property
    def folder_path(self) -> str:
        return "/".join(self.folders[-1].path)


def matching(names: Sequence[str], pattern: str) -> list[str]:
    """Return the name itself, or else the matches of the first choice in "a|b" that has any."""
    for choice in dict.fromkeys([pattern, *pattern.split("|")]):
        if choice in names:
            return [choice]
        if found := [name for name in names if fnmatchcase(name, choice)]:
            return found
    return []


def _matching_names(folder: Folder, parts: Sequence[str]) -> list[tuple[str, Sequence[str]]]:
    """Return the names in a folder that the first parts match, each with the parts that are left.

    A name that holds slashes, as "Au/Au" does, takes up several parts.
    """
    by_levels: dict[int, list[str]] = {}
    for name in folder.objects:
        by_levels.setdefault(name.count("/") + 1, []).append(name)
    return sorted(
        (name, parts[levels:])
        for levels, names in by_levels.items()
        if levels <= len(parts)
        for name in matching(names, "/".join(parts[:levels]))
    )


def _prefetching_folders(folder: Folder, matches: Sequence[_Match]) -> Iterator[_Match]:
    """Yield the matches. Of a remote file, the folders among them are fetched many at a time."""
    for first in range(0, len(matches), _FOLDERS_AT_ONCE):
        batch = matches[first : first + _FOLDERS_AT_ONCE]
        with folder.prefetched(name for name, rest in batch if rest is None or rest):
            yield from batch


def objects_below(
    folders: tuple[Folder, ...],
    parts: Sequence[str] | None,
    *,
    in_lists: bool,
    but_in: Collection[str] = (),
) -> Iterator[FoundObject]:
    """Yield the objects under the last of `folders` that match `parts`, or all if that is None.

    `parts` has a pattern for each level of folders. The paths in `but_in` are left out.
    """
    folder = folders[-1]
    matches: Sequence[_Match]
    if parts is None:
        matches = [(name, None) for name in sorted(folder.objects)]
    else:
        matches = _matching_names(folder, parts)
    if but_in:
        matches = [each for each in matches if "/".join((*folder.path, each[0])) not in but_in]
    for name, rest in _prefetching_folders(folder, matches):
        stored = folder.objects[name]
        found = FoundObject(stored, folders)
        if not rest:
            yield found
            if parts is not None:  # the pattern ends here
                continue
        inner = None
        if stored.classname == FOLDER_CLASS:
            inner = folder.subfolder(stored)
        elif in_lists:
            inner = folder.list_as_folder(stored)
        if inner is not None:
            yield from objects_below((*folders, inner), rest, in_lists=in_lists, but_in=but_in)

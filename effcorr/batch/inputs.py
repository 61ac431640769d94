"""Turns the paths, patterns, URLs and file lists that users give into the files to read."""

import glob
import os
import re
import sys
from collections.abc import Iterable, Iterator
from fnmatch import fnmatchcase
from pathlib import Path
from typing import NamedTuple

from effcorr.basics.text import decode, read_text
from effcorr.batch.retries import with_retries
from effcorr.diagnostics.diagnostic import Diagnostic, warn
from effcorr.errors import EffcorrError
from effcorr.reading.container.archives import split_member
from effcorr.reading.container.remote.protocols import is_url, remote_matches
from effcorr.reading.container.storage import archive_members
from effcorr.reading.credentials import without_credentials

Name = str | os.PathLike[str]

# A tree follows the last colon, if what precedes it looks like a ROOT file's name.
# A token of EOS has a colon of its own.
_WITH_TREE = re.compile(
    r".*\.root(\.\d+)?(\?(zteos64:|[^:/])*)?(?<!zteos64):(?P<tree>[^:]+)", re.IGNORECASE
)
_PATTERN = re.compile(r"[*?\[]")


class Input(NamedTuple):
    """One file to read, and its tree if that was named with it."""

    location: str  # an absolute path, or a URL
    tree: str | None = None

    def __str__(self) -> str:
        """Return the name that outputs record. It stays the same when a token is renewed."""
        shown = without_credentials(self.location)
        return shown if self.tree is None else f"{shown}:{self.tree}"


def expand(names: Name | Iterable[Name]) -> list[Input]:
    """Return the inputs that paths, URLs and patterns name.

    The name of an existing file is taken as it is, whatever characters it holds.
    """
    listed = [names] if isinstance(names, str | os.PathLike) else names
    inputs = [found for name in listed for found in _expand(os.fspath(name))]
    if not inputs:
        raise EffcorrError("No input files were given.")
    return inputs


def _expand(name: str) -> Iterator[Input]:
    file, tree = _split_tree(name)
    file, member = split_member(file)
    if is_url(file):
        matches = [file]
        if "*" in file.partition("?")[0]:
            matches = with_retries(lambda: remote_matches(file), file)
    else:
        file = file if _exists(file) else os.path.expanduser(file)  # noqa: PTH111
        is_pattern = not _exists(file) and _PATTERN.search(file)
        paths = glob.glob(file, recursive=True) if is_pattern else [file]  # noqa: PTH207
        matches = [_absolute(path) for path in paths]
    if not matches:
        raise EffcorrError(f"No file matches {without_credentials(file)}.")
    return (Input(found, tree) for path in sorted(matches) for found in _members(path, member))


def _members(file: str, member: str | None) -> list[str]:
    """The locations of the members of an archive that `member` matches, or the file itself."""
    if member is None:
        return [file]
    names = [member]
    if _PATTERN.search(member):
        names = with_retries(lambda: archive_members(file), file)
    matches = [member] if member in names else [n for n in names if fnmatchcase(n, member)]
    if not matches:
        raise EffcorrError(f"No member of {without_credentials(file)} matches {member}.")
    return [f"{file}#{name}" for name in sorted(matches)]


def _split_tree(name: str) -> tuple[str, str | None]:
    if _exists(name):
        return name, None
    file, _, tree = name.rpartition(":")
    match = _WITH_TREE.fullmatch(name)
    if tree and (_exists(split_member(file)[0]) or (match and not tree.lower().endswith(".root"))):
        return file, tree
    return name, None


def _exists(name: str) -> bool:
    return os.path.lexists(name)


def _absolute(path: str) -> str:
    """The absolute form of a path.

    Links stay as they are named, unless a ".." would lead elsewhere without them.
    """
    absolute = Path(path).absolute()
    return str(absolute.parent.resolve() / absolute.name if ".." in absolute.parts else absolute)


def read_file_list(path: Name) -> list[str]:
    """Read a text file that names one input file on each line.

    Blank lines and comments (#) are passed over. A relative path starts at the working directory
    or, if nothing is there, at the list's own folder.

    path: the text file, or "-" for standard input.

    Returns a list of the names, which `Analysis.run` takes.

    >>> with open("files.txt", "w") as file:
    ...     print("events.root  # the demo's events", file=file)
    >>> effcorr.read_file_list("files.txt")
    ['events.root']
    """
    if os.fspath(path) == "-":
        if sys.stdin is None:
            raise EffcorrError("The file list is to come from standard input, which is closed.")
        text, folder = decode(sys.stdin.buffer.read(), "The file list on standard input"), Path()
    else:
        text, folder = read_text(Path(path), "file list"), Path(path).parent
    entries = [_located(entry, folder) for line in text.split("\n") if (entry := _entry(line))]
    if len(entries) > 1 and not _exists(entries[0]) and not re.search(r"[/*]|\.\w{2}", entries[0]):
        message = f"The file list starts with {entries.pop(0)!r}, which is taken for a title."
        warn(Diagnostic("file-list-title", message), stacklevel=2)
    if not entries:
        raise EffcorrError(f"The file list {path} names no files.")
    return entries


def _entry(line: str) -> str:
    """A line without what editors, spreadsheets and file catalogues put around a name."""
    line = line.strip()
    if line.startswith("#"):
        return ""
    if _exists(line):
        return line
    line = re.sub(r"\s+#(\s.*|(?!.*\.root).*)$", "", line).strip(",; \t")
    line = re.sub(r"(?<=\.root)\s+\d+$", "", line)  # STAR's lists add the number of events
    return line[1:-1] if len(line) > 1 and line[0] == line[-1] in "\"'" else line


def _located(entry: str, folder: Path) -> str:
    """Find a relative path in the working directory, or else in the list's folder."""

    def is_there(name: str) -> bool:
        location, _ = _split_tree(name)
        file, _ = split_member(location)
        return _exists(file) or any(glob.iglob(file, recursive=True))  # noqa: PTH207

    if is_url(entry) or Path(entry).is_absolute() or is_there(entry):
        return entry
    return str(folder / entry) if is_there(str(folder / entry)) else entry

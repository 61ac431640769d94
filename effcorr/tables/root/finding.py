"""Finding objects in a ROOT file: in folders, in lists, and among a histogram's fits."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from effcorr.basics.text import read_bytes
from effcorr.errors import AnalysisError, EffcorrError, suggestion

_FOLDERS = ("TDirectory", "TDirectoryFile")
_LISTS = ("TList", "THashList", "TObjArray")
_WITH_FITS = ("TH1", "TH2", "TH3", "TProfile", "TGraph", "TEfficiency")


class Entry(NamedTuple):
    """An object that may not have been read yet."""

    classname: str
    read: Callable[[], Any]


class RootFile:
    """Objects by path. Each folder and list is read and indexed once."""

    def __init__(self, directory: Any, path: Path) -> None:
        self._path = path
        self._top = Entry("TDirectory", lambda: directory)
        self._contents: dict[str, Mapping[str, list[Entry]]] = {}

    def get(self, path: str) -> Any:
        entry, reached, rest = self._top, "", path.strip("/")
        while rest:
            children = self._children(reached, entry)
            # The name of an object may itself hold a slash.
            name = rest if rest in children else rest.partition("/")[0]
            if name not in children:
                raise AnalysisError(self._not_found(path, reached, name))
            if len(children[name]) > 1:
                raise AnalysisError(
                    f"{len(children[name])} objects in {self._path} are named '{reached}{name}'."
                )
            entry, reached, rest = children[name][0], f"{reached}{name}/", rest[len(name) + 1 :]
        with reading(f"'{path}' ({entry.classname}) in {self._path}"):
            return entry.read()

    def walk(self) -> Iterator[tuple[str, Entry]]:
        """The newest cycle of every object that a path can name, depth first."""
        stack = [("", self._top)]
        while stack:
            prefix, entry = stack.pop()
            if prefix:
                yield prefix[:-1], entry
            try:
                children = self._children(prefix, entry)
            except AnalysisError:
                continue  # one unreadable list must not hide the rest
            stack.extend(
                (f"{prefix}{name}/", entries[0])
                for name, entries in reversed(list(children.items()))
                if len(entries) == 1 and name and ";" not in name
            )

    def _children(self, prefix: str, entry: Entry) -> Mapping[str, list[Entry]]:
        if prefix not in self._contents:
            with reading(f"'{prefix[:-1]}' ({entry.classname}) in {self._path}"):
                self._contents[prefix] = _contents(entry)
        return self._contents[prefix]

    def _not_found(self, path: str, reached: str, name: str) -> str:
        siblings = [reached + sibling for sibling in self._contents[reached] if ";" not in sibling]
        elsewhere = [known for known, _ in self.walk() if known.endswith(f"/{name}")]
        hint = suggestion(name, elsewhere) or suggestion(reached + name, siblings)
        if siblings and not hint:
            hint = f" It has {', '.join(siblings[:8])}{', ...' if siblings[8:] else '.'}"
        return f"{self._path} has no object '{path}'.{hint}"


def _contents(entry: Entry) -> dict[str, list[Entry]]:
    children: dict[str, list[Entry]] = {}
    if entry.classname in _FOLDERS:
        directory = entry.read()
        keys = [directory.key(name) for name in directory.iterkeys(recursive=False)]
        for key in sorted(keys, key=lambda key: key.fCycle):
            children[key.fName] = [Entry(key.fClassName, key.get)]
            children[f"{key.fName};{key.fCycle}"] = children[key.fName]
        return children
    items = []
    if entry.classname in _LISTS:
        items = entry.read()
    elif entry.classname.startswith(_WITH_FITS):
        items = entry.read().member("fFunctions", none_if_missing=True) or []
    for item in items:
        if hasattr(item, "has_member") and item.has_member("fName"):
            child = Entry(item.classname, partial(lambda found: found, item))
            children.setdefault(str(item.member("fName")), []).append(child)
    return children


@contextmanager
def reading(what: str) -> Iterator[None]:
    """Report a failure of uproot, which may be of any type where a file is damaged."""
    try:
        yield
    except EffcorrError:
        raise
    except Exception as error:
        cause = " ".join(str(error).split())[:200] or type(error).__name__
        raise AnalysisError(f"Cannot read {what}: {cause}") from error


def is_root_file(path: Path) -> bool:
    return read_bytes(path, "file", 5) == b"root\0"


@contextmanager
def open_root_file(path: Path) -> Iterator[RootFile]:
    import uproot

    if not is_root_file(path):
        raise AnalysisError(f"{path} is not a ROOT file.")
    # Given a name, uproot would read meanings into colons and brackets.
    with path.open("rb") as stream:
        with reading(str(path)):
            directory = uproot.open(stream, array_cache=None)
        with directory:
            yield RootFile(directory, path)

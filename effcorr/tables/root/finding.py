"""Finding objects in a ROOT file: in folders, lists and canvases, and among a histogram's fits."""

from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple

from effcorr.basics.text import read_bytes
from effcorr.errors import AnalysisError, suggestion

_LISTS = ("TList", "THashList", "TObjArray")
_WITH_FITS = ("TH1", "TH2", "TH3", "TProfile", "TGraph", "TEfficiency")
# The members in which other classes keep a list of objects.
_HOLDERS: dict[str, tuple[str, ...]] = {
    "TCanvas": ("fPrimitives",),
    "TPad": ("fPrimitives",),
    "TFolder": ("fFolders",),
    "THStack": ("fHists",),
    "TMultiGraph": ("fGraphs", "fFunctions"),
}
_LIKE_MAPS = (*_WITH_FITS, "THnT<", "THnSparseT<", "TF1", "TF2", "TF3", "TCutG")


class FileEntry(NamedTuple):
    """An object that may not have been read yet."""

    classname: str
    read: Callable[[], Any]


class RootFile:
    """Objects by path. Each folder and list is read and indexed once."""

    def __init__(self, directory: Any, path: Path) -> None:
        self._path = path
        self._top = FileEntry("TDirectory", lambda: directory)
        self._contents: dict[str, Mapping[str, list[FileEntry]]] = {}

    def get(self, path: str) -> Any:
        """Return the object at a path such as "folder/list/name"."""
        entry, reached, rest = self._top, "", path.strip("/")
        while rest:
            children = self._children(reached, entry)
            name = _first_name(rest, children)
            if name not in children:
                raise AnalysisError(self._not_found(path, reached, name))
            if len(children[name]) > 1:
                raise AnalysisError(
                    f"{len(children[name])} objects in {self._path} are named '{reached}{name}'."
                )
            entry, reached, rest = children[name][0], f"{reached}{name}/", rest[len(name) + 1 :]
        with reading(f"'{path}' ({entry.classname}) in {self._path}"):
            return entry.read()

    def walk(self) -> Iterator[tuple[str, FileEntry]]:
        """Yield the newest cycle of every object that a path can name, depth first."""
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

    def _children(self, prefix: str, entry: FileEntry) -> Mapping[str, list[FileEntry]]:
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


def _first_name(path: str, names: Collection[str]) -> str:
    """Return the longest start of a path that is one of `names`, which may hold slashes."""
    while path not in names and "/" in path:
        path = path.rpartition("/")[0]
    return path


def _contents(entry: FileEntry) -> dict[str, list[FileEntry]]:
    children: dict[str, list[FileEntry]] = {}
    if entry.classname == "TDirectory":
        folder = entry.read()
        for key in sorted(folder.keys, key=lambda key: key.cycle):
            children[key.name] = [FileEntry(key.classname, partial(folder.file.read_key, key))]
            children[f"{key.name};{key.cycle}"] = children[key.name]
        return children
    for items in _lists(entry):
        for item in items.items:
            if item.classname in (*_LISTS, *_HOLDERS) or item.classname.startswith(_LIKE_MAPS):
                children.setdefault(item.name(), []).append(
                    FileEntry(item.classname, cache(item.read))
                )
    return children


def _lists(entry: FileEntry) -> list[Any]:
    """Return the lists of objects that an object is, or has."""
    if entry.classname in _LISTS:
        return [entry.read()]
    members = _HOLDERS.get(entry.classname, ())
    if entry.classname.startswith(_WITH_FITS):
        members = ("fFunctions",)
    lists = (entry.read().member(member, none_if_missing=True) for member in members)
    return [items for items in lists if items is not None]


@contextmanager
def reading(what: str) -> Iterator[None]:
    """Report a failure of uproot, which may be of any type where a file is damaged."""
    try:
        yield
    except AnalysisError:
        raise
    except Exception as error:
        cause = " ".join(str(error).split())[:200] or type(error).__name__
        raise AnalysisError(f"Cannot read {what}: {cause}") from error


def is_root_file(path: Path) -> bool:
    """Tell whether a file begins as ROOT files do."""
    return read_bytes(path, "file", 5) == b"root\0"


@contextmanager
def open_root_file(path: Path) -> Iterator[RootFile]:
    """Open a local file, whose objects can be read until the block ends."""
    from effcorr.tables.root.objects import top_folder  # imports uproot, which is slow

    if not is_root_file(path):
        raise AnalysisError(f"{path} is not a ROOT file.")
    with ExitStack() as stack:
        with reading(str(path)):
            directory = stack.enter_context(top_folder(path))
        yield RootFile(directory, path)

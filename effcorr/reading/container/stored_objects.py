"""The objects of a file as trees are looked for: in folders, and in lists within those."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import Any

from effcorr.reading.container.cursor import LIST_CLASSES, Pointee
from effcorr.reading.container.folders import (
    FOLDER_CLASS,
    MAP_CLASSES,
    check_listing,
    folder_header,
    newest_cycles,
    prefetched_folders,
    read_listing,
)
from effcorr.reading.container.keys import Key, Record, read_record
from effcorr.reading.container.recovery import has_records_past_its_end, recover_keys
from effcorr.reading.faults import UnsupportedLayout, parsing

TTREE_CLASSES = ("TTree", "TNtuple", "TNtupleD")
RNTUPLE_CLASS = "ROOT::RNTuple"
TREE_CLASSES = (*TTREE_CLASSES, RNTUPLE_CLASS, "ROOT::Experimental::RNTuple")
CHAIN_CLASS = "TChain"


@dataclass(frozen=True, eq=False)
class StoredObject:
    """An object that has not been parsed. An item of a list starts within the list's record."""

    file: Any
    key: Key
    classname: str
    name: str
    list_record: Record | None = None
    start: int = 0

    def record(self) -> Record:
        """Return the inflated record that holds the object."""
        return self.list_record or read_record(self.file.source, self.key)

    def has_branches_inside(self) -> bool:
        """Tell whether an object of a class that is no tree, map or folder has a tree in it."""
        if self.classname in (*TREE_CLASSES, FOLDER_CLASS) or MAP_CLASSES.match(self.classname):
            return False
        data = self.record().data
        return b"TTree\0" in data or b"TBranch" in data


@dataclass(frozen=True, eq=False)
class Folder:
    """The newest cycle of each object in a folder, or the trees and lists in a list.

    `path` has the names that lead here from the top. `recovered_keys` has the keys of all folders
    if the file has no lists of objects.
    """

    file: Any
    path: tuple[str, ...]
    objects: Mapping[str, StoredObject]
    is_unclosed: bool = False
    recovered_keys: Mapping[int, Sequence[Key]] | None = None

    def subfolder(self, stored: StoredObject) -> "Folder":
        """Open a folder within this one."""
        path = (*self.path, stored.name)
        if self.recovered_keys is None:
            keys = _listed_keys(self.file, stored.key, path)
        else:
            keys = self.recovered_keys.get(stored.key.position, ())
        objects = _objects_of(self.file, keys)
        return Folder(self.file, path, objects, self.is_unclosed, self.recovered_keys)

    def prefetched(self, names: Iterable[str]) -> AbstractContextManager[None]:
        """Fetch the lists of those named objects that are folders, for the time of a block."""
        named = (self.objects[name] for name in names) if self.recovered_keys is None else ()
        keys = [stored.key for stored in named if stored.classname == FOLDER_CLASS]
        return prefetched_folders(self.file, keys)

    def list_as_folder(self, stored: StoredObject) -> "Folder | None":
        """Open an object as a folder, if it is a list that has trees in it."""
        path = (*self.path, stored.name)
        objects: dict[str, StoredObject] = {}
        with parsing(f"the {stored.classname} {'/'.join(path)}"):
            if not (stored.list_record or stored.has_branches_inside()):
                return None
            for item in _items_with_trees(stored, stored.record()):
                if objects.setdefault(item.name, item) is not item:
                    raise UnsupportedLayout(
                        f"the list {'/'.join(path)!r} holds several objects named {item.name!r}, "
                        "so its trees cannot be told apart. Give them different names."
                    )
        return Folder(self.file, path, objects, self.is_unclosed) if objects else None


def top_folder(file: Any) -> Folder:
    """Open the top folder of a file. If the file was never closed, its objects are recovered."""
    with parsing("its list of objects"):
        is_unclosed = has_records_past_its_end(file)
        header = folder_header(file, None)
        # A file of which only some subfolder was saved states its true end, but has no list.
        if header.list_position == 0 and (recovered := recover_keys(file)):
            objects = _objects_of(file, recovered.get(file.fBEGIN, ()))
            return Folder(file, (), objects, is_unclosed=True, recovered_keys=recovered)
    return Folder(file, (), _objects_of(file, _listed_keys(file, None, ())), is_unclosed)


def _listed_keys(file: Any, folder: Key | None, path: tuple[str, ...]) -> Sequence[Key]:
    what = f"the list of objects in {'/'.join(path)}" if path else "the list of objects"
    with parsing(what):
        listing = read_listing(file, folder_header(file, folder))
    check_listing(file, listing, what)
    return listing.keys


def _objects_of(file: Any, keys: Sequence[Key]) -> dict[str, StoredObject]:
    newest = newest_cycles(keys)
    return {name: StoredObject(file, key, key.classname, name) for name, key in newest.items()}


def _items_with_trees(stored: StoredObject, record: Record) -> Iterator[StoredObject]:
    """Yield the trees in a list, and those lists in it that have trees at any depth."""
    for classname, start in _items(stored, record):
        if classname in TTREE_CLASSES or _list_base(stored.file, classname):
            # An unnamed list goes by its class, as in ROOT.
            name = record.cursor(start).object_name() or classname
            item = StoredObject(stored.file, stored.key, classname, name, record, start)
            if classname in TTREE_CLASSES or any(_items_with_trees(item, record)):
                yield item


def _items(stored: StoredObject, record: Record) -> list[Pointee]:
    """Return the objects in a list, or none if `stored` is no list."""
    cursor, classname = record.cursor(stored.start), stored.classname
    while (base := _list_base(stored.file, classname)) != classname:
        if base is None:
            return []
        cursor.header()  # a derived class starts with its first base
        classname = base
    return cursor.list_items(classname)


def _list_base(file: Any, classname: str) -> str | None:
    """Return a list's class itself, or the first base of a class that derives from a list."""
    if classname in LIST_CLASSES:
        return classname
    if MAP_CLASSES.match(classname):  # this spares parsing the file's descriptions
        return None
    description = file.streamer_named(classname)
    first = next(iter(description.elements), None) if description is not None else None
    if first is None or first.classname != "TStreamerBase" or not _list_base(file, first.name):
        return None
    return str(first.name)

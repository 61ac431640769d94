"""Reads the objects of one ROOT file, with `streams` where that knows how, and else with uproot."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import uproot

from effcorr.reading.container.folders import FOLDER_CLASS, folder_header, read_listing
from effcorr.reading.container.keys import Key, read_record
from effcorr.reading.container.parser import RecordForUproot, UprootFile
from effcorr.reading.container.storage import open_root_file
from effcorr.tables.root import streams


class _StandInModel(NamedTuple):
    """Stands where uproot expects the model of a class."""

    read: Callable[..., Any]


class MapFolder(NamedTuple):
    """A folder of a file with maps. `keys` has every cycle of its objects."""

    file: "ObjectFile"
    keys: Sequence[Key]
    classname: str = "folder"


class ObjectFile(UprootFile):
    """A file whose lists are read item by item, and whose canvases and functions are read here."""

    def prepare(self) -> None:
        """Set up what the base class lacks."""
        del self.custom_classes["TList"]  # so that a model asks `class_named` for it
        self._readers = {name: _StandInModel(partial(self._read, name)) for name in streams.READERS}
        self._layouts: dict[tuple[str, int], streams.MemberReaders | None] = {}

    @property
    def streamers(self) -> Any:
        """The file's class layouts, which are in lists that uproot must read itself."""
        readers, self._readers = self._readers, {}
        try:
            return super().streamers
        finally:
            self._readers = readers

    def class_named(self, classname: str, version: int | str | None = None) -> Any:
        if version is None and classname in self._readers:
            return self._readers[classname]
        if classname == "TList":
            return uproot.models.TList.Model_TList
        return super().class_named(classname, version)

    def member_readers(self, classname: str, version: int) -> streams.MemberReaders | None:
        """Return what reads the members of a class, if it is simple enough for `streams`."""
        if (classname, version) not in self._layouts:
            description = self.streamer_named(classname, version)
            self._layouts[classname, version] = streams.member_readers_of(description)
        return self._layouts[classname, version]

    def folder(self, key: Key | None) -> MapFolder:
        """Read the folder of a key, or the top folder."""
        return MapFolder(self, read_listing(self, folder_header(self, key)).keys)

    def read_key(self, key: Key) -> Any:
        """Read the object or the folder of a key."""
        if key.classname == FOLDER_CLASS:
            return self.folder(key)
        source = RecordForUproot(self, read_record(self.source, key))
        return self.parse_object(key.classname, source, 0)

    def _read(self, classname: str, chunk: Any, cursor: Any, *rest: Any, **keys: Any) -> Any:
        stream = streams.ObjectCursor(cursor.refs, cursor.index)
        if (found := streams.READERS[classname](stream, classname)) is None:
            return super().class_named(classname).read(chunk, cursor, *rest, **keys)
        cursor.move_to(stream.position)
        return found


@contextmanager
def top_folder(path: Path) -> Iterator[MapFolder]:
    """Open the top folder of a local file."""
    with open_root_file(str(path)) as file:
        file.__class__ = ObjectFile
        file.prepare()
        yield file.folder(None)

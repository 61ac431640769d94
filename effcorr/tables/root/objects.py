"""Reads the objects of one ROOT file, with `streams` where that knows how, and else with uproot."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import uproot

from effcorr.reading.container.parser import Parser
from effcorr.reading.container.storage import open_root_file
from effcorr.tables.root import streams


class _Reader(NamedTuple):
    """Stands where uproot expects a class."""

    read: Callable[..., Any]


class ObjectFile(Parser):
    """A file whose lists are read item by item, and whose canvases and functions are read here."""

    custom_classes: dict[str, Any]

    def prepare(self) -> None:
        """Set up what a `Parser` lacks."""
        del self.custom_classes["TList"]  # so that a model asks `class_named` for it
        self._readers = {name: _Reader(partial(self._read_own, name)) for name in streams.READERS}
        self._layouts: dict[tuple[str, int], streams.Layout | None] = {}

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

    def layout(self, classname: str, version: int) -> streams.Layout | None:
        """How the file stores that class, if it is simple enough for `streams`."""
        if (classname, version) not in self._layouts:
            self._layouts[classname, version] = streams.layout_of(
                self.streamer_named(classname, version)
            )
        return self._layouts[classname, version]

    def read_key(self, key: Any) -> Any:
        """The object or folder of a key."""
        if key.fClassName in ("TDirectory", "TDirectoryFile", "TTree", "TNtuple"):
            return key.get()
        chunk, cursor = key.get_uncompressed_chunk_cursor()
        start = uproot.source.cursor.Cursor(
            0, cursor.origin, _References(self, chunk, cursor.origin)
        )
        return self.read_at(key.fClassName, chunk, start)

    def read_at(self, classname: str, chunk: Any, start: Any) -> Any:
        """The object that begins at the cursor `start`, which is left where it is."""
        context: dict[str, Any] = {}
        try:
            return self.class_named(classname).read(chunk, start.copy(), context, self, self, None)
        except uproot.DeserializationError:
            # The file may have a layout of its own under a version that uproot has built in.
            classes = dict(self.custom_classes)
            for model in context.get("breadcrumbs", ()):
                if model.classname not in uproot.model.bootstrap_classnames:
                    self.remove_class_definition(model.classname)
            try:
                return self.class_named(classname).read(chunk, start.copy(), {}, self, self, None)
            finally:
                self.custom_classes = classes

    def _read_own(self, classname: str, chunk: Any, cursor: Any, *rest: Any, **keys: Any) -> Any:
        stream = streams.Stream(self, chunk, cursor)
        if (found := streams.READERS[classname](stream, classname)) is None:
            return super().class_named(classname).read(chunk, cursor, *rest, **keys)
        cursor.move_to(stream.position)
        return found


class _References(dict[int, Any]):
    """What has been read so far, by position; and the classes named in what was skipped."""

    def __init__(self, file: ObjectFile, chunk: Any, origin: int) -> None:
        self._file, self._chunk, self._origin = file, chunk, origin

    def __contains__(self, tag: Any) -> bool:
        if not super().__contains__(tag):
            stream = streams.Stream(
                self._file, self._chunk, uproot.source.cursor.Cursor(0, self._origin)
            )
            if (classname := stream.class_at(tag)) is None:
                return False
            self[tag] = self._file.class_named(classname)
        return True


@contextmanager
def top_folder(path: Path) -> Iterator[Any]:
    """The top directory of a local file, whose `file` is an `ObjectFile`."""
    with open_root_file(str(path)) as file:
        file.__class__ = ObjectFile
        file.prepare()
        yield file.root_directory

"""uproot as the parser of one file's objects, sharing nothing with any other file.

Left alone, uproot keeps the class layouts of all files in one table, fills a file's descriptions
without a lock, and cannot inflate ROOT's oldest compression.
"""

import functools
import threading
from collections import UserDict
from typing import Any

import numpy as np
import uproot
import xxhash

from effcorr.reading.container.cursor import ByteCursor
from effcorr.reading.container.keys import Key, Record, bytes_at, inflated_record, parse_key
from effcorr.reading.container.old_branches import OLD_BRANCHES
from effcorr.reading.container.uproot_internals import (
    is_needed_to_parse_descriptions,
    keeping_generated_classes_private,
)
from effcorr.reading.faults import Damage, UnsupportedLayout, first_line

_PARSER_ERRORS = (uproot.DeserializationError, ValueError, NotImplementedError, LookupError)
_generating = threading.RLock()
# Parsing a file's descriptions takes 30 ms, and the files of one production have the very same.
_generated: dict[tuple[bytes, str, int], Any] = {}
_MOST_GENERATED = 256


def _beyond_uproot(what: str, error: Exception) -> UnsupportedLayout:
    return UnsupportedLayout(
        f"uproot cannot parse {what} ({first_line(error)}). "
        "Copy the tree to a new file with a recent ROOT, as `hadd -O` does."
    )


class _VersionsInFile(uproot.model.DispatchByVersion):  # type: ignore[misc]
    """The versions of a class in one file."""

    @classmethod
    def new_class(cls, file: Any, version: int) -> Any:
        name, _ = uproot.model.classname_decode(cls.__name__)
        if name == "TBranch" and version in OLD_BRANCHES:
            return OLD_BRANCHES[version]
        key = file.descriptions_digest, name, version
        if (known := _generated.get(key)) is not None:
            cls.known_versions[version] = known
            return known
        if file.streamer_named(name) is None:
            return uproot.model.unknown_class(name, version)
        with file.lock, _generating:
            with keeping_generated_classes_private():
                generated = super().new_class(file, version)
            if cls.known_versions.get(version) is generated:
                if len(_generated) >= _MOST_GENERATED:
                    _generated.clear()
                _generated[key] = generated
            return generated


def _is_built_in(model: type) -> bool:
    return model.__module__.startswith(("uproot.models.", "uproot.streamers"))


def _without_learnt_versions(model: Any) -> Any:
    """Return a model of uproot's own, without the versions that it has learnt from other files."""
    if not issubclass(model, uproot.model.DispatchByVersion):
        return model
    known = {v: each for v, each in dict(model.known_versions).items() if _is_built_in(each)}
    return type(model.__name__, (_VersionsInFile, model), {"known_versions": known})


class _ClassTable(UserDict[str, Any]):
    """One file's models by class. Filling it takes a millisecond, and a flat tree needs none."""

    def __init__(self) -> None:
        """Leave `data` to its first use."""

    @functools.cached_property
    def data(self) -> dict[str, Any]:  # type: ignore[override]
        models = dict(uproot.classes)
        return {
            name: _without_learnt_versions(model)
            for name, model in models.items()
            if _is_built_in(model)
        }


class RecordForUproot(dict[int, Any]):
    """A record as uproot reads it. As a dict, it holds the classes and objects met so far by tag.

    uproot expects to have read a record from its start. An item of a list may refer to a class
    that was named in an item that we skipped, so such classes are looked up on demand.
    """

    def __init__(self, file: Any, record: Record) -> None:
        self.file, self.record = file, record
        data = np.frombuffer(record.data, np.uint8)
        self.chunk = uproot.source.chunk.Chunk.wrap(file.source, data)

    def cursor(self, position: int) -> Any:
        """Return a cursor of uproot's."""
        return uproot.source.cursor.Cursor(position, -self.record.key_size, self)

    def __contains__(self, tag: Any) -> bool:
        if not super().__contains__(tag):
            if (classname := self.record.cursor().class_at(int(tag))) is None:
                return False
            self[tag] = self.file.class_named(classname)
        return True


class UprootFile(uproot.ReadOnlyFile):  # type: ignore[misc]
    """uproot's view of a file, without caches. Threads may share one."""

    custom_classes: Any

    def __init__(self, location: str, **options: Any) -> None:
        self.lock = threading.RLock()
        self._descriptions: dict[str, dict[int, Any]] | None = None
        super().__init__(
            location, object_cache=None, array_cache=None, custom_classes=_ClassTable(), **options
        )
        # The position and size of the record that describes the classes.
        self.descriptions_span = self.fSeekInfo, self.fNbytesInfo

    def bytes_at(self, start: int, size: int) -> bytes:
        """Return some bytes of the file. Those near its start have been fetched already."""
        if (start, start + size) in self.begin_chunk:
            return bytes(self.begin_chunk.raw_data[start : start + size].data)
        return bytes_at(self.source, start, size)

    def parse_tree(self, classname: str, name: str, record: Record, start: int) -> Any:
        """Return uproot's model of a tree. The model's `parent` is the record."""
        try:
            return self.parse_object(classname, RecordForUproot(self, record), start)
        except (OSError, MemoryError, Damage, UnsupportedLayout):
            raise
        except Exception as error:
            if not record.is_checked:
                raise
            raise _beyond_uproot(f"the {classname} {name!r}", error) from error

    def parse_object(self, classname: str, source: RecordForUproot, start: int) -> Any:
        """Return the model of the object that starts at a position in a record."""

        def parse(context: dict[str, Any]) -> Any:
            model = self.class_named(classname)
            return model.read(
                source.chunk, source.cursor(start), context, self, self, source.record
            )

        context: dict[str, Any] = {"breadcrumbs": ()}
        with self.lock:
            try:
                return parse(context)
            except uproot.DeserializationError:
                # The file may have a layout of its own under a version that uproot has built in.
                classes = dict(self.custom_classes)
                for model in context["breadcrumbs"]:
                    if not is_needed_to_parse_descriptions(model.classname):
                        self.remove_class_definition(model.classname)
                try:
                    return parse({"breadcrumbs": ()})
                finally:
                    self.custom_classes = classes

    def _packed_descriptions(self) -> tuple[Key, Any]:
        """Fetch the key and the compressed bytes that describe the file's classes."""
        data = bytes_at(self.source, *self.descriptions_span)
        key = parse_key(ByteCursor(data))
        return key, np.frombuffer(data, np.uint8)[key.size : key.record_size]

    @functools.cached_property
    def descriptions_digest(self) -> bytes:
        """A digest of the bytes that describe the file's classes."""
        has_any = self.descriptions_span[0] != 0
        return xxhash.xxh3_128_digest(self._packed_descriptions()[1].data if has_any else b"")

    @property
    def streamers(self) -> dict[str, dict[int, Any]]:
        """The descriptions of the file's classes, by name and version."""
        with self.lock:
            if self._descriptions is None:
                self._descriptions = self._parse_descriptions() if self.descriptions_span[0] else {}
            return self._descriptions

    def _parse_descriptions(self) -> dict[str, dict[int, Any]]:
        record = inflated_record(*self._packed_descriptions())
        source = RecordForUproot(self, record)
        try:
            items = uproot.models.TList.Model_TList.read(
                source.chunk, source.cursor(0), {}, self, self.detached, None
            )
        except _PARSER_ERRORS as error:
            if record.is_checked:
                raise _beyond_uproot("the description of its classes", error) from error
            raise
        descriptions: dict[str, dict[int, Any]] = {}
        for item in items:
            if item.classname == "TStreamerInfo":
                descriptions.setdefault(item.name, {})[item.class_version] = item
            elif item.classname != "TList":  # that one holds rules for converting old versions
                raise Damage(f"the description of its classes holds a {item.classname}")
        return descriptions

    def class_named(self, classname: str, version: Any = None) -> Any:
        name = uproot.model.classname_regularize(classname)
        if name not in self.custom_classes:
            if self.streamers_named(name):
                encoded = uproot.model.classname_encode(name)
                model = type(encoded, (_VersionsInFile,), {"known_versions": {}})
                self.custom_classes.setdefault(name, model)
            elif (model := uproot.classes.get(name)) is not None:
                if not _is_built_in(model):
                    return uproot.model.unknown_class(name)
                self.custom_classes.setdefault(name, _without_learnt_versions(model))
        return super().class_named(name, version)

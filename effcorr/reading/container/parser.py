"""uproot as the parser of one file's folders and trees, sharing nothing with any other file.

Left alone, uproot keeps the class layouts of all files in one table, fills a file's descriptions
without a lock, and cannot inflate ROOT's oldest compression.
"""

import functools
import threading
from typing import Any, NamedTuple

import numpy as np
import uproot
import uproot.dynamic
import xxhash

from effcorr.reading.container.compression import has_checksum, inflate, inflated_size
from effcorr.reading.container.old_branches import OLD_BRANCHES
from effcorr.reading.faults import Damage, UnsupportedLayout, first_line

_PARSER_ERRORS = (uproot.DeserializationError, ValueError, NotImplementedError, LookupError)
_generating = threading.RLock()
# Parsing a file's descriptions takes 30 ms, and the files of one production have the very same.
_generated: dict[tuple[bytes, str, int], Any] = {}
_MOST_GENERATED = 256
_KEY_LENGTH = slice(14, 16)


class Anchor(NamedTuple):
    """The record of an RNTuple, not yet parsed."""

    file: Any
    data: bytes


class _Key(uproot.reading.ReadOnlyKey):  # type: ignore[misc]
    is_checked = False  # whether a checksum vouches for the record

    def get_uncompressed_chunk_cursor(self) -> tuple[Any, Any]:
        start, source = self.data_cursor.index, self.file.source
        (packed,) = source.fetch([(start, start + self.data_compressed_bytes)])
        size = self.data_uncompressed_bytes
        if size > len(packed) and size != inflated_size(packed):
            raise Damage(f"the record of a {self._kind} contradicts its key")
        data = np.empty(max(size, 0), np.uint8)
        try:
            inflate(packed[:size] if size < len(packed) else packed, data)
        except Damage as error:
            raise Damage(f"in the record of a {self._kind}, {error}") from error
        self.is_checked = size > len(packed) and has_checksum(packed)
        cursor = uproot.source.cursor.Cursor(0, origin=-self.fKeylen)
        return uproot.source.chunk.Chunk.wrap(source, data), cursor

    @property
    def _kind(self) -> str:
        return str(self.fClassName or "list of classes")

    def get(self) -> Any:
        if self.fClassName == "ROOT::RNTuple":
            return Anchor(self.file, self.get_uncompressed_chunk_cursor()[0].raw_data.tobytes())
        try:
            with self.file.lock:
                found = super().get()
        except (OSError, MemoryError, Damage, UnsupportedLayout):
            raise
        except Exception as error:
            if not self.is_checked:
                raise
            raise _beyond_uproot(f"the {self.fClassName} {self.fName!r}", error) from error
        return _adopted(found) if isinstance(found, uproot.ReadOnlyDirectory) else found


def _beyond_uproot(what: str, error: Exception) -> UnsupportedLayout:
    return UnsupportedLayout(
        f"uproot cannot parse {what} ({first_line(error)}). "
        "Copy the tree to a new file with a recent ROOT, as `hadd -O` does."
    )


def _adopted(folder: Any) -> Any:
    for key in folder._keys:
        key.__class__ = _Key
    return folder


class _Versions(uproot.model.DispatchByVersion):  # type: ignore[misc]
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
            # uproot publishes each class that it generates, and pickles find theirs there.
            published = vars(uproot.dynamic)
            before = dict(published)
            generated = super().new_class(file, version)
            if generated.__name__ in before:
                published[generated.__name__] = before[generated.__name__]
            else:
                published.pop(generated.__name__, None)
            if cls.known_versions.get(version) is generated:
                if len(_generated) >= _MOST_GENERATED:
                    _generated.clear()
                _generated[key] = generated
            return generated


def _is_built_in(model: type) -> bool:
    return model.__module__.startswith(("uproot.models.", "uproot.streamers"))


def _private(model: Any) -> Any:
    """A model of uproot's own, without the versions that it has learnt from other files."""
    if not issubclass(model, uproot.model.DispatchByVersion):
        return model
    known = {v: each for v, each in dict(model.known_versions).items() if _is_built_in(each)}
    return type(model.__name__, (_Versions, model), {"known_versions": known})


class Parser(uproot.ReadOnlyFile):  # type: ignore[misc]
    """uproot's view of a file, without caches. Threads may share one."""

    def __init__(self, location: str, **options: Any) -> None:
        self.lock = threading.RLock()
        self._descriptions_key: Any = None
        super().__init__(location, object_cache=None, array_cache=None, **options)
        del self._custom_classes  # made at its first use, which is under the lock

    @functools.cached_property
    def _custom_classes(self) -> dict[str, Any]:
        """The file's table of classes. It takes a millisecond, and a flat tree needs none."""
        models = dict(uproot.classes)
        return {name: _private(model) for name, model in models.items() if _is_built_in(model)}

    @property
    def root_directory(self) -> Any:
        return _adopted(super().root_directory)

    @functools.cached_property
    def descriptions_digest(self) -> bytes:
        """A digest of the bytes that describe the file's classes, without their key."""
        (record,) = self.source.fetch([(self.fSeekInfo, self.fSeekInfo + self.fNbytesInfo)])
        return xxhash.xxh3_128_digest(record[int.from_bytes(record[_KEY_LENGTH]) :].data)

    @property
    def streamers(self) -> Any:
        with self.lock:
            try:
                return super().streamers
            except BaseException as error:
                self._streamers = None  # or the next caller would get a part of them
                is_checked = self._descriptions_key and self._descriptions_key.is_checked
                if is_checked and isinstance(error, _PARSER_ERRORS):
                    raise _beyond_uproot("the description of its classes", error) from error
                raise

    def hook_before_read_decompress_streamers(self, streamer_key: Any, **_: Any) -> None:
        streamer_key.__class__ = _Key
        self._descriptions_key = streamer_key

    def class_named(self, classname: str, version: Any = None) -> Any:
        name = uproot.model.classname_regularize(classname)
        if name not in self.custom_classes:
            if self.streamers_named(name):
                encoded = uproot.model.classname_encode(name)
                model = type(encoded, (_Versions,), {"known_versions": {}})
                self.custom_classes.setdefault(name, model)
            elif (model := uproot.classes.get(name)) is not None:
                if not _is_built_in(model):
                    return uproot.model.unknown_class(name)
                self.custom_classes.setdefault(name, _private(model))
        return super().class_named(name, version)

"""Reads the text files inside a zip or tar archive, without unpacking it on the disk."""

import tarfile
import zipfile
import zlib
from pathlib import Path, PurePosixPath

from effcorr.errors import EffcorrError

_TABLE_SUFFIXES = (".yaml", ".yml", ".json", ".csv")


def files_in_archive(path: Path) -> dict[str, bytes] | None:
    """Return the files that may hold tables, by their names. None means that it is no archive."""
    try:
        if zipfile.is_zipfile(path):
            with zipfile.ZipFile(path) as zipped:
                names = filter(_may_hold_tables, zipped.namelist())
                return {PurePosixPath(name).name: zipped.read(name) for name in names}
        if tarfile.is_tarfile(path):
            with tarfile.open(path) as tar:
                return {
                    PurePosixPath(member.name).name: stream.read()
                    for member in tar
                    if member.isfile()
                    and _may_hold_tables(member.name)
                    and (stream := tar.extractfile(member))
                }
    except (zipfile.BadZipFile, tarfile.TarError, zlib.error, EOFError, OSError) as error:
        raise EffcorrError(f"the archive is damaged ({error}). Download it again.") from None
    return None


def _may_hold_tables(name: str) -> bool:
    path = PurePosixPath(name)
    # macOS adds a hidden file for each real one.
    return path.suffix.lower() in _TABLE_SUFFIXES and not path.name.startswith(".")

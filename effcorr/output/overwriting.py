"""Writes a result over an older one, but never over what took long to make."""

import contextlib
from collections.abc import Iterator
from pathlib import Path

from effcorr.basics.atomic import atomic_write, check_writable
from effcorr.errors import EffcorrError

ROOT_MARK = "effcorr_report"  # the object by which a ROOT file is known as a report

_FIRST_ZIP_MEMBER = slice(30, 41)


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A path to write to, as `atomic_write` gives. It goes by content, so links do not fool it."""
    if precious := _precious_content(path, check_writable(path)):
        raise EffcorrError(f"{path} holds {precious}, so it is kept. Choose another name.")
    with atomic_write(path) as partial:
        yield partial


def _precious_content(path: Path, start: bytes) -> str | None:
    if start.startswith(b"PK") and start[_FIRST_ZIP_MEMBER] == b"header.json":
        return "effcorr sums"
    if start.startswith(b"root\0") and not _is_report(path):
        return "ROOT objects that are not a report"
    return None


def _is_report(path: Path) -> bool:
    from effcorr.tables.root.finding import open_root_file  # slow to import

    # Whatever uproot raises for a damaged file, that file may still be someone's data.
    with contextlib.suppress(Exception), open_root_file(path) as file:
        return file.get(ROOT_MARK) is not None
    return False


def format_by_suffix(path: Path, formats: dict[str, str]) -> str:
    """The one of `formats`, which are by suffix, that a file's name asks for."""
    if path.suffix.lower() not in formats:
        raise EffcorrError(
            f"The name {path.name} does not tell the format. "
            f"Name the format, or use one of {', '.join(formats)}."
        )
    return formats[path.suffix.lower()]
